"""Who is cut off when some items fail, and whether each of those items is needed for that.

The failed edges cut the tree into *pieces*, within each of which all vertices share one fate. Piece
0 has the root. A piece is *served* if it reaches piece 0. Only the crossings out of the other
pieces need be looked at, so the work is local.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, inner
from gpurel.solving.cuts.layout import STRETCH, Layout

DEAD, PIECES, RUNS, LINKS, WORK = range(5)  # the places in `Pieces.sizes`

_FEW_RUNS = 4  # crossings whose heads spread over more runs are never skipped together


class Pieces(NamedTuple):
    """The state of the edges, and scratch memory for the pieces that they leave."""

    sizes: Array  # (5,) how many dead edges, pieces, runs and links; and the steps so far
    blows: Array  # (edges,) how many failed items take each out
    dead: Array  # (edges,) a stack of the edges that are out
    top: Array  # (pieces,) the first vertex of each, rising
    open_pieces: Array  # (pieces,) scratch
    run_start: Array  # (runs + 1,) run k is the vertices run_start[k]:run_start[k + 1]
    run_piece: Array  # (runs,) the piece that it lies in
    linked_from: Array  # (pieces,) the latest piece that was found to have a working arc to it
    links: Array  # (links, 2): the first piece has a working arc to the second
    is_served: Array  # (pieces,) bool
    would_be: Array  # (pieces,) bool: whether it would be served with one item back
    is_minimal: Array  # (pieces,) bool: whether it is out, and any item back would serve it
    total: Array  # (pieces,) scratch: a sum of weights

    @staticmethod
    def with_room_for(layout: Layout) -> "Pieces":
        """Allocate, with nothing failed."""
        vertices, edges = len(layout.subtree_end), len(layout.child)
        runs, links = 2 * vertices + 1, (4 * edges + 1, 2)
        shapes = 5, edges, edges, vertices, vertices, runs, runs, vertices + 1, links
        integers = (np.zeros(shape, np.int64) for shape in shapes)
        return Pieces._make([*integers, *np.zeros((3, vertices), np.bool_), np.zeros(vertices)])


@inlined
def fail(layout: Layout, pieces: Pieces, item: int) -> None:
    """Take out an item's edges."""
    for place in range(layout.edges.start[item], layout.edges.start[item + 1]):
        edge = layout.edges.entry[place]
        pieces.blows[edge] += 1
        if pieces.blows[edge] == 1:
            pieces.dead[pieces.sizes[DEAD]] = edge
            pieces.sizes[DEAD] += 1


@inlined
def restore(layout: Layout, pieces: Pieces, item: int) -> None:
    """Undo the latest `fail`."""
    for place in range(layout.edges.start[item], layout.edges.start[item + 1]):
        pieces.blows[layout.edges.entry[place]] -= 1
        pieces.sizes[DEAD] -= pieces.blows[layout.edges.entry[place]] == 0


@inlined
def _first_above(values: Array, count: int, value: int) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] <= value else (low, middle)
    return low


@inlined
def piece_of(pieces: Pieces, v: int) -> int:
    """Return the piece that a vertex lies in."""
    return int(pieces.run_piece[_first_above(pieces.run_start, pieces.sizes[RUNS], v) - 1])


@inner
def _sort(values: Array, count: int) -> None:
    """Shell's sort, which is quick on the two or three values that are usual."""
    gap = count
    while gap > 1:
        gap = max(gap * 4 // 11, 1)
        for place in range(gap, count):
            value, at = values[place], place
            while at >= gap and values[at - gap] > value:
                values[at], at = values[at - gap], at - gap
            values[at] = value


@inlined
def _find_tops(layout: Layout, pieces: Pieces) -> int:
    """A piece starts below each dead edge of the tree, and below each one-way edge under those."""
    top, one_way, count, covered = pieces.top, layout.one_way_children, 1, 0
    for place in range(pieces.sizes[DEAD]):
        if layout.child[pieces.dead[place]] != NONE:
            top[count] = layout.child[pieces.dead[place]]
            count += 1
    _sort(top, count)
    below_dead = count
    for piece in range(1, below_dead if len(one_way) else 0):
        at = _first_above(one_way, len(one_way), max(top[piece], covered - 1))
        covered = max(covered, layout.subtree_end[top[piece]])
        while at < len(one_way) and one_way[at] < covered:
            if top[_first_above(top, below_dead, one_way[at]) - 1] != one_way[at]:
                top[count] = one_way[at]
                count += 1
            at += 1
    if count > below_dead:
        _sort(top, count)
    return count


@inlined
def _find_runs(layout: Layout, pieces: Pieces, count: int) -> None:
    top, stack, vertices = pieces.top, pieces.open_pieces, len(layout.subtree_end)
    stack[0] = pieces.run_start[0] = pieces.run_piece[0] = 0
    height = runs = 1
    for piece in range(1, count + 1):
        start = top[piece] if piece < count else vertices
        while height > 1 and layout.subtree_end[top[stack[height - 1]]] <= start:
            pieces.run_start[runs] = layout.subtree_end[top[stack[height - 1]]]
            pieces.run_piece[runs] = stack[height - 2]
            height, runs = height - 1, runs + 1
        pieces.run_start[runs] = start
        if piece < count:
            pieces.run_piece[runs] = stack[height] = piece
            height, runs = height + 1, runs + 1
    pieces.sizes[PIECES], pieces.sizes[RUNS] = count, runs


@inner
def _spread(links: Array, count: int, is_served: Array) -> None:
    """Mark as served every piece from which the first `count` links lead to a served one."""
    is_growing = True
    while is_growing:
        is_growing = False
        for turn in range(2 * count):  # there and back, so that a chain of links takes one round
            link = min(turn, 2 * count - 1 - turn)
            if is_served[links[link, 1]] and not is_served[links[link, 0]]:
                is_served[links[link, 0]] = is_growing = True


@inlined
def _leads_nowhere_new(layout: Layout, pieces: Pieces, piece: int, node: int) -> bool:
    """Return whether all crossings under a node of `heads` end where `piece` already has links."""
    run = _first_above(pieces.run_start, pieces.sizes[RUNS], layout.heads[node, 0]) - 1
    for each in range(run, min(run + _FEW_RUNS, pieces.sizes[RUNS])):
        is_empty = pieces.run_start[each] == pieces.run_start[each + 1]
        if not is_empty and pieces.linked_from[pieces.run_piece[each]] != piece:
            return False
        if pieces.run_start[each + 1] > layout.heads[node, 1]:
            return True
    return False


@inlined
def _passable(layout: Layout, pieces: Pieces, piece: int, place: int) -> int:
    """Return how many crossings can be skipped from `place` on, which starts a stretch."""
    node, length = len(layout.heads) // 2 + place // STRETCH, 0
    while _leads_nowhere_new(layout, pieces, piece, node):
        length = max(2 * length, STRETCH)
        if node & 1:
            break
        node >>= 1
    return length


@inner
def cut_up(layout: Layout, pieces: Pieces) -> None:
    """Find the pieces, and which are served."""
    count, links, is_served = _find_tops(layout, pieces), 0, pieces.is_served
    _find_runs(layout, pieces, count)
    for piece in range(count):
        is_served[piece], pieces.linked_from[piece] = piece == 0, NONE
    start, steps = layout.crossings.start, count + pieces.sizes[DEAD]
    for run in range(pieces.sizes[RUNS]):
        piece = pieces.run_piece[run]
        pieces.linked_from[piece] = piece
        place, stop = start[pieces.run_start[run]], start[pieces.run_start[run + 1]]
        while place < stop and not is_served[piece]:
            steps += 1
            is_long = place % STRETCH == 0 and stop - place > STRETCH
            passed = _passable(layout, pieces, piece, place) if is_long else 0
            if not passed:
                arc = layout.crossings.entry[place]
                other = piece_of(pieces, layout.ends[arc ^ 1])
                if pieces.linked_from[other] != piece and not pieces.blows[arc >> 1]:
                    is_served[piece], pieces.linked_from[other] = is_served[other], piece
                    pieces.links[links, 0], pieces.links[links, 1] = piece, other
                    links += 1
            place += max(passed, 1)
    _spread(pieces.links, links, is_served)
    pieces.sizes[LINKS] = links
    pieces.sizes[WORK] += steps


@inlined
def _least_between(tree: Array, low: int, high: int) -> int:
    """Return the least value from place `low` to before `high`; or the number of places."""
    least = len(tree) // 2
    low, high = low + least, high + least
    while low < high:
        least = min(least, tree[low], tree[high - 1])
        low, high = (low + 1) >> 1, high >> 1
    return least


@inner
def first_target(layout: Layout, pieces: Pieces, flags: Array, wanted: bool) -> int:
    """Return the least rank of a target in the pieces with this flag; or the number of vertices."""
    least, start = len(layout.subtree_end), pieces.run_start
    for run in range(pieces.sizes[RUNS]):
        if flags[pieces.run_piece[run]] == wanted:
            least = min(least, _least_between(layout.rank, start[run], start[run + 1]))
    return least


@inlined
def weight_of_run(layout: Layout, pieces: Pieces, run: int) -> float:
    """Return the weight of a run's vertices. It is summed, since a difference would lose digits."""
    vertices, total = len(layout.subtree_end), 0.0
    low, high = pieces.run_start[run] + vertices, pieces.run_start[run + 1] + vertices
    while low < high:
        total += layout.weight[low] * (low & 1) + layout.weight[high - 1] * (high & 1)
        low, high = (low + 1) >> 1, high >> 1
    return total


@inner
def mark_minimal(layout: Layout, pieces: Pieces, failed: Array, size: int) -> None:
    """Mark the pieces that are out, and would be served if any one of these items were back."""
    count, links = pieces.sizes[PIECES], pieces.links
    for piece in range(count):
        pieces.is_minimal[piece] = not pieces.is_served[piece]
    for place in range(size):
        with_item = pieces.sizes[LINKS]
        for at in range(layout.edges.start[failed[place]], layout.edges.start[failed[place] + 1]):
            edge = layout.edges.entry[at]
            for arc in range(2 * edge, 2 * edge + 2 - layout.is_one_way[edge]):
                links[with_item, 0] = piece_of(pieces, layout.ends[arc])
                links[with_item, 1] = piece_of(pieces, layout.ends[arc ^ 1])
                with_item += pieces.blows[edge] == 1
        for piece in range(count):
            pieces.would_be[piece] = pieces.is_served[piece]
        _spread(links, with_item, pieces.would_be)
        for piece in range(count):
            pieces.is_minimal[piece] &= pieces.would_be[piece]


@inner
def serve_the_heaviest(
    layout: Layout, pieces: Pieces, failed: Array, size: int, root_weight: float
) -> None:
    """Mark as served the connected pieces with the most terminals, where there is no source."""
    count, label, total = pieces.sizes[PIECES], pieces.open_pieces, pieces.total
    for piece in range(count):
        label[piece], total[piece] = 0 if pieces.is_served[piece] else piece, 0
    is_changing = True
    while is_changing:
        is_changing = False
        for link in range(pieces.sizes[LINKS]):
            one, other = pieces.links[link, 0], pieces.links[link, 1]
            is_changing |= label[one] != label[other]
            label[one] = label[other] = min(label[one], label[other])
    total[0] = root_weight
    for run in range(pieces.sizes[RUNS]):
        total[label[pieces.run_piece[run]]] += weight_of_run(layout, pieces, run)
    for place in range(size):
        if layout.owner[failed[place]] != NONE:  # a failed node is a piece of its own
            total[piece_of(pieces, layout.owner[failed[place]])] = -1
    heaviest = 0
    for piece in range(count):
        heaviest = piece if total[piece] > total[heaviest] else heaviest
    for piece in range(count):
        pieces.is_served[piece] = label[piece] == heaviest
