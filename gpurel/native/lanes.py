"""`Lanes`: one bit for each chain of a bundle, as a vector type for Numba.

LLVM maps it to whatever the machine has (AVX2, AVX-512, NEON), so nothing here waits on the
auto-vectoriser. The operators act on each 64-bit word, with an integer standing for all words.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from gpurel.native.arrays import Array

WORDS = 8
BUNDLE = 64 * WORDS
RUN = 4

Lanes = Any

_CACHE_LINE = 64

_api: Any = extending
_tuple_of: Any = types.StarArgTuple.from_types
_WORD = ir.IntType(64)
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(_WORD, WORDS)


class _LanesType(types.Type):
    """Numba's name for the vector."""


LANES = _LanesType("Lanes")
_api.register_model(_LanesType)(
    lambda manager, kind: _api.models.PrimitiveModel(manager, kind, _VECTOR)
)


def operation(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic from a function of an IR builder and the arguments' IR values.

    Integers arrive as 64-bit words and arrays as pointers to their data.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def typer(_: Any, *kinds: Any) -> Any:
            def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
                values = []
                for place, kind in enumerate(kinds):
                    value = builder.extract_value(packed[0], place)
                    if isinstance(kind, types.Array):
                        value = context.make_array(kind)(context, builder, value).data
                    elif kind != LANES:
                        value = context.cast(builder, value, kind, types.int64)
                    values.append(value)
                made = emit(builder, *values)
                return context.get_dummy_value() if result == types.none else made

            return result(_tuple_of(kinds)), generate

        typer.__name__ = typer.__qualname__ = emit.__name__
        return _api.intrinsic(typer)

    return define


def _vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    one = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, WORDS)([0] * WORDS))


def _row(builder: Any, data: Any, row: Any) -> Any:
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@operation(LANES)
def load(builder: Any, bits: Any, row: Any) -> Any:
    """A row of a bit array."""
    return builder.load(_row(builder, bits, row), align=8)


@operation(types.none)
def store(builder: Any, bits: Any, row: Any, value: Any) -> None:
    """Set a row of a bit array."""
    builder.store(_vector(builder, value), _row(builder, bits, row), align=8)


@operation(types.none)
def copy_run(builder: Any, target: Any, to: Any, source: Any, at: Any) -> None:
    """Copy RUN uint32 from source[at:] to target[to:]."""
    run = ir.VectorType(_INDEX, RUN).as_pointer()
    start, end = (builder.bitcast(builder.gep(*at), run) for at in ((source, [at]), (target, [to])))
    builder.store(builder.load(start, align=4), end, align=4)


@operation(types.int64)
def get(builder: Any, array: Any, index: Any) -> Any:
    """An element of an unsigned array, as int64 and with no check for a negative index."""
    return builder.zext(builder.load(builder.gep(array, [index])), _WORD)


@operation(types.none)
def put(builder: Any, array: Any, index: Any, value: Any) -> None:
    """Set an element of an unsigned array, with no check for a negative index."""
    place = builder.gep(array, [index])
    builder.store(builder.trunc(value, place.type.pointee), place)


@operation(LANES)
def splat(builder: Any, word: Any) -> Any:
    """This word in every place."""
    return _vector(builder, word)


@operation(LANES)
def top_bits(builder: Any, value: Any) -> Any:
    """Each group's 32 bits, all set to the highest of them."""
    groups = ir.VectorType(_INDEX, 2 * WORDS)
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
    for name, result in (("ctpop", _VECTOR), ("vector.reduce.add", _WORD)):
        kind = ir.FunctionType(result, [_VECTOR])
        function = builder.module.declare_intrinsic(f"llvm.{name}.v{WORDS}i64", fnty=kind)
        value = builder.call(function, [value])
    return value


@operation(types.int64)
def lowest_bit(builder: Any, word: Any) -> Any:
    """The position of the lowest set bit of one word."""
    return builder.cttz(word, ir.IntType(1)(0))


@operation(types.boolean)
def raised(builder: Any, flag: Any) -> Any:
    """Read a byte that another thread may set. A plain read could be hoisted out of a loop."""
    return builder.icmp_unsigned("!=", builder.load_atomic(flag, "monotonic", 1), ir.IntType(8)(0))


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (
            value if kind == LANES else context.cast(builder, value, kind, types.int64)
            for value, kind in zip(arguments, signature.args, strict=True)
        )
        return getattr(builder, instruction)(_vector(builder, left), _vector(builder, right))

    _api.type_callable(function)(lambda _: lambda left, right: LANES if left == LANES else None)
    for right in (_LanesType, types.Integer):
        _api.lower_builtin(function, _LanesType, right)(generate)


for _name, _instruction in [
    ("and", "and_"),
    ("or", "or_"),
    ("xor", "xor"),
    ("lshift", "shl"),
    ("rshift", "lshr"),
]:
    _define_operator(getattr(operator, f"__{_name}__"), _instruction)
    _define_operator(getattr(operator, f"__i{_name}__"), _instruction)

_api.type_callable(operator.invert)(lambda _: lambda value: LANES if value == LANES else None)
_api.lower_builtin(operator.invert, _LanesType)(
    lambda _context, builder, _signature, arguments: builder.not_(arguments[0])
)


def aligned(length: int, dtype: type[np.generic]) -> Array:
    """Zeros on cache lines of their own: no vector straddles two, and no thread shares one."""
    size = length * np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    offset = -memory.ctypes.data % _CACHE_LINE
    return memory[offset : offset + size].view(dtype)
