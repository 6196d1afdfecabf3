"""`BriefRun`: a run within a range, which does all its work in the calling thread."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from gpurel.backends.protocol import Outcome, Stop
from gpurel.backends.selection import cpu_backend
from gpurel.options import Options
from gpurel.runs.jobs import AnyJob, timed
from gpurel.runs.run import Result, Run
from gpurel.runs.stage import Tally

_MOST_SECONDS = 10


class BriefRun(Run):
    """It gives the same digits as any run with its seed, or else it stops.

    It stops before a stage of more than `most_steps`, and after some seconds. What it has found is
    then of no use, and the question belongs in a run that can share out its chains.
    """

    def __init__(self, options: Options, stop: Stop, most_steps: float) -> None:
        super().__init__(options)
        self._stop, self._most_steps, self._has_given_up = stop, most_steps, False

    @property
    def stopped(self) -> bool:
        """Whether it has given up, or its range is no longer wanted."""
        is_late = time.monotonic() > self.start + _MOST_SECONDS
        return self._has_given_up or bool(self._stop) or is_late

    def long_step(
        self, work: Callable[[Stop], Result], share_done: Callable[[], float] = lambda: 0.0
    ) -> Result | None:
        """Do the work at once."""
        return None if self.stopped else work(self._stop)

    def outcomes(
        self,
        job: AnyJob,
        chains: range,
        later: float = 0,
        rtol_of: Callable[[float], float] | None = None,
    ) -> Iterator[tuple[int, Outcome]]:
        """Run all these chains as one range."""
        backend = cpu_backend(self.options.backend)
        outcome = timed(job, backend, chains.start, chains.stop, self._stop).outcome
        if not self._stop:
            yield chains.stop, outcome

    def tally(self, name: str, job: AnyJob, chains: int, **keywords: Any) -> Tally:
        """Sum a stage's chains, if they are few enough."""
        self._has_given_up |= chains * job.size > self._most_steps
        return super().tally(name, job, chains, **keywords)
