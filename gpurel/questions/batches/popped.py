"""The rows of a wide network: one job pops them all, each group of chains with its own row.

Each row has its own bound B, pilot and score, and so its own exact interval. slopes.py has the
derivatives.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpurel.graphs.blocks import split_blocks
from gpurel.graphs.cores import cut_off, glued
from gpurel.graphs.graph import digest
from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.problem.reduction.pipeline import Rules, reduce
from gpurel.questions.batches.answers import Answers
from gpurel.questions.batches.questions import Rows
from gpurel.questions.batches.slopes import Slopes, popped_slopes
from gpurel.runs.checkpoints.records import Means
from gpurel.runs.jobs import AnyJob
from gpurel.runs.run import Run
from gpurel.runs.stage import NO_CHAINS
from gpurel.sampler.jobs.job import Job, Source, popping
from gpurel.sampler.jobs.scenarios import Scenarios
from gpurel.sampler.jobs.statistics import ROW_ABSENT, ROW_SCORES
from gpurel.sampler.jobs.table import arc_table
from gpurel.sampler.protocol import ALIGNMENT, GROUP
from gpurel.solving.methods.answer import Answer, Quantity
from gpurel.solving.methods.popping.bridges import LEAST_SEARCHED, BridgeSearch
from gpurel.solving.methods.popping.costs import chain_steps
from gpurel.solving.methods.popping.goal import Goal
from gpurel.solving.methods.popping.jobs import pop_limit
from gpurel.solving.methods.popping.windows.choice import LEAST_STEPS, LEAST_STEPS_AN_EDGE
from gpurel.solving.planning.probability import OFTEN
from gpurel.solving.statistics.bridges import Bridges
from gpurel.solving.statistics.intervals import PLANNING_ALPHA, garwood
from gpurel.solving.statistics.rounds import OUT_OF_REACH, PATIENCE

_STAGE = "rows from"  # checkpoints know the stages by this

# Rows times links in one stage. With gradients, a checkpoint has a sum for each.
_VALUES_A_STAGE, _VALUES_WITH_GRADIENT = 1 << 22, 1 << 19
_LEAST_HAZARD = 1e-200
_PILOT_SHARE = 8  # a second pilot takes one part in this many of the chains that seem needed
_MOST_STEPS = 1e13  # a row that needs more is left to other methods
_WORTH_REDUCING = 0.75  # reductions that leave a smaller share of the edges speed up a slow row
_STEPS_TO_REDUCE = 2e7  # what answering a row alone costs, with its reductions
_SEARCH_SHARE = 0.5  # of a time limit, for the first search
_MOST_GROWTH, _MARGIN = 8, 1.2  # of the samples that are searched, from one round to the next
_USUAL_RTOL = 0.01
_RARE_SEARCHED = 1 << 18  # samples; where failures are rare, other methods beat a longer search


_JobOf = Callable[[Source], AnyJob]


class _Counts(NamedTuple):
    chains: Array  # (rows,)
    scores: Array  # (rows,)
    links: Array  # (rows, links): each one's absences, or the times that it was found a bridge

    def plus(self, other: "_Counts") -> "_Counts":
        return _Counts._make(map(np.add, self, other))


def pop_rows(run: Run, rows: Rows, answers: Answers) -> dict[int, Slopes]:
    """Answer the rows that gain by it, and return the gradients that were wanted and found.

    A value or a gradient that another method finds sooner is left.
    """
    popper = run.dispatcher.prepare(rows.links, lambda: _Popper(run, rows, answers))
    values = _VALUES_A_STAGE if answers.slopes is None else _VALUES_WITH_GRADIENT
    step, slopes = max(values // rows.links, 1), dict[int, Slopes]()
    run.progress.expect((run.options.chains or 0) * len(rows))
    for first in range(0, len(rows), step):
        if popper is not None and not run.stopped:
            found = popper.answer(first, rows.only(slice(first, first + step)))
            slopes |= {first + row: each for row, each in found.items()}
    return slopes


class _Popper:
    _chances: tuple[Array, ...]  # p and q of the rows that are being answered

    def __init__(self, run: Run, rows: Rows, answers: Answers) -> None:
        self._run, self._answers, self._quantity = run, answers, rows.template.quantity
        system, options = rows.template.system, run.options
        self._graph = system.graph.only(system.graph.ends[:, 0] != system.graph.ends[:, 1])
        # Merged edges would have other probabilities in each row, so the blocks are only split.
        self._core = glued(split_blocks(self._graph) if options.reduce else self._graph)
        self._table = replace(arc_table(self._core, directed=False), columns=rows.links)
        self._source = popping(pop_limit(system.graph, False, options))
        self._search = BridgeSearch.of(self._scores(self._source), self._graph)
        # A run that may not search first pops every row, however long that takes.
        pops_all = answers.slopes is not None and not run.may_use(Means.ROW_BRIDGES)
        self._searching, self._most_steps = "late search" if pops_all else "search", _MOST_STEPS
        if options.reduce and options.chains is None and not pops_all:
            self._most_steps = max(LEAST_STEPS, LEAST_STEPS_AN_EDGE * self._core.edges)
            if reduce(system, Rules()).plain.edges < _WORTH_REDUCING * self._core.edges:
                self._most_steps = _STEPS_TO_REDUCE

    def answer(self, first: int, rows: Rows) -> dict[int, Slopes]:
        """Run the stages of some consecutive rows.

        A short search comes first, so that a run which is stopped still has gradients.
        """
        run, name = self._run, f"{_STAGE} {first}"
        self._chances = tuple(map(np.ascontiguousarray, rows.chances()))
        goals = self._goals(*self._chances)
        if self._answers.slopes is None:
            self._answer_values(first, goals, self._scores)
            return {}
        name, planned = f"{name}: {self._searching}", np.zeros(len(rows), np.int64)
        planned[list(goals)] = self._search.share_of(run.options.chains or LEAST_SEARCHED)
        with run.clock.share(_SEARCH_SHARE):
            searched = self._counted(f"{name} 0", planned, self._bridges)
        main = self._answer_values(first, goals, self._absences)
        slopes = self._gradients(name, goals, (main, searched), planned - searched.chains)
        for row in goals.keys() - slopes.keys():
            self._answers.reopen(first + row)
        return slopes

    def _answer_values(self, first: int, goals: dict[int, Goal], job_of: _JobOf) -> _Counts:
        """Settle the rows that are not too rare or too slow, and return their main chains' sums."""
        run, start, name = self._run, time.monotonic(), f"{_STAGE} {first}"
        if self._quantity is Quantity.UNRELIABILITY:
            goals = {row: goal for row, goal in goals.items() if not self._is_rare(goal)}
        wanted, pilot = np.zeros(len(self._chances[0]), np.int64), None
        wanted[list(goals)] = run.options.chains or ALIGNMENT
        if run.options.chains is None:
            wanted, pilot = self._sized(name, goals, wanted)
        stage = f"{name}: main"
        has_begun = any(stage in segment.stage for segment in run.begun(name))
        if has_begun and not run.begun(_stage(stage, wanted)):
            run.note_once("the checkpoint's rows are for another precision, so these run afresh")
        main = self._counted(stage, wanted, job_of)
        seconds = (time.monotonic() - start) / max(int(np.count_nonzero(wanted)), 1)
        for row in np.flatnonzero(wanted).tolist():
            is_whole = main.chains[row] == wanted[row]
            best = main if is_whole or not pilot or main.chains[row] > pilot.chains[row] else pilot
            answer = _answer_of(goals[row], int(best.scores[row]), int(best.chains[row]))
            is_met = run.options.chains is not None or answer.interval.within(run.options.rtol)
            answer = replace(answer, converged=bool(is_whole and is_met))
            self._answers.record(first + row, answer, run.backends, seconds)
        return main

    def _goals(self, p: Array, q: Array) -> dict[int, Goal]:
        """Return the goal of each row that can be popped."""
        options, arcs, hazards = self._run.options, self._table.arcs, np.zeros(len(p))
        _add_hazards(arcs.start, arcs.column, p, q, hazards)
        is_fit = (hazards > _LEAST_HAZARD) & (hazards < np.inf)
        for row in np.flatnonzero(is_fit & (q.min(axis=1) == 0)):
            is_fit[row] = not cut_off(self._graph.only(q[row, self._graph.columns] > 0), None).size
        precision = options.rtol, 1 - options.confidence_level
        return {
            row: Goal(self._quantity, math.log(hazards[row]), *precision)
            for row in np.flatnonzero(is_fit).tolist()
        }

    def _sized(self, name: str, goals: dict[int, Goal], wanted: Array) -> tuple[Array, _Counts]:
        """Run two pilots. Return each row's main chains, or 0 to leave it; and the pilots' sums."""
        first, more = self._counted(f"{name}: pilot", wanted, self._scores), np.zeros_like(wanted)
        for row, goal in goals.items():
            mean = float(first.scores[row] / max(first.chains[row], 1))
            rough = goal.rough_chains(mean)
            if rough * chain_steps(self._core, mean) > self._most_steps and not self._run.stopped:
                wanted[row] = 0
            else:
                more[row] = min(rough, self._most_steps) / _PILOT_SHARE // ALIGNMENT * ALIGNMENT
        second = self._counted(f"{name}: second pilot", more, self._scores)
        pilot = first.plus(second)
        for row in () if self._run.stopped else np.flatnonzero(wanted).tolist():
            totals = garwood(int(pilot.scores[row]), PLANNING_ALPHA)
            chains = goals[row].chains(*(total / pilot.chains[row] for total in totals))
            wanted[row] = (chains + -chains % ALIGNMENT) * (chains < _MOST_STEPS)
        return wanted, pilot

    def _gradients(
        self, name: str, goals: dict[int, Goal], so_far: tuple[_Counts, _Counts], more: Array
    ) -> dict[int, Slopes]:
        """Search `more` samples of each row, and then as many as its gradient needs for rtol.

        A row is left out if its bridges are so rare that another method finds them sooner.
        """
        run, options, (main, searched) = self._run, self._run.options, so_far
        slopes, rows, number = {}, list(goals), 0
        while True:
            for row in rows:
                slopes[row] = found = self._slopes(row, goals[row], main, searched)
                count = int(searched.chains[row])
                if more[row] or options.chains is not None or found.doubt <= options.rtol:
                    slopes[row] = found._replace(converged=not more[row])
                elif self._is_in_reach(goals[row], count * found.doubt):
                    growth = min(_MARGIN * found.doubt / options.rtol, _MOST_GROWTH)
                    more[row] = math.ceil(count * (growth - 1) / ALIGNMENT) * ALIGNMENT
                elif self._is_rare(goals[row]):
                    del slopes[row]
                else:
                    slopes[row] = found._replace(cause=OUT_OF_REACH)
            rows, number = np.flatnonzero(more).tolist(), number + 1
            if not rows or run.stopped:
                return slopes
            latest = self._counted(f"{name} {number}", more, self._bridges)
            searched, more = searched.plus(latest), more - latest.chains

    def _is_rare(self, goal: Goal) -> bool:
        """Whether failures are so rare that the methods for them may take the row."""
        is_free = self._run.options.method == "auto" and self._run.options.chains is None
        return is_free and goal.log_known_hazard <= OFTEN

    def _is_in_reach(self, goal: Goal, doubt_of_one: float) -> bool:
        """Whether a search meets the usual rtol in reasonable time. A finer one is left to run."""
        needed = doubt_of_one / max(self._run.options.rtol, _USUAL_RTOL)
        return needed <= (_RARE_SEARCHED if self._is_rare(goal) else PATIENCE / self._search.size)

    def _slopes(self, row: int, goal: Goal, main: _Counts, searched: _Counts) -> Slopes:
        p, q = (each[row] for each in self._chances)
        counts = int(searched.chains[row]), searched.links[row], int(main.chains[row])
        score, chains = int(main.scores[row] + searched.scores[row]), counts[0] + counts[2]
        bridges = Bridges(p, *counts, main.links[row])
        return popped_slopes(bridges, q, self._graph.columns, goal, score, chains)

    def _scores(self, source: Source) -> Job:
        return Job(self._table, source, (ROW_SCORES,))

    def _absences(self, source: Source) -> Job:
        return Job(self._table, source, (ROW_SCORES, ROW_ABSENT))

    def _bridges(self, source: Source) -> BridgeSearch:
        return replace(self._search, source=source)

    def _counted(self, name: str, wanted: Array, job_of: _JobOf) -> _Counts:
        """Run so many chains for each row."""
        run, rows = self._run, len(wanted)
        groups = np.append(0, np.cumsum(-(-wanted // GROUP)))
        weights = np.ones(rows, np.uint32)
        scenarios = Scenarios(self._chances, groups, weights, 0, -wanted.max() % GROUP)
        stage = _stage(name, wanted)
        job = job_of(self._source._replace(scenarios=scenarios))
        tally = run.tally(stage, job, GROUP * int(groups[-1])) if wanted.any() else NO_CHAINS
        of_links = "bridges" if "bridges" in job.lengths else "row_absent"
        return _Counts(
            np.diff(scenarios.spans(0, tally.chains))[:, 0],
            tally.totals.integers("row_scores", rows),
            tally.totals.floats(of_links, job.lengths.get(of_links, 0)).reshape(rows, -1),
        )


def _stage(name: str, wanted: Array) -> str:
    """Other numbers of chains give each chain another row, so their sums cannot be added."""
    return f"{name} {digest(wanted)[:12]}"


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
