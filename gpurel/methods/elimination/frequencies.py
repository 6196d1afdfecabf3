"""How often a loss begins: its derivative, as each item's p grows at p times its repair rate.

Each weight gets a *growth*: its own derivative along that direction, over itself. Growths add in a
product and average in a sum, and they are plain floats however small the weights are.
docs/bounds.md proves the bounds.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from gpurel.methods.elimination.composing import log_complement, log_difference, log_sum
from gpurel.methods.elimination.evaluators import pair_of
from gpurel.methods.elimination.leaves import Leaves
from gpurel.methods.elimination.record import FAILS, HOLDS, SERVED, Record
from gpurel.model import hazard
from gpurel.model.system import System
from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, kernel
from gpurel.native.lanes import get, raised
from gpurel.native.wide import Wide, divided, narrowed, times
from gpurel.reduction.units import NONE, Units

_TILTS = np.geomspace(0.02, 60, 12)  # for Chernoff's bound, over the unit's greatest repair rate


class Growing(NamedTuple):
    """Wide numbers that an evaluator has found, and their growths."""

    value: Array
    growth: Array

    @staticmethod
    def of(value: Array) -> "Growing":
        """Start with no growth."""
        return Growing(value, np.zeros(len(value)))


class Repairs:
    """The repair rates of each unit's items, and what they allow the dropped ways to add."""

    def __init__(self, system: System, rates: Array, leaves: Leaves, units: int) -> None:
        self._is_item = leaves.item != NONE
        item, self._unit = leaves.item[self._is_item], leaves.unit[self._is_item]
        self._rate, self._log_p, self._log_q = rates[item], system.log_p[item], system.log_q[item]
        self._failing = self._rate * np.exp(self._log_p - np.where(self._rate, self._log_q, 0))
        self._units = units
        self._fastest = np.full(units, 1e-300)
        np.maximum.at(self._fastest, self._unit, self._rate)

    def weights(self, record: Record, weight: Array, first_join: int, stop: Array) -> Growing:
        """Return the weights of all states with their growths."""
        weights, own = Growing.of(weight), record.own_states[self._is_item]
        for outcome, growth in ((FAILS, self._rate), (HOLDS, -self._failing)):
            exists = own[:, outcome] != NONE
            weights.growth[own[exists, outcome]] = growth[exists]
        _grow_up(record, first_join, weights, stop)
        return weights

    def bounds(
        self, unit: Array, log_kept: Array, growth: Array, log_dropped: Array, rounding: float
    ) -> Array:
        """Return ln of two bounds on the frequency of each loss, from what its unit kept of it."""
        below, above = (np.append(each, -np.inf)[unit] for each in self._unseen(log_dropped))
        return self._within(unit, log_kept, growth, (below, above), rounding)

    def bounds_by_success(
        self, log_kept: Array, growth: Array, log_dropped: Array, rounding: float
    ) -> Array:
        """Do the same for each unit's U, from what was kept of its R."""
        below, above = self._unseen(log_dropped)
        return self._within(np.arange(self._units), log_kept, -growth, (above, below), rounding)

    def _within(
        self,
        unit: Array,
        log_kept: Array,
        growth: Array,
        unseen: tuple[Array, Array],
        rounding: float,
    ) -> Array:
        # No growth is made of terms that add up to more than this, so it bounds the rounding.
        failing, repaired = (
            np.append(self._total(rates), 0)[unit]
            for rates in (self._failing, self._rate * np.exp(self._log_p))
        )
        opposed = np.minimum(failing, repaired * np.exp(np.minimum(-log_kept, 600)))
        noise = rounding * (np.abs(growth) + 2 * opposed)
        low, high = (
            log_kept + hazard.logs(np.maximum(x, 0)) for x in (growth - noise, growth + noise)
        )
        return np.stack([log_difference(low, unseen[0]), np.logaddexp(high, unseen[1])])

    def _unseen(self, log_dropped: Array) -> tuple[Array, Array]:
        """Return ln of the most that the dropped ways take from a derivative, and add to it."""
        most = self._total(self._rate)  # of the failed items' rates, on average over those ways
        if np.any(log_dropped > -np.inf):
            surprise = np.where(log_dropped < -1, -log_dropped, np.inf)
            for tilt in _TILTS:
                tilted = self._log_p + tilt * self._rate / self._fastest[self._unit]
                cumulant = self._total(np.logaddexp(self._log_q, tilted))
                most = np.minimum(most, (cumulant + surprise) * self._fastest / tilt)
        return log_dropped + hazard.logs(self._total(self._failing)), log_dropped + hazard.logs(
            most
        )

    def _total(self, values: Array) -> Array:
        return np.bincount(self._unit, values, self._units)


@inlined
def _mix_in(whole: Growing, at: int, term: Wide, growth: float) -> None:
    """Add the growth of one term to that of a sum, by the term's share of it."""
    total = whole.value[uint64(at)]
    if term.real > 0:
        share = (
            term.real / total.real if term.imag == total.imag else narrowed(divided(term, total))
        )
        whole.growth[uint64(at)] += share * growth


@inlined
def _mix_product(
    whole: Growing, at: int, factor: tuple[Wide, float], of: Growing, place: int
) -> None:
    term = times(factor[0], of.value[uint64(place)])
    _mix_in(whole, at, term, factor[1] + of.growth[uint64(place)])


@inlined
def _factor(numbers: Growing, at: int) -> tuple[Wide, float]:
    return numbers.value[uint64(at)], numbers.growth[uint64(at)]


@kernel
def _grow_up(record: Record, first_join: int, weights: Growing, stop: Array) -> None:
    for table in range(first_join, len(record.state_start) - 1):
        for pair in range(record.pair_start[table], record.pair_start[table + 1]):
            first, second, target = pair_of(record, pair)
            _mix_product(weights, target, _factor(weights, first), weights, second)
        if raised(stop):
            return


@kernel
def grow_down(
    record: Record,
    first_join: int,
    weights: Growing,
    outside: Growing,
    outage: Growing,
    stop: Array,
) -> None:
    """Find the growths of all that `evaluators.look_down` has found, by the same steps."""
    value_start, moves = record.value_start, record.moves
    for table in range(len(record.state_start) - 2, first_join - 1, -1):
        move = record.move_start[table]
        forgotten = range(record.forgotten_start[table], record.forgotten_start[table + 1])
        for pair in range(record.pair_start[table], record.pair_start[table + 1]):
            first, second, target = pair_of(record, pair)
            after, one, other = (
                get(value_start, target),
                _factor(weights, first),
                _factor(weights, second),
            )
            for state, factor in ((first, other), (second, one)):
                own = get(value_start, state)
                _mix_product(outside, own, factor, outside, after)
                for value in range(own + 1, get(value_start, state + 1)):
                    if get(moves, move) != SERVED:
                        _mix_product(outside, value, factor, outside, after + get(moves, move))
                    move += 1
            for place in forgotten:
                if get(moves, move) != SERVED:
                    both = times(one[0], other[0]), one[1] + other[1]
                    _mix_product(
                        outage, record.forgotten[place], both, outside, after + get(moves, move)
                    )
                move += 1
        if raised(stop):
            return


@kernel
def hand_down(units: Units, count: int, outage: tuple[Array, Array], frequency: Array) -> None:
    """Turn each vertex's frequency given that its unit's top is served into its frequency in all.

    `outage` has ln of each vertex's outage given that, and in all.
    """
    within, whole = outage
    for unit in range(count):
        top, v = units.top[unit], units.first_vertex[unit]
        while v != NONE:
            from_top = frequency[top] + log_complement(within[v])
            frequency[v] = log_sum(from_top, frequency[v] + log_complement(whole[top]))
            v = units.next_vertex[v]
