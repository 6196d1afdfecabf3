"""The best isolator to add, by branch and bound. docs/isolators.md has the bounds.

Each candidate waits in a queue under an upper bound on its gain for its cost. The first in line is
looked at more closely, up to a full answer, and goes back. So only a few are ever solved in full.
"""

import heapq
import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.given_isolators import placed
from gpurel.problem.isolator_tables import IsolatorRows
from gpurel.problem.switching import Switching
from gpurel.questions.outage.benefits import by_column
from gpurel.questions.placing.bounds import Bounds, bounds_of
from gpurel.questions.reinforcing.gains import quantity_of
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.shortfalls import shortfalls_of
from gpurel.questions.shared.spells import with_shortfalls
from gpurel.questions.shared.switching import by_node, switching_of, with_switching
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Interval, Quantity
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner

_NOISE = 1e-12  # of the loss: a gain is a difference, so rounding hides a smaller one
_RTOL_OF_LOSSES = 1e-6  # a gain is a difference of two losses, so those must be far tighter
_ROUGH, _CLOSE = range(2)  # whether a bound is from `_bounds` or from `_close_bound`


class Choice(NamedTuple):
    """A candidate, and what the network is like with it."""

    position: int
    gain: Interval
    inputs: Inputs
    lasting: Answer  # the loss until repairs, without shortfalls and waits for switching
    loss: Answer
    is_tied: bool = False


class _Model(NamedTuple):
    inputs: Inputs
    switching: Switching | None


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
        self._run, self._inputs, self._rows, self._costs = run, inputs, rows, costs
        self._repair = inputs.repair()
        # A candidate that stays first in line is bounded and then solved, with the same waits.
        self._with = lru_cache(1)(self._with_candidate)
        self._lasting = latest.lasting if latest else self._solved(inputs)
        self.loss = latest.loss if latest else self._with_spells(self._model(inputs), self._lasting)
        self._loss, self._lasting_loss = np.exp(self.loss.interval), np.exp(self._lasting.interval)

    def best(self, positions: Array, time_share: float) -> Choice | None:
        """Return the best of these candidates, or None if none is seen to gain.

        If the search uses up its share of the time, that is the best or the most promising so far.
        """
        run, costs, noise = self._run, np.maximum(self._costs, 1e-300), _NOISE * self._loss[0]
        bounds = self._bounds.whole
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
        with run.clock.share(time_share), run.clock.interruptible():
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
        return best._replace(is_tied=len(rivals) > 1 or is_unfinished)

    def _model(self, inputs: Inputs) -> _Model:
        return _Model(inputs, switching_of(inputs, self._run.options))

    def _with_candidate(self, position: int) -> _Model:
        assert self._inputs.isolators is not None
        sites = slice(*np.searchsorted(self._rows.row, [position, position + 1]))
        isolators = placed(self._inputs.isolators, self._rows, sites)
        return self._model(self._inputs._replace(isolators=isolators))

    def _splits(self, inputs: Inputs) -> bool:
        """Whether there are more segments than before. If not, the repair model is the same."""
        return bool(inputs.repair().parts.segment.max() > self._repair.parts.segment.max())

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

    @cached_property
    def reported_loss(self) -> Answer:
        """The loss, with an interval that allows for what a third failure would change."""
        if self._inputs.roles.limits is None:
            return self.loss
        return self._with_spells(self._model(self._inputs), self._lasting, for_gains=False)

    def reported(self, choice: Choice, after: "Search") -> Choice:
        """Widen a choice's gain in the same way. `after` is the step that follows it."""
        if self._inputs.roles.limits is None:
            return choice
        return choice._replace(gain=self._gain(self.reported_loss, after.reported_loss))

    def _gain(self, before: Answer, after: Answer) -> Interval:
        fall = np.exp(before.interval) - np.exp(after.interval)[[0, 2, 1]]
        gain = np.nan_to_num(fall) + _NOISE * self._loss[0] * np.array([0, -1, 1])
        return Interval(*hazard.logs(np.maximum(gain, 0)).tolist())

    def _with_spells(self, model: _Model, lasting: Answer, for_gains: bool = True) -> Answer:
        inputs, options = model.inputs, self._run.options
        quantity = Quantity.UNRELIABILITY if inputs.roles.demand is None else Quantity.LOST_DEMAND
        if (found := shortfalls_of(inputs, options)) is not None:
            whole, own = with_shortfalls(lasting, found, inputs, options.rtol)
            assert own is not None
            # What a third failure would change is much the same with any candidate.
            narrow = replace(whole, interval=lasting.interval.plus(own.interval.value))
            lasting = narrow if for_gains else whole
        return with_switching(lasting, model.switching, inputs, quantity)

    @cached_property
    def _bounds(self) -> Bounds:
        system = self._inputs.system()[0]
        found = self._sure(Question(system, quantity_of(system), benefits=True))
        assert found.log_benefits is not None
        benefit = np.exp(by_column(system, found.log_benefits[2:], len(self._repair.log_p))[0])
        bounds = bounds_of(self._inputs, self._run.options, self._rows, self._lasting, benefit)
        spells = self._loss[2] - self._lasting_loss[1]  # the most that they cost now
        whole = np.minimum(bounds.whole, bounds.lasting + spells)
        return bounds._replace(whole=whole + 2 * _NOISE * self._loss[0] * (whole > 0))

    def _close_bound(self, position: int) -> float:
        """Bound a gain with no solving, but with the waits and shortfalls found anew."""
        least_loss = math.exp(self._with_spells(self._with(position), self._lasting).interval.low)
        after = max(least_loss - self._lasting_loss[2], 0)  # the least that they then cost
        bound = self._bounds.lasting[position] + self._loss[2] - self._lasting_loss[1] - after
        return float(min(bound + 2 * _NOISE * self._loss[0], self._bounds.whole[position]))

    def _choice(self, position: int) -> Choice:
        inputs = (model := self._with(position)).inputs
        lasting = self._solved(inputs) if self._splits(inputs) else self._lasting
        loss = self._with_spells(model, lasting)
        return Choice(position, self._gain(self.loss, loss), inputs, lasting, loss)
