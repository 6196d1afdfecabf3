"""Workers behind a `concurrent.futures.Executor` or a Dask `Client`."""

import dataclasses
import math
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from gpurel.backends.protocol import Stop
from gpurel.errors import BackendError, GpurelError, InputError, notes
from gpurel.native import stream
from gpurel.options import Options
from gpurel.runs.jobs import Job
from gpurel.runs.local import usable_cores
from gpurel.runs.remote import Missing, Order, run_order

_RECOUNT_SECONDS = 2


class ExecutorWorkers:
    """Sends a range without its table, and again with it to a worker that lacks it."""

    range_seconds = 1.0
    range_bytes = 1 << 23

    def __init__(self, options: Options) -> None:
        self._options = options
        self._executor = options.executor
        self._futures: set[Any] = set()
        self._resend: SimpleQueue[tuple[Any, ...]] = SimpleQueue()

    def slots(self) -> int:
        """Two ranges for each worker, so that none waits for the next."""
        while not self._resend.empty():  # here, since a callback must not submit
            self._send(*self._resend.get())
        return 2 * self._width()

    def submit(
        self, job: Job, first: int, last: int, stop: Stop, done: Callable[[Any], None]
    ) -> None:
        """Start a range."""
        light = dataclasses.replace(job, table=None)  # type: ignore[type-var]
        where = (self._options.backend, self._options.devices)
        self._send(Order(light, job.table.fingerprint, first, last, *where, stop), job.table, done)

    def close(self) -> None:
        """Cancel what is still in flight. The executor stays open: it is the user's."""
        for future in list(self._futures):
            with suppress(Exception):  # the cluster may be gone
                future.cancel()
        self._futures.clear()

    def _width(self) -> int:
        return self._options.threads or getattr(self._executor, "_max_workers", usable_cores())

    def _start(self, order: Order, table: Any, missing: Missing | None) -> Any:
        return self._executor.submit(run_order, stream.VERSION, order, missing and table)

    def _send(
        self, order: Order, table: Any, done: Callable[[Any], None], missing: Missing | None = None
    ) -> None:
        def finish(future: Any) -> None:
            self._futures.discard(future)
            try:
                result = future.result()
            except BaseException as error:
                result = _as_own_error(error)
            if isinstance(result, Missing):
                self._resend.put((order, table, done, result))
                result = None  # wakes the scheduler
            done(result)

        if order.stop:
            return
        try:
            future = self._start(order, table, missing)
        except Exception as error:
            raise _as_own_error(error) from error
        self._futures.add(future)
        future.add_done_callback(finish)


class DaskWorkers(ExecutorWorkers):
    """The table is a task's result, so workers copy it from each other and it outlives them."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._threads, self._counted = -1, -math.inf
        self._shared: tuple[str, Any] | None = None

    def _width(self) -> int:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:  # workers come and go
            try:
                threads = sum(self._executor.nthreads().values())
            except Exception as error:
                raise _as_own_error(error) from error
            if threads == 0 != self._threads:
                notes.warning("the cluster has no workers; waiting for one to join")
            self._threads, self._counted = threads, time.monotonic()
        return max(self._threads, 1)

    def _start(self, order: Order, table: Any, missing: Missing | None) -> Any:
        submit, arguments = self._executor.submit, (run_order, stream.VERSION, order)
        if missing is None:
            return submit(*arguments, pure=False)
        if self._shared is None or self._shared[0] != order.fingerprint:
            self._shared = order.fingerprint, submit(_itself, table, pure=False)
        where = {"workers": missing.worker, "allow_other_workers": True}
        return submit(*arguments, self._shared[1], pure=False, **where)


def executor_workers(options: Options) -> ExecutorWorkers:
    """The workers behind `options.executor`."""
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(options.executor, distributed.Client):
        return DaskWorkers(options)
    if not isinstance(options.executor, Executor):
        raise InputError(
            "executor must be a concurrent.futures.Executor or a Dask Client, not "
            + type(options.executor).__name__
        )
    return ExecutorWorkers(options)


def _itself(table: Any) -> Any:
    return table


def _as_own_error(error: BaseException) -> BaseException:
    if isinstance(error, GpurelError):
        return error
    own = BackendError(f"the executor could not run a range: {type(error).__name__}: {error}")
    own.__cause__ = error
    return own
