"""Every node's outage and every link's importance."""

import warnings
from functools import partial

import numpy as np

import gpurel
from benchmarks import peer
from benchmarks.measuring import (
    Table,
    best_seconds,
    far_pair,
    figure,
    in_own_process,
    megabytes,
    real_files,
    real_networks,
    seconds,
    warm_up,
)
from gpurel.native.arrays import Array
from tests import graphs

_CAP = 40  # seconds
_NARROW = ("germany50.txt", "case118.m", "Cogentco.graphml", "Kdl.gml")


def exact_times(pairs: list[list[int]], ends: list[int]) -> list[float]:
    """One solve, all outages and all benefits; and the peak memory."""
    warm_up()
    edges, keywords = np.array(pairs), {"failure": 0.01, "method": "exact"}
    solve = partial(gpurel.unreliability, edges, **keywords)
    return [
        max(best_seconds(solve), best_seconds(partial(solve, terminals=ends))),
        best_seconds(lambda: gpurel.outage(edges, sources=ends[:1], **keywords)),
        best_seconds(lambda: gpurel.importance(edges, terminals=ends, **keywords)),
        megabytes(),
    ]


def exact_rankings() -> Table:
    """In milliseconds. Graphillion needs a solve for each link, which is projected from one."""
    cases = {name: edges for name, edges in real_networks().items() if name in _NARROW}
    cases |= {f"{side}x{side} grid": graphs.grid(side) for side in (8, 10)}
    header = "one solve", "outage", "importance", "peak MB", "RePyability", "Graphillion"
    table: Table = [["network", *header]]
    for name, edges in cases.items():
        ends = far_pair(edges)
        *times, peak = in_own_process(exact_times, edges.tolist(), ends, cap=300)
        theirs = peer.repyability(edges, _CAP, 0.01, ends, importance=True)
        one = peer.graphillion(edges, _CAP, 0.01, ends)
        peers = (
            figure(1e3 * theirs.seconds) if theirs else "gives up",
            f"~{figure(1e3 * one.seconds * len(edges))}" if one else "gives up",
        )
        table.append([name, *(figure(1e3 * took) for took in times), figure(peak), *peers])
    return table


def _sources(network: gpurel.Network) -> list[str] | str:
    """The file's, or else the ten nodes of highest degree."""
    if "source" in network.node_attributes:
        return "source"
    best = np.argsort(-np.bincount(network._ends.ravel()), kind="stable")[:10]
    return [network.nodes[number] for number in best[: len(network.nodes) - 1]]


def _random_tree(nodes: int) -> Array:
    later = np.arange(1, nodes)
    return np.stack([np.random.default_rng(1).integers(0, later), later], axis=1)


def on_real_networks() -> Table:
    """By default, on all threads: lost demand to 1%, and the greatest benefit to 5%."""
    warm_up()
    table: Table = [["network", "p", "outage, s", "importance, s"]]

    def times(network: object, failure: float, sources: object, quick: float = 0) -> list[float]:
        keywords = {"failure": failure, "sources": sources, "demand": 1, "rng": 1}
        with warnings.catch_warnings(action="error", category=gpurel.ConvergenceWarning):
            calls = gpurel.outage, gpurel.importance
            return [best_seconds(partial(call, network, **keywords), quick) for call in calls]

    for failure in (1e-2, 1e-4, 1e-6) if real_files() else ():
        found = [times(network, failure, _sources(network)) for network in real_files().values()]
        slowest = map(figure, np.max(found, axis=0))
        table.append([f"the slowest of {len(found)} real networks", failure, *slowest])
    if grid := real_files().get("out.opsahl-powergrid"):
        took = seconds(lambda: gpurel.importance(grid, failure=0.1, rng=1))
        table.append(["the western US grid, for R of all nodes", 0.1, "", figure(took)])
    for nodes in (10**5, 10**6):
        took = times(_random_tree(nodes), 0.01, [0], quick=10)
        table.append([f"a random tree of {nodes:,} nodes", 0.01, *map(figure, took)])
    return table
