"""Elimination on a tree: its bounds hold the truth at every threshold, and planted faults fail."""

import json
import math
import os
import shutil
import subprocess
import sys
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurel
from gpurel.solving.engines.tree import record
from gpurel.solving.methods.bounds import method as bounds
from gpurel.solving.methods.elimination import elimination, rounds
from tests import brute, graphs
from tests.jobs import leave_out_trees
from tests.places import ROOT

THRESHOLDS = st.sampled_from([0.5, 0.1, 0.02, 1e-3, 1e-5, 1e-150, 0])
CHANCES = st.one_of(st.sampled_from([0.0, 1.0, 1e-100, 0.999]), *[st.floats(0.02, 0.7)] * 6)


@pytest.fixture
def at_threshold(monkeypatch):
    """Make the method "bounds" run one round, at a threshold that even tiny joins obey."""
    monkeypatch.setattr(elimination, "_TINY_JOIN", 0)
    monkeypatch.setattr(bounds, "exact_round", lambda *_: None)

    def choose(threshold):
        def one_round(solver, tree):
            log = math.log(threshold) if threshold else -math.inf
            return rounds.run_round(solver.run, tree, log, 10**5, 1e9)

        monkeypatch.setattr(bounds.Bounds, "_last_round", one_round)

    return choose


def assert_between(low, high, truth, noise=0.0):
    slack = 3e-13 * np.asarray(truth) + noise + 1e-305  # the rounding of the enumeration
    assert np.all(low <= truth + slack), (low, truth)
    assert np.all(truth - slack <= high), (high, truth)


def assert_bounds_hold(nodes, edges, keywords, threshold):
    truth, network = brute.Enumeration(nodes, edges, **keywords), gpurel.Network(edges, nodes)
    keywords = keywords | {"method": "bounds"}
    derivatives = np.array(list(truth.birnbaum().values()))
    ranked = gpurel.importance(network, **keywords)
    assert_between(ranked.low, ranked.high, derivatives * truth.failure, 1e-14 * truth.loss())
    if "demand" in keywords:
        found = gpurel.outage(network, **keywords)
        assert_between(found.low, found.high, truth.outages())
        loss = found.lost
    else:
        found, loss = (
            call(network, **keywords) for call in (gpurel.reliability, gpurel.unreliability)
        )
        assert_between(found.low, found.high, truth.success())
    for each in (loss, ranked.loss):
        assert_between(each.low, each.high, truth.loss())
        assert each.exact or threshold
    if not threshold:
        np.testing.assert_allclose(ranked.birnbaum, derivatives, rtol=1e-10, atol=1e-13)


@pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")
@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("demand", [False, True])
@settings(max_examples=250)
@given(data=st.data())
def test_the_bounds_hold_at_every_threshold(at_threshold, demand, one_way, data):
    nodes, edges, keywords = data.draw(graphs.questions(demand, CHANCES))
    if one_way:
        keywords.setdefault("sources", [0])
        keywords["one_way"] = [data.draw(st.booleans()) for _ in edges]
    at_threshold(threshold := data.draw(THRESHOLDS))
    assert_bounds_hold(nodes, edges, keywords, threshold)


@pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")
@pytest.mark.parametrize("words", [1, 2])
@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_hold_on_one_dense_block(at_threshold, monkeypatch, seed, words):
    """Random multigraphs are mostly trees. Here the joins are wide, in one word and in two."""
    if words == 2:
        monkeypatch.setattr(record, "holder", lambda _: np.complex128)
    rng = np.random.default_rng(seed)
    edges = [pair[:: rng.choice([1, -1])] for pair in nx.gnm_random_graph(7, 12, seed).edges]
    keywords = {"failure": rng.uniform(0.02, 0.5, 12).tolist(), "sources": [0]}
    keywords |= {"demand": dict(enumerate(rng.random(7)))} if seed % 2 else {"terminals": [3, 4, 6]}
    keywords |= {"node_failure": {2: 0.1}} if seed % 3 else {}
    keywords |= {"one_way": (rng.random(12) < 0.6).tolist()} if seed >= 6 and words == 1 else {}
    for threshold in (0, 1e-4):
        at_threshold(threshold)
        assert_bounds_hold(list(range(7)), edges, keywords, threshold)


PLANTED_QUESTION = """
import gpurel, math, numpy as np
from gpurel.solving.methods.bounds import method
from gpurel.solving.methods.elimination import elimination, rounds
elimination._TINY_JOIN, method.exact_round = 0, lambda *_: None
method.Bounds._last_round = lambda s, tree: rounds.run_round(s.run, tree, math.log(3e-3), 9999, 1e9)
from tests.methods.test_bounds import assert_bounds_hold
# Node 5 is always out, so its upper bound is 1 only if all that was dropped is counted.
edges = [(u, v) for u in range(5) for v in range(u)] + [(3, 5), (4, 5)]
asked = {"sources": [0], "demand": {5: 1}, "node_failure": {2: 0.5, 3: 0.6}}
assert_bounds_hold(list(range(6)), edges, asked | {"failure": [0.2] * 10 + [1, 1]}, 3e-3)
"""


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (
            "sorting.rest[uint64(place)]",
            "sorting.chance[uint64(index)]",
        ),  # later pairs go uncounted
        ("b.risks & ~a.risks & ~counted", "b.risks & ~counted"),  # a shared node counts twice
    ],
)
def test_a_planted_fault_fails(tmp_path, right, wrong):
    ignored = shutil.ignore_patterns("*.pyc")
    shutil.copytree(ROOT / "gpurel", tmp_path / "gpurel", ignore=ignored)
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    source = tmp_path / "gpurel" / "solving" / "engines" / "tree" / "joining.py"

    def outcome(folder):
        command = [sys.executable, "-W", "ignore", "-c", PLANTED_QUESTION]
        env = os.environ | {"GPUREL_COMPILE": "never"}  # the copy would compile from cold
        return subprocess.run(
            command, cwd=folder, env=env, capture_output=True, text=True, check=False
        )

    assert outcome(ROOT).returncode == 0
    assert source.read_text().count(right) == 1
    source.write_text(source.read_text().replace(right, wrong))
    assert "AssertionError" in outcome(tmp_path).stderr


@pytest.mark.parametrize("exponent", [-3, -200])
def test_rounding_leaves_the_truth_inside(exponent):
    """Gilbert's recurrence in fractions gives U of K12 to the last digit, far below 1e-308."""
    p, joined = Fraction(10) ** exponent, [1, 1]
    for n in range(2, 13):
        apart = (math.comb(n - 1, k - 1) * joined[k] * p ** (k * (n - k)) for k in range(1, n))
        joined.append(1 - sum(apart))
    scaled = (1 - joined[12]) / p**11
    truth = math.log10(scaled) + 11 * exponent
    found = gpurel.unreliability(nx.complete_graph(12), failure=float(p), method="bounds", rtol=0.3)
    last_digits = 4e-16 * abs(truth) * found.exact
    assert found.log10_low - last_digits <= truth <= found.log10_high + last_digits


def test_a_tiny_reliability_has_tight_bounds():
    edges = graphs.grid(7, 40)
    truth = gpurel.reliability(edges, failure=0.5, method="exact").value
    found = gpurel.reliability(edges, failure=0.5, method="bounds", rtol=0.02)
    assert found.low <= truth <= found.high == found.value < 1.03 * found.low < 1e-12


def test_what_a_result_of_bounds_says():
    found = gpurel.unreliability(graphs.grid(14), failure=0.01, method="bounds")
    assert (found.method, found.rigorous, found.converged, found.exact) == (
        "bounds",
        True,
        True,
        False,
    )
    assert (found.chains, found.seed, found.backend, found.value) == (0, None, None, found.low)
    assert "sure bounds" in str(found)
    small = gpurel.reliability(nx.cycle_graph(4), failure=0.5, method="bounds")
    assert (small.method, str(small)) == ("bounds", "0.3125 (exact)")
    with pytest.raises(gpurel.InputError, match="chains asks for sampling"):
        gpurel.reliability(nx.cycle_graph(4), failure=0.5, method="bounds", chains=9)


def test_the_bounds_agree_with_the_samplers_and_not_with_the_threads():
    asked = {"sources": [0], "failure": 0.03, "atol": 1e-7}
    sure, again = (gpurel.outage(graphs.grid(13), threads=n, **asked) for n in (1, 2))
    assert (sure.lost.method, sure.high.tobytes()) == ("bounds", again.high.tobytes())
    assert np.all(sure.high - sure.low <= np.maximum(0.01 * sure.probability, 1e-7))
    sampled = {"chains": 10**6, "confidence_level": 1 - 1e-6, "rng": 1}
    trials = gpurel.outage(graphs.grid(13), method="direct", **sampled, **asked)
    assert np.all((trials.low <= sure.high) & (sure.low <= trials.high))


def test_a_sampled_interval_is_narrowed_by_the_bounds(monkeypatch):
    monkeypatch.setattr("gpurel.solving.planning.stages.pairs_for_every_node", lambda _: 150_000)
    asked = {"sources": [0], "failure": 0.03, "rng": 1, "rtol": 0.02, "confidence_level": 0.999}
    found = gpurel.outage(graphs.grid(14), **asked)
    leave_out_trees(monkeypatch)
    alone = gpurel.outage(graphs.grid(14), **asked)
    assert found.lost.chains == alone.lost.chains > 0
    assert np.all((alone.low <= found.low) & (found.high <= alone.high))
    assert np.any(alone.low < found.low)


@pytest.mark.usefixtures("without_bounds")
def test_a_note_counts_the_nodes_that_are_left_wide(caplog):
    found = gpurel.outage(graphs.grid(14), sources=[0], failure=0.03, rng=1)
    wide = np.sum(found.high - found.low > 0.01 * found.probability)
    assert f"wider than rtol and atol ask for {wide} nodes" in caplog.text


@pytest.mark.parametrize("cause", ["memory", "time", "interrupt"])
def test_a_run_that_is_ended_keeps_its_last_bounds(monkeypatch, caplog, cause):
    edges, seen = graphs.grid(20), []
    rough = gpurel.unreliability(edges, failure=0.01, method="bounds", rtol=0.1)

    def progress(done, planned):
        seen.append(done <= planned)
        if cause == "interrupt" and done > 10**6:
            raise KeyboardInterrupt

    if cause == "memory":
        monkeypatch.setattr(rounds, "usable_bytes", lambda: 4e8)
    asked = {"failure": 0.01, "method": "bounds", "rtol": 1e-12, "progress": progress}
    ending = (
        pytest.raises(KeyboardInterrupt)
        if cause == "interrupt"
        else pytest.warns(gpurel.ConvergenceWarning)
    )
    with ending as ended:
        found = gpurel.unreliability(edges, time_limit=1 if cause == "time" else None, **asked)
    found = ended.value.partial if cause == "interrupt" else found
    assert (found.method, found.converged, bool(seen), all(seen)) == ("bounds", False, True, True)
    assert found.low <= rough.high
    assert rough.low <= found.high < 3 * rough.high
    assert "the last bounds" in caplog.text


def test_counts_on_a_network_that_is_narrow_only_as_a_tree():
    """A binary tree of K4s, each glued to its parent along an edge, has a wide frontier."""
    edges, frontier = [(0, 1)], [(0, 1)]
    for _ in range(255):
        (u, v), a = frontier.pop(0), len(edges) // 5 * 2 + 2
        edges += [(u, a), (v, a), (u, a + 1), (v, a + 1), (a, a + 1)]
        frontier += [(u, a), (v, a + 1)]
    count = gpurel.count_connected(edges, method="exact")
    found = gpurel.reliability(edges, failure=0.5, method="popping", rtol=0.05, rng=1)
    assert found.low < Fraction(count.integer, 2 ** len(edges)) < found.high


def test_one_way_links_need_sources_and_flags():
    for keywords, cause in (
        ({}, "needs sources"),
        ({"sources": [0], "one_way": [2]}, "neither true"),
    ):
        with pytest.raises(gpurel.InputError, match=cause):
            gpurel.reliability([(0, 1)], failure=0.1, **{"one_way": [True], **keywords})


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_digraph_is_solved_exactly(method):
    found = gpurel.reachability(graphs.trap(30), 0, failure=0.5, method=method)
    assert (found.exact, found.value) == (
        True,
        pytest.approx(graphs.trap_reachability(30), rel=1e-12, abs=0),
    )
    arcs = [(0, 1), (1, 0), (0, 2), (1, 3), (2, 3), (3, 1), (1, 2), (2, 1)]
    asked = {"sources": [0], "failure": [0.2] * 8, "demand": {1: 1, 3: 2}}
    truth = brute.Enumeration(range(4), arcs, directed=True, **asked).birnbaum()
    ranked = gpurel.importance(gpurel.Network(arcs, directed=True), method=method, **asked)
    assert ranked.birnbaum == pytest.approx(list(truth.values()), rel=1e-12, abs=0)


@pytest.mark.parametrize("name", ["Net3.inp", "ky4.inp"])
def test_pumps_as_one_way_links(shared, command, name):
    words = "outage", shared / "networks" / name, "--failure", 0.05, "--demand", 1, "--json"
    words += "--sources-where", "source"
    both_ways = command(*words, "--two-way")[1]
    one_way = command(*words)[1]
    assert ("only one way" in one_way, "only one way" in both_ways) == (True, False)
    sampled = command(*words, "--one-way", "one_way", "--chains", 200_000, "--seed", 1)[1]
    both_ways, one_way, sampled = (json.loads(out)["lost"] for out in (both_ways, one_way, sampled))
    assert one_way["exact"]
    assert both_ways["value"] <= one_way["value"] * (1 + 1e-12)
    assert sampled["low"] < one_way["value"] < sampled["high"]


def test_agreement_with_the_reference_bounds(shared):
    reference = json.loads((shared / "reference" / "bounds.json").read_text())
    slack = 1 + 1e-11
    for case in reference["outage"]:
        network = gpurel.read_network(shared / case["file"])
        failing = {v: case["node_failure"] for v in network.nodes if v not in case["sources"]}
        found = gpurel.outage(
            network,
            sources=case["sources"],
            failure=case["failure"],
            node_failure=failing,
            one_way=False,
            demand=1,
        )
        assert np.all(found.high - found.low <= np.maximum(0.01 * found.probability, 1e-12))
        places = [found.nodes.index(node) for node in case["outage"]]
        low, high = np.array([case["lost"], *case["outage"].values()]).T
        assert np.all(np.append(found.lost.low, found.low[places]) <= high * slack)
        assert np.all(np.append(found.lost.high, found.high[places]) * slack >= low)
    for case in reference["reliability"]:
        network = gpurel.read_network(shared / case["file"])
        found = gpurel.reliability(network, failure=case["failure"], rtol=1e-8)
        assert found.low <= case["bounds"][1]
        assert found.high >= case["bounds"][0]
