"""Sampling for intervals that are exact only at a count that was fixed beforehand.

A pilot finds the count, and the answer uses only fresh samples. If they miss rtol, another round
starts afresh, with a smaller share of alpha.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from gpurel.runs.batches import Batches
from gpurel.runs.jobs import AnyJob
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally
from gpurel.solving.methods.answer import Answer, with_earlier
from gpurel.solving.methods.question import Question
from gpurel.solving.statistics.rounds import (
    OUT_OF_REACH,
    PATIENCE,
    ROUGH_RTOL,
    samples_needed,
    share_of_round,
)

_FIRST_PILOT = 2048
_PILOT_SHARE = 1 / 12  # of the count that it predicts
_TRUSTED_ERROR = 0.05  # a pilot this precise predicts the count well, however short it is
_PILOT_WORK = 3e9  # steps, before a pilot may give up
_MARGIN = 1.15  # on the predicted count
_ROUNDS = 4


# Maps (tally, count, alpha) to the answer that `count` samples with the tally's means would give.
Reading = Callable[[Tally, int, float], Answer]


class FixedCounts:
    """The pilot and the rounds of one job."""

    def __init__(self, run: Run, name: str, job: AnyJob, question: Question, read: Reading) -> None:
        self._run = run
        self._name = name
        self._job = job
        self._question = question
        self._read = read
        self._pilot = Batches(run, job, f"{name} pilot")

    @property
    def pilot(self) -> Tally:
        """The sums of the pilot, as far as it has run."""
        return self._pilot.tally

    @property
    def so_far(self) -> Answer:
        """The answer that the pilot gives."""
        return replace(self._read(self.pilot, self.pilot.chains, self._alpha(0)), converged=False)

    def predicted_steps(self, budget: float = math.inf) -> float:
        """Run the pilot, for a small part of the budget at most; return the steps it predicts."""
        pilot, needed = self._pilot, math.inf
        while True:
            if pilot.chains:
                needed = self._needed(pilot.tally, self._run.options.rtol, 0)
                spent = pilot.chains * self._job.size
                is_trusted = self._question.error(self.so_far) <= _TRUSTED_ERROR
                if is_trusted or pilot.chains >= _PILOT_SHARE * needed:
                    break
                if spent > _PILOT_SHARE * budget:
                    break
                if spent > _PILOT_WORK and (needed == math.inf or self.is_hopeless()):
                    break
            if not pilot.add(pilot.chains or _FIRST_PILOT, later=needed):
                break
        return needed * self._job.size

    def estimate(self) -> Answer:
        """Sample until rtol is met, or is seen to be out of reach."""
        run, options, question = self._run, self._run.options, self._question
        if options.chains is not None:
            tally = run.tally(f"{self._name} main", self._job, options.chains)
            found = self._read(tally, tally.chains, 1 - options.confidence_level)
            return replace(found, converged=tally.chains >= options.chains)
        steps = self.predicted_steps()
        found, tally = self.so_far, self.pilot
        if not tally.chains or (steps > PATIENCE and self.is_hopeless()):
            return replace(found, cause=OUT_OF_REACH if tally.chains else None)
        for number in range(_ROUNDS):
            needed = self._needed(tally, options.rtol, number)
            if needed == math.inf:
                return replace(found, cause=OUT_OF_REACH)
            least = max(question.least_samples(self._job.size), _FIRST_PILOT)
            planned = max(math.ceil(_MARGIN * needed), least)
            tally = run.tally(f"{self._name} round {number}", self._job, planned)
            if tally.chains < planned and tally.chains <= found.samples:
                break
            latest = replace(self._read(tally, tally.chains, self._alpha(number)), converged=False)
            if tally.chains >= planned and question.error(latest) <= options.rtol:
                return replace(latest, converged=True)
            # The pilot has no share of alpha, so only the rounds are taken together.
            found = with_earlier(found, latest, question.error) if number else latest
            if tally.chains < planned:
                break
        return found

    def is_hopeless(self) -> bool:
        """Return whether the pilot shows that even a rough answer would take too long."""
        rough = max(self._run.options.rtol, ROUGH_RTOL)
        return self._needed(self.pilot, rough, 0) * self._job.size > PATIENCE

    def _alpha(self, number: int) -> float:
        return (1 - self._run.options.confidence_level) * share_of_round(number)

    def _needed(self, tally: Tally, rtol: float, number: int) -> float:
        def error(count: int) -> float:
            return self._question.error(self._read(tally, count, self._alpha(number)))

        return samples_needed(error, rtol, within=1.03)
