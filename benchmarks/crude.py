"""Crude Monte Carlo: draw every edge, and test connectivity by union-find. Compiled, one thread."""

import functools
import runpy
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from gpurel.native.arrays import Array
from tests.places import SHARED

_OUTSIDE = SHARED / "crude_baseline.py"


@numba.njit(nogil=True)
def count_connected(vertices: int, ends: Array, threshold: Any, trials: int, state: Any) -> int:
    """How many of the trials leave the graph connected. The generator is xorshift64*."""
    leader = np.empty(vertices, np.uint32)
    connected = 0
    for _ in range(trials):
        for v in range(vertices):
            leader[v] = v
        merges = 0
        for edge in range(len(ends)):
            state ^= state >> np.uint64(12)
            state ^= state << np.uint64(25)
            state ^= state >> np.uint64(27)
            if state * np.uint64(0x2545F4914F6CDD1D) >= threshold:
                u, w = ends[edge, 0], ends[edge, 1]
                while leader[u] != leader[w]:  # Rem's algorithm, with splicing
                    if leader[u] < leader[w]:
                        u, w = w, u
                    merges += leader[u] == u
                    leader[u], u = leader[w], leader[u]
        connected += merges == vertices - 1
    return connected


def trials(edges: Array, failure: float) -> Callable[[int], int]:
    """A function that runs so many trials."""
    ends, threshold = edges.astype(np.uint32), np.uint64(failure * 2.0**64)
    seed = np.uint64(0x9E3779B97F4A7C15)
    return lambda count: count_connected(int(edges.max()) + 1, ends, threshold, count, seed)


def baseline_trials(edges: Array, failure: float) -> Callable[[int], int]:
    """The same by an independent baseline, if it lies beside the checkout."""
    if not _OUTSIDE.exists():
        return trials(edges, failure)
    tails, heads = np.ascontiguousarray(edges.T, np.int32)
    chances = np.full(len(edges), failure)
    return lambda count: _outside()(int(edges.max()) + 1, tails, heads, chances, count, 1)


@functools.cache
def _outside() -> Any:
    return runpy.run_path(str(_OUTSIDE))["connected_trials"]


def threaded(edges: Array, failure: float, threads: int) -> Callable[[int], int]:
    """Trials, shared equally among threads. They repeat each other, so this is for timing only."""
    work = trials(edges, failure)

    def run(count: int) -> int:
        with ThreadPoolExecutor(threads) as pool:
            return sum(pool.map(work, [count // threads] * threads))

    return run
