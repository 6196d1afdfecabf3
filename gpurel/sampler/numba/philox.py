"""Philox4x32-10, for one counter or for all the groups of a bundle.

It is emitted as straight-line LLVM: left as a loop, it is not unrolled and runs at half the speed.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from gpurel.native.arrays import Array
from gpurel.native.intrinsics import HALF_WORD, WORD, operation, repeated
from gpurel.native.lanes import LANES, WORDS
from gpurel.sampler.stream import KEY_STEPS, MULTIPLIERS, ROUNDS

_LOW = 0xFFFFFFFF
_GROUPS = ir.VectorType(WORD, 2 * WORDS)
_tuple_of: Any = types.UniTuple
_as_tuple: Any = cgutils.pack_array


def round_keys(key: int) -> Array:
    """(2 ROUNDS,) uint64: the two key words of each round."""
    halves = list(zip((key & _LOW, key >> 32), KEY_STEPS, strict=True))
    return np.array([k + r * step & _LOW for r in range(ROUNDS) for k, step in halves], np.uint64)


def _philox(
    builder: Any, keys: Any, tag: Any, number: Any, index: Any, draw: Any, offset: Any
) -> Any:
    """Emit the rounds for the counters at `number + offset`. Only each word's low half counts."""
    kind = offset.type
    high = builder.or_(builder.lshr(number, WORD(32)), builder.shl(tag, WORD(24)))
    c0, c1, c2, c3 = (repeated(builder, word, kind) for word in (number, high, index, draw))
    c0 = builder.add(c0, offset)
    for turn in range(ROUNDS):
        k0, k1 = (
            repeated(builder, builder.load(builder.gep(keys, [WORD(2 * turn + half)])), kind)
            for half in range(2)
        )
        first, second = (
            builder.mul(builder.and_(word, kind(_LOW)), kind(multiplier))
            for word, multiplier in zip((c0, c2), MULTIPLIERS, strict=True)
        )
        c0 = builder.xor(builder.lshr(second, kind(32)), builder.xor(c1, k0))
        c2 = builder.xor(builder.lshr(first, kind(32)), builder.xor(c3, k1))
        c1, c3 = second, first
    return c0, c1, c2, c3


@operation(_tuple_of(types.uint64, 4))
def random_words(builder: Any, *place: Any) -> Any:
    """The stream's four words at (keys, tag, number, index, draw)."""
    words = _philox(builder, *place, offset=WORD(0))  # type: ignore[misc]
    return _as_tuple(builder, [builder.and_(word, WORD(_LOW)) for word in words])


@operation(_tuple_of(LANES, 4))
def random_planes(builder: Any, *place: Any) -> Any:
    """Four bit planes at (keys, tag, group, index, draw), for the bundle that starts there."""
    # Even groups go first, so that joining the halves is a shift and a blend, not a permutation.
    order = [*range(0, 2 * WORDS, 2), *range(1, 2 * WORDS, 2)]
    halves = [ir.VectorType(HALF_WORD, WORDS)(list(range(at, at + WORDS))) for at in (0, WORDS)]
    planes = []
    for words in _philox(builder, *place, offset=_GROUPS(order)):  # type: ignore[misc]
        even, odd = (builder.shuffle_vector(words, words, half) for half in halves)
        low, high = builder.and_(even, even.type(_LOW)), builder.shl(odd, odd.type(32))
        planes.append(builder.or_(low, high))
    return _as_tuple(builder, planes)
