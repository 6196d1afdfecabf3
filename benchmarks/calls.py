"""Each question on a large network, as a user asks it."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

import gpurel
from benchmarks.isolators import feeders
from benchmarks.measuring import Table, best_seconds, figure, real_files
from tests import graphs
from tests.places import SHARED

Case = tuple[str, str, Callable[[], Any]]


def _invented() -> Iterator[Case]:
    torus, grid = graphs.grid(32, periodic=True), graphs.grid(32)
    yield "U at p = 1e-6", "32x32 torus", partial(gpurel.unreliability, torus, failure=1e-6)
    lattice = graphs.lattice(16)
    yield "U at p = 1e-4", "16x16x16 lattice", partial(gpurel.unreliability, lattice, failure=1e-4)
    corners = {"terminals": [0, 1023], "failure": 0.7, "rtol": 0.05, "rng": 1}
    yield (
        "R of two corners to 5%, at p = 0.7",
        "32x32 grid",
        partial(gpurel.reliability, grid, **corners),
    )
    rows = np.random.default_rng(1).uniform(0.05, 0.15, (10_000, 60))
    batch = partial(gpurel.reliability_batch, graphs.grid(6), failure=rows, gradient=True)
    yield "R and its gradient for 10,000 rows of p", "6x6 grid", batch
    network, isolators = feeders(100_000)
    asked = {"sources": [0], "failure_rate": 0.05, "mttr": 5, "isolators": isolators}
    yield (
        "SAIFI and SAIDI, with switching",
        "feeders of 100,000 links",
        partial(gpurel.outage, network, **asked),
    )


def _real() -> Iterator[Case]:
    files, rare = real_files(), {"failure": 1e-4, "rng": 1}
    pegase, largest = (
        gpurel.read_network(SHARED / "large" / f"{name}.m.xz")
        for name in ("case9241pegase", "case_ACTIVSg70k")
    )
    for name, grid in (("case9241pegase", pegase), ("case_ACTIVSg70k", largest)):
        yield "`outage` at p = 1e-4", name, partial(gpurel.outage, grid, atol=1e-11, **rare)
    endless = {"sources": "source", "demand": "demand"}
    asked = partial(gpurel.importance, pegase, demand="demand", **rare)
    yield "`importance` at p = 1e-4", "case9241pegase", asked
    cuts = partial(gpurel.cut_sets, pegase, max_order=3, **endless)
    yield "`cut_sets` of up to three lines, with endless sources", "case9241pegase", cuts
    storms = np.random.default_rng(1).uniform(0, 0.1, (500, len(pegase.edges)))
    sizes = partial(gpurel.outage_sizes, pegase, scenarios=storms, rng=1, **endless)
    yield "`outage_sizes` over 500 storms, with endless sources", "case9241pegase", sizes
    water = {"failure_rate": 0.3, "length": "length_km", "fixed_rate": 0, "mttr": 8}
    water["isolators"] = SHARED / "isolation" / "ky4_n2" / "valves.csv"
    yield "`outage` with valves", "ky4.inp", partial(gpurel.outage, files["ky4.inp"], **water)
    place = partial(gpurel.place_isolators, files["ky4.inp"], "all", **water)
    yield "`place_isolators`, among all free ends", "ky4.inp", place
    cogent = files["Cogentco.graphml"]
    pairs = partial(gpurel.pair_outage, cogent, failure=0.01)
    yield "`pair_outage` of all 19,306 pairs, at p = 0.01", "Cogentco.graphml", pairs
    best = partial(gpurel.reinforce, cogent, "all", failure=0.01)
    yield "`reinforce`, among all those pairs", "Cogentco.graphml", best


def times() -> Table:
    """The whole call on all threads, once its code is compiled."""
    table: Table = [["question", "network", "seconds"]]
    for question, network, call in (*_invented(), *(_real() if SHARED.is_dir() else ())):
        with warnings.catch_warnings(action="error", category=gpurel.ConvergenceWarning):
            call()
        table.append([question, network, figure(best_seconds(call, quick=2))])
    return table


def _rings(nodes: int) -> list[tuple[int, int]]:
    """Hubs on a ring, with a path of nine more nodes between each two neighbours."""
    hubs = nodes // 10
    paths = ([v, *range(hubs + 9 * v, hubs + 9 * v + 9), (v + 1) % hubs] for v in range(hubs))
    return [link for path in paths for link in (*pairwise(path), (path[0], path[-1]))]


def on_sparse_networks() -> Table:
    """Seconds on one thread, at two sizes."""
    asked = {"rng": 1, "threads": 1}

    def scattered(nodes: int, count: int) -> Any:
        return np.random.default_rng(1).permutation(nodes)[: 2 * count].reshape(-1, 2)

    def pairs(nodes: int) -> Callable[[], Any]:
        return partial(
            gpurel.pair_outage, _rings(nodes), scattered(nodes, 100), failure=1e-3, **asked
        )

    def count(nodes: int) -> Callable[[], Any]:
        return partial(gpurel.count_connected, graphs.sparse_map(nodes), **asked)

    def reinforce(nodes: int) -> Callable[[], Any]:
        served = {"sources": [0], "demand": 1, "failure": 1e-3, **asked}
        return partial(gpurel.reinforce, graphs.sparse_map(nodes), scattered(nodes, 50), **served)

    table: Table = [["call", "nodes", "seconds"]]
    for name, call, largest in (
        ("`pair_outage` of 100 scattered pairs, on rings", pairs, 20_000),
        ("`count_connected` of a sparse map", count, 4_000),
        ("`reinforce` of a sparse map, with 50 candidates", reinforce, 20_000),
    ):
        for nodes in (largest // 10, largest):
            table.append([name, f"{nodes:,}", figure(best_seconds(call(nodes), quick=3))])
    return table
