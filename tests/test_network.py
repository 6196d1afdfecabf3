import math

import networkx as nx
import numpy as np
import pytest

import gpurel

PAIRS = [("a", "b"), ("b", "a"), ("b", "c")]


def test_a_network_keeps_order_names_and_attributes():
    network = gpurel.Network(PAIRS, nodes="cbad", attributes={"p": [0.1, 0.2, 0.3]})
    assert (network.nodes, network.edges, network.directed) == (tuple("cbad"), tuple(PAIRS), False)
    graph = network.to_networkx()
    assert sorted((key, data["p"]) for *_, key, data in graph.edges(keys=True, data=True)) == [
        (0, 0.1),
        (1, 0.2),
        (2, 0.3),
    ]
    assert gpurel.Network(np.array([[9, 4], [4, 7]])).nodes == (9, 4, 7)


def test_a_network_is_immutable():
    network = gpurel.Network(PAIRS, attributes={"p": [0.1, 0.2, 0.3]})
    with pytest.raises(AttributeError):
        network.directed = True
    with pytest.raises(ValueError, match="read-only"):
        network.attributes["p"][0] = 1


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        ([], "no nodes"),
        (nx.Graph(), "no nodes"),
        ("links.csv", "read_network"),
        ([(1, 2, 3)], "pair"),
        (["ab"], "pair"),
        ([(1, math.nan)], "pair"),
        (np.zeros((3, 3), int), r"\(m, 2\)"),
        (nx.DiGraph([(1, 2)]), "reachability"),
    ],
)
def test_a_bad_network_is_named(network, cause):
    with pytest.raises(gpurel.InputError, match=cause):
        gpurel.reliability(network, failure=0.1)


def multigraph():
    graph = nx.MultiGraph()
    graph.add_edges_from(
        [("a", "b", "x", {"p": 0.1}), ("a", "b", "y", {"p": 0.2}), ("b", "c", 0, {"p": 0.3})]
    )
    return graph


@pytest.mark.parametrize(
    "keywords",
    [
        {"failure": [0.1, 0.2, 0.3]},
        {"survival": np.array([0.9, 0.8, 0.7])},
        {"failure": "p"},
        {"failure": {("b", "a", "x"): 0.1, ("a", "b", "y"): 0.2, ("c", "b"): 0.3}},
    ],
)
def test_every_way_to_give_probabilities(keywords):
    graph = multigraph()
    assert gpurel.reliability(graph, **keywords).value == pytest.approx(0.98 * 0.7, rel=1e-6, abs=0)
    assert nx.utils.graphs_equal(graph, multigraph())


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({}, "failure.*survival.*'p'"),
        ({"failure": 0.1, "survival": 0.9}, "not both"),
        ({"failure": math.nan}, "nan"),
        ({"failure": True}, "True"),
        ({"survival": -0.1}, r"survival.*\[0, 1\]"),
        ({"failure": [0.1, 0.2]}, "2 values.*3 edges"),
        ({"failure": [0.1, 0.2, 1.5]}, r"\('b', 'c'\).*1.5"),
        ({"failure": "q"}, "no attribute 'q'"),
        ({"failure": {("a", "b"): 0.1}}, r"\('b', 'c'\).*missing"),
        ({"failure": {("a", "c"): 0.1}}, "not an edge"),
        ({"failure": {("a", "b"): 0.1, ("b", "a"): 0.2}}, "conflicting"),
    ],
)
def test_a_bad_probability_is_named(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        gpurel.reliability(multigraph(), **keywords)
