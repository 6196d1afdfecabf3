"""Splitting a system into units that fail independently.

A unit is a block of the graph, or several that a risk ties together, with the blocks between them.
It hangs from its *top*: its one vertex on the root's side, which belongs to an earlier unit. A unit
is solved given that its top works, so the top's own risk does not count in it.

This is compiled to allocate nothing, since coarsening splits a small system for every sample.
"""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.blocks import BlockSearch, label_blocks
from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, inner, kernel
from gpurel.problem.system import SHARED, System

VERTICES, EDGES, RISKS = range(3)  # the places in `Wiring.sizes`


class Wiring(NamedTuple):
    """A system without its probabilities, in arrays that may have room for a larger one.

    Edge e is item e, and risk r is item len(ends) + r.
    """

    sizes: Array  # (3,) int64: how many vertices, edges and risks are in use
    ends: Array  # (edges, 2) int64
    exposure_start: Array  # (edges + 1,) e is exposed to exposure[exposure_start[e]:...]
    exposure: Array  # (exposures,) items
    owner: Array  # (items,) the vertex whose failure an item is, or SHARED
    weight: Array  # (vertices,) float64

    @staticmethod
    def of(system: System) -> "Wiring":
        """Copy a system into arrays that compiled code may change."""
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


@inlined
def item_at(wiring: Wiring, place: int) -> int:
    """Return the item at this place among those in use: first the edges, and then the risks."""
    edges = int(wiring.sizes[EDGES])
    return place if place < edges else place - edges + len(wiring.ends)


class Units(NamedTuple):
    """Units are numbered from the root outwards. Their lists are linked, and end with NONE."""

    of_vertex: Array  # (vertices,) NONE for the root, and for a vertex in no unit
    is_needed: Array  # (vertices,) whether it has a weight, or lies on the way to one
    is_found: Array  # (vertices,) whether any path joins it to the root
    next_vertex: Array  # (vertices,) the next in the same unit
    top: Array  # (units,)
    first_vertex: Array  # (units,) the start of its list of vertices, which leaves out its top
    first_edge: Array  # (units,) the start of its list of edges, which keep their order
    next_edge: Array  # (edges,) the next in the same unit
    of_edge: Array  # (edges,) NONE for a loop, and for an edge in no unit
    search: BlockSearch
    leader: Array  # (vertices,) scratch: a union-find forest over the blocks
    seen_in: Array  # (items,) scratch: a block in which a risk acts

    @staticmethod
    def with_room_for(wiring: Wiring) -> "Units":
        """Allocate the arrays for any system that fits in this wiring."""
        vertices, edges = len(wiring.weight), len(wiring.ends)
        return Units(
            of_vertex=np.zeros(vertices, np.int64),
            is_needed=np.zeros(vertices, np.int64),
            is_found=np.zeros(vertices, np.int64),
            next_vertex=np.zeros(vertices, np.int64),
            top=np.zeros(vertices, np.int64),
            first_vertex=np.zeros(vertices, np.int64),
            first_edge=np.zeros(vertices, np.int64),
            next_edge=np.zeros(edges, np.int64),
            of_edge=np.zeros(edges, np.int64),
            search=BlockSearch.with_room_for(vertices, edges),
            leader=np.zeros(vertices, np.int64),
            seen_in=np.zeros(len(wiring.owner), np.int64),
        )


def find_units(system: System, tied: bool, pruned: bool) -> tuple[Wiring, Units, int]:
    """Split a system as `split` does. Return its wiring, its units and their number."""
    wiring = Wiring.of(system)
    units = Units.with_room_for(wiring)
    return wiring, units, split(wiring, units, tied, pruned)


@kernel
def split(wiring: Wiring, units: Units, tied: bool, pruned: bool) -> int:
    """Fill in the units, and return their number.

    Unless they are `tied` by risks, they are just the blocks. If they are `pruned`, blocks that no
    weight depends on are in no unit.
    """
    search, leader = units.search, units.leader
    order, parent, block = search.order, search.parent, search.block
    found = label_blocks(wiring.ends, wiring.sizes[VERTICES], wiring.sizes[EDGES], 1, search)
    for v in range(wiring.sizes[VERTICES]):
        units.is_found[v] = search.discovered[v] != NONE
        units.is_needed[v] = wiring.weight[v] > 0 or not pruned
        units.of_vertex[v] = leader[v] = NONE
    for place in range(found - 1, 0, -1):  # what hangs from a vertex is discovered after it
        v = order[place]
        if units.is_needed[v]:
            leader[block[v]] = block[v]
            units.is_needed[parent[block[v]]] = True
    if tied:
        _tie(wiring, search, leader, units.seen_in)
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
        later = _later_end(wiring.ends, search.discovered, edge)
        unit = units.of_edge[edge] = NONE if later == NONE else units.of_vertex[later]
        if unit != NONE:
            units.next_edge[edge] = units.first_edge[unit]
            units.first_edge[unit] = edge
    return count


@inlined
def _later_end(ends: Array, discovered: Array, edge: int) -> int:
    """The end in whose block the edge lies; NONE for a loop or an edge that was not found."""
    u, v = ends[edge, 0], ends[edge, 1]
    if discovered[u] == discovered[v]:
        return NONE
    return int(u if discovered[u] > discovered[v] else v)


@inlined
def leader_of(leader: Array, block: int) -> int:
    """Return the root in a union-find forest. For blocks, it is the earliest of those tied."""
    while leader[block] != block:
        leader[block] = leader[leader[block]]
        block = leader[block]
    return block


@inner
def _tie(wiring: Wiring, search: BlockSearch, leader: Array, seen_in: Array) -> None:
    """Join the blocks that share a risk, by climbing from each towards the root until they meet."""
    discovered, parent, block = search.discovered, search.parent, search.block
    for risk in range(wiring.sizes[RISKS]):
        seen_in[len(wiring.ends) + risk] = NONE
    for edge in range(wiring.sizes[EDGES] if wiring.sizes[RISKS] else 0):
        later = _later_end(wiring.ends, discovered, edge)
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
