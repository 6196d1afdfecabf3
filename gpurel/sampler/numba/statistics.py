"""Each statistic of sampler/jobs/statistics.py, counted from a bundle's words.

The score, the work and the joined chains are counted as the chains are popped.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inner
from gpurel.native.lanes import (
    BUNDLE,
    WORDS,
    aligned,
    bit_count,
    get,
    lane_count,
    load,
    lowest_bit,
    put,
    some,
    splat,
    store,
)
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.scenarios import add_wide, count_loss
from gpurel.sampler.jobs.table import ArcTable, Queries
from gpurel.sampler.numba.bitarrays import transpose
from gpurel.sampler.numba.pack import pack, size
from gpurel.sampler.numba.workspace import Workspace
from gpurel.sampler.stream import GROUP

_LOW = 0xFFFFFFFF
_NOT_ASKED = np.zeros(0, np.int64)


class Counters(NamedTuple):
    """An int64 array for each total. Only those that are not empty are counted."""

    score: Array = _NOT_ASKED
    redraws: Array = _NOT_ASKED
    hits: Array = _NOT_ASKED
    sizes: Array = _NOT_ASKED
    absent: Array = _NOT_ASKED
    together: Array = _NOT_ASKED
    distances: Array = _NOT_ASKED
    reached: Array = _NOT_ASKED
    by_distance: Array = _NOT_ASKED
    outages: Array = _NOT_ASKED
    squares: Array = _NOT_ASKED
    levels: Array = _NOT_ASKED
    losses: Array = _NOT_ASKED
    row_scores: Array = _NOT_ASKED
    row_absent: Array = _NOT_ASKED

    @staticmethod
    def of(job: Job) -> "Counters":
        """Return the zeros that a job starts from."""
        lengths = job.counter_lengths
        return Counters(**{name: np.zeros(length, np.int64) for name, length in lengths.items()})

    def of_row(self, row: int, links: int) -> "Counters":
        """Return the counters of one row of popping, as those of a job with no rows."""
        absent = self.row_absent[row * links : (row + 1) * links]
        return Counters(score=self.row_scores[row : row + 1], absent=absent)


class LinkScratch(NamedTuple):
    """What the statistics of samples work with."""

    queries: Queries
    row: Array  # one packed sample
    seen: Array  # a row of bits for each node: the samples in which the search has found it
    level: Array  # the same, for just the current distance
    next_level: Array
    frontier: Array  # (nodes + 1,) uint32: the nodes with any bit in `level`
    next_frontier: Array

    @staticmethod
    def of(table: ArcTable) -> "LinkScratch":
        """Allocate. The levels are 0 before and after a search."""
        nodes, row = table.measured_nodes, np.empty(-(-table.columns // 64), np.uint64)
        bits = (aligned(nodes * WORDS, np.uint64) if nodes else row[:0] for _ in range(3))
        return LinkScratch._make([table.queries, row, *bits, *np.zeros((2, nodes + 1), np.uint32)])


@inner
def _count_distances(space: Workspace, scratch: LinkScratch, counters: Counters) -> None:
    """Search from the origin level by level, in all samples at once."""
    queries, seen = scratch.queries, scratch.seen
    level, next_level = scratch.level, scratch.next_level
    frontier, next_frontier = scratch.frontier, scratch.next_frontier
    for v in range(len(counters.distances)):
        store(seen, v, 0)
    store(seen, 0, load(space.wanted, 0))
    store(level, 0, load(space.wanted, 0))
    frontier[0], count, distance = 0, 1, 0
    while count:
        found = 0
        for v in frontier[:count]:
            here = load(level, v)
            store(level, v, 0)
            samples = lane_count(here)
            counters.distances[v] += distance * samples
            counters.reached[v] += samples
            counters.by_distance[distance] += samples
            for slot in range(get(queries.near_start, v), get(queries.near_start, v + 1)):
                u = get(queries.near_tail, slot)
                new = here & load(space.columns, get(queries.near_column, slot)) & ~load(seen, u)
                listed = load(next_level, u)
                store(seen, u, load(seen, u) | new)
                store(next_level, u, listed | new)
                put(next_frontier, found, u)
                found += some(new) & (not some(listed))
        level, next_level = next_level, level
        frontier, next_frontier, count, distance = next_frontier, frontier, found, distance + 1


@inner
def count_links(
    space: Workspace, lanes: tuple[int, int], counters: Counters, rows: Array, scratch: LinkScratch
) -> None:
    """Count the samples in `columns`. Pack them into `rows` unless that is empty."""
    (low, high), wanted, queries = lanes, load(space.wanted, 0), scratch.queries
    for column in range(len(counters.absent)):
        counters.absent[column] += lane_count(wanted & ~load(space.columns, column))
    for pair in range(len(counters.together)):
        first, second = get(queries.pair_first, pair), get(queries.pair_second, pair)
        both = load(space.columns, first) & load(space.columns, second)
        counters.together[pair] += lane_count(wanted & both)
    if len(counters.distances):
        _count_distances(space, scratch, counters)
    if len(rows) or len(counters.sizes):
        for tile in range(len(space.columns) // BUNDLE):
            transpose(space.columns, tile)
        for lane in range(low, high):
            packed = rows[lane - low] if len(rows) else scratch.row
            pack(space.columns, lane, packed)
            if len(counters.sizes):
                counters.sizes[size(packed)] += 1


class TrialScratch(NamedTuple):
    """What direct trials work with. Only scenarios need the last two."""

    reached: Array  # a row of bits for each vertex: the trials in which it reaches the root
    is_new: Array  # (vertices,) uint8: whether `spread` has yet to go on from it
    lost: Array  # (BUNDLE + WORDS,) each trial's loss; then a loss shared by each word's trials
    row: Array  # (groups,) the scenario of each group of the bundle
    halves: Array  # (groups,) uint32: half of each one's threshold for an item

    @staticmethod
    def of(vertices: int) -> "TrialScratch":
        """Allocate. `lost` is 0 before and after a count."""
        search = aligned(vertices * WORDS, np.uint64), np.zeros(vertices, np.uint8)
        of_groups = np.zeros(BUNDLE // GROUP, np.int64), aligned(BUNDLE // GROUP, np.uint32)
        return TrialScratch(*search, np.zeros(BUNDLE + WORDS, np.int64), *of_groups)


class Rows(NamedTuple):
    """Some scenarios, as compiled code reads them. Plain trials have one row of thresholds."""

    thresholds: Array  # (scenarios, items) uint64
    first_group: Array  # this and `worth` are as in jobs.scenarios.Scenarios
    worth: Array
    demand: Array  # this and `levels` are as in jobs.table.Varying
    levels: Array


@inner
def count_trials(weight: Array, rows: Rows, scratch: TrialScratch, counters: Counters) -> None:
    """Count the outages and losses of direct trials."""
    reached, lost = scratch.reached, scratch.lost
    if len(counters.losses):
        _count_outages(rows, scratch, counters.outages)
        _count_losses(rows, scratch, counters)
        return
    for v in range(len(counters.outages)):
        for word in range(WORDS):
            missing = ~get(reached, v * WORDS + word)
            counters.outages[v] += bit_count(missing)
            while missing and get(weight, v):
                lost[np.uint64(64 * word + lowest_bit(missing))] += get(weight, v)
                missing &= missing - 1
    for lane in range(BUNDLE if len(counters.squares) else 0):
        add_wide(counters.squares, 0, lost[lane] * lost[lane])
        lost[lane] = 0
    if len(counters.hits):
        parted = splat(0)
        for v in range(len(weight)):
            if get(weight, v):
                parted |= ~load(reached, v)
        counters.hits[0] += lane_count(parted)


@inner
def _count_outages(rows: Rows, scratch: TrialScratch, totals: Array) -> None:
    """Add up each vertex's outages, weighted by `worth`. Add its demand to those trials' losses."""
    for v in range(len(rows.demand)):
        demand = get(rows.demand, v)
        for word in range(WORDS if some(~load(scratch.reached, v)) else 0):
            missing = ~get(scratch.reached, v * WORDS + word)
            low, count = bit_count(missing & _LOW), bit_count(missing)
            totals[v] += low * get(rows.worth, scratch.row[2 * word])
            totals[v] += (count - low) * get(rows.worth, scratch.row[2 * word + 1])
            step = demand
            if count > 32:  # it is sooner to charge them all, and to pay the others back
                scratch.lost[BUNDLE + word] += demand
                missing, step = ~missing, -demand
            while missing and demand:
                scratch.lost[np.uint64(64 * word + lowest_bit(missing))] += step
                missing &= missing - 1


@inner
def _count_losses(rows: Rows, scratch: TrialScratch, counters: Counters) -> None:
    """Add each trial's loss to its scenario, its level and the squares. Leave `lost` at 0."""
    levels = rows.levels
    for lane in range(BUNDLE):
        lost = scratch.lost[lane] + scratch.lost[BUNDLE + lane // 64]
        row = scratch.row[lane // GROUP]
        scratch.lost[lane] = 0
        if lost == 0:
            continue
        worth, passed, left = get(rows.worth, row), 0, len(levels)
        while left:
            is_above = get(levels, passed + left // 2) < lost
            passed, left = passed + is_above * (left // 2 + 1), (left - is_above) // 2
        counters.levels[passed] += worth * (passed > 0)
        count_loss(counters.losses, counters.squares, row, lost, worth)
    for word in range(WORDS):
        scratch.lost[BUNDLE + word] = 0
