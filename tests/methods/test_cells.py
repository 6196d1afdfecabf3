"""The score with cells, against enumeration."""

import dataclasses
import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import gpurel
from gpurel.backends.protocol import Stop
from gpurel.backends.selection import select
from gpurel.jobs.statistics import SCORE
from gpurel.methods.popping import cells
from gpurel.methods.popping.bands import best_cells
from gpurel.model.graph import plain_graph, uniform
from tests import brute, graphs
from tests.jobs import assert_same, job_for

NUMPY, NUMBA = select("numpy")[0], select("numba")[0]
EDGES = [*graphs.grid(2, 4).tolist(), (0, 5), (2, 7)]
FAILURE = np.linspace(0.55, 0.85, len(EDGES))


def with_random_cells(job, count, seed):
    """The root is alone in cell 0. The others need not be connected."""
    cell = np.random.default_rng(seed).integers(1, count + 1, job.table.vertices)
    cell[0] = 0
    return dataclasses.replace(job, table=job.table.with_cells(cell, 0.0))


def mean_score(table):
    """ln of the product of the cells' reliabilities, over R. All outside a cell is its root."""
    arcs = table.arcs
    tails = np.repeat(np.arange(table.vertices), np.diff(arcs.start))
    log_bound = 0.0
    for cell in set(arcs.cell[1:].tolist()):
        own = arcs.cell[tails] == cell
        heads = np.where(arcs.cell[arcs.head] == cell, arcs.head, 0)
        once = own & (heads < tails)  # both ways of an edge are as good as the edge
        edges = list(zip(tails[once].tolist(), heads[once].tolist(), strict=True))
        log_bound += math.log(brute.reliability(edges, FAILURE[arcs.column[once]]))
    return log_bound - math.log(brute.reliability(EDGES, FAILURE))


@pytest.mark.parametrize(("count", "seed"), [(2, 0), (2, 1), (3, 4), (4, 3)])
def test_each_score_is_poisson_with_the_smaller_mean(count, seed):
    plain = job_for(EDGES, FAILURE, SCORE, reduce=False)
    job = with_random_cells(plain, count, seed)
    fits = []
    for each in (job, plain):
        scores = [NUMBA.run(each, at, at + 1, Stop()).totals.number("score") for at in range(8000)]
        expected = stats.poisson.pmf(np.arange(30), mean_score(job.table))
        fits.append(brute.fit(np.bincount(scores, minlength=30), expected))
    assert fits[0] > 1e-3 > fits[1]


def test_one_cell_leaves_nothing_to_score(backend):
    job = with_random_cells(job_for(EDGES, FAILURE, SCORE, reduce=False), 1, 0)
    assert select(backend)[0].run(job, 0, 500, Stop()).totals.number("score") == 0


@pytest.mark.parametrize("failure", [0.2, 0.5, 0.7])
@pytest.mark.parametrize("count", [2, 9])
def test_every_backend_gives_the_same_sum(backend, failure, count):
    job = with_random_cells(job_for(graphs.grid(8), failure, SCORE), count, 1)
    assert assert_same(select(backend)[0], NUMPY, job, 7, 600).totals.number("score") > 0


@pytest.fixture
def always(monkeypatch):
    """Even the shortest run takes cells."""
    monkeypatch.setattr(cells, "_LEAST_STEPS", 0)
    monkeypatch.setattr(cells, "_SEARCH_STEPS", 0)


@pytest.mark.parametrize("edges", [graphs.grid(9), graphs.delaunay(45), graphs.lattice(3)])
def test_an_estimate_with_cells_holds_and_takes_fewer_chains(always, edges):
    failure = np.random.default_rng(1).uniform(0.4, 0.7, len(edges))
    truth = gpurel.reliability(edges, failure=failure, method="exact").value
    keywords = {"failure": failure, "method": "popping", "confidence_level": 0.999, "rng": 1}
    found, plain = (gpurel.reliability(edges, reduce=r, **keywords) for r in (True, False))
    assert brute.holds(found, truth)
    assert found.chains < 0.7 * plain.chains


def test_counts_and_curves_take_cells(always):
    edges, keywords = graphs.grid(9), {"method": "popping", "confidence_level": 0.999, "rng": 1}
    for call in (
        lambda **k: gpurel.count_connected(edges, **k),
        lambda **k: gpurel.reliability_curve(edges, failure=[0.45, 0.5], **k)[1],
    ):
        found = call(**keywords)
        assert brute.holds(found, call(method="exact").value)
        assert found.chains < 0.7 * call(reduce=False, **keywords).chains


@pytest.mark.parametrize("edges", [graphs.grid(40), graphs.delaunay(1000)])
def test_cells_are_as_good_when_the_nodes_are_shuffled(edges):
    count, crossing = int(edges.max()) + 1, []
    shuffled = np.append(0, 1 + np.random.default_rng(1).permutation(count - 1))
    for ends in (edges, shuffled[edges]):
        graph = uniform(plain_graph(count, ends), math.log(0.5), math.log(0.5))
        found = best_cells(graph, 7)
        crossing.append(found.crossing)
        inside = nx.Graph(found.inside.ends.tolist())
        inside.add_nodes_from(range(count))
        assert nx.number_connected_components(inside) == len(found.order.cost)
    assert crossing[1] < 1.2 * crossing[0] < 0.3
