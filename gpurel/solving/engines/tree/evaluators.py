"""The evaluators: passes over the recorded pairs, for probabilities, outages and derivatives.

They only add and multiply, so a tiny result keeps its digits. Each sums over the ways to fail that
were not dropped, within one unit and given that the unit's top is served. record.py explains the
values, riders and moves. The joins are the tables after those of the leaves.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, kernel
from gpurel.native.lanes import get, raised
from gpurel.native.wide import ZERO, Wide, divided, narrowed, plus, times
from gpurel.solving.engines.tree.record import CUT_OFF, FIRST, SECOND, SERVED, TARGET, Record


class Growing(NamedTuple):
    """Probabilities, each with its relative rate of change, as frequencies.py defines it.

    If `growth` is empty, a pass finds the values. If not, it finds the growths of known values.
    """

    value: Array  # (states, values or vertices,) wide
    growth: Array = np.zeros(0)  # as many floats, or none

    def with_growths(self) -> "Growing":
        """Start with no growth."""
        return Growing(self.value, np.zeros(len(self.value)))


@inlined
def _number(numbers: Growing, at: int, grows: bool) -> tuple[Wide, float]:
    return numbers.value[uint64(at)], numbers.growth[uint64(at)] if grows else 0.0


@inlined
def _gather(
    sums: Growing, at: int, factor: tuple[Wide, float], of: Growing, place: int, grows: bool
) -> None:
    """Add factor * of[place] to sums[at]. If it `grows`, add that term's share of the growth."""
    term, total = times(factor[0], of.value[uint64(place)]), sums.value[uint64(at)]
    if not grows:
        sums.value[uint64(at)] = plus(total, term)
    elif term.real > 0:
        is_level = term.imag == total.imag
        share = term.real / total.real if is_level else narrowed(divided(term, total))
        sums.growth[uint64(at)] += share * (factor[1] + of.growth[uint64(place)])


@inlined
def _add(values: Array, at: int, term: Wide) -> None:
    values[uint64(at)] = plus(values[uint64(at)], term)


@inlined
def _at(values: Array, at: int) -> Wide:
    found: Wide = values[uint64(at)]
    return found


@inlined
def _pair_of(record: Record, pair: int) -> tuple[int, int, int]:
    """Return the two states of a pair, and the state that they give."""
    pairs, at = record.pairs, 3 * pair
    return get(pairs, at + FIRST), get(pairs, at + SECOND), get(pairs, at + TARGET)


@kernel
def weigh(record: Record, weights: Growing, lost: Array, stop: Array) -> None:
    """Go up the tree, and find each state's weight from the weights of the leaves' states.

    What each addition rounds off is kept in `lost`, so the error does not grow with the pairs.
    """
    weight, grows = weights.value, len(weights.growth) > 0
    for table in range(len(record.own_states) + 1, len(record.state_start) - 1):
        base = record.state_start[table]
        fresh = range(base, base if grows else record.state_start[table + 1])
        for state in fresh:
            weight[state], lost[state - base] = ZERO, 0
        for pair in range(record.pair_start[table], record.pair_start[table + 1]):
            first, second, target = _pair_of(record, pair)
            if grows:
                _gather(weights, target, _number(weights, first, grows), weights, second, grows)
                continue
            before, term = _at(weight, target), times(_at(weight, first), _at(weight, second))
            after = weight[uint64(target)] = plus(before, term)
            if before.imag == term.imag:
                larger, smaller = max(before.real, term.real), min(before.real, term.real)
                lost[uint64(target - base)] += smaller - (after.real - larger)
            elif after.imag != before.imag:
                lost[uint64(target - base)] = 0
        for state in fresh:
            weight[state] += lost[state - base]
        if raised(stop):
            return


@kernel
def look_down(
    record: Record, weights: Growing, outside: Growing, outage: Growing, stop: Array
) -> None:
    """Go down the tree, and find the outage of each vertex that a join forgets.

    In `outside`, a state's own value is the chance that all leaves outside its table lead to one of
    the last states that the caller has set to 1. A rider's value counts only the ways that cut it
    off.
    """
    value_start, moves, grows = record.value_start, record.moves, len(weights.growth) > 0
    for table in range(len(record.state_start) - 2, len(record.own_states), -1):
        move = record.move_start[table]
        forgotten = range(record.forgotten_start[table], record.forgotten_start[table + 1])
        for pair in range(record.pair_start[table], record.pair_start[table + 1]):
            first, second, target = _pair_of(record, pair)
            after = get(value_start, target)
            one, other = _number(weights, first, grows), _number(weights, second, grows)
            for state, factor in ((first, other), (second, one)):
                own = get(value_start, state)
                _gather(outside, own, factor, outside, after, grows)
                for value in range(own + 1, get(value_start, state + 1)):
                    if get(moves, move) != SERVED:
                        _gather(outside, value, factor, outside, after + get(moves, move), grows)
                    move += 1
            for place in forgotten:
                if get(moves, move) != SERVED:
                    both, v = (times(one[0], other[0]), one[1] + other[1]), record.forgotten[place]
                    _gather(outage, v, both, outside, after + get(moves, move), grows)
                move += 1
        if raised(stop):
            return


@kernel
def carry_demand(record: Record, weight: Array, demand: Array, carried: Array, stop: Array) -> None:
    """Go up the tree, and find the demand of the forgotten vertices that depend on each rider.

    `carried` gets it times the state's weight. A state's own value is the demand that is lost for
    good.
    """
    value_start, moves = record.value_start, record.moves
    for table in range(len(record.own_states) + 1, len(record.state_start) - 1):
        move = record.move_start[table]
        forgotten = range(record.forgotten_start[table], record.forgotten_start[table + 1])
        for pair in range(record.pair_start[table], record.pair_start[table + 1]):
            first, second, target = _pair_of(record, pair)
            after = get(value_start, target)
            for state, factor in ((first, _at(weight, second)), (second, _at(weight, first))):
                own = get(value_start, state)
                _add(carried, after + CUT_OFF, times(factor, _at(carried, own)))
                for value in range(own + 1, get(value_start, state + 1)):
                    if get(moves, move) != SERVED:
                        _add(carried, after + get(moves, move), times(factor, _at(carried, value)))
                    move += 1
            for place in forgotten:
                if get(moves, move) != SERVED:
                    both = times(_at(weight, first), _at(weight, second))
                    own_demand = _at(demand, record.forgotten[place])
                    _add(carried, after + get(moves, move), times(both, own_demand))
                move += 1
        if raised(stop):
            return


@kernel
def look_down_at_loss(
    record: Record, passes: tuple[Array, Array, Array, Array], loss: Array, stop: Array
) -> None:
    """Go down the tree, and find the derivative of the lost demand in each state's weight.

    It needs the other passes' results: `weight`, `outside`, `demand` and `carried`, in that order.
    """
    weight, outside, demand, carried = passes
    value_start, moves = record.value_start, record.moves
    for table in range(len(record.state_start) - 2, len(record.own_states), -1):
        move = record.move_start[table]
        forgotten = range(record.forgotten_start[table], record.forgotten_start[table + 1])
        for pair in range(record.pair_start[table], record.pair_start[table + 1]):
            first, second, target = _pair_of(record, pair)
            after = get(value_start, target)
            for state, partner in ((first, second), (second, first)):
                own = get(value_start, state)
                lost = times(_at(carried, own), _at(outside, after))
                for value in range(own + 1, get(value_start, state + 1)):
                    if get(moves, move) != SERVED:
                        out = _at(outside, after + get(moves, move))
                        lost = plus(lost, times(_at(carried, value), out))
                    move += 1
                _add(loss, partner, lost)
            later = _at(loss, target)
            for place in forgotten:
                if get(moves, move) != SERVED:
                    out = _at(outside, after + get(moves, move))
                    later = plus(later, times(_at(demand, record.forgotten[place]), out))
                move += 1
            _add(loss, first, times(_at(weight, second), later))
            _add(loss, second, times(_at(weight, first), later))
        if raised(stop):
            return
