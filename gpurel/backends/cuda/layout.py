"""The shape of a launch, and the size of its memory. kernels/workspace.cuh lays that out."""

from typing import NamedTuple

from gpurel.backends.cuda.program import Build
from gpurel.backends.protocol import GROUP
from gpurel.backends.table import ArcTable

RECORD_WORDS = 192
BLOCK_THREADS = 256

_COUNTERS = 4
_PAIR_ARRAYS = 7
_VERTEX_ARRAYS = 7
_LINE_WORDS = 32
# With no more shared memory than this for each thread, half of any device's threads are resident.
_SHARED_WORDS_A_THREAD = 30
_FEWEST_SLOTS = 4096


class Layout(NamedTuple):
    """For one table."""

    build: Build
    threads: int  # in a block
    shared_bytes: int  # for a block
    capacity: int  # pending vertices that a team has room for
    hot_offset: int  # where a team's bit arrays start in its scratch memory
    team_words: int

    @property
    def teams_a_block(self) -> int:
        """How many groups a block runs at once."""
        return self.threads // GROUP if self.build is Build.WARP else 1


def layout(table: ArcTable, slots: int = 0, build: Build | None = None) -> Layout:
    """The smallest team whose share of shared memory holds the bit arrays.

    On a large graph few vertices are usually pending, so a team gets room for `slots`, or for a
    small share of them. That lets many more teams fit.
    """
    hot = len(table.arcs.head) + 3 * table.vertices
    needed = -(-(_COUNTERS + hot) // _SHARED_WORDS_A_THREAD)  # threads
    if build is None:
        build = (
            Build.WARP
            if needed <= GROUP
            else Build.BLOCK
            if needed <= BLOCK_THREADS
            else Build.GLOBAL
        )
    threads = (
        BLOCK_THREADS // 2
        if build is Build.BLOCK and 2 * needed <= BLOCK_THREADS
        else BLOCK_THREADS
    )
    shared = {Build.WARP: (_COUNTERS + hot) * threads // GROUP, Build.BLOCK: _COUNTERS + hot}
    capacity = min(table.vertices, max(slots, _FEWEST_SLOTS, table.vertices // 64))
    cold = _PAIR_ARRAYS * GROUP * capacity + _VERTEX_ARRAYS * table.vertices + table.columns
    offset = _whole_lines(cold)
    return Layout(
        build,
        threads,
        4 * shared.get(build, _COUNTERS),
        capacity,
        offset,
        offset + _whole_lines(hot),
    )


def _whole_lines(words: int) -> int:
    return words + -words % _LINE_WORDS
