import math
from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import gpurel
from gpurel.solving.statistics.intervals import (
    clopper_pearson,
    garwood,
    least_count,
    plausible_counts,
)
from tests import brute, graphs

EDGES = list(nx.wheel_graph(6).edges)
DIGRAPH = [(1, 0), (2, 1), (3, 2), (1, 3), (2, 3), (3, 0), (4, 2), (3, 4)]


def test_intervals_match_scipys():
    assert garwood(10, 0.05) == pytest.approx(
        (4.795389, 18.390356), rel=1e-6, abs=0
    )  # from the tables
    expected = stats.binomtest(7, 40).proportion_ci(0.99)
    assert clopper_pearson(7, 40, 0.01) == pytest.approx(tuple(expected), rel=1e-6, abs=0)
    assert garwood(0, 0.05) == pytest.approx((0, -math.log(0.025)), rel=1e-6, abs=0)


@pytest.mark.parametrize("mean", [0, 1e-3, 2.5, 80, 1e4, 1e9])
def test_plausible_counts_are_exceeded_only_at_the_risk(mean):
    least, most = plausible_counts(mean)
    assert max(stats.poisson.sf(most, mean), stats.poisson.cdf(least - 1, mean)) <= 1.01e-6


@pytest.mark.parametrize("guess", [1, 50, 1e7])
def test_least_count_finds_the_least(guess):
    assert least_count(lambda count: count >= 77, guess) == 77


@pytest.mark.parametrize(
    ("call", "truth", "keywords"),
    [
        (
            lambda **k: gpurel.reliability(EDGES, **k),
            brute.reliability(EDGES, [0.7] * 10),
            {"failure": 0.7, "rtol": 0.03},
        ),
        (
            lambda **k: gpurel.reliability(EDGES, **k),
            brute.reliability(EDGES, [0.7] * 10),
            {"failure": 0.7, "chains": 7},
        ),
        (
            lambda **k: gpurel.reliability(EDGES, **k),
            brute.reliability(EDGES, [0.05] * 10),
            {"failure": 0.05},
        ),
        (
            lambda **k: gpurel.unreliability(EDGES, **k),
            1 - brute.reliability(EDGES, [0.1] * 10),
            {"failure": 0.1, "rtol": 0.1},
        ),
        (
            lambda **k: gpurel.reachability(DIGRAPH, 0, **k),
            brute.reliability(DIGRAPH, [0.5] * 8, 0),
            {"failure": 0.5, "rtol": 0.05},
        ),
    ],
    ids=["R", "seven chains", "R near 1", "U", "digraph"],
)
def test_the_interval_holds_and_meets_rtol(call, truth, keywords):
    runs = [call(method="popping", backend="numba", rng=seed, **keywords) for seed in range(400)]
    assert brute.plausible_coverage(sum(brute.holds(run, truth) for run in runs), 400, 0.95)
    rtol = keywords.get("rtol", 0.01)
    for run in runs if "chains" not in keywords else ():
        assert run.value * (1 - rtol) <= run.low <= run.high <= run.value * (1 + rtol)
    assert all(run.converged and run.rigorous and not run.exact for run in runs)


@pytest.mark.parametrize("rtol", [0.01, 0.05, 0.3])
@pytest.mark.parametrize("failure", [0.05, 0.1, 0.2, 0.3, 0.4, 0.5])
def test_unreliability_meets_rtol_from_rare_to_nearly_sure(failure, rtol):
    for side, seed in product((5, 12), range(4)):
        found = gpurel.unreliability(
            graphs.grid(side), failure=failure, rtol=rtol, method="popping", rng=seed
        )
        assert found.value * (1 - rtol) <= found.low <= found.high <= found.value * (1 + rtol)


def test_the_plan_is_close_to_the_normal_formula_and_the_pilot_is_small():
    seen = []
    found = gpurel.reliability(
        EDGES,
        failure=0.7,
        rtol=0.001,
        method="popping",
        reduce=False,
        rng=1,
        progress=lambda done, _: seen.append(done),
    )
    mean = 5 * math.log(1 - 0.7**3) - math.log(brute.reliability(EDGES, [0.7] * 10))
    assert 1 < found.chains / (1.96**2 * mean / 0.001**2) < 1.1
    assert seen[-1] - found.chains < 0.03 * found.chains


def test_an_acyclic_digraph_needs_no_chains():
    arcs = [(u, v) for u in range(1, 5) for v in range(u)]
    failure = np.linspace(0.1, 0.9, len(arcs))
    for method in ("auto", "exact"):
        found = gpurel.reachability(arcs, 0, failure=failure, method=method)
        assert (found.exact, found.chains, found.backend, found.seed) == (True, 0, None, None)
        assert found.value == pytest.approx(brute.reliability(arcs, failure, 0), rel=1e-12, abs=0)


@pytest.mark.usefixtures("without_bounds")
def test_a_digraph_that_takes_exponential_time():
    found = gpurel.reachability(graphs.trap(15), 0, failure=0.5, rtol=0.05, rng=1)
    assert brute.holds(found, graphs.trap_reachability(15))
    with pytest.raises(gpurel.PoppingLimitError, match="exponential"):
        gpurel.reachability(graphs.trap(80), 0, failure=0.5, backend="numba", rng=1)


@pytest.mark.parametrize("failure", [0.5, 0.99, 1 - 1e-9])
@pytest.mark.parametrize(
    "graph", [nx.lollipop_graph(15, 15), nx.barbell_graph(10, 10), nx.path_graph(60)]
)
def test_a_uniform_probability_stays_far_below_the_default_limit(graph, failure):
    work = gpurel.popping_work(graph, 300, list(graph)[-1], failure=failure, rng=1)
    assert work.pops.max() < 0.1 * 100 * 2 * len(graph.edges) * len(graph)


def test_reliabilities_below_the_range_of_a_float():
    copies = np.concatenate([np.array(EDGES) + 5 * copy for copy in range(500)])
    found = gpurel.reliability(copies, failure=0.9, chains=500, rng=1)
    assert found.value == 0
    assert (
        found.log10_low < 500 * math.log10(brute.reliability(EDGES, [0.9] * 10)) < found.log10_high
    )
