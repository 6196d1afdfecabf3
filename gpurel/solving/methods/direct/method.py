"""The method "direct": what it answers, and what it costs."""

import math
from dataclasses import replace
from functools import cached_property

from gpurel.native import hazard
from gpurel.problem.floors import log_least_loss
from gpurel.problem.reduction.terminals import never_loses
from gpurel.solving.methods.answer import Answer, Quantity
from gpurel.solving.methods.catalog import OF_ANY_GRAPH, Need
from gpurel.solving.methods.direct.trials import direct_trials
from gpurel.solving.methods.fixed_counts import FixedCounts
from gpurel.solving.methods.solver import Solver

ANSWERS = OF_ANY_GRAPH | {Need.DIGRAPH}


class Direct(Solver):
    """Runs crude Monte Carlo trials on a system whose vertices are in search order."""

    @cached_property
    def _trials(self) -> FixedCounts:
        question = self.question
        if self._needs_hardening:  # the trials only show how common the loss is
            question = replace(question, outages=False, error_of_whole=lambda _: 0.0)
        return direct_trials(self.run, question)

    @cached_property
    def _needs_hardening(self) -> bool:
        return self.question.benefits and not never_loses(self.question.system)

    @property
    def so_far(self) -> Answer:
        """The answer that the pilot gives."""
        return self._trials.so_far

    def predicted_steps(self, budget: float = math.inf) -> float:
        """Run the pilot, and predict the cost. For benefits, the pilot cannot show it."""
        steps, system = self._trials.predicted_steps(budget), self.question.system
        pilot = self._trials.pilot
        if self.question.quantity is Quantity.LOST_DEMAND:
            self.log_rough_loss = self.so_far.interval.value
        else:
            seen = hazard.log(pilot.totals.number("hits") / max(pilot.chains, 1))
            self.log_rough_loss = max(seen, log_least_loss(system))
        return math.inf if self._needs_hardening else steps

    def solve(self) -> Answer:
        """Estimate the loss. For benefits, each item of a trial is hardened in turn, on the CPU."""
        if self._needs_hardening:
            from gpurel.solving.methods.coarsening.method import by_hardening

            return by_hardening(self.run, self.question)
        return self._trials.estimate()


SOLVER = Direct
