"""Gathering the rows of a run into one array."""

import dataclasses
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.machine.memory import usable_bytes
from gpurel.native.arrays import Array
from gpurel.runs.run import Run
from gpurel.sampler.jobs.job import Destination, Job
from gpurel.sampler.jobs.totals import Totals

_SURELY_FITS = 1 << 24


def require_room(rows: int, row_bytes: int, advice: str) -> None:
    """Refuse, before any work, an array that cannot fit."""
    if rows * row_bytes > _SURELY_FITS and rows * row_bytes > usable_bytes():
        raise InputError(
            f"{rows:,} rows take {rows * row_bytes / 1e9:,.1f} GB, and only "
            f"{usable_bytes() / 1e9:,.1f} GB of memory is free; {advice}"
        )


def gathered(
    run: Run, job: Job, first: int, size: int, unpack: bool = False
) -> tuple[Array, Totals]:
    """The rows of `size` chains from `first` on, and their totals."""
    assert job.row_type is not None
    width, dtype = (job.table.columns, np.bool_) if unpack else job.row_type
    rows: Array = np.empty((size, width), dtype)
    totals = Totals()
    if run.options.executor is None:  # each thread then copies its own rows
        job = dataclasses.replace(job, into=Destination(rows, first))
    for last, outcome in run.dispatcher.outcomes(job, range(first, first + size)):
        if (part := outcome.rows) is not None:
            if unpack:
                part = np.unpackbits(part, axis=1, count=width, bitorder="little")
            rows[last - first - len(part) : last - first] = part
        totals += outcome.totals
    return rows, totals


def left_on_device(run: Run, job: Job, first: int, size: int) -> Any:
    """Return the rows of `size` chains from `first` on, in a CuPy array that the kernel fills."""
    from gpurel.sampler.cuda.devices import device_rows

    assert job.row_type is not None
    width, dtype = job.row_type
    into = Destination(device_rows(run.options.devices, (size, width), dtype), first)
    for _ in run.dispatcher.outcomes(
        dataclasses.replace(job, into=into), range(first, first + size)
    ):
        pass
    return into.rows
