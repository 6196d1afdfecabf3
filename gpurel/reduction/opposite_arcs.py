"""Turning a digraph into a graph, where that changes nothing about who reaches the root."""

import numpy as np

from gpurel.graphs.dominators import dominance
from gpurel.model.system import System
from gpurel.native.arrays import Array


def as_undirected(system: System) -> System | None:
    """Return a graph in which the vertices that reach the root have the same law, if there is one.

    Opposite arcs with one probability and the same risks are as good as an edge. So is an arc whose
    reverse would be useless, since adding that reverse changes nothing.
    """
    graph = system.graph
    useless, one_way = dominance(graph, 0)
    tails, heads = graph.ends.T
    keys = np.stack([graph.log_p, graph.log_q, _kinds_of_exposure(system), *np.sort(graph.ends).T])
    order = np.lexsort(keys)
    order = order[~(useless | one_way)[order]]
    forth, back = (order[side[order]] for side in (tails < heads, tails > heads))
    if not np.array_equal(keys[:, forth], keys[:, back]):
        return None
    kept = one_way & ~useless
    kept[forth] = True
    return system.only(kept)._replace(directed=False)


def _kinds_of_exposure(system: System) -> Array:
    """Number the arcs so that just those under the same risks get equal numbers."""
    kinds = [0] * system.graph.edges
    extended: dict[tuple[int, int], int] = {}
    for edge, risk in system.risks.exposures.tolist():
        kinds[edge] = extended.setdefault((kinds[edge], risk), len(extended) + 1)
    return np.array(kinds)
