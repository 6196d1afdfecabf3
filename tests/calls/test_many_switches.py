"""Switches that each have their own time, and the bounds by which one more is placed."""

import numpy as np
import pytest

import gpurel
from gpurel.doubts import taking_as_is
from gpurel.problem.timetable import Timetable
from gpurel.questions.placing.search import Search
from tests.calls.test_isolators import Case, close


def feeders(seed, scale):
    """Three feeders from one source, with ties between them. Each switch has its own time."""
    case = Case(seed, scale=scale)
    rng, case.nodes = case.rng, list(range(13))
    case.edges = [
        (0 if v < 4 else v - 3 * int(rng.integers(1, 2 + (v > 6))), v) for v in range(1, 13)
    ]
    case.edges += [tuple(rng.choice(range(1, 13), 2, False).tolist()) for _ in range(3)]
    case.valves = [
        {"link": at, "node": edge[0], "kind": "switch", "hours": rng.uniform(0.1, 4)}
        | ({"kind": "breaker", "hours": 0} if at < 3 else {"open": at > 11 or rng.random() < 0.1})
        for at, edge in enumerate(case.edges)
        if at < 3 or at > 11 or rng.random() < 0.6
    ]
    case.sources, case.one_way = [0], (rng.random(15) < rng.choice([0, 0.2])).tolist()
    case.risks = [["duct"] * (at == 4 or rng.random() < 0.05) for at in range(15)]
    case.demand = {node: float(rng.integers(1, 9)) for node in case.nodes}
    case.items = [*(("link", at) for at in range(15)), ("node", seed % 13), ("risk", "duct")]
    case.p, case.hours = scale * rng.uniform(0.05, 0.4, 17), rng.uniform(0.5, 9, 17)
    return case


@pytest.mark.parametrize("seed", range(15))
def test_feeders_on_their_own_times_against_a_flood(seed):
    case = feeders(seed, 1e-7)
    shares, asked = case.flooded()[0], case.asked(demand=case.demand)
    is_fed = ~case.out([], 0)
    found = gpurel.outage(case.network, **asked).probability
    assert found[is_fed] == close((case.p @ shares)[is_fed], 1e-5)
    asked["demand"] = case.weights * is_fed
    costs, cuts = (
        case.p * (shares @ asked["demand"]),
        gpurel.cut_sets(case.network, max_order=1, **asked),
    )
    assert np.bincount([x for (x,) in cuts.sets], cuts.probability * cuts.lost, 17) == close(costs)


def test_many_feeders_need_only_the_stages_of_one(monkeypatch):
    calls, stage = [], Timetable.stage
    monkeypatch.setattr(Timetable, "stage", lambda *a: (calls.append(1), stage(*a))[1])
    edges = [(0, v) for v in range(1, 41)] + [(v, v + 40) for v in range(1, 41)]
    rows = [
        {"link": at, "node": u, "kind": "switch" if u else "breaker", "hours": u / 10}
        for at, (u, _) in enumerate(edges)
    ]
    found = gpurel.outage(
        gpurel.Network(edges, range(81)), sources=[0], failure=1e-8, mttr=5, isolators=rows
    )
    assert found.probability[1:41] == close(1e-8 * (1 + np.arange(1, 41) / 50), 1e-6)
    assert len(calls) == 3


@pytest.mark.parametrize("seed", range(16))
def test_no_gain_is_above_its_bound(seed, monkeypatch):
    scale = [1, 0.01, 0.2][seed % 3]
    case = feeders(seed, scale) if seed % 4 == 3 else Case(seed, 0.35, 7, scale).with_switches()
    ends = [
        {"link": at, "node": node, "kind": "switch", "hours": case.rng.choice([0, 0.6, 1, 5])}
        for at, edge in enumerate(case.edges)
        for node in edge
    ]
    asked = case.asked(**({"terminals": [1, 2]} if seed % 5 == 4 else {"demand": case.demand}))
    searches = []
    monkeypatch.setattr(Search, "best", lambda search, *_: searches.append(search._bounds.whole))
    gpurel.place_isolators(case.network, ends, **asked)

    def lost(valves):
        given = asked | {"isolators": {(x["link"], x["node"]): x for x in valves}.values()}
        if "terminals" in asked:
            return gpurel.unreliability(case.network, **given).value
        return gpurel.outage(case.network, **given).lost.value

    gains = lost(case.valves) - np.array([lost([*case.valves, x]) for x in ends])
    assert np.all(gains <= np.maximum(searches[0], 0) + 1e-12)


def test_few_candidates_on_a_ring_are_looked_at(monkeypatch):
    calls, close_bound = [], Search._close_bound
    monkeypatch.setattr(Search, "_close_bound", lambda *a: (calls.append(1), close_bound(*a))[1])
    ring = [(v, (v + 1) % 200) for v in range(200)]
    rows = [
        {"link": at, "node": at, "kind": "switch"}
        for at in [*range(5, 100, 5), *range(110, 200, 5)]
    ]
    rows += [{"link": 0, "node": 0, "kind": "breaker"}]
    rows += [{"link": 199, "node": 0, "kind": "switch", "open": True}]
    asked = {"sources": [0], "failure": 3e-4, "mttr": 5, "switching_time": 1}
    found = gpurel.place_isolators(ring, "all", isolators=rows, **asked)
    assert found.isolators[0][0] == 102
    assert len(calls) < 20


def test_placing_needs_no_switching_time_without_repair_times(shared):
    network = gpurel.read_network(shared / "exports" / "mv_oberrhein.json")
    found = gpurel.place_isolators(network, "all", failure=0.001)
    assert found.losses[0].value == close(gpurel.outage(network, failure=0.001).lost.value)
    assert found.gain[0] > 0


def test_the_links_of_a_segment_share_its_isolators():
    comb = [(v, v + 1) for v in range(9)] + [(v, v + 10) for v in range(10)]
    valves = [{"link": 9 + v, "node": v} for v in range(10)]
    frame = gpurel.segments(comb, valves, sources=[0]).to_pandas()
    assert frame.isolators[0] == tuple((9 + v, v) for v in range(10))
    assert frame.isolators[8] is frame.isolators[0]


def test_the_waits_of_terminals_take_one_pass_when_no_stage_is_kept(monkeypatch):
    case, calls, stage = feeders(1, 0.01), [], Timetable.stage
    asked = case.asked(terminals=[11, 12])
    kept = gpurel.importance(case.network, **asked).benefit
    monkeypatch.setattr(Timetable, "stage", lambda *a: (calls.append(a[1]), stage(*a))[1])
    monkeypatch.setattr("gpurel.questions.shared.switching._MOST_KEPT", 0)
    monkeypatch.setattr("gpurel.questions.shared.switching._FEW_STAGES", 0)
    assert np.array_equal(gpurel.importance(case.network, **asked).benefit, kept)
    assert len(calls) == len(set(calls)) > 2


@pytest.mark.parametrize("word", ["Decommissioned", "proposed", "not in use", "out of order"])
def test_a_word_for_an_idle_link_is_a_doubt_about_an_isolator_too(word):
    rows = [{"link": 0, "node": 0, "condition": "good"}, {"link": 1, "node": 1, "condition": word}]
    with pytest.raises(gpurel.InputError, match="'condition' seems to tell"):
        gpurel.segments([(0, 1), (1, 2)], rows, sources=[0])
    rows[1]["condition"] = "Abandoned Mine Road"
    assert len(gpurel.segments([(0, 1), (1, 2)], rows, sources=[0]).lost) == 3


def test_a_row_on_parallel_links_is_bounded_by_its_segment_once(monkeypatch):
    calls, choice = [], Search._choice
    monkeypatch.setattr(Search, "_choice", lambda *a: (calls.append(1), choice(*a))[1])
    edges = [(0, 1), (1, 2), (0, 3), (3, 4)] * 2
    valves = [{"link": at, "node": 0} for at in (0, 2, 4, 6)]
    asked = {"sources": [0], "demand": {1: 10, 3: 4}, "failure": 1e-3, "isolators": valves}
    with taking_as_is(True):
        found = gpurel.place_isolators(edges, [{"from": 1, "to": 2}, {"from": 3, "to": 4}], **asked)
    assert found.gain[0] == close(10 * (0.999**2 - 0.999**4))
    assert len(calls) == 1
