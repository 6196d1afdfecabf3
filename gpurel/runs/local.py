"""Workers in this process: a thread for each core, or two for each GPU."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import cast

from gpurel.backends.protocol import Backend, Stop
from gpurel.backends.selection import cpu_backend, gpus_have_started, select
from gpurel.runs.jobs import AnyJob, News, Place, timed

_STREAMS = 2  # while one range copies its result, the other keeps the device busy

# "auto" leaves to the CPU what ends there before a GPU could start; the bits are the same.
_GPU_START_SECONDS = 2.0  # an estimate: importing CuPy, opening a context and the self-test
_GPU_LAUNCH_SECONDS = 0.01  # the same for a GPU that has started: uploading and launching
_STEPS_A_SECOND = 3e9  # of one core, on the easiest chains


def usable_cores() -> int:
    """The number of cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalWorkers:
    """The calling thread only waits, so it hears Ctrl-C whatever a chain does."""

    range_seconds = 0.1
    backlog_seconds = 0.0

    def __init__(self, backend: str, devices: tuple[int, ...] | None, threads: int | None) -> None:
        self._threads = threads or usable_cores()
        self._undecided = backend == "auto" and devices is None
        self._backends = [cpu_backend("numba")] if self._undecided else select(backend, devices)
        self._pools: dict[Backend, ThreadPoolExecutor] = {}
        self._busy_seconds = 0.0  # of all threads together
        self.range_bytes = 1 << 23

    def places(self, job: AnyJob, chains: int) -> list[Place]:
        """The CPU, or each GPU. A range waits at each for the first thread that is free."""
        if self._undecided and self._is_worth_a_gpu(job, chains):
            self._undecided = False
            self._backends = select("auto")
        if self._backends[0].name != "cuda":
            return [Place(self._backends[0], self._threads, self._threads + 1)]
        self.range_bytes = 1 << 26
        return [Place(gpu, _STREAMS, _STREAMS + 1, gpu.least_range(job)) for gpu in self._backends]

    def submit(
        self, place: Place, job: AnyJob, chains: range, stop: Stop, report: Callable[[News], None]
    ) -> None:
        """Start a range."""
        backend = cast(Backend, place.name)

        def work() -> None:
            if stop:
                return
            try:
                finished = timed(job, backend, chains.start, chains.stop, stop)
            except BaseException as error:
                report(error)
            else:
                self._busy_seconds += finished.seconds
                report(finished)

        if backend not in self._pools:
            self._pools[backend] = ThreadPoolExecutor(place.threads, "gpurel")
        self._pools[backend].submit(work)

    def close(self) -> None:
        """Let the threads end. A later range starts new ones."""
        for pool in self._pools.values():
            pool.shutdown(wait=False, cancel_futures=True)
        self._pools.clear()

    def _is_worth_a_gpu(self, job: AnyJob, chains: int) -> bool:
        """Whether the CPU has taken, or is sure to take, longer than a GPU needs to get going."""
        seconds = (self._busy_seconds + chains * job.size / _STEPS_A_SECOND) / self._threads
        start = _GPU_LAUNCH_SECONDS if gpus_have_started() else _GPU_START_SECONDS
        return chains > 0 and seconds > start
