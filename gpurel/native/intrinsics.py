"""How to teach Numba a new operation, by emitting its LLVM instructions ourselves."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

WORD, HALF_WORD = ir.IntType(64), ir.IntType(32)

_api: Any = extending
_tuple_of: Any = types.StarArgTuple.from_types


def integer_type(kind: Any, layout: Any, from_word: Callable[[Any, Any], Any]) -> Any:
    """Register a class as a Numba type that is wider than a word, and return its one instance.

    `layout` is its LLVM type. `from_word` emits the conversion of a 64-bit word to it.
    """
    _api.register_model(kind)(lambda manager, of: _api.models.PrimitiveModel(manager, of, layout))

    @_api.lower_cast(types.Integer, kind)  # type: ignore[untyped-decorator]
    def convert(context: Any, builder: Any, source: Any, _: Any, value: Any) -> Any:
        return from_word(builder, context.cast(builder, value, source, types.int64))

    return kind(kind.__name__)


def define_operator(own: Any, function: Any, emit: Any, result: Any, operands: int = 2) -> None:
    """Give an operator to a type from `integer_type`. One of two operands may be an integer."""
    kind, integer = type(own), types.Integer

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, own) for pair in pairs))

    if operands == 1:
        _api.type_callable(function)(lambda _: lambda one: result if one == own else None)
    else:
        _api.type_callable(function)(lambda _: lambda a, b: result if own in (a, b) else None)
    for kinds in [(kind,)] if operands == 1 else [(kind, kind), (kind, integer), (integer, kind)]:
        _api.lower_builtin(function, *kinds)(generate)


def operation(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic from a function of an IR builder and the arguments' IR values.

    Integers arrive as 64-bit words and arrays as pointers to their data. `result` is a Numba type,
    or a function that finds it from the type of the first argument.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def typer(_: Any, *kinds: Any) -> Any:
            def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
                values = []
                for place, kind in enumerate(kinds):
                    value = builder.extract_value(packed[0], place)
                    if isinstance(kind, types.Array):
                        value = context.make_array(kind)(context, builder, value).data
                    elif isinstance(kind, types.Number | types.Boolean):
                        value = context.cast(builder, value, kind, types.int64)
                    values.append(value)
                made = emit(builder, *values)
                return context.get_dummy_value() if result == types.none else made

            returned = result if isinstance(result, types.Type) else result(kinds[0])
            return returned(_tuple_of(kinds)), generate

        typer.__name__ = typer.__qualname__ = emit.__name__
        return _api.intrinsic(typer)

    return define


def repeated(builder: Any, value: Any, kind: Any) -> Any:
    """Return a word repeated in every place of a vector type; or the value, if it has that type."""
    if value.type == kind:
        return value
    one = builder.insert_element(kind(ir.Undefined), value, HALF_WORD(0))
    return builder.shuffle_vector(one, one, ir.VectorType(HALF_WORD, kind.count)([0] * kind.count))
