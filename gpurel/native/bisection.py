"""A binary search for compiled code, in which random draws would mislead every branch."""

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined


@inlined
def first_above(rising: Array, first: int, end: int, bound: float) -> int:
    """Return the first place in rising[first:end] that passes a bound, or else the last place."""
    length = end - first
    while length > 1:
        half = length >> 1
        first += half * (rising[np.uint64(first + half - 1)] <= bound)
        length -= half
    return first
