"""Bundles of chains, from the first draw to the words that the statistics read."""

from weakref import WeakKeyDictionary

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.native.lanes import BUNDLE, WORDS, load, raised, store
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.statistics import BOOLEAN, WORK, Words
from gpurel.sampler.jobs.table import Arcs, ArcTable, Undo, Windows
from gpurel.sampler.numba.bitarrays import mark_wanted
from gpurel.sampler.numba.couple import couple
from gpurel.sampler.numba.philox import round_keys
from gpurel.sampler.numba.reach import first_reach
from gpurel.sampler.numba.sinks import ABANDONED, pop_bundle
from gpurel.sampler.numba.statistics import Counters, LinkScratch, count_joined, count_links
from gpurel.sampler.numba.undo import undo
from gpurel.sampler.numba.workspace import Workspace, workspace
from gpurel.sampler.protocol import GROUP, Stop

# Where the last bundle left more than this share of the vertices, a rough draw does not pay.
_MOST_UNREACHED = 0.01

_idle: WeakKeyDictionary[ArcTable, list[Workspace]] = WeakKeyDictionary()


def run(job: Job, first: int, last: int, counters: Counters, stop: Stop) -> Array | None:
    """Count chains first to last - 1, and return their rows if the job asks for any."""
    table, source, idle = job.table, job.source, _idle.setdefault(job.table, [])
    try:
        space = idle.pop()
    except IndexError:
        space = workspace(table)
    has_work, width = WORK in job.statistics, -(-table.columns // 64)
    works = np.empty(((last - first) * has_work, 2), np.uint64)
    samples = np.empty(((last - first) * bool(job.row_type and not has_work), width), np.uint64)
    makes = job.reads is Words.JOINED, job.reads is Words.LINKS, table.directed
    rows = works, samples, np.zeros((BUNDLE, 2), np.uint64), LinkScratch.of(table)
    keys, fixed = round_keys(job.key), (table.windows, table.undo, space)
    for row, arcs, begin, end in job.row_by_row(first, last):
        chains = keys, begin, end, source.roots, source.max_pops
        own = counters.of_row(row, table.columns) if source.varies else counters
        if not loop(arcs, *fixed, chains, makes, own, rows, stop.flag):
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
def loop(
    arcs: Arcs,
    windows: Windows,
    steps: Undo,
    space: Workspace,
    chains: tuple[Array, int, int, int, int],
    makes: tuple[bool, bool, bool],
    counters: Counters,
    rows: tuple[Array, Array, Array, LinkScratch],
    stop: Array,
) -> bool:
    """Pop and count each bundle. Return whether every chain was finished.

    `makes` says what the statistics read: who reaches a root, or the sample's links; and if those
    are arcs. `rows` has each chain's work and sample, which may be empty, and then scratch memory.
    """
    keys, first, last, roots, limit = chains
    makes_joined, makes_links, directed = makes
    works, samples, work, scratch = rows
    needs_arcs, unreached = makes_joined or makes_links, 0
    wants = len(counters.score) > 0, needs_arcs
    for bundle in range(first - first % BUNDLE, last, BUNDLE):
        low, high = max(first - bundle, 0), min(last - bundle, BUNDLE)
        mark_wanted(space.wanted, low, high)
        for lane in range(BUNDLE if len(works) else 0):
            work[lane, 0] = work[lane, 1] = 0
        whole = needs_arcs or unreached > _MOST_UNREACHED * BUNDLE * len(arcs.start)
        count, unreached = first_reach(arcs, space, keys, bundle // GROUP, roots, whole)
        left, tallies = (count, unreached), (work, counters.redraws)
        score = pop_bundle(arcs, windows, space, keys, bundle, left, limit, stop, tallies, wants)
        if score == ABANDONED or raised(stop):
            return False
        if len(counters.score):
            counters.score[0] += score
        for lane in range(low, high if len(works) else low):
            row = works[bundle + lane - first]
            row[0], row[1] = work[lane, 0], work[lane, 1]
        if makes_joined:
            couple(arcs, space, roots - 1)
            count_joined(space.reached, roots - 1, counters)
        elif makes_links:
            for column in range(len(space.columns) // WORDS):
                store(space.columns, column, 0)
            if directed:
                for arc in range(len(arcs.head)):
                    store(space.columns, arcs.column[arc], load(space.alive, arc))
            else:
                couple(arcs, space, roots)
            undo(steps, keys, bundle // GROUP, space.columns, load(space.wanted, 0))
            count_links(space, (low, high), counters, samples[bundle + low - first :], scratch)
    return True
