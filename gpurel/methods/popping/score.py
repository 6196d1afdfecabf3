"""Reliability from the pops themselves: a chain's score is Poisson with mean ln(B / R).

docs/estimator.md has the proof and the rules that keep the interval honest.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpurel import hazard
from gpurel.backends.protocol import ALIGNMENT, ChainJob, Output
from gpurel.backends.table import ArcTable
from gpurel.methods.answer import Answer, Interval, Question, at_least, exactly
from gpurel.methods.intervals import (
    PLANNING_RISK,
    garwood,
    least_count,
    normal_quantile,
    plausible_counts,
)
from gpurel.methods.popping.cells import STEPS_AN_EDGE, chain_steps, with_cells
from gpurel.methods.problem import Problem
from gpurel.runs.run import Run
from gpurel.runs.stage import MAIN, Tally

_FIRST_PILOT = 256
_FIRST_PILOT_STEPS = 1 << 19  # a smaller pilot would cost less than the planning
_LONGEST_FIRST_PILOT = 8 * _FIRST_PILOT
_PAYBACK = 4  # doubling the pilot saves about one part in this many of the margin
_PEAK_STEPS = 10  # of a fixed-point iteration that halves its error in each
_NEAR_PEAK = (0.1, 0.3, 0.5, 0.7, 0.85, 1)  # the shares of the peak's mean that are tried
_STEPS_A_REDRAW = 50
_UNSEEN = 3  # even with a score of 0, U takes this many chains over rtol U
_CERTAIN = 50  # at this hazard, U is 1 to the last digit
_BETWEEN_MEANS = 0.99  # of rtol: the widest interval of U can lie between the means tried


def score_interval(question: Question, tally: Tally, risk: float) -> Interval:
    """The exact interval that a tally's score gives."""
    return _interval(question, tally.log_known_hazard, tally.sums["score"], tally.chains, risk)


def by_popping(run: Run, problem: Problem, question: Question) -> Answer:
    """Estimate R or U."""
    answer = _within(run, problem, question, math.inf)
    assert answer is not None
    return answer


def by_popping_if_sooner(
    run: Run, problem: Problem, question: Question, steps: float, log_rough_u: float
) -> Answer | None:
    """Estimate U, or return None if that takes more than so many steps of about a nanosecond."""
    each = STEPS_AN_EDGE * problem.blocks.edges
    if math.log(steps / each * run.options.rtol / _UNSEEN) + log_rough_u < 0:
        return None
    tally = run.tally("pilot of the work", problem.job(Output.WORK), ALIGNMENT)
    redraws = sum(count for name, count in tally.sums.items() if name.isdigit())
    each += _STEPS_A_REDRAW * redraws / ALIGNMENT
    return _within(run, problem, question, steps / each)


def _within(run: Run, problem: Problem, question: Question, budget: float) -> Answer | None:
    """Estimate R or U, unless the pilot shows that it takes more chains than `budget`."""
    options = run.options
    job = problem.job(Output.SCORE)
    known = problem.log_bound_hazard(job.table)
    if not can_pop(job.table):
        return exactly(question.interval(known, known, known).value)
    goal = _Goal(question, known, options.rtol, 1 - options.confidence_level)
    chains, pilot = options.chains, _Pilot("pilot")
    so_far = at_least(known, question, "popping")
    if chains is None:
        pilot = _first_pilot(run, job, goal, pilot)
        table = _best_table(run, problem, job, goal, pilot, budget)
        if table is not job.table:
            so_far = goal.answer_of(pilot)
            job, known = replace(job, table=table), problem.log_bound_hazard(table)
            goal = replace(goal, log_known_hazard=known)
            pilot = _first_pilot(run, job, goal, _Pilot("pilot with cells"))
        chains, pilot = _plan(run, job, goal, pilot, budget)
        if chains > budget and not run.stopped:
            return None

    def rtol_of(tally: Tally, count: float) -> float:
        return goal.rtol_of(tally.sums["score"] / tally.chains, count)

    # Chains on any table of the whole question estimate the same hazard. Those of a part do not:
    # other options may have given it other blocks, and another share of the exact factor.
    pooled_by = known if problem.is_whole else None
    tally = run.tally(MAIN, job, chains, log_known_hazard=pooled_by, rtol_of=rtol_of)
    if not problem.is_whole:
        tally = tally._replace(log_known_hazard=known)
    complete = tally.chains >= chains
    if not complete and tally.chains <= pilot.chains:
        return goal.answer_of(pilot) if pilot.chains else so_far
    interval = score_interval(question, tally, goal.risk)
    met = options.chains is not None or interval.within(options.rtol)
    return Answer(interval, "popping", tally.chains, converged=complete and met)


def can_pop(table: ArcTable) -> bool:
    """Whether there is a cycle away from the root."""
    if not table.directed:
        return bool(table.arcs.head.any())
    from scipy.sparse import csgraph, csr_array

    arcs, shape = table.arcs, (table.vertices,) * 2
    links = csr_array((np.ones(len(arcs.head)), arcs.head, arcs.start), shape, copy=True)
    links.sum_duplicates()
    return bool(csgraph.connected_components(links, connection="strong")[0] < table.vertices)


def _interval(
    question: Question, known: float, score: float, chains: float, risk: float
) -> Interval:
    totals = (score, *garwood(score, risk))
    return question.interval(*(hazard.add(known, hazard.log(total / chains)) for total in totals))


@dataclass(frozen=True)
class _Goal:
    """The precision that is asked for, and how many chains it takes for a given mean score."""

    question: Question
    log_known_hazard: float
    rtol: float
    risk: float

    def interval(self, score: float, chains: float) -> Interval:
        return _interval(self.question, self.log_known_hazard, score, chains, self.risk)

    def answer_of(self, pilot: "_Pilot") -> Answer:
        interval = self.interval(pilot.score, pilot.chains)
        return Answer(interval, "popping", pilot.chains, converged=False)

    def rtol_of(self, mean: float, chains: float) -> float:
        interval = self.interval(mean * chains, chains)
        return math.expm1(min(interval.high - interval.value, 1))

    def rough_chains(self, mean: float) -> float:
        """By the normal formula, plus the chains that a score of 0 would need."""
        tolerance = self.rtol  # on the hazard
        if self.question is Question.UNRELIABILITY:
            tolerance *= math.expm1(min(math.exp(self.log_known_hazard) + mean, _CERTAIN))
        tolerance = max(tolerance, 1e-100)
        z = normal_quantile(self.risk)
        return (z * z * mean / tolerance - math.log(self.risk / 2)) / tolerance

    def worst_means(self, low: float, high: float) -> list[float]:
        """Of the mean scores from low to high, those that may give the widest interval."""
        if self.question is Question.RELIABILITY:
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
        means = self.worst_means(0, _CERTAIN) if self.question is Question.UNRELIABILITY else []
        return max(map(self.rough_chains, means), default=math.inf) <= chains

    def chains(self, low: float, high: float) -> int:
        """The least count that meets rtol for any plausible score, if the mean is in this range."""
        rtol = self.rtol * (1 if self.question is Question.RELIABILITY else _BETWEEN_MEANS)

        def enough(chains: int) -> bool:
            least, most = plausible_counts(low * chains)[0], plausible_counts(high * chains)[1]
            means = self.worst_means(least / chains, most / chains)
            return all(self.interval(mean * chains, chains).within(rtol) for mean in means)

        return least_count(enough, max(map(self.rough_chains, self.worst_means(low, high))))


class _Pilot(NamedTuple):
    name: str
    score: int = 0
    chains: int = 0

    def extended(self, run: Run, job: ChainJob, batch: int, later: float = 0) -> "_Pilot":
        tally = run.tally(f"{self.name} after {self.chains}", job, batch, later=later)
        return _Pilot(self.name, self.score + tally.sums["score"], self.chains + tally.chains)


def _first_pilot(run: Run, job: ChainJob, goal: _Goal, pilot: _Pilot) -> _Pilot:
    """Its first batch; or none, if about so many chains would do whatever the mean score."""
    batch = max(1, _FIRST_PILOT_STEPS // job.size // _FIRST_PILOT) * _FIRST_PILOT
    batch = min(batch, _LONGEST_FIRST_PILOT)
    return pilot if goal.is_met_by(batch) else pilot.extended(run, job, batch)


def _best_table(
    run: Run, problem: Problem, job: ChainJob, goal: _Goal, pilot: _Pilot, budget: float
) -> ArcTable:
    """With as much exact work on cells as the pilot shows to pay."""
    # A checkpoint with main chains on the plain table keeps its answer only on that table.
    if not pilot.score or (run.has_begun(MAIN) and run.has_begun(MAIN, job.table.layout)):
        return job.table
    mean = pilot.score / pilot.chains
    steps = min(goal.rough_chains(mean), budget) * chain_steps(problem.blocks.edges, mean)
    return with_cells(run, problem, job.table, steps)


def _plan(run: Run, job: ChainJob, goal: _Goal, pilot: _Pilot, budget: float) -> tuple[int, _Pilot]:
    """Return the number of chains, and the pilot as far as it went.

    The pilot brackets the mean score, and the main run is sized for the worst mean in the bracket.
    That is a margin over what the likeliest mean needs, and a longer pilot narrows it. So the pilot
    doubles for as long as it costs less than the margin that it could still save.
    """
    while pilot.chains and not run.stopped:
        _, score, chains = pilot
        low, high = (total / chains for total in garwood(score, PLANNING_RISK))
        needs = [goal.rough_chains(mean) for mean in goal.worst_means(low, high)]
        needed = max(needs)
        if min(needs) > budget or (needed > budget and _PAYBACK * chains > budget):
            return math.ceil(needed), pilot
        # With no score yet, U may still turn out to need far fewer chains than the bound suggests.
        optimistic = min(goal.rough_chains(score / chains), math.inf if score else min(needs))
        if _PAYBACK * chains >= needed - optimistic:
            return goal.chains(low, high), pilot
        pilot = pilot.extended(run, job, chains, later=needed)
    return max(pilot.chains, 1) if run.stopped else goal.chains(0, _CERTAIN), pilot
