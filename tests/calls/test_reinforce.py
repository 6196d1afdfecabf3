"""The links to add and the pairs that are parted, against the plain loop."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurel
from gpurel.questions.reinforcing import candidates as bounds
from tests import brute, graphs

CHANCES = st.sampled_from([0.0, 0.05, 0.2, 0.5, 1.0])


def loss_with(nodes, edges, added, keywords):
    """`added` has for each new link its ends, p, risks and whether it is one-way."""
    keywords = dict(keywords)
    for place, name in enumerate(("failure", "risks", "one_way"), start=1):
        if name in keywords:
            keywords[name] = [*keywords[name], *(link[place] for link in added)]
    network = gpurel.Network([*edges, *(link[0] for link in added)], nodes)
    if "demand" in keywords:
        return gpurel.outage(network, **keywords).lost.value
    return gpurel.unreliability(network, **keywords).value


def assert_greedy(nodes, edges, keywords, offered, costs, count, **more):
    columns = {name: keywords[name] for name in ("failure", "risks", "one_way") if name in keywords}
    own = {
        name: [link[at] for link in offered]
        for at, name in enumerate(("failure", "risks", "one_way"), 1)
    }
    found = gpurel.reinforce(
        gpurel.Network(edges, nodes, attributes=columns),
        gpurel.Network([link[0] for link in offered], attributes=own),
        count=count,
        cost=costs,
        **keywords | {name: name for name in columns} | more,
    )
    added, left = [], list(range(len(offered)))
    for step in range(count):
        before = loss_with(nodes, edges, added, keywords)
        gains = {
            at: before - loss_with(nodes, edges, [*added, offered[at]], keywords) for at in left
        }
        best = max((gain / costs[at] for at, gain in gains.items()), default=0)
        assert found.losses[step].value == pytest.approx(before, rel=1e-9, abs=1e-300)
        if step == len(found.links):
            assert best < 1e-11
            return
        chosen = found.positions[step]
        assert found.links[step] == offered[chosen][0]
        assert found.gain[step] == pytest.approx(gains[chosen], rel=1e-7, abs=0)
        assert found.gain[step] / found.cost[step] == pytest.approx(best, rel=1e-7, abs=0)
        equals = sum(gain / costs[at] > best * (1 - 1e-9) for at, gain in gains.items())
        assert found.tied[step] == (equals > 1)
        added.append(offered[chosen])
        left.remove(chosen)


@st.composite
def offers(draw, demand):
    nodes, edges, keywords = draw(graphs.questions(demand, CHANCES))
    has_arcs = "sources" in keywords and draw(st.booleans())
    if has_arcs:
        keywords["one_way"] = [draw(st.booleans()) for _ in edges]
    ends = st.one_of(
        st.sampled_from([*map(tuple, edges)]), st.tuples(*[st.sampled_from(nodes)] * 2)
    )
    risks = (
        st.lists(st.sampled_from([*keywords["risk_failure"]]), max_size=1)
        if "risks" in keywords
        else st.just([])
    )
    offered = draw(st.lists(st.tuples(ends, CHANCES, risks, st.booleans()), min_size=1, max_size=6))
    return nodes, edges, keywords, offered, [draw(st.sampled_from([1, 1, 2.5])) for _ in offered]


@pytest.mark.parametrize("demand", [False, True])
@settings(max_examples=100)
@given(data=st.data())
def test_each_step_is_that_of_the_plain_loop(demand, data):
    assert_greedy(*data.draw(offers(demand)), count=2)


def test_a_bound_that_prunes_too_much_fails(monkeypatch):
    """Only the sum over both ends shows that joining the two arms is best."""
    edges = [(0, 1), (1, 2), (0, 3), (3, 4), (0, 5)]
    keywords = {"failure": [0.1, 0.1, 0.1, 0.1, 0.2], "sources": [0], "demand": {2: 1, 4: 1, 5: 1}}
    offered = [((2, 4), 0.1, [], False), ((0, 5), 0.0, [], False)]
    assert_greedy(range(6), edges, keywords, offered, [1, 1], 1)
    monkeypatch.setattr(
        bounds, "_log_bounds", lambda links, worth: links.log_q + worth[links.ends].max(axis=1)
    )
    with pytest.raises(AssertionError):
        assert_greedy(range(6), edges, keywords, offered, [1, 1], 1)


@pytest.mark.parametrize("directed", [False, True])
def test_all_pairs_are_the_listed_pairs(directed):
    graph = nx.gnm_random_graph(12, 30 if directed else 14, seed=3, directed=directed)
    pairs = list((itertools.permutations if directed else itertools.combinations)(graph, 2))
    asked = {"failure": 0.1, "sources": [4], "demand": {v: 1 + v / 7 for v in graph}, "count": 3}
    every, listed = (gpurel.reinforce(graph, each, **asked) for each in ("all", pairs))
    assert (every.links, every.positions.tolist()) == (listed.links, listed.positions.tolist())
    losses = [
        gpurel.outage(
            gpurel.Network([*graph.edges, pair], graph, directed),
            **{k: x for k, x in asked.items() if k != "count"},
        ).lost.value
        for pair in pairs
    ]
    assert every.losses[1].value == pytest.approx(min(losses), rel=1e-6, abs=0)


def test_all_pairs_of_a_large_network_are_never_listed():
    star = [(0, v) for v in range(1, 30_000)] + [(1, "a"), (2, "b")]
    assert gpurel.reinforce(
        star, "all", failure=1e-7, sources=[0], demand={"a": 1, "b": 2}
    ).links == (("a", "b"),)


def test_a_budget_and_a_tie(caplog):
    caplog.set_level("INFO", "gpurel")
    star, offered = nx.star_graph(4), [(1, 2), (3, 4), (0, 1)]
    found = gpurel.reinforce(star, offered, failure=0.1, cost=[0.1, 0.2, 5], budget=0.3)
    assert (found.links, len(found.losses), found.tied.any()) == (((1, 2), (3, 4)), 3, False)
    assert gpurel.reinforce(star, offered, failure=0.1).tied.all()
    assert "1 -- 2 cannot be told apart from 3 -- 4" in caplog.text


@pytest.mark.parametrize("demand", [None, {v: v + 0.5 for v in range(8)}])
@pytest.mark.parametrize("one_way", [None, [True, False] * 4])
def test_sampled_gains_hold_the_truth(demand, one_way):
    edges = [(0, 1), (1, 2), (2, 3), (0, 4), (4, 5), (5, 6), (2, 7), (1, 4)]
    asked = {
        "failure": 0.15,
        "sources": [0],
        "node_failure": {5: 0.1},
        "demand": demand,
        "one_way": one_way,
    }
    sure = gpurel.reinforce(edges, "all", **asked)
    runs = [
        gpurel.reinforce(
            edges, "all", method="direct", rng=1, threads=n, confidence_level=0.999, **asked
        )
        for n in (1, 2)
    ]
    assert runs[0].gain.tolist() == runs[1].gain.tolist()
    own = gpurel.reinforce(edges, runs[0].links, **asked).gain[0]
    assert runs[0].low[0] < own < runs[0].high[0] < 1.12 * runs[0].low[0]
    assert runs[0].links == sure.links or runs[0].tied[0]


def test_a_sampled_gain_comes_from_fresh_samples():
    """The best of 190 equal candidates on 512 shared trials is far above their common gain."""
    asked = {"failure": 0.02, "sources": [0], "demand": 1, "chains": 512, "method": "direct"}
    gains = [
        gpurel.reinforce(nx.star_graph(20), "all", rng=seed, **asked).gain[0] for seed in range(30)
    ]
    assert np.mean(gains) == pytest.approx(2 * 0.02 * 0.98**2, rel=0.12, abs=0)


def test_a_wide_network_is_compared_by_bounds():
    found = gpurel.reinforce(graphs.grid(14), [(0, 100), (13, 195), (50, 60)], failure=1e-3)
    assert (found.links, found.losses[0].method) == (((13, 195),), "bounds")
    assert found.gain[0] == pytest.approx(2e-6, rel=0.02, abs=0)
    assert found.losses[0].value - found.losses[1].value == pytest.approx(2e-6, rel=0.05, abs=0)


@pytest.mark.parametrize(
    ("offered", "keywords", "cause"),
    [
        ([(0, 9)], {}, r"candidates, edge \(0, 9\): its end 9 is not a node"),
        ([(0, 2)], {"cost": [-1]}, r"\(0, 2\): cost is -1"),
        ([(0, 2)], {"cost": 5, "budget": 4}, "buys nothing"),
        ([(0, 2)], {"failure": [0.1, 0.2]}, "says nothing of the candidates"),
        ([], {}, "no candidates"),
        ("al", {}, "must be a network"),
    ],
)
def test_bad_candidates(offered, keywords, cause):
    with pytest.raises(gpurel.InputError, match=cause):
        gpurel.reinforce([(0, 1), (1, 2)], offered, **{"failure": 0.1} | keywords)


@given(graphs.questions(), st.data())
def test_pairs_against_enumeration(question, data):
    nodes, edges, keywords = question
    keywords = {k: x for k, x in keywords.items() if k not in ("sources", "terminals")}
    pairs = data.draw(st.lists(st.tuples(*[st.sampled_from(nodes)] * 2), min_size=1, max_size=5))
    traffic = [data.draw(st.sampled_from([0, 1, 0.3])) for _ in pairs]
    found = gpurel.pair_outage(gpurel.Network(edges, nodes), pairs, traffic=traffic, **keywords)
    truth = [
        brute.Enumeration(nodes, edges, terminals=list(pair), **keywords).loss() for pair in pairs
    ]
    assert (found.pairs, found.lost.exact) == (tuple(pairs), True)
    assert found.probability == pytest.approx(truth, rel=1e-9, abs=1e-300)
    assert found.lost.value == pytest.approx(np.dot(truth, traffic), rel=1e-9, abs=1e-300)


def test_sampled_pairs_hold_the_truth():
    asked = {"failure": 0.3, "node_failure": 0.02, "confidence_level": 0.999}
    sure = gpurel.pair_outage(nx.cycle_graph(5), **asked)
    found = gpurel.pair_outage(nx.cycle_graph(5), method="direct", rng=1, rtol=0.03, **asked)
    assert found.lost.low < sure.lost.value < found.lost.high < 1.07 * found.lost.low
    assert np.all(
        (found.low <= sure.probability * 1.000001) & (sure.probability <= found.high * 1.000001)
    )


def test_too_many_pairs_and_an_unknown_one():
    with pytest.raises(gpurel.InputError, match=r"1,000,000.*--pairs"):
        gpurel.pair_outage(nx.path_graph(1500), failure=0.1)
    with pytest.raises(gpurel.InputError, match="'x' is not a node"):
        gpurel.pair_outage(nx.path_graph(3), [(0, "x")], failure=0.1)


@pytest.mark.parametrize(
    ("name", "count", "total"), [("germany50.txt", 662, 2365), ("polska.xml", 66, 9943)]
)
def test_sndlibs_demands_are_the_default_pairs(shared, name, count, total):
    network = gpurel.read_network(shared / "networks" / name)
    found = gpurel.pair_outage(network, failure=0.01)
    assert (len(found.pairs), found.traffic.sum()) == (count, total)
    alone = gpurel.unreliability(network, terminals=found.pairs[7], failure=0.01)
    assert found.probability[7] == pytest.approx(alone.value, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("limits", "positions"),
    [({"budget": 0.3}, [0, 1]), ({"budget": 0.29}, [0]), ({"budget": 9, "count": 2}, [0, 1])],
)
def test_links_and_isolators_spend_a_budget_alike(limits, positions):
    """Three like arms, so the cheaper candidate comes first. 0.1 + 0.2 is above 0.3 as a float."""
    arms, asked = [(0, 1), (0, 2), (0, 3)], {"sources": [0], "demand": 1, "failure": 0.01}
    valves = [{"link": link, "node": 0} for link in range(3)]
    for call, candidates in ((gpurel.reinforce, arms), (gpurel.place_isolators, valves)):
        found = call(arms, candidates, cost=[0.1, 0.2, 0.4], **asked, **limits)
        assert found.positions.tolist() == positions
