"""Small work is interpreted, with the same bits; large work is compiled."""

import json
import os
import shlex
import subprocess
import sys

import pytest

from tests.places import EXAMPLE, GPUREL, ROOT

RATES = "--failure-rate 0.3 --length length_km --mttr 8 --demand demand"


def python(*words, **environment):
    settings = {"env": os.environ | environment, "cwd": ROOT, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, *map(str, words)], check=False, **settings)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def cold(tmp_path):
    """Run Python with an empty cache. Return the process, and the functions that it compiled."""

    def run(*words):
        done = python(*words, GPUREL_COMPILE="auto", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        return done, [path.name for path in (tmp_path / "cache").rglob("*.nbi")]

    return run


def test_the_report_on_the_town_compiles_nothing(cold, tmp_path):
    town, page = EXAMPLE.with_name("town.inp"), tmp_path / "town.html"
    words = *GPUREL[1:], "report", town, *shlex.split(RATES), "--output", page
    done, compiled = cold(*words)
    assert (compiled, "compiling" in done.stderr) == ([], False)
    interpreted = page.read_bytes()
    python(*words)
    assert page.read_bytes() == interpreted


def test_a_small_question_needs_no_time_for_compiling(cold):
    code = "import gpurel; ring = [(0, 1), (1, 2), (2, 0)];"
    code += "print(gpurel.outage(ring, sources=[0], failure=0.1, time_limit=5).lost);"
    code += "print(gpurel.sample_connected(ring, 1000, failure=0.5).shape)"
    done, compiled = cold("-c", code)
    assert (done.stdout, compiled) == ("0.038 (exact)\n(1000, 3)\n", [])


def test_a_result_names_the_backend_that_ran_it(cold):
    code = "import gpurel; ring = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (1, 3)];"
    code += "print(gpurel.reliability(ring, failure=0.5, chains=99, backend='numba').backend)"
    done, compiled = cold("-c", code)
    assert (done.stdout, compiled) == ("numpy\n", [])


def test_a_numba_without_its_private_names_still_serves(cold):
    code = """
import sys, types, numba.core.cpu, numba.core.extending, numba.extending, numpy as np
public = types.ModuleType("extending")
vars(public).update({x: y for x, y in vars(numba.core.extending).items() if x != "_Intrinsic"})
sys.modules["numba.core.extending"] = numba.core.extending = public
sys.modules["numba.core.typeconv.castgraph"] = None
del numba.core.options.DefaultOptions._nrt, numba.core.cpu._options_mixin._nrt
import gpurel
from gpurel.graphs.graph import group_by
from gpurel.native.interpreting import always_compiling
print(gpurel.reliability([(0, 1), (1, 2), (2, 0)], failure=0.5))
with always_compiling():
    print(group_by(np.array([1, 0, 1]), 2)[1])
"""
    assert cold("-c", code)[0].stdout == "0.5 (exact)\n[1 0 2]\n"


@pytest.mark.parametrize(("size", "seconds"), [(20_000_000, 0), (3, 10)])
def test_large_work_and_many_calls_are_compiled(cold, size, seconds):
    """The allowance is processor time, so no fixed number of calls uses it up on every machine."""
    code = f"""
import time, numpy as np
from gpurel.graphs.graph import _counting_sort, group_by
keys, end = np.arange({size}) % 2, time.process_time() + {seconds}
start, order = group_by(keys, 2)
while not _counting_sort.signatures and time.process_time() < end:
    start, order = group_by(keys, 2)
assert np.array_equal(order, np.argsort(keys, kind="stable")) and start[-1] == {size}
"""
    done, compiled = cold("-c", code)
    assert (len(compiled), "compiling" in done.stderr) == (1, True)


def test_a_call_that_is_given_up_half_way_is_undone(cold):
    """Its clock runs out at the start of its second loop, when it has already counted the keys."""
    code = """
import itertools, numpy as np
from gpurel.graphs.graph import group_by
from gpurel.native import interpreting
loops = itertools.count()
def stopping(*ends):
    if next(loops):
        raise interpreting.NotInterpretedError
    return range(*ends)
interpreting._range = stopping
start, order = group_by(np.array([1, 0, 1]), 2)
print(start.tolist(), order.tolist(), next(loops))
"""
    done, compiled = cold("-c", code)
    assert (done.stdout, len(compiled)) == ("[0, 1, 3] [1, 0, 2] 2\n", 1)


def test_a_seed_gives_the_same_answers_cold_and_warm(cold):
    words = "-m", "tests.interpreting", "answers", 12
    warm = json.loads(python(*words, GPUREL_COMPILE="always").stdout)
    assert json.loads(python(*words, GPUREL_COMPILE="never").stdout) == warm
    assert json.loads(cold(*words)[0].stdout) == warm


@pytest.mark.parametrize("twins", ["strict", "quick"])
def test_every_function_that_can_be_interpreted_changes_the_same_bytes(twins):
    found = json.loads(python("-m", "tests.interpreting", twins, GPUREL_COMPILE="never").stdout)
    # That one takes the vector lanes' own arrays, and so is always compiled.
    assert found == {
        "different": [],
        "untried": ["gpurel.solving.methods.coarsening.bundle.solve_samples"],
    }


def test_warmup_compiles_everything():
    code = """
from gpurel.cli.main import main
from tests.portability import dispatchers
assert main(["warmup", "--progress"]) == 0
entries = {name: f for name, f in dispatchers().items() if "_compile_for_args" in vars(f)}
print([name for name, f in entries.items() if not f.signatures])
"""
    done = python("-c", code, GPUREL_COMPILE="auto")
    assert (done.stdout.splitlines()[1:], "compiling for" in done.stderr) == (["[]"], True)
