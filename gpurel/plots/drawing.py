"""Where a network's nodes and links go, in a figure or on the report's page."""

import math

import numpy as np

from gpurel.formats.maps.earth import DEGREES
from gpurel.native.arrays import Array
from gpurel.network import Network, link_ends, origin_of

_SPRING_NODES = 500
_LANDMARKS = 60
_RELAXATIONS = 30


def positions_of(network: Network) -> Array:
    """The file's coordinates, with a node that lacks them among its neighbours; else a layout."""
    known = origin_of(network).positions
    points = np.array([known.get(node, (np.nan, np.nan)) for node in network.nodes])
    free = np.isnan(points[:, 0])
    if not has_positions(network):
        return _layout(network)
    points[free] = points[~free].mean(axis=0)
    tails, heads = np.concatenate([link_ends(network), link_ends(network)[:, ::-1]]).T
    nudge = np.random.default_rng(0).normal(size=points.shape) * np.ptp(points, axis=0) / 200
    for _ in range(50 if free.any() else 0):
        sums = points.copy()
        np.add.at(sums, tails, points[heads])
        means = sums / (1 + np.bincount(tails, minlength=len(points)))[:, None]
        points[free] = (means + nudge)[free]
    points *= stretch_of(network)
    return points


def has_positions(network: Network) -> bool:
    """Return whether the file places enough of the nodes for a map."""
    points = list(origin_of(network).positions.values())
    return 2 * len(points) >= len(network.nodes) and bool(np.ptp(points, axis=0).any())


def crs_of(network: Network) -> str | None:
    """Return the coordinate system of a network's positions, if it is known."""
    origin = origin_of(network)
    points = np.reshape(list(origin.positions.values()), (-1, 2))
    crs = DEGREES if origin.crs == "EPSG:4326" else origin.crs
    return crs if crs != DEGREES or np.all(np.abs(points) <= (360, 90)) else None


def stretch_of(network: Network) -> Array:
    """Return the factors on x and y that give a map in degrees its true shape."""
    if crs_of(network) != DEGREES:
        return np.ones(2)
    latitude = np.median([y for _, y in origin_of(network).positions.values()])
    return np.array([math.cos(math.radians(latitude)), 1])


def _layout(network: Network) -> Array:
    import networkx as nx
    from scipy.sparse import coo_array, csgraph

    n, ends = len(network.nodes), link_ends(network)
    if n <= _SPRING_NODES:
        graph = nx.empty_graph(n)
        graph.add_edges_from(ends.tolist())
        return np.array(list(nx.kamada_kawai_layout(graph).values()))
    # The main axes of the distances to a few landmarks, which takes linear time.
    links = coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (n, n)).tocsr()
    landmarks = np.random.default_rng(0).choice(n, _LANDMARKS, replace=False)
    distances = csgraph.dijkstra(links, directed=False, indices=landmarks, unweighted=True).T
    distances = np.minimum(distances, 1.2 * distances[np.isfinite(distances)].max() + 1)
    squares = distances**2 - (distances**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points = axes[:, :2] * np.sqrt(sizes[:2])
    points *= distances.max() / max(np.ptp(points, axis=0).max(), 1e-300)
    return _unfolded(points + np.random.default_rng(0).normal(0, 0.1, points.shape), ends)


def _unfolded(points: Array, ends: Array) -> Array:
    """Push near nodes apart and pull linked ones together, since landmarks heap up whole trees."""
    from scipy.spatial import KDTree

    nodes = np.arange(len(points))
    spacing = math.sqrt(np.ptp(points, axis=0).prod() / len(points)) / 2
    for _ in range(_RELAXATIONS):
        near = KDTree(points).query(points, range(2, 8))[1]
        away = points[nodes, None] - points[near]
        gaps = np.linalg.norm(away, axis=2, keepdims=True) + 1e-12
        moves = (away / gaps * np.maximum(spacing - gaps, 0)).sum(axis=1) / 3
        pulls = (points[ends[:, 1]] - points[ends[:, 0]]) / 20
        degree = np.maximum(np.bincount(ends.ravel(), minlength=len(points)), 1)[:, None]
        np.add.at(moves, ends[:, 0], pulls / degree[ends[:, 0]])
        np.add.at(moves, ends[:, 1], -pulls / degree[ends[:, 1]])
        points = points + moves
    return points


def paths_of(points: Array, ends: Array) -> Array:
    """(edges, 3, 2): parallel links are bent apart, so that none hides another."""
    seen: dict[tuple[int, int], int] = {}
    bends = []
    for u, v in np.sort(ends, axis=1).tolist():
        rank = seen[u, v] = seen.get((u, v), -1) + 1
        bends.append(0.08 * ((rank + 1) // 2) * (-1) ** rank)
    first, last = points[ends.min(axis=1)], points[ends.max(axis=1)]
    middle = (first + last) / 2 + (last - first)[:, ::-1] * [1, -1] * np.array(bends)[:, None]
    return np.stack([first, middle, last], axis=1)
