"""Philox4x32-10 on arrays. Words are held in uint64, where a 32 x 32 bit product fits."""

from typing import Any

import numpy as np

from gpurel.native.arrays import Array
from gpurel.sampler.stream import KEY_STEPS, MULTIPLIERS, ROUNDS

LOW = 0xFFFFFFFF


def philox(key: int, c0: Array, c1: Array, c2: Array, c3: Array) -> Array:
    """The four words for each counter, along a new first axis."""
    k0, k1 = key & LOW, key >> 32
    for _ in range(ROUNDS):
        first, second = c0 * MULTIPLIERS[0], c2 * MULTIPLIERS[1]
        c0, c1, c2, c3 = second >> 32 ^ c1 ^ k0, second & LOW, first >> 32 ^ c3 ^ k1, first & LOW
        k0, k1 = k0 + KEY_STEPS[0] & LOW, k1 + KEY_STEPS[1] & LOW
    return np.stack([c0, c1, c2, c3])


def random_words(key: int, tag: int, number: Any, index: Any, draw: Any) -> Array:
    """The stream's words at these places, which broadcast together."""
    number, index, draw = (a.astype(np.uint64) for a in np.broadcast_arrays(number, index, draw))
    return philox(key, number & LOW, number >> 32 | tag << 24, index, draw)
