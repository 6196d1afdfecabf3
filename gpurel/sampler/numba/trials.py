"""Direct trials: crude Monte Carlo, a bundle of trials in a vector.

Each of a bundle's 16 groups may have the probabilities of another scenario.
"""

from itertools import pairwise

from gpurel.native.arrays import Array
from gpurel.native.compiling import inner, kernel
from gpurel.native.lanes import BUNDLE, get, load, put, raised, some, store, top_bits
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.table import Arcs, Stakes
from gpurel.sampler.numba.bernoulli import Drawn, draw
from gpurel.sampler.numba.bitarrays import expose, mark_wanted, spread
from gpurel.sampler.numba.philox import random_planes, round_keys
from gpurel.sampler.numba.statistics import Counters, Rows, TrialScratch, count_trials
from gpurel.sampler.protocol import GROUP, Stop
from gpurel.sampler.stream import FIRST

_GROUPS = BUNDLE // GROUP
_MOST_BYTES = 1 << 22  # of thresholds in memory at a time
_DRAWS_A_HALF = 8  # draws of four planes, which use up 32 bits of a threshold


def run(job: Job, first: int, last: int, counters: Counters, stop: Stop) -> None:
    """Count trials first to last - 1."""
    table, given, keys = job.table, job.source.scenarios, round_keys(job.key)
    drawn, scratch = Drawn.with_room_for(len(table.arcs.plain)), TrialScratch.of(table.vertices)
    for begin, end in pairwise(given.cuts(table, first, last, _MOST_BYTES)):
        piece, varying = job.for_range(begin, end).source.scenarios, table.varying
        thresholds = piece.thresholds(table) if job.source.varies else table.arcs.plain[None]
        rows = Rows(thresholds, piece.first_group, piece.worth, varying.demand, varying.levels)
        skipped = 2 * (piece.first_number - given.first_number)
        own, trials = counters._replace(losses=counters.losses[skipped:]), (keys, begin, end)
        loop(table.arcs, table.stakes, rows, drawn, scratch, trials, own, stop.flag)
        if stop:
            break


@kernel
def loop(
    arcs: Arcs,
    stakes: Stakes,
    rows: Rows,
    drawn: Drawn,
    scratch: TrialScratch,
    trials: tuple[Array, int, int],
    counters: Counters,
    stop: Array,
) -> None:
    """Draw, search and count each bundle."""
    (keys, first, last), row = trials, 0
    for bundle in range(first - first % BUNDLE, last, BUNDLE):
        if raised(stop):
            return
        for group in range(_GROUPS):
            has_next = row + 1 < len(rows.worth)
            row += has_next and rows.first_group[row + 1] <= bundle // GROUP + group
            scratch.row[group] = row
        mark_wanted(drawn.wanted, max(first - bundle, 0), min(last - bundle, BUNDLE))
        if scratch.row[0] == row:
            draw(rows.thresholds[row], drawn, keys, bundle // GROUP, True)
        else:
            _draw_mixed(rows.thresholds, drawn, scratch, keys, bundle // GROUP)
        find_served(arcs, stakes, drawn, scratch.reached, scratch.is_new)
        count_trials(stakes.weight, rows, scratch, counters)


@inner
def _draw_mixed(
    thresholds: Array, drawn: Drawn, scratch: TrialScratch, keys: Array, group: int
) -> None:
    """Draw every item, where each group has a threshold of its own."""
    items = thresholds.shape[1]
    for item in range(items):
        alive = tied = digits = load(drawn.wanted, 0)
        for number in range(2 * _DRAWS_A_HALF):
            if number % _DRAWS_A_HALF == 0:
                for at in range(_GROUPS):
                    threshold = get(thresholds, scratch.row[at] * items + item)
                    put(scratch.halves, at, threshold if number else threshold >> 32)
                digits = load(scratch.halves, 0)
            for random in random_planes(keys, FIRST, group, item, number):
                bit = top_bits(digits)
                alive &= ~(tied & bit & ~random)
                tied &= ~(random ^ bit)
                digits = digits << 1  # what one group shifts into the next never reaches its top
            if not some(tied):
                break
        store(drawn.alive, item, alive)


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
