import bz2
import functools
import gc
import gzip
import json
import lzma
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurel
from tests import graphs
from tests.formats.writers import WRITERS, table

SAMPLE = (5, [(1, 2, 0.25), (2, 3, 0.5), (3, 1, 0.125), (2, 1, 0.75), (3, 4, 0.375), (4, 4, 0.5)])


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@functools.cache
def sample(format):
    return as_bytes(WRITERS[format][0](*SAMPLE))


@pytest.mark.parametrize("format", WRITERS)
@settings(max_examples=25)
@given(
    graphs.multigraphs(9, 20, connected=False),
    st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
)
def test_a_multigraph_comes_back(write, format, pairs, compress):
    writer, column, lists_nodes = WRITERS[format]
    edges = [(u + 1, v + 1, (at + 1) / 32) for at, (u, v) in enumerate(pairs)]
    network = gpurel.read_network(write(compress(as_bytes(writer(10, edges)))), as_is=True)
    edges = [edge for edge in edges if edge[0] != edge[1] or format != "matrixmarket"]
    values = network.attributes.get(column, [0] * len(edges))
    found = sorted(
        (*sorted(map(int, pair)), p) for pair, p in zip(network.edges, values, strict=True)
    )
    assert found == sorted((*sorted((u, v)), p if column else 0) for u, v, p in edges)
    assert network._origin.format == format
    assert len(network.nodes) == (10 if lists_nodes else len({v for pair in pairs for v in pair}))


NAMES = st.text(st.characters(exclude_categories=("Cs", "Cc", "Zl", "Zp")), min_size=1, max_size=6)
NAMES = (NAMES | st.sampled_from(["NA", "007", "7", "a, b", 'x "y"', "=1+1", "Zürich"])).filter(
    lambda name: name == name.strip() and name[0] not in "#%"
)


@given(st.lists(st.tuples(NAMES, NAMES), min_size=1, max_size=8), st.sampled_from(",;\t"))
def test_names_survive_a_table(write, edges, delimiter):
    path = write(table([("from", "to", "p"), *((u, v, 0.5) for u, v in edges)], delimiter))
    assert gpurel.read_network(path, fold=False, as_is=True).edges == tuple(edges)


@pytest.mark.parametrize("format", WRITERS)
@settings(max_examples=120)
@given(st.data())
def test_a_mutated_file_raises_only_our_errors(write, format, data):
    content = sample(format)
    pieces = [
        b"",
        b"\n",
        b" ",
        b'"',
        b"[",
        b"]",
        b"(",
        b"{",
        b"-1",
        b"1e999",
        b"9" * 30,
        b",",
        b"#",
        b"\xff",
        b"null",
    ]
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        piece = data.draw(st.sampled_from(pieces) | st.binary(max_size=3))
        content = (
            content[:at] + piece + content[at + data.draw(st.sampled_from([0, 1, 2, 9, 999])) :]
        )
    try:
        network = gpurel.read_network(write(content), data.draw(st.sampled_from([None, format])))
    except gpurel.InputError as error:
        message = str(error)
    else:
        message = "network"
        assert all(isinstance(node, str) for node in network.nodes)
    assert "network" in message  # the file's name


@pytest.mark.parametrize(
    "format",
    [
        "excel",
        "gml",
        "graphml",
        "json",
        "matrixmarket",
        "dimacs",
        "matpower",
        "sndlib",
        "sndlib-xml",
    ],
)
def test_a_truncated_file_is_an_error(write, format):
    content = sample(format)
    for length in range(len(content) // 2, len(content) * 3 // 4, 1 + len(content) // 300):
        with pytest.raises(gpurel.InputError):
            gpurel.read_network(write(content[:length]))


@pytest.mark.parametrize(
    "writer",
    [nx.write_gml, nx.write_graphml, nx.write_pajek, nx.write_edgelist, nx.write_weighted_edgelist],
)
def test_what_networkx_writes(tmp_path, writer):
    graph = nx.MultiGraph([(u, v, {"weight": p}) for u, v, p in SAMPLE[1]])
    column = "column3" if writer is nx.write_weighted_edgelist else "weight"
    writer(graph, tmp_path / "graph")
    found = gpurel.reliability(gpurel.read_network(tmp_path / "graph"), failure=column)
    assert found.value == pytest.approx(
        gpurel.reliability(graph, failure="weight").value, rel=1e-6, abs=0
    )


def test_every_network_of_topohub_opens():
    paths = sorted(Path(pytest.importorskip("topohub").__file__).parent.rglob("*.json"))
    assert len(paths) > 500
    for path in paths:
        network, document = gpurel.read_network(path), json.loads(path.read_text("utf-8"))
        links = document.get("edges", document.get("links"))
        assert network.edges == tuple((str(link["source"]), str(link["target"])) for link in links)
        assert len(network.nodes) == len(document["nodes"])


def test_xml_leaves_no_cycles_behind(tmp_path):
    """The collector is off during reading, so cycles would hold the whole document in memory."""
    graph = nx.path_graph(500)
    nx.set_edge_attributes(graph, 0.1, "p")
    nx.write_graphml(graph, tmp_path / "path.graphml")
    gpurel.read_network(tmp_path / "path.graphml")  # imports leave garbage of their own
    gc.collect()
    gc.disable()
    try:
        assert len(gpurel.read_network(tmp_path / "path.graphml").edges) == 499
        assert gc.collect() < 500
    finally:
        gc.enable()
