"""The method "exact": what it answers. Its cost is in graphs/frontier_order.py."""

import math

from gpurel.graphs.blocks import split_blocks
from gpurel.methods.answer import Answer, exactly
from gpurel.methods.catalog import OF_ANY_GRAPH, Need
from gpurel.methods.exact.analysis import require_solved
from gpurel.methods.exact.handover import Handover
from gpurel.methods.exact.sweep import without_narrow_blocks
from gpurel.methods.solver import Solver

ANSWERS = OF_ANY_GRAPH | {Need.COUNT_BY_SIZE}


class Exact(Solver):
    """Sweeps a whole system, or refuses one whose states would not fit in memory."""

    def solve(self) -> Answer:
        """Return the exact answer; or, if the run is stopped first, the sure bounds."""
        run, question = self.run, self.question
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
