"""Graphs with the same Tutte polynomial, or its mirror image."""

from collections import Counter
from itertools import pairwise

import numpy as np

from gpurel.errors import InputError
from gpurel.graphs.graph import Graph, plain_graph
from gpurel.graphs.search import components


def joined(graph: Graph) -> Graph:
    """Join the components at one vertex, which leaves the polynomial alone."""
    first = np.unique(components(graph.vertices, graph.ends), return_index=True)[1]
    others = np.ones(graph.vertices, bool)
    others[first] = False
    return graph.renumbered(np.cumsum(others) * others)


def planar_dual(graph: Graph) -> Graph:
    """A graph whose T(1, x) is T(x, 1) of this connected one. Loops count for nothing there."""
    import networkx as nx

    bundles = Counter((u, v) for u, v in np.sort(graph.ends, axis=1).tolist() if u != v)
    planar, embedding = nx.check_planarity(nx.Graph(list(bundles)))
    if not planar:
        raise InputError(
            "T(x, 1) with x > 1 is supported only on planar graphs, and this one is not planar; "
            "T(1, y) with y >= 1 works on every graph"
        )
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
