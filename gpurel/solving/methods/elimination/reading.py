"""`Reading`: the answer that one round's record gives, with its bounds."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpurel.native import hazard, wide
from gpurel.native.arrays import NONE, Array
from gpurel.problem.floors import log_alone
from gpurel.problem.reduction.terminals import distances, without_impossible
from gpurel.problem.reduction.units import Units
from gpurel.solving.engines.tree import composing, evaluators, frequencies
from gpurel.solving.engines.tree.composing import Halves, Leeway
from gpurel.solving.engines.tree.evaluators import Growing
from gpurel.solving.engines.tree.frequencies import RepairRates
from gpurel.solving.engines.tree.leaves import Leaves
from gpurel.solving.engines.tree.record import FAILS, HOLDS, Record
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.solving.methods.question import Question

_ROUNDING = 2.0**-53
_AGREEING = 1e-13  # bounds that lie this close are exact
_MOST_CANCELLATION = 1e5  # a frequency is not called exact if its terms are so much larger
_TEN_DIGITS = 1e-10  # but it is, whatever its terms, if its sure bounds are this close
_OVERCOUNT = 1e-6  # is added to ln of the dropped chance, to cover its rounding


class Groundwork(NamedTuple):
    """What all the rounds of one question share."""

    leaves: Leaves
    units: Units
    unit_count: int
    logs: Array  # (items, 2): ln p and ln q
    chances: Array  # (items, 2): p and q as wide floats
    guide: Array  # (items, 2): like `logs`, with a tiny q raised so that it is not dropped
    log_guide_mass: float  # ln of the total chance under `guide`, which is a little above 1


class Reading:
    """Runs the evaluators over a record. The answer means nothing if `stop` is raised."""

    def __init__(self, question: Question, ground: Groundwork, record: Record, stop: Array) -> None:
        self._question, self._ground, self._record, self._stop = question, ground, record, stop
        self._leaves = ground.leaves
        dropped = wide.to_logs(np.stack([record.dropped, record.dropped_unparted]))
        self._dropped, self._dropped_unparted = dropped + ground.log_guide_mass + _OVERCOUNT
        self.log_dropped = float(self._dropped.max(initial=-np.inf))  # the most of any unit
        self._weight = self._weights()

    def answer(self) -> Answer:
        """Return all that the question asks for."""
        return self._lost_demand() if self._question.system.summed else self._probability()

    def _weights(self) -> Array:
        record = self._record
        weight = np.empty(record.state_start[-1], complex)
        weight[: record.state_start[len(self._leaves.item) + 1]] = wide.ONE
        is_own = record.own_states != NONE
        weight[record.own_states[is_own]] = self._ground.chances[self._leaves.item][is_own]
        lost = np.empty(np.diff(record.state_start).max())
        evaluators.weigh(record, Growing(weight), lost, self._stop)
        return weight

    def _last_states(self) -> tuple[Array, Array]:
        """Return the states of the units' last tables, (units, 2), and which of them exist."""
        record = self._record
        states = record.state_start[record.last_table][:, None] + np.arange(2)
        exists = states < record.state_start[record.last_table + 1][:, None]
        return np.where(exists, states, 0), exists

    def _outside(self, counted: Array) -> tuple[Array, Array]:
        """Run `look_down` from these last states. Return its values, and each vertex's outage."""
        record = self._record
        outside = np.full(record.value_start[record.state_start[-1]], wide.ZERO)
        outside[record.value_start[counted]] = wide.ONE
        outage = np.full(self._question.system.graph.vertices, wide.ZERO)
        passes = Growing(self._weight), Growing(outside), Growing(outage)
        evaluators.look_down(record, *passes, self._stop)
        return outside, outage

    def _halves(self, by_state: Array) -> Halves:
        """Pick out each item's loss if it fails and if it holds, from the states of its leaf."""
        items, is_item, logs = self._leaves.item, self._leaves.item != NONE, self._ground.logs
        unit, sums = np.full(len(logs), NONE), np.full(logs.shape, -np.inf)
        unit[items[is_item]] = self._leaves.unit[is_item]
        sums[items[is_item]] = wide.to_logs(by_state[self._record.own_states[is_item]])
        log_odds = logs[:, FAILS] - self._ground.guide[:, HOLDS]
        return Halves(unit, sums[:, FAILS], sums[:, HOLDS], logs[:, FAILS], log_odds)

    def _rounding(self, passes: int) -> float:
        """Bound the relative error of rounding, after so many passes beyond `weigh`.

        Where nothing was dropped the answer counts as exact, and gets no allowance.
        """
        return self._most_rounding(passes) if self.log_dropped > -math.inf else 0.0

    def _most_rounding(self, passes: int) -> float:
        record = self._record
        steps = len(record.state_start) + passes * int(record.pair_start[-1])
        return 4 * _ROUNDING * steps

    def _despite_cancellation(self, bounds: Callable[[float], Array], passes: int) -> Array:
        """Return two bounds on frequencies. `bounds` gives them for a relative error of rounding.

        A frequency is a difference. With nothing dropped it is exact, unless most digits cancel.
        """
        logs = np.abs(self._ground.logs)  # a probability has fewer digits than its logarithm
        rounding = self._most_rounding(passes) + 8 * _ROUNDING * logs[logs < np.inf].max(initial=0)
        sure = bounds(rounding)
        if self.log_dropped > -math.inf:
            return sure
        with np.errstate(invalid="ignore"):
            has_cancelled = sure[1] - sure[0] > max(_MOST_CANCELLATION * rounding, _TEN_DIGITS)
        return np.where(has_cancelled, sure, bounds(0.0))

    def _probability(self) -> Answer:
        """Return R or U, and the benefits if they are wanted."""
        question, record = self._question, self._record
        states, exists = self._last_states()
        logs = np.where(exists, wide.to_logs(self._weight[states]), -np.inf)
        parted, joined = (
            np.where(record.is_parted == which, logs, -np.inf).max(axis=1)
            for which in (True, False)
        )
        hazards = composing.unit_hazards(parted, joined, self._dropped, self._dropped_unparted)
        is_lost = np.any((question.system.weight > 0) & (self._ground.units.is_found == 0))
        low, high = (math.inf if is_lost else hazard.total(row) for row in hazards)
        interval = question.interval_of_hazards(low, low, high)
        if not question.benefits and question.repair_rates is None:
            return _finished(Answer(interval), self._rounding(0), 0)
        # A derivative is a difference, so it is taken of the smaller of R and U.
        by_u = parted < joined
        factor = np.stack([composing.others_joined(row) for row in hazards[::-1]])
        factor -= math.inf if is_lost else 0
        is_read = exists & (record.is_parted == by_u[:, None])
        dropped = np.where(by_u, self._dropped, self._dropped_unparted)
        if question.benefits:
            leeway = Leeway(dropped, np.full(len(dropped), -np.inf), factor, counts_success=~by_u)
            by_state = self._outside(states[is_read])[0]
            return self._with_benefits(Answer(interval), by_state, leeway, self._rounding(1))
        repair_rates, weights = self._growths()
        growth = (weights.growth[states] * is_read).sum(axis=1)
        kept = np.arange(len(by_u)), np.where(by_u, parted, joined), growth

        def bounds(rounding: float) -> Array:
            """A unit parts the terminals only while all other units hold."""
            each = repair_rates.bounds(kept, dropped, ~by_u, rounding)
            return np.array([hazard.total(row) for row in each + factor])

        rows = _from_bounds(self._despite_cancellation(bounds, 2))
        return _finished(Answer(interval, log_frequency=rows), self._rounding(0), 0)

    def _lost_demand(self) -> Answer:
        """Return the lost demand, and the outages or the benefits."""
        question, units, count = self._question, self._ground.units, self._ground.unit_count
        system = question.system
        states, exists = self._last_states()
        outside, outage = self._outside(states[exists])
        seen = wide.to_logs(outage)
        seen[units.is_found == 0] = 0
        dropped = np.append(self._dropped, -np.inf)[units.of_vertex]
        within = np.minimum(np.stack([seen, np.logaddexp(seen, dropped)]), 0)
        outages = within.copy()
        for row in outages:
            composing.whole_outages(units, count, row)
        outages[0] = np.clip(log_alone(system), outages[0], outages[1])
        demand = hazard.logs(system.weight)
        low, high = (hazard.total(row + demand) for row in outages)
        answer = Answer(Interval(low, low, high))
        if not question.benefits:
            answer = replace(answer, log_outages=_from_bounds(outages))
            if question.repair_rates is not None:
                each = _from_bounds(self._frequencies(outside, outage, (within, outages)))
                total = np.array([hazard.total(row + demand) for row in each])
                answer = replace(answer, log_frequencies=each, log_frequency=total)
            return _finished(answer, self._rounding(1), system.log_greatest_loss)
        most, least = demand.copy(), demand.copy()
        composing.hand_up(units, count, within[0], most)
        composing.hand_up(units, count, within[1], least)
        in_units = units.of_vertex != NONE
        whole, uncertain = np.full((2, count), -np.inf)
        np.logaddexp.at(whole, units.of_vertex[in_units], least[in_units])
        doubt = composing.log_difference(most, least)
        np.logaddexp.at(uncertain, units.of_vertex[in_units], doubt[in_units])
        top_served = composing.log_difference(np.zeros(1), outages[::-1, units.top[:count]])
        leeway = Leeway(self._dropped + whole, uncertain, top_served, np.zeros(count, bool))
        by_state = self._loss_derivatives(outside, wide.from_logs(least))
        return self._with_benefits(answer, by_state, leeway, self._rounding(3))

    def _growths(self) -> tuple[RepairRates, Growing]:
        question, count = self._question, self._ground.unit_count
        assert question.repair_rates is not None
        rates = RepairRates(question.system, question.repair_rates, self._leaves, count)
        return rates, rates.weights(self._record, self._weight, self._stop)

    def _frequencies(
        self, outside: Array, outage: Array, log_outages: tuple[Array, Array]
    ) -> Array:
        """Return two bounds for each vertex. `log_outages` has them within its unit, and in all."""
        (repair_rates, weights), units = self._growths(), self._ground.units
        outages = Growing(outage).with_growths()
        passes = weights, Growing(outside).with_growths(), outages
        evaluators.look_down(self._record, *passes, self._stop)
        kept = units.of_vertex, wide.to_logs(outage), outages.growth
        is_never_served = distances(without_impossible(self._question.system))[1] < 0

        def bounds(rounding: float) -> Array:
            rows = repair_rates.bounds(kept, self._dropped, np.array(False), rounding)
            # The chance of being served is 1 less the outage, so its digits can cancel too.
            slack = np.array([[rounding], [-rounding]])
            widened = (np.minimum(each[::-1] + slack, 0) for each in log_outages)
            for row, within, whole in zip(rows, *widened, strict=True):
                frequencies.whole_frequencies(units, self._ground.unit_count, (within, whole), row)
            return np.where(is_never_served, -np.inf, rows)

        return self._despite_cancellation(bounds, 3)

    def _loss_derivatives(self, outside: Array, demand: Array) -> Array:
        record, weight, stop = self._record, self._weight, self._stop
        carried, loss = np.full(len(outside), wide.ZERO), np.full(len(weight), wide.ZERO)
        evaluators.carry_demand(record, weight, demand, carried, stop)
        passes = weight, outside, demand, carried
        evaluators.look_down_at_loss(record, passes, loss, stop)
        return loss

    def _with_benefits(
        self, answer: Answer, by_state: Array, leeway: Leeway, rounding: float
    ) -> Answer:
        """Finish an answer, with the benefits that the loss's derivative in each state gives."""
        halves, log_greatest = self._halves(by_state), self._question.system.log_greatest_loss
        rows = composing.benefit_bounds(halves, leeway, rounding)
        # The derivative of an item that never fails is known only if its unit dropped nothing.
        is_whole = np.append(self._record.is_whole, True)[halves.unit]
        birnbaum = np.where((halves.log_p == -np.inf) & ~is_whole, np.nan, rows[3])
        most = np.minimum(halves.log_p + log_greatest, answer.interval.high)
        answer = replace(answer, log_benefits=np.minimum(rows[:3], most), log_birnbaum=birnbaum)
        return _finished(answer, rounding, log_greatest if self._question.system.summed else 0)


def _from_bounds(bounds: Array) -> Array:
    """Return a value and its two bounds. The value is what was kept, which is the lower bound."""
    low, high = bounds
    return np.stack([low, low, high])


def _finished(answer: Answer, rounding: float, log_greatest: float) -> Answer:
    """Make an answer exact if its bounds agree, and else widen them to allow for rounding."""
    interval, outages, benefits = np.array(answer.interval), answer.log_outages, answer.log_benefits
    total, each = answer.log_frequency, answer.log_frequencies
    if not rounding:  # frequencies may have bounds even so, where their digits have cancelled
        total = each = None
    with np.errstate(invalid="ignore"):
        agree = not rounding or not any(
            rows is not None and np.any(rows[2] - rows[1] > _AGREEING)
            for rows in (interval, outages, benefits, total, each)
        )

    def finished(rows: Array, ceiling: float) -> Array:
        if agree:
            return np.stack([rows[0]] * 3)
        # A probability that is stored as a logarithm has fewer digits the smaller it is.
        allowance = rounding + 8 * _ROUNDING * np.abs(np.nan_to_num(rows[1:], neginf=0))
        low, high = rows[1] - allowance[0], np.minimum(rows[2] + allowance[1], ceiling)
        value = np.select([rows[0] == rows[1], rows[0] == rows[2]], [low, high], rows[0])
        return np.stack([np.minimum(value, high), low, high])

    return replace(
        answer,
        interval=Interval(*finished(interval, log_greatest).tolist()),
        method="bounds",
        bounds_agree=agree,
        log_outages=None if outages is None else finished(outages, 0),
        log_benefits=None if benefits is None else finished(benefits, log_greatest),
        log_frequency=answer.log_frequency if total is None else finished(total, math.inf),
        log_frequencies=answer.log_frequencies if each is None else finished(each, math.inf),
    )
