"""The cache of compiled code, and the limit on memory."""

import ast
import errno
import os
import subprocess
import sys

import pytest

from gpurel.machine import memory
from tests.places import ROOT

SORT = """
import numpy as np
from gpurel.graphs.graph import group_by
print(group_by(np.array([1, 0, 1]), 2)[1])
"""
FULL_DISK = f"""
from numba.core.caching import IndexDataCacheFile
def full(*_): raise OSError({errno.ENOSPC}, "No space left on device")
IndexDataCacheFile._open_for_write = full
"""


def sort_in_new_process(folder, before="", **environment):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(folder), **environment}
    command = [sys.executable, "-c", before + SORT]
    done = subprocess.run(command, env=settings, capture_output=True, text=True, check=False)
    assert done.stdout == "[1 0 2]\n", done.stderr
    return done.stderr


def test_a_full_disk_only_costs_the_cache(tmp_path):
    assert "No space left" in sort_in_new_process(tmp_path, FULL_DISK)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_mended(tmp_path, suffix):
    sort_in_new_process(tmp_path)
    (damaged,) = tmp_path.rglob(f"*.{suffix}")
    damaged.write_bytes(b"")
    assert "compiling" in sort_in_new_process(tmp_path)
    assert sort_in_new_process(tmp_path) == ""


def test_two_kinds_of_processor_share_no_file(tmp_path):
    sort_in_new_process(tmp_path)
    sort_in_new_process(tmp_path, NUMBA_CPU_NAME="generic")
    sort_in_new_process(tmp_path, NUMBA_CPU_FEATURES="")
    assert len(list(tmp_path.rglob("*.nbi"))) == 3


@pytest.mark.parametrize(
    ("line", "limited"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("4:cpu,memory:/slurm/job_7/step_0", "memory/slurm/job_7/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_slurm_job_is_found(tmp_path, monkeypatch, line, limited):
    (tmp_path / "own").write_text(f"7:pids:/elsewhere\n{line}\n")
    (tmp_path / limited).parent.mkdir(parents=True)
    (tmp_path / limited).write_text("123456\n")
    (tmp_path / "memory.max").write_text("max\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.usable_bytes() == 123456


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc, and limits the address space")
def test_small_questions_are_exact_under_a_limit_on_the_address_space():
    """The process may take 300 MB more than it has once the code is loaded."""
    code = """
import resource, gpurel
from tests import graphs
arcs = gpurel.Network([(2, 0), (3, 1), (3, 0), (2, 3), (2, 3), (0, 2), (1, 1)], directed=True)
risks = {"risks": [[], ["a"], ["a"], ["b"], [], [], ["b"]], "risk_failure": 0.1}
roles = {"node_failure": {2: 0.33}, "sources": [0, 1], "demand": 1, "isolators": [], **risks}
asked = {"failure": 0.1, "method": "exact", "threads": 1}
def answers():
    return [
        gpurel.importance(arcs, **roles, **asked).loss.value,
        gpurel.frequency(graphs.grid(7), mttr=1, **asked).value,
        gpurel.outage(graphs.grid(8), sources=[0], **asked).lost.value,
    ]
free = answers()
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 300_000_000, resource.RLIM_INFINITY))
assert answers() == free
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr


def test_no_comparison_takes_zero_for_a_tiny_value():
    """Unless it is given `abs`, `pytest.approx` accepts anything within 1e-12."""
    loose = [
        f"{path.name}:{call.lineno}"
        for path in (ROOT / "tests").rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text()))
        if isinstance(call, ast.Call)
        and ast.unparse(call.func) == "pytest.approx"
        and "abs" not in {keyword.arg for keyword in call.keywords}
    ]
    assert not loose
