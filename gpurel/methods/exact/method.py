"""The method "exact": elimination on a tree with nothing dropped, or a sweep along a path.

A sweep takes a tenth of the time for each state, and keeps only its newest ones. So it is the
better on lattices, which are as wide as trees as they are as paths.
"""

import math
from dataclasses import replace

from gpurel.errors import TooWideError
from gpurel.graphs.blocks import split_blocks
from gpurel.graphs.frontier_order import WIDEST
from gpurel.methods.answer import Answer, exactly
from gpurel.methods.catalog import OF_ANY_GRAPH, Need, advice
from gpurel.methods.elimination.elimination import Elimination
from gpurel.methods.elimination.rounds import STEPS_A_PAIR, exact_round, pairs_in
from gpurel.methods.exact.analysis import predicted_states, require_solved
from gpurel.methods.exact.handover import Handover
from gpurel.methods.exact.sweep import without_narrow_blocks
from gpurel.methods.question import Question
from gpurel.methods.solver import Solver
from gpurel.runs.run import Run

ANSWERS = OF_ANY_GRAPH | {Need.COUNT_BY_SIZE, Need.DIGRAPH, Need.FREQUENCY}

_MOST_BYTES = 1.4e9
_STEPS_A_STATE = 25
_FEW_PAIRS = 30_000  # these take less time than it does to prepare a sweep
_USUAL_SHARE = 1 / 4  # of its bound on the pairs, which a tree really takes


def is_brief(elimination: Elimination) -> bool:
    """Return whether a tree is solved exactly before any other method could be prepared."""
    return elimination.shape is not None and elimination.shape.pairs <= _FEW_PAIRS


def sweep_is_sooner(elimination: Elimination, most_states: float = math.inf) -> bool:
    """Predict whether a sweep of at most so many states solves a question before its tree does."""
    question, shape = elimination.question, elimination.shape
    if question.system.directed or shape is None or is_brief(elimination):
        return False
    if shape.width > 2 * WIDEST:  # no path is that much narrower than a good tree
        return False
    states = predicted_states(question.system, question.outages)
    sooner = _STEPS_A_STATE * states < STEPS_A_PAIR * _USUAL_SHARE * shape.pairs
    return sooner and states <= most_states


class Exact(Solver):
    """Solves a whole system, or refuses one whose states would not fit in memory.

    If it is given an elimination, it tries that before the sweep.
    """

    def __init__(
        self, run: Run, question: Question, elimination: Elimination | None = None
    ) -> None:
        super().__init__(run, question)
        self._elimination = elimination

    def solve(self) -> Answer:
        """Return the exact answer; or, if the run is stopped first, the sure bounds."""
        question = self.question
        if self._elimination is not None and (found := self._by_tree(self._elimination)):
            return found
        try:
            return self._by_sweep()
        except TooWideError:
            if self._elimination is None and (found := self._by_tree(Elimination(question))):
                return found
            raise

    def _by_tree(self, elimination: Elimination) -> Answer | None:
        run = self.run
        most_pairs = 4 * _FEW_PAIRS if is_brief(elimination) else pairs_in(_MOST_BYTES)
        found = exact_round(run, elimination, most_pairs, _MOST_BYTES)
        if found is None:
            return self.question.sure_answer("exact") if run.stopped else None
        return replace(found.answer, method="exact")

    def _by_sweep(self) -> Answer:
        run, question = self.run, self.question
        if question.system.directed or question.need is Need.FREQUENCY:
            what = "digraph" if question.system.directed else "network"
            raise TooWideError(
                f"the {what} is too wide for the exact method, whose states would not fit in "
                "memory; " + advice("exact", question.need, Need.DIGRAPH)
            )
        if question.system.is_all_terminal and not question.benefits:
            blocks = split_blocks(question.system.graph)
            left, log_hazard = without_narrow_blocks(run, blocks, math.inf)
            if left.edges:
                return question.sure_answer("exact")
            return exactly(question.interval_of_hazards(*[log_hazard] * 3).value)
        handover = Handover(run, question, math.inf)
        require_solved(run, handover.analysis, question.need)
        part = handover.part
        if part.system.graph.edges:
            return handover.completed(part.sure_answer("exact"))
        return handover.completed(part.answer_without_loss())


SOLVER = Exact
