"""One declaration gives a keyword its check, its default, its flag and its help."""

import ast
import inspect
import subprocess
import sys

import pandas as pd
import pytest

import gpurel
from gpurel.problem import options

LINK = [(0, 1)]


def test_no_keyword_is_declared_twice():
    groups = (x for x in ast.parse(inspect.getsource(options)).body if isinstance(x, ast.ClassDef))
    fields = (line for group in groups if group.name != "Options" for line in group.body)
    names = [field.target.id for field in fields if isinstance(field, ast.AnnAssign)]
    assert sorted(names) == sorted(options.DECLARED)


def test_a_keyword_of_another_call_is_refused_with_those_of_this_one():
    listed = "fold, as_is, sources, one_way, columns, demand"
    with pytest.raises(TypeError, match=f"'rtol'; the keywords are {listed}"):
        gpurel.segments(LINK, [], sources=[0], rtol=0.1)


@pytest.mark.parametrize(("name", "rtol"), [("outage", 0.01), ("importance", 0.05)])
def test_a_call_and_its_command_show_the_same_default_and_help(name, rtol, command):
    call, meaning = getattr(gpurel, name), "he interval lies within value * (1 +- rtol)"
    assert inspect.signature(call).parameters["rtol"].default == rtol
    assert f"rtol\n    T{meaning}." in call.__doc__
    assert f"t{meaning} (default: {rtol})" in " ".join(command(name, "--help")[1].split())


def test_the_help_lists_a_flag_under_the_question_or_the_run(command):
    question, run = command("importance", "--help")[1].split("the question:")[1].split("the run:")
    assert all(flag in question for flag in ("--sources ", "--terminals ", "--columns ", "--cost "))
    assert all(flag in run for flag in ("--rtol ", "--seed ", "--scheduler ", "--no-reduce "))


@pytest.mark.parametrize(
    ("ask", "folded", "kept"),
    [
        (lambda x, **k: gpurel.unreliability(x, failure=0.1, **k).value, 0.1, 0.01),
        (lambda x, **k: gpurel.unreliability_curve(x, failure=[0.1], **k)[0].value, 0.1, 0.01),
        (lambda x, **k: gpurel.outage(x, sources=["a"], failure=0.1, **k).lost.value, 0.1, 0.01),
        (lambda x, **k: gpurel.importance(x, failure=0.1, **k).loss.value, 0.1, 0.01),
        (lambda x, **k: gpurel.pair_outage(x, failure=0.1, **k).lost.value, 0.1, 0.01),
        (lambda x, **k: gpurel.count_connected(x, **k).value, 1, 3),
        (lambda x, **k: gpurel.sample_connected(x, 1, failure=0.1, **k).size, 1, 2),
    ],
)
def test_a_call_folds_a_frame_unless_it_is_told_not_to(ask, folded, kept):
    frame = pd.DataFrame({"source": ["a", "b"], "target": ["b", "a"]})
    assert (ask(frame), ask(frame, fold=False)) == pytest.approx((folded, kept), rel=1e-9, abs=0)


def test_the_flags_are_read_without_numpy():
    code = "import sys, gpurel.cli.main; gpurel.cli.main.parser(); sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
