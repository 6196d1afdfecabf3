"""The paper's results. docs/paper.md says which test is which."""

import functools
import itertools
import math
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import gpurel
from tests import brute, graphs

KITE = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 1)]
CASES = {
    "triangle": (brute.both_ways([(0, 1), (1, 2), (2, 0)]), [0.5] * 6),
    "kite": (brute.both_ways(KITE), [0.7, 0.3, 0.6, 0.5, 0.4] * 2),
    "digraph": ([(1, 0), (2, 1), (3, 2), (1, 3), (2, 3), (3, 0)], [0.7, 0.5, 0.3, 0.2, 0.4, 0.8]),
}


@functools.cache
def z1_over_z0(case):
    arcs, failure = CASES[case]
    z = Counter()
    for kept, weight in brute.subsets(failure):
        z[len(brute.minimal_clusters(arcs, kept, 0))] += weight
    return z[1] / z[0]


@functools.cache
def literal_runs(case):
    (arcs, failure), rng = CASES[case], np.random.default_rng(1)
    clusters_of = functools.cache(brute.minimal_clusters)
    runs = [brute.cluster_popping(tuple(arcs), failure, 0, rng, clusters_of) for _ in range(20_000)]
    return [np.array(column) for column in zip(*runs, strict=True)]


@pytest.mark.parametrize("case", CASES)
def test_algorithm_1_draws_from_the_conditioned_law(case):
    assert brute.law_fit(literal_runs(case)[0], brute.weights(*CASES[case], 0)) > 1e-3


@pytest.mark.parametrize("case", CASES)
def test_the_backends_draw_as_algorithm_1_does(case, backend):
    arcs, failure = CASES[case]
    ours = gpurel.sample_root_connected(arcs, 0, 20_000, failure=failure, backend=backend, rng=1)
    bits = 1 << np.arange(len(arcs))
    table = np.array(
        [np.bincount(s @ bits, minlength=2 ** len(arcs)) for s in (ours, literal_runs(case)[0])]
    )
    assert stats.chi2_contingency(table[:, table.sum(axis=0) >= 10]).pvalue > 1e-3


@pytest.mark.parametrize("case", CASES)
def test_the_mean_number_of_pops_is_z1_over_z0(case):
    pops = literal_runs(case)[1]
    assert pops.mean() == pytest.approx(z1_over_z0(case), abs=3.5 * stats.sem(pops))
    work = gpurel.popping_work(CASES[case][0], 10**6, 0, failure=CASES[case][1], rng=1)
    assert work.paper_pops == pytest.approx(z1_over_z0(case), rel=0.005, abs=0)


def test_the_triangle_in_closed_form():
    work = gpurel.popping_work(nx.cycle_graph(3), 10**6, failure=0.5, rng=1)
    assert z1_over_z0("triangle") == 7 / 8
    assert work.pops.mean() == pytest.approx(1 / 8, rel=0.01, abs=0)
    assert (work.redraws == 2 * work.pops).all()


def pop_bound(arcs, nodes, failure):
    return failure / (1 - failure) * arcs * nodes


def test_pops_are_within_the_bound_of_theorem_8():
    assert z1_over_z0("kite") <= pop_bound(10, 4, 0.7)
    shapes = (nx.lollipop_graph(12, 12), nx.grid_2d_graph(8, 8), nx.path_graph(30))
    for graph, failure in itertools.product(shapes, (0.1, 0.5, 0.95)):
        work = gpurel.popping_work(graph, 500, list(graph)[-1], failure=failure, rng=1)
        assert 0 < work.paper_pops <= pop_bound(2 * len(graph.edges), len(graph), failure)


def explored_arcs(arcs):
    """The paper's exploration: the arcs that it takes towards the root 0."""
    explored, active, taken = set(), {0}, set()
    while active:
        v = min(active)
        arriving = {(u, head) for u, head in arcs if head == v and u not in explored}
        explored.add(v)
        taken, active = taken | arriving, (active | {u for u, _ in arriving}) - explored
    return taken


def phi(edges):
    return explored_arcs(brute.both_ways(edges))


def psi(arcs):
    return frozenset(edge for edge in KITE if {edge, edge[::-1]} & explored_arcs(arcs))


def test_the_coupling_lemma_in_exact_fractions():
    failure, arcs = [Fraction(k, 11) for k in (7, 3, 6, 5, 2)], brute.both_ways(KITE)
    connected, pushed = {}, Counter()
    for kept, weight in brute.subsets(failure):
        if brute.reaches_root(KITE, kept, 0, False):
            connected[frozenset(itertools.compress(KITE, kept))] = weight
    for kept, weight in brute.subsets(failure * 2):
        if brute.reaches_root(arcs, kept, 0, True):
            pushed[psi(list(itertools.compress(arcs, kept)))] += weight
    assert pushed == connected
    for edges in connected:
        assert brute.reaches_root(arcs, [arc in phi(edges) for arc in arcs], 0, True)
        assert psi(phi(edges)) == edges


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("scale", [1e-4, 1e-12])
@pytest.mark.parametrize("factors", [[1] * 7, [1, 0.1, 0.5, 0.3, 1, 0.2, 0.7]])
def test_samples_become_weighted_spanning_trees(factors, scale, reduce):
    edges = [*KITE, (0, 3), (0, 3)]
    trees = [
        math.prod(itertools.compress(factors, kept))
        * (sum(kept) == 3 and brute.reaches_root(edges, kept, 0, False))
        for kept, _ in brute.subsets(factors)
    ]
    keywords = {"survival": scale * np.array(factors), "reduce": reduce, "rng": 3}
    kept = gpurel.sample_connected(edges, 30_000, **keywords)
    is_tree = kept.sum(axis=1) == 3
    assert is_tree.mean() > 1 - 5 * scale
    assert brute.law_fit(kept[is_tree], trees) > 1e-3
    found = gpurel.reliability(edges, method="popping", **keywords)
    assert found.value / scale**3 == pytest.approx(sum(trees), rel=0.015, abs=0)


def test_the_work_does_not_grow_as_p_tends_to_one():
    edges = graphs.grid(8)
    works = [gpurel.popping_work(edges, 4000, survival=q, rng=1) for q in (1e-4, 1e-12)]
    assert works[1].redraws.mean() == pytest.approx(works[0].redraws.mean(), rel=0.05, abs=0)
    assert works[1].paper_pops > 1e7 * works[0].paper_pops
