"""Numba's driver. Each source has one compiled loop, which hands its words to the statistics."""

from collections.abc import Callable
from dataclasses import dataclass

from gpurel.native.standing_in import stood_in
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.numba import popping, trials
from gpurel.sampler.numba.statistics import Counters
from gpurel.sampler.protocol import Backend, Outcome, Stop

_NUMPY_SECONDS_A_STEP = 2e-8  # on the easiest chains


class NumbaBackend(Backend):
    """Settles most of a bundle bit-sliced, and pops what is left one chain at a time."""

    name = "numba"

    def run(self, job: Job, first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1."""
        job, source = job.for_range(first, last), popping if job.source.pops else trials

        def by_numpy(is_late: Callable[[], bool]) -> Outcome:
            """Vector lanes are too slow to interpret. NumPy's code gives the same bits instead."""
            from gpurel.sampler.numpy.backend import NumpyBackend

            return NumpyBackend().run(job, first, last, _StopOrLate(stop.flag, is_late))

        seconds = (last - first) * job.size * _NUMPY_SECONDS_A_STEP
        if (outcome := stood_in(source.loop, seconds, by_numpy)) is not None:
            return outcome
        counters = Counters.of(job)
        rows = source.run(job, first, last, counters, stop)
        return Outcome(job.totals_of_counters(counters._asdict()), rows, self.name)


@dataclass(frozen=True)
class _StopOrLate(Stop):
    is_late: Callable[[], bool] = bool

    def __bool__(self) -> bool:
        return super().__bool__() or self.is_late()
