"""The kernel in the emulator: each build, under each sanitizer, and with planted faults."""

import dataclasses

import networkx as nx
import numpy as np
import pytest

import gpurel
from gpurel.errors import BackendError, PoppingLimitError
from gpurel.sampler import selftest
from gpurel.sampler.cuda import backend as host
from gpurel.sampler.cuda import devices, program
from gpurel.sampler.cuda.backend import CudaBackend
from gpurel.sampler.cuda.layout import Room, layout
from gpurel.sampler.cuda.program import Build
from gpurel.sampler.jobs.statistics import BOOLEAN, DISTANCES, JOINED, PACKED, SCORE, SIZES, WORK
from gpurel.sampler.selection import select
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
    for output in (WORK, SIZES):
        job = job_for([(0, 1), *graphs.grid(3)], 0.4, output)
        assert_same(CudaBackend(0, build, budget=1), NUMBA, job, 5, 9)
    every_phase(CudaBackend(0, build, budget=90, most_teams=1))


@pytest.fixture
def wide_teams(monkeypatch):
    """Even a small graph gets several warps."""
    monkeypatch.setattr("gpurel.sampler.cuda.layout._FEWEST_THREADS", 64)


@pytest.mark.usefixtures("wide_teams")
@pytest.mark.parametrize("mode", ["addresses", "races"])
@pytest.mark.parametrize("build", Build)
def test_the_sanitizers_find_nothing(machine, build, mode):
    budget = 600 if build is Build.GLOBAL else 150  # whose passes cost four times as much
    machine.mode, backend = mode, CudaBackend(0, build, budget, most_teams=2)
    every_phase(backend)
    first = selftest._FIRST
    for job, last, _ in selftest.small_cases()[8:10] + selftest.small_cases()[-1:]:
        assert_same(backend, NUMBA, job, first, last)  # windows, rows and scenarios
    assert len(machine.launches) > 20


@pytest.mark.usefixtures("wide_teams")
@pytest.mark.parametrize(
    ("build", "mode", "right", "wrong", "report"),
    [
        (Build.REGISTERS, "races", "s.finish_pass(columns + s.steps.pairs);", "", "data race"),
        (
            Build.REGISTERS,
            "races",
            "atomicOr(set + own.centre[k], ",
            "(set[own.centre[k]] |= ",
            "data race",
        ),
        (Build.SHARED, "races", "atomicOr(set + v, lanes);", "set[v] |= lanes;", "data race"),
        (Build.REGISTERS, "addresses", "+ flag_words();", "+ flag_words() + 1;", "overflow"),
        (Build.SHARED, "addresses", "+ flag_word(side, v);", "+ flag_word(2, v);", "overflow"),
        (Build.REGISTERS, "plain", "__ballot_sync(ALL,", "__ballot_sync(ALL >> 1,", "own mask"),
        (Build.REGISTERS, "plain", "first < columns;", "first + lane < columns;", "every lane"),
    ],
)
def test_the_harness_catches_a_planted_fault(machine, build, mode, right, wrong, report):
    assert right in program.source()
    machine.mode, machine.edit = mode, lambda source: source.replace(right, wrong)
    with pytest.raises(BackendError, match=report):
        every_phase(CudaBackend(0, build), [SIZES])


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("find_exits(s, zero(s), leaks(s))", "0"),  # nothing leaks
        ("~(entry >> (bit - 1) & 1 ? in_zero : 0)", "ALL"),  # a cluster keeps several leaders
        ("if (leader != v) atomicMin(least, notes.label);", ""),  # a leader keeps its own label
    ],
)
def test_each_rule_of_the_election_is_needed(machine, right, wrong):
    assert right in program.source()
    machine.edit = lambda source: source.replace(right, wrong)
    job = job_for(EDGES, 0.55, WORK, max_pops=1000)
    with pytest.raises((AssertionError, PoppingLimitError)):
        assert_same(CudaBackend(0), NUMBA, job, 0, 64)


@pytest.mark.parametrize("failure", [1e-9, 0.3])
def test_scenarios_keep_to_the_budget(machine, failure):
    job = selftest._scenarios(selftest._graph(graphs.grid(20), failure, failure))
    first = selftest._FIRST
    assert_same(CudaBackend(0, budget=2), NUMBA, job, first, first + 60)
    assert len(machine.launches) > 38 / 4 / 2  # a pass goes at most four arcs from the corner


@pytest.mark.parametrize("mode", ["plain", "addresses"])
@pytest.mark.parametrize("edges", [graphs.grid(12), graphs.delaunay(90)], ids=["grid", "Delaunay"])
def test_heavy_popping_with_windows_and_for_samples(machine, mode, edges):
    machine.mode, job = mode, job_for(edges, 0.7, PACKED)
    windows = random_windows(job.table.vertices, 20, np.random.default_rng(1), 0.9)
    assert_same(CudaBackend(0, budget=9999), NUMBA, with_windows(job, *windows), 3, 40)


def test_a_team_that_lacks_room_for_escaped_blocks_gets_more(machine):
    assert_same(CudaBackend(0), NUMBA, path_with_weak_ends(0.999, 3)[0], 0, 4)
    assert len(machine.launches) > 1


@pytest.mark.parametrize(
    ("side", "kilobytes", "build"),
    [
        (33, 48, Build.REGISTERS),
        (50, 48, Build.SHARED),
        (50, 99, Build.REGISTERS),
        (51, 99, Build.SHARED),
        (56, 48, Build.GLOBAL),
    ],
)
def test_shared_memory_holds_what_the_card_has_room_for(machine, side, kilobytes, build):
    machine.shared_bytes = 1024 * kilobytes
    assert_same(CudaBackend(0), NUMBA, job_for(graphs.grid(side), 0.2, PACKED), 0, 20)
    assert machine.launches[0].options == build.options


@pytest.mark.parametrize("build", Build)
def test_hubs(gpu, build):
    """One hub is the root; the other has to be redrawn."""
    spokes = [(hub, v) for hub in (0, 1) for v in range(2, 1103)]
    failure = [0.9999] * 1101 + [0.998] * 1101
    for output in (WORK, PACKED):
        job = job_for(spokes, failure, output, reduce=False)
        expected = assert_same(CudaBackend(0, build), NUMBA, job, 0, 50)
        assert output != WORK or expected.totals.integers("redraws")[1102] > 0


@pytest.mark.parametrize("nodes", [2**14, 2**14 + 3])
def test_a_large_card_and_many_nodes_with_few_links(machine, nodes):
    machine.shared_bytes = 227 * 1024
    graph = nx.empty_graph(nodes)
    nx.add_cycle(graph, range(4))
    nx.add_cycle(graph, range(nodes - 3, nodes))
    ours, expected = (
        gpurel.outage_sizes(graph, sources=[0], failure=0.3, chains=64, rng=5, backend=backend)
        for backend in ("cuda", "numba")
    )
    assert ours.outage.probability[-3:].tolist() == [1, 1, 1]
    np.testing.assert_array_equal(ours.outage.probability, expected.outage.probability)


@pytest.mark.parametrize("build", Build)
def test_popping_a_hub_is_charged_to_the_budget(machine, monkeypatch, build):
    """The hub is popped some 50 times in each chain, and one thread redraws all its arcs."""
    star = nx.DiGraph(nx.star_graph(400))
    star.add_edge(1, "root")
    failure = [0.98 if head == "root" else 0.01 for _, head in star.edges]
    monkeypatch.setattr(devices, "_checked", {0: CudaBackend(0, build, budget=1000)})
    work = gpurel.popping_work(star, 32, "root", failure=failure, rng=1, backend="cuda")
    assert work.pops.sum() > 32 * 25
    assert 400 * work.pops.sum() / len(machine.launches) < 10 * 1000  # of the hub's arcs


def test_more_vertices_and_arcs_than_16_bits_can_number(gpu):
    job = job_for(graphs.wheel(66_000), 0.02, PACKED)
    assert_same(CudaBackend(0), NUMBA, job, 0, 3)


def test_offsets_beyond_two_to_the_31_words(machine, monkeypatch):
    def spread_out(*arguments):
        return layout(*arguments)._replace(team_words=2**31 + 2**20)

    monkeypatch.setattr(host, "layout", spread_out)
    machine.memory = machine.obtainable = 2**37
    job = job_for(EDGES, 0.5, PACKED)
    assert_same(CudaBackend(0, Build.GLOBAL, budget=600), NUMBA, job, 0, 96)
    assert machine.launches[0].blocks == 3


def test_a_team_that_lacks_slots_gets_more(machine, monkeypatch):
    monkeypatch.setattr("gpurel.sampler.cuda.layout._FEWEST_SLOTS", 2)
    machine.mode = "addresses"
    job = job_for(EDGES, 0.6, WORK)
    assert layout(job.table, machine.shared_bytes, Room()).room.slots == 2
    assert_same(CudaBackend(0), NUMBA, job, 0, 70)


def test_a_million_nodes_fit_in_8_gb():
    table = job_for(graphs.grid(3), 0.1, SCORE).table
    arcs = table.arcs._replace(start=np.empty(10**6 + 1), in_arc=np.empty(4 * 10**6))
    table = dataclasses.replace(table, arcs=arcs, columns=2 * 10**6)
    assert 4 * layout(table, 1 << 16, Room(10**6)).team_words < 0.7e9  # with every node pending
    assert 4 * layout(table, 1 << 16, Room()).team_words * 100 < 8e9


def test_work_is_linear_on_a_ring_ladder(machine):
    barriers = []
    for rungs in (100, 400):
        machine.barriers = 0
        job = job_for(graphs.ring_ladder(rungs), 1e-6, PACKED)
        assert_same(CudaBackend(0), NUMBA, job, 0, 32)
        barriers.append(machine.barriers)
    assert 3 < barriers[1] / barriers[0] < 4.1
