"""A block of biased coins, compared with their threshold four bit planes at a time."""

from typing import Any

import numpy as np

from gpurel.arrays import Array
from gpurel.native.compiling import inlined
from gpurel.native.lanes import Lanes, some, splat
from gpurel.native.philox import random_planes


@inlined
def compare(planes: Any, usual: Any, other: Any, others: Lanes, tied: Lanes) -> tuple[Lanes, Lanes]:
    """Hold four planes against the top four bits of a threshold, which is `other` in `others`.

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
