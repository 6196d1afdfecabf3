"""Numbering millions of names. A dictionary takes four times as long, in cache misses."""

import secrets

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel


def numbered(text: bytearray, count: int, limit: int) -> tuple[Array, int]:
    """Number `count` names, each ended by a zero byte, in order of first mention.

    Returns their numbers, and how many differ: at most limit + 1, where it gives up. `text` is
    left holding those alone.
    """
    slots = np.zeros((2 << min(count, limit + 1).bit_length(), 2), np.uint32)
    numbers = np.empty(count, np.int64)
    multiplier = np.uint64(secrets.randbits(64) | 1)  # so that no file can be made to collide
    found, length = _number(np.frombuffer(text, np.uint8), slots, numbers, multiplier, limit)
    del text[length:]
    return numbers, found


@kernel
def _number(
    text: Array, slots: Array, numbers: Array, multiplier: np.uint64, limit: int
) -> tuple[int, int]:
    """A slot holds where its name starts in the kept text, and its number plus 1."""
    found = kept = start = 0
    for mention in range(len(numbers)):
        state, length = multiplier, 0
        while length == 0 or text[start + length - 1]:
            state = (state ^ state >> np.uint64(29) ^ text[start + length]) * multiplier
            length += 1
        slot = int(np.int64(state >> np.uint64(32))) & len(slots) - 1
        while slots[slot, 1]:
            same = 0
            while same < length and text[slots[slot, 0] + same] == text[start + same]:
                same += 1
            if same == length:
                break
            slot = slot + 1 & len(slots) - 1
        else:
            found += 1
            if found > limit:
                break
            slots[slot, 0], slots[slot, 1] = kept, found
            for offset in range(length):
                text[kept + offset] = text[start + offset]
            kept += length
        numbers[mention], start = slots[slot, 1] - 1, start + length
    return found, kept
