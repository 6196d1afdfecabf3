"""The score with windows, against enumeration."""

import dataclasses
import inspect
import itertools
import math

import numpy as np
import pytest
from scipy import stats

from gpurel.sampler.jobs.statistics import SCORE
from gpurel.sampler.numpy import popping, score
from gpurel.sampler.protocol import GROUP, Stop
from gpurel.sampler.selection import select
from gpurel.solving.engines.windows.sets import Sets
from gpurel.solving.methods.popping.windows.bound import as_windows
from gpurel.solving.methods.popping.windows.cells import Cells
from tests import brute, graphs
from tests.jobs import assert_same, job_for

NUMPY = select("numpy")[0]


def with_windows(job, cells, margins):
    """`cells` lists the vertices of each cell, and `margins` those that its window adds."""

    def as_sets(lists):
        start = np.cumsum([0, *map(len, lists)])
        return Sets(start, np.array([*itertools.chain(*lists)], np.uint32))

    of_vertex = np.zeros(job.table.vertices, np.uint32)
    for number, cell in enumerate(cells):
        of_vertex[cell] = number + 1
    whole = as_sets([[*cell, *margin] for cell, margin in zip(cells, margins, strict=True)])
    windows = as_windows(Cells(as_sets(cells), of_vertex), whole)
    return dataclasses.replace(job, table=job.table.with_windows(windows, 0.0))


def random_windows(vertices, count, rng, share=0.5):
    """Neither a cell nor a margin need be connected."""
    order = 1 + rng.permutation(vertices - 1)
    cells = [part.tolist() for part in np.array_split(order, count)]
    later = ([*itertools.chain(*cells[number + 1 :])] for number in range(count))
    return cells, [[v for v in each if rng.random() < share] for each in later]


def mean_score(table, failure, cells, margins):
    """ln(B / R), with the reliability of each set enumerated."""
    arcs = table.arcs
    tails = np.repeat(np.arange(table.vertices), np.diff(arcs.start))

    def log_reliability(inside):
        own = np.isin(tails, inside)
        heads = np.where(np.isin(arcs.head, inside), arcs.head, 0)
        pairs = list(zip(tails[own].tolist(), heads[own].tolist(), strict=True))
        return math.log(brute.reliability(pairs, failure[arcs.column[own]], 0)) if inside else 0.0

    log_bound = sum(
        log_reliability([*cell, *margin]) - log_reliability(margin)
        for cell, margin in zip(cells, margins, strict=True)
    )
    return log_bound - log_reliability([*range(1, table.vertices)])


def single_scores(job, groups):
    wanted = np.ones(GROUP * groups, bool)
    return popping.run_popping(job, np.arange(groups, dtype=np.uint64), wanted, Stop()).score


def poisson_fit(scores, mean):
    return brute.fit(np.bincount(scores, minlength=40), stats.poisson.pmf(np.arange(40), mean))


def random_question(seed):
    """A digraph on five vertices and the root, whose arcs to the root are weak."""
    rng = np.random.default_rng(seed)
    inner = [*itertools.permutations(range(1, 6), 2)]
    arcs = [(v, v - 1) for v in range(2, 6)] + [inner[k] for k in rng.choice(20, 7, False)]
    arcs = [(1, 0), (int(rng.integers(2, 6)), 0), *arcs]
    failure = np.append(rng.uniform(0.6, 0.8, 2), rng.uniform(0.2, 0.7, len(arcs) - 2))
    job = job_for(arcs, failure, SCORE, root=0, reduce=False, key=seed)
    cells, margins = random_windows(job.table.vertices, int(rng.integers(2, 6)), rng)
    return with_windows(job, cells, margins), mean_score(job.table, failure, cells, margins)


@pytest.mark.parametrize("seed", range(8))
def test_each_score_is_poisson_with_the_mean_that_enumeration_gives(seed):
    job, mean = random_question(seed)
    assert poisson_fit(single_scores(job, 600), mean) > 1e-3


def path_with_weak_ends(to_root, vertices=4):
    """Its clusters are popped over and over, and each window holds only the next vertex."""
    edges = [(v, v + 1) for v in range(vertices)] + [(vertices, 0)]
    failure = np.array([to_root, *[0.6] * (vertices - 1), to_root])
    job = job_for(edges, failure, SCORE, reduce=False)
    cells = [[v] for v in range(1, vertices + 1)]
    margins = [*cells[1:], []]
    return with_windows(job, cells, margins), mean_score(job.table, failure, cells, margins)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("", ""),
        ("in blocks - self._escaped:", "in zip(chain[leaving], label[leaving]):"),
        ("+ 1) * _DRAWS - 1 - draw", ") * _DRAWS + draw"),
    ],
    ids=["as it is", "a coin for each escaping cluster", "the earlier block wins"],
)
def test_the_law_shows_a_planted_fault(monkeypatch, right, wrong):
    source, planted = inspect.getsource(score), {}
    assert right in source
    exec(source.replace(right, wrong), planted)
    monkeypatch.setattr(popping, "Score", planted["Score"])
    job, mean = path_with_weak_ends(0.8)
    fit = poisson_fit(single_scores(job, 1500), mean)
    assert fit < 1e-6 if wrong else fit > 1e-3


def test_one_window_for_all_leaves_nothing_to_score(backend):
    job = job_for(graphs.grid(3), 0.7, SCORE, reduce=False)
    job = with_windows(job, [[*range(1, 9)]], [[]])
    assert select(backend)[0].run(job, 0, 500, Stop()).totals.number("score") == 0


@pytest.mark.parametrize("failure", [0.2, 0.5, 0.7])
@pytest.mark.parametrize(("count", "share"), [(2, 0.0), (9, 0.5), (59, 0.9)])
def test_every_backend_gives_the_same_sum(backend, failure, count, share):
    job = job_for(graphs.grid(8), failure, SCORE)
    windows = random_windows(job.table.vertices, count, np.random.default_rng(1), share)
    found = assert_same(select(backend)[0], NUMPY, with_windows(job, *windows), 7, 600)
    assert found.totals.number("score") > 0


@pytest.mark.parametrize("seed", [1, 2])
def test_every_backend_gives_each_chain_the_same_score(backend, seed):
    job, chosen = random_question(seed)[0], select(backend)[0]
    found = [chosen.run(job, at, at + 1, Stop()).totals.number("score") for at in range(GROUP)]
    assert found == single_scores(job, 1).tolist()
    assert any(found)


@pytest.mark.parametrize("vertices", [2, 3])
def test_thousands_of_blocks_of_one_chain_escape_and_none_is_lost(backend, vertices):
    job, mean = path_with_weak_ends(1 - 3e-4, vertices)
    if vertices == 2:
        job, mean = with_windows(job, [[1], [2]], [[], []]), math.log(0.4 / 6e-4)
    found = assert_same(select(backend)[0], NUMPY, job, 0, 8)
    assert found.totals.number("score") == pytest.approx(8 * mean, abs=4 * math.sqrt(8 * mean))
