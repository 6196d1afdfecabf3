"""The method "popping": what it answers, and what it costs."""

import math
from functools import cached_property

from gpurel.native import hazard
from gpurel.sampler.jobs.job import Job, popping
from gpurel.sampler.jobs.statistics import SCORE, WORK, Statistic
from gpurel.sampler.jobs.table import ArcTable, arc_table
from gpurel.sampler.protocol import ALIGNMENT
from gpurel.solving.methods.answer import Answer, exactly
from gpurel.solving.methods.catalog import OF_ALL_NODES, Need
from gpurel.solving.methods.popping.connected import by_connected_samples
from gpurel.solving.methods.popping.costs import STEPS_AN_EDGE
from gpurel.solving.methods.popping.score import MainRun, by_score, can_pop, rough_steps, sized_run
from gpurel.solving.methods.solver import Solver

ANSWERS = OF_ALL_NODES | {Need.COUNT_BY_SIZE, Need.IMPORTANCE, Need.DIGRAPH}

_STEPS_A_REDRAW = 50
_UNSEEN = 3  # even if no chain scores, U needs _UNSEEN / (rtol * U) chains


class Popping(Solver):
    """Pops a core in which every vertex is a terminal."""

    _main: MainRun | None = None
    _steps = math.inf  # the predicted cost of `_main`

    @cached_property
    def _table(self) -> ArcTable:
        return arc_table(self.question.system.graph, self.question.system.directed)

    @property
    def is_exact(self) -> bool:
        """Whether no cluster can ever pop, so that the answer needs no chains."""
        return not can_pop(self._table)

    def predicted_steps(self, budget: float = math.inf) -> float:
        """Predict the cost. For a rare U, set `log_rough_loss` first, which may spare the pilot."""
        run, question = self.run, self.question
        if self._main is not None:
            return self._steps
        if self.log_rough_loss == -math.inf:
            return rough_steps(run, question, self._job(SCORE))
        each = STEPS_AN_EDGE * question.system.graph.edges
        log_u = hazard.log_unreliability(hazard.add(question.log_known_hazard, self.log_rough_loss))
        if math.log(budget / each * run.options.rtol / _UNSEEN) + log_u < 0:
            return math.inf
        tally = run.tally("pilot of the work", self._job(SCORE, WORK), ALIGNMENT)
        each += _STEPS_A_REDRAW * tally.totals.number("redraws") / ALIGNMENT
        if self.is_exact:
            return 0
        main = sized_run(run, question, self._job(SCORE), budget / each)
        if main.chains > budget / each and not run.stopped:
            return math.inf
        self._main, self._steps = main, min(main.chains * each, budget)
        return self._steps

    def solve(self) -> Answer:
        """Estimate R or U from the score; or, for benefits, from connected samples."""
        run, question = self.run, self.question
        if question.benefits:
            return by_connected_samples(run, question)
        if self.is_exact:
            return exactly(question.interval_of_hazards(*[self._table.bound_log_hazard] * 3).value)
        main = self._main or sized_run(run, question, self._job(SCORE), math.inf)
        return by_score(run, question, main)

    def _job(self, *statistics: Statistic) -> Job:
        return Job(self._table, popping(self.question.max_pops), statistics)


SOLVER = Popping
