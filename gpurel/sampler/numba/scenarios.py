"""Direct trials in which each of a bundle's 16 groups has the probabilities of its scenario."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inner, kernel
from gpurel.native.lanes import (
    BUNDLE,
    WORDS,
    aligned,
    bit_count,
    get,
    load,
    lowest_bit,
    put,
    raised,
    some,
    store,
    top_bits,
)
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.scenarios import SQUARED_BITS, WHOLE_WORTH
from gpurel.sampler.jobs.table import Arcs, Stakes
from gpurel.sampler.numba.bernoulli import Drawn, draw
from gpurel.sampler.numba.bitarrays import mark_wanted
from gpurel.sampler.numba.philox import random_planes, round_keys
from gpurel.sampler.numba.statistics import Counters
from gpurel.sampler.numba.trials import find_served
from gpurel.sampler.protocol import GROUP, Stop
from gpurel.sampler.stream import FIRST

_GROUPS = BUNDLE // GROUP
_LOW = 0xFFFFFFFF
_MOST_BYTES = 1 << 22  # of thresholds in memory at a time
_DRAWS_A_HALF = 8  # draws of four planes, which use up 32 bits of a threshold


class _Scratch(NamedTuple):
    reached: Array  # a row of bits for each vertex: the trials in which it reaches the root
    is_new: Array  # (vertices,) uint8: whether `spread` has yet to go on from it
    row: Array  # (groups,) the scenario of each group of the bundle
    halves: Array  # (groups,) uint32: half of each one's threshold for an item
    lost: Array  # (BUNDLE + WORDS,) each trial's loss; then a loss shared by each word's trials


class _Scenarios(NamedTuple):
    thresholds: Array  # (scenarios, items) uint64
    first_group: Array  # this and `worth` are as in jobs.scenarios.Scenarios
    worth: Array
    demand: Array  # this and `levels` are as in jobs.table.Varying
    levels: Array


def run(job: Job, first: int, last: int, counters: Counters, stop: Stop) -> None:
    """Count trials first to last - 1."""
    table, given, keys = job.table, job.source.scenarios, round_keys(job.key)
    drawn = Drawn.with_room_for(len(table.arcs.plain))
    scratch = _Scratch(
        aligned(table.vertices * WORDS, np.uint64),
        np.zeros(table.vertices, np.uint8),
        np.zeros(_GROUPS, np.int64),
        aligned(_GROUPS, np.uint32),
        np.zeros(BUNDLE + WORDS, np.int64),
    )
    for begin, end in pairwise(given.cuts(table, first, last, _MOST_BYTES)):
        piece, varying = given.for_range(begin, end), table.varying
        scenarios = _Scenarios(
            piece.thresholds(table), piece.first_group, piece.worth, varying.demand, varying.levels
        )
        skipped = 2 * (piece.first_number - given.first_number)
        own, trials = counters._replace(losses=counters.losses[skipped:]), (keys, begin, end)
        loop(table.arcs, table.stakes, scenarios, drawn, scratch, trials, own, stop.flag)
        if stop:
            break


@kernel
def loop(
    arcs: Arcs,
    stakes: Stakes,
    scenarios: _Scenarios,
    drawn: Drawn,
    scratch: _Scratch,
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
            is_past = scenarios.first_group[row + 1] <= bundle // GROUP + group
            row += is_past and row + 1 < len(scenarios.worth)
            scratch.row[group] = row
        mark_wanted(drawn.wanted, max(first - bundle, 0), min(last - bundle, BUNDLE))
        if scratch.row[0] == row:
            draw(scenarios.thresholds[row], drawn, keys, bundle // GROUP, True)
        else:
            _draw_mixed(scenarios.thresholds, drawn, scratch, keys, bundle // GROUP)
        find_served(arcs, stakes, drawn, scratch.reached, scratch.is_new)
        _count_outages(scenarios, scratch, counters.outages)
        _count_losses(scenarios, scratch, counters)


@inner
def _draw_mixed(
    thresholds: Array, drawn: Drawn, scratch: _Scratch, keys: Array, group: int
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
def _count_outages(scenarios: _Scenarios, scratch: _Scratch, totals: Array) -> None:
    """Add up each vertex's outages, weighted by `worth`. Add its demand to those trials' losses."""
    for v in range(len(scenarios.demand)):
        demand = get(scenarios.demand, v)
        for word in range(WORDS if some(~load(scratch.reached, v)) else 0):
            missing = ~get(scratch.reached, v * WORDS + word)
            low, count = bit_count(missing & _LOW), bit_count(missing)
            totals[v] += low * get(scenarios.worth, scratch.row[2 * word])
            totals[v] += (count - low) * get(scenarios.worth, scratch.row[2 * word + 1])
            step = demand
            if count > 32:  # it is sooner to charge them all, and to pay the others back
                scratch.lost[BUNDLE + word] += demand
                missing, step = ~missing, -demand
            while missing and demand:
                scratch.lost[np.uint64(64 * word + lowest_bit(missing))] += step
                missing &= missing - 1


@inner
def _count_losses(scenarios: _Scenarios, scratch: _Scratch, counters: Counters) -> None:
    """Add each trial's loss to its scenario, its level and the squares. Leave `lost` at 0."""
    levels, losses, squares = scenarios.levels, counters.losses, counters.squares
    for lane in range(BUNDLE):
        lost = scratch.lost[lane] + scratch.lost[BUNDLE + lane // 64]
        row = scratch.row[lane // GROUP]
        scratch.lost[lane] = 0
        if lost == 0:
            continue
        worth, passed, left = get(scenarios.worth, row), 0, len(levels)
        while left:
            is_above = get(levels, passed + left // 2) < lost
            passed, left = passed + is_above * (left // 2 + 1), (left - is_above) // 2
        counters.levels[passed] += worth * (passed > 0)
        losses[2 * row] += lost & _LOW
        losses[2 * row + 1] += lost >> 32
        weighted = ((lost >> SQUARED_BITS) + 1) * worth // WHOLE_WORTH + 1
        squares[0] += weighted * weighted & _LOW
        squares[1] += weighted * weighted >> 32
    for word in range(WORDS):
        scratch.lost[BUNDLE + word] = 0
