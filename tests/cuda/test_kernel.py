"""The kernel in the emulator: each build, under each sanitizer, and with planted faults."""

import dataclasses

import numpy as np
import pytest

from gpurel.backends import selftest
from gpurel.backends.cuda import backend as host
from gpurel.backends.cuda.backend import CudaBackend
from gpurel.backends.cuda.layout import LEAST_WARPS, layout, layout_of_words, suits_words
from gpurel.backends.cuda.program import Build
from gpurel.backends.protocol import Stop
from gpurel.backends.selection import select
from gpurel.errors import BackendError
from gpurel.jobs.statistics import BOOLEAN, DISTANCES, JOINED, PACKED, SCORE, SIZES, WORK
from tests import brute, graphs
from tests.backends.test_score import path_with_weak_ends, random_windows, with_windows
from tests.jobs import assert_same, job_for, trials_for

NUMBA = select("numba")[0]
# A grid with a loop, a bridge and a parallel edge, so that every kind of step is undone.
EDGES = [*graphs.grid(4, 6).tolist(), (3, 3), (5, 24), (7, 8)]


def every_phase(backend, outputs=(WORK, JOINED, SIZES, DISTANCES, PACKED)):
    for output in outputs:
        job = job_for(EDGES, 0.55, output, roots=4 if output == JOINED else 1)
        assert_same(backend, NUMBA, job, 2**34 + 20, 2**34 + 75)
    few_pops = job_for(graphs.grid(4, 6), 0.12, WORK, reduce=False)
    assert_same(backend, NUMBA, few_pops, 20, 90)
    job = job_for(brute.both_ways(graphs.grid(3).tolist()), 0.5, WORK, root=0)
    assert_same(backend, NUMBA, job, 0, 33)
    job = job_for(brute.both_ways(graphs.grid(3).tolist()), 0.5, BOOLEAN, root=0)
    assert_same(backend, NUMBA, job, 0, 33)
    for asked in ({"terminals": [0, 24]}, {"sources": [0, 9], "demand": 1}):
        job = trials_for(EDGES, failure=0.3, node_failure=0.1, **asked)
        assert_same(backend, NUMBA, job, 2**34 + 20, 2**34 + 75)


@pytest.mark.parametrize("build", Build)
def test_each_build_can_pause_anywhere(gpu, build):
    output = WORK if build is Build.WORDS else SIZES
    job = job_for(EDGES[:-3] if build is Build.WARP else [(0, 1), *graphs.grid(3)], 0.3, output)
    assert_same(CudaBackend(0, build, budget=1), NUMBA, job, 5, 9)
    every_phase(CudaBackend(0, build, budget=90))


@pytest.mark.parametrize("mode", ["addresses", "races"])
@pytest.mark.parametrize("build", Build)
def test_the_sanitizers_find_nothing(machine, build, mode):
    machine.mode = mode
    every_phase(CudaBackend(0, build, budget=100 if mode == "addresses" else 150))
    assert len(machine.launches) > 5


@pytest.mark.parametrize(
    ("mode", "right", "wrong", "report"),
    [
        ("races", "__syncthreads();", "", "data race"),
        (
            "addresses",
            "hot[arcs + (1 + side) * vertices + v]",
            "hot[arcs + (1 + side) * vertices + v + 1]",
            "heap-buffer-overflow",
        ),
        ("plain", "__ballot_sync(ALL,", "__ballot_sync(ALL >> 1,", "not in its own mask"),
        ("plain", "first < columns;", "first + lane < columns;", "not reached by every lane"),
    ],
)
def test_the_harness_catches_a_planted_fault(machine, mode, right, wrong, report):
    machine.mode, machine.edit = mode, lambda source: source.replace(right, wrong)
    with pytest.raises(BackendError, match=report):
        every_phase(CudaBackend(0, Build.BLOCK), [SIZES])


@pytest.mark.parametrize(
    ("mode", "right", "wrong", "report"),
    [
        (
            "races",
            "atomicAdd(&s.memory.sums[s.job.redraws + v], u64(1))",
            "++s.memory.sums[s.job.redraws + v]",
            "data race",
        ),
        (
            "addresses",
            "shared[place * WORDS_THREADS]",
            "shared[(place + 1) * WORDS_THREADS]",
            "overflow",
        ),
    ],
)
def test_the_harness_catches_a_planted_fault_in_words(machine, mode, right, wrong, report):
    machine.mode, machine.edit = mode, lambda source: source.replace(right, wrong)
    with pytest.raises(BackendError, match=report):
        every_phase(CudaBackend(0, Build.WORDS), [WORK])


@pytest.mark.parametrize(
    ("failure", "statistic", "more", "builds"),
    [
        (0.03, SCORE, 7, {Build.WORDS}),
        (0.03, SCORE, -40, {Build.WARP}),
        (0.03, SIZES, 7, {Build.WARP}),
        (0.5, SCORE, 7, {Build.WARP}),
    ],
)
def test_only_a_long_run_goes_to_words(machine, failure, statistic, more, builds):
    job = job_for(graphs.grid(3, 4), failure, statistic)
    assert_same(CudaBackend(0), NUMBA, job, 0, LEAST_WARPS * 1024 + more)
    assert {launch.options for launch in machine.launches} == {each.options for each in builds}


@pytest.mark.parametrize("statistic", [SCORE, SIZES])
@pytest.mark.parametrize(("failure", "expected"), [(0.3, False), (0.5, True)])
def test_words_take_heavy_popping_and_teams_moderate_popping(statistic, failure, expected):
    assert suits_words(job_for(graphs.grid(32), failure, statistic)) is expected


def test_words_need_no_search_where_only_ties_cut_a_ladder(machine):
    """A search of every chain would take a turn for each of 800 vertices in 32 chains."""
    job = job_for(graphs.ring_ladder(400), 1e-6, SCORE)
    assert_same(CudaBackend(0, Build.WORDS, budget=8000), NUMBA, job, 0, 64)
    assert len(machine.launches) == 1


@pytest.mark.parametrize("failure", [1e-9, 0.3])
def test_the_draw_and_the_sweeps_of_scenarios_keep_to_the_budget(machine, failure):
    job = selftest._scenarios(selftest._graph(graphs.grid(20), failure, failure))
    first = selftest._FIRST
    assert_same(CudaBackend(0, Build.WORDS, budget=40), NUMBA, job, first, first + 60)
    assert len(machine.launches) > 760 * 3 / 12 / 40 + 2 * 1520 / 12 / 40


def test_scenarios_on_a_large_graph_go_to_teams(machine):
    job, first = (
        selftest._scenarios(selftest._graph(graphs.wheel(33_000), 1e-9, 1e-9)),
        selftest._FIRST,
    )
    assert_same(CudaBackend(0, Build.WORDS), NUMBA, job, first, first + 3)
    assert machine.launches[0].options == Build.GLOBAL.options


@pytest.mark.parametrize("mode", ["plain", "addresses"])
@pytest.mark.parametrize("edges", [graphs.grid(12), graphs.delaunay(90)], ids=["grid", "Delaunay"])
def test_words_pop_deep_stacks_with_windows_and_for_samples(machine, mode, edges):
    machine.mode, job = mode, job_for(edges, 0.7, PACKED)
    windows = random_windows(job.table.vertices, 20, np.random.default_rng(1), 0.9)
    assert_same(CudaBackend(0, Build.WORDS, budget=999), NUMBA, with_windows(job, *windows), 3, 40)


def test_a_thread_that_lacks_room_for_escaped_blocks_gets_more(machine):
    assert_same(CudaBackend(0, Build.WORDS), NUMBA, path_with_weak_ends(0.999, 3)[0], 0, 4)
    assert len(machine.launches) > 2


def test_a_vertex_with_too_many_draws_for_words_goes_to_teams(machine):
    machine.edit = lambda source: source.replace("MOST_DRAWS = 0xfffe", "MOST_DRAWS = 9")
    assert_same(CudaBackend(0, Build.WORDS), NUMBA, path_with_weak_ends(0.99, 3)[0], 0, 4)
    assert machine.launches[-1].options == Build.WARP.options


def test_a_thread_that_lacks_notes_gets_more(machine, monkeypatch):
    monkeypatch.setattr("gpurel.backends.cuda.layout._FEWEST_NOTES", 2)
    machine.mode = "addresses"
    job = job_for(EDGES, 0.6, WORK)
    assert layout_of_words(job).capacity == 2
    assert_same(CudaBackend(0, Build.WORDS), NUMBA, job, 0, 70)


def test_words_leave_what_their_counters_cannot_hold_to_teams(machine):
    job = job_for(graphs.wheel(33_000), 1e-9, SCORE)
    assert_same(CudaBackend(0, Build.WORDS), NUMBA, job, 0, 3)
    assert machine.launches[0].options == Build.GLOBAL.options


@pytest.mark.parametrize(
    ("edges", "build"),
    [
        (graphs.grid(5, 4), Build.WARP),
        (graphs.grid(32), Build.BLOCK),
        (graphs.grid(40), Build.GLOBAL),
    ],
)
def test_each_size_gets_its_build(gpu, edges, build):
    job = job_for(edges, 0.4, PACKED)
    assert layout(job.table).build is build
    assert_same(CudaBackend(0), NUMBA, job, 0, 40)


@pytest.mark.parametrize("build", [None, Build.WORDS])
def test_hubs(gpu, build):
    """One hub is the root; the other has to be redrawn."""
    spokes = [(hub, v) for hub in (0, 1) for v in range(2, 1103)]
    failure = [0.9999] * 1101 + [0.998] * 1101
    for output in (WORK, PACKED):
        job = job_for(spokes, failure, output, reduce=False)
        expected = assert_same(CudaBackend(0, build), NUMBA, job, 0, 50)
        assert output != WORK or expected.totals.integers("redraws")[1102] > 0


def test_offsets_beyond_two_to_the_31_words(machine, monkeypatch):
    def spread_out(*arguments):
        return layout(*arguments)._replace(team_words=2**31 + 2**20)

    monkeypatch.setattr(host, "layout", spread_out)
    machine.memory = machine.obtainable = 2**37
    job = job_for(EDGES, 0.5, PACKED)
    assert_same(CudaBackend(0, Build.GLOBAL, budget=150), NUMBA, job, 0, 96)
    assert machine.launches[0].blocks == 3


def test_a_team_that_lacks_slots_gets_more(machine, monkeypatch):
    monkeypatch.setattr("gpurel.backends.cuda.layout._FEWEST_SLOTS", 2)
    machine.mode = "addresses"
    job = job_for(EDGES, 0.6, WORK)
    assert layout(job.table).capacity == 2
    assert_same(CudaBackend(0), NUMBA, job, 0, 70)


def test_a_small_graph_fills_a_block(machine):
    CudaBackend(0).run(job_for(graphs.NAMED["dodecahedron"]().edges, 0.5, SCORE), 0, 256, Stop())
    assert [(launch.blocks, launch.threads) for launch in machine.launches] == [(1, 256)]


def test_a_million_nodes_fit_in_8_gb():
    table = job_for(graphs.grid(3), 0.1, SCORE).table
    arcs = table.arcs._replace(start=np.empty(10**6 + 1), head=np.empty(4 * 10**6))
    table = dataclasses.replace(table, arcs=arcs, columns=2 * 10**6)
    assert 4 * layout(table, slots=10**6).team_words < 1.1e9  # one team, with every node pending
    assert 4 * layout(table).team_words * 100 < 8e9


def test_work_is_linear_on_a_ring_ladder(machine):
    barriers = []
    for rungs in (100, 400):
        machine.barriers = 0
        job = job_for(graphs.ring_ladder(rungs), 1e-6, PACKED)
        assert_same(CudaBackend(0, Build.BLOCK), NUMBA, job, 0, 32)
        barriers.append(machine.barriers)
    assert 3 < barriers[1] / barriers[0] < 4.1
