"""A small case on which a backend must return the reference's bits."""

import dataclasses
import functools
import threading

import numpy as np

from gpurel.backends.numpy.backend import NumpyBackend
from gpurel.backends.numpy.philox import philox
from gpurel.backends.protocol import Backend, ChainJob, Outcome, Output, Stop
from gpurel.backends.table import arc_table
from gpurel.errors import BackendError, PoppingLimitError
from gpurel.graph import Graph
from gpurel.reduction.core import glued, reduce_directed, reduce_undirected, rooted

_FIRST = (5 << 32) + 7  # the range is ragged at both ends, and its numbers need 64 bits
_LAST = _FIRST + 70
_PATIENCE = 120  # seconds; a faulty kernel might never finish
_ZERO_ANSWER = [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]  # Philox's, as published


def self_test(backend: Backend) -> None:
    """Raise `BackendError` unless every kind of output is right."""
    stop = Stop()
    watchdog = threading.Timer(_PATIENCE, stop.set)
    watchdog.daemon = True
    watchdog.start()
    try:
        for job, expected in _cases():
            found = backend.run(job, _FIRST, _LAST, stop)
            if found.sums != expected.sums or not np.array_equal(found.rows, expected.rows):
                raise BackendError(
                    f"its {job.output.name.lower()} output differs from the reference"
                )
    except PoppingLimitError as error:
        raise BackendError("a chain did not end") from error
    finally:
        watchdog.cancel()


@functools.cache
def _cases() -> list[tuple[ChainJob, Outcome]]:
    if philox(0, *np.zeros((4, 1), np.uint64)).ravel().tolist() != _ZERO_ANSWER:
        raise BackendError("NumPy's Philox does not give the published answer")
    # A prism, with a loop, a bridge, and edges in parallel and in series.
    ring = [(side + v, side + (v + 1) % 5) for side in (0, 5) for v in range(5)]
    ends = np.array(
        [*ring, *((v, v + 5) for v in range(5)), (3, 3), (4, 10), (1, 2), (0, 11), (11, 7)]
    )
    failure = np.linspace(0.3, 0.8, len(ends))
    graph = Graph(12, ends, np.log(failure), np.log1p(-failure), np.arange(len(ends)))
    reduction = reduce_undirected(graph, fully=True)
    table = arc_table(glued(reduction.blocks), False, reduction)
    jobs = [ChainJob(table, 0x0123456789ABCDEF, output, 10_000) for output in Output]
    jobs[Output.HITS] = dataclasses.replace(jobs[Output.HITS], roots=3)
    back = graph._replace(ends=ends[:, ::-1], columns=graph.columns + len(ends))
    digraph = Graph(12, *(np.concatenate(pair) for pair in zip(graph[1:], back[1:], strict=True)))
    reduction = reduce_directed(digraph, 0, fully=True)
    table = arc_table(rooted(reduction.blocks, 0, True), True, reduction)
    jobs.append(ChainJob(table, 1, Output.PACKED, 10_000))
    return [(job, NumpyBackend().run(job, _FIRST, _LAST, Stop())) for job in jobs]
