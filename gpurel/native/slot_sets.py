"""Sets of small numbers as bits, in one machine word or in two.

The array that holds the sets says which: int64 for one word, and TWO_WORDS for two. So one source
compiles for both, and only a network that needs two words pays for them. In compiled code a set has
the operators of an integer, and mixes with integers.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from gpurel.native.intrinsics import WORD, define_operator, integer_type, operation

SlotSet = Any  # an integer of 64 or 128 bits

TWO_WORDS = np.dtype([("low", np.int64), ("high", np.int64)])
SCRAMBLER = 0x5851F42D4C957F2D  # the factor on the high word, when two are folded into one

_DOUBLE_WORD = ir.IntType(128)


def holder(bits: int) -> np.dtype[Any]:
    """Return the type of an array for sets of the numbers below `bits`, which is at most 128."""
    return np.dtype(np.int64) if bits <= WORD.width else TWO_WORDS


class _TwoWords(types.Type):
    """Numba's name for an integer of 128 bits."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        safe = context.can_convert(types.uint32, types.int64)
        return safe if isinstance(other, types.Integer) else None


_TWO_WORDS = integer_type(_TwoWords, _DOUBLE_WORD, lambda b, word: b.sext(word, _DOUBLE_WORD))


def _kind_in(array: Any) -> Any:
    return types.int64 if array.dtype == types.int64 else _TWO_WORDS


def _layout_in(data: Any) -> Any:
    return WORD if data.type.pointee == WORD else _DOUBLE_WORD


def _address(builder: Any, data: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(data, _layout_in(data).as_pointer()), [index])


@operation(_kind_in)
def load_set(builder: Any, sets: Any, index: Any) -> Any:
    """An element of an array of sets."""
    return builder.load(_address(builder, sets, index), align=8)


@operation(types.none)
def store_set(builder: Any, sets: Any, index: Any, members: Any) -> None:
    """Set an element of an array of sets."""
    builder.store(builder.sext(members, _layout_in(sets)), _address(builder, sets, index), align=8)


@operation(_kind_in)
def only(builder: Any, sets: Any, number: Any) -> Any:
    """The set of just this number, as wide as those in the array."""
    return builder.shl(_layout_in(sets)(1), builder.zext(number, _layout_in(sets)))


@operation(types.int64)
def folded(builder: Any, members: Any) -> Any:
    """A set in one word, for hashing. A value that fits in one word stays as it is."""
    if members.type == WORD:
        return members
    high = builder.trunc(builder.lshr(members, _DOUBLE_WORD(64)), WORD)
    low = builder.trunc(members, WORD)
    beyond = builder.add(high, builder.lshr(low, WORD(63)))  # 0, if it fits in one word
    return builder.add(low, builder.mul(beyond, WORD(SCRAMBLER)))


for _name, _instruction in [("and", "and_"), ("or", "or_"), ("xor", "xor"), ("sub", "sub")]:
    for _function in (getattr(operator, f"__{_name}__"), getattr(operator, f"__i{_name}__")):
        define_operator(_TWO_WORDS, _function, getattr(ir.IRBuilder, _instruction), _TWO_WORDS)
for _test, _sign in [(operator.eq, "=="), (operator.ne, "!="), (operator.lt, "<")]:
    define_operator(_TWO_WORDS, _test, lambda b, *x, s=_sign: b.icmp_signed(s, *x), types.boolean)
define_operator(_TWO_WORDS, operator.invert, ir.IRBuilder.not_, _TWO_WORDS, operands=1)
define_operator(_TWO_WORDS, bool, lambda b, x: b.icmp_signed("!=", x, x.type(0)), types.boolean, 1)
