"""Minimal cut sets, against enumeration, OEIS and the exact lost demand."""

import itertools
import math
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurel
from tests import brute, graphs

CHANCES = st.sampled_from([0.0, 0.01, 0.1, 0.1, 0.3, 0.5, 1.0])


def enumerated(nodes, edges, keywords):
    """Each minimal cut set, with the nodes that it cuts off and its probability."""
    truth, demand = brute.Enumeration(nodes, edges, **keywords), keywords.get("demand")
    failed = [frozenset(np.flatnonzero(~state).tolist()) for state in truth.states]
    out = {
        items: {v for v in nodes if row[v]} for items, row in zip(failed, truth.outs, strict=True)
    }
    if demand is None:
        hit = {
            items: {"U"} if loss else set()
            for items, loss in zip(failed, truth.losses, strict=True)
        }
    else:
        hit = {items: {v for v in cut if demand[v]} for items, cut in out.items()}
    chance = {items: math.prod(truth.failure[at] for at in items) for items in failed}
    return {
        frozenset(truth.items[at] for at in items): (out[items], chance[items])
        for items in failed
        if items and chance[items] and hit[items].difference(*(hit[items - {at}] for at in items))
    }


def named(found, k):
    return frozenset(
        (found.kinds[at], at if found.kinds[at] == "link" else found.items[at])
        for at in found.sets[k]
    )


def largest_piece(nodes, edges, keywords, items):
    graph = nx.empty_graph(v for v in nodes if ("node", v) not in items)
    for at, (u, v) in enumerate(edges):
        risks = keywords["risks"][at] if "risks" in keywords else ()
        if {u, v} <= set(graph) and items.isdisjoint([("link", at), *(("risk", r) for r in risks)]):
            graph.add_edge(u, v)
    terminals = set(keywords.get("terminals", nodes))
    return terminals, max(
        (len(piece & terminals) for piece in nx.connected_components(graph)), default=0
    )


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("demand", [False, True])
@settings(max_examples=150)
@given(data=st.data())
def test_the_sets_equal_enumeration(demand, one_way, data):
    nodes, edges, keywords = data.draw(graphs.questions(demand, CHANCES))
    if one_way:
        keywords.setdefault("sources", [0])
        keywords["one_way"] = [data.draw(st.booleans()) for _ in edges]
    order = data.draw(st.sampled_from([None, 1, 2, 3, 20]))
    cutoff = data.draw(st.sampled_from([None, None, 0, 1e-3, 0.01, 0.2]))
    found = gpurel.cut_sets(
        gpurel.Network(edges, nodes), max_order=order, cutoff=cutoff, **keywords
    )
    truth = enumerated(nodes, edges, keywords)
    if order is None and cutoff is None:
        order = min(map(len, truth), default=0) + 1
    assert (found.max_order, found.cutoff) == (order, cutoff)
    wanted = {
        s for s, (_, p) in truth.items() if len(s) <= (order or 99) and p >= (cutoff or 0) * 0.999
    }
    sets = [named(found, k) for k in range(len(found.sets))]
    assert (set(sets), len(sets)) == (wanted, len(wanted))
    for k, items in enumerate(sets):
        out, chance = truth[items]
        assert found.probability[k] == pytest.approx(chance, rel=1e-12, abs=0)
        if "sources" in keywords:
            counts = keywords.get("terminals", set(nodes) - set(keywords["sources"]))
            lost = sum(keywords.get("demand", dict.fromkeys(counts, 1)).get(v, 0) for v in out)
            assert (set(found.nodes_out(k)), found.lost[k]) == (
                out,
                pytest.approx(lost, rel=1e-6, abs=0),
            )
        else:
            terminals, most = largest_piece(nodes, edges, keywords, items)
            assert (
                found.lost[k] == len(terminals) - most == len(terminals & set(found.nodes_out(k)))
            )
    badness = found.probability * (found.lost if demand else 1)
    assert np.all(np.diff(badness) <= 1e-9 * badness[1:])


@pytest.mark.parametrize(("side", "count"), [(3, 53), (4, 627)])
def test_the_minimal_cuts_of_a_grid(side, count):
    """OEIS A068416."""
    found = gpurel.cut_sets(graphs.grid(side), max_order=99)
    assert (len(set(found.sets)), len(found.sets), found.probability) == (count, count, None)
    ranks = [(len(items), -lost) for items, lost in zip(found.sets, found.lost, strict=True)]
    assert ranks == sorted(ranks)


@pytest.mark.parametrize("seed", range(12))
def test_deep_sets_equal_enumeration(seed):
    """Sets of five items and more, where the search checks that each is still needed."""
    rng, edges = np.random.default_rng(seed), list(nx.gnm_random_graph(6, 11, seed).edges)
    keywords = {"failure": [0.1] * 11, "sources": [0], "node_failure": {3: 0.1}}
    keywords |= {"demand": {v: int(v > 3) for v in range(6)}} if seed % 2 else {"terminals": [4, 5]}
    keywords |= {"one_way": (rng.random(11) < 0.4).tolist()} if seed % 3 == 0 else {}
    found = gpurel.cut_sets(gpurel.Network(edges, range(6)), max_order=12, **keywords)
    assert {named(found, k) for k in range(len(found.sets))} == set(
        enumerated(range(6), edges, keywords)
    )


def test_the_cuts_between_two_corners():
    """RePyability lists as many."""
    assert len(gpurel.cut_sets(graphs.grid(5), terminals=[0, 24], max_order=40).sets) == 8742


@pytest.mark.parametrize("directed", [False, True])
def test_a_larger_network_beside_a_loop_over_networkx(directed):
    graph = nx.gnm_random_graph(30, 70 if directed else 42, seed=2, directed=directed)
    edges = list(graph.edges)

    def out(*failed):
        return set(graph) - nx.descendants(
            nx.restricted_view(graph, [], [edges[at] for at in failed]), 0
        )

    never, single = out(), [out(at) for at in range(len(edges))]
    wanted = {(at,) for at in range(len(edges)) if single[at] - never}
    pairs = itertools.combinations(range(len(edges)), 2)
    wanted |= {(a, b) for a, b in pairs if out(a, b) - single[a] - single[b]}
    assert set(gpurel.cut_sets(graph, sources=[0], demand=1, max_order=2).sets) == wanted


def test_the_sets_of_a_real_grid_add_up_to_its_lost_demand(shared):
    network = gpurel.read_network(shared / "networks" / "case1354pegase.m")
    asked = {"failure": 1e-6, "demand": "demand"}
    one, two = (gpurel.cut_sets(network, max_order=2, threads=n, **asked) for n in (1, 2))
    assert one.sets == two.sets
    lost = gpurel.outage(network, **asked).lost.value
    assert one.probability @ one.lost == pytest.approx(lost, rel=1e-5, abs=0)


def test_a_long_ring_is_refused_and_a_long_path_is_not():
    path = np.stack([np.arange(99_999), np.arange(1, 100_000)], axis=1)
    with pytest.raises(gpurel.InputError, match=r"1,000,000.*max_order.*cutoff"):
        gpurel.cut_sets(np.append(path, [[0, 99_999]], axis=0), max_order=2)
    found = gpurel.cut_sets(path, sources=[0])
    assert (len(found.sets), found.lost[0], found.nodes_out(-1)) == (99_999, 99_999, (99_999,))


def test_a_dense_network_has_only_large_cuts():
    found = gpurel.cut_sets(nx.complete_graph(20))
    assert (found.max_order, [len(items) for items in found.sets]) == (20, [19] * 20)


def test_frequency_duration_and_pickling():
    found = gpurel.cut_sets([(0, 1), (0, 1)], mtbf=[990, 495], mttr=[10, 5])
    found = pickle.loads(pickle.dumps(found))
    assert (found.duration[0], found.frequency[0]) == pytest.approx(
        (10 / 3, 1e-4 * 0.3 * 8760), rel=1e-6, abs=0
    )
    assert list(found.to_pandas()) == [
        "items",
        "nodes_out",
        "probability",
        "lost",
        "frequency",
        "duration",
    ]
    assert not found.lost.flags.writeable


def test_a_time_limit_ends_the_list_at_a_whole_order(caplog):
    gpurel.cut_sets(graphs.grid(3))
    found = gpurel.cut_sets(graphs.grid(9), max_order=40, time_limit=0.3)
    assert 2 <= found.max_order < 40
    assert found.sets == gpurel.cut_sets(graphs.grid(9), max_order=found.max_order).sets
    assert "the list ends at" in caplog.text


def test_a_cutoff_needs_probabilities():
    with pytest.raises(gpurel.InputError, match="cutoff needs the probabilities"):
        gpurel.cut_sets([(0, 1)], cutoff=0.1)


@pytest.mark.parametrize("shape", ["one risk", "one way", "ladder", "one-way ladder"])
def test_the_work_grows_about_as_the_network_does(shape, monkeypatch):
    from gpurel.solving.cuts import listing

    counts, filled = [], listing._filled

    def counting(*arguments):
        found, steps = filled(*arguments)
        counts.append(steps + len(found.runs))
        return found, steps

    def work(side):
        links = np.array(nx.ladder_graph(side**2).edges) if "ladder" in shape else graphs.grid(side)
        keywords = {"max_order": 2, "sources": [0], "demand": 1}
        if shape == "one risk":
            keywords["risks"] = [["storm"]] * len(links)
        elif "way" in shape:
            keywords |= {"max_order": 1, "one_way": [True] * len(links)}
        counts.clear()
        gpurel.cut_sets(links, **keywords)
        return sum(counts)

    monkeypatch.setattr(listing, "_filled", counting)
    assert work(60) < 6 * work(30)
