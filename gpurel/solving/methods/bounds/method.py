"""The method "bounds": lower the threshold round by round, until the bounds are tight enough.

The pairs grow geometrically as the threshold falls, so the early rounds cost little and predict the
later ones. Every budget counts pairs, so the answer depends on neither the clock nor the threads.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from gpurel.runs.run import Run
from gpurel.solving.engines.tree.shape import SLOTS
from gpurel.solving.methods.answer import Answer, narrowed
from gpurel.solving.methods.bounds.goals import further_shortfall, shortfall
from gpurel.solving.methods.catalog import OF_ANY_GRAPH, Need
from gpurel.solving.methods.elimination.elimination import Elimination, Round
from gpurel.solving.methods.elimination.rounds import STEPS_A_PAIR, exact_round, pairs_in, run_round
from gpurel.solving.methods.question import Question
from gpurel.solving.methods.solver import Solver

ANSWERS = OF_ANY_GRAPH | {Need.DIGRAPH, Need.FREQUENCY}

_MOST_BYTES = 4e9
BYTES_WITHIN_A_BUDGET = 1.4e9
_GREAT_BUDGET = 2e8  # pairs; with such a budget no other method is left, so it gets more memory
_EXACT_PAIRS, _EXACT_PAIRS_AN_ITEM = 1.5e6, 30  # a first round drops nothing if it may fit in these
_LAST_DIGITS_PAIRS = 2e5  # so few are worth spending to make an answer exact
_FIRST_THRESHOLD, _HIGHEST_THRESHOLD = math.log(1e-5), math.log(3e-3)
_LEAST_STEP, _LONGEST_STEP = math.log(3), math.log(1e4)  # the threshold's fall in a round
_GROWTH = 6  # the factor by which the pairs are meant to grow in a round
_LAST_GROWTH = 15  # they may grow this much, if that round would be the last
_SURPRISE = 4  # a round has room for this many times the pairs that were predicted
_HOPELESS = 5  # give up if rtol is predicted to need this many times the budget
_PAIRS_A_TABLE = 100  # try one more order for each so many pairs a table that are predicted
_MOST_ORDERS = 6

_TOO_WIDE = f"the network is too wide for sure bounds, which join at most {SLOTS} nodes at a time"
_NO_MEMORY = "narrower bounds would not fit in memory; the method auto would sample instead"


def pairs_for_every_node(items: int) -> float:
    """Return the pairs that are worth spending so that each outage or benefit is tight."""
    return 6e6 + 200 * items


class _Trend(NamedTuple):
    """How ln of the pairs and of the dropped chance change, as ln of the threshold falls by 1."""

    growth: float  # the pairs rise by this
    narrowing: float  # the dropped chance falls by this
    gap: float  # between thresholds that make a difference; with one p for all links, -ln p

    def pairs(self, last: Round, step: float) -> float:
        return last.pairs * math.exp(min(self.growth * (step + self.gap), 100))

    def step_for(self, last: Round, pairs: float) -> float:
        return math.log(pairs / last.pairs) / self.growth - self.gap


class Bounds(Solver):
    """Eliminates an unreduced system. With a budget of pairs, it leaves a hopeless one early."""

    def __init__(
        self,
        run: Run,
        question: Question,
        budget: float = math.inf,
        elimination: Elimination | None = None,
    ) -> None:
        super().__init__(run, question)
        self._budget = budget
        self._most_bytes = _MOST_BYTES if budget >= _GREAT_BUDGET else BYTES_WITHIN_A_BUDGET
        self._elimination = elimination

    def predicted_steps(self, budget: float = math.inf) -> float:
        """Bound the cost with nothing dropped. Dropping can only lower it."""
        shape = self._elimination and self._elimination.shape
        return STEPS_A_PAIR * shape.pairs if shape else math.inf

    def solve(self) -> Answer:
        """Return the bounds of the last round that was finished."""
        run, question = self.run, self.question
        elimination = self._elimination or run.dispatcher.prepare(
            question.system.graph.edges, lambda: Elimination(question)
        )
        cause = last = None
        if elimination is not None and elimination.shape is None:
            cause = _TOO_WIDE
        elif elimination is not None:
            affordable = _EXACT_PAIRS + _EXACT_PAIRS_AN_ITEM * question.system.items
            last = exact_round(run, elimination, min(affordable, self._budget), self._most_bytes)
            last = last or self._last_round(elimination)
            cause = None if run.stopped else _NO_MEMORY
        if last is not None and last.answer.bounds_agree:
            is_exact = last.log_dropped == -math.inf and run.options.method != "bounds"
            return replace(last.answer, method="exact" if is_exact else "bounds")
        found = question.sure_answer("bounds")
        found = found if last is None else narrowed(last.answer, found)
        converged = last is not None and question.error(found) <= run.options.rtol
        if not converged and self._budget == math.inf:
            run.note_once(
                f"these are the last bounds that were found: {cause or 'the run was stopped'}"
            )
        return replace(
            found, converged=converged, cause=cause if self._budget == math.inf else None
        )

    def _last_round(self, elimination: Elimination) -> Round | None:
        assert elimination.shape is not None
        tables, threshold = elimination.shape.tables, _FIRST_THRESHOLD
        most_pairs = min(self._budget, pairs_in(self._most_bytes))
        predicted, before, last = 10.0 * tables, None, None
        while True:
            elimination.try_more_orders(min(int(predicted / _PAIRS_A_TABLE / tables), _MOST_ORDERS))
            room = min(_SURPRISE * predicted, most_pairs)
            found = run_round(self.run, elimination, threshold, room, self._most_bytes)
            if found is None and last is None and threshold < _HIGHEST_THRESHOLD:
                threshold = _HIGHEST_THRESHOLD  # failures are common here
                continue
            if found is None:
                if room >= most_pairs or self.run.stopped:
                    return last
                predicted = room
                continue
            before, last = last, found
            trend = _trend(before, last, threshold, tables)
            step = self._next_step(last, trend, most_pairs, is_early=last.pairs < 10 * tables)
            if step is None:
                return last
            threshold, predicted = last.log_next - step, trend.pairs(last, step)

    def _next_step(self, last: Round, trend: _Trend, budget: float, is_early: bool) -> float | None:
        """Return how far to go below the next threshold that matters, or None to end here."""
        question, options = self.question, self.run.options
        if last.answer.bounds_agree:
            return None
        answer = narrowed(last.answer, question.sure_answer("bounds"))
        needed = _step_for(shortfall(question, answer, options.rtol), trend)
        wished = _step_for(further_shortfall(question, answer, options), trend)
        is_each = question.outages or question.benefits
        spare = pairs_for_every_node(question.system.items) if is_each else _LAST_DIGITS_PAIRS
        spare = min(spare, budget) / (4 if question.benefits else 1)
        is_hopeless = trend.pairs(last, needed) > _HOPELESS * budget and not is_early
        if needed and is_hopeless and self._budget < math.inf:
            return None
        # Digits beyond rtol are worth the work only if they make the answer exact.
        if not is_each and trend.pairs(last, wished) > spare:
            wished = 0
        step = max(
            min(needed, trend.step_for(last, budget)),
            min(wished, trend.step_for(last, 0.7 * spare)),
        )
        if step < _LEAST_STEP:  # try once more; the round gives up if it outgrows the budget
            return _LEAST_STEP if needed and 2 * last.pairs < budget else None
        if trend.pairs(last, step) > _LAST_GROWTH * last.pairs:
            step = trend.step_for(last, _GROWTH * last.pairs)
        return min(max(step, _LEAST_STEP), _LONGEST_STEP)


SOLVER = Bounds


def _trend(before: Round | None, last: Round, threshold: float, tables: int) -> _Trend:
    if before is None or not -math.inf < last.log_next < before.log_next:
        # With almost nothing kept, a join has about three pairs.
        growth = math.log(max(last.pairs, 1) / (3 * tables)) / (-threshold / 2)
        return _Trend(max(growth, 0.1), narrowing=0.8, gap=0)
    fall = before.log_next - last.log_next
    growth = max(math.log(last.pairs / before.pairs) / fall, 0.1 / fall)
    narrowing = min(max((before.log_dropped - last.log_dropped) / fall, 0.4), 1)
    return _Trend(growth, narrowing, gap=min(max(threshold - last.log_next, 0), fall))


def _step_for(log_shortfall: float, trend: _Trend) -> float:
    """Return the fall of the threshold that should make up a shortfall, with a little to spare."""
    return (
        max((log_shortfall + math.log(1.5)) / trend.narrowing, _LEAST_STEP) if log_shortfall else 0
    )
