"""Tossing a biased coin for each of a bundle's 512 chains at once.

A coin fails if a random 64-bit number is below its threshold. A *plane* is one bit of every chain's
number, from the highest down. A chain is *tied* while its bits have all matched the threshold's.
Each plane settles half of the tied chains, so few planes are ever drawn.
"""

from typing import Any, NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import WORDS, Lanes, aligned, get, load, put, some, splat, store
from gpurel.sampler.numba.philox import random_planes
from gpurel.sampler.stream import FIRST

TIED_ARCS = 128  # drawn together, so that their ties stay in the first cache


class Drawn(NamedTuple):
    """The result of a draw, and its scratch memory."""

    alive: Array  # a row of bits for each arc or item: the chains in which it survives
    wanted: Array  # one row of bits: the bundle's chains that were asked for
    ties: Array  # a row of bits for each of TIED_ARCS arcs: the chains that are still tied
    waiting: Array  # (TIED_ARCS + 1,) uint32: which arcs those are

    @staticmethod
    def with_room_for(arcs: int) -> "Drawn":
        """Allocate, with every chain wanted."""
        bits = (aligned(rows * WORDS, np.uint64) for rows in (arcs, 1, TIED_ARCS))
        drawn = Drawn(*bits, aligned(TIED_ARCS + 1, np.uint32))  # type: ignore[call-arg]
        drawn.wanted[:] = ~np.uint64(0)
        return drawn


@inlined
def compare(planes: Any, usual: Any, other: Any, others: Lanes, tied: Lanes) -> tuple[Lanes, Lanes]:
    """Compare four planes with the top bits of `usual`; or of `other`, in the lanes `others`.

    Returns which of the tied lanes have failed, and which are still tied.
    """
    failed = splat(0)
    for random in planes:
        bit = splat(usual >> 63) ^ others & (usual ^ other) >> 63
        failed |= tied & bit & ~random
        tied &= ~(random ^ bit)
        usual, other = usual << 1, other << 1
    return failed, tied


@inlined
def mixed_survivors(
    keys: Array, place: tuple[int, int, int], usual: Any, other: Any, others: Lanes, lanes: Lanes
) -> Lanes:
    """The same as `survivors`, with the threshold `other` in the lanes `others`."""
    tag, group, index = place
    tied, number = lanes, 0
    while usual | other != 0 and some(tied):
        planes = random_planes(keys, tag, group, index, number)
        failed, tied = compare(planes, usual, other, others, tied)
        lanes &= ~failed
        usual, other, number = usual << 4, other << 4, number + 1
    return lanes


@inlined
def survivors(keys: Array, tag: int, group: int, index: int, threshold: Any, lanes: Lanes) -> Lanes:
    """Those of `lanes` whose uniform number is not below the threshold."""
    bits = np.int64(threshold)
    return mixed_survivors(keys, (tag, group, index), bits, bits, lanes, lanes)


@inner
def draw(thresholds: Array, space: Drawn, keys: Array, group: int, whole: bool) -> None:
    """Make the first draw of every arc or item, four planes at a time.

    A draw that is not `whole` is *rough*: it stops after four planes, and counts a tie as a
    failure. That settles all but one chain in 16, for a third of the random words. Arcs with ties
    wait in a list, since a branch for each would stall the generator's pipeline.
    """
    alive, ties, waiting = space.alive, space.ties, space.waiting
    wanted = load(space.wanted, 0)
    for first in range(0, len(thresholds), TIED_ARCS):
        count = 0
        for arc in range(first, min(first + TIED_ARCS, len(thresholds))):
            bits = get(thresholds, arc)
            planes = random_planes(keys, FIRST, group, arc, 0)
            failed, tied = compare(planes, bits, bits, wanted, wanted)
            if whole:
                store(alive, arc, ~failed)
                store(ties, count, tied)
                put(waiting, count, arc)
                count += bits << 4 != 0
            else:
                store(alive, arc, ~(failed | tied))
        number = 1
        while count:
            waited, count = count, 0
            for place in range(waited):
                arc = get(waiting, place)
                bits = get(thresholds, arc) << 4 * number
                planes = random_planes(keys, FIRST, group, arc, number)
                failed, tied = compare(planes, bits, bits, wanted, load(ties, place))
                store(alive, arc, load(alive, arc) & ~failed)
                store(ties, count, tied)
                put(waiting, count, arc)
                count += some(tied) & (bits << 4 != 0)
            number += 1
