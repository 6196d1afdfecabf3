"""Coarsening, in rounds: tune, find the bound, and sample until it is enough."""

import math

from gpurel.methods.answer import Interval
from gpurel.methods.coarsening.block import Task
from gpurel.methods.coarsening.job import Subject
from gpurel.methods.coarsening.ladder import MOST_STATES, Climb, sure_bound
from gpurel.methods.coarsening.main_samples import MainSamples
from gpurel.methods.coarsening.tuning import Pilot, Tuner, Tuning
from gpurel.methods.mincut import likeliest_terminal_cut
from gpurel.methods.sampled import (
    PATIENCE,
    SPARE_RISK,
    Goal,
    Sampled,
    log_least_loss,
    share_of_round,
    sure_bounds,
    with_earlier,
)
from gpurel.runs.run import Run
from gpurel.system import System

_LADDER_SHARE = 0.08  # of the risk, for the upper levels
_LADDER_SAMPLES = 20_000  # about how many they take
_HOPELESS_PATIENCE = 3e9  # steps
_ROUNDS = 3
_CHEAP = 2e8  # steps of a main run, below which it is not worth raising q
_SAMPLES_A_VARIANCE = 8  # times the relative variance, over rtol squared
_NUDGE = 1e-3  # a relative step, to find how an error in this part moves the answer


class Coarsening:
    """One system in search order, and what is wanted of it."""

    def __init__(self, run: Run, system: System, goal: Goal) -> None:
        self._run = run
        self._goal = goal
        self._subject = Subject(system)
        self._cut = likeliest_terminal_cut(system)
        self._log_least = log_least_loss(system)
        if len(self._cut.edges):
            self._log_least = max(self._log_least, float(system.log_p[self._cut.edges].sum()))
        self._tuning: Tuning | None = None

    def predicted_work(self) -> float:
        """Tune the first round, and return about how many steps it will take."""
        self._tuning = self._tuning or self._tuned(0, 0, 0)
        if self._tuning is None:
            return math.inf
        return self._work_of(self._tuning.pilot) + _LADDER_SAMPLES * self._tuning.pilot.work

    @property
    def log_rough_loss(self) -> float:
        """What tuning has seen of the loss."""
        return max(self._log_least, self._tuning.pilot.log_loss if self._tuning else -math.inf)

    def estimate(self) -> Sampled:
        """Sample in rounds. Another follows if the main samples show that the tuning was poor."""
        found = sure_bounds(self._subject.system, self._goal, "coarsening", self._log_least)
        samples = caution = 0
        for number in range(_ROUNDS):
            tuning = (self._tuning if number == 0 else None) or self._tuned(
                number, samples, caution
            )
            if tuning is None:
                break
            main = self._main(number, tuning)
            latest, tally = main.sample(tuning.pilot, may_retune=number + 1 < _ROUNDS)
            if number and not latest.converged:
                latest = with_earlier(found, latest._replace(samples=main.drawn), self._goal)
            found = latest
            if tally is not None:
                samples = 2 * tally.chains
                caution += 2 * main.is_held_by_wide_samples(tally)
            elif found.cause and tuning.has_corridor and tuning.pilot.spread < math.inf:
                # High on the ladder a corridor stands alone, and may have been too wide to solve.
                self._cut = self._cut._replace(corridor=self._cut.corridor[:0])
            else:
                break
        return found

    def _tuned(self, number: int, samples: int, caution: int) -> Tuning | None:
        if self._run.stopped and not self._run.has_begun(f"round {number} pilot 1"):
            return None
        tuner = Tuner(self._run, self._subject, f"round {number}", self._log_least)
        base = tuner.base(self._cut, caution)
        if base is None or not (samples or self._work_of(base.pilot) > _CHEAP):
            return base
        pilot, cut = base.pilot, self._cut.edges
        if len(cut):  # a known cut needs no long pilot to be found
            pilot = tuner.raised(pilot, cut, base.log_base_doubt)
        pilot = tuner.raised(tuner.lengthened(pilot, samples), cut, base.log_base_doubt)
        return base._replace(pilot=pilot)

    def _work_of(self, pilot: Pilot) -> float:
        """By the normal formula, for the precision that this part needs beside what is known."""
        if self._run.options.chains is not None or pilot.spread == math.inf:
            return math.inf
        nudged = Interval(*(pilot.log_loss + math.log(f) for f in (1, 1 - _NUDGE, 1 + _NUDGE)))
        leverage = 1.0
        if not self._goal.benefits and not self._goal.outages:
            leverage = self._goal.error(Sampled(nudged, "coarsening")) / _NUDGE
        return (
            _SAMPLES_A_VARIANCE
            * pilot.spread
            * (leverage / self._run.options.rtol) ** 2
            * pilot.work
        )

    def _main(self, number: int, tuning: Tuning) -> "MainSamples":
        run, subject, goal = self._run, self._subject, self._goal
        system, name = subject.system, f"round {number}"
        risk = (1 - run.options.confidence_level) * share_of_round(number)
        pilot = tuning.pilot
        # A pilot that has seen no loss leaves little hope for the main samples.
        patience = PATIENCE if pilot.spread < math.inf else _HOPELESS_PATIENCE
        climb = Climb(pilot.log_doubt, tuning.log_base_doubt, risk * _LADDER_SHARE, patience)
        # A count of samples that is given cannot grow to make up for a looser bound.
        log_loss = max(pilot.log_loss, self._log_least) if run.options.chains is None else -math.inf
        log_bound = sure_bound(run, subject, climb._replace(log_loss=log_loss), name)
        log_outage_bound = 0.0
        if goal.outages:  # no vertex is out unless the network is split
            whole = System.all_terminal(system.graph)._replace(risks=system.risks)
            log_outage_bound = sure_bound(run, Subject(whole), climb, f"{name} outages")
        wanted = system.summed, goal.outages, goal.benefits
        task = Task(*wanted, False, MOST_STATES, log_bound, log_outage_bound)
        job = subject.job(system.log_p, tuning.pilot.log_doubt, task, bounded=True)
        risk, spare = risk * (1 - _LADDER_SHARE), risk * SPARE_RISK
        least = self._log_least
        return MainSamples(run, system, goal, job, name, "coarsening", risk, least, spare)


def by_repairs(run: Run, system: System, goal: Goal) -> Sampled:
    """Direct trials with their benefits: coarsening with q = p, which needs no tuning or ladder."""
    task = Task(system.summed, goal.outages, True, True, 1, system.log_greatest_loss, 0.0)
    job = Subject(system).job(system.log_p, system.log_p, task, bounded=True)
    risk = 1 - run.options.confidence_level
    main = MainSamples(run, system, goal, job, "repairs", "direct", risk, log_least_loss(system))
    return main.sample(None, may_retune=False)[0]
