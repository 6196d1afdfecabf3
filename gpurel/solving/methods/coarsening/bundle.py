"""One bundle of samples: the bit-sliced draw and search, and then each sample's quotient."""

import math
from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, kernel
from gpurel.native.lanes import (
    BUNDLE,
    WORDS,
    aligned,
    get,
    load,
    lowest_bit,
    raised,
    some,
    splat,
    store,
)
from gpurel.native.wide import Wide, log_of, narrowed, of_log, times
from gpurel.problem.reduction.units import EDGES, RISKS, Units, item_at, split
from gpurel.sampler.numba.bernoulli import Drawn, draw
from gpurel.sampler.numba.bitarrays import bit_of, expose, spread, transpose
from gpurel.solving.engines.sweep.backward import SweepSpace
from gpurel.solving.engines.sweep.unit_tree import SweepGoal, hand_down, solve_units
from gpurel.solving.methods.coarsening.hardening import harden_each
from gpurel.solving.methods.coarsening.quotient import EdgeLists, Quotient, contract

TOO_WIDE = math.inf  # in place of a sample's log loss

# About how many nanoseconds each takes. Only their ratios matter: tuning never reads a clock.
_SLOT_STEPS, _EDGE_STEPS, _STATE_STEPS = 5, 80, 25


class Limits(NamedTuple):
    """Which lanes of a bundle are solved, and what one sample can weigh."""

    low: int
    high: int  # one past the last lane
    whole_weight: float  # of the network
    most: float  # that one sample may add to a sum


class Wanted(NamedTuple):
    """What to find in each sample."""

    summed: bool
    most_states: int  # for one unit of a quotient
    log_scale: float  # benefits are summed as multiples of this
    log_outage_scale: float = 0.0  # and outages of this
    outages: bool = False
    benefits: bool = False
    direct: bool = False  # whether all that is doubtful fails


class Bits(NamedTuple):
    """The bit arrays of one bundle of samples."""

    drawn: Drawn  # `alive` says which items are sure
    is_joining: Array  # bits for each edge: it and all its risks are sure
    in_main: Array  # bits for each vertex
    is_seed: Array  # bits for each vertex, in whole tiles of 64: it matters, and is not in there
    is_new: Array  # (vertices,) uint8


class Workspace(NamedTuple):
    """One thread's scratch memory."""

    bits: Bits
    quotient: Quotient
    units: Units
    sweep: SweepSpace

    @staticmethod
    def with_room_for(lists: EdgeLists, most_states: int, numbers: type) -> "Workspace":
        """Allocate the memory for any quotient of this system."""
        vertices, edges = len(lists.weight), len(lists.exposure_start) - 1
        drawn = Drawn.with_room_for(len(lists.owner))
        bits = Bits(
            drawn,
            aligned(edges * WORDS, np.uint64) if len(lists.exposure) else drawn.alive,
            aligned(vertices * WORDS, np.uint64),
            aligned((vertices + -vertices % 64) * WORDS, np.uint64),
            np.zeros(vertices, np.uint8),
        )
        quotient = Quotient.with_room_for(lists)
        sweep = SweepSpace.with_room_for(quotient.wiring, most_states, most_states, True, numbers)
        return Workspace(bits, quotient, Units.with_room_for(quotient.wiring), sweep)


@kernel
def find_main_parts(
    lists: EdgeLists,
    thresholds: Array,
    anchors: Array,
    bits: Bits,
    place: tuple[Array, int, bool],
) -> None:
    """Draw which items are sure, find the main part of each sample, and list the seeds by lane.

    An anchor that reaches no other is probably cut off, and would leave the whole network to be
    visited. Those samples start again from the next anchor.
    """
    drawn, is_joining, in_main, is_seed, is_new = bits
    keys, group, every_vertex = place
    draw(thresholds, drawn, keys, group, True)
    if len(lists.exposure):
        expose(lists.exposure_start, lists.exposure, drawn.alive, is_joining)
    lonely = splat(-1)
    for anchor in anchors:
        for v in range(len(is_new)):
            store(in_main, v, load(in_main, v) & ~lonely)
        store(in_main, anchor, load(in_main, anchor) | lonely)
        is_new[anchor] = 1
        spread((lists.start, lists.edge, lists.neighbor), is_joining, in_main, is_new)
        for other in anchors:
            if other != anchor:
                lonely &= ~load(in_main, other)
        if not some(lonely):
            break
    for v in range(len(is_seed) // WORDS):
        matters = v < len(is_new) and (every_vertex or v == 0 or lists.weight[v] > 0)
        store(is_seed, v, ~load(in_main, v) if matters else splat(0))
    for tile in range(len(is_seed) // BUNDLE):
        transpose(is_seed, tile)  # now a word holds 64 vertices of one sample


@inlined
def _list_seeds(is_seed: Array, lane: int, waiting: Array) -> int:
    seeds = 0
    for tile in range(len(is_seed) // BUNDLE):
        word = get(is_seed, (64 * tile + (lane & 63)) * WORDS + (lane >> 6))
        while word:
            seeds += 1
            waiting[-seeds] = 64 * tile + lowest_bit(word)
            word &= word - 1
    return seeds


@inlined
def _count(sums: Array, entry: int, value: Wide, inverse_scale: Wide, most: float) -> None:
    share = min(narrowed(times(value, inverse_scale)), most)
    sums[0, entry] += share
    sums[1, entry] += share * share


@kernel
def solve_samples(
    lists: EdgeLists,
    space: Workspace,
    wanted: Wanted,
    limits: Limits,
    results: tuple[Array, Array, Array],
    stop: Array,
) -> int:
    """Solve the quotients of a bundle's wanted lanes, and return the work that this took.

    The results are each lane's log loss, and the sums and sums of squares of outages and benefits.
    """
    low, high, whole_weight, most = limits
    log_losses, outages, benefits = results
    quotient, wiring, units, sweep = space.quotient, space.quotient.wiring, space.units, space.sweep
    bits = space.bits.drawn.alive, space.bits.is_joining, space.bits.in_main
    per_outage, per_benefit = of_log(-wanted.log_outage_scale), of_log(-wanted.log_scale)
    work = 0
    for lane in range(low, high):
        log_losses[lane] = -math.inf
        seeds = _list_seeds(space.bits.is_seed, lane, quotient.waiting)
        if not seeds or raised(stop):
            continue
        visited, slots = contract(
            lists, quotient, bits, (lane, seeds, wanted.benefits), whole_weight
        )
        work += _SLOT_STEPS * slots + _EDGE_STEPS * wiring.sizes[EDGES]
        solved = True
        if wanted.direct:
            loss = harden_each(wiring, quotient.chances, wanted.summed, units, sweep)
        else:
            count = split(wiring, units, tied=True, pruned=not wanted.outages)
            goal = SweepGoal(count, wanted.summed, wanted.benefits, wanted.most_states)
            loss, _, states = solve_units(wiring, units, quotient.chances, sweep, goal, stop)
            work += _STATE_STEPS * states
            for unit in range(count):
                solved &= not sweep.is_open[unit]
                sweep.is_open[unit] = False
            if solved and (wanted.outages or wanted.benefits):
                hand_down(wiring, units, sweep, goal)
        log_losses[lane] = log_of(loss) if solved else TOO_WIDE
        if solved and wanted.outages:
            for v in quotient.visited[:visited]:
                _count(outages, v, sweep.outage[quotient.part[v]], per_outage, most)
            for v in range(0 if bit_of(space.bits.in_main, 0, lane) else len(quotient.part)):
                if quotient.part[v] == NONE:  # in the main part, which is part 1
                    _count(outages, v, sweep.outage[1], per_outage, most)
        items = wiring.sizes[EDGES] + wiring.sizes[RISKS]
        for place in range(items if solved and wanted.benefits else 0):
            item = item_at(wiring, place)
            benefit = times(sweep.derivative[item], quotient.chances[item, 0])
            if benefit.real > 0:
                _count(benefits, quotient.origin[item], benefit, per_benefit, most)
        for v in quotient.visited[:visited]:
            quotient.part[v] = NONE
    return work
