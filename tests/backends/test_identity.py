"""One seed gives the same bits on every backend, however the chains are cut."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import gpurel
from gpurel.sampler.jobs.statistics import ABSENT, BOOLEAN, JOINED, PACKED, SIZES, WORK
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.protocol import Stop
from gpurel.sampler.selection import select
from tests import brute, graphs
from tests.jobs import OF_POPPING, assert_same, job_for, trials_for

NUMPY, NUMBA = select("numpy")[0], select("numba")[0]


@pytest.fixture(params=["numba", "cuda"])
def fast(request):
    if request.param == "cuda":
        request.getfixturevalue("gpu")
    return select(request.param)[0]


@pytest.mark.parametrize("output", OF_POPPING, ids=lambda each: each.name)
@pytest.mark.parametrize("failure", [0.02, 0.3, 0.6])
def test_a_grid_gives_the_references_bits(fast, output, failure):
    job = job_for(graphs.grid(7, 9), failure, output, roots=5 if output == JOINED else 1)
    assert_same(fast, NUMPY, job, 2**33 + 100, 2**33 + 811)


@settings(max_examples=40, phases=[Phase.generate])
@given(
    st.data(), graphs.multigraphs(9, 24), st.booleans(), st.booleans(), st.integers(0, 2**56 - 99)
)
def test_any_multigraph_gives_the_references_bits(fast, data, edges, reduce, directed, first):
    arcs = brute.both_ways(edges) if directed else edges
    failure = [min(p, 0.9) for p in data.draw(graphs.probabilities(len(arcs)))]
    output = data.draw(st.sampled_from([SIZES, ABSENT, PACKED, BOOLEAN, WORK]))
    key = data.draw(st.integers(0, 2**64 - 1))
    job = job_for(arcs, failure, output, 0 if directed else None, reduce, key)
    assert_same(fast, NUMPY, job, first, first + data.draw(st.integers(1, 99)))


@settings(max_examples=40, phases=[Phase.generate])
@given(st.booleans().flatmap(graphs.questions), st.integers(0, 2**56 - 99), st.integers(1, 99))
def test_any_question_gives_the_references_trials(fast, question, first, count):
    nodes, edges, keywords = question
    job = trials_for(gpurel.Network(edges, nodes), **keywords)
    if job.table.vertices > 1:
        assert_same(fast, NUMPY, job, first, first + count)


@pytest.mark.parametrize("side", [5, 20, 40])
@pytest.mark.parametrize("asked", [{"terminals": [0, 24]}, {"sources": [3], "demand": 1}])
def test_a_grid_gives_the_references_trials(fast, side, asked):
    job = trials_for(graphs.grid(side), failure=0.35, node_failure=0.05, **asked)
    assert assert_same(fast, NUMPY, job, 100, 700).totals.number("hits") > 50


@pytest.mark.parametrize("failure", [0.1, 0.45, 0.7])
def test_a_large_grid_gives_the_references_score(failure):
    """A score takes shortcuts that a sample does not."""
    assert_same(NUMBA, NUMPY, job_for(graphs.grid(12), failure, WORK), 3, 1100)


@pytest.mark.parametrize("output", [WORK, PACKED], ids=lambda each: each.name)
@pytest.mark.parametrize("failure", [0.8, 0.9, 0.97])
def test_vertices_with_more_arcs_than_a_word_give_the_references_bits(output, failure):
    job = job_for(np.transpose(np.triu_indices(70, 1)), failure, output)
    assert_same(NUMBA, NUMPY, job, 450, 600)


def test_clusters_of_thousands_of_vertices_give_the_references_bits():
    job = job_for(graphs.grid(56), 0.5, WORK)
    assert assert_same(NUMBA, NUMPY, job, 0, 8).rows[:, 1].max() > 3000  # redraws


def test_the_cuts_do_not_matter(backend):
    job, runner = job_for(graphs.grid(5), 0.5, BOOLEAN), select(backend)[0]
    cuts = [2**32 - 300 + at for at in (0, 1, 33, 290, 301, 557, 700)]
    parts = [runner.run(job, first, last, Stop()) for first, last in pairwise(cuts)]
    whole = NUMPY.run(job, cuts[0], cuts[-1], Stop())
    assert sum((part.totals for part in parts), Totals()) == whole.totals
    np.testing.assert_array_equal(np.concatenate([part.rows for part in parts]), whole.rows)


def test_chain_numbers_use_all_their_bits():
    job = job_for(graphs.grid(5), 0.5, PACKED)
    rows = [NUMBA.run(job, at, at + 32, Stop()).rows.tobytes() for at in (0, 2**32, 2**37, 2**55)]
    assert len(set(rows)) == 4


@pytest.mark.parametrize("threads", [1, 3])
def test_public_calls_agree(backend, threads):
    edges, there = graphs.grid(6), {"backend": backend, "threads": threads}
    for call, arguments, keywords in (
        (gpurel.sample_connected, (edges, 1001), {"bit_packed": True}),
        (
            lambda *a, **k: gpurel.reliability(*a, **k).value,
            (edges,),
            {"method": "popping", "rtol": 0.05},
        ),
        (lambda *a, **k: gpurel.popping_work(*a, **k).paper_pops, (edges, 777), {}),
    ):
        expected = call(*arguments, failure=0.4, rng=9, backend="numba", threads=2, **keywords)
        np.testing.assert_array_equal(
            call(*arguments, failure=0.4, rng=9, **there, **keywords), expected
        )


def test_the_pop_limit_is_the_same_everywhere(backend):
    edges, keywords = graphs.grid(4), {"failure": 0.8, "rng": 1}
    most = int(gpurel.popping_work(edges, 45, backend="numpy", **keywords).pops.max())
    assert (
        gpurel.popping_work(edges, 45, backend=backend, max_pops=most, **keywords).pops.max()
        == most
    )
    with pytest.raises(gpurel.PoppingLimitError, match="max_pops"):
        gpurel.popping_work(edges, 45, backend=backend, max_pops=most - 1, **keywords)
