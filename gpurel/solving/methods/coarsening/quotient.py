"""The small system that is left of one sample when every sure edge is contracted.

A bit-sliced search has already found the *main part*: what the sure edges join to an anchor. Only
the vertices outside it are touched here, and only those in the same hole of it as a terminal or a
demand. Any other hole meets the rest at the main part alone, so it cannot matter.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import get
from gpurel.native.wide import ONE, ZERO
from gpurel.problem.reduction.units import EDGES, RISKS, VERTICES, Wiring
from gpurel.problem.system import SHARED
from gpurel.sampler.numba.bitarrays import bit_of

_CANCELLED = 1e-4  # a difference below this share of the whole weight has lost too many digits


class EdgeLists(NamedTuple):
    """The system that is sampled, as lists of the edges at each vertex and the risks to each."""

    start: Array  # (vertices + 1,) uint32: v has the slots start[v]:start[v + 1]
    edge: Array  # (slots,) uint32
    neighbor: Array  # (slots,) uint32
    exposure_start: Array  # (edges + 1,) uint32
    exposure: Array  # (exposures,) uint32 items
    owner: Array  # (items,) int64
    weight: Array  # (vertices,) float64
    chances: Array  # (items, 2) wide: that an item fails, and holds, given that it is doubtful


class Quotient(NamedTuple):
    """Its vertices are *parts*. Part 0 holds the root; if the main part does not, it is part 1."""

    wiring: Wiring
    chances: Array  # (items, 2) wide
    origin: Array  # (items,) the item of the network that each of its items is
    part: Array  # (vertices,) for each vertex that was visited; else NONE
    visited: Array  # (vertices,) those vertices, part by part
    waiting: Array  # (vertices + slots,) vertices that may start a part
    own_item: Array  # (items,) for each of the network's risks that it has; else NONE

    @staticmethod
    def with_room_for(lists: EdgeLists) -> "Quotient":
        """Allocate the arrays for any quotient of this system."""
        vertices, items = len(lists.weight), len(lists.owner)
        edges = len(lists.exposure_start) - 1
        wiring = Wiring(
            np.zeros(3, np.int64),
            np.zeros((edges, 2), np.int64),
            np.zeros(edges + 1, np.int64),
            np.zeros(len(lists.exposure), np.int64),
            np.full(items, SHARED),
            np.zeros(vertices + 1),
        )
        return Quotient(
            wiring,
            np.zeros((items, 2), complex),
            np.zeros(items, np.int64),
            np.full(vertices, NONE),
            np.zeros(vertices, np.int64),
            np.zeros(vertices + len(lists.edge), np.int64),
            np.full(items, NONE),
        )


@inlined
def _is_dead(lists: EdgeLists, is_sure: Array, lane: int, edge: int) -> bool:
    """Whether the edge, or a risk to it, is doubtful and then fails for certain."""
    dead = lists.chances[edge, 1].real == 0 and not bit_of(is_sure, edge, lane)
    for place in range(get(lists.exposure_start, edge), get(lists.exposure_start, edge + 1)):
        item = get(lists.exposure, place)
        dead |= lists.chances[item, 1].real == 0 and not bit_of(is_sure, item, lane)
    return bool(dead)


@inlined
def _add_edge(
    lists: EdgeLists, quotient: Quotient, is_sure: Array, lane: int, link: tuple[int, int, int, int]
) -> None:
    """The link is the network's edge, its end in the new part, and the parts of both ends."""
    edge, v, here, there = link
    wiring = quotient.wiring
    new = wiring.sizes[EDGES]
    wiring.sizes[EDGES] += 1
    wiring.ends[new, 0], wiring.ends[new, 1] = there, here
    quotient.origin[new] = edge
    holds = bit_of(is_sure, edge, lane)
    quotient.chances[new, 0] = ZERO if holds else lists.chances[edge, 0]
    quotient.chances[new, 1] = ONE if holds else lists.chances[edge, 1]
    exposures = wiring.exposure_start[new]
    for place in range(get(lists.exposure_start, edge), get(lists.exposure_start, edge + 1)):
        risk = get(lists.exposure, place)
        if bit_of(is_sure, risk, lane):
            continue
        if quotient.own_item[risk] == NONE:
            item = quotient.own_item[risk] = len(wiring.ends) + wiring.sizes[RISKS]
            wiring.sizes[RISKS] += 1
            quotient.origin[item] = risk
            quotient.chances[item, 0] = lists.chances[risk, 0]
            quotient.chances[item, 1] = lists.chances[risk, 1]
            owner = lists.owner[risk]  # an end of the edge, if it is a vertex
            wiring.owner[item] = SHARED if owner == SHARED else here if owner == v else there
        wiring.exposure[exposures] = quotient.own_item[risk]
        exposures += 1
    wiring.exposure_start[new + 1] = exposures


@inner
def contract(
    lists: EdgeLists,
    quotient: Quotient,
    bits: tuple[Array, Array, Array],
    sample: tuple[int, int, bool],
    whole_weight: float,
) -> tuple[int, int]:
    """Build the quotient; return how many vertices and slots were visited.

    The bits say which items are sure, which edges are sure with all their risks, and which vertices
    are in the main part. The sample is its lane, how many seeds stand at the end of `waiting`, and
    whether to keep the edges that fail for certain. The seeds are the vertices outside the main
    part that matter, the least at the very end, so that the root is taken first.

    Parts are numbered breadth-first and each edge is added with its later part, which is a good
    order for the sweep.
    """
    is_sure, is_joining, in_main = bits
    lane, seeds, keep_dead = sample
    wiring, part = quotient.wiring, quotient.part
    visited, waiting = quotient.visited, quotient.waiting
    main = 1 - bit_of(in_main, 0, lane)
    wiring.sizes[VERTICES] = main + 1
    wiring.sizes[EDGES] = wiring.sizes[RISKS] = 0
    count = head = tail = slots = 0
    next_seed = len(waiting) - 1
    main_weight = whole_weight
    while head < tail or next_seed >= len(waiting) - seeds:
        if head < tail:
            first = waiting[head]
            head += 1
        else:
            first = waiting[next_seed]
            next_seed -= 1
        if part[first] != NONE:
            continue
        here = part[first] = 0 if first == 0 else wiring.sizes[VERTICES]
        wiring.sizes[VERTICES] += first != 0
        wiring.weight[here] = 0
        visited[count] = first
        scanned = count
        count += 1
        while scanned < count:
            v = visited[scanned]
            scanned += 1
            wiring.weight[here] += lists.weight[v]
            slots += get(lists.start, v + 1) - get(lists.start, v)
            for slot in range(get(lists.start, v), get(lists.start, v + 1)):
                edge, u = get(lists.edge, slot), get(lists.neighbor, slot)
                there = get(part, u)
                if there == here:
                    continue
                if bit_of(is_joining, edge, lane):
                    part[u] = here
                    visited[count] = u
                    count += 1
                elif keep_dead or not _is_dead(lists, is_sure, lane, edge):
                    if bit_of(in_main, u, lane):
                        there = main
                    if there == NONE:
                        waiting[tail] = u
                        tail += 1
                    else:
                        _add_edge(lists, quotient, is_sure, lane, (edge, v, here, there))
        main_weight -= wiring.weight[here]
    if main and main_weight < _CANCELLED * whole_weight:
        main_weight = 0.0
        for v in range(len(part)):  # a vertex with a weight was visited, or is in the main part
            main_weight += lists.weight[v] * (part[v] == NONE)
    wiring.weight[main] = max(main_weight, 0)
    for risk in range(wiring.sizes[RISKS]):
        quotient.own_item[quotient.origin[len(wiring.ends) + risk]] = NONE
    return count, slots
