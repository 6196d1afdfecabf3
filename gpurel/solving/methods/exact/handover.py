"""Handing the wide units of a system to another method, and completing that method's answer.

Outages and benefits of the narrow units depend on what is found for the wide ones, so they cannot
be taken out as a mere factor.
"""

from dataclasses import replace

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.floors import log_alone
from gpurel.problem.reduction.terminals import in_search_order
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Quantity
from gpurel.solving.methods.exact.analysis import Analysis, analyse
from gpurel.solving.methods.question import Question


class Handover:
    """Sweeps the units that fit a budget of states, and leaves the others *open*."""

    def __init__(self, run: Run, question: Question, budget: float) -> None:
        self._question = question
        system = question.system.with_own_columns()
        every_vertex = question.outages and not question.benefits
        self.analysis: Analysis = analyse(run, system, budget, question.benefits, every_vertex)
        rest, vertices = self.analysis.open_system()
        self._rest, order = in_search_order(rest)
        self._vertices = vertices[order]

    @property
    def part(self) -> Question:
        """The question about the open units.

        It is made anew each time: it refers to this object, and a cycle would hold the sweep's
        memory.
        """
        summed = self.analysis.system.summed
        return Question(
            self._rest,
            Quantity.LOST_DEMAND if summed else Quantity.UNRELIABILITY,
            outages=summed,
            benefits=self._question.benefits,
            error_of_whole=self._error,
        )

    def completed(self, answer: Answer) -> Answer:
        """Turn an answer about the open units into the answer to the whole question."""
        whole = replace(self._loss(answer), log_outages=None)
        if self._question.benefits:
            return self._with_benefits(whole, answer)
        if self._question.outages:
            rows = [self.analysis.handed_down(self._vertices, row)[0] for row in self._rows(answer)]
            return replace(whole, log_outages=np.stack(rows * (3 // len(rows))))
        return whole

    def _error(self, answer: Answer) -> float:
        question = self._question
        return question.error(self.completed(answer) if question.benefits else self._loss(answer))

    def _loss(self, answer: Answer) -> Answer:
        if self.analysis.system.summed:
            return replace(answer, interval=answer.interval.plus(self.analysis.log_loss))
        open_hazards = answer.hazards(Quantity.UNRELIABILITY)
        hazards = (hazard.add(self.analysis.log_hazard, each) for each in open_hazards)
        interval = self._question.interval_of_hazards(*hazards)
        return replace(answer, interval=interval, log_hazards=None)

    def _rows(self, answer: Answer) -> Array:
        """Return the open vertices' outages, raised to their floors; one row if they are exact."""
        rest = self._rest
        if answer.log_outages is None:
            return np.full((1, rest.graph.vertices), -np.inf)
        rows: Array = np.clip(answer.log_outages, log_alone(rest), 0)
        return rows

    def _with_benefits(self, whole: Answer, answer: Answer) -> Answer:
        system, log_p = self.analysis.system, self._question.system.log_p
        birnbaum = np.full((3, len(log_p)), -np.inf)
        birnbaum[:, system.columns] = self._solved_derivatives(answer)
        benefits = birnbaum + log_p
        if answer.log_benefits is not None:
            sampled = self._rest.columns
            factor = 0 if system.summed else self.analysis.log_success
            benefits[:, sampled] = answer.log_benefits + factor
            benefits[:, log_p == -np.inf] = -np.inf
            with np.errstate(invalid="ignore"):  # no sample shows an item that never fails
                birnbaum[0, sampled] = (benefits[0] - log_p)[sampled]
        return replace(whole, log_benefits=benefits, log_birnbaum=birnbaum[0])

    def _solved_derivatives(self, answer: Answer) -> Array:
        """Return ln of the solved items' derivatives, which the open units scale, with bounds."""
        handed_down = self.analysis.handed_down
        if not self.analysis.system.summed:
            log_success = Quantity.RELIABILITY.interval(*answer.hazards(Quantity.UNRELIABILITY))
            return np.add.outer(log_success, handed_down(self._vertices[:0], np.zeros(0))[1])
        rows = self._rows(answer)
        # The more often an open vertex is out, the less the items beyond it are worth.
        if len(rows) > 1:
            value, low, high = rows
            rows = np.stack([value, high, low])
        return np.stack([handed_down(self._vertices, row)[1] for row in rows])
