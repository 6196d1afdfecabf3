"""Launching the kernel on one device, until a range is finished."""

import threading
from collections import Counter
from enum import IntEnum
from importlib import import_module
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gpurel.backends.cuda import program
from gpurel.backends.cuda.layout import RECORD_WORDS, Layout, layout
from gpurel.backends.protocol import GROUP, ChainJob, Outcome, Stop, histogram_sums
from gpurel.backends.table import ArcTable
from gpurel.errors import BackendError, GpurelError

# A team's work in one launch, in passes plus items / 32. An item takes some hundred instructions.
BUDGET = 1 << 16

_THREADS_A_PROCESSOR = 1024  # as many as the kernel's registers allow
_MEMORY_SHARE = 0.4  # two ranges are in flight
_MOST_CHAINS = 1 << 35  # the kernel counts a range's groups in 32 bits


class Sum(IntEnum):
    """Places in the kernel's `sums`."""

    CLAIMED, FINISHED, SCORE, HITS, PAST_LIMIT, SLOTS_NEEDED, HISTOGRAM = range(7)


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
        self._tables: WeakKeyDictionary[ArcTable, dict[str, Any]] = WeakKeyDictionary()
        self._slots: WeakKeyDictionary[ArcTable, int] = WeakKeyDictionary()
        self._idle_streams: list[Any] = []

    def run(self, job: ChainJob, first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1."""
        cuda = self._cupy.cuda
        try:
            with cuda.Device(self.device):
                with self._lock:
                    idle = self._idle_streams
                    stream = idle.pop() if idle else cuda.Stream(non_blocking=True)
                with stream:
                    outcome = self._fitted(job, first, last, stop)
                idle.append(stream)
        except GpurelError:
            raise
        except Exception as error:  # CuPy's errors have no common base
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise BackendError(f"CUDA device {self.device} failed: {cause}") from error
        return outcome

    def _fitted(self, job: ChainJob, first: int, last: int, stop: Stop) -> Outcome:
        """Run the range with as many teams as fit, and in halves if even one does not."""
        cupy, most = self._cupy, (last - 1) // GROUP - first // GROUP + 1
        while most and last - first <= _MOST_CHAINS:
            shape = layout(job.table, self._slots.get(job.table, 0), self._build)
            teams = min(most, self._room(shape))
            try:
                outcome = self._launched(job, first, last, stop, shape, teams)
            except cupy.cuda.memory.OutOfMemoryError:
                most, outcome = teams // 2, None
            if outcome is not None:
                return outcome
            cupy.get_default_memory_pool().free_all_blocks()
        if last - first <= GROUP:
            raise BackendError(
                f"CUDA device {self.device} has too little free memory for this network"
            )
        middle = (first + last) // 2
        halves = self._fitted(job, first, middle, stop), self._fitted(job, middle, last, stop)
        rows = [half.rows for half in halves if half.rows is not None]
        return Outcome(
            halves[0].sums + halves[1].sums, np.concatenate(rows) if rows else None, self.name
        )

    def _room(self, shape: Layout) -> int:
        """How many teams the device can hold at once."""
        device = self._cupy.cuda.Device(self.device)
        blocks = device.attributes["MultiProcessorCount"] * _THREADS_A_PROCESSOR // shape.threads
        free = device.mem_info[0] + self._cupy.get_default_memory_pool().free_bytes()
        fitting = int(_MEMORY_SHARE * free) // (4 * (shape.team_words + RECORD_WORDS))
        return max(1, min(int(blocks) * shape.teams_a_block, fitting))

    def _launched(
        self, job: ChainJob, first: int, last: int, stop: Stop, shape: Layout, teams: int
    ) -> Outcome | None:
        """None if the teams turn out to need more room."""
        cupy, (width, dtype) = self._cupy, job.row_type
        if shape.team_words >> 32:
            raise BackendError("this network is too large for the cuda backend; use numba")
        kernel, table = self._loaded(shape.build, job.table)
        if job.into is None:
            rows = cupy.empty((last - first, width), dtype)
        else:
            rows = job.into.rows[first - job.into.first : last - job.into.first]
        sums = cupy.zeros(Sum.HISTOGRAM + job.bins, np.uint64)
        # CuPy checks no argument, so each has its exact type, in the kernel's order.
        arguments = {
            **table,
            "key": np.uint64(job.key),
            "first": np.uint64(first),
            "last": np.uint64(last),
            "roots": np.uint32(job.roots),
            "max_pops": np.uint32(job.max_pops),
            "output": np.uint32(job.output),
            "teams": np.uint32(teams),
            "capacity": np.uint32(shape.capacity),
            "team_words": np.uint64(shape.team_words),
            "hot_offset": np.uint32(shape.hot_offset),
            "budget": np.uint32(self._budget),
            "records": cupy.zeros(teams * RECORD_WORDS, np.uint32),
            "scratch": cupy.empty(teams * shape.team_words, np.uint32),
            "sums": sums,
            "rows": rows,
        }
        groups = (last - 1) // GROUP - first // GROUP + 1
        status = self._pinned(int(Sum.HISTOGRAM), np.uint64)
        status[:] = 0
        while status[Sum.FINISHED] < groups:
            if stop:
                return Outcome(Counter())
            launch(kernel, -(-teams // shape.teams_a_block), shape, arguments)
            sums[: Sum.HISTOGRAM].get(out=status)
            if status[Sum.PAST_LIMIT]:
                raise job.limit_error()
            if status[Sum.SLOTS_NEEDED]:
                self._slots[job.table] = 2 * int(status[Sum.SLOTS_NEEDED])
                return None
        totals = Counter(score=int(status[Sum.SCORE]), hits=int(status[Sum.HITS]))
        if job.bins:
            totals.update(histogram_sums(sums[Sum.HISTOGRAM :].get()))
        if job.into is not None or not job.has_rows:
            return Outcome(+totals, None, self.name)
        return Outcome(+totals, rows.get(out=self._pinned(rows.shape, dtype)), self.name)

    def _loaded(self, build: program.Build, table: ArcTable) -> tuple[Any, dict[str, Any]]:
        """The compiled kernel, and the arguments that depend only on the table."""
        with self._lock:
            if build not in self._kernels:
                module = self._cupy.RawModule(code=program.source(), options=build.options)
                self._kernels[build] = module.get_function(program.KERNEL)
            if table not in self._tables:
                self._tables[table] = self._uploaded(table)
            return self._kernels[build], self._tables[table]

    def _uploaded(self, table: ArcTable) -> dict[str, Any]:
        arcs, steps = table.arcs, table.undo
        arrays = {**arcs._asdict(), **steps._asdict()}
        arrays = {name: self._cupy.asarray(np.ascontiguousarray(a)) for name, a in arrays.items()}
        self._cupy.cuda.get_current_stream().synchronize()  # other streams will read them
        most_in, most_out = (int(np.diff(start).max()) for start in (arcs.in_start, arcs.start))
        return {
            "vertices": np.uint32(table.vertices),
            "arc_count": np.uint32(len(arcs.head)),
            **arrays,
            "levels": np.uint32(len(steps.level_start) - 1),
            "columns": np.uint32(table.columns),
            "directed": np.uint32(table.directed),
            "most_sharing": np.uint32(max(most_in - 1, 0).bit_length()),
            "pass_cost": np.uint32(1 + most_out // 4),  # one thread may have to walk a hub's arcs
        }


def launch(kernel: Any, blocks: int, shape: Layout, arguments: dict[str, Any]) -> None:
    """The one place where the kernel is called."""
    kernel((blocks,), (shape.threads,), tuple(arguments.values()), shared_mem=shape.shared_bytes)
