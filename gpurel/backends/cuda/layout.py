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

_THREAD_RECORD_WORDS = 20
_VISIT_WORDS = 8
_HOT_VISITS = 4
_FEWEST_VISITS = 128
# A visit holds vertices and arcs in 16 bits. These limits also bound the time of one pass.
_MOST_VERTICES, _MOST_ARCS, _MOST_ITEMS = 1 << 15, (1 << 16) - 1, 1 << 17
_SELDOM_EMPTY = 1e-3  # the mean chance that a vertex loses all its arcs
# With fewer warps for each multiprocessor, the kernel of words mostly waits for its memory.
LEAST_WARPS = 8


class LaunchShape(NamedTuple):
    """For one job. In the kernel of words, a team is a warp with a group for each thread."""

    build: Build
    threads: int  # in a thread block
    shared_bytes: int  # for a thread block
    capacity: int  # pending vertices that a team has room for, or visits that a thread has
    hot_offset: int  # where a team's bit arrays start in its scratch memory
    team_words: int
    record_words: int  # in which a team saves where it stands
    escapes: int = 0  # room in a team's set of escaped blocks

    @property
    def teams_a_block(self) -> int:
        """How many teams a thread block holds."""
        return self.threads // WARP if self.build in (Build.WORDS, Build.WARP) else 1

    @property
    def groups_a_team(self) -> int:
        """How many groups of chains a team runs at once."""
        return WARP if self.build is Build.WORDS else 1


def suits_words(job: Job) -> bool:
    """Return whether the kernel of words is the sooner on a long run: where little is popped."""
    if not fits_words(job):
        return False
    empty = np.exp(job.table.log_empty[1:])
    return not job.source.pops or bool(empty.sum() < _SELDOM_EMPTY * len(empty))


def fits_words(job: Job) -> bool:
    """Return whether the kernel of words can run a job.

    It makes no samples and knows no windows, and its plain trials need two-way links.
    """
    table = job.table
    if job.source.varies:
        return not job.source.pops
    return (
        table.vertices <= _MOST_VERTICES
        and len(table.arcs.in_arc) <= _MOST_ARCS
        and len(table.arcs.head) <= _MOST_ITEMS
        and not table.has_windows
        and (job.reads is Words.POPS if job.source.pops else not table.directed)
    )


def layout_of_words(job: Job, visits: int = 0) -> LaunchShape:
    """Lay out the kernel of words. A search is usually small, so it starts with room for few."""
    table, pops = job.table, job.source.pops
    rows = len(table.arcs.head) + 2 * table.vertices + GROUP
    if not pops:
        rows += table.vertices + GROUP
    capacity = (
        1 << (min(max(visits, _FEWEST_VISITS), table.vertices) - 1).bit_length() if pops else 0
    )
    offset = WARP * _VISIT_WORDS * (_HOT_VISITS + capacity)
    threads = 4 * WARP  # small thread blocks spread a short run over all the multiprocessors
    return LaunchShape(
        Build.WORDS,
        threads,
        0,
        capacity,
        offset,
        offset + WARP * rows,
        WARP * _THREAD_RECORD_WORDS,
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
