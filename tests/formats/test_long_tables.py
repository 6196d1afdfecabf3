"""Long tables are split many lines at a time, and their names numbered by compiled code."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpurel
from gpurel.formats.tables import links as table
from gpurel.formats.tables import names
from gpurel.tables import limits, source

ROWS = 600
EDGES = [(f"nœud{i * i % 97}", f"{i:04}") for i in range(ROWS)]
VALUES = [i / 1000 for i in range(ROWS)]


@pytest.fixture(autouse=True)
def _short_pieces(monkeypatch):
    monkeypatch.setattr(source, "_PIECE", 150)
    monkeypatch.setattr(table, "_MANY_NAMES", 100)


def lines(pattern):
    rows = [("from", "to", "p"), *((u, v, p) for (u, v), p in zip(EDGES, VALUES, strict=True))]
    return [pattern.format(*row) for row in rows]


@pytest.mark.parametrize("pattern", ["{},{},{}", "{} ; {} ; {}", '"{}", "{}",{}', "{}  {} {}"])
@pytest.mark.parametrize("noise", [(), ("",), ("# a,b,c",), ("", "", ""), ("from", "to", "p")])
def test_lines_that_are_no_links_are_skipped_anywhere(write, pattern, noise):
    text = lines(pattern)
    for place in range(590, 190, -37) if noise else ():
        text.insert(place, pattern.format(*noise) if len(noise) == 3 else noise[0])
    network = gpurel.read_network(write("\n".join(text)))
    assert network.edges == tuple(EDGES)
    assert network.nodes == tuple(dict.fromkeys(name for edge in EDGES for name in edge))
    assert [data["p"] for *_, data in sorted_edges(network)] == VALUES


def sorted_edges(network):
    return sorted(network.to_networkx().edges(data=True), key=lambda edge: edge[2]["p"])


@pytest.mark.parametrize("place", range(400, 409))
def test_a_name_with_lines_that_look_like_rows(write, place):
    text, name = lines("{},{},{}"), "x" + "\na,b,0.5" * 60
    text[place] = f'"{name}",y,0.5'
    expected = [*EDGES[: place - 1], (name, "y"), *EDGES[place:]]
    assert gpurel.read_network(write("\n".join(text))).edges == tuple(expected)


@pytest.mark.parametrize(
    ("pattern", "rows", "cause"),
    [
        ("{},{},{}", ["a,,0.5"], "a link needs two nodes"),
        ("{},{},{}", [",b,0.5"], "a link needs two nodes"),
        ("{},{},{}", ["a,b,0,5", "a,b"], "this row has 4 cells"),
        ("{},{},{}", ['a,"b,0.5'], "a quote is not closed"),
        ("{},{},{}", ["a,b,often"], "edge .*'often'"),
        ("{} {} {}", ["a b 1 2", "a b"], "this row has 4 cells"),
    ],
)
def test_an_error_names_its_line(write, pattern, rows, cause):
    text = lines(pattern)
    text[499:499] = rows
    with pytest.raises(gpurel.InputError, match=f"line 500: {cause}"):
        gpurel.reliability(gpurel.read_network(write("\n".join(text))), failure="p")


def test_a_row_of_neighbours_is_refused_however_far_from_a_shorter_row(write):
    text = ["1 2 3", *(f"{i} {i + 1} 0.5" for i in range(3, 5000)), "1 2"]
    with pytest.raises(gpurel.InputError, match=r"line 1: .*adjacency list"):
        gpurel.read_network(write("\n".join(text)))


def test_the_limit_on_nodes(write, monkeypatch):
    monkeypatch.setattr(limits, "NODES", 300)
    with pytest.raises(gpurel.InputError, match="300 nodes"):
        gpurel.read_network(write("\n".join(lines("{},{},{}"))))


@given(st.lists(st.text("abé", max_size=4), min_size=1, max_size=200))
def test_names_are_numbered_in_order_of_first_mention(mentions):
    text = bytearray("".join(f"{name}\0" for name in mentions).encode())
    numbers, found = names.numbered(text, len(mentions), 1000)
    different = list(dict.fromkeys(mentions))
    assert (found, text.decode().split("\0")[:-1]) == (len(different), different)
    assert np.array_equal(numbers, [different.index(name) for name in mentions])
