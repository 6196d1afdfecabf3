"""A one-way link keeps its direction, in whatever form it comes."""

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpurel
from tests import brute

LINKS = [("s", "a"), ("s", "b"), ("a", "b")]
B_TO_A = {"s": 0, "a": 0.019, "b": 0.1}
MARKED = gpurel.Network([*LINKS[:2], ("b", "a")], attributes={"one_way": [False, False, True]})


def outages(network, one_way):
    found = gpurel.outage(network, sources=["s"], failure=0.1, one_way=one_way)
    return pytest.approx(dict(zip(found.nodes, found.probability, strict=True)), rel=1e-9, abs=0)


@pytest.mark.parametrize("form", [list, nx.Graph, nx.MultiGraph, gpurel.Network])
@pytest.mark.parametrize("more", [{}, {("a", "b"): False, ("s", "a"): False}])
def test_a_key_gives_the_direction(form, more):
    assert outages(form(LINKS), {("b", "a"): True} | more) == B_TO_A
    assert outages(form(LINKS), pd.Series({("b", "a"): True} | more)) == B_TO_A


def test_links_in_both_orders_each_take_their_own_key():
    links = [*LINKS, ("b", "a")]
    expected = brute.Enumeration("sab", links, [0.1] * 4, sources="s", one_way=[0, 0, 1, 0])
    keys = {("a", "b"): True, ("b", "a"): False}
    assert outages(links, keys) == dict(zip("sab", expected.outages(), strict=True))
    with pytest.raises(gpurel.InputError, match="both directions"):
        outages(LINKS, {("a", "b"): True, ("b", "a"): True})


def test_the_direction_survives_networkx_and_its_files(tmp_path):
    assert outages(MARKED.to_networkx(), "one_way") == B_TO_A
    nx.write_graphml(MARKED.to_networkx(), tmp_path / "links")
    assert outages(gpurel.read_network(tmp_path / "links"), "one_way") == B_TO_A


def test_a_graph_that_has_lost_the_direction_is_refused():
    graph = nx.Graph(LINKS[:2])
    graph.add_edge("b", "a", one_way=True)
    other = igraph.Graph.TupleList(MARKED.edges)
    for network, one_way in ((graph, "one_way"), (graph, [0, 0, 1]), (other, [0, 0, 1])):
        with pytest.raises(gpurel.InputError, match="does not keep the order"):
            outages(network, one_way)
    graph.edges["a", "b"]["one_way_from"] = "b"
    assert outages(graph, "one_way") == B_TO_A


def test_nan_is_no_flag():
    marks = [0, np.nan, 1]
    frame = pd.DataFrame(LINKS, columns=["source", "target"]).assign(marks=marks)
    for network, one_way in (
        (LINKS, marks),
        (LINKS, np.array(marks, np.float32)),
        (LINKS, {("s", "b"): np.nan}),
        (frame, "marks"),
    ):
        with pytest.raises(gpurel.InputError, match="one_way is nan"):
            outages(network, one_way)


def test_a_checkpoint_tells_the_directions_apart(tmp_path):
    keywords = {"sources": ["s"], "failure": 0.1, "chains": 99, "checkpoint": tmp_path / "work"}
    gpurel.outage(LINKS, one_way={("a", "b"): True}, **keywords)
    with pytest.raises(gpurel.InputError, match="another"):
        gpurel.outage(LINKS, one_way={("b", "a"): True}, **keywords)


@pytest.mark.parametrize("how", [{}, {"chains": 200_000, "rng": 1}], ids=str)
@pytest.mark.parametrize(
    ("network", "candidates", "gains"),
    [
        (nx.Graph, nx.DiGraph([(2, 0)]), []),
        (nx.Graph, nx.DiGraph([(0, 2)]), [0.252]),
        (nx.Graph, [(2, 0)], [0.252]),
        (nx.DiGraph, nx.Graph([(2, 0)]), [0.171]),
        (nx.DiGraph, [(2, 0)], []),
        (nx.DiGraph, [(0, 2)], [0.171]),
    ],
)
@pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")
def test_candidates_keep_their_own_direction(network, candidates, gains, how):
    path = network([(0, 1), (1, 2)])
    found = gpurel.reinforce(path, candidates, sources=[0], demand=1, failure=0.1, **how)
    assert found.gain == pytest.approx(gains, rel=0.03 if how else 1e-9, abs=0)
    assert found.losses[-1].value == pytest.approx(0.29 - sum(gains), rel=0.03, abs=0)


def test_a_table_of_candidates_for_a_digraph_has_arcs(command, write):
    links = write("\n".join(nx.generate_gml(nx.DiGraph([(0, 1), (1, 2)]))))
    flags = "--sources", 0, "--demand", 1, "--failure", 0.1, "--candidates"
    arcs = write("from,to,one\n2,0,no\n", "candidates")
    assert "after: lost = 0.29 " in command("reinforce", links, *flags, arcs)[1]
    assert "0.171" in command("reinforce", links, *flags, arcs, "--one-way", "one")[1]
