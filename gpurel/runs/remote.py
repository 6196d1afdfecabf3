"""What runs in a worker of an executor or of a Dask cluster."""

import dataclasses
import os
import platform
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

from gpurel.errors import BackendError
from gpurel.runs.jobs import Finished, timed
from gpurel.sampler import stream
from gpurel.sampler.protocol import Stop
from gpurel.sampler.selection import usable_devices, worker_backend

_KEPT_TABLES = 4

_tables: dict[str, Any] = {}  # by fingerprint, the least recently used first
_lock = threading.Lock()


class Worker(NamedTuple):
    """Who runs a range. Workers that see the same GPUs take them in turn."""

    gpus: tuple[str, str | None]  # the host, and its CUDA_VISIBLE_DEVICES
    process: int
    thread: int | None


class Order(NamedTuple):
    """A range of a job that travels without its table."""

    job: Any
    fingerprint: str
    chains: range
    backend: str
    devices: tuple[int, ...] | None
    stop: Stop  # shared with a thread; in another process, a copy that nobody sets
    client: int  # the process that sent it
    turns: Mapping[Worker, int]  # which of the GPUs that it sees each worker takes


class Unprepared(NamedTuple):
    """The answer of a worker that lacks the table, or has not been told which GPU to take."""

    worker: Worker


class Report(NamedTuple):
    """The answer of a worker that has run the range."""

    finished: Finished
    least: int  # its least useful range for this job


def run_order(version: int, order: Order, table: Any = None) -> Report | Unprepared:
    """Run a range on this worker's own choice of backend. It touches one GPU at the most."""
    if version != stream.VERSION:
        raise BackendError(
            f"a worker has version {stream.VERSION} of the random stream, and the run has version "
            f"{version}; install the same gpurel everywhere"
        )
    table = _remembered(order.fingerprint, table)
    worker = _this_worker(order.client)
    devices = usable_devices(order.backend, order.devices) if order.job.on_backend else ()
    if table is None or (len(devices) > 1 and worker not in order.turns):
        return Unprepared(worker)
    device = devices[order.turns.get(worker, 0) % len(devices)] if devices else None
    name = order.backend if order.job.on_backend else "numba"
    backend = worker_backend("cuda" if devices and order.devices else name, device)
    job = dataclasses.replace(order.job, table=table)
    finished = timed(job, backend, order.chains.start, order.chains.stop, order.stop)
    return Report(finished, backend.least_range(job))


def _remembered(fingerprint: str, table: Any) -> Any:
    with _lock:
        table = _tables.pop(fingerprint, table)
        if table is not None:
            _tables[fingerprint] = table
        if len(_tables) > _KEPT_TABLES:
            del _tables[next(iter(_tables))]
    return table


def _this_worker(client: int) -> Worker:
    """A process is one worker, except the client's own, whose threads may share out its GPUs."""
    gpus = platform.node(), os.environ.get("CUDA_VISIBLE_DEVICES")
    return Worker(gpus, os.getpid(), threading.get_ident() if os.getpid() == client else None)
