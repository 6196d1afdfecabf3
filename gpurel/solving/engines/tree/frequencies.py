"""How often a loss begins: its derivative, as each item's p grows at p times its repair rate.

Each weight gets a *growth*: its derivative in that direction, divided by the weight. Growths add in
a product and average in a sum, and they are plain floats however small the weights are.
docs/bounds.md proves the bounds.
"""

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import kernel
from gpurel.problem.reduction.units import Units
from gpurel.problem.system import System
from gpurel.solving.engines.tree.composing import log_complement, log_difference
from gpurel.solving.engines.tree.evaluators import Growing, weigh
from gpurel.solving.engines.tree.leaves import Leaves
from gpurel.solving.engines.tree.record import FAILS, HOLDS, Record

_TILTS = np.geomspace(0.02, 60, 12)  # the t tried in E e^(tA), times the unit's top repair rate


class RepairRates:
    """The repair rates of each unit's items, which bound the dropped ways' part in a frequency."""

    def __init__(self, system: System, rates: Array, leaves: Leaves, units: int) -> None:
        self._is_item = leaves.item != NONE
        item, self._unit = leaves.item[self._is_item], leaves.unit[self._is_item]
        self._rate, self._log_p, self._log_q = rates[item], system.log_p[item], system.log_q[item]
        self._failing = self._rate * np.exp(self._log_p - np.where(self._rate, self._log_q, 0))
        self._units = units
        self._fastest = np.full(units, 1e-300)
        np.maximum.at(self._fastest, self._unit, self._rate)

    def weights(self, record: Record, weight: Array, stop: Array) -> Growing:
        """Return the weights of all states with their growths."""
        weights, own = Growing(weight).with_growths(), record.own_states[self._is_item]
        for outcome, growth in ((FAILS, self._rate), (HOLDS, -self._failing)):
            exists = own[:, outcome] != NONE
            weights.growth[own[exists, outcome]] = growth[exists]
        weigh(record, weights, np.zeros(0), stop)
        return weights

    def bounds(
        self, kept: tuple[Array, Array, Array], log_dropped: Array, of_r: Array, rounding: float
    ) -> Array:
        """Return ln of a lower and an upper bound on the frequency of each loss, as two rows.

        `kept` has each loss's unit, ln of its chance over the kept ways, and that chance's growth.
        Where `of_r` is set, the chance is R and the loss is 1 - R.
        """
        unit, log_kept, growth = kept
        unseen = np.append(self._unseen(log_dropped), [[-np.inf], [-np.inf]], axis=1)[:, unit]
        unseen, growth = np.where(of_r, unseen[::-1], unseen), np.where(of_r, -growth, growth)
        # A growth is a difference. Its rounding is bounded by the size of the terms that cancel.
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
        most = self._total(self._rate)  # bounds the mean sum of the failed items' repair rates
        if np.any(log_dropped > -np.inf):
            surprise = np.where(log_dropped < -1, -log_dropped, np.inf)
            for tilt in _TILTS:
                tilted = self._log_p + tilt * self._rate / self._fastest[self._unit]
                cumulant = self._total(np.logaddexp(self._log_q, tilted))
                most = np.minimum(most, (cumulant + surprise) * self._fastest / tilt)
        below, above = hazard.logs(self._total(self._failing)), hazard.logs(most)
        return log_dropped + below, log_dropped + above

    def _total(self, values: Array) -> Array:
        return np.bincount(self._unit, values, self._units)


@kernel
def whole_frequencies(
    units: Units, count: int, outage: tuple[Array, Array], frequency: Array
) -> None:
    """Turn each vertex's frequency given that its unit's top is served into its frequency in all.

    `outage` has two arrays of ln of the vertices' outages: given that the top is served, and in
    all.
    """
    within, whole = outage
    for unit in range(count):
        top, v = units.top[unit], units.first_vertex[unit]
        while v != NONE:
            from_top = frequency[top] + log_complement(within[v])
            frequency[v] = np.logaddexp(from_top, frequency[v] + log_complement(whole[top]))
            v = units.next_vertex[v]
