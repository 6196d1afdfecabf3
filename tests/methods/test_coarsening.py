"""Coarsening's interval holds, however poor the tuning."""

import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpurel
from gpurel.native.lanes import BUNDLE
from gpurel.sampler.protocol import Stop
from gpurel.solving.methods.coarsening import job, main_samples, tuning
from gpurel.solving.methods.coarsening import method as estimator
from gpurel.solving.methods.coarsening.bundle import Wanted, Workspace
from gpurel.solving.methods.coarsening.levels import leap
from gpurel.solving.methods.likeliest_cuts import TerminalCut
from gpurel.solving.statistics import betting
from tests import brute, graphs
from tests.jobs import system_for

DODECAHEDRON = np.array(nx.dodecahedral_graph().edges)
K6 = np.array(nx.complete_graph(6).edges)
# Five cliques in a row, joined by three links each. Most of U comes from the four weak cuts.
ROW = np.array(
    [*np.concatenate([K6 + 6 * c for c in range(5)]), *((v, v + 6) for v in range(24) if v % 6 < 3)]
)
# A node hangs on by the one likeliest cut, which is yet the smaller part of U.
ROW_AND_NODE = np.concatenate([ROW, [(30, 3), (30, 4), (30, 5)]])
CASES = {
    "uniform": (DODECAHEDRON, 1e-4),
    "five decades": (DODECAHEDRON, 10 ** np.random.default_rng(3).uniform(-7, -2, 30)),
    "several weak cuts": (ROW_AND_NODE, [1e-3] * len(ROW) + [1.1e-3] * 3),
    "common failures": (graphs.grid(4), 0.2),
}


def exact(edges, failure, **asked):
    return gpurel.unreliability(edges, failure=failure, method="exact", **asked).value


def runs(edges, failure, seeds, **keywords):
    keywords |= {"failure": failure, "method": "coarsening", "threads": 1}
    return [gpurel.unreliability(edges, rng=seed, **keywords) for seed in range(seeds)]


@pytest.mark.parametrize("precision", [{"chains": 40}, {"rtol": 0.03}], ids=str)
@pytest.mark.parametrize("case", CASES)
def test_its_interval_holds(case, precision, monkeypatch):
    if "chains" in precision:  # which would be tuned at length, for a run that takes no time
        monkeypatch.setattr(estimator, "_CHEAP", math.inf)
    truth, found = exact(*CASES[case]), runs(*CASES[case], 25, confidence_level=0.7, **precision)
    assert brute.plausible_coverage(sum(brute.holds(run, truth) for run in found), 25, 0.7)
    assert all(run.rigorous and run.converged for run in found)
    if "chains" in precision:
        assert {run.chains for run in found} == {40}
    else:
        assert np.mean([run.value for run in found]) == pytest.approx(truth, rel=0.01, abs=0)


@pytest.mark.parametrize("case", ["uniform", "common failures"])
def test_its_interval_is_no_narrower_than_the_spread_of_its_values_allows(case, monkeypatch):
    """The interval is cautious, so one of half the width would still seldom miss in a few runs.

    But no bet can prove more than Chernoff's bound, which for a mean of many samples is
    sqrt(2 ln(2 / alpha)) standard deviations on either side.
    """
    monkeypatch.setattr(estimator, "_CHEAP", math.inf)
    truth, found = exact(*CASES[case]), runs(*CASES[case], 60, confidence_level=0.7, chains=2000)
    spread = np.sqrt(np.mean([(run.value - truth) ** 2 for run in found]))
    half_width = np.mean([run.high - run.low for run in found]) / 2
    assert 0.85 < half_width / (spread * math.sqrt(2 * math.log(2 / 0.3))) < 1.6


@pytest.mark.parametrize("chance", [0.003, 0.3])
def test_the_betting_interval_holds_at_every_look(chance):
    """Rare large values beside common small ones, which mislead an interval from the variance."""
    coins = np.random.default_rng(1).random((2, 1000, 2000))
    values = np.where(coins[0] < chance, 1, 0.001 * coins[1])
    truth, is_wrong = chance + (1 - chance) * 0.0005, np.zeros(1000, bool)
    for count in (10, 30, 100, 300, 1000, 2000):
        seen = values[:, :count]
        moments = betting.Moments(count, seen.mean(axis=1), (seen**2).mean(axis=1))
        low, high = betting.betting_interval(moments, 0.1)
        is_wrong |= (truth < low) | (high < truth)
    assert is_wrong.mean() < 0.1
    assert np.median(high - low) < 10 * math.sqrt(chance / 2000)


@pytest.fixture
def blind(monkeypatch):
    """A pilot that sets q = 1/32 and learns nothing, on a graph whose cut then hardly shows."""

    def base(tuner, cut, caution):
        log_doubt = np.full(len(tuner._log_p), math.log(1 / 32))
        return tuning.Tuning(log_doubt, tuner.sample(log_doubt, 8), has_corridor=False)

    monkeypatch.setattr(tuning.Tuner, "base", base)
    monkeypatch.setattr(estimator, "_CHEAP", math.inf)
    no_cut = TerminalCut(*np.zeros((2, 0), np.int64))
    monkeypatch.setattr(estimator, "likeliest_terminal_cut", lambda system: no_cut)


def upper_ends_that_hold(seeds, **keywords):
    truth = exact(ROW, 1e-6)
    return sum(run.high >= truth for run in runs(ROW, 1e-6, seeds, **keywords))


def test_the_upper_end_holds_when_the_cut_is_never_seen(blind):
    found = runs(ROW, 1e-6, 10, chains=500)
    truth = exact(ROW, 1e-6)
    assert sum(run.value < truth / 1000 for run in found) >= 8
    assert all(run.high >= truth for run in found)


def test_a_bound_from_the_largest_sample_would_be_caught(blind, monkeypatch):
    def largest_sample(run, subject, climb, name):
        return float(log_losses(subject.system, climb.log_doubt).max(initial=-60))

    monkeypatch.setattr(estimator, "sure_bound", largest_sample)
    assert upper_ends_that_hold(10, chains=500) <= 3


@pytest.fixture
def narrow(monkeypatch):
    """So few states that the quotients in which the network is likeliest to split go unsolved."""
    monkeypatch.setattr(estimator, "MOST_STATES", 3)
    monkeypatch.setattr(tuning, "_RAISINGS", 1)


def test_samples_that_are_too_wide_raise_the_upper_end(narrow):
    found, truth = runs(DODECAHEDRON, 1e-3, 5, chains=20_000), exact(DODECAHEDRON, 1e-3)
    assert all(run.value < 0.97 * truth <= truth <= run.high for run in found)


def test_dropping_them_would_be_caught(narrow, monkeypatch):
    def dropping(tally):
        return job.loss_moments(tally)._replace(unknown=0.0)

    monkeypatch.setattr(main_samples, "loss_moments", dropping)
    found, truth = runs(DODECAHEDRON, 1e-3, 5, chains=20_000), exact(DODECAHEDRON, 1e-3)
    assert all(run.high < truth for run in found)


def log_losses(system, log_doubt):
    task = Wanted(summed=system.summed, most_states=10**5, log_scale=0.0)
    samples = job.Coarsener(system).job(system.log_p, log_doubt, task, bounded=False)
    space = Workspace.with_room_for(samples.table.lists, task.most_states, float)
    entries = list(np.zeros((2, 2, 0)))
    return dataclasses.replace(samples, key=3).bundle(space, 0, (0, BUNDLE), entries, Stop())[0]


@given(graphs.multigraphs(6, 10), st.data())
def test_no_sample_exceeds_the_loss_with_everything_doubtful(edges, data):
    doubt = data.draw(st.sampled_from([0.25, 0.5, 0.9375]))
    failure = np.array([data.draw(st.floats(0.001, 0.2)) for _ in edges])
    nodes = brute.nodes_of(edges)
    asked = data.draw(
        st.sampled_from([{}, {"terminals": [0, 1]}, {"sources": [0], "demand": {1: 2.0}}])
    )
    system = system_for(gpurel.Network(edges, nodes), failure=failure, **asked)
    found = np.exp(log_losses(system, np.full(len(system.log_p), math.log(doubt))))
    bound = brute.Enumeration(nodes, edges, failure / doubt, **asked).loss()
    assert found.max() <= bound * (1 + 1e-12)
    assert doubt < 0.9 or found.max() == pytest.approx(bound, rel=1e-6, abs=0)


@given(graphs.questions(chance=st.floats(0.01, 1)), st.data())
def test_a_leap_down_the_ladder_is_a_true_bound(question, data):
    nodes, edges, keywords = question
    higher = brute.Enumeration(nodes, edges, **keywords)
    powers = np.array([data.draw(st.floats(2, 2.5)) for _ in higher.failure])
    lower = np.array(higher.failure) ** powers
    chances = np.where(higher.states, 1 - lower, lower).prod(axis=1)
    if (loss := higher.loss()) > 0:
        bound = math.exp(leap(np.log(higher.failure), min(math.log(loss), 0), np.log(lower)))
        assert chances @ higher.losses <= bound * (1 + 1e-9) <= 1.002 * loss**2


def test_an_unreliability_below_the_range_of_a_float():
    torus = graphs.grid(12, periodic=True)
    found = gpurel.unreliability(torus, failure=1e-100, method="coarsening", rtol=0.1, rng=1)
    assert found.log10_low < math.log10(144) - 400 < found.log10_high


def test_auto_finds_a_cut_that_is_lighter_than_any_node():
    found = gpurel.unreliability(graphs.halls(300, 8, 6), failure=1e-6, rtol=0.1, rng=4)
    assert (found.method, found.rigorous, brute.holds(found, 1e-36)) == ("coarsening", True, True)


def test_auto_has_no_cliff_at_frequent_failures():
    torus = graphs.grid(16, periodic=True)
    edges = np.concatenate([torus, torus + 256, [(0, 256), (100, 356)]])
    failure = [1e-3] * (len(edges) - 2) + [0.75] * 2
    found = gpurel.unreliability(edges, failure=failure, rtol=0.005, confidence_level=0.999, rng=1)
    assert brute.holds(found, 0.5625)


@pytest.mark.usefixtures("without_bounds")
@pytest.mark.parametrize("seed", range(4))
def test_a_pilot_that_sees_no_failure_does_not_choose_direct_trials(seed):
    """U is twice its sure bound, and some hundred million trials would be needed."""
    keywords = {"terminals": [0, 399], "failure": 0.01, "rng": seed}
    assert gpurel.unreliability(graphs.grid(20), **keywords).method == "coarsening"


def test_one_seed_gives_one_answer():
    keywords = {"failure": 1e-4, "method": "coarsening", "rtol": 0.05, "rng": 5}
    with ThreadPoolExecutor(2) as pool:
        found = [
            gpurel.unreliability(graphs.grid(12, periodic=True), **keywords, **where)
            for where in ({"threads": 1}, {"threads": 3}, {"executor": pool})
        ]
    assert len({(run.value, run.low, run.high, run.chains) for run in found}) == 1


def test_a_question_out_of_reach_ends_with_its_bounds():
    """R is tiny, and the terminals are too many for splitting."""
    with pytest.warns(gpurel.ConvergenceWarning, match="gave up"):
        found = gpurel.reliability(graphs.grid(30), terminals=range(0, 900, 23), failure=0.7, rng=1)
    assert found.low == 0 < found.high < 1e-3
