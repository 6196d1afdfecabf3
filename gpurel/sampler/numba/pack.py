"""Turning a row of bits for each link into a row of bits for each chain, which is a sample."""

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inner
from gpurel.native.lanes import WORDS, bit_count


@inner
def pack(tiles: Array, lane: int, row: Array) -> None:
    """Copy one chain's sample out of the transposed tiles."""
    for tile in range(len(row)):
        row[tile] = tiles[np.uint64((64 * tile + (lane & 63)) * WORDS + (lane >> 6))]


@inner
def size(row: Array) -> int:
    """The number of surviving edges in a packed sample."""
    total = 0
    for word in row:
        total += bit_count(word)
    return total
