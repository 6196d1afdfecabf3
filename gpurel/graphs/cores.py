"""Choosing a root, numbering a graph from it, and finding what cannot reach it."""

import numpy as np

from gpurel.graphs.graph import Graph, adjacency, incoming
from gpurel.graphs.search import breadth_first, central_hubs, components
from gpurel.native.arrays import Array


def rooted(graph: Graph, root: int, directed: bool) -> Graph:
    """Number the vertices breadth-first from the root, which becomes vertex 0."""
    links = (incoming if directed else adjacency)(graph.vertices, graph.ends)
    order = breadth_first(links, np.array([root]))[0]
    number = np.zeros(graph.vertices, np.int64)
    number[order] = np.arange(len(order))
    return graph.renumbered(number)


def glued(blocks: Graph) -> Graph:
    """Join the components at one root, which leaves the product of their reliabilities alone."""
    if not blocks.edges:
        return blocks._replace(vertices=1)
    links = adjacency(blocks.vertices, blocks.ends)
    order, distance, _ = breadth_first(links, central_hubs(links))
    others = order[distance[order] > 0]
    number = np.zeros(blocks.vertices, np.int64)
    number[others] = np.arange(1, len(others) + 1)
    return blocks.renumbered(number)


def cut_off(graph: Graph, root: int | None) -> Array:
    """Return the vertices that cannot reach the root or, with none, the largest component."""
    usable = graph.ends[graph.log_q > -np.inf]
    if root is None:
        part = components(graph.vertices, usable)
        return np.flatnonzero(part != np.bincount(part).argmax())
    return np.flatnonzero(breadth_first(incoming(graph.vertices, usable), np.array([root]))[1] < 0)
