"""Each statistic of jobs/statistics.py, counted from a bundle's words.

Those of scenarios are in scenarios.py, since they share its scratch memory.
"""

from typing import NamedTuple

import numpy as np

from gpurel.backends.numba.pack import pack, size
from gpurel.backends.numba.workspace import Workspace
from gpurel.jobs.job import Job
from gpurel.native.arrays import Array
from gpurel.native.bitarrays import transpose
from gpurel.native.compiling import inner
from gpurel.native.lanes import BUNDLE, WORDS, bit_count, get, load, lowest_bit, splat, store

_NOT_ASKED = np.zeros(0, np.int64)


class Counters(NamedTuple):
    """An int64 array for each total. Only those that are not empty are counted."""

    score: Array = _NOT_ASKED
    redraws: Array = _NOT_ASKED
    hits: Array = _NOT_ASKED
    sizes: Array = _NOT_ASKED
    absent: Array = _NOT_ASKED
    outages: Array = _NOT_ASKED
    squares: Array = _NOT_ASKED
    levels: Array = _NOT_ASKED
    losses: Array = _NOT_ASKED

    @staticmethod
    def of(job: Job) -> "Counters":
        """Return the zeros that a job starts from."""
        lengths = job.counter_lengths
        return Counters(**{name: np.zeros(length, np.int64) for name, length in lengths.items()})


@inner
def count_joined(reached: Array, root: int, counters: Counters) -> None:
    """Count the chains in which the last root has been reached."""
    for word in range(WORDS):
        counters.hits[0] += bit_count(reached[root * WORDS + word])


@inner
def count_links(
    space: Workspace, lanes: tuple[int, int], counters: Counters, rows: Array, row: Array
) -> None:
    """Count the samples in `columns`. Pack them into `rows` unless that is empty."""
    low, high = lanes
    for column in range(len(counters.absent)):
        for word in range(WORDS):
            missing = ~get(space.columns, column * WORDS + word) & get(space.wanted, word)
            counters.absent[column] += bit_count(missing)
    if len(rows) or len(counters.sizes):
        for tile in range(len(space.columns) // BUNDLE):
            transpose(space.columns, tile)
        for lane in range(low, high):
            packed = rows[lane - low] if len(rows) else row
            pack(space.columns, lane, packed)
            if len(counters.sizes):
                counters.sizes[size(packed)] += 1


@inner
def count_served(weight: Array, reached: Array, lost: Array, counters: Counters) -> None:
    """Count the trials. `lost` is 0 for each, before and after."""
    for v in range(len(counters.outages)):
        for word in range(WORDS):
            missing = ~get(reached, v * WORDS + word)
            counters.outages[v] += bit_count(missing)
            while missing and get(weight, v):
                lost[np.uint64(64 * word + lowest_bit(missing))] += get(weight, v)
                missing &= missing - 1
    for lane in range(BUNDLE if len(counters.squares) else 0):
        square = lost[lane] * lost[lane]
        counters.squares[0] += square & 0xFFFFFFFF
        counters.squares[1] += square >> 32
        lost[lane] = 0
    if len(counters.hits):
        parted = splat(0)
        for v in range(len(weight)):
            if get(weight, v):
                parted |= ~load(reached, v)
        store(reached, 0, parted)
        for word in range(WORDS):
            counters.hits[0] += bit_count(reached[word])
