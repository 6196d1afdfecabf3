"""The method "exact": elimination on a tree with nothing dropped, or a sweep along a path.

A sweep takes a tenth of the time for each state, and keeps only its newest ones. A tree wins where
it has far fewer nodes to hold at a time. On a lattice it has just as many, so there the sweep wins.
"""

import math
from dataclasses import replace

from gpurel.errors import TooWideError
from gpurel.graphs.blocks import split_blocks
from gpurel.graphs.frontier_order import WIDEST, SweepStates, is_planar, narrow_order, states_of
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, exactly
from gpurel.solving.methods.catalog import OF_ANY_GRAPH, Need, advice
from gpurel.solving.methods.elimination.elimination import Elimination
from gpurel.solving.methods.elimination.rounds import STEPS_A_PAIR, exact_round, pairs_in
from gpurel.solving.methods.exact.analysis import QUICK_TRIES, predicted_states
from gpurel.solving.methods.exact.handover import Handover
from gpurel.solving.methods.exact.sweep import without_narrow_blocks
from gpurel.solving.methods.question import Question
from gpurel.solving.methods.solver import Solver

ANSWERS = OF_ANY_GRAPH | {Need.COUNT_BY_SIZE, Need.DIGRAPH, Need.FREQUENCY}

SWEPT_STATES = 2e7  # states that "auto" may sweep for terminals, outages or benefits

_MOST_BYTES = 1.4e9
_STEPS_A_STATE = 25
_MOST_SWEPT_EDGES = 50_000  # a longer network is sampled sooner than a wide frontier sweeps it
_PLANAR_GAIN = 70  # the widest frontier has so many times fewer states in the plane
_FEW_PAIRS = 30_000  # so few pairs take less time than it does to prepare a sweep
_USUAL_SHARE = 1 / 4  # the share of its predicted pairs that a tree really takes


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
    states = predicted_states(question.system, question.outages).at_most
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
        self._states: SweepStates | None = None

    def least_steps(self, budget: float) -> float:
        """Predict the cost of the sweep if the network is planar, which leaves fewest states."""
        return _STEPS_A_STATE * self._predicted_states(budget).if_planar

    def predicted_steps(self, budget: float = math.inf) -> float:
        """Predict the cost of the sweep."""
        states = self._predicted_states(budget)
        is_plane = states.if_planar < states.at_most and is_planar(self.question.system.graph.ends)
        return _STEPS_A_STATE * (states.if_planar if is_plane else states.at_most)

    def _predicted_states(self, budget: float) -> SweepStates:
        question, system = self.question, self.question.system
        if self._states is not None:
            return self._states
        most = _PLANAR_GAIN * budget / _STEPS_A_STATE
        if system.directed or system.graph.edges > _MOST_SWEPT_EDGES:
            self._states = SweepStates(math.inf, math.inf)
        elif system.is_all_terminal and not question.benefits:
            order = narrow_order(split_blocks(system.graph), most, QUICK_TRIES)
            self._states = states_of(order.cost, order.width)
        else:
            self._states = predicted_states(system, question.outages, most)
        return self._states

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
        if handover.analysis.is_open.any() and not run.stopped:
            raise TooWideError(
                "the network is too wide for the exact method, whose states would not fit in 1 GB; "
                + advice("exact", question.need, Need.TERMINALS)
            )
        part = handover.part
        if part.system.graph.edges:
            return handover.completed(part.sure_answer("exact"))
        return handover.completed(part.answer_without_loss())


SOLVER = Exact
