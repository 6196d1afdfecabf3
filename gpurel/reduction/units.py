"""Splitting a system into units that fail independently.

A unit is a block of the graph, or several that a risk ties together, with the blocks between them.
It hangs from its *top*: its one vertex on the root's side, which belongs to an earlier unit. A unit
is taken given that its top works, so the top's own risk does not count in it.

This is compiled to allocate nothing, since coarsening splits a small system for every sample.
"""

from typing import NamedTuple

import numpy as np

from gpurel.arrays import Array
from gpurel.native.compiling import inlined, inner, kernel
from gpurel.system import SHARED, System

NONE = -1
VERTICES, EDGES, RISKS = range(3)  # the places in `Wiring.sizes`


class Wiring(NamedTuple):
    """A system without its probabilities, in arrays that may have room for a larger one.

    Edge e is item e, and risk r is item len(ends) + r.
    """

    sizes: Array  # (3,) int64
    ends: Array  # (edges, 2) int64
    exposure_start: Array  # (edges + 1,) e is exposed to exposure[exposure_start[e]:...]
    exposure: Array  # (exposures,) items
    owner: Array  # (items,) the vertex whose failure an item is, or SHARED
    weight: Array  # (vertices,) float64

    @staticmethod
    def of(system: System) -> "Wiring":
        """In arrays of its own."""
        graph, risks = system.graph, system.risks
        edge, risk = risks.exposures.T
        return Wiring(
            np.array([graph.vertices, graph.edges, len(risks.owner)]),
            np.array(graph.ends, np.int64, order="C"),
            np.searchsorted(edge, np.arange(graph.edges + 1)),
            risk + graph.edges,
            np.concatenate([np.full(graph.edges, SHARED), risks.owner]),
            system.weight.astype(float),
        )


class Units(NamedTuple):
    """Units are numbered from the root outwards. Their lists are linked, and end with NONE."""

    of_vertex: Array  # (vertices,) NONE for the root, and for a vertex in no unit
    is_needed: Array  # (vertices,) whether it has a weight, or lies on the way to one
    is_found: Array  # (vertices,) whether any path joins it to the root
    next_vertex: Array  # (vertices,) in the same unit
    top: Array  # (units,)
    first_vertex: Array  # (units,)
    first_edge: Array  # (units,) a unit's edges keep their order
    next_edge: Array  # (edges,)
    of_edge: Array  # (edges,) NONE for a loop, and for an edge in no unit
    of_vertex_scratch: Array  # (7, vertices)
    of_item_scratch: Array  # (2 items,)

    @staticmethod
    def with_room_for(wiring: Wiring) -> "Units":
        """Allocate."""
        vertices, edges = len(wiring.weight), len(wiring.ends)
        shapes = [vertices] * 7 + [edges] * 2 + [(7, vertices), 2 * len(wiring.owner)]
        return Units(*(np.zeros(shape, np.int64) for shape in shapes))


# The rows of `of_vertex_scratch`. A block goes by its first vertex other than its top.
_ORDER, _DISCOVERED, _PARENT, _BLOCK, _LEADER, _LOW, _CURSOR = range(7)


def find_units(system: System, tied: bool, pruned: bool) -> tuple[Wiring, Units, int]:
    """`split`, with arrays of its own."""
    wiring = Wiring.of(system)
    units = Units.with_room_for(wiring)
    return wiring, units, _split(wiring, units, tied, pruned)


@kernel
def _split(wiring: Wiring, units: Units, tied: bool, pruned: bool) -> int:
    return split(wiring, units, tied, pruned)


@inner
def split(wiring: Wiring, units: Units, tied: bool, pruned: bool) -> int:
    """Fill in the units, and return their number.

    Unless they are `tied` by risks, they are just the blocks. If they are `pruned`, blocks that no
    weight depends on are in no unit.
    """
    scratch = units.of_vertex_scratch
    order, parent, block, leader = (
        scratch[_ORDER],
        scratch[_PARENT],
        scratch[_BLOCK],
        scratch[_LEADER],
    )
    found = _label_blocks(wiring, scratch, units.of_item_scratch)
    for v in range(wiring.sizes[VERTICES]):
        units.is_found[v] = scratch[_DISCOVERED, v] != NONE
        units.is_needed[v] = wiring.weight[v] > 0 or not pruned
        units.of_vertex[v] = leader[v] = NONE
    for place in range(found - 1, 0, -1):  # what hangs from a vertex is discovered after it
        v = order[place]
        if units.is_needed[v]:
            leader[block[v]] = block[v]
            units.is_needed[parent[block[v]]] = True
    if tied:
        _tie(wiring, scratch, units.of_item_scratch)
    count = 0
    for place in range(1, found):
        v = order[place]
        if leader[block[v]] == NONE:
            continue
        first = leader_of(leader, block[v])
        if first == v:
            units.of_vertex[v] = count
            units.top[count] = parent[v]
            units.first_vertex[count] = units.first_edge[count] = NONE
            count += 1
        unit = units.of_vertex[v] = units.of_vertex[first]
        units.next_vertex[v] = units.first_vertex[unit]
        units.first_vertex[unit] = v
    for edge in range(wiring.sizes[EDGES] - 1, -1, -1):
        later = _later_end(wiring.ends, scratch, edge)
        unit = units.of_edge[edge] = NONE if later == NONE else units.of_vertex[later]
        if unit != NONE:
            units.next_edge[edge] = units.first_edge[unit]
            units.first_edge[unit] = edge
    return count


@inlined
def _later_end(ends: Array, scratch: Array, edge: int) -> int:
    """The end in whose block the edge lies; NONE for a loop or an edge that was not found."""
    u, v = ends[edge, 0], ends[edge, 1]
    if scratch[_DISCOVERED, u] == scratch[_DISCOVERED, v]:
        return NONE
    return int(u if scratch[_DISCOVERED, u] > scratch[_DISCOVERED, v] else v)


@inlined
def leader_of(leader: Array, block: int) -> int:
    """The root of a union-find forest: here, the earliest of the blocks that are tied to this."""
    while leader[block] != block:
        leader[block] = leader[leader[block]]
        block = leader[block]
    return block


@inner
def _label_blocks(wiring: Wiring, scratch: Array, next_end: Array) -> int:
    """Hopcroft and Tarjan's search from the root; returns how many vertices it finds.

    Going back up the edge that led to a vertex lowers its `low` only to its parent's time, which
    the test for a block's first vertex allows. So that edge needs no special case.
    """
    order, discovered, parent = scratch[_ORDER], scratch[_DISCOVERED], scratch[_PARENT]
    block, low, cursor = scratch[_BLOCK], scratch[_LOW], scratch[_CURSOR]
    for v in range(wiring.sizes[VERTICES]):
        discovered[v] = cursor[v] = NONE
    for end in range(2 * wiring.sizes[EDGES]):
        v = wiring.ends[end >> 1, end & 1]
        next_end[end] = cursor[v]
        cursor[v] = end
    v = discovered[0] = low[0] = order[0] = 0
    found = 1
    while v != 0 or cursor[0] != NONE:
        end = cursor[v]
        if end == NONE:
            low[parent[v]] = min(low[parent[v]], low[v])
            v = parent[v]
            continue
        cursor[v] = next_end[end]
        u = wiring.ends[end >> 1, 1 - (end & 1)]
        if discovered[u] == NONE:
            discovered[u] = low[u] = found
            order[found] = u
            found += 1
            parent[u] = v
            v = u
        else:
            low[v] = min(low[v], discovered[u])
    for place in range(1, found):
        v = order[place]
        block[v] = v if low[v] >= discovered[parent[v]] else block[parent[v]]
    return found


@inner
def _tie(wiring: Wiring, scratch: Array, seen_in: Array) -> None:
    """Join the blocks that share a risk, by climbing from each towards the root until they meet."""
    discovered, parent = scratch[_DISCOVERED], scratch[_PARENT]
    block, leader = scratch[_BLOCK], scratch[_LEADER]
    for risk in range(wiring.sizes[RISKS]):
        seen_in[len(wiring.ends) + risk] = NONE
    for edge in range(wiring.sizes[EDGES] if wiring.sizes[RISKS] else 0):
        later = _later_end(wiring.ends, scratch, edge)
        if later == NONE or leader[block[later]] == NONE:
            continue
        for place in range(wiring.exposure_start[edge], wiring.exposure_start[edge + 1]):
            item = wiring.exposure[place]
            if wiring.owner[item] == parent[block[later]]:
                continue
            if seen_in[item] == NONE:
                seen_in[item] = block[later]
            one, other = leader_of(leader, seen_in[item]), leader_of(leader, block[later])
            while one != other:
                if parent[one] == parent[other]:
                    earlier = one if discovered[one] < discovered[other] else other
                    leader[one] = leader[other] = earlier
                else:
                    lower = one if discovered[parent[one]] > discovered[parent[other]] else other
                    leader[lower] = block[parent[lower]]
                one, other = leader_of(leader, one), leader_of(leader, other)
