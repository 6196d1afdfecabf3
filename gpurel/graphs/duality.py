"""Graphs with the same Tutte polynomial, or its mirror image."""

import numpy as np

from gpurel.graphs.graph import Graph
from gpurel.graphs.planarity import next_around
from gpurel.graphs.search import components


def joined(graph: Graph) -> Graph:
    """Join the components at one vertex, which leaves the polynomial alone."""
    first = np.unique(components(graph.vertices, graph.ends), return_index=True)[1]
    others = np.ones(graph.vertices, bool)
    others[first] = False
    return graph.renumbered(np.cumsum(others) * others)


def planar_dual(graph: Graph) -> Graph | None:
    """Return a graph with a vertex for each face, or None if this one is not planar.

    Its edge e joins the faces beside this one's edge e, and works when that fails. So it is
    connected exactly when the edges that work here hold no cycle, and its T(1, x) is T(x, 1).
    """
    is_loop = graph.ends[:, 0] == graph.ends[:, 1]
    sides = np.zeros_like(graph.ends)
    if not is_loop.all():
        if (around := next_around(joined(graph.only(~is_loop)))) is None:
            return None
        end = np.arange(len(around))
        along_a_face = np.stack([end, around[end ^ 1]], axis=1)
        sides[~is_loop] = components(len(end), along_a_face).reshape(-1, 2)
    faces, loops = int(sides.max(initial=0)) + 1, int(is_loop.sum())
    sides[is_loop, 1] = faces + np.arange(loops)  # each encloses a face of its own
    return Graph(faces + loops, sides, graph.log_q, graph.log_p, graph.columns)
