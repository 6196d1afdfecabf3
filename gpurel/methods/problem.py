"""`Problem`: a connected graph, reduced, and the way from it to a job for a backend."""

from dataclasses import dataclass, replace

import numpy as np

from gpurel import hazard
from gpurel.arrays import Array
from gpurel.backends.protocol import ChainJob, Output
from gpurel.backends.table import ArcTable, arc_table
from gpurel.graph import Graph
from gpurel.methods.answer import Answer, Question, exactly
from gpurel.native.stream import POP_LIMIT
from gpurel.options import Options
from gpurel.reduction.blocks import without_isolated
from gpurel.reduction.core import Reduction, glued, reduce_directed, reduce_undirected, rooted


@dataclass(frozen=True)
class Problem:
    """What is left to do, and the exact factor of R that has been taken out."""

    reduction: Reduction
    root: int | None  # None where the blocks are free to be glued at any root
    directed: bool
    max_pops: int

    @staticmethod
    def of(graph: Graph, root: int | None, directed: bool, options: Options) -> "Problem":
        """Reduce a graph in which no vertex is cut off for sure."""
        if directed and root is not None:
            reduction = reduce_directed(graph, root, options.reduce)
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


def uniform(graph: Graph, log_p: float, log_q: float) -> Graph:
    """The same graph, with one failure probability for all edges."""
    return graph._replace(log_p=np.full(graph.edges, log_p), log_q=np.full(graph.edges, log_q))
