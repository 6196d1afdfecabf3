"""The rows of a wide network: one job pops them all, each group of chains with its own row.

Each row has its own bound B, pilot and score, and so its own exact interval. The derivative of ln R
by a link's p is (P(it is down | connected) - p) / (p q), which the same chains' samples give.
"""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpurel.backends.protocol import ALIGNMENT, GROUP
from gpurel.batching.answers import Answers
from gpurel.batching.questions import Rows
from gpurel.graphs.blocks import split_blocks
from gpurel.graphs.cores import cut_off, glued
from gpurel.jobs.job import Job, popping
from gpurel.jobs.scenarios import Scenarios
from gpurel.jobs.statistics import ROW_ABSENT, ROW_SCORES, Statistic
from gpurel.jobs.table import arc_table
from gpurel.methods.answer import Answer, Quantity
from gpurel.methods.popping.costs import chain_steps
from gpurel.methods.popping.goal import Goal
from gpurel.methods.popping.jobs import pop_limit
from gpurel.methods.popping.windows.choice import LEAST_STEPS, LEAST_STEPS_AN_EDGE
from gpurel.model.graph import digest
from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.planning.probability import OFTEN
from gpurel.reduction.pipeline import Rules, reduce
from gpurel.runs.run import Run
from gpurel.runs.stage import NO_CHAINS
from gpurel.statistics.intervals import PLANNING_ALPHA, garwood

STAGE = "rows from"  # checkpoints know the stages by this

# Rows times links in one stage. With gradients, a checkpoint has a sum for each.
_VALUES_A_STAGE, _VALUES_WITH_GRADIENT = 1 << 22, 1 << 19
_LEAST_HAZARD = 1e-200
_PILOT_SHARE = 8  # a second pilot takes one part in this many of the chains that seem needed
_MOST_STEPS = 1e13  # of a row whose gradient is wanted
_WORTH_REDUCING, _STEPS_TO_REDUCE = 0.75, 2e7  # the share of edges that are left; a row's cost


class _Counts(NamedTuple):
    chains: Array  # (rows,)
    scores: Array  # (rows,)
    absent: Array  # (rows, links), or with no columns


def pop_rows(run: Run, rows: Rows, answers: Answers) -> None:
    """Answer the rows that gain by it. Those that another method does sooner are left."""
    popper = run.prepare(rows.links, lambda: _Popper(run, rows, answers))
    values = _VALUES_A_STAGE if answers.gradient is None else _VALUES_WITH_GRADIENT
    step = max(values // rows.links, 1)
    run.progress.expect((run.options.chains or 0) * len(rows))
    for first in range(0, len(rows), step):
        if popper is not None and not run.stopped:
            popper.answer(first, rows.only(slice(first, first + step)))


class _Popper:
    def __init__(self, run: Run, rows: Rows, answers: Answers) -> None:
        self._run, self._answers, self._quantity = run, answers, rows.template.quantity
        system, options = rows.template.system, run.options
        self._graph = system.graph.only(system.graph.ends[:, 0] != system.graph.ends[:, 1])
        # Merged edges would have other probabilities in each row, so the blocks are only split.
        self._core = glued(split_blocks(self._graph) if options.reduce else self._graph)
        self._table = replace(arc_table(self._core, directed=False), columns=rows.links)
        self._source = popping(pop_limit(system.graph, False, options))
        self._most_steps = _MOST_STEPS
        if answers.gradient is None and options.reduce and options.chains is None:
            self._most_steps = max(LEAST_STEPS, LEAST_STEPS_AN_EDGE * self._core.edges)
            if reduce(system, Rules()).plain.edges < _WORTH_REDUCING * self._core.edges:
                self._most_steps = _STEPS_TO_REDUCE

    def answer(self, first: int, rows: Rows) -> None:
        """Run the stages of some consecutive rows."""
        run, start, name = self._run, time.monotonic(), f"{STAGE} {first}"
        chances = tuple(map(np.ascontiguousarray, rows.chances()))
        goals = self._goals(*chances)
        wanted, pilot = np.zeros(len(rows), np.int64), None
        wanted[list(goals)] = run.options.chains or ALIGNMENT
        if run.options.chains is None:
            wanted, pilot = self._sized(name, chances, goals, wanted)
        statistics = (ROW_SCORES,) if self._answers.gradient is None else (ROW_SCORES, ROW_ABSENT)
        main = self._counted(f"{name}: main", chances, wanted, statistics)
        seconds = (time.monotonic() - start) / max(int(np.count_nonzero(wanted)), 1)
        for row in np.flatnonzero(wanted).tolist():
            is_whole = main.chains[row] == wanted[row]
            best = main if is_whole or not pilot or main.chains[row] > pilot.chains[row] else pilot
            answer = _answer_of(goals[row], int(best.scores[row]), int(best.chains[row]))
            is_met = run.options.chains is not None or answer.interval.within(run.options.rtol)
            answer = replace(answer, converged=bool(is_whole and is_met))
            self._answers.record(first + row, answer, run.backends, seconds)
            if main.absent.size and main.chains[row]:
                found = self._gradient(answer, main, row, chances[0][row], chances[1][row])
                self._answers.record_gradient(first + row, *found)

    def _goals(self, p: Array, q: Array) -> dict[int, Goal]:
        """Return the goal of each row that can be popped, and that is not too rare for it."""
        options, arcs, hazards = self._run.options, self._table.arcs, np.zeros(len(p))
        _add_hazards(arcs.start, arcs.column, p, q, hazards)
        is_auto = options.method == "auto" and options.chains is None
        is_of_u = self._quantity is Quantity.UNRELIABILITY
        least = math.exp(OFTEN) if is_auto and is_of_u else _LEAST_HAZARD
        is_fit = (least < hazards) & (hazards < np.inf)
        for row in np.flatnonzero(is_fit & (q.min(axis=1) == 0)):
            is_fit[row] = not cut_off(self._graph.only(q[row, self._graph.columns] > 0), None).size
        precision = options.rtol, 1 - options.confidence_level
        return {
            row: Goal(self._quantity, math.log(hazards[row]), *precision)
            for row in np.flatnonzero(is_fit).tolist()
        }

    def _sized(
        self, name: str, chances: tuple[Array, ...], goals: dict[int, Goal], wanted: Array
    ) -> tuple[Array, _Counts]:
        """Run two pilots. Return each row's main chains, or 0 to leave it; and the pilots' sums."""
        first, more = self._counted(f"{name}: pilot", chances, wanted), np.zeros_like(wanted)
        for row, goal in goals.items():
            mean = float(first.scores[row] / max(first.chains[row], 1))
            rough = goal.rough_chains(mean)
            if rough * chain_steps(self._core, mean) > self._most_steps and not self._run.stopped:
                wanted[row] = 0
            else:
                more[row] = min(rough, self._most_steps) / _PILOT_SHARE // ALIGNMENT * ALIGNMENT
        second = self._counted(f"{name}: second pilot", chances, more)
        pilot = _Counts(first.chains + second.chains, first.scores + second.scores, first.absent)
        for row in () if self._run.stopped else np.flatnonzero(wanted).tolist():
            totals = garwood(int(pilot.scores[row]), PLANNING_ALPHA)
            chains = goals[row].chains(*(total / pilot.chains[row] for total in totals))
            wanted[row] = (chains + -chains % ALIGNMENT) * (chains < _MOST_STEPS)
        return wanted, pilot

    def _counted(
        self,
        name: str,
        chances: tuple[Array, ...],
        wanted: Array,
        statistics: tuple[Statistic, ...] = (ROW_SCORES,),
    ) -> _Counts:
        """Run so many chains for each row."""
        run, rows, links = self._run, len(wanted), self._table.columns * (ROW_ABSENT in statistics)
        groups = np.append(0, np.cumsum(-(-wanted // GROUP)))
        scenarios = Scenarios(chances, groups, np.ones(rows, np.uint32), 0, -wanted.max() % GROUP)
        stage = f"{name} {digest(wanted)[:12]}"
        if not run.has_begun(stage) and run.has_begun_like(f"{name} ") and "pilot" not in name:
            run.note_once("the checkpoint's rows are for another precision, so these run afresh")
        job = Job(self._table, self._source._replace(scenarios=scenarios), statistics)
        tally = run.tally(stage, job, GROUP * int(groups[-1])) if wanted.any() else NO_CHAINS
        return _Counts(
            np.diff(scenarios.spans(0, tally.chains))[:, 0],
            tally.totals.integers("row_scores", rows),
            tally.totals.floats("row_absent", rows * links).reshape(rows, links),
        )

    def _gradient(
        self, answer: Answer, main: _Counts, row: int, p: Array, q: Array
    ) -> tuple[Array, Array]:
        """Return the derivatives of ln(value) and their errors. Samples show none at 0 or 1."""
        chains, columns = int(main.chains[row]), self._core.columns
        down, p, q = main.absent[row, columns], p[columns], q[columns]
        variance = np.where(p * q > 0, p * q, np.nan)
        # A link that was seldom seen down, or up, still has about the error of one such sight.
        share = (down + 0.5) / (chains + 1)
        slope, error = (
            (down / chains - p) / variance,
            np.sqrt(share * (1 - share) / chains) / variance,
        )
        if self._quantity is Quantity.UNRELIABILITY:
            # A chain's score is independent of its sample, so their errors add in squares.
            u = math.exp(answer.interval.value)
            of_score = math.sqrt(main.scores[row]) / chains / u
            slope, error = -slope * (1 - u) / u, np.hypot(error, slope * of_score) * (1 - u) / u
        found = np.zeros((2, self._table.columns))
        found[:, columns] = slope, error
        return found[0], found[1]


def _answer_of(goal: Goal, score: int, chains: int) -> Answer:
    return Answer(goal.interval(score, chains), "popping", chains) if chains else goal.sure_answer()


@kernel
def _add_hazards(start: Array, column: Array, p: Array, q: Array, hazards: Array) -> None:
    """Find -ln B for each row, where B is the chance that every vertex keeps an arc."""
    for row in range(len(hazards)):
        for v in range(1, len(start) - 1):
            none, some = 1.0, 0.0
            for arc in range(start[v], start[v + 1]):
                some += none * q[row, column[arc]]
                none *= p[row, column[arc]]
            if some == 0:
                hazards[row] = math.inf
            else:
                hazards[row] -= math.log1p(-none) if none < 0.5 else math.log(some)
