"""Which kernel runs a range, the shape of its launch, and the size of its memory.

The files workspace.cuh in kernels/ lay that memory out.
"""

from typing import NamedTuple

import numpy as np

from gpurel.backends.cuda.program import Build
from gpurel.backends.protocol import GROUP
from gpurel.jobs.job import Job
from gpurel.jobs.statistics import Words
from gpurel.jobs.table import ArcTable

BLOCK_THREADS = 256
WARP = 32

_LINE_WORDS = 32
_TEAM_RECORD_WORDS = 192
_COUNTERS = 4
_PAIR_WORDS = 8
_VERTEX_ARRAYS = 3
_NODE_ARRAYS = 3
# With no more shared memory than this for each thread, about half of the threads are resident.
_SHARED_WORDS_A_THREAD = 32
_FEWEST_SLOTS = 4096
_FEWEST_ESCAPES = 2 * BLOCK_THREADS  # its free half holds what all threads add at one time

_THREAD_RECORD_WORDS = 23
_NOTES_WORDS, _ENTRY_WORDS, _NEAR_WORDS = 8, 4, 32
_FEWEST_NOTES, _FEWEST_LISTED = 64, 32
# Notes hold vertices and arcs in 16 bits. Larger graphs would also leave room for few warps.
_MOST_VERTICES, _MOST_ARCS, _MOST_ITEMS, _MOST_DEGREE = 1 << 15, (1 << 16) - 1, 1 << 17, 1 << 14
# Words win where they hardly search, and where the search is most of the work and long enough to
# keep a warp's threads busy. The mean chance that a vertex loses all its arcs tells these apart.
_RARELY_EMPTY, _OFTEN_EMPTY, _FEWEST_FOR_SEARCH = 1e-3, 0.05, 256
# With fewer warps for each multiprocessor, the kernel of words mostly waits for its memory.
LEAST_WARPS = 8


class LaunchShape(NamedTuple):
    """For one job. In the kernel of words, a team is a warp with a group for each thread."""

    build: Build
    threads: int  # in a thread block
    shared_bytes: int  # for a thread block
    capacity: int  # pending vertices that a team has room for, or in words each thread
    hot_offset: int  # where a team's bit arrays start in its scratch memory
    team_words: int
    record_words: int  # in which a team saves where it stands
    escapes: int = 0  # room for escaped blocks, likewise

    @property
    def teams_a_block(self) -> int:
        """How many teams a thread block holds."""
        return self.threads // WARP if self.build in (Build.WORDS, Build.WARP) else 1

    @property
    def groups_a_team(self) -> int:
        """How many groups of chains a team runs at once."""
        return WARP if self.build is Build.WORDS else 1


def suits_words(job: Job) -> bool:
    """Return whether the kernel of words is the sooner on a long run."""
    if not fits_words(job) or not job.source.pops:
        return fits_words(job)
    empty = float(np.exp(job.table.log_empty[1:]).mean())
    is_heavy = empty > _OFTEN_EMPTY and job.table.vertices >= _FEWEST_FOR_SEARCH
    return is_heavy or (empty < _RARELY_EMPTY and not is_handed_over(job))


def is_handed_over(job: Job) -> bool:
    """Return whether teams would have to read out the chains that words have popped."""
    return job.source.pops and job.reads is not Words.POPS


def fits_words(job: Job) -> bool:
    """Return whether the kernel of words can run a job. Its plain trials need two-way links."""
    table, arcs = job.table, job.table.arcs
    return (
        1 < table.vertices <= _MOST_VERTICES
        and len(arcs.in_arc) <= _MOST_ARCS
        and 0 < len(arcs.head) <= _MOST_ITEMS
        and int(np.diff(arcs.start).max()) <= _MOST_DEGREE
        and (job.source.pops or job.source.varies or not table.directed)
    )


def layout_of_words(job: Job, slots: int = 0, escapes: int = 0) -> LaunchShape:
    """Lay out the kernel of words. Few vertices may be pending, so it starts with room for few."""
    table, pops = job.table, job.source.pops
    escapes = max(escapes, _FEWEST_LISTED) * table.has_windows
    rows = len(table.arcs.head) + 2 * table.vertices + GROUP
    rows += _NEAR_WORDS + escapes if pops else table.vertices + GROUP
    capacity = min(1 << (max(slots, _FEWEST_NOTES) - 1).bit_length(), table.vertices) * pops
    # An odd number of lines for each thread spreads the threads over the sets of the caches.
    lines = (_NOTES_WORDS + _ENTRY_WORDS) * (capacity + -capacity % 8) // _LINE_WORDS | pops
    offset = WARP * _LINE_WORDS * lines
    threads = 4 * WARP  # small thread blocks spread a short run over all the multiprocessors
    return LaunchShape(
        Build.WORDS,
        threads,
        4 * _NEAR_WORDS * threads * pops,
        capacity,
        offset,
        offset + WARP * rows,
        WARP * _THREAD_RECORD_WORDS,
        escapes,
    )


def layout(
    table: ArcTable, slots: int = 0, build: Build | None = None, escapes: int = 0
) -> LaunchShape:
    """Lay out the smallest team whose share of shared memory holds the bit arrays.

    On a large graph few vertices are usually pending, so a team gets room for `slots`, or for a
    small share of them. That lets many more teams fit.
    """
    hot = len(table.arcs.head) + 4 * table.vertices  # with a frontier of 16-bit vertices
    needed = -(-(_COUNTERS + hot) // _SHARED_WORDS_A_THREAD)  # threads
    if build is None:
        build = Build.BLOCK if needed <= BLOCK_THREADS else Build.GLOBAL
        build = Build.WARP if needed <= WARP else build
    is_narrow = build is Build.BLOCK and 2 * needed <= BLOCK_THREADS
    threads = BLOCK_THREADS // 2 if is_narrow else BLOCK_THREADS
    shared = {Build.WARP: (_COUNTERS + hot) * threads // WARP, Build.BLOCK: _COUNTERS + hot}
    capacity = min(table.vertices, max(slots, _FEWEST_SLOTS, table.vertices // 64))
    cold = _PAIR_WORDS * GROUP * capacity + _VERTEX_ARRAYS * table.vertices + table.columns
    escapes = max(escapes, _FEWEST_ESCAPES) * table.has_windows
    offset = _whole_lines(cold + _NODE_ARRAYS * table.measured_nodes) + 2 * escapes
    return LaunchShape(
        build,
        threads,
        4 * shared.get(build, _COUNTERS),
        capacity,
        offset,
        offset + _whole_lines(hot + table.vertices * (build is Build.GLOBAL)),
        _TEAM_RECORD_WORDS,
        escapes,
    )


def _whole_lines(words: int) -> int:
    return words + -words % _LINE_WORDS
