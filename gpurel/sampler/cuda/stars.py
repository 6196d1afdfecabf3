"""The arcs as kernels/registers.cuh holds them: in stars of four, sorted by distance."""

import numpy as np

from gpurel.graphs.graph import group_by, incoming
from gpurel.graphs.search import breadth_first
from gpurel.native.arrays import Array, expand
from gpurel.sampler.jobs.table import ArcTable

STARS, RAYS = 4, 4  # for each thread, and for each star
MOST_VERTICES = 1 << 14  # so that the offset of a vertex's word, in bytes, fits in 16 bits


def most_stars(table: ArcTable) -> int:
    """Return how many stars the arcs make, by their tails or by their heads."""
    degrees = np.bincount(table.arcs.in_tail), np.diff(table.arcs.in_start.astype(np.int64))
    return max(int(np.sum(-(-degree // RAYS))) for degree in degrees)


def stars(table: ArcTable, threads: int) -> dict[str, Array]:
    """Return the centres and the rays of the stars out of the vertices, and of those into them."""
    vertices, tail = table.vertices, table.arcs.in_tail.astype(np.int64)
    head = np.repeat(np.arange(vertices), np.diff(table.arcs.in_start))
    distance = breadth_first(incoming(vertices, np.stack([tail, head], 1)), np.array([0]))[1]
    order = np.argsort(distance % STARS, kind="stable")
    centres = np.full((2, STARS * threads), vertices, np.uint16)
    rays = np.zeros((*centres.shape, RAYS), np.uint32)
    for way, (centre, other) in enumerate([(tail, head), (head, tail)]):
        start, places = group_by(centre, vertices)
        owner, at = expand(start, order)
        is_first = (at - start[order[owner]]) % RAYS == 0
        own, first = order[owner[is_first]], at[is_first]
        place = places[np.minimum(first[:, None] + np.arange(RAYS), start[own + 1, None] - 1)]
        centres[way, : len(own)], rays[way, : len(own)] = own, 4 * (place << 16 | other[place])
    return {"centre": centres.ravel(), "rays": rays.ravel()}


NO_STARS = {"centre": np.zeros(0, np.uint16), "rays": np.zeros(0, np.uint32)}
