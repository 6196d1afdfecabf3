"""Launching the kernel on one device, until a range is finished."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gpurel.errors import BackendError, GpurelError
from gpurel.machine.threads import in_background
from gpurel.native.arrays import Array
from gpurel.sampler.cuda import program
from gpurel.sampler.cuda.arguments import (
    Fields,
    Sum,
    job_struct,
    memory_numbers,
    packed,
    places,
    scenarios_of_range,
    table_structs,
)
from gpurel.sampler.cuda.layout import RECORD_WORDS, LaunchShape, Room, layout
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.table import ArcTable
from gpurel.sampler.protocol import GROUP, Outcome, Stop, joined

BUDGET = 1 << 17  # a team's work in one launch: its passes, plus the items of one thread

_MOST_ROW_BYTES = 1 << 28  # of a range that is only meant to fill the device
_MEMORY_SHARE = 0.4  # two ranges are in flight
_ALLOCATION_FAILED = 2  # cudaErrorMemoryAllocation, and CUDA_ERROR_OUT_OF_MEMORY
_MOST_CHAINS = 1 << 32  # so that sums of 32-bit halves cannot overflow


@dataclass
class _Prepared:
    """What the ranges of one table share."""

    shape: LaunchShape
    teams: int  # that the device holds at once
    structs: dict[str, Fields]  # with their arrays on the device
    records: dict[str, Array]  # the same, packed


class CudaBackend:
    """Each call takes a stream of its own, so two threads overlap launches and copies.

    The tests may fix the build, shorten the launches, or make a few teams take all the groups.
    """

    name = "cuda"

    def __init__(
        self,
        device: int,
        build: program.Build | None = None,
        budget: int = BUDGET,
        most_teams: int | None = None,
    ) -> None:
        self.device = device
        self._cupy: Any = import_module("cupy")
        self._pinned: Any = import_module("cupyx").empty_pinned
        self._build, self._budget, self._most_teams = build, budget, most_teams
        self._lock = threading.RLock()
        self._kernels: dict[program.Build, Any] = {}
        self._tables: WeakKeyDictionary[ArcTable, _Prepared] = WeakKeyDictionary()
        self._idle_streams: list[Any] = []
        self._holders = 0

    def least_range(self, job: Any) -> int:
        """Return the chains of a wave, since fewer leave part of the device idle.

        Until the table has been run, this is a group for each multiprocessor.
        """
        prepared = self._tables.get(job.table)
        wave = prepared.teams if prepared else int(self._properties["multiProcessorCount"])
        return GROUP * max(min(wave, _MOST_ROW_BYTES // GROUP // max(job.row_bytes, 1)), 1)

    def own_rows(self, chains: int, links: int) -> Any:
        """Return room for Boolean rows on the device."""
        cupy = self._cupy
        cupy.cuda.Device(self.device).use()
        rows = cupy.empty((chains, links), np.bool_)
        cupy.cuda.get_current_stream().synchronize()  # its memory may have had another use there
        return rows

    @contextmanager
    def keeping_memory(self) -> Iterator[None]:
        """When the last such block ends, the memory in CuPy's pools is given back."""
        with self._lock:
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._free_pools()

    def run(self, job: Job, first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1. This leaves the device current in the calling thread."""
        try:
            with self.keeping_memory(), self._own_stream():
                cuts = job.source.scenarios.cuts(job.table, first, last, _MOST_ROW_BYTES)
                pieces = [self._fitted(job, *ends, stop) for ends in pairwise(cuts) if not stop]
                return joined(pieces, self.name)
        except GpurelError:
            raise
        except Exception as error:  # CuPy's errors have no common base
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise BackendError(f"CUDA device {self.device} failed: {cause}") from error

    def _free_pools(self) -> None:
        """The device's pool is that of the current device, which the caller's thread must keep."""
        cupy = self._cupy

        def free() -> None:
            cupy.cuda.Device(self.device).use()
            cupy.get_default_memory_pool().free_all_blocks()
            cupy.get_default_pinned_memory_pool().free_all_blocks()

        with suppress(RuntimeError):  # after a fault or a fork, or while Python exits
            in_background(free).result()

    @contextmanager
    def _own_stream(self) -> Iterator[None]:
        cuda = self._cupy.cuda
        cuda.Device(self.device).use()  # leaving a `with` block would open device 0 as well
        with self._lock:
            idle = self._idle_streams
            stream = idle.pop() if idle else cuda.Stream(non_blocking=True)
        try:
            with stream:
                yield
        finally:
            idle.append(stream)

    def _fitted(self, job: Job, first: int, last: int, stop: Stop) -> Outcome:
        """Run the range with as many teams as fit, and in halves if even one does not."""
        teams = _groups(first, last)
        while teams and last - first <= _MOST_CHAINS:
            try:
                prepared = self._prepared(job.table)
                teams = min(teams, prepared.teams)
                outcome = self._launched(job, first, last, stop, prepared, teams)
            except Exception as error:
                if not _is_out_of_memory(error):
                    raise
                teams, outcome = teams // 2, None
            if outcome is not None:
                return outcome
            self._cupy.get_default_memory_pool().free_all_blocks()
        if last - first <= GROUP:
            raise BackendError(
                f"CUDA device {self.device} has too little free memory for this network"
            )
        middle = (first + last) // 2
        halves = self._fitted(job, first, middle, stop), self._fitted(job, middle, last, stop)
        return joined(halves, self.name)

    def _prepared(self, table: ArcTable) -> _Prepared:
        with self._lock:
            if table not in self._tables:
                shape = self._shape(table, Room())
                structs = {
                    name: self._uploaded(fields)
                    for name, fields in table_structs(table, shape).items()
                }
                self._cupy.cuda.get_current_stream().synchronize()  # other streams will read them
                records = {name: packed(fields) for name, fields in structs.items()}
                self._tables[table] = _Prepared(shape, self._teams(shape), structs, records)
            return self._tables[table]

    def _enlarge(self, table: ArcTable, status: Array) -> None:
        """Give the table's teams the room that a launch has asked for."""
        with self._lock:
            before = self._tables[table]
            slots, escapes = before.shape.room
            slots = max(slots, 2 * int(status[Sum.SLOTS_NEEDED]))
            shape = self._shape(
                table, Room(slots, max(escapes, 4 * int(status[Sum.ESCAPES_NEEDED])))
            )
            self._tables[table] = replace(before, shape=shape, teams=self._teams(shape))

    def _shape(self, table: ArcTable, needed: Room) -> LaunchShape:
        shape = layout(table, self._most_shared_bytes, needed, self._build)
        if shape.team_words >> 32:
            raise BackendError("this network is too large for the cuda backend; use numba")
        return shape

    def _teams(self, shape: LaunchShape) -> int:
        """Ask the device how many teams both its processors and its memory hold."""
        cupy = self._cupy
        resident = cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(
            self._kernel(shape.build).kernel.ptr, shape.threads, 4 * shape.shared_words
        )
        free = (
            cupy.cuda.Device(self.device).mem_info[0] + cupy.get_default_memory_pool().free_bytes()
        )
        fitting = int(_MEMORY_SHARE * free) // (4 * (shape.team_words + RECORD_WORDS))
        processors = int(self._properties["multiProcessorCount"])
        return max(1, min(processors * int(resident), fitting, self._most_teams or fitting))

    @cached_property
    def _properties(self) -> dict[str, Any]:
        return dict(self._cupy.cuda.runtime.getDeviceProperties(self.device))

    @property
    def _most_shared_bytes(self) -> int:
        return int(self._properties["sharedMemPerBlockOptin"])

    def _kernel(self, build: program.Build) -> Any:
        with self._lock:
            if build not in self._kernels:
                module = self._cupy.RawModule(code=program.source(), options=build.options)
                kernel = module.get_function(program.KERNEL)
                kernel.max_dynamic_shared_size_bytes = self._most_shared_bytes
                self._kernels[build] = kernel
            return self._kernels[build]

    def _uploaded(self, fields: Fields) -> Fields:
        return {
            name: self._cupy.asarray(np.ascontiguousarray(x)) if isinstance(x, np.ndarray) else x
            for name, x in fields.items()
        }

    def _host_array(self, shape: Any, dtype: Any) -> Any:
        """Pinned, so that a copy overlaps a launch; ordinary where pinned memory has run out."""
        try:
            return self._pinned(shape, dtype)
        except Exception as error:
            if not _is_out_of_memory(error):
                raise
            return np.empty(shape, dtype)

    def _launched(
        self, job: Job, first: int, last: int, stop: Stop, prepared: _Prepared, teams: int
    ) -> Outcome | None:
        """Launch until the range is finished. Return None if the teams need more room."""
        cupy, shape, job = self._cupy, prepared.shape, job.for_range(first, last)
        rows, where = self._rows(job, first, last), places(job)
        sums = cupy.zeros(max([Sum.ARRAYS, *(place.stop for place in where.values())]), np.uint64)
        own: dict[str, Fields] = {
            "job": job_struct(job, first, last),
            "memory": {
                "records": cupy.zeros(teams * RECORD_WORDS, np.uint32),
                "scratch": cupy.empty(teams * shape.team_words, np.uint32),
                "sums": sums,
                "rows": rows,
                **memory_numbers(shape, self._budget),
            },
        }
        if job.source.varies:
            of_range = self._uploaded(scenarios_of_range(job, first, last))
            own["scenarios"] = {**prepared.structs["scenarios"], **of_range}
        records = prepared.records | {name: packed(fields) for name, fields in own.items()}
        status = self._host_array(int(Sum.ARRAYS), np.uint64)
        status[:] = 0
        while status[Sum.FINISHED] < _groups(first, last):
            if stop:
                return Outcome()
            launch(self._kernel(shape.build), teams, shape, tuple(records.values()))
            sums[: Sum.ARRAYS].get(out=status)
            if status[Sum.PAST_LIMIT]:
                raise job.limit_error()
            if status[Sum.SLOTS_NEEDED :].any():
                self._enlarge(job.table, status)
                return None
        return self._outcome(job, status, sums, rows)

    def _rows(self, job: Job, first: int, last: int) -> Any:
        if job.into is not None:
            return job.into.of(first, last)
        width, dtype = job.row_type or (0, np.uint8)
        return self._cupy.empty((last - first, width), dtype)

    def _outcome(self, job: Job, status: Array, sums: Any, rows: Any) -> Outcome:
        """Copy back what the job asks for, and no more."""
        where = places(job)
        has_arrays = any(place.stop > Sum.ARRAYS for place in where.values())
        found = np.append(status, sums[Sum.ARRAYS :].get()) if has_arrays else status.copy()
        totals = job.totals_of_counters({name: found[place] for name, place in where.items()})
        if job.into is not None or job.row_type is None:
            return Outcome(totals, None, self.name)
        return Outcome(totals, rows.get(out=self._host_array(rows.shape, rows.dtype)), self.name)


def _groups(first: int, last: int) -> int:
    return (last - 1) // GROUP - first // GROUP + 1


def _is_out_of_memory(error: Exception) -> bool:
    """CuPy's pool raises a MemoryError. The runtime and the driver give a status instead."""
    return isinstance(error, MemoryError) or getattr(error, "status", None) == _ALLOCATION_FAILED


def launch(kernel: Any, teams: int, shape: LaunchShape, records: tuple[Array, ...]) -> None:
    """The one place where the kernel is called."""
    kernel((teams,), (shape.threads,), records, shared_mem=4 * shape.shared_words)
