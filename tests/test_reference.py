"""Values from the literature and from other programs, where they lie beside the checkout."""

import json
import math

import networkx as nx
import pytest

import gpurel
from tests import brute, graphs


def test_counts(reference):
    counts = reference["connected_spanning_subgraphs"]
    for family, make in (("complete_graph", nx.complete_graph), ("square_grid", graphs.grid)):
        for size, count in counts[family].items():
            assert gpurel.count_connected(make(int(size)), method="exact").integer == count
    for name in ("petersen", "dodecahedron"):
        assert gpurel.count_connected(graphs.named(name)).integer == counts[name]
    sampled = gpurel.count_connected(graphs.grid(11), method="popping", rng=1)
    assert brute.holds(sampled, counts["square_grid"]["11"])


def test_counts_by_size(reference):
    for name, counts in reference["by_size_from_spanning_trees_up"].items():
        assert [e.integer for e in gpurel.count_by_size(graphs.named(name)).values()] == counts
        keywords = {"method": "popping", "rtol": 0.05, "confidence_level": 0.999, "rng": 1}
        sampled = gpurel.count_by_size(graphs.named(name), **keywords).values()
        assert all(map(brute.holds, sampled, counts))


def test_trees_and_forests(reference):
    for name, x in (("square_grid_spanning_trees", 1), ("square_grid_forests", 2)):
        for side, count in reference[name].items():
            assert gpurel.tutte(graphs.grid(int(side)), x, 1).integer == count


def test_reliabilities(reference, backend):
    for name, value in reference["reliability_at_failure_0.1"].items():
        assert gpurel.reliability(graphs.named(name), failure=0.1).value == pytest.approx(
            value, rel=1e-12, abs=0
        )
        keywords = {"method": "popping", "confidence_level": 0.999, "backend": backend, "rng": 1}
        assert brute.holds(gpurel.reliability(graphs.named(name), failure=0.1, **keywords), value)


def test_unreliabilities(reference):
    for case in reference["unreliability"]:
        found = gpurel.unreliability(
            graphs.named(case["graph"]), failure=case["failure"], rtol=0.15, rng=1
        )
        if case["rtol"] < 1e-10:
            assert found.value == pytest.approx(case["value"], rel=1e-10, abs=0)
        else:
            assert found.low * (1 - case["rtol"]) <= case["value"] <= found.high


def test_real_networks(real_networks):
    for path, row in real_networks.items():
        network = gpurel.read_network(path)
        assert (len(network.nodes), len(network.edges)) == (int(row["nodes"]), int(row["edges"]))
        assert nx.number_connected_components(network.to_networkx()) == int(row["components"])
        keywords = {"confidence_level": 0.999, "rng": 1}
        log10, error = float(row["log10_R_at_0.1"]), 4 * float(row["log10_R_se"]) + 1e-10
        for method in ("auto", "popping"):
            found = gpurel.reliability(network, failure=0.1, method=method, **keywords)
            assert found.log10_low - error <= log10 <= found.log10_high + error, path.name
        value, error = float(row["U_at_0.001"]), 4 * float(row["U_se"])
        found = gpurel.unreliability(network, failure=0.001, **keywords)
        error += 1e-6 if error else 1e-10 * value  # the sampled values are given to six places
        assert found.low - error <= value <= found.high + error, path.name
        assert found.exact or float(row["U_se"])


def test_relnets_numbers_are_survival_probabilities(shared):
    network = gpurel.read_network(shared / "networks" / "relnet_example.txt")
    assert gpurel.reliability(network).value == pytest.approx(0.359375, rel=1e-6, abs=0)


def test_the_western_us_grid(shared, command):
    path = shared / "networks" / "out.opsahl-powergrid"
    status, out, _ = command("reliability", path, "--failure", 0.1, "--seed", 1)
    printed = float(out.partition("log10 R = ")[2].split()[0])
    assert (status, printed) == (0, pytest.approx(-87.587, abs=math.log10(1.01)))


@pytest.fixture
def of_terminals(shared):
    return json.loads((shared / "reference" / "terminals.json").read_text())


def corners(side, **keywords):
    return gpurel.reliability(graphs.grid(side), terminals=[0, side * side - 1], **keywords).value


def test_corners_of_grids(of_terminals):
    for side, count in of_terminals["grid_corners_links_at_half"]["count"].items():
        links = 2 * int(side) * (int(side) - 1)
        assert corners(int(side), failure=0.5) == pytest.approx(count / 2**links, rel=1e-12, abs=0)
    for side, count in of_terminals["grid_corners_nodes_at_half"]["count"].items():
        found = corners(int(side), failure=0, node_failure=0.5, method="exact")
        assert found == pytest.approx(count / 2 ** int(side) ** 2, rel=1e-12, abs=0)
    for name, nodes in (("links", 0), ("links_and_all_nodes", 0.1)):
        for side, value in of_terminals["grid_corners_R_at_0.1"][name].items():
            found = corners(int(side), failure=0.1, node_failure=nodes)
            assert found == pytest.approx(value, rel=1e-12, abs=0)


def test_several_terminals(of_terminals):
    for case in of_terminals["several_terminals_R_at_0.1"]["cases"]:
        edges = graphs.grid(case["rows"], case["columns"])
        found = gpurel.reliability(edges, terminals=case["terminals"], failure=0.1)
        assert found.value == pytest.approx(case["R"], rel=1e-12, abs=0)


def test_rare_failures_between_two_terminals(of_terminals):
    for failure, value in of_terminals["dodecahedron_U"]["by_failure"].items():
        graph, keywords = nx.dodecahedral_graph(), {"terminals": [0, 15], "failure": float(failure)}
        assert gpurel.unreliability(graph, **keywords).value / value == pytest.approx(
            1, rel=1e-11, abs=0
        )
        keywords |= {"method": "coarsening", "confidence_level": 0.999, "rng": 1}
        assert brute.holds(gpurel.unreliability(graph, **keywords), value)


def test_germany50(shared, of_terminals):
    network = gpurel.read_network(shared / "networks" / "germany50.txt")
    for case in of_terminals["germany50"]["cases"]:
        others = dict.fromkeys(set(network.nodes) - set(case["terminals"]), case["node_failure"])
        keywords = {"terminals": case["terminals"], "failure": 1e-3, "node_failure": others}
        found = gpurel.unreliability(network, **keywords)
        assert found.value / case["U"] == pytest.approx(1, rel=1e-10, abs=0)
    ranked = gpurel.importance(network, **keywords)
    greatest = (-ranked.birnbaum).argsort()[:3]
    for at, (item, value) in zip(greatest, case["greatest_birnbaum"], strict=True):
        assert sorted(ranked.items[at]) == sorted(item)
        assert ranked.birnbaum[at] == pytest.approx(value, rel=1e-10, abs=0)


def test_net3(shared, of_terminals):
    network = gpurel.read_network(shared / "networks" / "Net3.inp")
    found = gpurel.outage(network, sources="source", failure=0.01, one_way=False, demand=1)
    expected = of_terminals["Net3_outage"]
    assert found.lost.value == pytest.approx(expected["mean_nodes_out"], rel=1e-11, abs=0)
    for node, value in expected["probability"].items():
        assert found.probability[found.nodes.index(node)] / value == pytest.approx(
            1, rel=1e-10, abs=0
        )


def test_a_tiny_reliability_with_sources(shared):
    network = gpurel.read_network(shared / "networks" / "out.opsahl-powergrid")
    found = gpurel.reliability(network, sources=["1"], failure=0.1, confidence_level=0.999, rng=1)
    assert found.log10_low - 1e-3 < -87.587 < found.log10_high + 1e-3
