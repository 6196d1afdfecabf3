"""Sets of small numbers as bits, in one machine word or in two.

The array that holds the sets says which: int64 for one word, and TWO_WORDS for two. So one source
compiles for both, and only a network that needs two words pays for them. In compiled code a set has
the operators of an integer, and mixes with integers.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

SlotSet = int

TWO_WORDS = np.dtype([("low", np.int64), ("high", np.int64)])
SCRAMBLER = 0x5851F42D4C957F2D  # the factor on the high word, when two are folded into one

_api: Any = extending
_WORD, _DOUBLE_WORD = ir.IntType(64), ir.IntType(128)


def holder(bits: int) -> np.dtype[Any]:
    """Return the type of an array for sets of the numbers below `bits`, which is at most 128."""
    return np.dtype(np.int64) if bits <= _WORD.width else TWO_WORDS


class _TwoWords(types.Type):
    """Numba's name for an integer of 128 bits."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        safe = context.can_convert(types.uint32, types.int64)
        return safe if isinstance(other, types.Integer) else None


_TWO_WORDS = _TwoWords("TwoWords")
_api.register_model(_TwoWords)(
    lambda manager, kind: _api.models.PrimitiveModel(manager, kind, _DOUBLE_WORD)
)
_api.lower_cast(types.Integer, _TwoWords)(
    lambda _context, builder, _from, _to, value: builder.sext(value, _DOUBLE_WORD)
)


def _kind_in(array: Any) -> Any:
    return types.int64 if array.dtype == types.int64 else _TWO_WORDS


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    element = context.get_value_type(_kind_in(array))
    return builder.gep(builder.bitcast(data, element.as_pointer()), [arguments[1]])


def _load_set(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _kind_in(array)(array, types.int64), generate


def _store_set(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _kind_in(array)), generate


def _only(_: Any, array: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        return builder.shl(kind(1), builder.zext(arguments[1], kind))

    return _kind_in(array)(array, types.int64), generate


def _least(_: Any, members: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.trunc(builder.cttz(arguments[0], ir.IntType(1)(0)), _WORD)

    return types.int64(members), generate


def _folded(_: Any, members: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if members != _TWO_WORDS:
            return arguments[0]
        high = builder.trunc(builder.lshr(arguments[0], _DOUBLE_WORD(64)), _WORD)
        low = builder.trunc(arguments[0], _WORD)
        beyond = builder.add(high, builder.lshr(low, _WORD(63)))  # 0, if it fits in one word
        return builder.add(low, builder.mul(beyond, _WORD(SCRAMBLER)))

    return types.int64(members), generate


load_set: Callable[[Any, int], SlotSet] = _api.intrinsic(_load_set)
store_set: Callable[[Any, int, SlotSet], None] = _api.intrinsic(_store_set)
only: Callable[[Any, int], SlotSet] = _api.intrinsic(_only)  # one number, as a set for this array
least: Callable[[SlotSet], int] = _api.intrinsic(_least)  # of a set that is not empty
folded: Callable[[SlotSet], int] = _api.intrinsic(_folded)  # in a word; a small set stays as it is


def _define(function: Any, emit: Callable[..., Any], result: Any, operands: int = 2) -> None:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, _TWO_WORDS) for pair in pairs))

    if operands == 1:
        _api.type_callable(function)(lambda _: lambda one: result if one == _TWO_WORDS else None)
        _api.lower_builtin(function, _TwoWords)(generate)
        return
    _api.type_callable(function)(lambda _: lambda a, b: result if _TWO_WORDS in (a, b) else None)
    for kinds in ((_TwoWords, _TwoWords), (_TwoWords, types.Integer), (types.Integer, _TwoWords)):
        _api.lower_builtin(function, *kinds)(generate)


for _name, _emit in [("and", "and_"), ("or", "or_"), ("xor", "xor"), ("sub", "sub")]:
    for _spelling in (f"__{_name}__", f"__i{_name}__"):
        _define(getattr(operator, _spelling), getattr(ir.IRBuilder, _emit), _TWO_WORDS)
for _comparison, _symbol in [(operator.eq, "=="), (operator.ne, "!="), (operator.lt, "<")]:
    _define(_comparison, lambda b, x, y, s=_symbol: b.icmp_signed(s, x, y), types.boolean)
_define(operator.invert, ir.IRBuilder.not_, _TWO_WORDS, operands=1)
_define(bool, lambda b, x: b.icmp_signed("!=", x, _DOUBLE_WORD(0)), types.boolean, operands=1)
