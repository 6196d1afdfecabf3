"""Frequencies, against the flow of the Markov chain, the textbook and a simulated history."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurel
from gpurel.questions.outage import call as service
from gpurel.questions.reliability import frequency
from tests import brute, graphs
from tests.methods.test_bounds import assert_between, at_threshold  # noqa: F401

CHANCES = st.one_of(st.sampled_from([0.0, 1e-60, 0.999]), *[st.floats(0.02, 0.7)] * 6)
HOURS = st.sampled_from([0.5, 8, 8, 300])


def flow(truth, hours, is_out):
    """The rate at which a repair takes the chain out of the states that `is_out` marks."""
    total, chance = 0, truth.chances.prod(axis=1)
    for at, item in enumerate(truth.items):
        holds = truth.states[:, at]
        total = total + chance[~holds] @ (is_out[~holds] & ~is_out[holds]) * 8760 / hours[item]
    return total


def assert_flows(nodes, edges, keywords, hours_of, exact):
    truth, network = brute.Enumeration(nodes, edges, **keywords), gpurel.Network(edges, nodes)
    hours = {item: hours_of() for item in truth.items}
    times = {"mttr": [hours["link", at] for at in range(len(edges))], "method": "bounds"}
    for kind in ("node", "risk"):
        if f"{kind}_failure" in keywords:
            times[f"{kind}_mttr"] = {
                x: hours.get((kind, x), 1) for x in keywords[f"{kind}_failure"]
            }
    noise = 1e-13 * 8760 * sum(truth.failure)  # a derivative is a difference
    if "demand" in keywords:
        found, each = (
            gpurel.outage(network, **keywords, **times),
            flow(truth, hours, np.array(truth.outs)),
        )
        assert_between(found.frequency_low, found.frequency_high, each, noise * truth.outages())
        # Where a node is nearly always out, the digits cancel, and only bounds are promised.
        served = ~np.array(truth.outs).T @ truth.chances.prod(axis=1)
        exact = exact and not np.any((served > 0) & (served < 1e-5))
        total, whole = found.interrupted, each @ list(keywords["demand"].values())
    else:
        total = gpurel.frequency(network, **keywords, **times)
        whole = flow(truth, hours, np.array(truth.losses))
    assert_between(total.low, total.high, whole, noise * truth.loss())
    assert total.exact or not exact


@pytest.fixture
def showing_any_bounds(monkeypatch):
    for module in (frequency, service):
        monkeypatch.setattr(module, "has_frequency", lambda _: True)


@pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")
@pytest.mark.usefixtures("showing_any_bounds")
@pytest.mark.parametrize("demand", [False, True])
@settings(max_examples=200)
@given(data=st.data())
def test_the_bounds_hold_the_flow_at_every_threshold(at_threshold, demand, data):  # noqa: F811
    nodes, edges, keywords = data.draw(graphs.questions(demand, CHANCES))
    if "sources" in keywords and data.draw(st.booleans()):
        keywords["one_way"] = [data.draw(st.booleans()) for _ in edges]
    at_threshold(threshold := data.draw(st.sampled_from([0, 0, 0.1, 0.01, 1e-3, 1e-5])))
    assert_flows(nodes, edges, keywords, lambda: data.draw(HOURS), exact=not threshold)


@pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")
@pytest.mark.usefixtures("showing_any_bounds")
@pytest.mark.parametrize("seed", range(8))
def test_the_bounds_hold_the_flow_on_one_dense_block(at_threshold, seed):  # noqa: F811
    rng, edges = np.random.default_rng(seed), list(nx.gnm_random_graph(7, 12, seed).edges)
    keywords = {"failure": rng.uniform(0.01, 0.1 if seed < 4 else 0.7, 12).tolist(), "sources": [0]}
    keywords |= {"demand": dict(enumerate(rng.random(7)))} if seed % 2 else {}
    for threshold in (1e-3, 1e-5):
        at_threshold(threshold)
        assert_flows(list(range(7)), edges, keywords, lambda: rng.uniform(1, 20), exact=False)


def test_opposite_arcs_keep_their_own_repair_times():
    arcs = nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 1)])
    for hours in ([1, 100, 4, 400], [100, 1, 400, 4]):
        found = gpurel.outage(arcs, sources=[0], failure=0.1, mttr=hours)
        expected = [0, 876 / hours[0], 0.9 * 876 * (1 / hours[0] + 1 / hours[2])]
        assert found.frequency == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_textbook_formulas():
    rates, hours = np.array([2.0, 0.5]), np.array([10.0, 40.0])
    up = 8760 / (8760 + rates * hours)
    asked = {"failure_rate": rates, "mttr": hours}
    series = gpurel.frequency([(0, 1), (1, 2)], **asked)
    assert (series.value, series.method) == (
        pytest.approx(rates.sum() * up.prod(), rel=1e-12, abs=0),
        "exact",
    )
    parallel = gpurel.outage([(0, 1), (0, 1)], sources=[0], **asked)
    assert parallel.frequency[1] == pytest.approx(
        rates.prod() * hours.sum() / 8760 * up.prod(), rel=1e-6, abs=0
    )
    assert parallel.duration == pytest.approx(
        [math.nan, hours.prod() / hours.sum()], nan_ok=True, rel=1e-6, abs=0
    )


def test_a_long_history_of_failures_and_repairs():
    edges, rng = list(nx.wheel_graph(5).edges), np.random.default_rng(1)
    mtbf, mttr = rng.uniform(5, 30, 8), rng.uniform(2, 20, 8)
    outs = {}
    for number in range(256):
        out = brute.cut_off(
            range(5), edges, [number >> at & 1 for at in range(8)], set(range(5)), [0]
        )
        outs[number] = np.isin(range(5), list(out))
    spells = (
        rng.exponential(np.stack([mtbf, mttr], 1)[:, None], (8, 60_000, 2)).reshape(8, -1).cumsum(1)
    )
    end = spells[:, -1].min()
    link = np.nonzero(spells < end)[0][np.argsort(spells[spells < end])]
    history = np.array([outs[n] for n in (255 ^ np.bitwise_xor.accumulate(1 << link)).tolist()])
    counted = (history[1:] & ~history[:-1]).sum(axis=0) / end * 8760
    found = gpurel.outage(edges, sources=[0], mtbf=mtbf, mttr=mttr)
    assert found.frequency == pytest.approx(counted, rel=0.03, abs=0)


@pytest.mark.parametrize("side", [8, 16])
def test_a_lattice_that_is_swept_or_bounded_gets_its_frequencies(side):
    """A corner is out almost only when its two links are."""
    found = gpurel.outage(graphs.grid(side), sources=[side + 1], failure=1e-5, mttr=6)
    assert found.duration[-1] == pytest.approx(3, rel=0.02, abs=0)
    parted = gpurel.frequency(graphs.grid(side), failure=1e-5, mttr=6)
    assert parted.value == pytest.approx(4e-10 * 8760 / 3, rel=0.011, abs=0)


def test_where_no_sure_method_reaches_there_is_no_guess(caplog):
    edges, asked = list(nx.random_regular_graph(5, 600, 1).edges), {"failure": 0.3, "mttr": 8}
    found = gpurel.outage(edges, sources=[0], rtol=0.1, rng=1, **asked)
    assert (found.frequency, found.duration, found.interrupted) == (None, None, None)
    assert "no frequencies" in caplog.text
    with pytest.warns(gpurel.ConvergenceWarning, match="unreliability still gives"):
        assert math.isnan(gpurel.frequency(edges, **asked).value)


def test_the_repair_times_that_are_needed():
    asked = {"failure": 0.1, "mttr": 8, "node_failure": {1: 0.1}}
    found = gpurel.outage([(0, 1)], sources=[0], **asked)
    assert (found.frequency, "node_mttr" in found.assumptions[-1]) == (None, True)
    for more, cause in (
        ({}, "node_mttr"),
        ({"node_mttr": 0}, "node 1 can fail, so its repair needs a time"),
        ({"node_mttr": 1, "method": "direct"}, "does not answer for a frequency"),
    ):
        with pytest.raises(gpurel.InputError, match=cause):
            gpurel.frequency([(0, 1)], **asked, **more)


@given(graphs.questions(demand=True))
def test_the_loss_while_an_item_is_out(question):
    nodes, edges, keywords = question
    truth = brute.Enumeration(nodes, edges, **keywords)
    found = gpurel.importance(gpurel.Network(edges, nodes), **keywords)
    for at in range(len(edges)):
        fails = ~truth.states[:, at]
        others = np.delete(truth.chances[fails], at, axis=1).prod(axis=1)
        assert found.if_failed[at] == pytest.approx(
            others @ np.array(truth.losses)[fails], rel=1e-9, abs=1e-300
        )
