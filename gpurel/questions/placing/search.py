"""The best isolator to add, by branch and bound. docs/isolators.md has the bounds.

Each candidate waits in a queue under an upper bound on its gain for its cost. The first in line is
looked at more closely, up to a full answer, and goes back. So only a few are ever solved in full.
"""

import heapq
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.given_isolators import placed
from gpurel.problem.isolator_tables import IsolatorRows
from gpurel.questions.placing.bounds import Bounds, Spells, bounds_of
from gpurel.questions.shared.choices import Budget, Pick
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.service import by_column, by_node, quantity_of
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner

_NOISE = 1e-12  # of the loss: a gain is a difference, so rounding hides a smaller one
_RTOL_OF_LOSSES = 1e-6  # a gain is a difference of two losses, so those must be far tighter
_SHARE, _LAST_SHARE = 0.5, 0.8  # of the time that is left, for the search of one step
_ROUGH, _CLOSE = range(2)  # whether a bound is from `_bounds` or from `_close_bound`


@dataclass(frozen=True)
class Choice(Pick):
    """A candidate, and what the network is like with it."""

    inputs: Inputs
    lasting: Answer  # the loss until repairs, without shortfalls and waits for switching
    loss: Answer


class Search:
    """One step: the network as it stands, and the candidates."""

    def __init__(
        self,
        run: Run,
        inputs: Inputs,
        rows: IsolatorRows,
        costs: Array,
        latest: Choice | None = None,
    ) -> None:
        self._run, self.inputs, self._rows, self._costs = run, inputs, rows, costs
        self._repair, self._spells = inputs.repair(), Spells(inputs, run.options)
        # A candidate that stays first in line is bounded and then solved, with the same spells.
        self._with = lru_cache(1)(self._with_candidate)
        self._lasting = latest.lasting if latest else self._solved(inputs)
        self.loss = latest.loss if latest else self._spells.added_to(self._lasting, for_gains=True)
        self._loss, self._lasting_loss = np.exp(self.loss.interval), np.exp(self._lasting.interval)
        # Its interval allows for what a third failure would change.
        is_limited = inputs.roles.limits is not None
        self.reported_loss = self._spells.added_to(self._lasting) if is_limited else self.loss

    def best(self, budget: Budget[Choice]) -> Choice | None:
        """Return the best of the open candidates, or None if none is seen to gain.

        If the search uses up its share of the time, that is the best or the most promising so far.
        """
        run, costs, noise = self._run, np.maximum(self._costs, 1e-300), _NOISE * self._loss[0]
        bounds, is_last = self._bounds.whole, len(budget.chosen) + 1 == budget.count
        positions = np.flatnonzero(budget.is_open(np.arange(len(costs))))
        queue = [(-bounds[at] / costs[at], at, _ROUGH) for at in positions.tolist()]
        heapq.heapify(queue)
        rivals: list[Choice] = []  # those that were solved, and may be the best
        sure = 0.0  # the most that some candidate is known to gain for its cost

        def for_cost(choice: Choice) -> list[float]:
            """Return its gain for its cost: a value, a lower bound and an upper one."""
            return [math.exp(log) / costs[choice.position] for log in choice.gain]

        def look_at_first() -> None:
            nonlocal sure
            bound, at, level = queue[0]
            if -bound * costs[at] <= noise:
                heapq.heappop(queue)
            elif level == _ROUGH:
                closer = self._close_bound(at)
                heapq.heapreplace(queue, (-closer / costs[at], at, _CLOSE))
            else:
                choice = self._choice(at)
                if run.stopped and not choice.lasting.converged:  # its gain is not known
                    return
                heapq.heappop(queue)
                if choice.gain.value > hazard.log(noise):
                    sure = max(sure, for_cost(choice)[1])
                    rivals[:] = [x for x in (*rivals, choice) if for_cost(x)[2] >= sure]
            run.progress.advance(level == _ROUGH, "candidates")

        run.progress.expect(len(queue))
        with run.clock.share(_LAST_SHARE if is_last else _SHARE), run.clock.interruptible():
            while queue and not run.stopped and -queue[0][0] >= sure:
                look_at_first()
        is_unfinished = bool(queue) and -queue[0][0] >= sure
        # If the time ran out before any was solved, solve the most promising one all the same.
        queue = sorted(each for each in queue if each[2] == _CLOSE) or queue
        while queue and not rivals and not run.stopped:
            look_at_first()
        if not rivals:
            return None
        most = max(for_cost(x)[0] for x in rivals)
        equals = (x for x in rivals if for_cost(x)[0] >= most - noise / costs[x.position])
        best = min(equals, key=lambda x: x.position)
        return replace(best, is_tied=len(rivals) > 1 or is_unfinished)

    def _with_candidate(self, position: int) -> Spells:
        assert self.inputs.isolators is not None
        sites = slice(*np.searchsorted(self._rows.row, [position, position + 1]))
        isolators = placed(self.inputs.isolators, self._rows, sites)
        return Spells(self.inputs._replace(isolators=isolators), self._run.options)

    def _sure(self, question: Question) -> Answer:
        part = self._run.for_part(rtol=_RTOL_OF_LOSSES, skip_rows=True)
        return planner.sure_answer(part, question)

    def _solved(self, inputs: Inputs) -> Answer:
        system, vertex = inputs.system()
        found = self._sure(Question(system, quantity_of(system), outages=system.summed))
        is_met = found.interval.error <= self._run.options.rtol
        return by_node(
            replace(found, converged=found.converged or is_met, bounds_agree=found.exact), vertex
        )

    def after(self, choice: Choice) -> tuple["Search", Choice]:
        """Return the next step, and the choice with its gain widened as the reported losses are."""
        after = Search(self._run, choice.inputs, self._rows, self._costs, choice)
        return after, replace(choice, gain=self._gain(self.reported_loss, after.reported_loss))

    def _gain(self, before: Answer, after: Answer) -> Interval:
        fall = np.exp(before.interval) - np.exp(after.interval)[[0, 2, 1]]
        gain = np.nan_to_num(fall) + _NOISE * self._loss[0] * np.array([0, -1, 1])
        return Interval(*hazard.logs(np.maximum(gain, 0)).tolist())

    @cached_property
    def _bounds(self) -> Bounds:
        system = self.inputs.system()[0]
        found = self._sure(Question(system, quantity_of(system), benefits=True))
        assert found.log_benefits is not None
        benefit = np.exp(by_column(system, found.log_benefits[2:], len(self._repair.log_p))[0])
        bounds = bounds_of(self._spells, self._rows, self._lasting, benefit)
        spells = self._loss[2] - self._lasting_loss[1]  # the most that they cost now
        whole = np.minimum(bounds.whole, bounds.lasting + spells)
        return bounds._replace(whole=whole + 2 * _NOISE * self._loss[0] * (whole > 0))

    def _close_bound(self, position: int) -> float:
        """Bound a gain with no solving, but with the waits and shortfalls found anew."""
        least_loss = math.exp(
            self._with(position).added_to(self._lasting, for_gains=True).interval.low
        )
        after = max(least_loss - self._lasting_loss[2], 0)  # the least that they then cost
        bound = self._bounds.lasting[position] + self._loss[2] - self._lasting_loss[1] - after
        return float(min(bound + 2 * _NOISE * self._loss[0], self._bounds.whole[position]))

    def _choice(self, position: int) -> Choice:
        inputs = (spells := self._with(position)).inputs
        # With no more segments than before, the repair model is the same.
        splits = inputs.repair().parts.segment.max() > self._repair.parts.segment.max()
        lasting = self._solved(inputs) if splits else self._lasting
        loss = spells.added_to(lasting, for_gains=True)
        return Choice(position, self._gain(self.loss, loss), False, inputs, lasting, loss)
