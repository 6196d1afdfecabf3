"""Terminals, sources, failing nodes, risks and demand, by every method, against enumeration."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurel
from gpurel.solving.methods import fixed_counts
from gpurel.solving.methods.coarsening import main_samples
from gpurel.solving.methods.exact import analysis
from tests import brute, graphs

SAMPLED = {"chains": 4000, "confidence_level": 1 - 1e-7, "rng": 1}


def assert_within(found, truth, sampled):
    """`found` has a value and its bounds."""
    value, low, high = map(np.asarray, found)
    slack = 1e-13 + 1e-10 * np.abs(truth)
    assert np.all(low - slack <= truth), (found, truth)
    assert np.all(truth <= high + slack), (found, truth)
    if not sampled:
        np.testing.assert_allclose(value, truth, rtol=1e-10, atol=1e-13)


def bounds(estimate):
    return estimate.value, estimate.low, estimate.high


def by(method):
    return {"method": method, **(SAMPLED if method not in ("auto", "exact") else {})}


@pytest.mark.parametrize("method", ["auto", "exact", "direct", "coarsening"])
@settings(max_examples=150)
@given(graphs.questions(), st.booleans())
def test_r_and_u(method, question, reduce):
    nodes, edges, keywords = question
    truth = brute.Enumeration(nodes, edges, **keywords)
    for call, value in (
        (gpurel.reliability, truth.success()),
        (gpurel.unreliability, truth.loss()),
    ):
        found = call(gpurel.Network(edges, nodes), reduce=reduce, **keywords, **by(method))
        assert_within(bounds(found), value, not found.exact)
        assert found.exact or method not in ("auto", "exact")
        assert found.high - found.low < 0.15


@settings(max_examples=150)
@given(graphs.questions(), st.booleans(), st.booleans())
def test_reachability(question, reduce, both_ways):
    nodes, arcs, keywords = question
    keywords.pop("sources", None)
    if both_ways and len(arcs) < 6:
        arcs = brute.both_ways(arcs)
        keywords |= {name: keywords[name] * 2 for name in ("failure", "risks") if name in keywords}
    reversed_arcs = [arc[::-1] for arc in arcs]
    asked = keywords | {"terminals": [0, *keywords.get("terminals", nodes)]}
    truth = brute.Enumeration(nodes, reversed_arcs, directed=True, **asked)
    digraph = gpurel.Network(arcs, nodes, directed=True)
    for method in ("auto", "direct"):
        found = gpurel.reachability(digraph, 0, reduce=reduce, method=method, **keywords, **SAMPLED)
        assert_within(bounds(found), truth.success(), not found.exact)


@pytest.mark.parametrize("method", ["exact", "direct", "coarsening"])
@settings(max_examples=150)
@given(graphs.questions(demand=True), st.booleans())
def test_outage(method, question, directed):
    nodes, edges, keywords = question
    directed &= method == "direct"
    truth = brute.Enumeration(nodes, edges, directed=directed, **keywords)
    found = gpurel.outage(gpurel.Network(edges, nodes, directed), **keywords, **by(method))
    assert_within(bounds(found.lost), truth.loss(), method != "exact")
    assert_within((found.probability, found.low, found.high), truth.outages(), method != "exact")
    assert np.all(found.high - found.low < 0.15)


def assert_importance(found, truth, sampled):
    birnbaum = truth.birnbaum()
    assert [item for item in birnbaum if item[0] != "link"] == [
        item for item in zip(found.kinds, found.items, strict=True) if item[0] != "link"
    ]
    derivatives = np.array(list(birnbaum.values()))
    assert_within(bounds(found.loss), truth.loss(), sampled)
    assert_within((found.benefit, found.low, found.high), derivatives * truth.failure, sampled)
    if sampled:
        assert set(np.array(truth.failure)[np.isnan(found.birnbaum)]) <= {0, 1}
    else:
        np.testing.assert_allclose(found.birnbaum, derivatives, rtol=1e-10, atol=1e-13)
        assert np.all(np.diff(found.benefit[found.order]) <= 1e-9)


@pytest.mark.parametrize("method", ["exact", "direct", "coarsening"])
@pytest.mark.parametrize("demand", [False, True])
@settings(max_examples=150)
@given(data=st.data())
def test_importance(method, demand, data):
    nodes, edges, keywords = data.draw(graphs.questions(demand))
    found = gpurel.importance(gpurel.Network(edges, nodes), **keywords, **by(method))
    assert_importance(found, brute.Enumeration(nodes, edges, **keywords), method != "exact")
    assert np.all(
        found.high - found.low < 0.15 * (sum(keywords.get("demand", {0: 1}).values()) + 1e-9)
    )


@given(graphs.multigraphs(5, 8), st.data())
def test_importance_by_connected_samples(edges, data):
    nodes = brute.nodes_of(edges)
    failure = data.draw(graphs.probabilities(len(edges)))
    keywords = {"failure": failure, "node_failure": {0: 0.1}}
    truth = brute.Enumeration(nodes, edges, **keywords)
    if truth.success() > 0:
        found = gpurel.importance(gpurel.Network(edges, nodes), **keywords, **by("popping"))
        assert_importance(found, truth, sampled=True)


@pytest.mark.parametrize("precision", [{}, {"chains": 20_000}])
def test_connected_samples_rank_links_that_seldom_fail(precision):
    """In a ring, R = q^n + n p q^(n - 1), and a sure link leaves a ring of n - 1."""
    n, p, q = 300, 1e-3, 1 - 1e-3
    benefit = (n - 1) * p * p * q ** (n - 2)
    ring = [(v, (v + 1) % n) for v in range(n)]
    found = gpurel.importance(ring, failure=p, method="popping", rng=1, **precision)
    assert found.benefit == pytest.approx(benefit, rel=0.1, abs=0)
    assert np.all((0.8 * benefit < found.low) & (found.high < 1.2 * benefit))


def test_connected_samples_find_a_loss_that_no_one_node_explains():
    """Two links join two cliques, so U is p^2 but for the cliques' own 12 p^5."""
    cliques = [(u + k, v + k) for k in (0, 6) for u in range(6) for v in range(u)]
    found = gpurel.importance([(0, 6), (1, 7), *cliques], failure=0.03, method="popping", rng=1)
    assert found.benefit[:2] == pytest.approx(9e-4, rel=0.05, abs=0)
    assert (found.loss.low, found.loss.high) == pytest.approx((9e-4, 9e-4), rel=0.1, abs=0)
    assert found.loss.chains < 10**7


def test_connected_samples_bound_the_loss_as_well():
    """The 8x8 grid has 4 cuts of two links and 32 of three. The others add under 1%."""
    p = 0.02
    loss = 4 * p**2 + 32 * p**3
    found = gpurel.importance(graphs.grid(8), failure=p, method="popping", rng=1).loss
    assert (found.low, found.high) == pytest.approx((loss, loss), rel=0.07, abs=0)


def test_connected_samples_are_sized_where_a_link_is_always_a_bridge():
    edges, failure = [(0, 1), (1, 2), (2, 3), (3, 1)], [0.5] * 4
    found = gpurel.importance(edges, failure=failure, method="popping", reduce=False, rng=1)
    assert found.benefit == pytest.approx([0.25, 0.125, 0.125, 0.125], rel=0.05, abs=0)


@pytest.mark.usefixtures("without_bounds")
@pytest.mark.parametrize("demand", [False, True])
@settings(max_examples=100)
@given(data=st.data())
def test_sampled_units_beside_exact_ones(demand, data):
    """Units are declared too wide at random, so that every mix of the two comes up."""
    nodes, edges, keywords = data.draw(graphs.questions(demand))
    truth, network = brute.Enumeration(nodes, edges, **keywords), gpurel.Network(edges, nodes)
    coins = np.random.default_rng(data.draw(st.integers(0, 99)))
    keywords |= {"rtol": 0.3, "confidence_level": 1 - 1e-7, "rng": 1, "time_limit": 60}
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(analysis, "within_budget", lambda cost, *_: coins.random(len(cost)) < 0.6)
        patch.setattr(main_samples, "_FAIR_TRIAL", 1e6)
        patch.setattr(fixed_counts, "_PILOT_WORK", 1e6)
        assert_importance(gpurel.importance(network, **keywords), truth, sampled=True)
        if demand:
            found = gpurel.outage(network, **keywords)
            assert_within((found.probability, found.low, found.high), truth.outages(), True)
            assert_within(bounds(found.lost), truth.loss(), True)
        else:
            assert_within(bounds(gpurel.unreliability(network, **keywords)), truth.loss(), True)
