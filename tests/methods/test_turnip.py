import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpurel
from gpurel.graphs.graph import plain_graph, uniform
from gpurel.problem.reduction.pipeline import Rules, reduce
from gpurel.problem.system import System
from gpurel.sampler.numpy.philox import random_words
from gpurel.sampler.protocol import Stop
from gpurel.sampler.stream import TURNIP
from gpurel.solving.methods.likeliest_cuts import lightest_cut
from gpurel.solving.methods.turnip.merging import MergeJob, MergeTable
from gpurel.solving.methods.turnip.method import merge_table
from tests import brute, graphs


def plain_log_weight(n, edges, rates, key, sample):
    words = random_words(key, TURNIP, sample, np.arange(len(edges) + n), 0).T.ravel()
    exponentials = -np.log((words + 0.5) / 2**32)
    part, totals = np.arange(n), []
    for u, v in edges[np.argsort(exponentials[: len(edges)] / rates)]:
        if part[u] != part[v]:
            totals.append(rates[part[edges[:, 0]] != part[edges[:, 1]]].sum())
            part[part == part[u]] = part[v]
    ahead, last = np.array(totals[:-1]), totals[-1]
    wait = np.sum(exponentials[len(edges) :][: n - 2] / (ahead - last))
    return np.log(ahead / (ahead - last)).sum() - last * max(1, wait)


@pytest.mark.parametrize("spread", [0, 1, 9])
def test_each_weight_is_the_plain_references(spread):
    edges = np.concatenate([graphs.grid(9), [[0, 1], [5, 70]]])
    rates = np.exp(np.random.default_rng(0).uniform(-spread, 1, len(edges)))
    job = MergeJob(MergeTable(81, edges.astype(np.uint32), rates, 0.0, 0.0), key=11)
    expected = [plain_log_weight(81, edges, rates, 11, 2**35 + sample) for sample in range(40)]
    assert job.samples(2**35, 2**35 + 40, Stop())[0] == pytest.approx(expected, rel=1e-7, abs=1e-7)


@given(st.data(), graphs.multigraphs(14, 40))
def test_the_lightest_cut_is_stoer_and_wagners(data, edges):
    edges = np.array([edge for edge in edges if edge[0] != edge[1]])
    weights = data.draw(st.lists(st.floats(0.1, 9), min_size=len(edges), max_size=len(edges)))
    graph = nx.Graph()
    for (u, v), weight in zip(edges.tolist(), weights, strict=True):
        graph.add_edge(u, v, weight=weight + graph.get_edge_data(u, v, {"weight": 0})["weight"])
    found = lightest_cut(edges.max() + 1, edges, np.array(weights), Stop())
    assert found == (pytest.approx(nx.stoer_wagner(graph)[0], rel=1e-6, abs=0), True)


DODECAHEDRON = np.array(nx.dodecahedral_graph().edges)
CASES = {
    "dodecahedron": (DODECAHEDRON, 0.03, 0.03),
    "two tori": (graphs.two_tori(4), 1e-4, 0.1),
    "ring of K4s": (graphs.ring_of_cliques(12), 1e-4, 0.1),
    "six orders of magnitude": (
        DODECAHEDRON,
        10 ** np.random.default_rng(3).uniform(-7, -1, 30),
        0.05,
    ),
}


@pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")
@pytest.mark.parametrize("case", CASES)
def test_its_interval_holds(case):
    edges, failure, rtol = CASES[case]
    truth = gpurel.unreliability(edges, failure=failure, method="exact").value
    keywords = {"failure": failure, "method": "turnip", "rtol": rtol}
    runs = [gpurel.unreliability(edges, rng=seed, **keywords) for seed in range(80)]
    assert sum(brute.holds(run, truth) for run in runs) >= 72
    assert sum(run.converged for run in runs) >= 74  # 1 in 40 may fall under a dominant cut
    assert not any(run.rigorous for run in runs)
    assert "approximate" in str(runs[0])


@pytest.mark.parametrize("case", CASES)
def test_the_weights_are_unbiased(case):
    """Results are not: clipping to the sure bound raises those that fall under it."""
    edges, failure, _ = CASES[case]
    rates = np.full(len(edges), -np.log(failure))
    job = MergeJob(
        MergeTable(int(edges.max()) + 1, edges.astype(np.uint32), rates, 0.0, 0.0), key=1
    )
    truth = gpurel.unreliability(edges, failure=failure, method="exact").value
    ratios = np.exp(job.samples(0, 700_000, Stop())[0]) / truth
    error = ratios.std() / math.sqrt(len(ratios))
    assert abs(ratios.mean() - 1) < 3.5 * error < 0.02


def test_the_cuts_between_threads_do_not_matter():
    keywords = {"failure": 1e-3, "method": "turnip", "chains": 70_001, "rng": 4}
    one, three = (gpurel.unreliability(DODECAHEDRON, threads=t, **keywords) for t in (1, 3))
    assert (one.value, one.low, one.high) == (three.value, three.low, three.high)


def test_a_run_that_missed_the_cut_has_not_converged(monkeypatch):
    monkeypatch.setattr("gpurel.solving.methods.turnip.method.FLOOR", 2)
    with pytest.warns(gpurel.ConvergenceWarning):
        found = gpurel.unreliability(
            graphs.two_tori(), failure=1e-4, method="turnip", chains=10, rng=1
        )
    assert not found.converged
    assert found.low == pytest.approx(1e-12, rel=1e-6, abs=0)


def test_a_search_for_the_cut_that_gives_up_shows(monkeypatch):
    monkeypatch.setattr("gpurel.solving.methods.likeliest_cuts._MOST_WORK", 0)
    with pytest.warns(gpurel.ConvergenceWarning, match="minimum cut gave up"):
        found = gpurel.unreliability(DODECAHEDRON, failure=1e-3, method="turnip", rng=1)
    assert not found.converged


def test_too_few_samples_do_not_converge():
    with pytest.warns(gpurel.ConvergenceWarning, match="too few"):
        gpurel.unreliability(DODECAHEDRON, failure=1e-3, method="turnip", chains=100, rng=1)


def test_it_serves_reliability_and_sure_edges_but_not_frequent_failure():
    failure = [0.0] + [0.1] * 29
    found = gpurel.reliability(DODECAHEDRON, failure=failure, method="turnip", reduce=False, rng=1)
    assert brute.holds(found, gpurel.reliability(DODECAHEDRON, failure=failure).value)
    with pytest.raises(gpurel.InputError, match="below 1/2"):
        gpurel.reliability(DODECAHEDRON, failure=0.6, method="turnip")


@pytest.mark.parametrize("failure", np.geomspace(1e-6, 1e-4, 9))
def test_the_sure_bound_keeps_its_digits(failure):
    """Here a vertex is cut off about as rarely as 1 - U can still differ from 1."""
    graph = plain_graph(10, np.array(nx.petersen_graph().edges))
    graph = uniform(graph, math.log(failure), math.log1p(-failure))
    table, _ = merge_table(reduce(System.all_terminal(graph), Rules()).core(), Stop())
    assert math.exp(table.log_scale) == pytest.approx(9 * failure**3, rel=1e-9, abs=0)
