"""The first draw: a block of chains in a vector."""

from typing import Any

import numpy as np

from gpurel.arrays import Array
from gpurel.backends.numba.lanes import Lanes, load, some, splat, store
from gpurel.backends.numba.philox import random_planes
from gpurel.backends.stream import FIRST, REFILL
from gpurel.backends.table import Arcs
from gpurel.compiling import inlined, inner


@inlined
def _compare(planes: Any, threshold: Any, failed: Lanes, tied: Lanes) -> tuple[Lanes, Lanes]:
    """Hold four planes against the top four bits of a threshold."""
    for random in planes:
        bit = splat(threshold >> 63)
        failed |= tied & bit & ~random
        tied &= ~(random ^ bit)
        threshold <<= 1
    return failed, tied


@inner
def survivors(keys: Array, tag: int, group: int, index: int, threshold: Any, lanes: Lanes) -> Lanes:
    """Those of `lanes` whose uniform number is not below the threshold."""
    failed, tied, rest, number = splat(0), lanes, np.int64(threshold), 0
    while rest != 0 and some(tied):
        failed, tied = _compare(random_planes(keys, tag, group, index, number), rest, failed, tied)
        rest <<= 4
        number += 1
    return lanes & ~failed


@inlined
def sure_survivors(keys: Array, group: int, arc: int, threshold: Any) -> Lanes:
    """The chains in which four planes already show that the arc survives.

    That is all survivors but one chain in 16, for a third of the random words.
    """
    planes = random_planes(keys, FIRST, group, arc, 0)
    failed, tied = _compare(planes, np.int64(threshold), splat(0), splat(-1))
    return ~(failed | tied)


@inner
def draw(
    arcs: Arcs, alive: Array, keys: Array, group: int, v: int, lanes: Lanes, refill: bool
) -> None:
    """Finish v's first draw in these lanes, where `alive` holds no more than the survivors.

    With `refill`, a chain in which v has no arc gets a draw conditioned to have one.
    """
    empty = lanes
    for arc in range(arcs.start[v], arcs.start[v + 1]):
        known = load(alive, arc)
        known |= survivors(keys, FIRST, group, arc, arcs.plain[arc], lanes & ~known)
        store(alive, arc, known)
        empty &= ~known
    if refill and some(empty):
        found = splat(0)
        for arc in range(arcs.start[v], arcs.start[v + 1]):
            drawn = survivors(keys, REFILL, group, arc, arcs.forced[arc], empty & ~found)
            drawn |= survivors(keys, REFILL, group, arc, arcs.plain[arc], found)
            store(alive, arc, load(alive, arc) | drawn)
            found |= drawn
