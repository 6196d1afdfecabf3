"""`outage` and `importance`: their digits, their intervals, and how they are shown."""

import csv
import dataclasses
import gc
import json
import sys
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import gpurel
from gpurel.solving.engines.sweep.diagram import Diagram
from tests import brute, graphs

EDGES = [*graphs.grid(2, 3).tolist(), (0, 4), (2, 4)]
NODES = list(range(6))
NAMES = 'from,to\n=1+1,<b>$x$\n<b>$x$,"\x1b[2J@"\n=1+1,"\x1b[2J@"\n<b>$x$,$\\frac$\n'


def test_ten_digits_of_a_tiny_outage_beside_a_large_one():
    """In one block, node 0 has five links to the source's side, and node 9 one that is not sure."""
    edges = [*nx.complete_graph(6).edges, (9, 1), (9, 2)]
    failure = [Fraction(1, 1000)] * 16 + [Fraction(1)]
    truth = {0: 0, 9: 0}
    working = {*range(6), 9}
    for kept, chance in brute.subsets(failure[:16]):
        for node in brute.cut_off(working, edges, kept, working, [5]) & truth.keys():
            truth[node] += chance
    found = gpurel.outage(edges, sources=[5], failure=list(map(float, failure)))
    for node, value in truth.items():
        assert found.probability[found.nodes.index(node)] / value == pytest.approx(
            1, rel=1e-10, abs=0
        )
    assert truth[0] < 3e-15 < 1e-3 < truth[9]


@pytest.mark.parametrize(("method", "failure"), [("direct", 0.3), ("coarsening", 1e-3)])
def test_the_sampled_intervals_hold(method, failure):
    asked = {"failure": [failure] * 9, "sources": [0], "demand": {2: 1, 3: 5, 5: 2}}
    truth = brute.Enumeration(NODES, EDGES, **asked)
    benefits = failure * np.array(list(truth.birnbaum().values()))
    keywords = {"method": method, "chains": 3000, "confidence_level": 0.8, "threads": 1, **asked}
    network = gpurel.Network(EDGES, NODES)
    for call, field, values in (
        (gpurel.outage, "probability", truth.outages()),
        (gpurel.importance, "benefit", benefits),
    ):
        runs = [call(network, rng=seed, **keywords) for seed in range(30)]
        hits = sum((run.low <= values * (1 + 1e-9)) & (values <= run.high) for run in runs)
        assert brute.plausible_coverage(hits.min(), 30, 0.8)
        mean = np.mean([getattr(run, field) for run in runs], axis=0)
        np.testing.assert_allclose(mean, values, atol=0.03 * values.max())


def test_importance_where_the_reliability_is_tiny():
    """No direct trial would show any benefit."""
    edges, keywords = graphs.grid(7), {"failure": 0.8, "confidence_level": 1 - 1e-6}
    truth = gpurel.importance(edges, failure=0.8, method="exact").benefit
    found = gpurel.importance(edges, method="popping", rng=1, **keywords)
    assert np.all((found.low <= truth) & (truth <= found.high))
    assert found.high.max() < 1.1 * truth.max() < 1e-12


def test_the_order_is_right_where_floats_underflow():
    found = gpurel.importance([(0, 1), (0, 1), (1, 2), (1, 2)], failure=[1e-200] * 2 + [1e-190] * 2)
    assert (found.order.tolist(), found.benefit.any()) == ([2, 3, 0, 1], False)
    assert "1e-380" in str(found)


def test_a_node_that_is_never_served_is_named():
    found = gpurel.outage([(0, 1), (2, 3)], sources=[0], failure=0.1, demand={1: 1, 2: -4, 3: 2})
    assert found.probability == pytest.approx([0, 0.1, 1, 1], rel=1e-6, abs=0)
    assert found.lost.value == pytest.approx(2.1, rel=1e-6, abs=0)
    assert found.assumptions[1:] == (
        "2 nodes (2, 3) can never reach a source",
        "A negative demand counts as 0, at 1 node",
    )


def test_results_are_frozen_and_convert_to_pandas(monkeypatch):
    found = gpurel.outage(nx.path_graph(3), sources=[0], failure=0.1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.nodes = ()
    with pytest.raises(ValueError, match="read-only"):
        found.probability[0] = 1
    assert found.to_pandas()["node"].tolist() == [2, 1, 0]
    frame = gpurel.importance(nx.path_graph(3), failure=[0.1, 0.2]).to_pandas()
    assert frame["item"].tolist() == [(1, 2), (0, 1)]
    assert frame["benefit"].tolist() == pytest.approx([0.18, 0.08], rel=1e-6, abs=0)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(gpurel.GpurelError, match="pip install pandas"):
        found.to_pandas()


@pytest.mark.parametrize("name", ["outage", "importance"])
def test_names_stay_text(command, write, tmp_path, name):
    table, plot = tmp_path / "rows.csv", tmp_path / "map.svg"
    flags = "--sources", "=1+1", "--failure", 0.1, "--output", table, "--plot", plot
    status, out, _ = command(name, write(NAMES), *flags)
    assert (status, "\x1b" in out, "$\\frac$" in plot.read_text()) == (0, False, True)
    cells = [cell for row in csv.reader(table.read_text().splitlines()) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)
    found = getattr(gpurel, name)(gpurel.read_network(write(NAMES)), sources=["=1+1"], failure=0.1)
    assert ("<b>" in found._repr_html_(), "&lt;b&gt;" in found._repr_html_()) == (False, True)


def test_the_command_gives_time_a_year(command, write):
    words = "outage", write("a b\nb c\n"), "--sources", "a", "--mtbf", 999, "--mttr", 1
    out = command(*words, "--top", 1)[1].splitlines()
    assert (out[7].split(), out[8][:20]) == (
        ["c", "0.001999", "17.5", "h", "17.5", "1.001"],
        "... and 2 more nodes",
    )
    points = json.loads(command(*words, "--json")[1])["points"]
    assert [point["hours_a_year"] for point in points] == pytest.approx(
        [17.51124, 8.76, 0], rel=1e-6, abs=0
    )


@pytest.mark.parametrize("method", ["exact", "coarsening", "direct"])
def test_a_call_frees_its_sweep_without_the_garbage_collector(method):
    """A sweep reserves most of a gigabyte, so a loop of calls would run out of address space."""

    def diagrams():
        return sum(type(each) is Diagram for each in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = diagrams()
        gpurel.importance(EDGES, sources=[0], demand=1, failure=0.1, method=method, rtol=0.3, rng=1)
        assert diagrams() <= before
    finally:
        gc.enable()
