"""The first release's reduction of a digraph, which kept useless arcs and paired off none."""

from gpurel.problem.reduction.pipeline import Reduction, Rules, reduce
from gpurel.problem.system import System
from gpurel.runs.checkpoints.records import Segment
from gpurel.sampler.jobs.table import arc_table


def stored_reduction(main: list[Segment], digraph: System, fully: bool) -> Reduction | None:
    """Return that reduction, if the main stage has begun on its table."""
    if not main:
        return None
    reduction = reduce(digraph, Rules(fully=fully, keep_useless_arcs=True))
    layout = arc_table(reduction.core(), True).layout
    return reduction if any(segment.table == layout for segment in main) else None
