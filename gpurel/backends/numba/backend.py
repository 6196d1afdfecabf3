"""Bundles of chains, from the first draw to what is read off them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from gpurel.backends.numba import scenarios, trials
from gpurel.backends.numba.couple import couple
from gpurel.backends.numba.pack import pack, size
from gpurel.backends.numba.reach import first_reach
from gpurel.backends.numba.scenarios import run_scenarios
from gpurel.backends.numba.sinks import ABANDONED, pop_bundle
from gpurel.backends.numba.trials import run_trials
from gpurel.backends.numba.undo import undo
from gpurel.backends.numba.workspace import Workspace, workspace
from gpurel.backends.protocol import GROUP, BackendJob, ChainJob, Outcome, Output, Stop, TrialJob
from gpurel.backends.scenarios import ScenarioJob
from gpurel.backends.sums import histogram_sums
from gpurel.backends.table import Arcs, ArcTable, Undo
from gpurel.native.arrays import Array
from gpurel.native.bitarrays import mark_wanted, transpose
from gpurel.native.compiling import kernel
from gpurel.native.lanes import BUNDLE, WORDS, bit_count, load, raised, store
from gpurel.native.philox import round_keys
from gpurel.native.standing_in import stood_in

_WORK, _HITS, _SIZES = map(int, (Output.WORK, Output.HITS, Output.SIZES))

# Where the last bundle left more than this share of the vertices, a rough draw does not pay.
_MOST_UNREACHED = 0.01
_NUMPY_SECONDS_A_STEP = 2e-8  # on the easiest chains


class NumbaBackend:
    """Settles most of a bundle bit-sliced, and pops what is left one chain at a time."""

    name = "numba"

    def __init__(self) -> None:
        self._idle: WeakKeyDictionary[ArcTable, list[Workspace]] = WeakKeyDictionary()

    def least_range(self, job: object) -> int:
        """One thread is busy with any range."""
        return 1

    def run(self, job: BackendJob, first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1."""
        if (outcome := _by_numpy(job, first, last, stop)) is not None:
            return replace(outcome, backend=self.name)
        if isinstance(job, TrialJob):
            return Outcome(run_trials(job, first, last, stop), None, self.name)
        if isinstance(job, ScenarioJob):
            return Outcome(run_scenarios(job, first, last, stop), None, self.name)
        table, output = job.table, job.output
        idle = self._idle.setdefault(table, [])
        try:
            space = idle.pop()
        except IndexError:
            space = workspace(table)
        width = 2 if output == Output.WORK else -(-table.columns // 64)
        kept = job.has_rows
        rows = np.empty((last - first if kept else 1, width), np.uint64)
        histogram = np.zeros(job.bins, np.int64)
        work = np.zeros((BUNDLE, 2), np.uint64)
        chains = (round_keys(job.key), first, last, job.roots, job.max_pops)
        outputs = (int(output), rows, histogram, work)
        score, hits = _run(
            table.arcs, table.undo, table.directed, space, chains, outputs, stop.flag
        )
        if score == ABANDONED:  # the workspace is left dirty, so it is not used again
            if stop:
                return Outcome(Counter())
            raise job.limit_error()
        idle.append(space)
        sums = +Counter(score=score, hits=hits, **histogram_sums(histogram))
        return Outcome(sums, _finished(job, rows) if kept else None, self.name)


def _by_numpy(job: BackendJob, first: int, last: int, stop: Stop) -> Outcome | None:
    """Vector lanes are too slow to interpret. NumPy's code gives the same bits instead."""
    kernels = {TrialJob: trials._run, ScenarioJob: scenarios._run, ChainJob: _run}

    def run(is_late: Callable[[], bool]) -> Outcome:
        from gpurel.backends.numpy.backend import NumpyBackend

        return NumpyBackend().run(job, first, last, _StopOrLate(stop.flag, is_late))

    return stood_in(kernels[type(job)], (last - first) * job.size * _NUMPY_SECONDS_A_STEP, run)


@dataclass(frozen=True)
class _StopOrLate(Stop):
    is_late: Callable[[], bool] = bool

    def __bool__(self) -> bool:
        return super().__bool__() or self.is_late()


def _finished(job: ChainJob, rows: Array) -> Array:
    if job.output == Output.WORK:
        return rows.view(np.int64)
    packed = rows.astype("<u8", copy=False).view(np.uint8)
    if job.output == Output.PACKED:
        return packed[:, : job.row_bytes]
    return np.unpackbits(packed, axis=1, count=job.table.columns, bitorder="little").view(bool)


@kernel
def _run(
    arcs: Arcs,
    steps: Undo,
    directed: bool,
    space: Workspace,
    chains: tuple[Array, int, int, int, int],
    outputs: tuple[int, Array, Array, Array],
    stop: Array,
) -> tuple[int, int]:
    keys, first, last, roots, limit = chains
    output, rows, histogram, work = outputs
    score = hits = unreached = 0
    for bundle in range(first - first % BUNDLE, last, BUNDLE):
        low, high = max(first - bundle, 0), min(last - bundle, BUNDLE)
        mark_wanted(space.wanted, low, high)
        if output == _WORK:
            for lane in range(BUNDLE):
                work[lane, 0] = work[lane, 1] = 0
        whole = output > _WORK or unreached > _MOST_UNREACHED * BUNDLE * len(arcs.start)
        count, unreached = first_reach(arcs, space, keys, bundle // GROUP, roots, whole)
        tallies = (work, histogram[: len(histogram) if output == _WORK else 0])
        gained = pop_bundle(arcs, space, keys, bundle, count, limit, stop, tallies, output > _WORK)
        if gained == ABANDONED or raised(stop):
            return ABANDONED, 0
        score += gained
        if output == _WORK:
            for lane in range(low, high):
                row = rows[bundle + lane - first]
                row[0], row[1] = work[lane, 0], work[lane, 1]
        elif output == _HITS:
            couple(arcs, space, roots - 1)
            for word in range(WORDS):
                hits += bit_count(space.reached[(roots - 1) * WORDS + word])
        elif output >= _SIZES:
            for column in range(len(space.columns) // WORDS):
                store(space.columns, column, 0)
            if directed:
                for arc in range(len(arcs.head)):
                    store(space.columns, arcs.column[arc], load(space.alive, arc))
            else:
                couple(arcs, space, roots)
            undo(steps, keys, bundle // GROUP, space.columns, load(space.wanted, 0))
            for tile in range(len(space.columns) // BUNDLE):
                transpose(space.columns, tile)
            for lane in range(low, high):
                row = rows[0 if output == _SIZES else bundle + lane - first]
                pack(space.columns, lane, row)
                if output == _SIZES:
                    histogram[size(row)] += 1
    return score, hits
