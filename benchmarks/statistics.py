"""What statistics, samples of one size and forests cost, beside plain samples."""

import math
import warnings
from functools import partial
from typing import Any

import numba
import numpy as np

import gpurel
from benchmarks.measuring import Table, figure, paces
from gpurel.graphs.duality import planar_dual
from gpurel.graphs.graph import adjacency, plain_graph
from gpurel.native.arrays import Array
from tests import graphs

_TORUS = graphs.grid(16, periodic=True)


def _samples(failure: float, size: int) -> None:
    for _ in gpurel.Sampler(_TORUS, failure=failure, bit_packed=True, threads=1).batches(size):
        pass


def beside_samples() -> Table:
    """Whole calls, with their preparation."""
    table: Table = [["p", "a sample, µs", "links, bridges and sizes", "distances too", "all pairs"]]
    for failure in (0.1, 0.5):
        call = partial(gpurel.sample_statistics, _TORUS, failure=failure, threads=1)
        extras: list[dict[str, Any]] = [{}, {"origin": 0}, {"pairs": "all"}]
        works = [partial(_samples, failure), *(partial(call, **extra) for extra in extras)]
        sample, *others = paces(works, each=0.3, rounds=7)
        table.append([failure, figure(1e6 * sample), *(f"{x / sample:.2f}" for x in others)])
    return table


@numba.njit
def _wilson(start: Array, neighbor: Array, edge: Array, root: int, size: int) -> Array:
    """Uniform spanning trees, by loop-erased walks."""
    nodes = len(start) - 1
    trees, last_exit = np.zeros((size, len(edge) // 2), np.bool_), np.zeros(nodes, np.int64)
    for tree in trees:
        joined = np.arange(nodes) == root
        for first in range(nodes):
            v = first
            while not joined[v]:
                last_exit[v] = start[v] + int(np.random.random() * (start[v + 1] - start[v]))
                v = neighbor[last_exit[v]]
            v = first
            while not joined[v]:
                joined[v] = tree[edge[last_exit[v]]] = True
                v = neighbor[last_exit[v]]
    return trees


def sizes_and_forests() -> Table:
    """Whole calls on one thread, with their preparation."""
    small, large = graphs.grid(32), graphs.grid(128)
    dual = planar_dual(plain_graph(128 * 128, large))
    assert dual is not None
    torus = graphs.grid(32, periodic=True)
    connected = partial(gpurel.sample_connected, failure=0.5, threads=1)
    trees = partial(connected, edge_count=1023)
    rows: dict[str, list[Any]] = {
        "1,185 links of the 32x32 grid, beside a plain sample": [
            partial(connected, small, edge_count=1185),
            partial(connected, small),
        ],
        "its spanning tree, beside Wilson's from the middle": [
            partial(trees, small),
            partial(_wilson, *adjacency(1024, small), 528),
        ],
        "the same on the torus, which is not planar": [
            partial(trees, torus),
            partial(_wilson, *adjacency(1024, torus), 0),
        ],
        "a forest of the 128x128 grid, beside a sample of its dual": [
            partial(gpurel.sample_forests, large, failure=0.5, threads=1),
            partial(connected, dual.ends),
        ],
    }
    table: Table = [["work", "a sample, µs", "times the other"]]
    for name, works in rows.items():
        own, other = paces(works, each=0.6, rounds=3)
        table.append([name, figure(1e6 * own), figure(own / other)])
    return table


def counts_in_time() -> Table:
    """`count_by_size` of the 12x12 grid on one thread, with too little time to converge."""
    table: Table = [["time limit, s", "counts", "with no value", "converged", "widest interval"]]
    for limit in (3, 12):
        with warnings.catch_warnings(action="ignore", category=gpurel.ConvergenceWarning):
            counts = gpurel.count_by_size(graphs.grid(12), time_limit=limit, threads=1).values()
        unknown, met = sum(math.isnan(x.value) for x in counts), sum(x.converged for x in counts)
        widest = max(x.high / x.value - 1 for x in counts)
        table.append([limit, len(counts), unknown, met, f"{widest:.1%}"])
    return table
