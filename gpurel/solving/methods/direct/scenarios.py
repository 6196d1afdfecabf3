"""The size of the loss over weighted scenarios, by direct trials. docs/scenarios.md explains it."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.reduction.terminals import distances, is_sure
from gpurel.problem.system import System
from gpurel.runs.jobs import AnyJob
from gpurel.runs.run import Run
from gpurel.sampler.jobs.job import TRIALS, Job
from gpurel.sampler.jobs.scenarios import (
    SQUARED_BITS,
    WHOLE_DEMAND,
    WHOLE_WORTH,
    Scenarios,
    scenario_table,
)
from gpurel.sampler.jobs.statistics import LOSSES
from gpurel.sampler.jobs.table import ArcTable
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.stream import GROUP
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.solving.methods.direct.balancing import WHOLE_BENEFIT, Balance, BalancingJob, Summed
from gpurel.solving.statistics.chernoff import by_squares, chernoff_hoeffding
from gpurel.solving.statistics.rounds import PATIENCE, ROUGH_RTOL, samples_needed

_A_STAGE = 1 << 14  # scenarios, so that no stage has more sums than these
_FIRST_TRIALS, _FIRST_STEPS = 1 << 16, 1 << 28
_MARGIN = 1.4  # on the predicted trials, also for the smaller alpha of the next round
_SLACK = 1e-10  # for rounding in the part that is summed exactly
_MOST_GROWTH, _MOST_GROWTH_IN_TIME = 64, 4  # of the trials, from one round to the next
_TOO_RARE = (
    "losses are too rare for direct trials to meet rtol; chains sets their number, and outage "
    "finds a rare mean loss for one set of probabilities"
)


class Ensemble(NamedTuple):
    """Scenarios. Side by side, the arrays of `failures` have a column for each item that varies."""

    failures: tuple[Array, ...]
    column: Array  # (items,) where they give each item of the system, or FIXED
    weights: Array  # (scenarios,) which sum to 1


class Sizes(NamedTuple):
    """What one round of trials shows."""

    answer: Answer  # the mean loss, each vertex's outage, and perhaps each column's benefit
    passing: Array  # (3, levels): the chance of losing more than each, and its bounds
    by_scenario: Array
    shortfall: Answer  # the part of the loss that is for want of supply


class _Terms(NamedTuple):
    """A mean that has to meet rtol. It is `known` plus the sum of some terms, in their unit."""

    known: float
    total: float
    squares: float


class _Sums:
    """The sums of trials that were shared out together.

    A trial counts by its worth, as a share of the greatest.
    """

    def __init__(self, weights: Array, count: int) -> None:
        shares = np.ceil(weights * count / GROUP * (1 - 1e-12))
        self.groups = np.maximum(shares, 1).astype(np.int64)
        self.each = weights / (GROUP * self.groups)  # the weight of one trial
        self.worth = np.rint(self.each / self.each.max() * WHOLE_WORTH).astype(np.uint32)
        self.losses, self.trials = np.zeros(len(weights)), np.zeros(len(weights), np.int64)
        self.totals = Totals()  # of all stages; those by scenario mean nothing


def error_of(answer: Answer) -> float:
    """Return the least rtol that the loss meets, and the greatest benefit if there are any."""
    if (rows := answer.log_benefits) is None:
        return answer.interval.error
    greatest = Interval(*rows[:, np.nan_to_num(rows[0], nan=-np.inf).argmax()].tolist())
    return max(answer.interval.error, greatest.error)


def sizes(
    run: Run,
    model: System | Balance,
    ensemble: Ensemble,
    levels: Array,
    rough_rtol: float = ROUGH_RTOL,
) -> Sizes:
    """Run rounds of more and more trials, until the mean loss meets rtol. `levels` must rise.

    The probabilities of `model` are the greatest that any scenario has. A `Balance` has an outage
    for each node, and not for each vertex. It gives up if even `rough_rtol` would take too long.
    """
    options, alpha = run.options, 1 - run.options.confidence_level
    trials = _Trials(run, model, ensemble, levels)
    if options.chains is not None:
        return trials.round(_extensions(run, options.chains), alpha)
    count, best = trials.first_count, None
    while True:
        alpha /= 2  # so that whichever round is the last, all of them hold together
        latest = trials.round([count], alpha)
        error, count = error_of(latest.answer), max(latest.answer.samples, count)
        best = latest if best is None or error <= error_of(best.answer) else best
        if latest.answer.converged and error <= options.rtol:
            return latest
        rough = count * min(trials.growth(error, max(options.rtol, rough_rtol)), _MOST_GROWTH)
        if run.stopped or (error > rough_rtol and rough * trials.size > PATIENCE):
            cause = None if run.stopped else _TOO_RARE
            return best._replace(answer=replace(best.answer, converged=False, cause=cause))
        most = _MOST_GROWTH if options.time_limit is None else _MOST_GROWTH_IN_TIME
        count = math.ceil(count * min(_MARGIN * trials.growth(error, options.rtol), most))
        count = trials.deepened(count)


def _extensions(run: Run, count: int) -> list[int]:
    """Return the numbers of trials from which the checkpoint was extended to `count`, and that."""
    before = {segment.lot[1]: segment.lot[0] for segment in run.begun() if segment.lot}
    before.setdefault(count, max((each for each in before if each < count), default=0))
    counts = [count]
    while 0 < before.get(counts[0], 0) < counts[0]:
        counts.insert(0, before[counts[0]])
    return counts


class _Trials:
    def __init__(
        self, run: Run, model: System | Balance, ensemble: Ensemble, levels: Array
    ) -> None:
        self._run, self._ensemble = run, ensemble
        self._table: ArcTable | Balance
        self._latest = list[_Terms](), 0.0, 0.0  # of the latest round; a term's unit, and alpha
        self._weights, self._rest = ensemble.weights, 1.0  # of the trials; their chance together
        self.first_count = _FIRST_TRIALS
        if isinstance(model, System):
            self._lay_out(model, ensemble, levels)
        else:
            self._take(model, model.summed(ensemble.failures, ensemble.weights))

    def _lay_out(self, system: System, ensemble: Ensemble, levels: Array) -> None:
        near, distance = distances(system)
        order = np.append(near, np.flatnonzero(distance < 0))
        self._place = np.argsort(order)
        self._table = table = scenario_table(
            system.renumbered(self._place), ensemble.column, levels
        )
        self._can_be_out = distances(system.only(is_sure(system)))[1] < 0
        self._whole = float(system.weight.sum())
        self._most = float(system.weight[self._can_be_out].sum())
        most = table.varying.demand[self._place][self._can_be_out].sum()
        self._can_pass, self.size = table.varying.levels < most, len(table.arcs.in_arc) + 1
        nothing = np.zeros(len(order)), np.zeros(len(levels) + 1), np.zeros(0)
        self._summed = Summed(np.ones(1), 0 * ensemble.weights, 0, *nothing)

    def _take(self, model: Balance, summed: Summed) -> None:
        self._table, self._place, self.size = model, np.arange(len(model.demand)), model.size
        self._can_be_out = model.islands.can_be_out(model.items)
        self._whole, self._most = float(model.demand.sum()), float(model.demand @ self._can_be_out)
        self._can_pass = model.levels < self._most
        self._summed, ensemble = summed, self._ensemble
        self._rest = float(ensemble.weights @ self._summed.rest)
        if self._rest:
            self._weights = ensemble.weights * self._summed.rest / self._rest
        self.first_count = min(_FIRST_TRIALS, _FIRST_STEPS // model.size + 1)

    def deepened(self, count: int) -> int:
        """Sum more failures exactly, if that is less work than so many trials.

        Returns the trials to run next. A deeper sum may spare most, so those start low again.
        """
        if not isinstance(self._table, Balance):
            return count
        depth, states = self._table.deepest(count, len(self._weights))
        if depth <= self._table.depth:
            return count
        run, deeper, ensemble = self._run, replace(self._table, depth=depth), self._ensemble
        with run.clock.interruptible():
            summed = deeper.summed(ensemble.failures, ensemble.weights, lambda: run.stopped)
            if not run.stopped:
                self._take(deeper, summed)
        return max(states, self.first_count)

    def growth(self, error: float, rtol: float) -> float:
        """Predict how many times the trials of the latest round would meet rtol."""
        if not isinstance(self._table, Balance):  # checkpoints know plain rounds by these counts
            return (error / rtol) ** 2
        means, unit, alpha = self._latest

        def error_with(tenths: int) -> float:
            times = tenths / 10
            return max(
                _reach(squares * times, alpha) / times * unit / max(known + total * unit, 1e-300)
                for known, total, squares in means
            )

        return max(samples_needed(error_with, rtol, 1.05) / 10, 1)

    def round(self, counts: list[int], alpha: float) -> Sizes:
        """Run a lot of trials up to each count. Each is shared out by weight, in whole groups."""
        weights, lots = self._weights, []
        for before, count in pairwise([0, *counts]):
            sums = _Sums(weights, count - before)
            sums.each *= (count - before) / counts[-1]
            self._run.progress.expect(GROUP * int(sums.groups.sum()))
            for first in range(0, len(weights), _A_STAGE):
                if not self._run.stopped:
                    self._add_stage(sums, before, count, first)
            lots.append(sums)
        return self._read(lots, alpha)

    def _add_stage(self, sums: _Sums, before: int, count: int, first: int) -> None:
        name = f"{count} trials" + f" after {before}" * (before > 0) + f", from scenario {first}"
        rows = slice(first, first + _A_STAGE)
        starts = np.append(0, np.cumsum(sums.groups[rows]))
        failures = tuple(each[rows] for each in self._ensemble.failures)
        scenarios, table = Scenarios(failures, starts, sums.worth[rows]), self._table
        if isinstance(table, Balance) and table.depth > 1:
            name += f", with over {table.depth} failures"
        job: AnyJob = (
            BalancingJob(table, scenarios)
            if isinstance(table, Balance)
            else Job(table, TRIALS._replace(scenarios=scenarios), (LOSSES,))
        )
        tally = self._run.tally(name, job, GROUP * int(starts[-1]), lot=[before, count])
        sums.trials[rows] = np.diff(np.minimum(GROUP * starts, tally.chains))
        sums.losses[rows] = tally.totals.floats("losses", len(starts) - 1) / WHOLE_DEMAND
        sums.totals += tally.totals

    def _read(self, lots: list[_Sums], alpha: float) -> Sizes:
        unit = max(float(lot.each.max()) for lot in lots)  # the weight of the heaviest trial
        scaled = [(lot, float(lot.each.max()) / unit) for lot in lots]
        each = np.concatenate([lot.each for lot in lots])
        done = np.concatenate([lot.trials for lot in lots])
        # This is how the sums weigh a trial, in place of `each`.
        counted = np.concatenate([lot.worth / WHOLE_WORTH * lot.each.max() for lot in lots])
        trials, reached = int(done.sum()), float(done @ counted)
        rounding = float(done @ np.abs(counted - each))
        is_whole = all(np.all(lot.trials == GROUP * lot.groups) for lot in lots)
        unseen = 0.0 if is_whole else max(1 - float(done @ each), 0)

        summed, whole = self._summed, self._whole or 1
        slack = 1 + _SLACK * np.array([[0], [-1], [1]])

        def added(name: str, length: int) -> Array:
            found: Array = np.sum(
                [x * lot.totals.floats(name, length) for lot, x in scaled], axis=0
            )
            return found / WHOLE_WORTH

        def rows(total: Array, low: Array, high: Array, known: Array | float, most: Array) -> Array:
            low, high = np.maximum(low * unit - rounding, 0), high * unit + rounding + unseen
            value = total * unit / reached if reached else np.full_like(total, np.nan)
            tried = np.stack([np.clip(value, low, high), low, high])
            found: Array = np.minimum(known * slack + self._rest * tried, most)
            return found

        def chances(totals: Array, known: Array, most: Array) -> Array:
            return rows(totals, *chernoff_hoeffding(totals, max(trials, 1), alpha), known, most)

        def mean(total: float, known: float) -> Answer:
            ends = np.array([total, *by_squares(total, squares, alpha)])[:, None]
            lost = rows(ends[0], ends[1], ends[2], known, np.array(self._most / whole))[:, 0]
            interval = Interval(*hazard.logs(lost * self._whole).tolist())
            return Answer(interval, "direct", trials, is_whole)

        total = sum(scale * float(lot.losses @ lot.worth) / WHOLE_WORTH for lot, scale in scaled)
        squares = sum(scale**2 * lot.totals.number("squares") for lot, scale in scaled)
        squares /= (WHOLE_DEMAND >> SQUARED_BITS) ** 2
        known = float(self._ensemble.weights @ summed.by_scenario)
        self._latest = [_Terms(known, total, squares)], unit * self._rest, alpha
        out, passed = added("outages", len(self._place)), added("levels", len(self._can_pass) + 1)
        outages = chances(out[self._place], summed.outages, self._can_be_out)
        answer = mean(total, known)
        if isinstance(self._table, Balance) and self._table.hardens:
            benefits = self._benefits(self._table, sum((x.totals for x in lots), Totals()), trials)
            answer = replace(answer, log_benefits=hazard.logs(benefits * self._whole))
        # A trial's shortfall is at most its loss, so the same squares bound its spread.
        short = mean(float(added("short", 1)[0]), summed.short)
        with np.errstate(invalid="ignore"):
            losses, tried = np.sum([(lot.losses, lot.trials) for lot in lots], axis=0)
            by_scenario = (summed.by_scenario + summed.rest * losses / tried) * self._whole
        above = (np.cumsum(each[::-1])[::-1][1:] for each in (passed, summed.passed))
        passing = chances(next(above), next(above), self._can_pass)
        return Sizes(replace(answer, log_outages=hazard.logs(outages)), passing, by_scenario, short)

    def _benefits(self, table: Balance, totals: Totals, trials: int) -> Array:
        """Return each column's benefit and its bounds. With one scenario, all trials are alike."""
        known, (means, unit, alpha) = self._summed.benefits, self._latest
        falls, rises, squares = (
            totals.floats(name, len(known)) / WHOLE_BENEFIT
            for name in ("falls", "rises", "changes")
        )
        reach = np.vectorize(_reach)(squares, alpha) + trials / WHOLE_BENEFIT
        tried = falls - rises + np.outer([0, -1, 1], reach)
        tried = tried / trials if trials else np.array([[np.nan], [-1], [1]])
        most = np.bincount(table.items, table.failure, len(known)) * self._most / (self._whole or 1)
        slack = np.outer([0, -_SLACK, _SLACK], np.abs(known))
        found: Array = np.where(most > 0, np.clip(known + slack + self._rest * tried, 0, most), 0)
        if most.any() and unit:
            at = np.nan_to_num(found[0]).argmax()
            means.append(_Terms(known[at], falls[at] - rises[at], squares[at]))
        return found


def _reach(squares: float, alpha: float) -> float:
    """Return how far a sum of terms in [-1, 1] may lie from its mean."""
    return by_squares(0, squares, alpha)[1]
