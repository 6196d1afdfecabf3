"""*Twins*: plain Python that behaves as compiled code does, so that one source gives the same bits.

Most arrays become memory views, whose entries are Python's own numbers: those are widened as Numba
widens them, and are several times quicker than NumPy's. Python's integers do not wrap round, so a
large constant, as in a hash, becomes NumPy's int64, which does. A value that cannot be stored
raises an error, and the function is then compiled.
"""

import math
import operator
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpurel.native import lanes, slot_sets
from gpurel.native.arrays import Array

_WORD = 1 << 64
_LARGE = 1 << 32
_get = np.ndarray.__getitem__


class NotInterpretedError(Exception):
    """This call has to be compiled."""


class _Rows(np.ndarray[Any, Any]):
    """An array of several dimensions, whose entries are Python's numbers too."""

    def __getitem__(self, index: Any) -> Any:
        found = _get(self, index)
        return found if type(found) is _Rows else found.item()

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))


class _Complex(np.ndarray[Any, Any]):
    """A row of complex numbers, which no memory view can hold. It gives Python's, but no slices."""

    __getitem__ = np.ndarray.item  # type: ignore[assignment]


class _TwoWordSets:
    """An array of sets of two words."""

    itemsize = slot_sets.TWO_WORDS.itemsize

    def __init__(self, array: Array) -> None:
        self._words = array.view(np.int64).data

    def __len__(self) -> int:
        return len(self._words) // 2

    def __getitem__(self, index: int) -> int:
        return self._words[2 * index] % _WORD | self._words[2 * index + 1] << 64

    def __setitem__(self, index: int, members: int) -> None:
        self._words[2 * index] = _signed(int(members), _WORD)
        self._words[2 * index + 1] = int(members) >> 64


def as_argument(value: Any) -> Any:
    """Return an argument as interpreted code must see it. Arrays still share their memory."""
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(as_argument, value))
    if not isinstance(value, np.ndarray):
        return value.item() if isinstance(value, np.signedinteger | np.bool_) else value
    if value.dtype == slot_sets.TWO_WORDS:
        return _TwoWordSets(value)
    if value.dtype == np.uint64:
        return value
    if value.dtype.kind == "c" and value.ndim == 1:
        return value.view(_Complex)
    return value.data if value.ndim == 1 else value.view(_Rows)


def as_constant(value: Any) -> Any:
    """Return a constant as interpreted code must see it."""
    return np.int64(value) if type(value) is int and _LARGE < abs(value) < _WORD >> 1 else value


def as_result(value: Any) -> Any:
    """Return a result in the types in which compiled code returns it."""
    if isinstance(value, tuple):
        return tuple(map(as_result, value))
    return value.item() if isinstance(value, np.generic) else value


def _signed(value: int, modulus: int) -> int:
    return (value + (modulus >> 1)) % modulus - (modulus >> 1)


def _put(array: Any, index: int, value: int) -> None:
    try:
        array[index] = value
    except (ValueError, OverflowError):  # only the low bits are kept
        whole = np.asarray(array)
        whole[index] = np.uint64(int(value) % _WORD).astype(whole.dtype)


def _lowest_bit(word: int) -> int:
    word = int(word)
    return (word & -word).bit_length() - 1 if word else 64


def _only(array: Any, number: int) -> int:
    if number == (127 if type(array) is _TwoWordSets else 63):
        raise NotInterpretedError  # the sign bit, with which `members - 1` would have to wrap round
    return 1 << int(number)


def _folded(members: int) -> int:
    beyond = (int(members) + (_WORD >> 1)) >> 64
    return _signed(members + beyond * slot_sets.SCRAMBLER, _WORD) if beyond else members


def _with_a_checked_index(function: Callable[..., Any], place: int) -> Callable[..., Any]:
    """An intrinsic does not count a negative index from the end, and Python would."""

    def checked(*arguments: Any) -> Any:
        if arguments[place] < 0:
            raise IndexError(f"the index {arguments[place]} is negative")
        return function(*arguments)

    return checked


def _as_in_c(name: str) -> Callable[..., np.float64]:
    """Python calls the C library too. Where it raises, NumPy has the infinity or the NaN."""
    exact, lenient = getattr(math, name), getattr(np, name)

    def function(*values: float) -> np.float64:
        try:
            return np.float64(exact(*values))
        except (ValueError, OverflowError):
            return np.float64(lenient(*map(float, values)))

    return function


_MATH = vars(math) | {
    name: _as_in_c(name) for name in ("exp", "expm1", "log", "log1p", "log2", "pow", "sqrt")
}

_INDEXING: dict[int, Any] = {
    id(lanes.get): operator.getitem,
    id(lanes.put): _put,
    id(slot_sets.load_set): operator.getitem,
    id(slot_sets.store_set): operator.setitem,
}

# By the identity of what each stands for. An intrinsic that is not here cannot be interpreted.
TWINS: dict[int, Any] = _INDEXING | {
    id(math): SimpleNamespace(**_MATH),
    id(np.uint64): int,  # imported by this name, it only spares an index the test for its sign
    id(lanes.raised): operator.itemgetter(0),
    id(lanes.bit_count): lambda word: (int(word) % _WORD).bit_count(),
    id(lanes.lowest_bit): _lowest_bit,
    id(slot_sets.only): _only,
    id(slot_sets.folded): _folded,
}
# GPUREL_COMPILE=never takes these, which also refuse a negative index.
STRICT_TWINS = TWINS | {key: _with_a_checked_index(twin, 1) for key, twin in _INDEXING.items()}
STRICT_TWINS[id(np.uint64)] = _with_a_checked_index(int, 0)
