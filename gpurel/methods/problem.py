"""`Problem`: a connected graph, reduced, and the way from it to a job for a backend."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from gpurel import hazard
from gpurel.arrays import Array
from gpurel.backends.protocol import ChainJob, Output
from gpurel.backends.table import ArcTable, arc_table
from gpurel.graph import Graph
from gpurel.methods.answer import Answer, Question, at_least, exactly
from gpurel.native.stream import POP_LIMIT
from gpurel.options import Options
from gpurel.reduction.blocks import without_isolated
from gpurel.reduction.core import Reduction, glued, reduce_directed, reduce_undirected, rooted
from gpurel.reduction.search import components
from gpurel.runs.run import Run

Result = TypeVar("Result")

_LARGE = 200_000  # edges; fewer are reduced and ordered in well under a second


@dataclass(frozen=True)
class Problem:
    """What is left to do, and the exact factor of R that has been taken out."""

    reduction: Reduction
    root: int | None  # None where the blocks are free to be glued at any root
    directed: bool
    max_pops: int
    is_whole: bool = True  # whether it is all of the question, and not one of several parts

    @staticmethod
    def of(
        graph: Graph, root: int | None, directed: bool, options: Options, keep_useless: bool = False
    ) -> "Problem":
        """Reduce a graph in which no vertex is cut off for sure.

        A checkpoint of the first release has a digraph's useless arcs in its table.
        """
        if directed and root is not None:
            reduction = reduce_directed(graph, root, options.reduce, keep_useless)
        else:
            reduction = reduce_undirected(graph, options.reduce)
        arcs = graph.edges if directed else 2 * graph.edges
        max_pops = options.max_pops or max(10**6, 100 * arcs * graph.vertices)
        return Problem(reduction, root, directed, min(max_pops, POP_LIMIT))

    @property
    def blocks(self) -> Graph:
        """The part that no reduction settles."""
        return self.reduction.blocks

    @property
    def log_known_hazard(self) -> float:
        """The log hazard of the exact factor."""
        return self.reduction.log_hazard

    def known_answer(self, question: Question) -> Answer:
        """The answer, where no block is left."""
        return exactly(question.interval(*[self.log_known_hazard] * 3).value)

    def sure_bound(self, question: Question, method: str) -> Answer:
        """The answer of a run that was stopped before it had learnt anything."""
        return at_least(
            hazard.add(self.log_known_hazard, lone_hazard(self.blocks)), question, method
        )

    def times(self, log_hazard: float) -> "Problem":
        """With a further exact factor."""
        known = hazard.add(self.log_known_hazard, log_hazard)
        return replace(self, reduction=replace(self.reduction, log_hazard=known))

    def as_part(self, log_hazard: float) -> "Problem":
        """The same blocks as one of several parts, with this share of the exact factor."""
        reduction = replace(self.reduction, log_hazard=log_hazard)
        return replace(self, reduction=reduction, is_whole=False)

    def reduced_further(self) -> "Problem":
        """The same with every reduction, for an estimate."""
        further = reduce_undirected(
            self.blocks._replace(columns=np.arange(self.blocks.edges)), True
        )
        known = hazard.add(self.log_known_hazard, further.log_hazard)
        return replace(self, reduction=replace(further, log_hazard=known))

    def without(self, solved: Array, log_hazard: float) -> "Problem":
        """Take out the edges of blocks that have been solved, for an estimate."""
        blocks = without_isolated(self.blocks.only(~solved))
        known = hazard.add(self.log_known_hazard, log_hazard)
        return replace(self, reduction=replace(self.reduction, blocks=blocks, log_hazard=known))

    def core(self) -> Graph:
        """One graph, numbered breadth-first from its root."""
        if self.root is None or not self.blocks.edges:
            return glued(self.blocks)
        return rooted(self.blocks, self.root, self.directed)

    def job(self, output: Output, key: int = 0) -> ChainJob:
        """Chains on the core. A run gives each stage its own key."""
        reduction = self.reduction if output >= Output.SIZES else None
        table = arc_table(self.core(), self.directed, reduction)
        return ChainJob(table, key, output, self.max_pops)

    def log_bound_hazard(self, table: ArcTable) -> float:
        """The log hazard of B, with every exact factor: R = B exp(-mean score)."""
        return hazard.add(self.log_known_hazard, table.bound_log_hazard)


def lone_hazard(blocks: Graph) -> float:
    """A sure lower bound on the log hazard, from the vertices that lose all their edges."""
    if not blocks.edges:
        return hazard.NEVER_FAILS
    part = components(blocks.vertices, blocks.ends)
    alone = np.bincount(blocks.ends.ravel(), np.repeat(blocks.log_p, 2), blocks.vertices)
    alone[np.unique(part, return_index=True)[1]] = -np.inf  # each part's first vertex is its root
    with np.errstate(divide="ignore"):
        return hazard.total(hazard.of_part(alone, np.log(-np.expm1(alone))))


def prepared(run: Run, graph: Graph, work: Callable[[], Result]) -> Result | None:
    """Do work that takes long only on a large graph. There, None if the run is stopped first."""
    return work() if graph.edges < _LARGE else run.long_step(lambda _: work())


def uniform(graph: Graph, log_p: float, log_q: float) -> Graph:
    """The same graph, with one failure probability for all edges."""
    return graph._replace(log_p=np.full(graph.edges, log_p), log_q=np.full(graph.edges, log_q))
