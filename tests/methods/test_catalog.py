import pytest

import gpurel
from gpurel.problem.options import METHODS
from gpurel.solving.methods.catalog import module_of
from tests import graphs
from tests.places import ROOT

GRID = graphs.grid(3)
CALLS = {
    "R": lambda **k: gpurel.reliability(GRID, failure=0.1, **k),
    "U": lambda **k: gpurel.unreliability(GRID, failure=0.1, **k),
    "sizes": lambda **k: gpurel.count_by_size(GRID, **k),
    "digraph": lambda **k: gpurel.reachability(graphs.trap(4), 0, failure=0.1, **k),
}


def test_every_method_says_what_it_answers():
    folders = {
        path.parent.name for path in (ROOT / "gpurel" / "solving" / "methods").glob("*/method.py")
    }
    assert folders == set(METHODS) - {"auto"}
    assert all(module_of(name).ANSWERS for name in folders)


@pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")
@pytest.mark.parametrize("name", CALLS)
def test_a_refusal_names_just_the_methods_that_answer(name):
    working, advised = set(), []
    for method in METHODS:
        try:
            CALLS[name](method=method, rtol=0.5, rng=1)
            working.add(method)
        except gpurel.InputError as error:
            names = str(error).partition("use the method ")[2]
            advised.append(set(names.replace(" or ", ", ").split(", ")))
    assert working in advised
    assert all(working <= names for names in advised)
