"""Wide floats: mantissa * SCALE^exponent, for probabilities that a double cannot span.

One is held in a complex number, as its real and imaginary part, so that arrays of them are plain
arrays. None is negative. A mantissa lies between 1 / SCALE and a little over _LARGE.

`times`, `plus` and `minus` also take two doubles, so that one source compiles for either kind.
"""

import math
from typing import Any, TypeAlias, TypeVar

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined

Wide: TypeAlias = complex
Number = TypeVar("Number", float, complex)

_SCALE = 2.0**256
_LOG_SCALE = math.log(_SCALE)
_LARGE = 2.0**64
_LOG_PLAIN = 40  # a demand below this has the exponent 0, so that its logarithm keeps every digit
_LOG_SAFE = -600  # a sum that is this large loses nothing by the terms that a double drops

ZERO = complex(0, -(1 << 40))
ONE = complex(1, 0)


def from_logs(logs: Array) -> Array:
    """Wide floats with these natural logarithms."""
    exponent = np.where(logs == -np.inf, ZERO.imag, np.ceil((logs - _LOG_PLAIN) / _LOG_SCALE))
    wide: Array = np.exp(logs - exponent * _LOG_SCALE) + 1j * exponent
    return wide


def to_logs(wide: Array) -> Array:
    """The natural logarithms of wide floats."""
    with np.errstate(divide="ignore"):
        logs: Array = np.log(wide.real) + wide.imag * _LOG_SCALE
    return logs


@inlined
def times(first: Number, second: Number) -> Number:
    """The product."""
    if isinstance(first, float):
        return first * second
    mantissa = first.real * second.real
    exponent = first.imag + second.imag
    if mantissa < 1 / _SCALE:
        return complex(mantissa * _SCALE, exponent - 1) if mantissa > 0 else ZERO
    if mantissa > _LARGE:
        return complex(mantissa / _SCALE, exponent + 1)
    return complex(mantissa, exponent)


@inlined
def divided(first: Wide, second: Wide) -> Wide:
    """The quotient. The second number is not 0."""
    return times(complex(first.real / second.real, first.imag - second.imag), ONE)


@inlined
def plus(first: Number, second: Number) -> Number:
    """The sum. A term that is two exponents down is too small to matter."""
    if isinstance(first, float):
        return first + second
    if first.imag == second.imag:
        return complex(first.real + second.real, first.imag)
    high, low = (second, first) if first.imag < second.imag else (first, second)
    return complex(high.real + low.real * (high.imag - low.imag == 1) / _SCALE, high.imag)


@inlined
def minus(first: Number, second: Number) -> Number:
    """The difference. A wide one is 0 where rounding would make it negative."""
    if isinstance(first, float):
        return first - second
    return times(plus(first, complex(-second.real, second.imag)), ONE)


@inlined
def is_less(first: Wide, second: Wide) -> bool:
    """Whether the first is the smaller."""
    return plus(first, complex(-second.real, second.imag)).real < 0


@inlined
def widened(number: float) -> Wide:
    """A double as a wide float; 0 for a negative one."""
    wide = complex(number, 0)
    for _ in range(4):  # a double spans four exponents either way
        wide = times(wide, ONE)
    return wide


@inlined
def narrowed(wide: Wide) -> float:
    """The nearest double."""
    if wide.imag == 0 or wide.real == 0:
        return wide.real
    return wide.real * math.pow(_SCALE, wide.imag)


@inlined
def log_of(wide: Wide) -> float:
    """The natural logarithm."""
    return math.log(wide.real) + wide.imag * _LOG_SCALE if wide.real > 0 else -math.inf


@inlined
def of_log(log: float) -> Wide:
    """The wide float with this natural logarithm; 0 if the logarithm is not finite."""
    if not math.isfinite(log):
        return ZERO
    exponent = math.ceil((log - _LOG_PLAIN) / _LOG_SCALE)
    return complex(math.exp(log - exponent * _LOG_SCALE), exponent)


def holder_for(log_least: float) -> type[np.generic]:
    """Return the type of an array whose numbers must keep their digits down to this logarithm."""
    return np.float64 if log_least > _LOG_SAFE else np.complex128


@inlined
def like(example: Any, number: Wide) -> Any:
    """Convert a wide float to the type of the example."""
    if isinstance(example, float):
        return narrowed(number)
    return number


@inlined
def as_wide(number: Any) -> Wide:
    """Convert a number of either type to a wide float."""
    if isinstance(number, float):
        return widened(number)
    return complex(number)
