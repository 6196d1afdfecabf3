"""Gathering the rows of a run into one array."""

import dataclasses
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.machine.memory import usable_bytes
from gpurel.native.arrays import Array
from gpurel.runs.run import Run
from gpurel.sampler.jobs.job import Destination, Job
from gpurel.sampler.jobs.statistics import BOOLEAN, PACKED
from gpurel.sampler.jobs.totals import Totals

_SURELY_FITS = 1 << 24


def require_room(rows: int, row_bytes: int, advice: str) -> None:
    """Refuse, before any work, an array that cannot fit."""
    if rows * row_bytes > _SURELY_FITS and rows * row_bytes > usable_bytes():
        raise InputError(
            f"{rows:,} rows take {rows * row_bytes / 1e9:,.1f} GB, and only "
            f"{usable_bytes() / 1e9:,.1f} GB of memory is free; {advice}"
        )


def gathered(run: Run, job: Job, first: int, size: int) -> tuple[Array, Totals]:
    """Return the rows of `size` chains from `first` on, and their totals."""
    assert job.row_type is not None
    width, dtype = job.row_type
    rows: Array = np.empty((size, width), dtype)
    totals = Totals()
    if run.options.executor is None:  # each thread then copies its own rows
        job = dataclasses.replace(job, into=Destination(rows, first))
    elif job.statistics == (BOOLEAN,):  # rows travel packed
        job = dataclasses.replace(job, statistics=(PACKED,))
    for last, outcome in run.dispatcher.outcomes(job, range(first, first + size)):
        if (part := outcome.rows) is not None:
            fill(rows, last - first - len(part), part)
        totals += outcome.totals
    return rows, totals


def fill(rows: Array, first: int, part: Array) -> None:
    """Copy some rows into their place, and unpack them if `rows` is Boolean."""
    if rows.dtype == np.bool_:
        part = np.unpackbits(part, axis=1, count=rows.shape[1], bitorder="little")
    rows[first : first + len(part)] = part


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


def copied_to_device(run: Run, rows: Array) -> Any:
    """Return rows that the host has had to work on, as a CuPy array."""
    from gpurel.sampler.cuda.devices import on_one_device
    from gpurel.sampler.cuda.driver import import_cupy

    def copy(_: Any) -> Any:
        copied = import_cupy().asarray(rows)
        import_cupy().cuda.get_current_stream().synchronize()
        return copied

    return on_one_device(run.options.devices, copy)
