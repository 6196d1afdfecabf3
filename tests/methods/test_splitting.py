import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings

import gpurel
from gpurel.solving.methods.answer import Answer, Interval, within_bounds
from gpurel.solving.planning import planner
from tests import brute, graphs
from tests.runs.test_executors import local_client

CORNERS = {"terminals": [0, 255], "failure": 0.7, "rtol": 0.2, "rng": 1}
GRID, STRIP = graphs.grid(16), graphs.grid(4, 12)


def split(edges, **keywords):
    return gpurel.reliability(edges, method="splitting", **keywords)


def bottleneck():
    edges = np.concatenate([graphs.grid(3, 4), graphs.grid(3, 4) + 12, [[3, 12], [11, 20]]])
    return edges, {"survival": [0.5] * (len(edges) - 2) + [1e-7, 3e-8], "terminals": [0, 23]}


def misleading_path():
    """The link is shorter than any path along the strip, and far less likely than them all."""
    edges = np.concatenate([graphs.grid(3, 50), [[0, 149]]])
    return edges, {"survival": [0.5] * (len(edges) - 1) + [1e-9], "terminals": [0, 149]}


def two_routes(easy, hard, **keywords):
    """Each route has both stretches, in the opposite order, so each gives half of R."""
    edges, used = [], 4
    for stretch, first, last in ((easy, 0, 2), (hard, 2, 1), (hard, 0, 3), (easy, 3, 1)):
        edges.append(np.r_[first, used : used + stretch.max() - 1, last][stretch])
        used += stretch.max() - 1
    return np.concatenate(edges), {"terminals": [0, 1], **keywords}


def path(links):
    return np.stack([np.arange(links), np.arange(links) + 1], axis=1)


def ducts():
    risks = [["a"]] * 40 + [[]] * 24 + [["b"]] * 40
    survival = [0.999 if each else 0.2 for each in risks]
    return two_routes(path(40), path(12), survival=survival, risks=risks, risk_failure=0.5)


def unequal():
    survival = np.random.default_rng(1).choice([0.9, 0.3, 0.01], len(STRIP))
    return STRIP, {"survival": survival, "terminals": [0, 47]}


def assert_covers(edges, keywords, runs=20):
    truth = gpurel.reliability(edges, method="exact", **keywords).value
    found = [split(edges, rtol=0.2, rng=seed, threads=1, **keywords) for seed in range(runs)]
    assert all(each.converged and not each.rigorous for each in found)
    assert brute.plausible_coverage(sum(brute.holds(each, truth) for each in found), runs, 0.95)
    assert np.mean([each.value for each in found]) == pytest.approx(truth, rel=0.05, abs=0)


@pytest.mark.parametrize(
    "case",
    [
        (STRIP, {"failure": 0.7, "terminals": [0, 47]}),
        (STRIP, {"failure": 0.6, "terminals": [0, 17, 47], "node_failure": 0.1}),
        (
            STRIP,
            {
                "failure": 0.6,
                "sources": [0, 12],
                "terminals": [47],
                "one_way": STRIP[:, 0] % 3 == 0,
            },
        ),
        (graphs.grid(4), {"failure": 0.6, "sources": [0]}),
        bottleneck(),
        misleading_path(),
        unequal(),
    ],
    ids=["strip", "nodes", "one-way", "all nodes", "bottleneck", "misleading path", "unequal"],
)
def test_intervals_cover_the_exact_value(case):
    assert_covers(*case)


@pytest.mark.parametrize(
    "case",
    [
        two_routes(graphs.grid(5, 30), path(30), survival=0.7),
        two_routes(np.tile(path(12), (8, 1)), path(12), survival=0.3),
        ducts(),
    ],
    ids=["mesh", "parallel links", "ducts"],
)
def test_a_route_is_not_lost_beside_one_that_starts_easily(case):
    assert_covers(*case, runs=8)


@pytest.mark.parametrize("name", ["Net3.inp", "case118.m"])
def test_intervals_cover_on_real_networks(shared, name):
    network = gpurel.read_network(shared / "networks" / name)
    nodes = list(network.nodes)
    assert_covers(network, {"failure": 0.8, "terminals": [nodes[0], nodes[2 * len(nodes) // 3]]})


@settings(max_examples=40)
@given(graphs.questions())
def test_any_small_question_agrees_with_enumeration(question):
    nodes, edges, keywords = question
    truth = brute.Enumeration(nodes, edges, **keywords).success()
    network = gpurel.Network(edges, nodes=nodes)
    found = split(network, rtol=0.2, confidence_level=1 - 1e-7, rng=1, **keywords)
    assert brute.holds(found, truth)


@pytest.mark.parametrize("terminals", [[5], [2, 5], None])
def test_a_digraph_agrees_with_enumeration(terminals):
    arcs = [(1, 0), (2, 0), (3, 0), (2, 1), (3, 2), (1, 3), (4, 3), (5, 4), (4, 1), (0, 5), (2, 5)]
    failure = np.linspace(0.5, 0.95, len(arcs))
    reverse = [arc[::-1] for arc in arcs]
    every = brute.Enumeration(range(6), reverse, failure, terminals, [0], directed=True)
    asked = {"terminals": terminals, "failure": failure, "confidence_level": 0.9999, "rng": 1}
    found = gpurel.reachability(arcs, 0, method="splitting", rtol=0.05, **asked)
    assert (found.method, brute.holds(found, every.success())) == ("splitting", True)


def test_too_few_arrivals_have_not_converged():
    for chains, has_value in ((20, False), (2000, True)):
        with pytest.warns(gpurel.ConvergenceWarning, match="too few trees"):
            found = split(GRID, terminals=[0, 255], failure=0.7, chains=chains, rng=1)
        assert (found.converged, math.isnan(found.value)) == (False, not has_value)
    assert split(GRID, **CORNERS | {"rtol": 0.9}).high < 1.13 * split(GRID, **CORNERS).value


def test_a_route_through_a_node_that_almost_always_fails_is_waited_for():
    edges = np.concatenate([path(21), [[0, 22], [22, 21]]])
    asked = {"survival": 0.5, "terminals": [0, 21], "rng": 1}
    with pytest.warns(gpurel.ConvergenceWarning, match="too few trees"):
        assert not split(edges, node_failure={22: 1 - 1e-6}, chains=20_000, **asked).converged
    assert split(edges, node_failure={22: 1 - 1e-12}, chains=20_000, **asked).converged


def test_an_interval_stays_open_where_every_tree_arrives():
    found = split([(0, 1), (1, 2), (0, 2)], terminals=[0, 2], failure=0.003, rng=1)
    assert found.low < 1 - 0.003 * (1 - 0.997**2) <= found.high < 1


def test_auto_splits_only_what_no_rigorous_method_reaches():
    found = gpurel.reliability(GRID, **CORNERS)
    assert (found.method, found.rigorous, found.converged) == ("splitting", False, True)
    assert "approximate" in str(found)
    assert gpurel.reliability(GRID, **CORNERS | {"failure": 0.5}).rigorous
    assert gpurel.reliability(STRIP, terminals=[0, 47], failure=0.99).exact
    with pytest.raises(gpurel.InputError, match="splitting does not answer for the unreliability"):
        gpurel.unreliability(GRID, method="splitting", **CORNERS)


def test_an_approximate_answer_keeps_within_sure_bounds():
    rough = Answer(Interval(-5, -6, -4), "splitting", 100, rigorous=False)
    clipped = within_bounds(rough, Interval(-5.5, -9, -5.5))
    assert (clipped.interval, clipped.converged) == ((-5.5, -6, -5.5), True)
    refuted = within_bounds(rough, Interval(-1, -3, -1))
    assert (refuted.interval, refuted.converged) == ((-1, -3, -1), False)


def test_sure_bounds_do_not_make_too_few_trees_converge():
    rough = Answer(Interval(-5, -5.1, -4.9), "splitting", 100, converged=False, rigorous=False)
    sure = Answer(Interval(-1, -9, -1), "bounds", converged=False)
    run = SimpleNamespace(options=SimpleNamespace(rtol=0.5))
    question = SimpleNamespace(error=lambda found: found.interval.error)
    assert not planner._together(run, question, rough, sure).converged


def test_workers_do_not_change_the_answer():
    def answer(**where):
        found = split(GRID, **CORNERS, **where)
        return found.value, found.high, found.chains

    expected = answer(threads=1)
    assert answer(threads=3) == expected
    with local_client(1) as client:
        assert answer(executor=client) == expected


@pytest.mark.parametrize("method", ["auto", "splitting"])
def test_a_checkpoint_resumes_wherever_it_was_cut(tmp_path, method):
    path = tmp_path / "run.jsonl"
    whole = gpurel.reliability(GRID, method=method, checkpoint=path, **CORNERS)
    lines = path.read_text().splitlines(keepends=True)
    for kept in (3, len(lines) - 2):
        path.write_text("".join(lines[:kept]))
        found = gpurel.reliability(GRID, method=method, checkpoint=path, **CORNERS)
        assert (found.value, found.high, found.chains) == (whole.value, whole.high, whole.chains)


def test_an_older_checkpoint_is_not_finished_by_splitting(tmp_path):
    path = tmp_path / "run.jsonl"
    gpurel.reliability(GRID, checkpoint=path, **CORNERS)
    header = json.loads(path.read_text().splitlines()[0])
    header["may_use"].remove("splitting")
    path.write_text(json.dumps(header) + "\n")
    with pytest.warns(gpurel.ConvergenceWarning):
        assert gpurel.reliability(GRID, checkpoint=path, **CORNERS).rigorous


@pytest.mark.parametrize("seconds", [0, 0.3])
def test_the_time_limit_returns_what_there_is(seconds):
    asked = {"terminals": [0, 47], "failure": 0.7}
    truth = gpurel.reliability(STRIP, **asked).value
    with pytest.warns(gpurel.ConvergenceWarning, match="time limit"):
        found = split(STRIP, rtol=1e-6, confidence_level=1 - 1e-7, time_limit=seconds, **asked)
    assert (found.converged, brute.holds(found, truth)) == (False, True)
