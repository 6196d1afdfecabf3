"""From a word for each column to a row for each chain."""

import numpy as np

from gpurel.arrays import Array
from gpurel.native.compiling import inner
from gpurel.native.lanes import WORDS, bit_count, load, store


@inner
def transpose(bits: Array, tile: int) -> None:
    """Transpose a 64 x 64 tile in place, by swapping ever smaller off-diagonal squares."""
    width, mask = 32, 0xFFFFFFFF
    while width:
        for pair in range(32):
            row = 64 * tile + pair + (pair & -width)
            upper, lower = load(bits, row), load(bits, row + width)
            swapped = (upper >> width ^ lower) & mask
            store(bits, row, upper ^ swapped << width)
            store(bits, row + width, lower ^ swapped)
        width >>= 1
        mask ^= mask << width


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
