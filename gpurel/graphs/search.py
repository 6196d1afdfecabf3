"""Breadth-first search: components, central vertices and the numbering of a core."""

import numpy as np

from gpurel.graphs.graph import Adjacency, adjacency
from gpurel.native.arrays import Array
from gpurel.native.compiling import compiled

_SMALL = 40  # vertices; on so few, finding the middle costs more than it saves


@compiled
def _search(
    start: Array, neighbor: Array, sources: Array, order: Array, distance: Array, tree: Array
) -> int:
    head = tail = trees = 0
    for source in sources:
        if distance[source] >= 0:
            continue
        distance[source] = 0
        order[tail] = source
        tail += 1
        while head < tail:
            v = order[head]
            head += 1
            tree[v] = trees
            for slot in range(start[v], start[v + 1]):
                u = neighbor[slot]
                if distance[u] < 0:
                    distance[u] = distance[v] + 1
                    order[tail] = u
                    tail += 1
        trees += 1
    return tail


def breadth_first(
    links: Adjacency, sources: Array, blocked: Array | None = None
) -> tuple[Array, Array, Array]:
    """Search from each source that no earlier one reached, and never enter a blocked vertex.

    Returns the vertices in order of discovery, and for each vertex its distance and the number of
    its search tree; both are -1 for a vertex that was not found.
    """
    order, distance, tree = np.full((3, len(links.start) - 1), -1, np.int64)
    if blocked is not None:
        distance[blocked] = 0
    count = _search(links.start, links.neighbor, sources.astype(np.int64), order, distance, tree)
    if blocked is not None:
        distance[blocked] = -1
    return order[:count], distance, tree


def components(vertices: int, ends: Array) -> Array:
    """The component of each vertex, numbered from 0 in order of their least vertices."""
    return breadth_first(adjacency(vertices, ends), np.arange(vertices))[2]


def best_of_each(component: Array, score: Array) -> Array:
    """The first vertex of highest score in each component."""
    best = np.full(component.max() + 1, np.iinfo(np.int64).min)
    np.maximum.at(best, component, score)
    winners = np.flatnonzero(score == best[component])
    first = np.full(len(best), len(component))
    np.minimum.at(first, component[winners], winners)
    return first


def central_hubs(links: Adjacency) -> Array:
    """In each component, of the vertices of highest degree, one near the middle.

    A root near the rim is cut off more often, and then most of the graph has to be popped.
    """
    vertices = len(links.start) - 1
    _, distance, component = breadth_first(links, np.arange(vertices))
    farthest = np.zeros(vertices, np.int64)  # the greatest distance to a landmark
    # Each landmark is the farthest vertex from the middle, as far as that is known.
    for landmark in range(4 if vertices > _SMALL else 0):
        if landmark:
            distance = breadth_first(links, best_of_each(component, -farthest))[1]
        distance = breadth_first(links, best_of_each(component, distance))[1]
        farthest = np.maximum(farthest, distance)
    return best_of_each(component, np.diff(links.start) * vertices - farthest)
