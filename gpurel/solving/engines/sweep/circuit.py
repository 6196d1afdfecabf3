"""A sweep's states and moves, kept without probabilities, so that many rows can run through them.

It is a reduced binary decision diagram. Node 0 says that the terminals are parted, and node 1 that
they are joined. Every other node asks about one item, and leads to two nodes with lower numbers.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, kernel
from gpurel.native.lanes import get
from gpurel.native.wide import ONE, ZERO, as_wide, is_less, like, minus, plus, times
from gpurel.problem.reduction.units import Units, Wiring
from gpurel.solving.engines.sweep import diagram as sweep
from gpurel.solving.engines.sweep.diagram import ITEM, STATES_FROM, TOO_WIDE, Diagram, forward, plan
from gpurel.solving.engines.sweep.frontier import cleared_table, hashed

PARTED, JOINED = 0, 1


class Circuit(NamedTuple):
    """The nodes of the diagram. Evaluation starts at the last."""

    item: Array  # (nodes,) uint32: the item that it asks about
    if_fails: Array  # (nodes,) uint32: the next node
    if_holds: Array  # (nodes,) uint32


def circuit_of(wiring: Wiring, units: Units, count: int, most: int, stop: Array) -> Circuit | None:
    """Sweep one unit after another. Return None if that takes more than `most` states."""
    items = len(wiring.owner)
    most = min(most, 16 << min(items, 40))
    diagram, halves = Diagram.with_room_for(wiring, most // 4, most), np.full((items, 2), ONE / 2)
    circuit, node_of = Circuit(*np.empty((3, most + 2), np.uint32)), np.empty(most, np.uint32)
    for each in circuit:  # zeroing all of the room would be most of a tiny network's time
        each[: JOINED + 1] = 0
    nodes = _build(wiring, units, count, diagram, halves, node_of, circuit, stop)
    return None if nodes == TOO_WIDE else Circuit._make(each[:nodes].copy() for each in circuit)


@inlined
def _node_after(move: int, next_layer: Array, next_unit: int) -> int:
    """Once a unit's terminals are joined, the next unit begins."""
    return PARTED if move == sweep.PARTED else get(next_layer, move) if move >= 0 else next_unit


@kernel
def _build(
    wiring: Wiring,
    units: Units,
    count: int,
    diagram: Diagram,
    halves: Array,
    node_of: Array,
    circuit: Circuit,
    stop: Array,
) -> int:
    """Go backwards through the states, and return the number of nodes or TOO_WIDE.

    States with the same future share a node, and one whose item changes nothing gets none.
    """
    nodes, next_unit, room, table = 2, JOINED, len(node_of), diagram.table
    for unit in range(count - 1, -1, -1):
        steps = visited = plan(wiring, units, unit, False, diagram)[0]
        if steps != TOO_WIDE:
            visited = forward(diagram, steps, halves, False, True, room, stop)[0]
        if visited == TOO_WIDE:
            return TOO_WIDE
        for step in range(steps - 1, -1, -1):
            first, last = diagram.steps[step, STATES_FROM], diagram.steps[step + 1, STATES_FROM]
            mask, next_layer = cleared_table(table, last - first), node_of[last:]
            for state in range(last - 1, first - 1, -1):
                fails = _node_after(diagram.moves[state, 0], next_layer, next_unit)
                holds = _node_after(diagram.moves[state, 1], next_layer, next_unit)
                node, place = fails, hashed((fails << 32) + holds)
                while fails != holds:
                    node = get(table, place & mask)
                    if node == 0:
                        node = table[place & mask] = nodes
                        circuit.item[node] = diagram.steps[step, ITEM]
                        circuit.if_fails[node], circuit.if_holds[node] = fails, holds
                        nodes += 1
                    if circuit.if_fails[node] == fails and circuit.if_holds[node] == holds:
                        break
                    place += 1
                node_of[state] = node
        next_unit, room = get(node_of, 0), room - visited
    return nodes


@kernel
def evaluate(circuit: Circuit, chances: Array, scratch: Array, fates: Array, slopes: Array) -> None:
    """Run blocks of rows through the circuit, a row to a lane, in doubles or in wide floats.

    `chances` is (blocks, 2, items, lanes), for failing and for holding. `fates` gets U and R, as
    (blocks, 2, lanes). `slopes` is empty, or gets the derivatives of U as (blocks, items, lanes).
    `scratch` is (2, nodes, lanes).
    """
    reach, value, nodes, lanes = scratch[0], scratch[1], len(circuit.item), scratch.shape[2]
    zero, one = like(reach[0, 0], ZERO), like(reach[0, 0], ONE)
    for block in range(len(chances)):
        p, q = chances[block, 0], chances[block, 1]
        for node in range(nodes):
            for lane in range(lanes):
                reach[node, lane] = one if node == nodes - 1 else zero
        for node in range(nodes - 1, JOINED, -1):
            item, fails, holds = circuit.item[node], circuit.if_fails[node], circuit.if_holds[node]
            for lane in range(lanes):
                failing = times(reach[node, lane], p[item, lane])
                reach[fails, lane] = plus(reach[fails, lane], failing)
            for lane in range(lanes):
                holding = times(reach[node, lane], q[item, lane])
                reach[holds, lane] = plus(reach[holds, lane], holding)
        for lane in range(lanes):
            parted, joined = reach[PARTED, lane], reach[JOINED, lane]
            fates[block, 0, lane], fates[block, 1, lane] = parted, joined
            # A difference keeps its digits if it is taken between the smaller chances.
            is_rare = is_less(as_wide(parted), as_wide(joined))
            value[PARTED, lane], value[JOINED, lane] = (one, zero) if is_rare else (zero, one)
        for node in range(JOINED + 1, nodes if len(slopes) else 0):
            item, fails, holds = circuit.item[node], circuit.if_fails[node], circuit.if_holds[node]
            for lane in range(lanes):
                down, up = value[fails, lane], value[holds, lane]
                value[node, lane] = plus(times(p[item, lane], down), times(q[item, lane], up))
            for lane in range(lanes):
                down, up = value[fails, lane], value[holds, lane]
                change = minus(down, up) if value[PARTED, lane].real else minus(up, down)
                slope = plus(slopes[block, item, lane], times(reach[node, lane], change))
                slopes[block, item, lane] = slope
