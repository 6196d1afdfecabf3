"""`Lanes`: one bit for each chain of a bundle, as a vector type for Numba.

LLVM maps it to whatever the machine has (AVX2, AVX-512, NEON), so nothing here waits on the
auto-vectoriser. The operators act on each 64-bit word, with an integer standing for all words.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from gpurel.native.arrays import Array
from gpurel.native.intrinsics import (
    HALF_WORD,
    WORD,
    define_operator,
    integer_type,
    operation,
    repeated,
)

WORDS = 8  # of 64 bits, in a vector
BUNDLE = 64 * WORDS  # chains

Lanes = Any

_CACHE_LINE = 64
_VECTOR = ir.VectorType(WORD, WORDS)


class _Lanes(types.Type):
    """Numba's name for the vector."""


LANES = integer_type(_Lanes, _VECTOR, lambda builder, word: repeated(builder, word, _VECTOR))


def _row(builder: Any, data: Any, row: Any) -> Any:
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@operation(LANES)
def load(builder: Any, bits: Any, row: Any) -> Any:
    """A row of a bit array."""
    return builder.load(_row(builder, bits, row), align=8)


@operation(types.none)
def store(builder: Any, bits: Any, row: Any, value: Any) -> None:
    """Set a row of a bit array."""
    builder.store(repeated(builder, value, _VECTOR), _row(builder, bits, row), align=8)


@operation(types.int64)
def get(builder: Any, array: Any, index: Any) -> Any:
    """An element of an unsigned array, as int64 and with no check for a negative index."""
    return builder.zext(builder.load(builder.gep(array, [index])), WORD)


@operation(types.none)
def put(builder: Any, array: Any, index: Any, value: Any) -> None:
    """Set an element of an unsigned array, with no check for a negative index."""
    place = builder.gep(array, [index])
    builder.store(builder.trunc(value, place.type.pointee), place)


@operation(types.none)
def prefetch(builder: Any, array: Any, index: Any) -> None:
    """Start to bring an element into the cache."""
    place = builder.bitcast(builder.gep(array, [index]), ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [place.type, *[HALF_WORD] * 3])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    builder.call(function, [place, *map(HALF_WORD, (0, 3, 1))])  # to read, to keep, as data


@operation(LANES)
def splat(builder: Any, word: Any) -> Any:
    """This word in every place."""
    return repeated(builder, word, _VECTOR)


@operation(LANES)
def top_bits(builder: Any, value: Any) -> Any:
    """Each group's 32 bits, all set to the highest of them."""
    groups = ir.VectorType(HALF_WORD, 2 * WORDS)
    return builder.bitcast(builder.ashr(builder.bitcast(value, groups), groups(31)), _VECTOR)


@operation(types.boolean)
def some(builder: Any, value: Any) -> Any:
    """Whether any bit is set."""
    whole = ir.IntType(BUNDLE)
    return builder.icmp_unsigned("!=", builder.bitcast(value, whole), whole(0))


@operation(types.int64)
def bit_count(builder: Any, word: Any) -> Any:
    """The number of set bits in one word."""
    return builder.ctpop(word)


@operation(types.int64)
def lane_count(builder: Any, value: Any) -> Any:
    """The number of set bits in all lanes."""
    for name, result in (("ctpop", _VECTOR), ("vector.reduce.add", WORD)):
        kind = ir.FunctionType(result, [_VECTOR])
        function = builder.module.declare_intrinsic(f"llvm.{name}.v{WORDS}i64", fnty=kind)
        value = builder.call(function, [value])
    return value


@operation(types.int64)
def lowest_bit(builder: Any, word: Any) -> Any:
    """The position of the lowest set bit of one word, or the least member of a set of slots."""
    return builder.trunc(builder.cttz(word, ir.IntType(1)(0)), WORD)


@operation(types.boolean)
def raised(builder: Any, flag: Any) -> Any:
    """Read a byte that another thread may set. A plain read could be hoisted out of a loop."""
    return builder.icmp_unsigned("!=", builder.load_atomic(flag, "monotonic", 1), ir.IntType(8)(0))


_INSTRUCTIONS = {"and": "and_", "or": "or_", "xor": "xor", "lshift": "shl", "rshift": "lshr"}
for _name, _instruction in _INSTRUCTIONS.items():
    for _function in (getattr(operator, f"__{_name}__"), getattr(operator, f"__i{_name}__")):
        define_operator(LANES, _function, getattr(ir.IRBuilder, _instruction), LANES)
define_operator(LANES, operator.invert, ir.IRBuilder.not_, LANES, operands=1)


def aligned(length: int, dtype: type[np.generic]) -> Array:
    """Zeros on cache lines of their own: no vector straddles two, and no thread shares one."""
    size = length * np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    offset = -memory.ctypes.data % _CACHE_LINE
    return memory[offset : offset + size].view(dtype)
