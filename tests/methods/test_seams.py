"""Where two features meet: options crossed with each other, and answers made of several parts."""

import itertools
import math
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurel
from gpurel.native import hazard
from gpurel.runs.run import Run
from gpurel.solving.methods import fixed_counts
from gpurel.solving.methods.answer import Answer, Interval, Quantity, combined
from gpurel.solving.methods.bounds import method as bounds
from gpurel.solving.methods.coarsening import main_samples
from gpurel.solving.methods.elimination import elimination
from gpurel.solving.methods.exact import analysis, sweep
from gpurel.solving.statistics.betting import Moments, betting_interval
from tests import brute, graphs
from tests.jobs import leave_out_trees

SURE = {"confidence_level": 1 - 1e-7, "rng": 1}
DIGRAPH = [(0, 1), (0, 2), (1, 3), (2, 3), (3, 1), (1, 2)]


def clique(nodes):
    return list(itertools.combinations(nodes, 2))


def complete_reliability(n, p, terminals=None):
    """Gilbert's recurrence, for all nodes or for two."""
    joined = [1, 1]
    for size in range(2, n + 1):
        apart = (
            math.comb(size - 1, k - 1) * joined[k] * p ** (k * (size - k)) for k in range(1, size)
        )
        joined.append(1 - sum(apart))
    if terminals is None:
        return joined[n]
    return sum(math.comb(n - 2, k - 2) * joined[k] * p ** (k * (n - k)) for k in range(2, n + 1))


WHEEL = (graphs.wheel(4) + 30).tolist()
THREE_BLOCKS = [*clique(range(16)), *clique(range(15, 31)), *WHEEL]
WAYS = [{}, {"chains": 8000}, {"reduce": False}, {"rtol": 0.03}, {"chains": 3000, "reduce": False}]


@pytest.mark.parametrize("call", [gpurel.reliability, gpurel.unreliability])
@pytest.mark.usefixtures("without_bounds")
def test_every_pair_of_ways_to_run_a_question_on_one_checkpoint(call, tmp_path):
    wheel = brute.Enumeration(list(range(30, 35)), WHEEL, [0.6] * 8, terminals=[30, 33])
    truth = complete_reliability(16, 0.6) * complete_reliability(16, 0.6, 2) * wheel.success()
    truth = truth if call is gpurel.reliability else 1 - truth
    asked = {"terminals": [*range(16), 30, 33], "failure": 0.6, **SURE}
    for number, ways in enumerate(itertools.permutations(WAYS, 2)):
        for way in ways:
            found = call(THREE_BLOCKS, checkpoint=tmp_path / str(number), **asked, **way)
            assert brute.holds(found, truth), ways
            assert found.high - found.low < 0.15


def test_two_samplers_make_one_answer():
    edges = [*clique(range(16)), *clique(range(15, 31))]
    truth = complete_reliability(16, 0.8) * complete_reliability(16, 0.8, 2)
    asked = {"terminals": [*range(16), 30], "failure": 0.8, "rtol": 0.05, "confidence_level": 0.8}
    runs = [gpurel.reliability(edges, rng=seed, **asked) for seed in range(25)]
    assert {run.method for run in runs} == {"direct+popping"}
    assert all(run.high <= 1.05 * run.value and run.low >= 0.95 * run.value for run in runs)
    assert brute.plausible_coverage(sum(brute.holds(run, truth) for run in runs), 25, 0.8)
    assert np.mean([run.value for run in runs]) == pytest.approx(truth, rel=0.01, abs=0)


def test_an_answer_is_rigorous_only_if_all_of_its_parts_are():
    part = Answer(Interval(-2, -2.1, -1.9), "popping")
    rough = Answer(Interval(-2, -2.1, -1.9), "turnip", rigorous=False)
    assert combined([part] * 3, Quantity.RELIABILITY).rigorous
    assert not combined([part, rough, part], Quantity.RELIABILITY).rigorous


@pytest.mark.parametrize("scale", [1, 10, 1e-7])
def test_fractional_demand_leaves_no_rounding_as_a_loss(scale):
    edges = [*clique(range(6)), *(graphs.grid(20) + 6).tolist(), (1, 6), (2, 405)]
    demand = {1: 0.3 * scale, 2: 0.2 * scale, 3: 0.1 * scale}
    found = gpurel.outage(
        edges, sources=[0], demand=demand, failure=1e-6, method="coarsening", rng=1
    )
    # Only the source and node 3 have as few as five links.
    assert found.lost.value == pytest.approx(0.7e-30 * scale, rel=0.02, abs=0)


def test_a_dead_link_behind_a_wide_block_is_worth_what_reaches_it():
    edges = [*clique(range(18)), (17, 18)]
    asked = {"sources": [0], "demand": {18: 1}, "failure": [0.85] * (len(edges) - 1) + [1]}
    found = gpurel.importance(edges, **asked, **SURE)
    assert found.low[-1] < complete_reliability(18, 0.85, 2) < found.high[-1] < 1.2 * found.low[-1]


def test_an_outage_far_below_its_bound_is_not_rounded_up():
    edges, failure = [(0, 1), (0, 2), (1, 2), (0, 2)], [0.01, 1e-90, 0.01, 1e-90]
    found = gpurel.outage(edges, sources=[0], failure=failure, method="coarsening", rng=1)
    assert 0 < found.low[2] <= 1.99e-182 <= found.high[2]


@pytest.mark.parametrize("method", ["auto", "exact", "coarsening"])
def test_outages_below_the_range_of_a_double(method):
    asked = {"sources": [0], "failure": 1e-170, "method": method, "rng": 1}
    found = gpurel.outage(nx.cycle_graph(4), **asked)
    assert found.lost.log10 == pytest.approx(-339, abs=0.005)  # 3 + 4 + 3 cuts of two links
    assert str(found).splitlines()[2 + len(found.assumptions)].split()[0] == "2"
    ranked = gpurel.importance(nx.cycle_graph(4), demand=1, **asked)
    assert ranked.criticality == pytest.approx([0.6, 0.6, 0.4, 0.4], rel=0.06, abs=0)


def test_the_width_of_a_betting_interval_has_no_floor():
    mean = np.array(1e-9)
    low, high = betting_interval(Moments(10**16, mean, mean), 0.05, spare=0.0005)
    assert 0.997 * mean < low < mean < high < 1.003 * mean


def test_direct_trials_reach_rtol_where_a_loss_is_seldom_seen():
    truth = brute.Enumeration(range(4), DIGRAPH, [0.0015] * 6, sources=[0], directed=True)
    asked = {"sources": [0], "failure": 0.0015, "rtol": 0.04, "rng": 1}
    found = gpurel.outage(nx.DiGraph(DIGRAPH), method="direct", **asked).lost
    assert (found.converged, brute.holds(found, truth.outages().sum())) == (True, True)


def test_a_run_that_is_cut_short_in_a_later_round_keeps_the_earlier(monkeypatch):
    tally, stages = Run.tally, []

    def until_second_round(run, name, *arguments, **keywords):
        stages.append(name)
        if name.startswith("round 1 level"):
            run.clock._deadline = 0
        return tally(run, name, *arguments, **keywords)

    monkeypatch.setattr(Run, "tally", until_second_round)
    # So that any long round is tuned again.
    monkeypatch.setattr(main_samples.MainSamples, "is_held_by_wide_samples", lambda *_: True)
    asked = {"failure": 1e-5, "rtol": 0.0005, "rng": 1, "method": "coarsening"}
    with pytest.warns(gpurel.ConvergenceWarning):
        found = gpurel.unreliability(graphs.grid(16, periodic=True), **asked)
    assert any(stage.startswith("round 1 level") for stage in stages)
    assert found.low < 256e-20 < found.high < 1.5 * found.low
    assert found.chains >= 1024


CHANCES = st.one_of(st.sampled_from([0.0, 1.0, 1e-100]), *[st.floats(0.05, 0.7)] * 5)
WAYS_TO_RUN = st.fixed_dictionaries(
    {"reduce": st.booleans()}, optional={"chains": st.sampled_from([600, 3000])}
)


def assert_holds(low, high, truth, noise=0.0):
    slack = 1e-9 * np.asarray(truth) + noise + 1e-305  # enumeration underflows below that
    assert np.all(low <= truth + slack), (low, truth)
    assert np.all(truth - slack <= high), (high, truth)


@pytest.mark.parametrize("demand", [False, True])
@settings(max_examples=100)
@given(data=st.data())
def test_crossed_options_against_enumeration(demand, data, tmp_path_factory):
    """Each call runs twice on one checkpoint. Exact parts are refused at random."""
    nodes, edges, keywords = data.draw(graphs.questions(demand, CHANCES))
    truth, network = brute.Enumeration(nodes, edges, **keywords), gpurel.Network(edges, nodes)
    method = data.draw(st.sampled_from(["auto", "auto", "direct", "coarsening"]))
    coins, folder = (
        np.random.default_rng(data.draw(st.integers(0, 99))),
        tmp_path_factory.mktemp("a"),
    )
    keywords |= {"rtol": 0.3, "method": method, "time_limit": 0.5, **SURE}
    benefits = np.array(list(truth.birnbaum().values())) * truth.failure
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", gpurel.ConvergenceWarning)
        for module in (analysis, sweep):
            patch.setattr(module, "within_budget", lambda cost, *_: coins.random(len(cost)) < 0.3)
        if data.draw(st.booleans()):
            leave_out_trees(patch)
        else:  # one rough round of bounds, which then narrow what is sampled
            patch.setattr(elimination, "_TINY_JOIN", 0)
            patch.setattr(bounds, "exact_round", lambda *_: None)
            patch.setattr(bounds, "_FIRST_THRESHOLD", math.log(0.05))
            patch.setattr(bounds.Bounds, "_next_step", lambda *_, **__: None)
        patch.setattr(main_samples, "_FAIR_TRIAL", 1e6)
        patch.setattr(fixed_counts, "_PILOT_WORK", 1e6)
        for way in data.draw(st.tuples(WAYS_TO_RUN, WAYS_TO_RUN)):

            def ask(call, way=way):
                return call(network, checkpoint=folder / call.__name__, **keywords, **way)

            ranked = ask(gpurel.importance)
            assert_holds(ranked.low, ranked.high, benefits, noise=1e-14 * truth.loss())
            if demand:
                found = ask(gpurel.outage)
                assert_holds(found.low, found.high, truth.outages())
                loss = found.lost
            else:
                found, loss = ask(gpurel.reliability), ask(gpurel.unreliability)
                assert_holds(found.low, found.high, truth.success())
            for each in (loss, ranked.loss):
                assert_holds(each.low, each.high, truth.loss())


@pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")
@pytest.mark.parametrize("method", ["auto", "bounds", "direct", "turnip", "coarsening"])
@pytest.mark.parametrize("side", [12, 60])
def test_a_tiny_reliability_that_is_cut_short_is_not_bounded_by_0(method, side):
    """U rounds to 1 here. R is at least the chance that one spanning tree survives."""
    found = gpurel.reliability(
        graphs.grid(side), failure=0.9, method=method, time_limit=1e-9, rng=1
    )
    assert found.log10_high >= -(side * side - 1)


@pytest.mark.parametrize("success", [1e-9, 1e-200])
def test_an_unreliability_near_1_keeps_the_digits_of_the_reliability(success):
    log_hazard = hazard.of_unreliability(math.log1p(-success))
    assert math.exp(hazard.log_reliability(log_hazard)) == pytest.approx(success, rel=1e-12, abs=0)
