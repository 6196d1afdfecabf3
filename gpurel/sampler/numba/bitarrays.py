"""Steps on the bit arrays of a bundle. A row is WORDS uint64, with a bit, or *lane*, a chain."""

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import WORDS, get, load, put, some, store


@inlined
def bit_of(bits: Array, row: int, lane: int) -> int:
    """One chain's bit of a row."""
    return int(get(bits, row * WORDS + (lane >> 6)) >> (lane & 63) & 1)


@inner
def mark_wanted(wanted: Array, low: int, high: int) -> None:
    """Set just the lanes from low to high - 1 of a row."""
    for word in range(WORDS):
        begin, end = max(low - 64 * word, 0), min(high - 64 * word, 64)
        wanted[word] = np.uint64(-1) >> np.uint64(64 - end + begin) << np.uint64(begin)
        if end <= begin:
            wanted[word] = 0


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
def expose(exposure_start: Array, exposure: Array, alive: Array, usable: Array) -> None:
    """Mark each edge as usable in the lanes where it and all its risks hold. It can be in place."""
    for edge in range(len(exposure_start) - 1):
        lanes = load(alive, edge)
        for place in range(get(exposure_start, edge), get(exposure_start, edge + 1)):
            lanes &= load(alive, get(exposure, place))
        store(usable, edge, lanes)


@inner
def spread(links: tuple[Array, Array, Array], usable: Array, reached: Array, is_new: Array) -> None:
    """Grow `reached` to its fixed point, from the vertices that are marked as new.

    `links` has the start of each vertex's slots, and each slot's edge and other end. Sweeps go back
    and forth, since with vertices in breadth-first order one sweep then carries far.
    """
    start, edge, neighbor = links
    v, step, growing = 0, 1, True
    while growing:
        growing = False
        for _ in range(len(is_new)):
            if get(is_new, v):
                put(is_new, v, 0)
                growing = True
                here = load(reached, v)
                for slot in range(get(start, v), get(start, v + 1)):
                    u = get(neighbor, slot)
                    before = load(reached, u)
                    gained = here & load(usable, get(edge, slot)) & ~before
                    store(reached, u, before | gained)
                    put(is_new, u, get(is_new, u) | some(gained))
            v += step
        step = -step
        v += step
