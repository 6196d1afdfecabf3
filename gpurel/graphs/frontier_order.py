"""An order of the edges that keeps the frontier narrow, and what a sweep in that order costs.

The frontier is the set of vertices that have some of their edges behind them and some ahead.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpurel.graphs.graph import Adjacency, Graph, adjacency, group_by
from gpurel.graphs.search import breadth_first
from gpurel.native.arrays import Array, distinct
from gpurel.native.compiling import compiled, inner

WIDEST = 14  # with the two ends of the next edge, a frontier fills the 16 slots of a word
STATES_AN_EDGE = 1000  # states on top of any budget, as sampling is slow on long, thin blocks

# The number of partitions of a frontier, by its width: Bell's numbers.
PARTITIONS = np.array(
    [1, 1, 2, 5, 15, 52, 203, 877, 4140, 21147, 115975, 678570, 4213597, 27644437, 190899322], float
)

# In the plane the parts cannot cross, which leaves Catalan's numbers.
_PLANAR_SHARE = [math.comb(2 * n, n) / (n + 1) for n in range(WIDEST + 1)] / PARTITIONS

TRIES = 400  # the most orders that are tried for a block
_TRIES_A_VERTEX = 4  # a small block has few different orders
_PLAIN_TRIES = 2  # these start at the block's rim, and have no noise
_FIRST_TRIES = 12  # tries before a block may be given up as hopeless
_HOPE = 30  # later tries seldom divide the cost of the first ones by more
_STEP_COST = 100  # placing one vertex takes about as long as this many states of a sweep
_PLACEMENTS = 200_000  # the most vertices placed for one block, beyond its first three tries
_CANDIDATES = 8  # neighbours of each frontier vertex that are weighed; a hub's others wait

# The tie-breakers of a try are drawn up to these sizes. Widening the frontier by one costs 1.
_MOST_CLOSURE = 0.6  # favours a vertex with more of its edges behind it than ahead
_MOST_SENIORITY = 0.15  # favours the neighbours of the oldest vertices of the frontier
_PLAIN_SENIORITY = 0.01  # just enough to decide a tie, which sweeps a grid row by row
_MOST_NOISE = 0.5
_HUB_DEGREE = 6  # more edges ahead than this count no further


class Order(NamedTuple):
    """For each block of a graph, an order of its vertices."""

    block: Array  # (vertices,) the connected component that it lies in
    position: Array  # (vertices,) its place, with all blocks one after the other
    cost: Array  # (blocks,) a bound on the states that a sweep visits; inf if it is too wide
    width: Array  # (blocks,) the most vertices on its frontier


class SweepStates(NamedTuple):
    """About how many states a sweep visits."""

    at_most: float
    if_planar: float


class _Placing(NamedTuple):
    """The state of one greedy try."""

    sequence: Array  # (vertices,) the vertices that are placed, in order
    left: Array  # (vertices,) how many of its neighbours are not placed
    cursor: Array  # (vertices,) the neighbours before this slot are all placed
    placed: Array  # (vertices,) 0 or 1


def narrow_order(graph: Graph, budget: float = np.inf, tries: int = TRIES) -> Order:
    """Try greedy orders from many starts, for less time than the best sweep so far would take.

    A block is given up early if its cost is far above the budget.
    """
    n = graph.vertices
    pairs = distinct(graph.ends.min(axis=1) * n + graph.ends.max(axis=1))
    links = adjacency(n, np.stack(np.divmod(pairs, n), axis=1))
    # The last vertex that a search finds is far from the middle, which makes it a good start.
    members, _, block = breadth_first(links, np.arange(n))
    bounds = group_by(block, int(block.max()) + 1)[0]
    order = Order(block, np.zeros(n, np.int64), *np.full((2, len(bounds) - 1), np.inf))
    placing = _Placing(*np.zeros((4, n), np.int64))
    _search(links, (bounds, members), tries, float(_HOPE * budget), order, placing)
    return order


def edge_order(earlier: Array, later: Array, vertices: int) -> Array:
    """Sort edges for a sweep, given the positions of their ends in the order of the vertices.

    Each comes when its later end does. Of those, the edges that let a vertex leave go first.
    """
    last = np.zeros(vertices + 1, np.int64)  # the spare place serves an end at position -1
    np.maximum.at(last, earlier, later)
    return np.lexsort((earlier, last[earlier] != later, later))


def states_of(cost: Array, width: Array) -> SweepStates:
    """Add up the states of blocks with these costs and widths."""
    share = _PLANAR_SHARE[np.minimum(width, WIDEST).astype(np.int64)]
    return SweepStates(float(cost.sum()), float((cost * share).sum()))


def is_planar(ends: Array) -> bool:
    """Return whether these edges can be drawn with no crossing."""
    import networkx as nx

    return bool(nx.is_planar(nx.Graph(ends.tolist())))


def within_budget(cost: Array, edges: Array, budget: float) -> Array:
    """Choose the blocks to sweep: the cheapest first, for as long as the budget of states lasts."""
    excess = np.maximum(cost - STATES_AN_EDGE * edges, 0)
    cheapest = np.argsort(excess, kind="stable")
    chosen = np.empty(len(cost), bool)
    chosen[cheapest] = np.cumsum(excess[cheapest]) <= budget
    return chosen


@inner
def _uniform(number: int) -> float:
    """A fixed, scrambled number in [0, 1)."""
    for _ in range(2):
        number = ((number ^ number >> 29) + 1) * 0x2545F4914F6CDD1D
    return (number >> 20 & 0xFFFFFF) / 0x1000000


@compiled
def _search(
    links: Adjacency, blocks: Any, tries: int, hopeless: float, order: Order, placing: _Placing
) -> None:
    """Fill in the best order that is found. `blocks` lists each block's vertices, as `group_by`."""
    sequence, left, cursor, placed = placing
    (start, neighbor, _), (bounds, members) = links, blocks
    frontier = np.empty(WIDEST + 2, np.int64)
    for v in range(len(left)):
        left[v] = start[v + 1] - start[v]
        cursor[v] = start[v]
    for block in range(len(bounds) - 1):
        first, size = bounds[block], bounds[block + 1] - bounds[block]
        spent = 0
        for attempt in range(min(tries, _TRIES_A_VERTEX * size)):
            best = order.cost[block]
            if spent * _STEP_COST > best or (attempt > _PLAIN_TRIES and spent > _PLACEMENTS):
                break
            if attempt >= _FIRST_TRIES and best > hopeless:
                break
            origin = size - 1 if attempt < _PLAIN_TRIES else int(_uniform(attempt) * size)
            v = members[first + origin]
            count, cost, width = _greedy(links, v, attempt, best, frontier, placing)
            spent += count
            better = count == size and cost < best
            if better:
                order.cost[block], order.width[block] = cost, width
            for step in range(count):
                v = sequence[step]
                if better:
                    order.position[v] = first + step
                placed[v] = 0
                cursor[v] = start[v]
                for slot in range(start[v], start[v + 1]):
                    left[neighbor[slot]] += 1


@inner
def _greedy(
    links: Adjacency, v: int, attempt: int, limit: float, frontier: Array, placing: _Placing
) -> tuple[int, float, int]:
    """Place vertices, always one that widens the frontier least; return how many, cost and width.

    Between two placements, `left` counts each vertex's neighbours that are not placed, and
    frontier[:width] holds the placed vertices that have some, the oldest first. The neighbours
    before a vertex's `cursor` are all placed. A candidate scores 1 if it will stay on the frontier,
    less 1 for each vertex that it lets leave. Each attempt breaks ties its own way.
    """
    (start, neighbor, _), (sequence, left, cursor, placed) = links, placing
    plain = attempt < _PLAIN_TRIES
    closure = 0.0 if attempt == 0 else _MOST_CLOSURE * _uniform(3 * attempt) ** 2
    seniority = _PLAIN_SENIORITY if plain else _MOST_SENIORITY * _uniform(3 * attempt + 1) ** 2
    noise = 0.0 if plain else _MOST_NOISE * _uniform(3 * attempt + 2) ** 2
    count = width = widest = 0
    cost = 0.0
    while True:
        sequence[count] = v
        placed[v] = 1
        count += 1
        for slot in range(start[v], start[v + 1]):
            left[neighbor[slot]] -= 1
        frontier[width] = v
        before = width
        width = 0
        for u in frontier[: before + 1]:
            frontier[width] = u
            width += left[u] > 0
        passing = before + (width == before + (left[v] > 0))  # the width as v enters
        if passing > WIDEST:
            return count, np.inf, passing
        widest = max(widest, passing)
        cost += PARTITIONS[passing] * (start[v + 1] - start[v] - left[v])
        if width == 0 or cost > limit:
            return count, cost, widest
        best = np.inf
        for rank in range(width):
            u = frontier[rank]
            slot = cursor[u]
            looked = 0
            while looked < min(left[u], _CANDIDATES):
                w = neighbor[slot]
                if placed[w]:  # moved out of the way, so that a hub is not scanned twice
                    neighbor[slot], neighbor[cursor[u]] = neighbor[cursor[u]], w
                    cursor[u] += 1
                else:
                    looked += 1
                    behind = start[w + 1] - start[w] - left[w]
                    score = (left[w] > 0) + closure * (min(left[w], _HUB_DEGREE) - behind)
                    score += seniority * rank
                    score += noise * _uniform(w * TRIES + attempt)
                    for other in frontier[:width]:
                        score -= left[other] == 1 and _is_last(neighbor, placing, other, w)
                    if score < best:
                        best, v = score, w
                slot += 1


@inner
def _is_last(neighbor: Array, placing: _Placing, u: int, w: int) -> bool:
    """Whether w is the one neighbour of u that is not placed."""
    cursor, placed = placing.cursor, placing.placed
    while placed[neighbor[cursor[u]]]:
        cursor[u] += 1
    return bool(neighbor[cursor[u]] == w)
