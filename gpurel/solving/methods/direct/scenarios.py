"""The size of the loss over weighted scenarios, by direct trials. docs/scenarios.md explains it."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.reduction.terminals import distances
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
from gpurel.sampler.stream import GROUP
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.solving.methods.direct.balancing import Balance, BalancingJob, Summed
from gpurel.solving.statistics.chernoff import by_squares, chernoff_hoeffding
from gpurel.solving.statistics.rounds import PATIENCE, ROUGH_RTOL, samples_needed

_A_STAGE = 1 << 14  # scenarios, so that no stage has more sums than these
_FIRST_TRIALS, _FIRST_STEPS = 1 << 16, 1 << 28
_MARGIN = 1.4  # on the predicted trials, also for the smaller alpha of the next round
_SLACK = 1e-12  # for rounding in the part that is summed exactly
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

    answer: Answer  # the mean loss, and each vertex's outage
    passing: Array  # (3, levels): the chance of losing more than each, and its bounds
    by_scenario: Array
    shortfall: Answer  # the part of the loss that is for want of supply


class _Sums:
    """The sums of trials that were shared out together.

    A trial counts by its worth, as a share of the greatest.
    """

    def __init__(self, vertices: int, levels: int, weights: Array, count: int) -> None:
        shares = np.ceil(weights * count / GROUP * (1 - 1e-12))
        self.groups = np.maximum(shares, 1).astype(np.int64)
        self.each = weights / (GROUP * self.groups)  # the weight of one trial
        self.worth = np.rint(self.each / self.each.max() * WHOLE_WORTH).astype(np.uint32)
        self.outages = np.zeros(vertices)
        self.passed = np.zeros(levels + 1)
        self.losses, self.trials = np.zeros(len(weights)), np.zeros(len(weights), np.int64)
        self.squares = self.short = 0.0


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
        error, count = latest.answer.interval.error, max(latest.answer.samples, count)
        best = latest if best is None or error <= best.answer.interval.error else best
        if latest.answer.converged and error <= options.rtol:
            return latest
        rough = count * min(trials.growth(error, max(options.rtol, rough_rtol)), _MOST_GROWTH)
        if run.stopped or (error > rough_rtol and rough * trials.size > PATIENCE):
            cause = None if run.stopped else _TOO_RARE
            return best._replace(answer=replace(best.answer, converged=False, cause=cause))
        most = _MOST_GROWTH if options.time_limit is None else _MOST_GROWTH_IN_TIME
        count = math.ceil(count * min(_MARGIN * trials.growth(error, options.rtol), most))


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
        self._latest = 0.0, 0.0, 0.0, 0.0  # the sums of the terms and squares, a term's unit, alpha
        self._weights, self._rest = ensemble.weights, 1.0  # of the trials; their chance together
        self.first_count = _FIRST_TRIALS
        if isinstance(model, System):
            self._lay_out(model, ensemble, levels)
        else:
            self._sum_up(model, ensemble)

    def _lay_out(self, system: System, ensemble: Ensemble, levels: Array) -> None:
        near, distance = distances(system)
        order = np.append(near, np.flatnonzero(distance < 0))
        self._place = np.argsort(order)
        self._table = table = scenario_table(
            system.renumbered(self._place), ensemble.column, levels
        )
        is_sure = system.graph.log_p == -np.inf
        is_sure[system.risks.exposures[:, 0]] = False
        self._can_be_out = distances(system.only(is_sure))[1] < 0
        self._whole = float(system.weight.sum())
        self._most = float(system.weight[self._can_be_out].sum())
        most = table.varying.demand[self._place][self._can_be_out].sum()
        self._can_pass, self.size = table.varying.levels < most, len(table.arcs.in_arc) + 1
        nothing = np.zeros(len(order)), np.zeros(len(levels) + 1)
        self._summed = Summed(np.ones(1), 0 * ensemble.weights, 0, *nothing)

    def _sum_up(self, model: Balance, ensemble: Ensemble) -> None:
        self._table, self._place, self.size = model, np.arange(len(model.demand)), model.size
        self._can_be_out = model.islands.can_be_out(model.items)
        self._whole, self._most = float(model.demand.sum()), float(model.demand @ self._can_be_out)
        self._can_pass = model.levels < self._most
        self._summed = model.summed(ensemble.failures, ensemble.weights)
        self._rest = float(ensemble.weights @ self._summed.rest)
        if self._rest:
            self._weights = ensemble.weights * self._summed.rest / self._rest
        self.first_count = min(_FIRST_TRIALS, _FIRST_STEPS // model.size + 1)

    def growth(self, error: float, rtol: float) -> float:
        """Predict how many times the trials of the latest round would meet rtol."""
        if not isinstance(self._table, Balance):  # checkpoints know plain rounds by these counts
            return (error / rtol) ** 2
        total, squares, unit, alpha = self._latest
        summed = self._ensemble.weights @ self._summed.by_scenario

        def error_with(tenths: int) -> float:
            times = tenths / 10
            above = by_squares(total * times, squares * times, alpha)[1] / times - total
            return float(above * unit / max(summed + total * unit, 1e-300))

        return max(samples_needed(error_with, rtol, 1.05) / 10, 1)

    def round(self, counts: list[int], alpha: float) -> Sizes:
        """Run a lot of trials up to each count. Each is shared out by weight, in whole groups."""
        weights, lots = self._weights, []
        for before, count in pairwise([0, *counts]):
            sums = _Sums(len(self._place), len(self._can_pass), weights, count - before)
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
        job: AnyJob = (
            BalancingJob(table, scenarios)
            if isinstance(table, Balance)
            else Job(table, TRIALS._replace(scenarios=scenarios), (LOSSES,))
        )
        tally = self._run.tally(name, job, GROUP * int(starts[-1]), lot=[before, count])
        sums.trials[rows] = np.diff(np.minimum(GROUP * starts, tally.chains))
        sums.losses[rows] = tally.totals.floats("losses", len(starts) - 1) / WHOLE_DEMAND
        sums.outages += tally.totals.floats("outages", len(sums.outages)) / WHOLE_WORTH
        sums.passed += tally.totals.floats("levels", len(sums.passed)) / WHOLE_WORTH
        sums.short += tally.totals.number("short") / WHOLE_WORTH
        sums.squares += tally.totals.number("squares") / (WHOLE_DEMAND >> SQUARED_BITS) ** 2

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
        squares = sum(scale**2 * lot.squares for lot, scale in scaled)
        self._latest = total, squares, unit * self._rest, alpha
        out = np.sum([scale * lot.outages for lot, scale in scaled], axis=0)
        passed = np.sum([scale * lot.passed for lot, scale in scaled], axis=0)
        outages = chances(out[self._place], summed.outages, self._can_be_out)
        answer = mean(total, float(self._ensemble.weights @ summed.by_scenario))
        # A trial's shortfall is at most its loss, so the same squares bound its spread.
        short = mean(sum(scale * lot.short for lot, scale in scaled), summed.short)
        with np.errstate(invalid="ignore"):
            losses, tried = np.sum([(lot.losses, lot.trials) for lot in lots], axis=0)
            by_scenario = (summed.by_scenario + summed.rest * losses / tried) * self._whole
        above = (np.cumsum(each[::-1])[::-1][1:] for each in (passed, summed.passed))
        passing = chances(next(above), next(above), self._can_pass)
        return Sizes(replace(answer, log_outages=hazard.logs(outages)), passing, by_scenario, short)
