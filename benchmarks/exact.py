"""The exact method beside its peers."""

import math
from typing import Any

import numpy as np

import gpurel
from benchmarks import peer
from benchmarks.measuring import Table, figure, in_own_process, real_networks
from benchmarks.peer import Measured, measured
from tests import graphs

_CAP = 40  # seconds
_REAL = ("polska.xml", "germany50.txt", "case118.m", "Cogentco.graphml")


def solve(edges: list[list[int]], asked: dict[str, Any]) -> Measured:
    """At p = 0.1. Finding the order is counted."""
    keywords = {"failure": 0.1, "method": "exact", **asked}
    for side in (4, 7):  # these load the code of the tree, and of the sweep
        corners = {"terminals": [0, side * side - 1]} if asked else {}
        gpurel.reliability(graphs.grid(side), **keywords | corners)
    pairs = np.array(edges)
    return measured(lambda: gpurel.reliability(pairs, **keywords).value)


def _cells(*found: Measured | None) -> list[str]:
    """gpurel's comes first. The others must have found the same value."""
    values = [each.reliability for each in found if each]
    if not all(math.isclose(value, values[0], rel_tol=1e-9) for value in values):
        raise RuntimeError(f"the programs disagree: {values}")
    return [
        f"{figure(1e3 * each.seconds)} ms, {each.megabytes:.0f} MB" if each else "gives up"
        for each in found
    ]


def _ours(edges: Any, **asked: Any) -> Measured:
    return Measured(*in_own_process(solve, edges.tolist(), asked, cap=2 * _CAP))


def beside_graphillion() -> Table:
    """All nodes are terminals."""
    cases = {name: edges for name, edges in real_networks().items() if name in _REAL}
    cases |= {f"{side}x{side} grid": graphs.grid(side) for side in (8, 10, 12)}
    rows = [[name, *_cells(_ours(e), peer.graphillion(e, _CAP))] for name, e in cases.items()]
    return [["graph", "gpurel", "Graphillion"], *rows]


def between_corners() -> Table:
    """Two terminals, with and without failing nodes, which Graphillion does not have."""
    table: Table = [["grid", "what fails", "gpurel", "RePyability", "Graphillion"]]
    for nodes, sides in ((0, (8, 9, 10, 11)), (0.1, (8, 9, 10))):
        for side in sides:
            edges, corners = graphs.grid(side), [0, side * side - 1]
            cells = _cells(
                _ours(edges, terminals=corners, node_failure=nodes),
                peer.repyability(edges, _CAP, 0.1, corners, nodes),
                *([] if nodes else [peer.graphillion(edges, _CAP, 0.1, corners)]),
            )
            what = "links and nodes" if nodes else "links"
            table.append([f"{side}x{side}", what, *cells, *[""] * bool(nodes)])
    return table
