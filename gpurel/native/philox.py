"""Philox4x32-10, for one counter or for all the groups of a bundle.

It is emitted as straight-line LLVM: left as a loop, it is not unrolled and runs at half the speed.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from gpurel.native.arrays import Array
from gpurel.native.lanes import LANES, WORDS, operation
from gpurel.native.stream import KEY_STEPS, MULTIPLIERS, ROUNDS

_LOW = 0xFFFFFFFF
_WORD, _HALF = ir.IntType(64), ir.IntType(32)
_GROUPS = ir.VectorType(_WORD, 2 * WORDS)
_tuple_of: Any = types.UniTuple


def round_keys(key: int) -> Array:
    """(2 ROUNDS,) uint64: the two key words of each round."""
    halves = list(zip((key & _LOW, key >> 32), KEY_STEPS, strict=True))
    return np.array([k + r * step & _LOW for r in range(ROUNDS) for k, step in halves], np.uint64)


def _widen(builder: Any, kind: Any, word: Any) -> Any:
    if kind == _WORD:
        return word
    one = builder.insert_element(kind(ir.Undefined), word, _HALF(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_HALF, kind.count)([0] * kind.count))


def _philox(
    builder: Any, keys: Any, tag: Any, number: Any, index: Any, draw: Any, offset: Any
) -> Any:
    """The words at `number + offset`, each in the low half of 64 bits; the high half is junk."""
    kind = offset.type
    high = builder.or_(builder.lshr(number, _WORD(32)), builder.shl(tag, _WORD(24)))
    c0, c1, c2, c3 = (_widen(builder, kind, word) for word in (number, high, index, draw))
    c0 = builder.add(c0, offset)
    for turn in range(ROUNDS):
        k0, k1 = (
            _widen(builder, kind, builder.load(builder.gep(keys, [_WORD(2 * turn + half)])))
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


def _as_tuple(builder: Any, values: list[Any]) -> Any:
    result = ir.ArrayType(values[0].type, len(values))(ir.Undefined)
    for place, value in enumerate(values):
        result = builder.insert_value(result, value, place)
    return result


@operation(_tuple_of(types.uint64, 4))
def random_words(builder: Any, *place: Any) -> Any:
    """The stream's four words at (keys, tag, number, index, draw)."""
    words = _philox(builder, *place, offset=_WORD(0))  # type: ignore[misc]
    return _as_tuple(builder, [builder.and_(word, _WORD(_LOW)) for word in words])


@operation(_tuple_of(LANES, 4))
def random_planes(builder: Any, *place: Any) -> Any:
    """Four bit planes at (keys, tag, group, index, draw), for the bundle that starts there."""
    # Even groups go first, so that joining the halves is a shift and a blend, not a permutation.
    order = [*range(0, 2 * WORDS, 2), *range(1, 2 * WORDS, 2)]
    halves = [ir.VectorType(_HALF, WORDS)(list(range(at, at + WORDS))) for at in (0, WORDS)]
    planes = []
    for words in _philox(builder, *place, offset=_GROUPS(order)):  # type: ignore[misc]
        even, odd = (builder.shuffle_vector(words, words, half) for half in halves)
        low, high = builder.and_(even, even.type(_LOW)), builder.shl(odd, odd.type(32))
        planes.append(builder.or_(low, high))
    return _as_tuple(builder, planes)
