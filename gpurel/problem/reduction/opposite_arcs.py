"""Turning a digraph into a graph, where that changes nothing about who reaches the root."""

import numpy as np

from gpurel.graphs.dominators import dominance
from gpurel.graphs.graph import group_by
from gpurel.native.arrays import Array
from gpurel.problem.system import System


def as_undirected(system: System) -> System | None:
    """Return a graph in which the vertices that reach the root have the same law, if there is one.

    Opposite arcs with one probability and the same risks are as good as an edge. So is an arc whose
    reverse would be useless, since adding that reverse changes nothing.
    """
    graph = system.graph
    useless, one_way = dominance(graph, 0)
    tails, heads = graph.ends.T
    keys = np.stack(_traits(system))
    order = np.lexsort(keys)
    order = order[~(useless | one_way)[order]]
    forth, back = (order[side[order]] for side in (tails < heads, tails > heads))
    if not np.array_equal(keys[:, forth], keys[:, back]):
        return None
    kept = one_way & ~useless
    kept[forth] = True
    return system.only(kept)._replace(directed=False)


def paired_arcs(system: System, mark: Array | None) -> tuple[Array, Array]:
    """Pair off opposite arcs with one probability and the same risks, which act as one edge.

    Returns two masks over the arcs: which to keep, and which of those still go one way only. If the
    arcs have a `mark`, such as their link or their repair rate, only equal marks are paired.
    """
    graph = system.graph
    keys = _traits(system) + ([] if mark is None else [mark])
    group = np.unique(np.stack(keys, axis=1), axis=0, return_inverse=True)[1].ravel()
    way = 2 * group + (graph.ends[:, 0] > graph.ends[:, 1])
    start, order = group_by(way, 2 * graph.edges)
    rank = np.empty(graph.edges, np.int64)
    rank[order] = np.arange(graph.edges) - start[way[order]]
    has_twin = rank < np.diff(start)[way ^ 1]
    return ~has_twin | (way % 2 == 0), ~has_twin


def _traits(system: System) -> list[Array]:
    """Return what two arcs must share to act as one edge: probability, risks and ends."""
    graph, kinds = system.graph, [0] * system.graph.edges  # equal just under the same risks
    extended: dict[tuple[int, int], int] = {}
    for edge, risk in system.risks.exposures.tolist():
        kinds[edge] = extended.setdefault((kinds[edge], risk), len(extended) + 1)
    return [graph.log_p, graph.log_q, np.array(kinds), *np.sort(graph.ends).T]
