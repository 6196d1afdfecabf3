"""Backward passes over a diagram: every item's derivative, and every vertex's outage, at once.

A derivative is the loss if the item fails less the loss if it holds. That difference is taken
state by state, between the smaller of the chances of failure or those of success, so its error is
about 1e-16 of the unit's loss. An outage is a sum of products, with no subtraction at all. The
passes for a summed loss work in doubles or in wide floats, whichever their scratch arrays hold.
"""

from typing import Any, NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.wide import ONE, ZERO, Wide, as_wide, is_less, like, minus, plus, times, widened
from gpurel.problem.reduction.units import Wiring
from gpurel.solving.engines.sweep.diagram import (
    CUT_OFF,
    IMPOSSIBLE,
    ITEM,
    LEAVING,
    PARTED,
    SERVED,
    SLOT,
    SLOTS,
    STATES_FROM,
    Diagram,
)

_FUTURE = SLOTS + 2  # in a row of `_look_ahead`: the mean weight that later vertices lose
_CARRIED_A_STATE = 10  # slots, on average, for which there is room to carry weights


class SweepSpace(NamedTuple):
    """The memory in which units are swept: their states, what is found, and scratch."""

    diagram: Diagram
    is_open: Array  # (units,) bool: unsolved; for a summed loss, so are all nearer the root
    unit_of: Array  # (items,) the unit that an item's derivative was found in
    success: Array  # (units,) wide: R of the unit
    matters: Array  # (units,) wide: the chance that the other units let its loss count
    outage: Array  # (vertices,) wide: given that its top is served; after `hand_down`, in all
    served: Array  # (vertices,) wide: after `hand_down`, 1 - outage
    derivative: Array  # (items,) wide: of the unit's loss; after `hand_down`, of the whole
    fates: Array  # (2, layer, 2) wide: the chances of U and R from each state of two layers
    layers: Array  # (2, layer * (slots + 1)) what `_look_ahead` gives, for two layers
    rows: Array  # (2, _FUTURE + 1) the same for the two branches of one state
    carried: Array  # (states * slots,) from `carry_weights`

    @staticmethod
    def with_room_for(
        wiring: Wiring, layer: int, kept: int, carrying: bool, numbers: type
    ) -> "SweepSpace":
        """Allocate as a diagram does. Only the derivatives of a summed loss need `carrying`."""
        vertices, items, backward = len(wiring.weight), len(wiring.owner), layer * (kept > 0)
        return SweepSpace(
            Diagram.with_room_for(wiring, layer, kept),
            is_open=np.zeros(vertices, bool),
            unit_of=np.zeros(items, np.int64),
            success=np.zeros(vertices, complex),
            matters=np.zeros(vertices, complex),
            outage=np.zeros(vertices, complex),
            served=np.zeros(vertices, complex),
            derivative=np.zeros(items, complex),
            fates=np.empty((2, backward, 2), complex),
            layers=np.empty((2, backward * (SLOTS + 1)), numbers),
            rows=np.zeros((2, _FUTURE + 1), numbers),
            carried=np.empty(_CARRIED_A_STATE * kept * carrying, numbers),
        )


@inlined
def _mean(p: Any, if_fails: Any, q: Any, if_holds: Any) -> Any:
    return plus(times(p, if_fails), times(q, if_holds))


@inlined
def _fate(after: Array, target: int) -> tuple[Wide, Wide]:
    """The chances that the terminals end up parted, and joined."""
    if target >= 0:
        return after[target, 0], after[target, 1]
    return (ONE, ZERO) if target == PARTED else (ZERO, ONE)


@inner
def differentiate(diagram: Diagram, count: int, chances: Array, fates: Array, into: Array) -> None:
    """Write the derivative of U in each of the unit's items' p to `into`."""
    for number in range(count - 1, -1, -1):
        item, base = diagram.steps[number, ITEM], diagram.steps[number, STATES_FROM]
        before, after = fates[number & 1], fates[1 - (number & 1)]
        p, q = chances[item, 0], chances[item, 1]
        derivative = ZERO
        for index in range(diagram.steps[number + 1, STATES_FROM] - base):
            if_fails, if_holds = diagram.moves[base + index, 0], diagram.moves[base + index, 1]
            parted_if_fails, joined_if_fails = _fate(after, if_fails)
            parted_if_holds, joined_if_holds = _fate(after, if_holds)
            before[index, 0] = _mean(p, parted_if_fails, q, parted_if_holds)
            before[index, 1] = _mean(p, joined_if_fails, q, joined_if_holds)
            if if_fails != if_holds:
                if is_less(parted_if_fails, joined_if_holds):
                    change = minus(parted_if_fails, parted_if_holds)
                else:
                    change = minus(joined_if_holds, joined_if_fails)
                derivative = plus(derivative, times(diagram.chance[base + index], change))
        into[item] = derivative


@inner
def carry_weights(
    diagram: Diagram, count: int, slots: int, chances: Array, weight: Array, carried: Array
) -> None:
    """Find, for each state and slot, the weight of the vertices that have that slot as their heir.

    carried[state * slots + slot] gets the mean of that weight, times the chance of the state.
    """
    steps, zero = diagram.steps, like(carried[0], ZERO)
    for place in range(steps[count + 1, STATES_FROM] * slots):
        carried[place] = zero
    for number in range(count):
        step, next_base = steps[number], steps[number + 1, STATES_FROM]
        for holds in range(2):
            factor = like(zero, chances[step[ITEM], holds])
            for state in range(step[STATES_FROM], next_base if factor.real else 0):
                source = np.uint64(state * slots)
                target = np.uint64((next_base + diagram.moves[state, holds]) * slots)
                for slot in range(np.uint64(slots)):
                    moved = times(factor, carried[source + slot])
                    carried[target + slot] = plus(carried[target + slot], moved)
                for side in range(2):
                    if step[LEAVING + side] != NONE:
                        own = like(zero, widened(weight[step[LEAVING + side]]))
                        own = times(own, times(factor, like(zero, diagram.chance[state])))
                        at = target + np.uint64(step[SLOT + side])
                        heir = diagram.heirs[state, holds, side]
                        if heir < SLOTS:
                            to = target + np.uint64(heir)
                            carried[to] = plus(carried[to], plus(carried[at], own))
                        carried[at] = zero


@inlined
def _look_ahead(
    diagram: Diagram, step: Array, state: int, holds: int, after: Array, slots: int, row: Array
) -> None:
    """Fill `row` with each slot's chance of ending up cut off, if the item fails or `holds`."""
    target = diagram.moves[state, holds]
    at = np.uint64(max(target, 0) * (slots + 1))
    for slot in range(np.uint64(slots)):
        row[slot] = after[at + slot]
    row[_FUTURE] = after[at + np.uint64(slots)]
    for side in range(1, -1, -1):  # the second end may be the heir of the first
        if step[LEAVING + side] != NONE:
            row[step[SLOT + side]] = row[diagram.heirs[state, holds, side]]


@inner
def find_outages(
    space: SweepSpace, count: int, slots: int, chances: Array, weight: Array, has_carried: bool
) -> None:
    """Find the chance that each vertex is cut off from the top, at the step in which it leaves.

    If weights have been carried, also find the derivative of the lost weight in each item's p.
    """
    diagram, layers, carried = space.diagram, space.layers, space.carried
    fails, holds = space.rows[0], space.rows[1]
    fails[SERVED] = holds[SERVED] = zero = like(fails[0], ZERO)
    fails[CUT_OFF] = holds[CUT_OFF] = like(zero, ONE)
    for place in range(slots + 1):  # after the last step there is one state
        layers[count & 1, place] = zero
    for number in range(count - 1, -1, -1):
        step = diagram.steps[number]
        before, after = layers[number & 1], layers[1 - (number & 1)]
        p, q = like(zero, chances[step[ITEM], 0]), like(zero, chances[step[ITEM], 1])
        derivative = first_out = second_out = zero
        for state in range(step[STATES_FROM], diagram.steps[number + 1, STATES_FROM]):
            _look_ahead(diagram, step, state, 0, after, slots, fails)
            _look_ahead(diagram, step, state, 1, after, slots, holds)
            here = like(zero, diagram.chance[state])
            for side in range(2):
                v, slot = step[LEAVING + side], step[SLOT + side]
                if v != NONE:
                    out = times(here, _mean(p, fails[slot], q, holds[slot]))
                    first_out = first_out if side else plus(first_out, out)
                    second_out = plus(second_out, out) if side else second_out
                    if has_carried:
                        own = like(zero, widened(weight[v]))
                        fails[_FUTURE] = plus(fails[_FUTURE], times(own, fails[slot]))
                        holds[_FUTURE] = plus(holds[_FUTURE], times(own, holds[slot]))
            at = np.uint64((state - step[STATES_FROM]) * (slots + 1))
            for slot in range(np.uint64(slots)):
                before[at + slot] = _mean(p, fails[slot], q, holds[slot])
            before[at + np.uint64(slots)] = _mean(p, fails[_FUTURE], q, holds[_FUTURE])
            if has_carried and diagram.moves[state, 0] != IMPOSSIBLE != diagram.moves[state, 1]:
                derivative = plus(derivative, times(here, minus(fails[_FUTURE], holds[_FUTURE])))
                at = np.uint64(state * slots)
                for slot in range(np.uint64(slots)):
                    change = minus(fails[slot], holds[slot])
                    derivative = plus(derivative, times(carried[at + slot], change))
        space.derivative[step[ITEM]] = as_wide(derivative)
        for side in range(2):
            if step[LEAVING + side] != NONE:
                space.outage[step[LEAVING + side]] = as_wide(second_out if side else first_out)
