"""Cases on which a backend must return the reference's bits."""

import functools
import threading
from concurrent.futures import wait
from typing import Any, NamedTuple

import numpy as np

from gpurel.errors import BackendError, PoppingLimitError
from gpurel.graphs.cores import rooted
from gpurel.graphs.graph import Graph
from gpurel.machine.threads import in_background
from gpurel.native.arrays import Array
from gpurel.problem.reduction.pipeline import Rules, reduce
from gpurel.problem.system import SHARED, Risks, System
from gpurel.sampler.jobs import statistics
from gpurel.sampler.jobs.job import TRIALS, Job, popping
from gpurel.sampler.jobs.queries import with_queries
from gpurel.sampler.jobs.scenarios import FIXED, Scenarios, scenario_table
from gpurel.sampler.jobs.statistics import PACKED, SCORE, WORK, Statistic
from gpurel.sampler.jobs.table import ArcTable, Windows, arc_table, trial_table
from gpurel.sampler.numpy.backend import NumpyBackend
from gpurel.sampler.numpy.philox import philox
from gpurel.sampler.protocol import GROUP, Backend, Outcome, Stop

_FIRST = (5 << 32) + 7  # a range is ragged at both ends, and its numbers need 64 bits
_KEY = 0x0123456789ABCDEF
_MAX_POPS = 10_000
_OF_SAMPLES = statistics.ABSENT, statistics.TOGETHER, statistics.DISTANCES, statistics.SIZES
_PATIENCE = 120  # seconds; a faulty kernel might never finish
_ZERO_ANSWER = [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]  # Philox's, as published

_WIDE_VERTICES = 500, 2400  # in the second, every thread of a large team has work
_WAVES = 3
_MANY_VERTICES = 4400


class Case(NamedTuple):
    """A range of a job, and what the NumPy backend makes of it, or of its last rows."""

    job: Job
    last: int
    expected: Outcome


def self_test(backend: Backend, cases: list[Case]) -> None:
    """Raise `BackendError` unless every case comes out right. Two run at once, as ranges do."""
    stop = Stop()
    watchdog = threading.Timer(_PATIENCE, stop.set)
    watchdog.daemon = True
    watchdog.start()

    def check(some: list[Case]) -> None:
        for job, last, expected in some:
            found = backend.run(job, _FIRST, last, stop)
            rows: Any = None if found.rows is None else found.rows[-len(expected.rows) :]
            if found.totals != expected.totals or not np.array_equal(rows, expected.rows):
                what = job.statistics[-1].name if job.source.pops else "trial"
                raise BackendError(f"its {what} output differs from the reference")

    try:
        halves = [in_background(functools.partial(check, cases[first::2])) for first in (0, 1)]
        wait(halves)
        for half in halves:
            half.result()
    except PoppingLimitError as error:
        raise BackendError("a chain did not end") from error
    finally:
        watchdog.cancel()


@functools.cache
def small_cases() -> list[Case]:
    """Every statistic, and every kind of reduction."""
    if philox(0, *np.zeros((4, 1), np.uint64)).ravel().tolist() != _ZERO_ANSWER:
        raise BackendError("NumPy's Philox does not give the published answer")
    # A prism, with a loop, a bridge, and edges in parallel and in series.
    ring = [(side + v, side + (v + 1) % 5) for side in (0, 5) for v in range(5)]
    ends = np.array(
        [*ring, *((v, v + 5) for v in range(5)), (3, 3), (4, 10), (1, 2), (0, 11), (11, 7)]
    )
    graph = _graph(ends, 0.3, 0.8)
    table = _table(graph)
    jobs = [
        _chains(table),
        _chains(table, WORK),
        _chains(table, statistics.JOINED, roots=3),
        _chains(with_queries(table, ends, graph), *_OF_SAMPLES),
        _chains(table, PACKED),
        _chains(table, statistics.BOOLEAN),
    ]
    back = graph._replace(ends=ends[:, ::-1], columns=graph.columns + len(ends))
    digraph = Graph(12, *(np.concatenate(pair) for pair in zip(graph[1:], back[1:], strict=True)))
    jobs.append(_chains(_table(digraph, directed=True), PACKED, key=1))
    jobs.append(_chains(_table(_graph(ends, 0.02, 0.15)), WORK, key=2))  # few pops
    jobs.append(_chains(_with_windows(table), key=3))
    jobs.append(_rows(graph.only(ends[:, 0] != ends[:, 1])))
    trials = [_trials(graph, summed) for summed in (False, True)]
    return [_case(job, groups=3) for job in (*jobs, *trials, _scenarios(graph))]


@functools.cache
def wide_cases() -> list[Case]:
    """Expanders, whose searches have wide frontiers: a fault between warps shows on them."""
    graphs = [_graph(_expander(vertices), 0.2, 0.5) for vertices in _WIDE_VERTICES]
    jobs = [*(_chains(_table(graph), PACKED) for graph in graphs), _trials(graphs[0], summed=True)]
    return [_case(job, groups=2) for job in jobs]


def full_case(backend: Backend) -> Case:
    """Several waves of a device. Only the last chains are compared, which reuse its memory."""
    job = Job(_table(_graph(_expander(20), 0.3, 0.7)), popping(_MAX_POPS), (PACKED,), _KEY)
    backend.run(job, 0, 1, Stop())  # after which it knows its wave
    last = _FIRST + _WAVES * backend.least_range(job)
    return Case(job, last, NumpyBackend().run(job, max(last - 500, _FIRST), last, Stop()))


@functools.cache
def crowded_cases() -> list[Case]:
    """More vertices than a team has slots at first.

    In the first case few are pending, so they share the slots. In the second, the slots
    and the room for escaped blocks both run out, and the host must add more.
    """
    few, many = (_table(_graph(_expander(_MANY_VERTICES), p, p)) for p in (0.25, 0.47))
    return [_case(job, groups=2) for job in (_chains(few, WORK), _chains(_with_windows(many)))]


def _expander(vertices: int) -> Array:
    v = np.arange(vertices)
    return np.concatenate([np.stack([v, w % vertices], 1) for w in (v + 1, 37 * v + 11)])


def _graph(ends: Array, least_failure: float, most_failure: float) -> Graph:
    failure = np.linspace(least_failure, most_failure, len(ends))
    columns = np.arange(len(ends))
    return Graph(int(ends.max()) + 1, ends, np.log(failure), np.log1p(-failure), columns)


def _table(graph: Graph, directed: bool = False) -> ArcTable:
    reduction = reduce(System.all_terminal(graph, directed), Rules())
    return arc_table(reduction.core(), directed, reduction)


def _with_windows(table: ArcTable) -> ArcTable:
    """Rank the vertices backwards, and give each a window with the next three ranks."""
    rank = (-np.arange(table.vertices) % table.vertices).astype(np.uint32)
    spans = np.stack([np.maximum(rank, 3) - 3, rank + 1], axis=1).ravel()
    start = 2 * np.arange(table.vertices + 1, dtype=np.uint32)
    return table.with_windows(Windows(rank, rank, start, spans), table.bound_log_hazard)


def _chains(table: ArcTable, *asked: Statistic, roots: int = 1, key: int = _KEY) -> Job:
    return Job(table, popping(_MAX_POPS, roots), (SCORE, *asked), key)


def _trials(graph: Graph, summed: bool) -> Job:
    asked = (statistics.PARTED, statistics.OUTAGES) if summed else (statistics.PARTED,)
    return Job(trial_table(_system(graph, summed)), TRIALS, asked, _KEY)


def _scenarios(graph: Graph) -> Job:
    """Return two scenarios for the edges, of one group and of two."""
    column = np.append(np.arange(graph.edges), [FIXED] * 4)
    table = scenario_table(_system(graph, True), column, np.array([0, 2.0, 5]))
    failures = np.linspace(0, 1, 2 * graph.edges).reshape(-1, 2).T
    groups = _FIRST // GROUP + np.array([0, 1, 3])
    scenarios = Scenarios((failures,), groups, np.array([7, 1 << 28], np.uint32))
    return Job(table, TRIALS._replace(scenarios=scenarios), (statistics.LOSSES,), _KEY)


def _rows(graph: Graph) -> Job:
    """Return three rows of popping, of one group, none and two. Each leaves some chains spare."""
    table = arc_table(rooted(graph, 0, directed=False), directed=False)
    p = np.linspace(0, 0.8, 3 * table.columns).reshape(-1, 3).T.copy()
    groups = _FIRST // GROUP + np.array([0, 1, 1, 3])
    rows = Scenarios((p, 1 - p), groups, np.ones(3, np.uint32), spare=5)
    asked = statistics.ROW_SCORES, statistics.ROW_ABSENT
    return Job(table, popping(_MAX_POPS)._replace(scenarios=rows), asked, _KEY)


def _system(graph: Graph, summed: bool) -> System:
    """Put a weight on two vertices in three, and share out the edges among four risks."""
    edges = np.arange(graph.edges)
    chances = np.log([0.05] * 4), np.log([0.95] * 4)
    risks = Risks(*chances, np.full(4, SHARED), np.arange(4), np.stack([edges, edges % 4], 1))
    weight = np.arange(graph.vertices) % 3.0
    return System(graph, weight, risks, summed)


def _case(job: Job, groups: int) -> Case:
    last = _FIRST + GROUP * (groups - 1) + 6
    return Case(job, last, NumpyBackend().run(job, _FIRST, last, Stop()))
