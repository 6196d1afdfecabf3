"""Bundles of chains, from the first draw to the words that the statistics read."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.native.lanes import BUNDLE, WORDS, lane_count, load, raised, store
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.statistics import BOOLEAN, WORK, Words
from gpurel.sampler.jobs.table import ArcTable, Undo
from gpurel.sampler.numba.bitarrays import mark_wanted
from gpurel.sampler.numba.couple import couple
from gpurel.sampler.numba.philox import round_keys
from gpurel.sampler.numba.reach import first_reach
from gpurel.sampler.numba.sinks import ABANDONED, Task, pop_bundle
from gpurel.sampler.numba.statistics import Counters, LinkScratch, count_links
from gpurel.sampler.numba.undo import undo
from gpurel.sampler.numba.workspace import Workspace, workspace
from gpurel.sampler.protocol import GROUP, Stop

# Where the last bundle left more than this share of the vertices, a rough draw does not pay.
_MOST_UNREACHED = 0.01

_idle: WeakKeyDictionary[ArcTable, list[Workspace]] = WeakKeyDictionary()


class _Plan(NamedTuple):
    """What becomes of the chains' final arcs, if those are wanted."""

    roots: int
    makes_joined: bool  # who reaches a root, in place of the sample's links
    directed: bool
    steps: Undo
    samples: Array  # a row for each chain; or empty
    scratch: LinkScratch


def run(job: Job, first: int, last: int, counters: Counters, stop: Stop) -> Array | None:
    """Count chains first to last - 1, and return their rows if the job asks for any."""
    table, source, idle = job.table, job.source, _idle.setdefault(job.table, [])
    try:
        space = idle.pop()
    except IndexError:
        space = workspace(table)
    has_work, width = WORK in job.statistics, -(-table.columns // 64)
    works = np.zeros(((last - first) * has_work, 2), np.uint64)
    samples = np.empty(((last - first) * bool(job.row_type and not has_work), width), np.uint64)
    keys, joined, scratch = round_keys(job.key), job.reads is Words.JOINED, LinkScratch.of(table)
    plan = _Plan(source.roots, joined, table.directed, table.undo, samples, scratch)
    for row, arcs, begin, end in job.row_by_row(first, last):
        own = counters.of_row(row, table.columns) if source.varies else counters
        wanted = len(own.score) > 0, job.reads is not Words.POPS, begin, end, works, own.redraws
        task = Task(arcs, table.windows, keys, source.max_pops, stop.flag, *wanted)
        if not loop(task, plan, space, own):
            if stop:  # the workspace is left dirty, so it is not used again
                return None
            raise job.limit_error()
    idle.append(space)
    if has_work or job.row_type is None:
        return works.view(np.int64) if has_work else None
    packed = samples.astype("<u8", copy=False).view(np.uint8)
    if BOOLEAN in job.statistics:
        return np.unpackbits(packed, axis=1, count=table.columns, bitorder="little").view(bool)
    return packed[:, : job.row_bytes]


@kernel
def loop(task: Task, plan: _Plan, space: Workspace, counters: Counters) -> bool:
    """Pop and count each bundle. Return whether every chain was finished."""
    arcs, keys, first, roots, unreached = task.arcs, task.keys, task.first, plan.roots, 0
    for bundle in range(first - first % BUNDLE, task.last, BUNDLE):
        low, high = max(first - bundle, 0), min(task.last - bundle, BUNDLE)
        mark_wanted(space.wanted, low, high)
        whole = task.wants_arcs or unreached > _MOST_UNREACHED * BUNDLE * len(arcs.start)
        count, unreached = first_reach(arcs, space, keys, bundle // GROUP, roots, whole)
        score = pop_bundle(task, space, bundle, count, unreached)
        if score == ABANDONED or raised(task.stop):
            return False
        if task.wants_score:
            counters.score[0] += score
        if plan.makes_joined:
            couple(arcs, space, roots - 1)
            counters.hits[0] += lane_count(load(space.reached, roots - 1))
        elif task.wants_arcs:
            for column in range(len(space.columns) // WORDS):
                store(space.columns, column, 0)
            if plan.directed:
                for arc in range(len(arcs.head)):
                    store(space.columns, arcs.column[arc], load(space.alive, arc))
            else:
                couple(arcs, space, roots)
            undo(plan.steps, keys, bundle // GROUP, space.columns, load(space.wanted, 0))
            samples = plan.samples[bundle + low - first :]
            count_links(space, (low, high), counters, samples, plan.scratch)
    return True
