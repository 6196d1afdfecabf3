"""Useless arcs, and digraphs that are graphs in disguise."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

import gpurel
from gpurel.graphs.dominators import dominance
from gpurel.graphs.graph import plain_graph, uniform
from tests import brute, graphs

LINE = brute.both_ways([(v + 1, v) for v in range(99)])
LINE_FAILURE = [0.1] * 99 + [0.01] * 99


@settings(max_examples=300)
@given(graphs.multigraphs(9, 24, connected=False))
def test_an_arc_is_useless_just_if_no_path_to_the_root_takes_it(arcs):
    count = max(map(max, arcs)) + 1
    useless, _ = dominance(uniform(plain_graph(count, np.array(arcs)), -1.0, -1.0), 0)
    digraph = nx.MultiDiGraph(arcs)
    digraph.add_node(0)
    for (tail, head), found in zip(arcs, useless, strict=True):
        rest = digraph.subgraph(set(digraph) - {tail})
        assert found == (tail in (0, head) or not nx.has_path(rest, head, 0))


def test_a_line_is_exact():
    found = gpurel.reachability(LINE, 0, failure=LINE_FAILURE)
    assert (found.exact, found.value) == (True, pytest.approx(0.9**99, rel=1e-12, abs=0))


def test_samples_of_a_line_need_no_pops():
    kept = gpurel.sample_root_connected(LINE, 0, 3000, failure=LINE_FAILURE, max_pops=1, rng=1)
    assert kept[:, :99].all()
    assert kept[:, 99:].mean() == pytest.approx(0.99, abs=0.001)


def test_both_ways_of_a_graph_are_that_graph():
    graph = nx.Graph(graphs.grid(20).tolist())
    one = gpurel.reliability(graph, failure=0.3, rng=1, confidence_level=0.999)
    other = gpurel.reachability(graph.to_directed(), 7, failure=0.3, rng=1, confidence_level=0.999)
    assert (one.low < other.high, other.low < one.high) == (True, True)
    assert other.chains < 1.5 * one.chains
    assert gpurel.reachability(nx.grid_2d_graph(5, 5).to_directed(), (0, 0), failure=0.3).exact


@pytest.mark.usefixtures("without_bounds")
def test_the_limit_names_the_guarantee():
    with pytest.raises(gpurel.PoppingLimitError, match="opposite one with the same probability"):
        gpurel.reachability(graphs.trap(80), 0, failure=0.5, max_pops=1000, rng=1)
