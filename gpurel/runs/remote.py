"""What runs in a worker of an executor or of a Dask cluster."""

import dataclasses
import sys
import threading
from contextlib import suppress
from typing import Any, NamedTuple

from gpurel.backends.protocol import Stop
from gpurel.backends.selection import select
from gpurel.errors import BackendError
from gpurel.native import stream
from gpurel.runs.jobs import Finished, timed

_KEPT_TABLES = 4

_tables: dict[str, Any] = {}  # by fingerprint, the least recently used first
_lock = threading.Lock()


class Order(NamedTuple):
    """A range of a job that travels without its table."""

    job: Any
    fingerprint: str
    first: int
    last: int
    backend: str
    devices: tuple[int, ...] | None
    stop: Stop  # shared with a thread; in another process, a copy that nobody sets


class Missing(NamedTuple):
    """The answer of a worker that does not have the table yet."""

    worker: str | None  # its address, under Dask


def run_order(version: int, order: Order, table: Any = None) -> Finished | Missing:
    """Run a range on this worker's own choice of backend."""
    if version != stream.VERSION:
        raise BackendError(
            f"a worker has version {stream.VERSION} of the random stream, and the run has version "
            f"{version}; install the same gpurel everywhere"
        )
    with _lock:
        table = _tables.pop(order.fingerprint, table)
        if table is None:
            return Missing(_dask_address())
        _tables[order.fingerprint] = table
        if len(_tables) > _KEPT_TABLES:
            del _tables[next(iter(_tables))]
    backend = select(order.backend, order.devices)[0]
    job = dataclasses.replace(order.job, table=table)
    return timed(job, backend, order.first, order.last, order.stop)


def _dask_address() -> str | None:
    with suppress(KeyError, ValueError):
        return str(sys.modules["distributed"].get_worker().address)
    return None
