"""The one rule for checkpoints of any release: a run is finished in the way that it began.

A checkpoint holds sums, each under the name of its stage and the layout of its table. A later
release may prefer another method, reduction or table, and would then find none of those sums. So
every such choice first asks here what the checkpoint has begun. The names here must never change.
"""

from gpurel.jobs.table import ArcTable, arc_table
from gpurel.model.graph import Graph
from gpurel.model.system import System
from gpurel.reduction.pipeline import Reduction, Rules, reduce
from gpurel.runs.run import Run
from gpurel.runs.stage import MAIN

# The stage that shows "auto" to have settled on a method, for blocks of terminals only.
_FIRST_STAGES = {
    "turnip": "pilot merges after 0",  # the first release took it for rare failures
    "popping": MAIN,
    "coarsening": "round 0 main after 0",
}


def begun_method(run: Run) -> str | None:
    """Return the method with which "auto" has begun to sample blocks of terminals, if any."""
    return next((method for method, stage in _FIRST_STAGES.items() if run.has_begun(stage)), None)


def begun_reduction(run: Run, digraph: System) -> Reduction | None:
    """Return the first release's reduction of a digraph, if popping has begun on that.

    That release kept the useless arcs, and did not pair off opposite ones.
    """
    if not run.has_begun(MAIN):
        return None
    reduction = reduce(digraph, Rules(fully=run.options.reduce, keep_useless_arcs=True))
    has_begun = run.has_begun(MAIN, arc_table(reduction.core(), True).layout)
    return reduction if has_begun else None


def begun_bounds(run: Run, core: Graph, table: ArcTable) -> dict[str, float]:
    """Return the log hazard of B for each table of this very core that the main stage has used."""
    stored = run.begun_tables(MAIN)
    found = {table.layout: table.bound_log_hazard} if stored else {}
    for layout, log_hazard in stored.items():
        if layout.startswith(f"{table.layout}+") and log_hazard is not None:
            found[layout] = log_hazard
    unknown = {layout for layout in stored if layout not in found and "+" not in layout}
    if unknown and not table.directed:
        from gpurel.methods.popping.released_cells import bounds_of_cells

        found |= bounds_of_cells(run, core, table, unknown)
    return found


def has_begun_without_bounds(run: Run) -> bool:
    """Return whether sampling was begun by a release that had no sure bounds.

    Such a run is neither replaced by bounds nor narrowed by them, so that it keeps its answer.
    """
    return run.planner_version < 2


def has_begun_without_wide_sweeps(run: Run) -> bool:
    """Return whether sampling was begun by a release that never handed it on to another method."""
    return run.planner_version < 3


def has_begun_counting(run: Run) -> bool:
    """Return whether counts by size were being sampled, so that no sweep may take over."""
    return run.has_any_work


def has_begun_without_searching(run: Run) -> bool:
    """Return whether connected samples were begun by a release that searched none for bridges."""
    return run.has_begun_like("connected samples") and not run.has_begun_like("bridges")


def coarsening_signature(
    *,
    summed: bool,
    outages: bool,
    benefits: bool,
    direct: bool,
    most_states: int,
    log_scale: float,
    log_outage_scale: float,
) -> str:
    """Spell what samples of coarsening are asked for, as the layout of their table records it."""
    return (
        f"Task({summed=}, {outages=}, {benefits=}, {direct=}, {most_states=}, {log_scale=}, "
        f"{log_outage_scale=})"
    )
