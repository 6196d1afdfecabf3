"""Reliability from the pops themselves: a chain's score is Poisson with mean ln(B / R).

docs/estimator.md has the proof and the rules that keep the interval honest.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Graph
from gpurel.native import hazard
from gpurel.runs.batches import Batches
from gpurel.runs.run import Run
from gpurel.runs.stage import MAIN, Pooling, Tally
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.table import ArcTable
from gpurel.solving.methods.answer import Answer, narrowed
from gpurel.solving.methods.exact.sweep import swept_log_hazards
from gpurel.solving.methods.popping.costs import chain_steps
from gpurel.solving.methods.popping.goal import CERTAIN, Goal, score_interval
from gpurel.solving.methods.popping.windows.choice import with_windows
from gpurel.solving.methods.question import Question
from gpurel.solving.statistics.intervals import PLANNING_ALPHA, garwood

_FIRST_PILOT = 256
_FIRST_PILOT_STEPS = 1 << 19  # a smaller pilot would cost less than the planning
_LONGEST_FIRST_PILOT = 8 * _FIRST_PILOT
_GAIN_OF_WINDOWS = 100  # they divide the score by this on a network that is nearly narrow
_PAYBACK = 4  # doubling the pilot saves about 1 / _PAYBACK of the main run's safety margin
_FAR_MORE = 3  # a note advises a fresh start if resuming takes this many times the chains


class MainRun(NamedTuple):
    """The chains that will give the answer, as the pilots have sized them."""

    job: Job
    goal: Goal
    chains: int
    so_far: Answer  # from the pilots, in case the run is stopped early
    begun: dict[str, float] | None  # for one part of a question: the tables that it can pool

    def pooling(self) -> Pooling:
        """Say which stored chains count.

        Those on any table of the whole question estimate the same hazard. Those of a part must be
        on its core: other options may have given it other blocks, and another exact factor.
        """
        whole, own = self.goal.log_known_hazard, self.job.table.bound_log_hazard
        return Pooling(whole if self.begun is None else own, self.begun, allows_for_stored=True)


def sized_run(run: Run, question: Question, job: Job, most_chains: float) -> MainRun:
    """Run the pilots, choose the windows, and find how many chains meet rtol.

    The pilots end early if they show that more than `most_chains` are needed.
    """
    core, goal = question.system.graph, Goal.of(run, question, job.table)
    begun = None if question.is_whole else _begun_bounds(run, core, job.table)
    main = MainRun(job, goal, run.options.chains or 0, question.sure_answer("popping"), begun)
    stage = run.stage(MAIN, job, main.pooling())
    stored = stage.pooled()
    if stage.is_finished or run.options.chains is not None:
        return main._replace(chains=main.chains or stored.chains)
    pilot = _first_pilot(run, job, goal, "pilot")
    if mean := _mean_score(pilot):
        price = min(goal.chains_a_score(mean), most_chains / mean) * chain_steps(core, mean)
        table = with_windows(run, core, job.table, mean, price)
        if table is not job.table:
            so_far = _better(goal.answer_of(pilot), main.so_far)
            job, goal = replace(job, table=table), Goal.of(run, question, table)
            main = main._replace(job=job, goal=goal, so_far=so_far)
            pilot = _first_pilot(run, job, goal, "pilot with windows")
    chains = _chains_needed(run, goal, pilot, most_chains)
    surplus = stored.surplus(main.pooling().log_known_hazard)
    if surplus and pilot.chains and not run.stopped:
        chains = _with_stored(
            run, replace(goal, stored=stored.chains, surplus=surplus), pilot, chains
        )
    return main._replace(chains=chains, so_far=_better(goal.answer_of(pilot), main.so_far))


def rough_steps(run: Run, question: Question, job: Job) -> float:
    """Predict the cost of the main run from the first pilot, with the usual gain of windows."""
    goal = Goal.of(run, question, job.table)
    mean = _mean_score(_first_pilot(run, job, goal, "pilot"))
    gain = _GAIN_OF_WINDOWS if run.options.reduce else 1
    return goal.rough_chains(mean / gain) * chain_steps(question.system.graph, mean)


def by_score(run: Run, question: Question, main: MainRun) -> Answer:
    """Run the main chains, and estimate R or U from their score."""
    goal, so_far = main.goal, main.so_far

    def rtol_of(tally: Tally, count: float) -> float:
        return goal.rtol_of(tally.totals.number("score") / tally.chains, count)

    tally = run.tally(MAIN, main.job, main.chains, pooling=main.pooling(), rtol_of=rtol_of)
    if not tally.chains:
        return so_far
    if not question.is_whole:
        known = hazard.add(question.log_known_hazard, tally.log_known_hazard)
        tally = tally._replace(log_known_hazard=known)
    interval = score_interval(question.quantity, tally, goal.alpha)
    complete = tally.chains >= main.chains
    if not complete and tally.chains <= so_far.samples and interval.error >= so_far.interval.error:
        return so_far
    met = run.options.chains is not None or interval.within(goal.rtol)
    return Answer(interval, "popping", tally.chains, converged=complete and met)


def can_pop(table: ArcTable) -> bool:
    """Return whether the table has a cycle away from the root, without which nothing pops."""
    if not table.directed:
        return bool(table.arcs.head.any())
    from scipy.sparse import csgraph, csr_array

    arcs, shape = table.arcs, (table.vertices,) * 2
    links = csr_array((np.ones(len(arcs.head)), arcs.head, arcs.start), shape, copy=True)
    links.sum_duplicates()
    return bool(csgraph.connected_components(links, connection="strong")[0] < table.vertices)


def _begun_bounds(run: Run, core: Graph, table: ArcTable) -> dict[str, float]:
    """Return the log hazard of B for each table of this very core that the main stage has used."""
    stored = {segment.table: segment.log_known_hazard for segment in run.begun(MAIN)}
    found = {table.layout: table.bound_log_hazard} if stored else {}
    for layout, log_hazard in stored.items():
        if layout.startswith(f"{table.layout}+") and log_hazard is not None:  # it has windows
            found[layout] = log_hazard
    unknown = {layout for layout in stored if layout not in found and "+" not in layout}
    if unknown and not table.directed:
        from gpurel.runs.checkpoints.migration.released_cells import bounds_of_cells

        found |= bounds_of_cells(core, table, unknown, run.clock, partial(swept_log_hazards, run))
    return found


def _mean_score(pilot: Batches) -> float:
    return pilot.tally.totals.number("score") / max(pilot.chains, 1)


def _better(latest: Answer, earlier: Answer) -> Answer:
    """Return the narrower answer, within the other's bounds if those are sure."""
    best, other = sorted(
        (latest, earlier), key=lambda each: (not each.samples, each.interval.error)
    )
    return best if other.samples else narrowed(best, other)


def _first_pilot(run: Run, job: Job, goal: Goal, name: str) -> Batches:
    """Run a pilot's first batch, unless a main run of that size would meet rtol anyway."""
    batch = max(1, _FIRST_PILOT_STEPS // job.size // _FIRST_PILOT) * _FIRST_PILOT
    batch, pilot = min(batch, _LONGEST_FIRST_PILOT), Batches(run, job, name)
    if not goal.is_met_by(batch):
        pilot.add(batch)
    return pilot


def _with_stored(run: Run, goal: Goal, pilot: Batches, afresh: int) -> int:
    """Return the main run's size, given that its stored chains score more than new ones will."""
    totals = garwood(pilot.tally.totals.number("score"), PLANNING_ALPHA)
    chains = goal.chains(*(total / pilot.chains for total in totals))
    if chains - goal.stored > _FAR_MORE * afresh:
        run.note_once(
            f"the checkpoint's chains had smaller windows or none, and pooling them takes "
            f"{chains - goal.stored:,} more; without the checkpoint, {afresh:,} would do"
        )
    return chains


def _chains_needed(run: Run, goal: Goal, pilot: Batches, budget: float) -> int:
    """Extend the pilot as far as pays, and return the number of main chains.

    The pilot brackets the mean score, and the main run is sized for the worst mean in the bracket.
    That is a margin over what the likeliest mean needs, and a longer pilot narrows it. So the pilot
    doubles for as long as it costs less than the margin that it could still save.
    """
    while pilot.chains and not run.stopped:
        score, chains = pilot.tally.totals.number("score"), pilot.chains
        low, high = (total / chains for total in garwood(score, PLANNING_ALPHA))
        needs = [goal.rough_chains(mean) for mean in goal.worst_means(low, high)]
        needed = max(needs)
        if min(needs) > budget or (needed > budget and _PAYBACK * chains > budget):
            return math.ceil(needed)
        # With no score yet, U may still turn out to need far fewer chains than the bound suggests.
        optimistic = min(goal.rough_chains(score / chains), math.inf if score else min(needs))
        if _PAYBACK * chains >= needed - optimistic:
            return goal.chains(low, high)
        pilot.add(chains, later=needed)
    return max(pilot.chains, 1) if run.stopped else goal.chains(0, CERTAIN)
