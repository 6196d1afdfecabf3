"""Between bit arrays and booleans."""

import numpy as np

from gpurel.native.arrays import Array


def unpack(words: Array) -> Array:
    """A bit array of shape (rows, groups) as booleans of shape (rows, chains)."""
    return np.unpackbits(words.astype("<u4").view(np.uint8), axis=1, bitorder="little").view(bool)


def pack(bits: Array) -> Array:
    """Booleans as bytes, along the last axis."""
    return np.ascontiguousarray(np.packbits(bits, axis=-1, bitorder="little"))
