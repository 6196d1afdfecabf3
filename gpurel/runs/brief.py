"""A run within a range, which does all its work in the calling thread."""

import time
from collections.abc import Callable, Iterator

from gpurel.problem.options import Options
from gpurel.runs.clock import Clock
from gpurel.runs.dispatcher import Dispatcher, Result
from gpurel.runs.jobs import AnyJob, timed
from gpurel.runs.run import Run
from gpurel.sampler.protocol import Outcome, Stop
from gpurel.sampler.selection import cpu_backend

_MOST_SECONDS = 10


def brief_run(options: Options, stop: Stop, most_steps: float) -> Run:
    """Return a run that gives the same digits as any run with its seed, or else stops.

    It stops before a stage of more than `most_steps`, and after some seconds. What it has found is
    then of no use, and the question belongs in a run that can share out its chains.
    """
    clock = _BriefClock(stop)
    run = Run(options, clock)
    run.dispatcher = _InThisThread(run, clock, most_steps)
    return run


class _BriefClock(Clock):
    """It shows no deadline, since a method that saw one might plan otherwise."""

    def __init__(self, stop: Stop) -> None:
        super().__init__(None)
        self.stop, self.has_given_up = stop, False

    @property
    def stopped(self) -> bool:
        return self.has_given_up or bool(self.stop) or time.monotonic() > self.start + _MOST_SECONDS


class _InThisThread(Dispatcher):
    _clock: _BriefClock

    def __init__(self, run: Run, clock: _BriefClock, most_steps: float) -> None:
        super().__init__(run.options, clock, run.progress)
        self._most_steps = most_steps

    def long_step(self, work: Callable[[Stop], Result], *_: object) -> Result | None:
        return None if self._clock.stopped else work(self._clock.stop)

    def outcomes(self, job: AnyJob, chains: range, *_: object) -> Iterator[tuple[int, Outcome]]:
        clock, backend = self._clock, cpu_backend(self._options.backend)
        clock.has_given_up |= job.unit == "chains" and len(chains) * job.size > self._most_steps
        if not clock.has_given_up:
            outcome = timed(job, backend, chains.start, chains.stop, clock.stop).outcome
            if not clock.stop:
                yield chains.stop, outcome
