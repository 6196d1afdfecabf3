"""The cells of earlier releases, which only their checkpoints still need. It must never change.

Those releases scored the clusters that crossed bands with no margins. For one part of a question,
they stored a digest of the bands and not their bound. To pool such work, the bands are cut again
just as they were, for each width until the digest fits, and then solved.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpurel.graphs.frontier_order import Order, narrow_order
from gpurel.graphs.graph import Adjacency, Graph, adjacency, digest
from gpurel.graphs.search import best_of_each, breadth_first, components
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.runs.clock import Clock
from gpurel.sampler.jobs.table import ArcTable

_WIDTHS = range(3, 12)
_TRIES = 3  # for the order of each cell
_RECUTS = 8  # what is too wide after these becomes single vertices
_DEEPEST_RECUT = 8  # deeper bands that are too wide are not cut again, but made shallower
_DEPTH_STEP = 0.8
_SMOOTHINGS = 3
_HUB = 32  # edges
_CLEAR_GAIN = 1.01  # so that rounding never decides a move
_EVEN_SHARE = 0.3  # of the mean tie, which every edge has besides, for large clusters


class Cells(NamedTuple):
    """The root is a cell of its own. Each cell is connected."""

    inside: Graph  # the edges within cells
    order: Order  # its blocks are the cells
    crossing: float  # the share of the ties that cross; the mean score falls about in proportion


def bounds_of_cells(
    core: Graph,
    table: ArcTable,
    layouts: set[str],
    clock: Clock,
    sweep: Callable[[Graph, Order, Array], Array | None],
) -> dict[str, float]:
    """Return the log hazard of B for each of these layouts that is this table with such cells.

    `sweep` returns the log hazards of a graph's chosen blocks, or None if it is stopped.
    """
    found: dict[str, float] = {}
    for width in _WIDTHS:
        if clock.stopped or len(found) == len(layouts):
            break
        cells = best_cells(core, width)
        layout = digest(*table.structure, cells.order.block.astype(np.uint32))
        if layout in layouts:
            graph, order = _with_own_roots(core, cells)
            solved = sweep(graph, order, np.arange(len(order.cost)) > 0)
            found |= {} if solved is None else {layout: hazard.total(solved)}
    return found


def _with_own_roots(core: Graph, cells: Cells) -> tuple[Graph, Order]:
    """Give each cell one more vertex, first in its order, for all that lies outside it."""
    inside, order, n = cells.inside, cells.order, core.vertices
    crossing = core.only(order.block[core.ends[:, 0]] != order.block[core.ends[:, 1]])
    rim = np.unique(crossing.ends)[1:]
    log_p = np.bincount(crossing.ends.ravel(), np.repeat(crossing.log_p, 2))[rim]
    graph = Graph(
        n + len(order.cost),
        np.concatenate([inside.ends, np.stack([n + order.block[rim], rim], axis=1)]),
        np.concatenate([inside.log_p, log_p]),
        np.concatenate([inside.log_q, np.log(-np.expm1(log_p))]),
        np.zeros(inside.edges + len(rim), np.int64),
    )
    cell = np.arange(len(order.cost))
    first = np.concatenate([[0], np.cumsum(np.bincount(order.block))[:-1]])
    position = np.concatenate([order.position + order.block + 1, first + cell])
    return graph, Order(np.concatenate([order.block, cell]), position, order.cost, order.width + 1)


def best_cells(core: Graph, width: int) -> Cells:
    """Of bands of several depths and directions, those that cut the least within this width."""
    graph = core.only(core.ends.min(axis=1) > 0)
    ties = _ties(core)[core.ends.min(axis=1) > 0]
    cutter = _Cutter(graph, ties, width)
    found = []
    for sideways in (True, False):
        depth = 2 * width + 1  # on a lattice, a diagonal band is half as wide as it is deep
        while depth > 1:
            cells, was_recut = cutter.cut(depth, sideways)
            found += [cells] if cells else []
            if cells and not was_recut:  # shallower bands would only cut more
                break
            depth = min(depth - 1, round(depth * _DEPTH_STEP))
    return min(found, key=lambda cells: cells.crossing)


def _ties(core: Graph) -> Array:
    """For each edge, about the chance that its two ends are a cluster by themselves."""
    log_p = np.maximum(core.log_p, -700)
    log_empty = np.bincount(core.ends.ravel(), np.repeat(log_p, 2), core.vertices)
    log_any = np.log(np.maximum(-np.expm1(log_empty), 1e-300))
    logs = (log_empty - log_any)[core.ends].sum(axis=1) + 2 * (core.log_q - log_p)
    ties = np.exp(logs - logs.max())
    weights: Array = ties + _EVEN_SHARE * ties.mean()
    return weights


class _Cutter:
    def __init__(self, graph: Graph, ties: Array, width: int) -> None:
        self._graph = graph
        self._ties = ties
        self._width = width
        self._links = adjacency(graph.vertices, graph.ends)
        self._parts = components(graph.vertices, graph.ends)
        self._coordinates = _coordinates(self._links, self._parts)

    def cut(self, depth: int, sideways: bool) -> tuple[Cells | None, bool]:
        """Bands of this depth, and whether some had to be cut again."""
        graph, cell = self._graph, self._parts
        coordinate = self._coordinates[sideways]
        is_wide = np.ones(graph.vertices, bool)
        for recut in range(_RECUTS + 2):
            band = _bands(cell, coordinate, depth, least=2 if recut else 1)
            if recut > _RECUTS:
                band = np.arange(graph.vertices)
            label = cell * graph.vertices + np.where(is_wide, band, 0)
            for _ in range(_SMOOTHINGS if recut <= _RECUTS else 0):
                _smooth(*self._links, self._ties, cell, is_wide, label)
            is_inside = label[graph.ends[:, 0]] == label[graph.ends[:, 1]]
            inside = graph.only(is_inside)
            order = narrow_order(inside, tries=_TRIES)
            cell, is_wide = order.block, order.width[order.block] > self._width
            if not is_wide.any():
                crossing = self._ties[~is_inside].sum() / max(self._ties.sum(), 1e-300)
                return Cells(inside, order, float(crossing)), recut > 0
            if depth > _DEEPEST_RECUT and is_wide.mean() > 1 / 3:
                break
            coordinate = _coordinates(adjacency(graph.vertices, inside.ends), cell)[sideways]
        return None, True


def _coordinates(links: Adjacency, part: Array) -> tuple[Array, Array]:
    """In each part, the distance to a far corner; and half its excess over that to a next corner.

    On a square lattice the first runs along a diagonal, and the second along a side.
    """

    def distance_to(score: Array) -> Array:
        return breadth_first(links, best_of_each(part, score))[1]

    # Of equally far vertices, one of low degree is a corner.
    degree = np.diff(links.start)
    scale = degree.max() + 1
    first = distance_to(distance_to(distance_to(-degree) * scale - degree) * scale - degree)
    opposite = distance_to(first * scale - degree)
    # The next corner is an end of the line that lies halfway between those two.
    halfway = np.abs(first - opposite) <= 1
    third = distance_to(halfway * distance_to(halfway * scale - degree) * scale - degree)
    return first, (first - third) // 2


def _bands(part: Array, coordinate: Array, depth: int, least: int) -> Array:
    """Cut each part's range into equal bands, none longer than `depth`."""
    low, high = np.full((2, part.max() + 1), [[len(part)], [-len(part)]])
    np.minimum.at(low, part, coordinate)
    np.maximum.at(high, part, coordinate)
    span = high - low + 1
    count = np.maximum(-(-span // depth), least)
    bands: Array = (coordinate - low[part]) * count[part] // span[part]
    return bands


@kernel
def _smooth(
    start: Array,
    neighbor: Array,
    edge: Array,
    ties: Array,
    part: Array,
    may_move: Array,
    label: Array,
) -> None:
    """Move each vertex to the band of its part to which it is tied most, to keep pairs whole."""
    for v in range(len(label)):
        if not may_move[v] or start[v + 1] - start[v] > _HUB:  # a hub would take quadratic time
            continue
        best, best_tie = label[v], 0.0
        for candidate in range(start[v] - 1, start[v + 1]):
            u = v if candidate < start[v] else neighbor[candidate]
            if u != v and (part[u] != part[v] or label[u] == best):
                continue
            tie = 0.0
            for slot in range(start[v], start[v + 1]):
                tie += ties[edge[slot]] * (label[neighbor[slot]] == label[u])
            if tie > best_tie * _CLEAR_GAIN:
                best, best_tie = label[u], tie
        label[v] = best
