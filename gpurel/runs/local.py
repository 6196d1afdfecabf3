"""Workers in this process: a thread for each core, or two for each GPU."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

from gpurel.backends.protocol import Backend, Stop
from gpurel.runs.jobs import Job, timed

_STREAMS = 2  # while one range copies its result, the other keeps the device busy


def usable_cores() -> int:
    """The number of cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalWorkers:
    """The calling thread only waits, so it hears Ctrl-C whatever a chain does."""

    range_seconds = 0.1

    def __init__(self, backends: list[Backend], threads: int | None) -> None:
        on_gpu = backends[0].name == "cuda"
        self.range_bytes = 1 << (26 if on_gpu else 23)
        each = _STREAMS if on_gpu else threads or usable_cores()
        self._threads = each * len(backends)
        self._idle: SimpleQueue[Backend] = SimpleQueue()
        for backend in backends * each:
            self._idle.put(backend)
        self._pool: ThreadPoolExecutor | None = None

    def slots(self) -> int:
        """One range for each thread, and one that waits for the first free thread."""
        return self._threads + 1

    def submit(
        self, job: Job, first: int, last: int, stop: Stop, done: Callable[[Any], None]
    ) -> None:
        """Start a range."""

        def work() -> None:
            if stop:
                return
            backend = self._idle.get()
            try:
                done(timed(job, backend, first, last, stop))
            except BaseException as error:
                done(error)
            finally:
                self._idle.put(backend)

        self._pool = self._pool or ThreadPoolExecutor(self._threads, "gpurel")
        self._pool.submit(work)

    def close(self) -> None:
        """Let the threads end. A later range starts new ones."""
        if self._pool is not None:
            self._pool.shutdown(wait=False, cancel_futures=True)
        self._pool = None
