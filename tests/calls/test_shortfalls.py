"""Sources of limited size, against an enumeration of islands."""

import copy
import functools
import itertools
import json
import math
import re

import networkx as nx
import numpy as np
import pytest

import gpurel
from tests.places import EXAMPLE

HOURS = 8


class Case:
    """A random network. Its items are the links, and perhaps two nodes and a risk."""

    def __init__(self, seed, ring=False):
        rng = np.random.default_rng(seed)
        self.nodes = count = 7
        self.links = [(v, (v + 1) % count) for v in range(count)]
        if not ring:
            self.links = [(int(rng.integers(v)), v) for v in range(1, count)]
            self.links += [
                tuple(rng.choice(count, 2, replace=False).tolist()) for _ in range(seed % 3)
            ]
        self.load = rng.integers(1, 10, count).astype(float)
        first, second, third = rng.choice(range(1, count), 3, replace=False).tolist()
        whole = self.load.sum()
        self.capacity = {
            0: math.inf,
            first: rng.uniform(1, 15),
            second: rng.uniform(1, 25),
            third: 0,
        }
        self.storage = {third: rng.uniform(5, 60)}
        self.one_way = [False] * len(self.links)
        if seed % 2:  # no source could carry the load alone
            self.capacity |= {
                0: 0.6 * whole,
                first: 0.3 * whole,
                second: rng.uniform(0.15, 0.5) * whole,
            }
        if seed % 5 >= 3:
            self.one_way[int(rng.integers(count - 1))] = True
            self.capacity[0] = math.inf if seed % 5 == 3 else max(0.99 * whole, self.capacity[0])
        self.effects = [({at}, set()) for at in range(len(self.links))]
        self.failing, self.exposed = [], []
        if seed % 4 >= 2:
            self.failing = sorted(rng.choice(count, 2, replace=False).tolist())
            self.exposed = rng.choice(len(self.links), 2, replace=False).tolist()
            self.effects += [(set(), {v}) for v in self.failing] + [(set(self.exposed), set())]

    def keywords(self, p, times=True):
        found = {"sources": list(self.capacity), "capacity": self.capacity, "demand": self.load}
        found |= {"failure": p, "one_way": self.one_way}
        found |= {"storage": self.storage, "mttr": HOURS} if times else {}
        if self.failing:
            risks = [["duct"] * (at in self.exposed) for at in range(len(self.links))]
            found |= {"node_failure": dict.fromkeys(self.failing, p)}
            found |= {"risks": risks, "risk_failure": p}
            found |= {"node_mttr": HOURS, "risk_mttr": HOURS} if times else {}
        return found

    @property
    def network(self):
        return gpurel.Network(self.links, range(self.nodes))

    def shares(self, failed, times=True):
        """Return the share by which each node is out, and whether a source reaches it."""
        dead = set().union(*(self.effects[item][1] for item in failed))
        taken = [
            links | {at for at, ends in enumerate(self.links) if nodes & set(ends)}
            for links, nodes in (self.effects[item] for item in failed)
        ]
        graph = nx.DiGraph()
        graph.add_nodes_from(range(self.nodes))
        for at, (u, v) in enumerate(self.links):
            if not any(at in each for each in taken):
                graph.add_edges_from([(u, v), (v, u)][: 2 - self.one_way[at]])

        def reached(sources):
            return {v for s in set(sources) - dead for v in {s} | nx.descendants(graph, s)}

        full = reached(v for v, size in self.capacity.items() if size >= self.load.sum())
        lit = reached(self.capacity)
        shares = np.array([float(v not in lit) for v in range(self.nodes)])
        for island in nx.weakly_connected_components(graph.subgraph(lit - full)):
            around = sum(any(len(island & set(self.links[at])) == 1 for at in x) for x in taken)
            stored = sum(self.storage.get(v, 0) for v in island) * around / HOURS * times
            supply = sum(self.capacity.get(v, 0) for v in island) + stored
            shares[list(island)] = max(0, 1 - supply / self.load[list(island)].sum())
        return shares, np.array([v in lit for v in range(self.nodes)])

    def states(self, p, most, times=True):
        count = len(self.effects)
        for size in range(most + 1):
            for failed in itertools.combinations(range(count), size):
                yield failed, p**size * (1 - p) ** (count - size), *self.shares(failed, times)

    @functools.cached_property
    def _losses(self):
        failed = np.array([*itertools.product([False, True], repeat=len(self.effects))])
        return failed, np.array([self.shares(np.flatnonzero(x))[0] @ self.load for x in failed])

    def everything(self, p):
        """Return for each state which items are out, its chance and its loss."""
        failed, losses = self._losses
        return failed, np.where(failed, p, 1 - p).prod(axis=1), losses


CASES = [
    pytest.param(Case(seed, ring), id=f"{seed}-{ring}") for seed in range(20) for ring in (0, 1)
]


@pytest.mark.parametrize("case", CASES)
def test_rare_failures_agree_with_enumeration(case):
    p = 1e-4
    states = list(case.states(p, 3))
    out = sum(chance * shares for _, chance, shares, _ in states)
    short = sum(chance * (shares * lit) @ case.load for _, chance, shares, lit in states)
    found = gpurel.outage(case.network, **case.keywords(p))
    assert found.probability == pytest.approx(out, rel=0.01, abs=30 * p**3)
    assert found.lost.value == pytest.approx(out @ case.load, rel=0.01, abs=0)
    assert found.shortfall.value == pytest.approx(short, rel=0.01, abs=1000 * p**3)
    assert not found.lost.exact
    assert not found.interrupted.exact
    often = sum(
        chance * len(failed) * 8760 / HOURS * shares for failed, chance, shares, _ in states
    )
    assert found.interrupted.value == pytest.approx(often @ case.load, rel=0.01, abs=0)

    benefits = [
        sum(
            c * (1 if item in failed else -p / (1 - p)) * x @ case.load
            for failed, c, x, _ in states
        )
        for item in range(len(case.effects))
    ]
    ranked = gpurel.importance(case.network, **case.keywords(p))
    assert ranked.benefit == pytest.approx(np.maximum(benefits, 0), rel=0.01, abs=1000 * p**3)
    assert ranked.loss.value == pytest.approx(found.lost.value, rel=1e-9, abs=0)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("order", [2, 4])
def test_cut_sets_are_the_least_that_leave_a_node_short_or_cut_it_off(case, order):
    states = {failed: rest for failed, _, *rest in case.states(0.5, order)}
    expected = {}
    for failed, (shares, lit) in states.items():
        parts = [
            states[x] for k in range(1, len(failed)) for x in itertools.combinations(failed, k)
        ]
        is_new = np.all([shares > 0, *(part[0] == 0 for part in parts)], axis=0)
        if is_new.any() or np.all([~lit, *(part[1] for part in parts)], axis=0).any():
            expected[failed] = shares @ case.load
    found = gpurel.cut_sets(case.network, max_order=order, **case.keywords(1e-3))
    assert dict(zip(found.sets, found.lost, strict=True)) == pytest.approx(
        expected, rel=1e-9, abs=0
    )
    for k, failed in enumerate(found.sets):
        assert found.nodes_out(k) == tuple(np.flatnonzero(states[failed][0]))


@pytest.mark.parametrize("case", CASES[::5])
@pytest.mark.filterwarnings("error")
def test_common_failures_are_sampled(case):
    states = list(case.states(0.3, len(case.effects), times=False))
    losses, chances = np.array([(shares @ case.load, c) for _, c, shares, _ in states]).T
    keywords = case.keywords(0.3, times=False) | {"rng": 1, "confidence_level": 0.9999}
    found = gpurel.outage(case.network, rtol=0.02, **keywords)
    assert found.lost.method == "direct"
    assert found.lost.low <= losses @ chances <= found.lost.high
    short = sum(chance * (shares * lit) @ case.load for _, chance, shares, lit in states)
    assert found.shortfall.low <= short <= found.shortfall.high
    sizes = gpurel.outage_sizes(case.network, levels=[0, 5.001, 20.001], chains=50_000, **keywords)
    passing = [chances[losses > level].sum() for level in sizes.levels]
    assert sizes.probability == pytest.approx(passing, abs=0.01)
    out = sum(chance * shares for _, chance, shares, _ in states)
    assert sizes.outage.probability == pytest.approx(out, abs=0.01)


@pytest.mark.parametrize("case", CASES[::3])
@pytest.mark.parametrize(
    ("p", "asked"),
    [
        (0.02, {"method": "exact"}),
        (0.02, {"method": "direct", "rtol": 1e-6}),
        (0.05, {"chains": 20_000}),
        (0.3, {}),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_the_intervals_of_benefits_hold(case, p, asked):
    failed, chances, losses = case.everything(p)
    benefits = (chances * losses) @ np.where(failed, 1, -p / (1 - p))
    found = gpurel.importance(case.network, rng=1, **case.keywords(p), **asked)
    assert np.all(found.low <= benefits.clip(0) + 1e-12)
    assert np.all(benefits <= found.high + 1e-12)
    assert found.loss.low - 1e-12 <= chances @ losses <= found.loss.high + 1e-12
    if asked.get("method") != "exact":
        assert (found.loss.method, found.loss.converged) == ("direct", True)
        error = asked.get("rtol", 0.05) * benefits.max()
        assert found.benefit == pytest.approx(benefits.clip(0), abs=error)
        assert found.birnbaum == pytest.approx(benefits.clip(0) / p, abs=error / p)


def test_the_interval_of_a_gain_allows_for_a_third_failure():
    case, p = Case(1, ring=True), 0.002
    found = gpurel.reinforce(case.network, "all", **case.keywords(p) | {"one_way": None})
    more = Case(1, ring=True)
    more.links, more.one_way = [*case.links, *found.links], [*case.one_way, False]
    more.effects.append(({len(case.links)}, set()))
    before, after = (np.dot(*each.everything(p)[1:]) for each in (case, more))
    assert found.low[0] <= before - after <= found.high[0]
    assert found.losses[1].converged
    assert found.losses[1].low <= after <= found.losses[1].high


@pytest.mark.parametrize("seed", range(10))
def test_the_links_that_are_added_gain_the_most(seed):
    case, p, pairs = Case(seed), 1e-4, [(0, 6), (2, 5), (1, 4), (3, 6), (0, 4)]
    keywords = case.keywords(p, times=not case.failing)
    keywords.pop("risks", None), keywords.pop("risk_failure", None)
    case.effects = [each for each in case.effects if len(each[0]) < 2]
    found = gpurel.reinforce(case.network, pairs, count=2, **keywords)

    def loss(added):
        more = copy.copy(case)
        more.links, more.one_way = case.links + added, case.one_way + [False] * len(added)
        more.effects = case.effects + [({len(case.links) + k}, set()) for k in range(len(added))]
        return sum(c * x @ case.load for _, c, x, _ in more.states(p, 2, not case.failing))

    assert found.links
    for step, link in enumerate(found.links):
        before = list(found.links[:step])
        gains = {x: loss(before) - loss([*before, x]) for x in pairs if x not in before}
        assert found.gain[step] == pytest.approx(gains[link], rel=0.01, abs=0)
        assert found.gain[step] == pytest.approx(max(gains.values()), rel=0.01, abs=0)
        assert found.losses[step + 1].value == pytest.approx(loss([*before, link]), rel=0.01, abs=0)


FEEDER = [("grid", "a"), ("a", "b"), ("b", "c")]
SUPPLY = {"sources": ["grid", "c"], "capacity": {"c": 2}, "demand": {"a": 4, "b": 3, "c": 1}}
VALVES = [{"link": 0, "node": "grid"}, {"link": 1, "node": "b"}]


def test_scenarios_are_balanced_whatever_the_threads():
    storm = {
        "scenarios": [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0.5, 0, 0]],
        "chains": 40_000,
        "rng": 1,
    }
    one, two = (gpurel.outage_sizes(FEEDER, threads=n, **storm, **SUPPLY) for n in (1, 2))
    assert one.by_scenario == pytest.approx([0, 6, 2, 3], rel=0.03, abs=0)
    assert one.lost.value == two.lost.value


def test_a_segment_leaves_the_rest_short():
    found = gpurel.segments(FEEDER, VALVES, **SUPPLY)
    assert found.lost[found.link_segment].tolist() == [4 + 2, 4 + 2, 4]
    assert found.lost[found.node_segment[0]] == 6
    lost = gpurel.outage(FEEDER, isolators=VALVES, failure=1e-5, **SUPPLY)
    assert lost.lost.value == pytest.approx(16e-5, rel=1e-3, abs=0)
    assert lost.shortfall.value == pytest.approx(4e-5, rel=1e-3, abs=0)
    sampled = gpurel.outage_sizes(FEEDER, isolators=VALVES, scenarios=np.eye(3), **SUPPLY)
    assert sampled.by_scenario == pytest.approx([6, 6, 4], rel=1e-9, abs=0)


def test_an_isolator_gains_only_what_the_source_can_give():
    # With a valve at a, a burst of the first pipe leaves 8 with 2, in place of 4 with 2 and 4 out.
    offered = [{"link": 0, "node": "a"}, {"link": 2, "node": "b"}]
    asked = {"isolators": VALVES, "failure": 1e-5, **SUPPLY}
    found = gpurel.place_isolators(FEEDER, offered, **asked)
    assert found.isolators == ((2, "b"),)
    assert found.gain[0] == pytest.approx(3e-5, rel=1e-3, abs=0)


@pytest.mark.parametrize("link", range(3))
def test_the_interval_of_an_isolators_gain_allows_for_a_third_failure(link):
    case, p = Case(1, ring=True), 0.002
    valves = [{"link": at, "node": v} for at, ends in enumerate(case.links) for v in ends]
    offered = valves.pop(2 * link)
    asked = case.keywords(p) | {"one_way": None, "isolators": valves}
    found = gpurel.place_isolators(case.network, [offered], **asked)
    without = Case(1, ring=True)
    without.effects[link] = {link}, {offered["node"]}
    before, after = (np.dot(*each.everything(p)[1:]) for each in (without, case))
    assert found.low[0] <= before - after <= found.high[0] < 1.05 * found.low[0]


def test_a_tank_gives_what_it_holds_only_with_repair_times():
    tank = {"sources": ["grid", "c"], "storage": {"c": 16}, "demand": SUPPLY["demand"]}
    timed = gpurel.outage(FEEDER, failure=1e-5, mttr=8, **tank)
    assert timed.lost.value == pytest.approx((6 + 2) * 1e-5, rel=1e-3, abs=0)
    untimed = gpurel.outage(FEEDER, failure=1e-5, **tank)
    assert untimed.lost.value == pytest.approx((8 + 4 + 1) * 1e-5, rel=1e-3, abs=0)
    assert any("nothing comes of what is stored" in each for each in untimed.assumptions)


def test_a_source_that_could_carry_everything_is_unlimited():
    found = gpurel.outage(FEEDER, failure=0.1, **SUPPLY | {"capacity": 8})
    assert found.lost.exact
    assert found.shortfall.value == 0


@pytest.mark.parametrize(
    ("call", "changes", "message"),
    [
        (gpurel.outage, {"capacity": 3}, "can give 6 of a load of 8.*--sources-where source"),
        (gpurel.outage, {"capacity": {"a": 3}}, "'a', which is no source"),
        (gpurel.outage, {"storage": {"c": -1}}, "storage is -1"),
        (gpurel.importance, {"demand": None}, "need a demand"),
    ],
)
def test_refusals_name_the_cause(call, changes, message):
    with pytest.raises(gpurel.InputError, match=message):
        call(FEEDER, failure=0.01, **SUPPLY | changes)


def test_an_answer_that_cannot_be_sampled_says_when_pairs_are_not_enough():
    with pytest.warns(gpurel.ConvergenceWarning, match="two failures at a time"):
        gpurel.importance(FEEDER, failure=0.5, method="exact", **SUPPLY)


def test_pairs_that_are_not_enough_do_not_show_that_no_link_gains():
    links = [("grid", "town")] * 3
    asked = {"sources": ["grid", "town"], "capacity": {"town": 1}, "demand": 100, "rng": 1}
    with pytest.warns(gpurel.ConvergenceWarning, match="two failures at a time"):
        found = gpurel.reinforce(links, "all", failure=0.1, **asked)
    assert found.losses[0].value == pytest.approx(0.099, rel=0.05, abs=0)


def test_a_checkpoint_without_limits_is_refused_with_the_way_back(tmp_path):
    town = gpurel.read_network(EXAMPLE.with_name("town.inp"))
    asked = {"failure": 0.1, "chains": 1000, "checkpoint": tmp_path / "run"}
    endless = gpurel.outage(town, sources="source", **asked)
    with pytest.raises(gpurel.InputError, match="--sources-where source"):
        gpurel.outage(town, **asked)
    assert gpurel.outage(town, sources="source", **asked).lost.value == endless.lost.value
    asked["checkpoint"] = tmp_path / "limited"
    first, again = (gpurel.outage(town, **asked) for _ in range(2))
    assert first.shortfall.value == again.shortfall.value > 0


@pytest.mark.parametrize("capacity", [0, 2, 3.99, 4])
@pytest.mark.parametrize("method", ["auto", "direct"])
def test_a_limited_source_takes_over_after_the_wait(capacity, method):
    """A fault puts b out for 3 hours in full, and for 1 more by what its generator lacks."""
    isolators = [
        {"link": 0, "node": "g", "kind": "breaker"},
        {"link": 1, "node": "b", "kind": "switch", "hours": 3},
    ]
    asked = {"sources": ["g", "b"], "demand": {"b": 4}, "failure_rate": [0.1, 0], "mttr": 4}
    asked |= {"isolators": isolators, "capacity": {"b": capacity}, "method": method}
    found, hours = gpurel.outage([("g", "a"), ("a", "b")], **asked), 0.1 * (4 - capacity / 4)
    assert found.saidi == pytest.approx(hours, rel=1e-3, abs=0)
    assert method == "direct" or found.saifi == pytest.approx(0.1, rel=1e-3, abs=0)
    benefits = gpurel.importance([("g", "a"), ("a", "b")], **asked).benefit
    assert benefits[0] == pytest.approx(found.lost.value, rel=1e-3, abs=0)


def test_three_weak_lines_among_many_sound_ones_are_seen():
    links = [("grid", "town")] * 3 + [("grid", house) for house in range(100)]
    asked = {"sources": ["grid", "town"], "capacity": {"town": 1}, "rng": 1, "rtol": 0.1}
    asked |= {"demand": {"town": 100} | dict.fromkeys(range(100), 0.1)}
    asked |= {"failure": [0.02] * 3 + [1e-5] * 100}
    with pytest.warns(gpurel.ConvergenceWarning):
        ranked = gpurel.importance(links, method="exact", **asked)
    assert ranked.loss.high == pytest.approx(0.02**3 * 99 + 1e-4, rel=0.15, abs=0)


def test_a_reserve_of_two_units_is_sampled():
    units, p = range(30), 0.01
    asked = {"sources": [*units], "capacity": 10, "demand": {"bus": 250, "farm": 30}, "rng": 1}
    links = [("bus", unit) for unit in units] + [("bus", "farm")]
    found = gpurel.outage(links, failure=p, rtol=0.02, confidence_level=0.999, **asked).lost
    short = [(1 - p) * max(10 * k - 20, 0) + p * max(10 * k - 50, 0) for k in range(31)]
    truth = 30 * p + sum(
        math.comb(30, k) * p**k * (1 - p) ** (30 - k) * short[k] for k in range(31)
    )
    assert found.converged
    assert found.low <= truth <= found.high


def test_a_node_that_only_three_failures_leave_short_is_not_called_safe():
    links = [("grid", "town")] * 3 + [("grid", "farm")]
    asked = {"sources": ["grid", "town"], "capacity": {"town": 1}, "demand": 100}
    found = gpurel.outage(links, failure=1e-3, **asked)
    assert found.high[found.nodes.index("town")] >= 0.99e-9


@pytest.mark.parametrize("heading", ["demand", "demand (MW)", "use"])
def test_a_report_shows_what_goes_short_whatever_the_demand_is_called(command, tmp_path, heading):
    links, nodes, page = (tmp_path / name for name in ("links.csv", "nodes.csv", "page.html"))
    links.write_text("from,to\ngrid,town\ntown,mill\n")
    nodes.write_text(f"node,{heading},size\ngrid,0,\ntown,5,\nmill,2,3\n")
    flags = "--nodes", nodes, "--demand", heading, "--capacity", "size", "--failure", 1e-4
    status, _, err = command("report", links, *flags, "--sources", "grid", "mill", "--output", page)
    assert status == 0, err
    # Without the grid's link, 3 are left for 7. Without both links, the town loses its 5.
    lost = re.search(r'"lost":(\[.*?\])', page.read_text("utf-8"))[1]
    assert json.loads(lost) == [4, 5]
