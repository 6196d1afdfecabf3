"""Graphillion, with the best edge order and the faster of its two ways to a reliability."""

import functools

import networkx as nx
import numpy as np

from benchmarks.measuring import in_own_process, megabytes, seconds
from gpurel.arrays import Array
from gpurel.graph import plain_graph
from gpurel.methods.exact.frontier import sweep_steps
from gpurel.methods.exact.order import narrow_order

_HOPELESS_WIDTH = 15  # beyond it, only one way is tried


def _widths(order: list[tuple[int, int]]) -> Array:
    last = {v: at for at, edge in enumerate(order) for v in edge}
    first = {v: at for at, edge in reversed(list(enumerate(order))) for v in edge}
    entering, leaving = (np.bincount(list(d.values()), minlength=len(order)) for d in (first, last))
    return np.cumsum(entering - leaving)


def best_order(edges: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The narrowest of Graphillion's own orders, the given one and gpurel's."""
    from graphillion import Universe

    orders = [edges]
    for traversal in ("bfs", "dfs", "greedy") if len(edges) < 3000 else ("bfs",):
        Universe.set_universe(edges, traversal=traversal)
        orders.append(list(Universe.edge_universe()))
    graph = plain_graph(int(np.max(edges)) + 1, np.array(edges))
    if np.isfinite((order := narrow_order(graph)).cost).all():
        orders.append([edges[at] for at in sweep_steps(graph, order, np.ones(1, bool))[0]])
    return min(orders, key=lambda order: np.logaddexp.reduce(1.3 * _widths(order)))


def solve(order: list[list[int]], survival: list[float], dedicated: bool) -> list[float]:
    """The time, and the memory beyond that of the imports. Finding the order is not counted."""
    from graphillion import GraphSet, Universe

    edges, before = [(u, v) for u, v in order], megabytes("VmRSS")
    nodes, chances = (
        sorted({v for edge in edges for v in edge}),
        dict(zip(edges, survival, strict=True)),
    )

    def work() -> None:
        Universe.set_universe(edges, traversal="as-is")
        if dedicated:
            GraphSet.reliability(chances, nodes)
        else:
            GraphSet.connected_components(nodes).probability(chances)

    return [seconds(work), megabytes() - before]


def best(edges: Array, cap: float) -> list[float] | None:
    """Seconds and megabytes, at p = 0.1; None past the cap. The time does not depend on p."""
    return _best(tuple(map(tuple, edges.tolist())), cap)


@functools.cache
def _best(edges: tuple[tuple[int, int], ...], cap: float) -> list[float] | None:
    links = nx.MultiGraph(edge for edge in edges if edge[0] != edge[1])
    order = best_order(list(nx.Graph(links).edges))
    survival = [1 - 0.1 ** links.number_of_edges(*edge) for edge in order]
    ways = (True, False) if _widths(order).max() <= _HOPELESS_WIDTH else (True,)
    found = [in_own_process(solve, order, survival, way, cap=cap + 2) for way in ways]
    return min(filter(None, found), default=None)
