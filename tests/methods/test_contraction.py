import math

import networkx as nx
import pytest

import gpurel
from tests import brute, graphs

EDGES = list(nx.wheel_graph(5).edges)
FAILURE = [0.5, 0.2, 0.4, 0.3, 0.5, 0.1, 0.45, 0.35]
TRUTH = brute.reliability(EDGES, FAILURE)


@pytest.mark.parametrize(("level", "runs"), [(0.75, 1), (0.95, 9)])
def test_it_takes_the_papers_number_of_samples_and_says_so(level, runs, caplog):
    found = gpurel.reliability(
        EDGES, failure=FAILURE, method="contraction", confidence_level=level, rng=1
    )
    assert found.chains == runs * 4 * math.ceil(5 * 4 / 0.5**2 / (0.01 / 1.01) ** 2 - 1e-6)
    assert f"needs {found.chains:,} samples" in caplog.text
    assert found.value == pytest.approx(TRUTH, rel=0.003, abs=0)
    assert found.value * 0.99 <= found.low < TRUTH < found.high <= found.value * 1.01


def test_every_backend_gives_one_answer_for_both_kinds_of_graph(backend):
    keywords = {"method": "contraction", "chains": 3000, "rng": 1}
    expected = gpurel.reliability(EDGES, failure=FAILURE, backend="numba", **keywords)
    assert (
        gpurel.reliability(EDGES, failure=FAILURE, backend=backend, **keywords).value
        == expected.value
    )
    arcs = brute.both_ways(EDGES)
    assert brute.holds(
        gpurel.reachability(arcs, 3, failure=FAILURE * 2, backend=backend, **keywords), TRUTH
    )


def test_the_interval_for_a_given_number_of_chains_holds():
    keywords = {"failure": FAILURE, "method": "contraction", "chains": 50}
    hits = sum(
        brute.holds(gpurel.reliability(EDGES, rng=seed, **keywords), TRUTH) for seed in range(100)
    )
    assert hits >= 95


@pytest.mark.parametrize(
    ("arcs", "failure"), [(graphs.trap(4), 0.5), (brute.both_ways(EDGES), FAILURE + FAILURE[::-1])]
)
def test_it_refuses_a_digraph_that_is_not_bidirected(arcs, failure):
    with pytest.raises(gpurel.InputError, match="bi-directed"):
        gpurel.reachability(arcs, 0, failure=failure, method="contraction")
