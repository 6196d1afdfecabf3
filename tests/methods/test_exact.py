import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurel
from gpurel.solving.engines.sweep import frontier
from gpurel.solving.methods.elimination import rounds
from tests import brute, graphs


@settings(max_examples=150)
@given(st.data(), graphs.multigraphs(connected=False) | graphs.multigraphs(), st.booleans())
def test_it_agrees_with_enumeration(data, edges, reduce):
    failure = data.draw(graphs.probabilities(len(edges)))
    truth = brute.reliability(edges, [Fraction(p) for p in failure])
    keywords = {"failure": failure, "method": "exact", "reduce": reduce}
    assert gpurel.reliability(edges, **keywords).value == pytest.approx(truth, rel=1e-12, abs=0)
    assert gpurel.unreliability(edges, **keywords).value == pytest.approx(
        1 - truth, rel=1e-12, abs=0
    )


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_graphillion(seed):
    sets = pytest.importorskip("graphillion").GraphSet
    graph = nx.connected_watts_strogatz_graph(22, 4, 0.3, seed=seed)
    survival = dict(
        zip(graph.edges, np.random.default_rng(seed).uniform(0.2, 1, 44).tolist(), strict=True)
    )
    pytest.importorskip("graphillion").Universe.set_universe(list(graph.edges))
    expected = sets.connected_components(list(graph)).probability(survival)
    found = gpurel.reliability(graph, survival=survival, method="exact")
    assert found.value == pytest.approx(expected, rel=1e-11, abs=0)


def test_neither_side_underflows():
    clique = nx.complete_graph(8)
    rare = gpurel.unreliability(clique, failure=1e-300, method="exact")
    assert rare.log10 == pytest.approx(math.log10(8) - 2100, abs=1e-10)
    hopeless = gpurel.reliability(clique, survival=1e-300, method="exact")
    assert hopeless.log10 == pytest.approx(6 * math.log10(8) - 2100, abs=1e-10)


@pytest.mark.parametrize("edges", [graphs.grid(60), list(nx.complete_graph(14).edges)])
def test_a_wide_graph_is_refused(edges):
    with pytest.raises(gpurel.InputError, match=r"too wide.*popping.*turnip"):
        gpurel.reliability(edges, failure=0.1, method="exact")


def test_the_states_are_capped(monkeypatch):
    monkeypatch.setattr(frontier, "MOST_STATES", 100)
    monkeypatch.setattr(rounds, "usable_bytes", lambda: 1e4)  # nor has the tree any room
    with pytest.raises(gpurel.InputError, match="more than 100 states"):
        gpurel.reliability(graphs.grid(8), failure=0.1, method="exact")


def test_long_thin_cores_and_hubs_are_swept():
    for edges in (graphs.ring_ladder(20_000), graphs.wheel(20_000)):
        found = gpurel.unreliability(edges, failure=1e-7)
        assert found.exact
        assert found.value == pytest.approx((edges.max() + 1) * 1e-21, rel=2e-3, abs=0)


def test_auto_sweeps_narrow_blocks_and_samples_the_rest():
    wide, narrow = graphs.grid(20), graphs.ring_ladder(500) + 399
    whole = gpurel.reliability(np.concatenate([wide, narrow]), failure=0.3, rng=1)
    parts = [gpurel.reliability(part, failure=0.3, rng=1) for part in (wide, narrow)]
    assert [each.method for each in (whole, *parts)] == ["popping", "popping", "exact"]
    assert whole.chains == parts[0].chains
    assert whole.log10 == pytest.approx(parts[0].log10 + parts[1].log10, rel=1e-6, abs=0)


@pytest.mark.usefixtures("without_bounds")
def test_auto_pops_unless_failures_are_rare():
    torus = graphs.grid(14, periodic=True)
    methods = [gpurel.unreliability(torus, failure=p, rtol=0.05, rng=1).method for p in (0.1, 1e-4)]
    assert methods == ["popping", "coarsening"]
    assert gpurel.reliability(graphs.grid(4), failure=0.1, chains=10).method == "popping"


def test_a_bidirected_digraph_has_the_reliability_of_its_graph():
    edges = list(nx.wheel_graph(5).edges)
    found = gpurel.reachability(brute.both_ways(edges), 2, failure=0.3, method="exact")
    assert found.value == pytest.approx(brute.reliability(edges, [0.3] * 8), rel=1e-6, abs=0)
    with pytest.raises(gpurel.InputError, match="acyclic or bi-directed"):
        gpurel.reachability(graphs.trap(4), 0, failure=0.3, method="coarsening")
