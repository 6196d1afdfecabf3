"""Workers behind a `concurrent.futures.Executor` or a Dask `Client`."""

import dataclasses
import itertools
import math
import os
import pickle
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple

from gpurel.errors import BackendError, GpurelError, InputError, notes
from gpurel.problem.options import Options
from gpurel.runs.jobs import AnyJob, Lost, News, Place
from gpurel.runs.local import usable_cores
from gpurel.runs.remote import Order, Unprepared, Worker, run_order
from gpurel.sampler import stream
from gpurel.sampler.protocol import Stop

_RECOUNT_SECONDS = 2
_PIECE_BYTES = 1 << 22
_NO_WORKERS = "the cluster has no workers; waiting for one to join"
_ALL_PAUSED = "Dask has paused every worker, probably for lack of memory; waiting for one to go on"
_ANYONE = None  # the name of a place whose workers cannot be told apart


class _Shipment(NamedTuple):
    """A range on its way."""

    place: Hashable
    job: AnyJob
    chains: range
    stop: Stop
    report: Callable[[News], None]
    has_table: bool = False


class ExecutorWorkers:
    """Sends a range without its table, and again with it to a worker that lacks it."""

    range_seconds = 1.0
    range_bytes = 1 << 23
    backlog_seconds = 0.0
    is_starting = False

    def __init__(self, options: Options) -> None:
        self._options = options
        self._executor = options.executor
        self._shipped: dict[Any, _Shipment] = {}  # by future
        self._unprepared: SimpleQueue[tuple[_Shipment, Worker]] = SimpleQueue()
        self._least: dict[tuple[Hashable, str], int] = {}  # by place and table
        self._turns: defaultdict[Hashable, dict[Worker, int]] = defaultdict(dict)  # by place

    def places(self, job: AnyJob, chains: int) -> list[Place]:
        """Two ranges for each thread, so that none waits for the next."""
        while not self._unprepared.empty():  # here, since a callback must not submit
            shipment, worker = self._unprepared.get()
            if worker not in self._turns[shipment.place]:
                self._admit(shipment.place, worker)
            self._send(shipment._replace(has_table=True))
        return [
            Place(name, threads, 2 * threads, self._least.get((name, job.table.fingerprint), 1))
            for name, threads in self._threads().items()
        ]

    def submit(
        self, place: Place, job: AnyJob, chains: range, stop: Stop, report: Callable[[News], None]
    ) -> None:
        """Start a range."""
        self._send(_Shipment(place.name, job, chains, stop, report))

    def close(self) -> None:
        """Cancel what is still in flight. The executor stays open: it is the user's."""
        for future in list(self._shipped):
            self._recall(future)

    def _admit(self, place: Hashable, worker: Worker) -> None:
        """Give a new worker the first turn at its GPUs that no other worker holds."""
        taken = {
            turn
            for turns in self._turns.values()
            for other, turn in turns.items()
            if other.gpus == worker.gpus
        }
        self._turns[place][worker] = next(turn for turn in itertools.count() if turn not in taken)

    def _threads(self) -> dict[Hashable, int]:
        width = self._options.threads or getattr(self._executor, "_max_workers", usable_cores())
        return {_ANYONE: width}

    def _start(self, place: Hashable, order: Order, table: Any) -> Any:
        return self._executor.submit(run_order, stream.VERSION, order, table)

    def _send(self, shipment: _Shipment) -> None:
        place, job, chains, stop = shipment.place, shipment.job, shipment.chains, shipment.stop
        if stop:
            return
        order = Order(
            job=dataclasses.replace(job.for_range(chains.start, chains.stop), table=None),  # type: ignore[type-var]
            fingerprint=job.table.fingerprint,
            chains=chains,
            backend=self._options.backend,
            devices=self._options.devices,
            stop=stop,
            client=os.getpid(),
            turns=dict(self._turns[place]),
        )
        try:
            future = self._start(place, order, job.table if shipment.has_table else None)
        except Exception as error:
            raise _as_own_error(error) from error
        self._shipped[future] = shipment
        future.add_done_callback(self._receive)

    def _receive(self, future: Any) -> None:
        # Dask waits here if the worker has died with the result. The future stays on the list
        # until then, so that it can be recalled, which ends the wait.
        try:
            answer: Any = future.result() if future in self._shipped else None
        except BaseException as error:
            answer = error
        shipment = self._shipped.pop(future, None)
        if shipment is None:  # it was recalled
            return
        if isinstance(answer, BaseException):
            killed = type(answer).__name__ == "KilledWorker"  # also through Dask's own Executor
            shipment.report(_lost(shipment) if killed else _as_own_error(answer))
        elif isinstance(answer, Unprepared):
            self._unprepared.put((shipment, answer.worker))
            shipment.report(None)
        else:
            key = shipment.place, shipment.job.table.fingerprint
            self._least[key] = max(answer.least, self._least.get(key, 1))
            shipment.report(answer.finished)

    def _recall(self, future: Any) -> _Shipment | None:
        shipment = self._shipped.pop(future, None)
        with suppress(Exception):  # the cluster may be gone
            future.cancel()
        return shipment


class DaskWorkers(ExecutorWorkers):
    """Each worker is a place, since a range that is cut for a GPU must not go to a CPU.

    The table is a task's result, so workers copy it from each other and it outlives them.
    """

    backlog_seconds = 8.0  # an adaptive cluster grows only while over five seconds' work waits

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._workers: dict[Hashable, int] | None = None  # their threads, by address
        self._counted = -math.inf
        self._shared: tuple[str, Any] | None = None

    def _threads(self) -> dict[Hashable, int]:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:  # workers come and go
            self._recount()
        return self._workers or {_ANYONE: 1}  # a waiting task wakes an adaptive cluster

    def _admit(self, place: Hashable, worker: Worker) -> None:
        """A place is one process. A new one there, or in a dead one's stead, takes over its GPU."""
        self._recount()
        turns = self._turns[place].items()
        self._turns[place] = {old: turn for old, turn in turns if old.process == worker.process}
        super()._admit(place, worker)

    def _recount(self) -> None:
        """Find the workers that take tasks, and recall the ranges that wait for any other."""
        try:
            known = self._executor.sync(self._executor.scheduler.identity)["workers"]
        except Exception as error:
            raise _as_own_error(error) from error
        running = {
            address: worker["nthreads"]
            for address, worker in known.items()
            if worker["status"] == "running"
        }
        if not running and self._workers != {}:
            notes.warning(_ALL_PAUSED if known else _NO_WORKERS)
        self._workers, self._counted = running, time.monotonic()
        for place in self._turns.keys() - known.keys():
            del self._turns[place]
        # The task that holds the table may itself be waiting on a paused worker.
        is_stuck = len(known) > len(running) > 0 and self._is_table_pending()
        if is_stuck:
            self._shared = None
        for future, shipment in list(self._shipped.items()):
            is_placed = shipment.place in running or (shipment.place is _ANYONE and not running)
            if (not is_placed or (is_stuck and shipment.has_table)) and self._recall(future):
                has_died = shipment.place is not _ANYONE and shipment.place not in known
                shipment.report(_lost(shipment, is_suspect=has_died))

    def _is_table_pending(self) -> bool:
        return self._shared is not None and self._shared[1].status != "finished"

    def _start(self, place: Hashable, order: Order, table: Any) -> Any:
        submit = self._executor.submit
        if table is not None:
            known = self._shared
            if known is None or known[0] != order.fingerprint or known[1].status == "error":
                known = self._shared = order.fingerprint, self._submitted(table)
            table = known[1]
        return submit(run_order, stream.VERSION, order, table, pure=False, workers=place)

    def _submitted(self, table: Any) -> Any:
        """Send a table in pieces, since one large message holds up the scheduler."""
        submit, data = partial(self._executor.submit, pure=False), pickle.dumps(table)
        starts = range(0, len(data), _PIECE_BYTES)
        return submit(_joined, [submit(bytes, data[at : at + _PIECE_BYTES]) for at in starts])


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


def _lost(shipment: _Shipment, is_suspect: bool = True) -> Lost:
    return Lost(shipment.chains.start, shipment.chains.stop, is_suspect)


def _joined(pieces: list[bytes]) -> Any:
    return pickle.loads(b"".join(pieces))


def _as_own_error(error: BaseException) -> BaseException:
    if isinstance(error, GpurelError):
        return error
    own = BackendError(f"the executor could not run a range: {type(error).__name__}: {error}")
    own.__cause__ = error
    return own
