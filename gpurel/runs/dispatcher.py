"""`Dispatcher`: has long work done elsewhere, while the caller watches the clock and reports."""

from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, closing
from functools import partial
from typing import TypeVar

from gpurel.errors import InputError
from gpurel.machine.threads import in_background
from gpurel.problem.forms import CHAIN_LIMIT
from gpurel.problem.options import Options
from gpurel.runs.clock import Clock
from gpurel.runs.forecast import Forecast
from gpurel.runs.jobs import AnyJob, Workers
from gpurel.runs.local import LocalWorkers
from gpurel.runs.progress import Progress
from gpurel.runs.scheduler import HEARTBEAT, Scheduler
from gpurel.sampler.protocol import Outcome, Stop

Result = TypeVar("Result")

_MANY_EDGES = 200_000  # fewer are reduced and ordered in well under a second


class Dispatcher:
    """Jobs go to threads, GPUs or an executor, and other long steps to a thread of their own."""

    def __init__(self, options: Options, clock: Clock, progress: Progress) -> None:
        self._options, self._clock, self._progress = options, clock, progress
        self.forecast = Forecast(options)
        self._schedulers: dict[bool, Scheduler] = {}  # by whether jobs run on the backend
        self._kept = ExitStack()  # the memory of GPUs
        if options.executor is not None or options.backend == "cuda" or options.devices:
            self._scheduler(on_backend=True)  # a named backend is checked even if nothing runs

    def prepare(self, edges: int, work: Callable[[], Result]) -> Result | None:
        """Do work that takes long only on a large graph. There, return None if the run stops."""
        return work() if edges < _MANY_EDGES else self.long_step(lambda _: work())

    def long_step(
        self, work: Callable[[Stop], Result], meanwhile: Callable[[], None] = lambda: None
    ) -> Result | None:
        """Do work that runs no chains, in a thread; None if the run is stopped first.

        The work is then left behind, and should end when it sees the flag.
        """
        if self._clock.stopped:
            return None
        stop = Stop()
        future = in_background(partial(work, stop))
        try:
            with self._clock.interruptible():
                while not wait([future], HEARTBEAT).done:
                    meanwhile()
                    if self._clock.stopped:
                        return None
                return future.result()
            return None
        finally:
            stop.set()

    def outcomes(
        self,
        job: AnyJob,
        chains: range,
        later: float = 0,
        rtol_of: Callable[[float], float] | None = None,
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield the outcomes of these chains, in order, each with where it ends.

        The forecast counts the planned chains, and as many `later` ones as a pilot expects.
        """
        if chains.stop > CHAIN_LIMIT:
            raise InputError(
                f"this needs {float(chains.stop):.1e} chains, and a run has at most 2^56; "
                "ask for less precision or choose another method"
            )
        progress, scheduler = self._progress, self._scheduler(job.on_backend)
        kind = tuple(job.lengths)
        progress.expect(len(chains))
        self.forecast.resume()
        with closing(scheduler.ranges(job, chains.start, chains.stop)) as ranges:
            for finished in ranges:
                if finished is None:
                    progress.advance(0, job.unit)
                else:
                    yield finished.last, finished.outcome
                    length = finished.last - finished.first
                    progress.advance(length, job.unit)
                    left = progress.planned - progress.done + later
                    if not scheduler.workers.is_starting:
                        self.forecast.add(kind, length, left, rtol_of, job.unit)
                if self._clock.stopped:
                    return

    def rest(self) -> None:
        """Release the threads and the screen, until there is more to do."""
        for scheduler in self._schedulers.values():
            scheduler.workers.close()
        self._progress.close()

    def close(self) -> None:
        """Release those, and the memory of GPUs."""
        self.rest()
        self._kept.close()

    def _scheduler(self, on_backend: bool) -> Scheduler:
        if on_backend not in self._schedulers:
            self._schedulers[on_backend] = Scheduler(self._workers(on_backend))
        return self._schedulers[on_backend]

    def _workers(self, on_backend: bool) -> Workers:
        options = self._options
        if options.executor is not None:
            from gpurel.runs.executors import executor_workers

            return executor_workers(options)
        backend, devices = (options.backend, options.devices) if on_backend else ("numba", None)
        return LocalWorkers(backend, devices, options.threads, self._kept)
