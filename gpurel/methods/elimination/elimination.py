"""`Elimination`: the tree of one question, and the answer that it gives at a threshold."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpurel.methods.answer import Answer, Interval
from gpurel.methods.elimination import composing, evaluators
from gpurel.methods.elimination.composing import Halves, Leeway
from gpurel.methods.elimination.joining import Effort, join_tables, write_leaves
from gpurel.methods.elimination.leaves import leaves_of
from gpurel.methods.elimination.record import FAILS, HOLDS, Record, room_for
from gpurel.methods.elimination.tree import SLOTS, Shape, shape_of
from gpurel.methods.question import Question
from gpurel.model import hazard
from gpurel.model.floors import log_alone
from gpurel.model.system import System
from gpurel.native import wide
from gpurel.native.arrays import Array
from gpurel.reduction.units import NONE

KEEP_ALL = -math.inf  # as the logarithm of a threshold

_TINY_JOIN = 32  # pairs; dropping from so few would save nothing
_EXACT_WIDTH = 20  # a wider tree is of use only with dropping
_MOST_FAILURES = 5  # among as many links as a join is wide; with more, dropping cannot help
_PATIENCE, _PATIENCE_AN_ITEM = 5e5, 70
_ROUNDING = 2.0**-53
_AGREEING = 1e-13  # bounds that lie this close are exact
_OVERCOUNT = 1e-6  # more than rounding can take off the chance of what was dropped


class Round(NamedTuple):
    """What the elimination gave at one threshold."""

    answer: Answer
    pairs: int
    log_dropped: float  # ln of the most that any unit dropped
    log_next: float  # ln of the highest threshold at which anything more would be kept


class _Found(NamedTuple):
    """The record of a round, with its weights, and ln of what each unit dropped."""

    record: Record
    weight: Array
    dropped: Array
    dropped_unparted: Array
    stop: Array


class Elimination:
    """The question's system must not have been reduced. `shape` is None if it is too wide.

    An impatient elimination does not look long for a tree, or for one too wide to be of use.
    """

    def __init__(self, question: Question, is_impatient: bool = False) -> None:
        self.question = question
        system = question.system
        self.leaves, self._units, self._count = leaves_of(
            system, every_vertex=question.outages, benefits=question.benefits
        )
        self._limits = _limits(question.system) if is_impatient else (2 * SLOTS, math.inf)
        self.shape: Shape | None = shape_of(self.leaves, *self._limits, 0)
        self._attempts = 1
        self._pair_start = np.zeros(1, np.int64)
        self._first_join = len(self.leaves.item) + 1
        self._logs = np.stack([system.log_p, system.log_q], axis=1)
        self._chances = wide.from_logs(self._logs)
        # The benefit of a link that seldom works lies in the ways in which it does. So dropping
        # takes each such link to work now and then, which adds a little to the whole chance.
        self._guide, self._log_guide_mass = self._logs, 0.0
        if question.benefits:
            seldom = self._logs[:, HOLDS] < math.log(0.01)
            self._guide = self._logs.copy()
            least = -math.log(100 + seldom.sum())
            self._guide[:, HOLDS] = np.maximum(self._logs[:, HOLDS], least)
            self._log_guide_mass = seldom.sum() * math.exp(least)

    def try_more_orders(self, attempts: int) -> None:
        """Plan the tree with other ways to break ties, and keep the narrowest."""
        shapes = [
            shape_of(self.leaves, *self._limits, at) for at in range(self._attempts, attempts)
        ]
        self._attempts = max(self._attempts, attempts)
        found = [shape for shape in (self.shape, *shapes) if shape is not None]
        self.shape = min(found, key=lambda shape: shape.pairs, default=None)

    @property
    def pairs_so_far(self) -> int:
        """How far the latest round has come. Another thread may ask while it runs."""
        return int(self._pair_start.max())

    def joined(
        self, log_threshold: float, most_pairs: int, most_bytes: int, stop: Array
    ) -> tuple[Record, float] | None:
        """Join the tables, and return their record and the `log_next` of a `Round`.

        Returns None for lack of room, or when `stop` is raised.
        """
        question, shape, leaves = self.question, self.shape, self.leaves
        assert shape is not None
        is_summed = question.system.summed
        effort = Effort(
            threshold=complex(wide.from_logs(np.array(log_threshold))),
            tiny=_TINY_JOIN,
            riders=question.system.graph.vertices * is_summed,
            impossible=question.benefits,
            most_bytes=most_bytes,
            bytes_a_state=16 * (1 + question.benefits),
            bytes_a_value=16 * (is_summed + question.benefits),
        )
        guide = self._chances if self._guide is self._logs else wide.from_logs(self._guide)
        room, riders = room_for(leaves, shape, most_pairs, is_summed)
        self._pair_start = room.record.pair_start
        write_leaves(leaves, shape.tree, guide, effort, room, riders)
        fits, threshold = join_tables(leaves, shape.tree, guide, effort, room, riders, stop)
        return (room.record, float(wide.to_logs(np.array(threshold)))) if fits else None

    def at(
        self, log_threshold: float, most_pairs: int, most_bytes: int, stop: Array
    ) -> Round | None:
        """Drop the pairs below a threshold. Return None for lack of room, or on `stop`."""
        try:
            joined = self.joined(log_threshold, most_pairs, most_bytes, stop)
            return joined and self._evaluated(*joined, stop)
        except MemoryError:
            return None

    def _evaluated(self, record: Record, log_next: float, stop: Array) -> Round | None:
        is_summed = self.question.system.summed
        dropped = wide.to_logs(np.stack([record.dropped, record.dropped_unparted]))
        dropped += self._log_guide_mass + _OVERCOUNT
        found = _Found(record, self._weights(record, stop), dropped[0], dropped[1], stop)
        answer = self._lost_demand(found) if is_summed else self._probability(found)
        pairs, log_dropped = int(record.pair_start[-1]), float(dropped[0].max(initial=-np.inf))
        return None if stop[0] else Round(answer, pairs, log_dropped, log_next)

    def _weights(self, record: Record, stop: Array) -> Array:
        weight = np.empty(record.state_start[-1], complex)
        weight[: record.state_start[self._first_join]] = wide.ONE
        is_own = record.own_states != NONE
        weight[record.own_states[is_own]] = self._chances[self.leaves.item][is_own]
        lost = np.empty(np.diff(record.state_start).max())
        evaluators.weigh(record, self._first_join, weight, lost, stop)
        return weight

    def _last_states(self, record: Record) -> tuple[Array, Array]:
        """Return the states of the units' last tables, (units, 2), and which of them exist."""
        states = record.state_start[record.last_table][:, None] + np.arange(2)
        exists = states < record.state_start[record.last_table + 1][:, None]
        return np.where(exists, states, 0), exists

    def _outside(self, found: _Found, counted: Array) -> tuple[Array, Array]:
        """Go down from these of the last states. Return the values, and each vertex's outage."""
        record = found.record
        outside = np.full(record.value_start[record.state_start[-1]], wide.ZERO)
        outside[record.value_start[counted]] = wide.ONE
        outage = np.full(self.question.system.graph.vertices, wide.ZERO)
        evaluators.look_down(record, self._first_join, found.weight, outside, outage, found.stop)
        return outside, wide.to_logs(outage)

    def _halves(self, record: Record, by_state: Array) -> Halves:
        """Read each item's two sums off the states of its leaf."""
        items, is_item = self.leaves.item, self.leaves.item != NONE
        unit, sums = np.full(len(self._logs), NONE), np.full((len(self._logs), 2), -np.inf)
        unit[items[is_item]] = self.leaves.unit[is_item]
        sums[items[is_item]] = wide.to_logs(by_state[record.own_states[is_item]])
        log_p = self._logs[:, FAILS]
        return Halves(unit, sums[:, FAILS], sums[:, HOLDS], log_p, log_p - self._guide[:, HOLDS])

    def _rounding(self, found: _Found, passes: int) -> float:
        """Bound the relative error of rounding, after so many passes beyond `weigh`.

        Where nothing was dropped the answer counts as exact, and gets no allowance.
        """
        record = found.record
        if not np.any(found.dropped > -np.inf):
            return 0.0
        steps = len(record.state_start) + passes * int(record.pair_start[-1])
        return 4 * _ROUNDING * steps

    def _probability(self, found: _Found) -> Answer:
        """Return R or U, and the benefits if they are wanted."""
        question, record = self.question, found.record
        states, exists = self._last_states(record)
        logs = np.where(exists, wide.to_logs(found.weight[states]), -np.inf)
        parted, joined = (
            np.where(record.is_parted == which, logs, -np.inf).max(axis=1)
            for which in (True, False)
        )
        hazards = composing.unit_hazards(parted, joined, found.dropped, found.dropped_unparted)
        is_lost = np.any((question.system.weight > 0) & (self._units.is_found == 0))
        low, high = (math.inf if is_lost else hazard.total(row) for row in hazards)
        interval = question.interval_of_hazards(low, low, high)
        if not question.benefits:
            return _finished(Answer(interval), self._rounding(found, 0), 0)
        # A benefit is a difference, so it is taken of the smaller of R and U.
        by_u = parted < joined
        outside, _ = self._outside(found, states[exists & (record.is_parted == by_u[:, None])])
        halves = self._halves(record, outside)
        dropped = np.where(by_u, found.dropped, found.dropped_unparted)
        factor = np.stack([composing.others_joined(row) for row in hazards[::-1]])
        factor -= math.inf if is_lost else 0
        rounding = self._rounding(found, 1)
        leeway = Leeway(
            dropped, np.full(len(dropped), -np.inf), factor[0], factor[1], counts_success=~by_u
        )
        rows = composing.benefit_bounds(halves, leeway, rounding)
        return _finished(self._with_benefits(Answer(interval), rows, halves, record), rounding, 0)

    def _lost_demand(self, found: _Found) -> Answer:
        """Return the lost demand, and the outages or the benefits."""
        question, record, units = self.question, found.record, self._units
        system = question.system
        states, exists = self._last_states(record)
        outside, seen = self._outside(found, states[exists])
        seen[units.is_found == 0] = 0
        dropped = np.append(found.dropped, -np.inf)[units.of_vertex]
        within = np.minimum(np.stack([seen, np.logaddexp(seen, dropped)]), 0)
        outages = within.copy()
        for row in outages:
            composing.hand_down(units, self._count, row)
        outages[0] = np.clip(log_alone(system), outages[0], outages[1])
        demand = hazard.logs(system.weight)
        low, high = (hazard.total(row + demand) for row in outages)
        answer = Answer(Interval(low, low, high))
        if not question.benefits:
            answer = replace(answer, log_outages=outages[[0, 0, 1]])
            return _finished(answer, self._rounding(found, 1), system.log_greatest_loss)
        most, least = demand.copy(), demand.copy()
        composing.hand_up(units, self._count, within[0], most)
        composing.hand_up(units, self._count, within[1], least)
        halves = self._halves(record, self._loss_derivatives(found, outside, wide.from_logs(least)))
        in_units = units.of_vertex != NONE
        whole, uncertain = np.full((2, self._count), -np.inf)
        np.logaddexp.at(whole, units.of_vertex[in_units], least[in_units])
        doubt = composing.log_difference(most, least)
        np.logaddexp.at(uncertain, units.of_vertex[in_units], doubt[in_units])
        factor = composing.log_difference(np.zeros(1), outages[::-1, units.top[: self._count]])
        rounding = self._rounding(found, 3)
        leeway = Leeway(
            found.dropped + whole, uncertain, factor[0], factor[1], np.zeros(self._count, bool)
        )
        rows = composing.benefit_bounds(halves, leeway, rounding)
        return _finished(
            self._with_benefits(answer, rows, halves, record), rounding, system.log_greatest_loss
        )

    def _loss_derivatives(self, found: _Found, outside: Array, demand: Array) -> Array:
        record, weight, stop = found.record, found.weight, found.stop
        carried, loss = np.full(len(outside), wide.ZERO), np.full(len(weight), wide.ZERO)
        evaluators.carry_demand(record, self._first_join, weight, demand, carried, stop)
        passes = weight, outside, demand, carried
        evaluators.look_down_at_loss(record, self._first_join, passes, loss, stop)
        return loss

    def _with_benefits(self, answer: Answer, rows: Array, halves: Halves, record: Record) -> Answer:
        """Add the benefits. An item that never fails shows its derivative only if nothing went."""
        birnbaum = rows[3]
        birnbaum[(halves.log_p == -np.inf) & ~np.append(record.is_whole, True)[halves.unit]] = (
            np.nan
        )
        most = halves.log_p + self.question.system.log_greatest_loss
        benefits = np.minimum(rows[:3], np.minimum(most, answer.interval.high))
        return replace(answer, log_benefits=benefits, log_birnbaum=birnbaum)


def _limits(system: System) -> tuple[int, float]:
    """Return the widest order that is worth finding, and the steps that the search may take."""
    failure = np.exp(system.graph.log_p).sum() / max(system.graph.edges, 1)
    widest = max(_EXACT_WIDTH, _MOST_FAILURES / max(failure, 1 / SLOTS / 2 * _MOST_FAILURES))
    return int(widest), _PATIENCE + _PATIENCE_AN_ITEM * system.items


def _finished(answer: Answer, rounding: float, log_greatest: float) -> Answer:
    """Call bounds that agree exact, and widen any others by what rounding may have done."""
    interval, outages, benefits = np.array(answer.interval), answer.log_outages, answer.log_benefits
    with np.errstate(invalid="ignore"):
        agree = not rounding or not any(
            rows is not None and np.any(rows[2] - rows[1] > _AGREEING)
            for rows in (interval, outages, benefits)
        )

    def finished(rows: Array, ceiling: float) -> Array:
        if agree:
            return rows[[0, 0, 0]]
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
    )
