"""Graphs with the same Tutte polynomial, or its mirror image."""

from collections import Counter
from itertools import pairwise

import numpy as np

from gpurel.graphs.graph import Graph, plain_graph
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
    connected exactly when the edges that work here hold no cycle.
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


def dual_for_counts(graph: Graph) -> Graph | None:
    """Return a graph whose T(1, x) is T(x, 1) of this connected one, or None if that is not planar.

    Checkpoints hold sums on this very dual: it has no edge for a loop, and NetworkX's drawing
    numbers its faces. On `planar_dual` their work would be lost, or misread if there are loops.
    """
    import networkx as nx

    bundles = Counter((u, v) for u, v in np.sort(graph.ends, axis=1).tolist() if u != v)
    planar, embedding = nx.check_planarity(nx.Graph(list(bundles)))
    if not planar:
        return None
    face: dict[tuple[int, int], int] = {}
    faces = 0
    for side in embedding.edges:
        if side not in face:
            border: set[tuple[int, int]] = set()
            embedding.traverse_face(*side, border)
            face |= dict.fromkeys(border, faces)
            faces += 1
    ends: list[tuple[int, int]] = []
    for (u, v), count in bundles.items():  # k parallel edges enclose k - 1 faces of their own
        ends += pairwise([face[u, v], *range(faces, faces + count - 1), face[v, u]])
        faces += count - 1
    return plain_graph(max(faces, 1), np.array(ends, np.int64).reshape(-1, 2))
