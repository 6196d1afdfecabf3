"""Trials that go from failure to failure, and isolators with limits, against enumeration."""

import functools
import itertools

import networkx as nx
import numpy as np
import pytest
import scipy

import gpurel
from tests import brute
from tests.calls.test_shortfalls import CASES, FEEDER, SUPPLY, Case


@pytest.mark.parametrize("seed", range(12))
def test_each_storm_cuts_off_what_no_source_reaches(seed):
    """The scenarios are sure, and a source with no capacity only tells cut off from short."""
    rng, graph = np.random.default_rng(seed), nx.gnm_random_graph(40, 50 + 4 * seed, seed)
    links = np.array(graph.edges)
    one_way = rng.random(len(links)) < 0.3 * (seed % 2)
    storms = rng.random((30, len(links))) < rng.random((30, 1)) / 3
    dead, demand = rng.random((30, 40)) < 0.03, np.append(rng.random(40), [0])
    found = gpurel.outage_sizes(
        gpurel.Network([*links.tolist(), (0, 40)], range(41)),
        sources=[0, 1, 40],
        capacity={40: 0},
        demand=demand,
        one_way=[*one_way.tolist(), False],
        scenarios=np.pad(storms, ((0, 0), (0, 1))),
        node_scenarios=np.pad(dead, ((0, 0), (0, 1))),
        chains=1,
    )
    for storm, gone, lost in zip(storms, dead, found.by_scenario, strict=True):
        left = nx.DiGraph([*links[~storm].tolist(), *links[~storm & ~one_way, ::-1].tolist()])
        left.add_edges_from([("all", 0), ("all", 1)])
        left.remove_nodes_from(np.flatnonzero(gone).tolist())
        served = demand[list(nx.descendants(left, "all"))].sum()
        assert lost == pytest.approx(demand.sum() - served, rel=1e-9, abs=1e-12)


def test_rare_failures_in_weighted_scenarios():
    links, demand = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 1), (3, 4)], {1: 1, 2: 2, 3: 4, 4: 0.001}
    storms, weights = np.random.default_rng(0).random((3, 6)) * [[1e-5], [1e-3], [0]], [500, 1, 9]
    rows, levels, hits = [], [0, 1.5, 4.5], 0
    for storm in storms:
        truth = brute.Enumeration(range(5), links, storm, sources=[0], demand=demand)
        passes = truth.chances.prod(axis=1) @ np.greater.outer(truth.losses, levels)
        rows.append([*passes, *truth.outages(), truth.loss()])
    truth = np.average(rows, axis=0, weights=weights)
    asked = {"sources": [0], "demand": demand, "scenarios": storms, "weights": weights}
    for seed in range(30):
        found = gpurel.outage_sizes(links, levels=levels, rng=seed, chains=3000, **asked)
        parts = found, found.outage, found.lost
        low, high = (np.hstack([getattr(x, end) for x in parts]) for end in ("low", "high"))
        hits = hits + ((low <= truth) & (truth <= high))
    assert brute.plausible_coverage(hits.min(), 30, 0.95)
    found = gpurel.outage_sizes(links, rng=1, **asked)
    assert (found.lost.converged, found.lost.chains < 1e6) == (True, True)
    assert found.by_scenario == pytest.approx(np.array(rows)[:, -1], rel=0.02, abs=0)


def _star(units, spare):
    """A bus whose load needs all but `spare` of its units, and its loss for each number out."""
    asked = {"sources": [*range(units)], "capacity": 1, "demand": {"bus": units - spare}}
    return [("bus", x) for x in range(units)], asked, np.maximum(np.arange(units + 1) - spare, 0)


def test_a_deeper_sum_spares_trials_in_weighted_scenarios():
    (links, asked, losses), weights = _star(50, 3), [3, 1, 0]
    storms = np.random.default_rng(0).random((3, 50)) * [[0.002], [0.005], [0.001]]
    laws = [functools.reduce(np.convolve, np.stack([1 - p, p], axis=1)) for p in storms]
    law, levels = np.average(laws, axis=0, weights=weights), [0.5, 1.5]
    asked |= {"scenarios": storms, "weights": weights, "levels": levels, "rtol": 0.02}
    found = gpurel.outage_sizes(links, rng=1, **asked)
    assert (found.lost.converged, found.lost.chains < 1e6) == (True, True)
    assert found.lost.low <= law @ losses <= found.lost.high
    passing = np.array([law[losses > level].sum() for level in levels])
    assert np.all((found.low <= passing) & (passing <= found.high))


def test_sampled_benefits_resume_and_extend_whatever_the_threads(tmp_path):
    (links, asked, losses), p = _star(25, 2), 0.02
    asked |= {"failure": p, "rng": 1, "rtol": 0.1}
    others = scipy.stats.binom.pmf(np.arange(25), 24, p)
    benefit = p * others @ np.diff(losses)
    for name, goals in ("rounds", [{}, {}]), ("lots", [{"chains": 5000}, {"chains": 50_000}]):
        for threads, goal in enumerate(goals, start=1):
            found = gpurel.importance(
                links, checkpoint=tmp_path / name, threads=threads, **goal, **asked
            )
        assert np.all((found.low <= benefit) & (benefit <= found.high))
        assert found.benefit.mean() == pytest.approx(benefit, rel=0.03, abs=0)


def test_a_checkpoint_that_began_with_plain_trials_ends_with_them(tmp_path, monkeypatch):
    asked = {"sources": [0], "failure": 1e-4, "rtol": 0.2, "checkpoint": tmp_path / "run", "rng": 1}
    with monkeypatch.context() as older:
        older.setattr("gpurel.runs.checkpoints.checkpoint.Means", ["trees"])
        first = gpurel.outage_sizes(nx.path_graph(4), **asked).lost
    again = gpurel.outage_sizes(nx.path_graph(4), **asked).lost
    assert (again.value, again.chains) == (first.value, first.chains)
    assert first.high - first.low > 0.05 * first.value


@pytest.mark.parametrize("case", CASES[::2] + CASES[1::4])
@pytest.mark.filterwarnings("ignore")
def test_the_cuts_never_put_the_lower_end_too_high(case):
    truth = sum(c * x @ case.load for _, c, x, _ in case.states(0.003, 4))
    found = gpurel.outage(case.network, method="exact", **case.keywords(0.003))
    assert found.lost.low <= truth * (1 + 1e-6)


def test_a_load_that_is_cut_off_relieves_a_short_hub():
    links, p = [("hub", "a"), ("hub", "b"), ("hub", "farm")], 1e-3
    asked = {"sources": ["a", "b"], "capacity": 6, "demand": {"hub": 5, "farm": 3}}
    short = 2 * p * (1 - p) * (1 - p) * 2
    found = gpurel.outage(links, failure=p, **asked).shortfall
    assert found.low <= short * (1 + 1e-9) <= found.high * (1 + 2e-9)


@pytest.mark.parametrize("seed", range(20))
def test_segments_with_limits_agree_with_enumeration(seed):
    case, rng, p = Case(seed, ring=seed % 3 == 0), np.random.default_rng(seed), 1e-4
    ends = [(at, v) for at, link in enumerate(case.links) for v in link]
    has_valve = rng.random(len(ends)) < 0.7
    valves = [{"link": at, "node": v} for at, v in itertools.compress(ends, has_valve)]
    joined = nx.Graph([(("link", at), v) for at, v in itertools.compress(ends, ~has_valve)])
    joined.add_nodes_from([*range(case.nodes), *(("link", at) for at in range(len(case.links)))])

    def taken_out(links, nodes):
        parts = [*(("link", at) for at in links), *nodes]
        out = set().union(*(nx.node_connected_component(joined, x) for x in parts))
        return {x[1] for x in out if isinstance(x, tuple)}, {x for x in out if isinstance(x, int)}

    case.effects = [taken_out(*each) for each in case.effects]
    asked = case.keywords(p, times=False) | {"isolators": valves}
    out = sum(c * x for _, c, x, _ in case.states(p, 3, times=False))
    found = gpurel.outage(case.network, **asked)
    assert found.probability == pytest.approx(out, rel=0.01, abs=30 * p**3)
    sampled = gpurel.outage_sizes(case.network, rng=1, rtol=0.005, **asked)
    assert sampled.lost.value == pytest.approx(out @ case.load, rel=0.01, abs=0)


@pytest.mark.parametrize("candidates", ["all", [(0, 1), ("a", 2), ("a", "b")]])
def test_the_best_link_on_a_large_network(candidates):
    """The generators of two towns lack 9 and 4 when their lines fail."""
    links = [("grid", node) for node in ["a", "b", *range(300)]]
    demand = {"a": 10, "b": 5} | dict.fromkeys(range(300), 0.01)
    asked = {"sources": ["grid", "a", "b"], "capacity": {"a": 1, "b": 1}, "demand": demand}
    found = gpurel.reinforce(links, candidates, failure=1e-4, **asked)
    assert (found.links, found.losses[-1].converged) == ((("a", "b"),), True)
    assert found.gain[0] == pytest.approx(13e-4, rel=1e-3, abs=0)


def test_a_search_that_runs_out_of_time_allows_for_all_pairs():
    ring = [*FEEDER, ("c", "grid")]
    with pytest.warns(gpurel.ConvergenceWarning, match="time limit"):
        found = gpurel.outage(ring, failure=0.01, time_limit=1e-9, **SUPPLY)
    assert found.lost.high >= gpurel.outage(ring, failure=0.01, **SUPPLY).lost.value
