"""Rare failures: U to 1% by the default method, on all threads. Also unlikely connections."""

import warnings
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np

import gpurel
from benchmarks.measuring import (
    Table,
    figure,
    in_own_process,
    megabytes,
    real_files,
    real_networks,
    warm_up,
)
from gpurel.native.arrays import Array
from tests import graphs

CASES: dict[str, tuple[Callable[[], Array], float]] = {
    "32x32 torus": (lambda: graphs.grid(32, periodic=True), 1e-6),
    "101x101 torus": (lambda: graphs.grid(101, periodic=True), 1e-6),
    "64x64 torus less one link": (lambda: graphs.grid(64, periodic=True)[1:], 1e-6),
    "two 16x16 tori and three links": (graphs.two_tori, 1e-4),
    "16x16x16 lattice": (lambda: graphs.lattice(16), 1e-4),
    "Delaunay graph of 10,000 points": (lambda: graphs.delaunay(10_000), 1e-3),
    "two 10-regular graphs of 4,000 nodes and nine links": (graphs.halls, 1e-6),
}
_CAP = 30  # seconds for one pair
_HUBS = 14  # pairs are taken among so many nodes of the highest degree
_MOST_PARTING = 10


def solve(name: str) -> list[Any]:
    """One row."""
    make, failure = CASES[name]
    warm_up()
    found = gpurel.unreliability(make(), failure=failure, rng=1)
    return [name, failure, f"{found.value:.3e}", _time(found), figure(megabytes())]


def _time(found: gpurel.Estimate) -> str:
    return figure(found.seconds) + ", not converged" * (not found.converged)


def all_terminal() -> Table:
    """Each synthetic graph in a process of its own, for its peak memory."""
    table: Table = [["network", "p", "U", "seconds", "peak MB"]]
    table += [in_own_process(solve, name, cap=600) for name in CASES]
    warm_up()
    for failure in (1e-3, 1e-6, 1e-9) if real_files() else ():
        found = [gpurel.unreliability(n, failure=failure, rng=1) for n in real_files().values()]
        slowest = max(found, key=lambda each: each.seconds)
        table.append(
            [f"the slowest of {len(found)} real networks", failure, "", _time(slowest), ""]
        )
    return table


def _well_joined_pairs(edges: Array) -> Iterator[tuple[int, list[int]]]:
    """A pair for each number of links, up to ten, that it takes to part some two hubs."""
    graph = nx.Graph()
    for u, v in edges.tolist():
        graph.add_edge(u, v, capacity=graph.get_edge_data(u, v, {"capacity": 0})["capacity"] + 1)
    degree = np.bincount(edges.ravel())
    by_degree = np.argsort(-degree, kind="stable")
    # Beside a hub, a node of low degree is parted by about as many links as it has.
    low = [[by_degree[0], v] for d in range(2, 11) for v in np.flatnonzero(degree == d)[:1]]
    hubs = combinations(by_degree[:_HUBS], 2) if degree.max() < 100 else []
    seen = set()
    for u, v in [*hubs, *low]:
        if u != v and (links := nx.minimum_cut_value(graph, u, v)) not in seen:
            seen.add(links)
            if links <= _MOST_PARTING:
                yield links, [int(u), int(v)]


def two_terminal() -> Table:
    """Inner nodes of a grid, and well-joined pairs of the real networks at p = 1e-4."""
    warm_up()
    table: Table = [
        ["network", "p", "pairs", "median, s", "slowest, s", "links that part that pair"]
    ]
    for name, nodes in (("100x100 grid", 0), ("the same, with failing nodes", 1e-6)):
        pair = [3030, 7070]
        others = dict.fromkeys(set(range(10_000)) - set(pair), nodes)
        keywords = {"terminals": pair, "failure": 1e-6, "node_failure": others, "rng": 1}
        took = _time(gpurel.unreliability(graphs.grid(100), **keywords))
        table.append([name, 1e-6, 1, took, took, 4])
    groups: dict[str, list[tuple[float, int, gpurel.Estimate]]] = {}
    for name, edges in real_networks().items():
        for links, pair in _well_joined_pairs(edges):
            keywords = {"terminals": pair, "failure": 1e-4, "time_limit": _CAP, "rng": 1}
            with warnings.catch_warnings(action="ignore"):
                found = gpurel.unreliability(edges, **keywords)
            group = name if len(edges) > 1000 else "real networks of under 1,000 links"
            groups.setdefault(group, []).append((found.seconds, links, found))
    for name, runs in groups.items():
        _, links, slowest = max(runs, key=lambda run: run[0])
        median = figure(np.median([run[0] for run in runs]))
        table.append([name, 1e-4, len(runs), median, _time(slowest), links])
    return table


def unlikely_connections() -> Table:
    """R between two nodes on one thread: by lazy trials, and by splitting between corners."""
    cases: list[tuple[str, Array, dict[str, Any]]] = []
    for nodes, method, rtol in ((20_000, "direct", 0.01), (200_000, "auto", 0.05)):
        edges = np.array(nx.barabasi_albert_graph(nodes, 3, seed=1).edges)
        survival = np.random.default_rng(1).choice([0.1, 0.01, 0.001], len(edges))
        asked = {"terminals": [100, 0], "survival": survival, "method": method, "rtol": rtol}
        cases.append((f"Barabási-Albert graph of {nodes:,} nodes", edges, asked))
    for name, edges, failure in (
        ("16x16 grid", graphs.grid(16), 0.7),
        ("32x32 grid", graphs.grid(32), 0.6),
        ("32x32 grid", graphs.grid(32), 0.7),
        ("12x12x12 lattice", graphs.lattice(12), 0.85),
    ):
        asked = {"terminals": [0, int(edges.max())], "failure": failure, "rtol": 0.05}
        cases.append((f"{name} at p = {failure}", edges, asked))
    table: Table = [["network", "rtol", "R", "method", "seconds"]]
    for name, edges, asked in cases:
        gpurel.reliability(edges, **asked | {"rtol": 0.5}, rng=1)  # it compiles
        found = gpurel.reliability(edges, **asked, rng=1, threads=1)
        table.append([name, asked["rtol"], f"{found.value:.2e}", found.method, _time(found)])
    return table
