"""`Planning`: what the stages know of one question. Each fact is found when it is first needed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from gpurel.runs.checkpoints.records import Means
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer
from gpurel.solving.methods.elimination.elimination import Elimination
from gpurel.solving.methods.exact.method import SWEPT_STATES, sweep_is_sooner
from gpurel.solving.methods.question import Question
from gpurel.solving.planning.plan import Plan, Remainder

MOST_EDGES = 1_000_000  # on a larger network, even planning the tree takes many seconds

_MANY_EDGES = 50_000
_FEW_CYCLES = 1.01  # edges for each vertex


Fact = TypeVar("Fact")


class _FoundOnce(Generic[Fact]):
    """As `cached_property`, but with no lock, on which other threads' calls would wait."""

    def __init__(self, find: Callable[[Any], Fact]) -> None:
        self._find = find

    def __get__(self, planning: Any, _: type | None = None) -> Fact:
        fact = vars(planning)[self._find.__name__] = self._find(planning)
        return fact


@dataclass
class Planning:
    """A question on its way through the stages."""

    run: Run
    question: Question
    effort: float = 1.0  # a factor on the budget of an answer that may take no samples
    found: Answer | None = None  # by the stages so far
    sure: Answer | None = None  # by those of them that took no samples
    has_swept_widely: bool = False

    @property
    def method(self) -> str:
        """The method that was asked for."""
        return self.run.options.method

    @property
    def is_free(self) -> bool:
        """Whether the choice of a method, and of its number of samples, is left to the planner."""
        return self.method == "auto" and self.run.options.chains is None

    @property
    def needs_tree(self) -> bool:
        """Whether benefits are asked on a digraph, which neither a sweep nor a sampler finds."""
        return self.question.system.directed and self.question.benefits

    @property
    def may_take_tree(self) -> bool:
        """Whether an elimination on a tree may answer in place of samples."""
        return (
            self.method in ("auto", "exact")
            and self.run.options.chains is None
            and self.question.system.graph.edges <= MOST_EDGES
            and self.run.may_use(Means.TREES)
        )

    @_FoundOnce
    def elimination(self) -> Elimination | None:
        """The question's tree, or None if the run was stopped before it was found."""
        edges = self.question.system.graph.edges
        return self.run.dispatcher.prepare(
            edges, lambda: Elimination(self.question, is_impatient=True)
        )

    @_FoundOnce
    def tree_first(self) -> Elimination | None:
        """The tree, if it is predicted to be sooner than the reductions and the sweep."""
        question, system = self.question, self.question.system
        # The reducer does best on all terminals, and may find a digraph acyclic or two-way.
        reduces_well = (system.is_all_terminal or system.directed) and not question.benefits
        # A large network with few cycles has only small blocks, and a sweep starts sooner on each.
        is_treelike = _MANY_EDGES < system.graph.edges < _FEW_CYCLES * system.graph.vertices
        if not self.may_take_tree or reduces_well or (is_treelike and not self.needs_tree):
            return None
        tree, states = self.elimination, SWEPT_STATES if self.method == "auto" else math.inf
        return None if tree is None or sweep_is_sooner(tree, states) else tree

    @_FoundOnce
    def remainder(self) -> Remainder:
        """What is left once the question is reduced, and its narrow pieces are swept."""
        # These load the samplers, which a question that is solved at once never needs.
        from gpurel.solving.planning.probability import remainder_of_probability
        from gpurel.solving.planning.service import remainder_of_service

        question = self.question
        if question.repair_rates is not None:  # reductions renumber the items
            question = replace(question, repair_rates=None)
        is_service = question.outages or question.benefits
        return (remainder_of_service if is_service else remainder_of_probability)(
            self.run, question
        )

    def unreduced(self, method: str) -> Plan:
        """Plan for one method to take R or U, with no reduction that takes long."""
        from gpurel.solving.planning.probability import remainder_of_probability

        part = self.run.for_part(f"unreduced {method}", method=method, reduce=False)
        return remainder_of_probability(part, replace(self.question, repair_rates=None)).plan()

    @_FoundOnce
    def sampling(self) -> Plan:
        """The plan for the remainder."""
        return self.remainder.plan()
