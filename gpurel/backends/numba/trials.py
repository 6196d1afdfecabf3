"""Direct trials: crude Monte Carlo, a bundle of trials in a vector."""

from collections import Counter

import numpy as np

from gpurel.backends.protocol import GROUP, Stop, TrialJob
from gpurel.backends.sums import trial_sums
from gpurel.backends.table import Arcs, Stakes
from gpurel.native.arrays import Array
from gpurel.native.bernoulli import Drawn, draw
from gpurel.native.bitarrays import expose, mark_wanted, spread
from gpurel.native.compiling import inner, kernel
from gpurel.native.lanes import (
    BUNDLE,
    WORDS,
    aligned,
    bit_count,
    get,
    load,
    lowest_bit,
    raised,
    splat,
    store,
)
from gpurel.native.philox import round_keys


def run_trials(job: TrialJob, first: int, last: int, stop: Stop) -> Counter[str]:
    """The sums over trials first to last - 1."""
    table = job.table
    drawn = Drawn.with_room_for(len(table.arcs.plain))
    reached = aligned(table.vertices * WORDS, np.uint64)
    scratch = reached, np.zeros(table.vertices, np.uint8), np.zeros(BUNDLE, np.int64)
    counts = np.zeros(job.bins, np.int64)
    trials = round_keys(job.key), first, last
    hits = _run(table.arcs, table.stakes, drawn, scratch, trials, counts, stop.flag)
    return trial_sums(hits, counts)


@kernel
def _run(
    arcs: Arcs,
    stakes: Stakes,
    drawn: Drawn,
    scratch: tuple[Array, Array, Array],
    trials: tuple[Array, int, int],
    counts: Array,
    stop: Array,
) -> int:
    reached, is_new, lost = scratch
    keys, first, last = trials
    hits = 0
    for bundle in range(first - first % BUNDLE, last, BUNDLE):
        if raised(stop):
            break
        mark_wanted(drawn.wanted, max(first - bundle, 0), min(last - bundle, BUNDLE))
        draw(arcs.plain, drawn, keys, bundle // GROUP, True)
        find_served(arcs, stakes, drawn, reached, is_new)
        if len(counts):
            _count_outages(stakes.weight, reached, lost, counts)
        parted = splat(0)
        for v in range(len(is_new)):
            if get(stakes.weight, v):
                parted |= ~load(reached, v)
        store(reached, 0, parted)
        for word in range(WORDS):
            hits += bit_count(reached[word])
    return hits


@inner
def find_served(arcs: Arcs, stakes: Stakes, drawn: Drawn, reached: Array, is_new: Array) -> None:
    """From a draw of every item, find the vertices that reach the root."""
    if len(stakes.exposure):
        expose(stakes.exposure_start, stakes.exposure, drawn.alive, drawn.alive)
    for v in range(len(is_new)):
        store(reached, v, ~load(drawn.wanted, 0))  # unwanted trials count as reached
    store(reached, 0, -1)
    is_new[0] = 1
    spread((arcs.in_start, arcs.in_arc, arcs.in_tail), drawn.alive, reached, is_new)


@inner
def _count_outages(weight: Array, reached: Array, lost: Array, counts: Array) -> None:
    """`lost` is 0 for each trial, before and after."""
    for v in range(len(weight)):
        for word in range(WORDS):
            missing = ~get(reached, v * WORDS + word)
            counts[v] += bit_count(missing)
            while missing and get(weight, v):
                lost[np.uint64(64 * word + lowest_bit(missing))] += get(weight, v)
                missing &= missing - 1
    for lane in range(BUNDLE):
        square = lost[lane] * lost[lane]
        counts[-2] += square & 0xFFFFFFFF
        counts[-1] += square >> 32
        lost[lane] = 0
