"""The items that cut something off on their own. Each is judged once, whatever it cuts off."""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, kernel
from gpurel.native.lanes import raised
from gpurel.solving.cuts.layout import Layout, segment_tree
from gpurel.solving.cuts.pieces import PIECES, RUNS, Pieces, cut_up, fail, first_target, restore
from gpurel.solving.cuts.search import Goal, Sets, record


class Suspects(NamedTuple):
    """Items that may be cut sets, with the layout in which to judge them."""

    layout: Layout
    items: Array  # (suspects,)
    spans: Array  # (suspects, 2) the run of vertices that each cuts off, if that is known; or NONE
    offset: int  # to add to the vertices' numbers, in the runs that are listed


def suspects_of(layout: Layout, goal: Goal) -> list[Suspects]:
    """Find the items that may be cut sets alone. A link can be one only if it is in the tree.

    One-way edges cut the tree into many pieces. So where there are any, a link or a node is judged
    in the order of the dominator tree, in which what it cuts off is a single run.
    """
    vertices, blows = len(layout.subtree_end), np.diff(layout.edges.start)
    items = np.flatnonzero((blows > 0) & (layout.log_p >= goal.log_cutoff))
    child = np.where(
        blows[items] == 1, layout.child[layout.edges.entry[layout.edges.start[items]]], 0
    )
    items, child = items[child != NONE], child[child != NONE]
    unknown, tree = np.full((len(items), 2), NONE), layout.dominators
    if not len(tree.first):
        return [Suspects(layout, items, unknown, 0)]
    tails, heads = layout.ends[layout.arcs.entry], layout.ends[layout.arcs.entry ^ 1]
    ways_out = np.bincount(tails[~tree.dominates(tails, heads)], minlength=vertices)
    top = np.where(child > 0, child, layout.owner[items])
    is_cut = (top != NONE) & ((child == 0) | (ways_out[child] == 1))
    spans = np.stack([tree.first[top], tree.first[top] + tree.size[top]], axis=1)
    order = vertices + np.argsort(tree.first)
    renumbered = layout._replace(
        rank=segment_tree(layout.rank[order], np.minimum),
        weight=segment_tree(layout.weight[order], np.add),
    )
    return [
        Suspects(layout, items[top == NONE], unknown[top == NONE], 0),
        Suspects(renumbered, items[is_cut], spans[is_cut], vertices),
    ]


@inlined
def _cut_off(pieces: Pieces, span: Array, vertices: int) -> None:
    """Make piece 1 of one run of vertices, and leave all the others served."""
    for run, start in enumerate((0, span[0], span[1], vertices)):
        pieces.run_start[run], pieces.run_piece[run] = start, run & 1
    pieces.is_served[0], pieces.is_served[1] = True, False
    pieces.sizes[PIECES], pieces.sizes[RUNS] = 2, 3


@kernel
def judge_singles(
    suspects: Suspects, pieces: Pieces, goal: Goal, is_fatal: Array, sets: Sets, stop: Array
) -> tuple[int, bool]:
    """List the sets of one item. Return their number, and if all fitted.

    An item is *fatal* if it leaves nothing more to cut off, so that no larger minimal set has it.
    """
    layout = suspects.layout
    count, targets = 0, len(layout.targets)
    for at in range(len(suspects.items)):
        item = suspects.items[at]
        if suspects.spans[at, 0] == NONE:
            fail(layout, pieces, item)
            cut_up(layout, pieces)
            restore(layout, pieces, item)
        else:
            _cut_off(pieces, suspects.spans[at], len(layout.subtree_end))
        if first_target(layout, pieces, pieces.is_served, False) < targets:
            is_any_left = first_target(layout, pieces, pieces.is_served, True) < targets
            is_fatal[item] = not (goal.is_summed and is_any_left)
            if not record(layout, pieces, suspects.items[at:], 1, goal, sets, count):
                return count, False
            count += 1
        if raised(stop):
            break
    return count, True
