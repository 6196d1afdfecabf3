"""Values from the literature and from other programs, where they lie beside the checkout."""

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
            value, rel=1e-12
        )
        keywords = {"method": "popping", "confidence_level": 0.999, "backend": backend, "rng": 1}
        assert brute.holds(gpurel.reliability(graphs.named(name), failure=0.1, **keywords), value)


def test_unreliabilities(reference):
    for case in reference["unreliability"]:
        found = gpurel.unreliability(
            graphs.named(case["graph"]), failure=case["failure"], rtol=0.15, rng=1
        )
        if case["rtol"] < 1e-10:
            assert found.value == pytest.approx(case["value"], rel=1e-10)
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
    assert gpurel.reliability(network).value == pytest.approx(0.359375)


def test_the_western_us_grid(shared, command):
    path = shared / "networks" / "out.opsahl-powergrid"
    status, out, _ = command("reliability", path, "--failure", 0.1, "--seed", 1)
    printed = float(out.partition("log10 R = ")[2].split()[0])
    assert (status, printed) == (0, pytest.approx(-87.587, abs=math.log10(1.01)))
