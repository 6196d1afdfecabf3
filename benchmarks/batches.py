"""Batches, beside loops of single calls."""

from collections.abc import Callable
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

import gpurel
from benchmarks.measuring import REAL_NETWORKS, Table, best_seconds, figure
from tests import graphs

_QUESTIONS, _LOOPED, _LOT = 10_000, 300, 64


def _timed(work: Callable[[], object]) -> float:
    return best_seconds(work, quick=5)


def beside_loops() -> Table:
    """Each loop is timed on a part of the questions."""
    table: Table = [["work", "batch, s", "loop or long run, s", "times sooner"]]
    rng, grid, wide = np.random.default_rng(1), graphs.grid(6), graphs.grid(32)

    def add(name: str, batch: Callable[[], object], other: float) -> None:
        took = _timed(batch)
        table.append([name, figure(took), figure(other), figure(other / took)])

    def loop(call: Callable[[Any], object], each: Any) -> float:
        return _timed(lambda: [call(x) for x in each[:_LOOPED]]) * len(each) / _LOOPED

    rows = rng.uniform(0.01, 0.5, (_QUESTIONS, len(grid)))
    batch = partial(gpurel.reliability_batch, grid, failure=rows, threads=1)
    single = loop(lambda p: gpurel.reliability(grid, failure=p, threads=1), rows)
    add("10,000 rows on the 6x6 grid", batch, single)
    single = loop(lambda p: gpurel.importance(grid, failure=p, threads=1), rows)
    add("the same with gradients, beside `importance`", partial(batch, gradient=True), single)
    if (REAL_NETWORKS / "germany50.txt").exists():
        real = gpurel.read_network(REAL_NETWORKS / "germany50.txt")
        rows = rng.uniform(5e-5, 2e-4, (_QUESTIONS, len(real.edges)))
        asked: Any = {"terminals": [real.nodes[0], real.nodes[30]], "threads": 1}
        single = loop(lambda p: gpurel.unreliability(real, failure=p, **asked), rows)
        batch = partial(gpurel.unreliability_batch, real, failure=rows, **asked)
        add("10,000 rows on germany50, two terminals, p near 1e-4", batch, single)
    sizes = rng.integers(8, 13, _QUESTIONS).tolist()
    tiny = [nx.connected_watts_strogatz_graph(n, 4, 0.3, seed=k) for k, n in enumerate(sizes)]
    single = loop(partial(gpurel.reliability, failure=0.1, threads=1), tiny)
    batch = partial(gpurel.reliability_batch, tiny, failure=0.1, threads=1)
    add("10,000 networks of 8 to 12 nodes", batch, single)
    for rewired in (0.1, 0.3):
        sizes = rng.integers(20, 61, _QUESTIONS).tolist()
        worlds = [
            nx.connected_watts_strogatz_graph(n, 4, rewired, seed=k) for k, n in enumerate(sizes)
        ]
        single = loop(partial(gpurel.reliability, failure=0.1, threads=2), worlds)
        batch = partial(gpurel.reliability_batch, worlds, failure=0.1, threads=2)
        add(f"10,000 small-world graphs, {rewired:.0%} rewired", batch, single)
    for p in (0.1, 0.3):
        rows = rng.uniform(p - 0.02, p + 0.02, (1000, len(wide)))
        long = _timed(partial(gpurel.reliability, wide, failure=rows[0], chains=1024000, threads=1))
        batch = partial(gpurel.reliability_batch, wide, failure=rows, chains=1024, threads=1)
        add(f"1,000 rows of 1,024 chains on the 32x32 grid, p near {p}", batch, long)
    return table


def by_size() -> Table:
    """Random 4-regular graphs at p = 0.2, on one thread."""
    sizes = [20, 30, 35, 40, 50, 60, 100]
    table: Table = [["nodes", *sizes]]
    for name, gradient in (("ms a network", False), ("with gradients", True)):
        batch = partial(gpurel.reliability_batch, failure=0.2, gradient=gradient, threads=1)
        lots = ([nx.random_regular_graph(4, n, seed=k) for k in range(_LOT)] for n in sizes)
        table.append([name, *(figure(1e3 * _timed(partial(batch, lot)) / _LOT) for lot in lots)])
    return table
