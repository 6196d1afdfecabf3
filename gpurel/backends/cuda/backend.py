"""Launching the kernel on one device, until a range is finished."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gpurel.backends.cuda import program
from gpurel.backends.cuda.arguments import (
    Fields,
    Sum,
    job_struct,
    packed,
    places,
    scenarios_of_range,
    table_structs,
)
from gpurel.backends.cuda.layout import (
    LEAST_WARPS,
    WARP,
    LaunchShape,
    fits_words,
    is_handed_over,
    layout,
    layout_of_words,
    suits_words,
)
from gpurel.backends.protocol import GROUP, Outcome, Stop, joined
from gpurel.errors import BackendError, GpurelError
from gpurel.jobs.job import Job
from gpurel.jobs.statistics import Words
from gpurel.jobs.table import ArcTable
from gpurel.native.arrays import Array

# A team's work in one launch: its passes plus items / 32, or the steps of each thread's search.
# An item or a step takes some hundred instructions.
BUDGET = 1 << 16

# On a multiprocessor, until the device has been asked.
_USUAL_THREADS_OF_WORDS, _USUAL_THREADS_OF_TEAMS = 640, 1024
_MOST_ROW_BYTES = 1 << 28  # of a range that is only meant to fill the device
_MEMORY_SHARE = 0.4  # two ranges are in flight
_ALLOCATION_FAILED = 2  # cudaErrorMemoryAllocation, and CUDA_ERROR_OUT_OF_MEMORY
_MOST_CHAINS = 1 << 32  # so that sums of 32-bit halves cannot overflow
_MOST_WAVES_HANDED_OVER = 4  # their changes wait in the device's memory


@dataclass
class _Needs:
    """What the runs on a table have shown. The counts are by whether words ran."""

    slots: Counter[bool] = field(default_factory=Counter)
    escapes: Counter[bool] = field(default_factory=Counter)
    waves: dict[bool, int] = field(default_factory=dict)  # in groups; by whether words may run
    outgrows_words: bool = False


class CudaBackend:
    """Each call takes a stream of its own, so two threads overlap launches and copies."""

    name = "cuda"

    def __init__(
        self, device: int, build: program.Build | None = None, budget: int = BUDGET
    ) -> None:
        self.device = device
        self._cupy: Any = import_module("cupy")
        self._pinned: Any = import_module("cupyx").empty_pinned
        self._build, self._budget = build, budget
        self._lock = threading.Lock()
        self._kernels: dict[program.Build, Any] = {}
        self._tables: WeakKeyDictionary[object, dict[str, Fields]] = WeakKeyDictionary()
        self._needs: WeakKeyDictionary[ArcTable, _Needs] = WeakKeyDictionary()
        self._idle_streams: list[Any] = []
        self._running = 0

    def least_range(self, job: Any) -> int:
        """Return the chains of a wave, since fewer take the device just as long."""
        is_words = self._may_take_words(job)
        shape = layout_of_words(job) if is_words else self._layout_of_teams(job.table)
        threads = _USUAL_THREADS_OF_WORDS if is_words else _USUAL_THREADS_OF_TEAMS
        teams = self._processors * threads // shape.threads * shape.teams_a_block
        wave = self._needs_of(job.table).waves.get(is_words, teams * shape.groups_a_team)
        return GROUP * max(min(wave, _MOST_ROW_BYTES // GROUP // max(job.row_bytes, 1)), 1)

    def own_rows(self, chains: int, links: int) -> Any:
        """Return room for Boolean rows on the device."""
        cupy = self._cupy
        cupy.cuda.Device(self.device).use()
        rows = cupy.empty((chains, links), np.bool_)
        cupy.cuda.get_current_stream().synchronize()  # its memory may have had another use there
        return rows

    def run(self, job: Job, first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1. This leaves the device current in the calling thread."""
        try:
            with self._own_stream():
                cuts = job.source.scenarios.cuts(job.table, first, last, _MOST_ROW_BYTES)
                pieces = [self._fitted(job, *ends, stop) for ends in pairwise(cuts) if not stop]
                return joined(pieces, self.name)
        except GpurelError:
            raise
        except Exception as error:  # CuPy's errors have no common base
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise BackendError(f"CUDA device {self.device} failed: {cause}") from error

    @contextmanager
    def _own_stream(self) -> Iterator[None]:
        """When the last range ends, the memory in CuPy's pools is given back."""
        cuda = self._cupy.cuda
        cuda.Device(self.device).use()  # leaving a `with` block would open device 0 as well
        with self._lock:
            idle = self._idle_streams
            stream = idle.pop() if idle else cuda.Stream(non_blocking=True)
            self._running += 1
        try:
            with stream:
                yield
        finally:
            with self._lock:
                idle.append(stream)
                self._running -= 1
                if not self._running:
                    self._cupy.get_default_memory_pool().free_all_blocks()
                    self._cupy.get_default_pinned_memory_pool().free_all_blocks()

    def _fitted(self, job: Job, first: int, last: int, stop: Stop) -> Outcome:
        """Run the range with as many teams as fit, and in halves if even one does not."""
        cupy, most = self._cupy, (last - 1) // GROUP - first // GROUP + 1
        while most and last - first <= _MOST_CHAINS:
            shape, room = self._chosen(job, most)
            teams = min(-(-most // shape.groups_a_team), room)
            hands_over = shape.build is program.Build.WORDS and is_handed_over(job)
            if hands_over and most > _MOST_WAVES_HANDED_OVER * room * WARP:
                break
            try:
                launched = self._handed_over if hands_over else self._launched
                outcome = launched(job, first, last, stop, shape, teams)
            except Exception as error:
                if not _is_out_of_memory(error):
                    raise
                most, outcome = min(most, teams * shape.groups_a_team) // 2, None
            if outcome is not None:
                return outcome
            cupy.get_default_memory_pool().free_all_blocks()
        if last - first <= GROUP:
            raise BackendError(
                f"CUDA device {self.device} has too little free memory for this network"
            )
        middle = (first + last) // 2
        halves = self._fitted(job, first, middle, stop), self._fitted(job, middle, last, stop)
        return joined(halves, self.name)

    def _chosen(self, job: Job, groups: int) -> tuple[LaunchShape, int]:
        """Return the layout that runs so many groups soonest, and how many of its teams fit."""
        needs, is_bound = self._needs_of(job.table), self._build is not None
        teams = self._layout_of_teams(job.table)
        if may_take_words := self._may_take_words(job):
            shape = layout_of_words(job, needs.slots[True], needs.escapes[True])
            room, least = self._room(shape), LEAST_WARPS * self._processors
            if is_bound or room >= least:
                # Even if this range is too short for words, later ones should be long.
                needs.waves[True] = room * WARP
                is_long = is_bound or groups // WARP >= least
                return (shape, room) if is_long else (teams, self._room(teams))
        needs.waves[may_take_words] = room = self._room(teams)
        return teams, room

    def _may_take_words(self, job: Job) -> bool:
        if self._needs_of(job.table).outgrows_words:
            return False
        if self._build is None:
            return suits_words(job)
        return self._build is program.Build.WORDS and fits_words(job)

    def _layout_of_teams(self, table: ArcTable) -> LaunchShape:
        build = None if self._build is program.Build.WORDS else self._build
        needs = self._needs_of(table)
        return layout(table, needs.slots[False], build, needs.escapes[False])

    def _needs_of(self, table: ArcTable) -> _Needs:
        return self._needs.setdefault(table, _Needs())

    def _resident(self, shape: LaunchShape) -> int:
        """Ask the device how many teams it holds at once, for their registers and shared memory."""
        blocks = self._cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(
            self._kernel(shape.build).kernel.ptr, shape.threads, shape.shared_bytes
        )
        return self._processors * int(blocks) * shape.teams_a_block

    @cached_property
    def _processors(self) -> int:
        return int(self._cupy.cuda.runtime.getDeviceProperties(self.device)["multiProcessorCount"])

    def _room(self, shape: LaunchShape) -> int:
        """Return how many teams both its processors and its memory hold."""
        pooled = self._cupy.get_default_memory_pool().free_bytes()
        free = self._cupy.cuda.Device(self.device).mem_info[0] + pooled
        fitting = int(_MEMORY_SHARE * free) // (4 * (shape.team_words + shape.record_words))
        return max(1, min(self._resident(shape), fitting))

    def _host_array(self, shape: Any, dtype: Any) -> Any:
        """Pinned, so that a copy overlaps a launch; ordinary where pinned memory has run out."""
        try:
            return self._pinned(shape, dtype)
        except Exception as error:
            if not _is_out_of_memory(error):
                raise
            return np.empty(shape, dtype)

    def _handed_over(
        self, job: Job, first: int, last: int, stop: Stop, shape: LaunchShape, teams: int
    ) -> Outcome | None:
        """Let words pop the chains, and teams make the samples from the arcs that have changed."""
        groups = (last - 1) // GROUP - first // GROUP + 1
        changes = self._cupy.zeros(groups * len(job.table.arcs.head), np.uint32)
        of_pops = tuple(each for each in job.statistics if each.reads is Words.POPS)
        popping = replace(job, statistics=of_pops, into=None, observers=())
        popped = self._launched(popping, first, last, stop, shape, teams, changes)
        if popped is None:
            return None
        shape = self._layout_of_teams(job.table)
        read = self._launched(
            job, first, last, stop, shape, min(self._room(shape), groups), changes
        )
        return read and joined([popped, read], self.name)

    def _launched(
        self,
        job: Job,
        first: int,
        last: int,
        stop: Stop,
        shape: LaunchShape,
        teams: int,
        changes: Any = None,
    ) -> Outcome | None:
        """Launch until the range is finished. Return None if the teams need more room."""
        cupy = self._cupy
        if shape.team_words >> 32:
            raise BackendError("this network is too large for the cuda backend; use numba")
        kernel, table = self._kernel(shape.build), self._table_arguments(job.table)
        job = job.for_range(first, last)
        own = {name: cupy.asarray(x) for name, x in scenarios_of_range(job, first, last).items()}
        table = table | {"scenarios": {**table["scenarios"], **own}}
        rows, where = self._rows(job, first, last), places(job)
        sums = cupy.zeros(max([Sum.ARRAYS, *(place.stop for place in where.values())]), np.uint64)
        arguments = {
            **table,
            "job": job_struct(job, first, last, hands_over=changes is not None),
            "memory": {
                "records": cupy.zeros(teams * shape.record_words, np.uint32),
                "scratch": cupy.empty(teams * shape.team_words, np.uint32),
                "sums": sums,
                "rows": rows,
                "changes": table["arcs"]["head"][:0] if changes is None else changes,
                "team_words": np.uint64(shape.team_words),
                "teams": np.uint32(teams),
                "capacity": np.uint32(shape.capacity),
                "escapes": np.uint32(shape.escapes),
                "hot_offset": np.uint32(shape.hot_offset),
                "budget": np.uint32(self._budget),
            },
        }
        groups = (last - 1) // GROUP - first // GROUP + 1
        status = self._host_array(int(Sum.ARRAYS), np.uint64)
        status[:] = 0
        while status[Sum.FINISHED] < groups:
            if stop:
                return Outcome()
            launch(kernel, -(-teams // shape.teams_a_block), shape, arguments)
            sums[: Sum.ARRAYS].get(out=status)
            if status[Sum.PAST_LIMIT]:
                raise job.limit_error()
            if status[Sum.SLOTS_NEEDED :].any():
                needs, is_words = self._needs_of(job.table), shape.build is program.Build.WORDS
                needs.slots[is_words] = max(
                    needs.slots[is_words], 2 * int(status[Sum.SLOTS_NEEDED])
                )
                needs.escapes[is_words] = max(shape.escapes, 4 * int(status[Sum.ESCAPES_NEEDED]))
                needs.outgrows_words |= bool(status[Sum.TOO_MANY_DRAWS])
                return None
        return self._outcome(job, status, sums, rows)

    def _rows(self, job: Job, first: int, last: int) -> Any:
        if job.into is not None:
            return job.into.rows[first - job.into.first : last - job.into.first]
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

    def _kernel(self, build: program.Build) -> Any:
        with self._lock:
            if build not in self._kernels:
                module = self._cupy.RawModule(code=program.source(build), options=build.options)
                self._kernels[build] = module.get_function(program.KERNEL)
            return self._kernels[build]

    def _table_arguments(self, table: ArcTable) -> dict[str, Fields]:
        with self._lock:
            if table not in self._tables:
                self._tables[table] = self._uploaded(table)
            return self._tables[table]

    def _uploaded(self, table: ArcTable) -> dict[str, Fields]:
        structs = {
            struct: {
                name: self._cupy.asarray(np.ascontiguousarray(value))
                if isinstance(value, np.ndarray)
                else value
                for name, value in fields.items()
            }
            for struct, fields in table_structs(table).items()
        }
        self._cupy.cuda.get_current_stream().synchronize()  # other streams will read them
        return dict(structs)


def _is_out_of_memory(error: Exception) -> bool:
    """CuPy's pool raises a MemoryError. The runtime and the driver give a status instead."""
    return isinstance(error, MemoryError) or getattr(error, "status", None) == _ALLOCATION_FAILED


def launch(kernel: Any, blocks: int, shape: LaunchShape, arguments: dict[str, Fields]) -> None:
    """The one place where the kernel is called."""
    structs = tuple(map(packed, arguments.values()))
    kernel((blocks,), (shape.threads,), structs, shared_mem=shape.shared_bytes)
