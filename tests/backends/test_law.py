"""Samples and scores against enumeration, on every backend."""

import math

import numpy as np
import pytest
from scipy import stats

import gpurel
from gpurel.sampler.jobs.statistics import SCORE
from gpurel.sampler.numpy import popping as reference
from gpurel.sampler.numpy.pack import unpack
from gpurel.sampler.protocol import Stop
from gpurel.sampler.selection import select
from tests import brute
from tests.jobs import job_for

SIZE = 40_000
K4 = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]
CASES = {
    "unequal": ([*K4, (3, 4), (4, 1)], [0.2, 0.7, 0.5, 0.4, 0.9, 0.3, 0.6, 0.45], None),
    "loop, bridge, parallel": (
        [(0, 1), (1, 0), (1, 2), (2, 0), (2, 2), (2, 3), (3, 4), (4, 3), (3, 4)],
        [0.6, 0.8, 0.3, 0.5, 0.25, 0.9, 0.7, 0.4, 0.85],
        None,
    ),
    "sure and impossible": (
        [*K4, (3, 4), (4, 0), (4, 4)],
        [0, 0.5, 1, 0.6, 0.3, 0.7, 0.4, 0.8, 0],
        None,
    ),
    "nested series and parallel": (
        [(0, 4), (4, 1), (4, 1), (0, 1), *K4[1:]],
        [0.3, 0.6, 0.7, 0.8, 0.5, 0.4, 0.6, 0.7, 0.2],
        None,
    ),
    "digraph": (
        [(1, 0), (2, 1), (3, 2), (1, 3), (2, 3), (3, 0), (0, 2), (2, 2), (2, 1)],
        [0.8, 0.5, 0.3, 0.2, 0.4, 0.9, 0.35, 0.6, 0.7],
        0,
    ),
    "digraph, sure and impossible": (
        [(1, 0), (2, 1), (1, 2), (2, 0), (3, 2), (2, 3), (3, 0), (0, 1)],
        [0.7, 0.5, 0, 1, 0.4, 0.3, 0.8, 0],
        0,
    ),
}


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_samples_follow_the_enumerated_law(case, reduce, backend):
    edges, failure, root = CASES[case]
    sampler = gpurel.Sampler(edges, root, failure=failure, reduce=reduce, backend=backend, rng=5)
    assert brute.law_fit(sampler.sample(SIZE), brute.weights(edges, failure, root)) > 1e-3


def share_with_both_arcs_into_the_root(backend):
    arcs = brute.both_ways([(0, 1), (1, 2), (2, 3), (3, 0)])
    kept = gpurel.sample_root_connected(arcs, 0, SIZE, failure=0.5, backend=backend, rng=2)
    return kept[:, [head == 0 for _, head in arcs]].all(axis=1).mean()


def test_only_minimal_clusters_are_popped(backend):
    assert share_with_both_arcs_into_the_root(backend) == pytest.approx(3 / 5, abs=0.008)


def test_popping_every_unreached_vertex_would_be_caught(monkeypatch):
    def everything_unreached(arcs, alive, reached):
        vertex, chain = np.nonzero(unpack(~reached))
        return vertex, chain, np.arange(len(vertex))

    monkeypatch.setattr(reference, "sinks", everything_unreached)
    assert share_with_both_arcs_into_the_root("numpy") == pytest.approx(5 / 8, abs=0.008)


def mean_score(arcs, failure, root):
    empty = {tail: 1.0 for tail, _ in arcs if tail != root}
    for (tail, head), p in zip(arcs, failure, strict=True):
        if tail not in (root, head):
            empty[tail] *= p
    return math.log(
        math.prod(1 - e for e in empty.values()) / brute.reliability(arcs, failure, root)
    )


RING = brute.both_ways([(v, (v + 1) % 6) for v in range(6)])
SCORED = [CASES["digraph"], (RING, [0.8] * 12, 0)]


@pytest.mark.parametrize(("arcs", "failure", "root"), SCORED)
def test_each_chains_score_is_poisson(arcs, failure, root):
    job, numba = job_for(arcs, failure, SCORE, root), select("numba")[0]
    scores = [
        numba.run(job, chain, chain + 1, Stop()).totals.number("score") for chain in range(12_000)
    ]
    expected = stats.poisson.pmf(np.arange(30), mean_score(arcs, failure, root))
    assert brute.fit(np.bincount(scores, minlength=30), expected) > 1e-3


@pytest.mark.parametrize(("arcs", "failure", "root"), SCORED)
def test_the_total_score_has_the_right_mean(arcs, failure, root, backend):
    job, chains = job_for(arcs, failure, SCORE, root), 16_000
    score = select(backend)[0].run(job, 0, chains, Stop()).totals.number("score")
    expected = chains * mean_score(arcs, failure, root)
    assert abs(score - expected) < 3.5 * math.sqrt(expected)
