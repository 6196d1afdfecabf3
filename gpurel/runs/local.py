"""Workers in this process: a thread for each core, or two for each GPU."""

import os
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import cast

from gpurel.runs.jobs import AnyJob, News, Place, timed
from gpurel.sampler.protocol import Backend, Stop
from gpurel.sampler.selection import cpu_backend, gpus_have_started, select, start_gpus

_STREAMS = 2  # while one range copies its result, the other keeps the device busy
_CORES = "cores"

# "auto" leaves to the CPU what ends there before a GPU could start; the bits are the same.
_GPU_START_SECONDS = 2.0  # importing CuPy, opening a context and the self-test
_GPU_LAUNCH_SECONDS = 0.01  # the same for a GPU that has started: uploading and launching
_STEPS_A_SECOND = 3e9  # of one core, on the easiest chains


def usable_cores() -> int:
    """The number of cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalWorkers:
    """The calling thread only waits, so it hears Ctrl-C whatever a chain does.

    A GPU keeps its memory until `kept` is closed.
    """

    range_seconds = 0.1
    backlog_seconds = 0.0

    def __init__(
        self, backend: str, devices: tuple[int, ...] | None, threads: int | None, kept: ExitStack
    ) -> None:
        self._threads = threads or usable_cores()
        self._undecided = backend == "auto" and devices is None
        self._backends = [cpu_backend("numba")] if self._undecided else select(backend, devices)
        self._starting: Future[None] | None = None
        self._kept, self._used = kept, set[Backend]()
        self._pools: dict[Hashable, ThreadPoolExecutor] = {}
        self._busy_seconds = 0.0  # of all threads together
        self._steps_a_second = _STEPS_A_SECOND  # of the last range that was long enough to tell
        self.range_bytes = 1 << 23

    @property
    def is_starting(self) -> bool:
        """Whether the CPU is only standing in for the GPUs."""
        return self._undecided and self._starting is not None

    def places(self, job: AnyJob, chains: int) -> list[Place]:
        """The CPU, or each GPU. A range waits at each for the first thread that is free."""
        if self._undecided and self._is_worth_a_gpu(job, chains) and self._are_gpus_ready():
            self._undecided = False
            self._backends = select("auto")
        if self._backends[0].name != "cuda":
            return [Place(self._backends[0], self._threads, self._threads + 1)]
        self.range_bytes = 1 << 26
        return [Place(gpu, _STREAMS, _STREAMS + 1, gpu.least_range(job)) for gpu in self._backends]

    def submit(
        self, place: Place, job: AnyJob, chains: range, stop: Stop, report: Callable[[News], None]
    ) -> None:
        """Start a range. The cores help a GPU with what is left to do with its rows."""
        backend = cast(Backend, place.name)
        is_gpu, cores = backend.name == "cuda", self._pool(_CORES, self._threads)

        def work() -> None:
            if stop:
                return
            try:
                share = cores.map if is_gpu else map
                finished = timed(job, backend, chains.start, chains.stop, stop, share)
            except BaseException as error:
                report(error)
            else:
                self._busy_seconds += finished.seconds
                if finished.seconds > self.range_seconds / 2:
                    self._steps_a_second = len(chains) * job.size / finished.seconds
                report(finished)

        if backend not in self._used:
            self._used.add(backend)
            self._kept.enter_context(backend.keeping_memory())
        (self._pool(backend, place.threads) if is_gpu else cores).submit(work)

    def close(self) -> None:
        """Let the threads end. A later range starts new ones."""
        for pool in self._pools.values():
            pool.shutdown(wait=False, cancel_futures=True)
        self._pools.clear()

    def _pool(self, name: Hashable, threads: int) -> ThreadPoolExecutor:
        if name not in self._pools:
            self._pools[name] = ThreadPoolExecutor(threads, "gpurel")
        return self._pools[name]

    def _is_worth_a_gpu(self, job: AnyJob, chains: int) -> bool:
        """Whether the CPU has taken, or is going to take, longer than a GPU needs to get going."""
        seconds = (self._busy_seconds + chains * job.size / self._steps_a_second) / self._threads
        start = _GPU_LAUNCH_SECONDS if gpus_have_started() else _GPU_START_SECONDS
        return chains > 0 and seconds > start

    def _are_gpus_ready(self) -> bool:
        """Start them if need be, while the CPU goes on."""
        if self._starting is None and not gpus_have_started():
            self._starting = start_gpus()
        return self._starting is None or self._starting.done()
