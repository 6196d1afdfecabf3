"""Reliability from the pops themselves: a chain's score is Poisson with mean ln(B / R).

docs/estimator.md has the proof and the rules that keep the interval honest.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpurel.jobs.job import Job
from gpurel.jobs.table import ArcTable
from gpurel.methods.answer import Answer, Interval, Quantity
from gpurel.methods.popping.cells import chain_steps, with_cells
from gpurel.methods.question import Question
from gpurel.methods.released import has_begun_on
from gpurel.model import hazard
from gpurel.runs.batches import Batches
from gpurel.runs.run import Run
from gpurel.runs.stage import MAIN, Tally
from gpurel.statistics.intervals import (
    PLANNING_ALPHA,
    garwood,
    least_count,
    normal_quantile,
    plausible_counts,
)

_FIRST_PILOT = 256
_FIRST_PILOT_STEPS = 1 << 19  # a smaller pilot would cost less than the planning
_LONGEST_FIRST_PILOT = 8 * _FIRST_PILOT
_GAIN_OF_CELLS = 15  # on a network that is nearly narrow enough to sweep
_PAYBACK = 4  # doubling the pilot saves about one part in this many of the margin
_PEAK_STEPS = 10  # of a fixed-point iteration that halves its error in each
_NEAR_PEAK = (0.1, 0.3, 0.5, 0.7, 0.85, 1)  # the shares of the peak's mean that are tried
_CERTAIN = 50  # at this hazard, U is 1 to the last digit
_BETWEEN_MEANS = 0.99  # of rtol: the widest interval of U can lie between the means tried


def score_interval(quantity: Quantity, tally: Tally, alpha: float) -> Interval:
    """Return the exact interval for R or U that a tally's score gives."""
    return _interval(
        quantity, tally.log_known_hazard, tally.totals.number("score"), tally.chains, alpha
    )


class MainRun(NamedTuple):
    """The chains that will give the answer, as the pilots have sized them."""

    job: Job
    goal: "_Goal"
    chains: int
    so_far: Answer  # from the pilots, in case the run is stopped early


def sized_run(run: Run, question: Question, job: Job, most_chains: float) -> MainRun:
    """Run the pilots, choose the cells, and find how many chains meet rtol.

    The pilots end early if they show that more than `most_chains` are needed.
    """
    options, so_far = run.options, question.sure_answer("popping")
    goal = _Goal.of(run, question, job.table)
    if options.chains is not None:
        return MainRun(job, goal, options.chains, so_far)
    pilot = _first_pilot(run, job, goal, "pilot")
    table = _best_table(run, question, job, goal, pilot, most_chains)
    if table is not job.table:
        so_far = goal.answer_of(pilot)
        job, goal = replace(job, table=table), _Goal.of(run, question, table)
        pilot = _first_pilot(run, job, goal, "pilot with cells")
    chains = _chains_needed(run, goal, pilot, most_chains)
    return MainRun(job, goal, chains, goal.answer_of(pilot) if pilot.chains else so_far)


def rough_steps(run: Run, question: Question, job: Job) -> float:
    """Predict the cost of the main run from the first pilot, with the usual gain of cells."""
    goal = _Goal.of(run, question, job.table)
    pilot = _first_pilot(run, job, goal, "pilot")
    mean = pilot.tally.totals.number("score") / max(pilot.chains, 1)
    steps = goal.rough_chains(mean) * chain_steps(question.system.graph.edges, mean)
    return steps / _GAIN_OF_CELLS


def by_score(run: Run, question: Question, main: MainRun) -> Answer:
    """Run the main chains, and estimate R or U from their score."""
    goal = main.goal

    def rtol_of(tally: Tally, count: float) -> float:
        return goal.rtol_of(tally.totals.number("score") / tally.chains, count)

    # Chains on any table of the whole question estimate the same hazard. Those of a part do not:
    # other options may have given it other blocks, and another share of the exact factor.
    pooled_by = goal.log_known_hazard if question.is_whole else None
    tally = run.tally(MAIN, main.job, main.chains, log_known_hazard=pooled_by, rtol_of=rtol_of)
    if not question.is_whole:
        tally = tally._replace(log_known_hazard=goal.log_known_hazard)
    complete = tally.chains >= main.chains
    if not complete and tally.chains <= main.so_far.samples:
        return main.so_far
    interval = score_interval(question.quantity, tally, goal.alpha)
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


def _interval(
    quantity: Quantity, known: float, score: float, chains: float, alpha: float
) -> Interval:
    totals = (score, *garwood(score, alpha))
    return quantity.interval(*(hazard.add(known, hazard.log(total / chains)) for total in totals))


@dataclass(frozen=True)
class _Goal:
    """The precision that is asked for, and how many chains it takes for a given mean score."""

    quantity: Quantity
    log_known_hazard: float
    rtol: float
    alpha: float

    @staticmethod
    def of(run: Run, question: Question, table: ArcTable) -> "_Goal":
        known = hazard.add(question.log_known_hazard, table.bound_log_hazard)
        return _Goal(question.quantity, known, run.options.rtol, 1 - run.options.confidence_level)

    def interval(self, score: float, chains: float) -> Interval:
        return _interval(self.quantity, self.log_known_hazard, score, chains, self.alpha)

    def answer_of(self, pilot: Batches) -> Answer:
        interval = self.interval(pilot.tally.totals.number("score"), pilot.chains)
        return Answer(interval, "popping", pilot.chains, converged=False)

    def rtol_of(self, mean: float, chains: float) -> float:
        interval = self.interval(mean * chains, chains)
        return math.expm1(min(interval.high - interval.value, 1))

    def rough_chains(self, mean: float) -> float:
        """Count the chains by the normal formula, and add those that a score of 0 would need."""
        tolerance = self.rtol  # on the hazard
        if self.quantity is Quantity.UNRELIABILITY:
            tolerance *= math.expm1(min(math.exp(self.log_known_hazard) + mean, _CERTAIN))
        tolerance = max(tolerance, 1e-100)
        z = normal_quantile(self.alpha)
        return (z * z * mean / tolerance - math.log(self.alpha / 2)) / tolerance

    def worst_means(self, low: float, high: float) -> list[float]:
        """Return the mean scores from low to high that may give the widest interval."""
        if self.quantity is Quantity.RELIABILITY:
            return [high]
        # The relative error of U goes as sqrt(mean) / expm1(known + mean), which peaks where
        # 2 mean = U. Small counts move the peak down.
        known = math.exp(self.log_known_hazard)
        peak = 0.0
        for _ in range(_PEAK_STEPS):
            peak = -math.expm1(-known - peak) / 2
        near = (min(max(peak * share, low), high) for share in _NEAR_PEAK)
        return sorted({low, high, *near})

    def is_met_by(self, chains: int) -> bool:
        """Whether about so many chains do for any mean score, as they do for a U near 1."""
        means = self.worst_means(0, _CERTAIN) if self.quantity is Quantity.UNRELIABILITY else []
        return max(map(self.rough_chains, means), default=math.inf) <= chains

    def chains(self, low: float, high: float) -> int:
        """The least count that meets rtol for any plausible score, if the mean is in this range."""
        rtol = self.rtol * (1 if self.quantity is Quantity.RELIABILITY else _BETWEEN_MEANS)

        def enough(chains: int) -> bool:
            least, most = plausible_counts(low * chains)[0], plausible_counts(high * chains)[1]
            means = self.worst_means(least / chains, most / chains)
            return all(self.interval(mean * chains, chains).within(rtol) for mean in means)

        return least_count(enough, max(map(self.rough_chains, self.worst_means(low, high))))


def _first_pilot(run: Run, job: Job, goal: _Goal, name: str) -> Batches:
    """Run a pilot's first batch, unless about so many chains would do for any mean score."""
    batch = max(1, _FIRST_PILOT_STEPS // job.size // _FIRST_PILOT) * _FIRST_PILOT
    batch, pilot = min(batch, _LONGEST_FIRST_PILOT), Batches(run, job, name)
    if not goal.is_met_by(batch):
        pilot.add(batch)
    return pilot


def _best_table(
    run: Run, question: Question, job: Job, goal: _Goal, pilot: Batches, most_chains: float
) -> ArcTable:
    """Return the table with as much exact work on cells as the pilot shows to pay."""
    if not pilot.tally.totals.number("score") or has_begun_on(run, MAIN, job.table):
        return job.table
    core, mean = question.system.graph, pilot.tally.totals.number("score") / pilot.chains
    steps = min(goal.rough_chains(mean), most_chains) * chain_steps(core.edges, mean)
    return with_cells(run, core, job.table, steps)


def _chains_needed(run: Run, goal: _Goal, pilot: Batches, budget: float) -> int:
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
    return max(pilot.chains, 1) if run.stopped else goal.chains(0, _CERTAIN)
