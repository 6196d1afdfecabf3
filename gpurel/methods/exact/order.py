"""An order of the edges that keeps the frontier narrow, and what a sweep in that order costs.

The frontier is the set of vertices that have some of their edges behind them and some ahead.
"""

from typing import NamedTuple

import numpy as np

from gpurel.arrays import Array, distinct
from gpurel.graph import Graph, adjacency, group_by
from gpurel.native.compiling import compiled, inner
from gpurel.reduction.search import breadth_first, components

WIDEST = 14  # with the two ends of the next edge, a frontier fills the 16 slots of a word

# The number of partitions of a frontier, by its width: Bell's numbers.
PARTITIONS = np.array(
    [1, 1, 2, 5, 15, 52, 203, 877, 4140, 21147, 115975, 678570, 4213597, 27644437, 190899322], float
)

_TRIES = 400
_FIRST_TRIES = 12
_HOPE = 30  # later tries seldom divide the cost of the first ones by more
_STEP_COST = 100  # placing one vertex takes about as long as this many states of a sweep
_PLACEMENTS = 200_000  # for one block, beyond its first three tries
_CANDIDATES = 8  # of each frontier vertex; a hub's other neighbours wait their turn


class Order(NamedTuple):
    """For each block of a graph, an order of its vertices."""

    block: Array  # (vertices,)
    position: Array  # (vertices,) within the order of all blocks, one after the other
    cost: Array  # (blocks,) a bound on the states that a sweep visits; inf if it is too wide
    width: Array  # (blocks,)


def narrow_order(graph: Graph, budget: float = np.inf) -> Order:
    """Try greedy orders from many starts, for less time than the best sweep so far would take.

    A block is given up early if its cost is far above the budget.
    """
    n = graph.vertices
    pairs = distinct(graph.ends.min(axis=1) * n + graph.ends.max(axis=1))
    links = adjacency(n, np.stack(np.divmod(pairs, n), axis=1))
    block = components(n, graph.ends)
    # The last vertex that a search finds is far from the middle, which makes it a good start.
    members = breadth_first(links, np.arange(n))[0]
    bounds = group_by(block, int(block.max()) + 1)[0]
    position, found = np.zeros(n, np.int64), np.full((2, len(bounds) - 1), np.inf)
    scratch = np.zeros((4, n), np.int64)
    _search(links.start, links.neighbor, members, bounds, _HOPE * budget, position, found, scratch)
    return Order(block, position, found[0], found[1])


@inner
def _uniform(number: int) -> float:
    """A fixed, scrambled number in [0, 1)."""
    for _ in range(2):
        number = ((number ^ number >> 29) + 1) * 0x2545F4914F6CDD1D
    return (number >> 20 & 0xFFFFFF) / 0x1000000


@compiled
def _search(
    start: Array,
    neighbor: Array,
    members: Array,
    bounds: Array,
    hopeless: float,
    position: Array,
    found: Array,
    scratch: Array,
) -> None:
    sequence, left, cursor, placed = scratch[0], scratch[1], scratch[2], scratch[3]
    frontier = np.empty(WIDEST + 2, np.int64)
    for v in range(len(left)):
        left[v], cursor[v] = start[v + 1] - start[v], start[v]
    for block in range(len(bounds) - 1):
        first, size = bounds[block], bounds[block + 1] - bounds[block]
        spent = 0
        for attempt in range(min(_TRIES, 4 * size)):
            if spent * _STEP_COST > found[0, block] or (attempt > 2 and spent > _PLACEMENTS):
                break
            if attempt >= _FIRST_TRIES and found[0, block] > hopeless:
                break
            v = members[first + (size - 1 if attempt < 2 else int(_uniform(attempt) * size))]
            count, cost, width = _greedy(
                start, neighbor, v, attempt, found[0, block], frontier, scratch
            )
            spent += count
            better = count == size and cost < found[0, block]
            if better:
                found[0, block], found[1, block] = cost, width
            for step in range(count):
                v = sequence[step]
                if better:
                    position[v] = first + step
                placed[v], cursor[v] = 0, start[v]
                for slot in range(start[v], start[v + 1]):
                    left[neighbor[slot]] += 1


@inner
def _greedy(
    start: Array,
    neighbor: Array,
    v: int,
    attempt: int,
    limit: float,
    frontier: Array,
    scratch: Array,
) -> tuple[int, float, int]:
    """Place vertices, always one that widens the frontier least; return how many, cost and width.

    `left` counts a vertex's neighbours that are not placed. Each attempt breaks ties its own way.
    """
    sequence, left, cursor, placed = scratch[0], scratch[1], scratch[2], scratch[3]
    closure = 0.0 if attempt == 0 else 0.6 * _uniform(3 * attempt) ** 2
    seniority = 0.01 if attempt < 2 else 0.15 * _uniform(3 * attempt + 1) ** 2
    noise = 0.0 if attempt < 2 else 0.5 * _uniform(3 * attempt + 2) ** 2
    count = width = widest = 0
    cost = 0.0
    while True:
        sequence[count], placed[v] = v, 1
        count += 1
        for slot in range(start[v], start[v + 1]):
            left[neighbor[slot]] -= 1
        frontier[width] = v
        before, width = width, 0
        for u in frontier[: before + 1]:
            frontier[width] = u
            width += left[u] > 0
        passing = before + (width == before + (left[v] > 0))  # v enters; unless another leaves
        if passing > WIDEST:
            return count, np.inf, passing
        widest = max(widest, passing)
        cost += PARTITIONS[passing] * (start[v + 1] - start[v] - left[v])
        if width == 0 or cost > limit:
            return count, cost, widest
        best = np.inf
        for rank in range(width):
            u = frontier[rank]
            slot, looked = cursor[u], 0
            while looked < min(left[u], _CANDIDATES):
                w = neighbor[slot]
                if placed[w]:  # moved out of the way, so that a hub is not scanned twice
                    neighbor[slot], neighbor[cursor[u]] = neighbor[cursor[u]], w
                    cursor[u] += 1
                else:
                    looked += 1
                    behind = start[w + 1] - start[w] - left[w]
                    score = (left[w] > 0) + closure * (min(left[w], 6) - behind) + seniority * rank
                    score += noise * _uniform(w * _TRIES + attempt)
                    for other in frontier[:width]:
                        score -= left[other] == 1 and _is_last(neighbor, scratch, other, w)
                    if score < best:
                        best, v = score, w
                slot += 1


@inner
def _is_last(neighbor: Array, scratch: Array, u: int, w: int) -> bool:
    """Whether w is the one neighbour of u that is not placed."""
    cursor, placed = scratch[2], scratch[3]
    while placed[neighbor[cursor[u]]]:
        cursor[u] += 1
    return bool(neighbor[cursor[u]] == w)
