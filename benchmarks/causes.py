"""Cut sets and frequencies."""

import itertools
from contextlib import suppress
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

import gpurel
from benchmarks.measuring import Table, best_seconds, figure, in_own_process, megabytes, seconds
from tests import graphs
from tests.places import SHARED

_GRIDS = [
    ("case9241pegase", 2),
    ("case9241pegase", 3),
    ("case_ACTIVSg10k", 3),
    ("case_ACTIVSg70k", 2),
]


def _large(name: str) -> gpurel.Network:
    return gpurel.read_network(SHARED / "large" / f"{name}.m.xz")


def list_cuts(name: str, order: int) -> list[Any]:
    """Return the number of sets, the time and the peak memory."""
    gpurel.cut_sets(graphs.grid(3))
    call = partial(
        gpurel.cut_sets,
        _large(name),
        failure=1e-3,
        sources="source",
        demand="demand",
        max_order=order,
    )
    return [f"{len(call().sets):,}", figure(seconds(call)), figure(megabytes())]


def refuse_ring() -> list[Any]:
    """Return the same for a ring that has far too many."""
    gpurel.cut_sets(graphs.grid(3))
    ring = np.stack([np.arange(100_000), np.roll(np.arange(100_000), 1)], axis=1)

    def refused() -> None:
        with suppress(gpurel.InputError):
            gpurel.cut_sets(ring, max_order=2)

    return ["refused", figure(seconds(refused)), figure(megabytes())]


def on_large_grids() -> Table:
    """With the file's sources and demand."""
    table: Table = [["network", "max_order", "sets", "seconds", "peak MB"]]
    for name, order in _GRIDS if SHARED.is_dir() else ():
        table.append([name, order, *in_own_process(list_cuts, name, order, cap=300, gigabytes=16)])
    return [
        *table,
        ["a ring of 100,000 links", 2, *in_own_process(refuse_ring, cap=60, gigabytes=16)],
    ]


def _by_networkx(graph: Any, order: int) -> int:
    found: list[set[Any]] = []
    for size in range(1, order + 1):
        for links in itertools.combinations(graph.edges, size):
            is_new = not any(cut <= set(links) for cut in found)
            if is_new and not nx.is_connected(nx.restricted_view(graph, [], links)):
                found.append(set(links))
    return len(found)


def beside_peers() -> Table:
    """The same lists in milliseconds. RePyability lists only those between two nodes."""
    from repyability import Network

    graph = nx.grid_2d_graph(6, 6)
    cases = [
        (
            "6x6 grid, all nodes, up to 3 links",
            partial(gpurel.cut_sets, graph, max_order=3),
            "a loop over NetworkX",
            partial(_by_networkx, graph, 3),
        )
    ]
    for side in (4, 5):
        edges, corners = graphs.grid(side).tolist(), (0, side * side - 1)
        links = {at: (u, v, 0.1) for at, (u, v) in enumerate(edges)}
        ours = partial(gpurel.cut_sets, edges, terminals=corners, max_order=len(edges))
        cases.append(
            (
                f"{side}x{side} grid, two corners, any order",
                ours,
                "RePyability",
                lambda links=links, corners=corners: len(
                    Network(links, *corners).minimal_cut_sets()
                ),
            )
        )
    table: Table = [["question", "sets", "gpurel", "peer", "its time"]]
    for question, ours, peer, theirs in cases:
        counts = [len(ours().sets)]
        took = best_seconds(lambda: counts.append(theirs()))  # noqa: B023
        assert len(set(counts)) == 1, counts
        table.append(
            [question, f"{counts[0]:,}", figure(1e3 * best_seconds(ours)), peer, figure(1e3 * took)]
        )
    return table


def frequencies() -> Table:
    """`outage` with and without a repair time."""
    networks = {"8x8 grid": (graphs.grid(8), {"sources": [0]})}
    endless = {"sources": "source"}
    if SHARED.is_dir():
        for name in ("ky4.inp", "case1354pegase.m"):
            networks[name] = gpurel.read_network(SHARED / "networks" / name), endless
        networks |= {
            name: (_large(name), endless) for name in ("case9241pegase", "case_ACTIVSg10k")
        }
    table: Table = [["network", "probabilities, s", "with frequencies, s", "nodes within 1%"]]
    for name, (network, asked) in networks.items():
        plain = partial(gpurel.outage, network, failure=1e-3, **asked)
        found = plain(mttr=8)
        width = found.frequency_high - found.frequency_low
        tight = np.mean(width <= np.maximum(0.01 * found.frequency, 1e-8))
        times = (best_seconds(call, 1) for call in (plain, partial(plain, mttr=8)))
        table.append([name, *map(figure, times), f"{int(100 * tight)}%"])
    return table
