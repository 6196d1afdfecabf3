"""`Totals`: named arrays of integers, which add up in any order and never overflow."""

from collections.abc import Iterator, Mapping

import numpy as np

from gpurel.native.arrays import Array

_ROOM = 1 << 62  # two numbers below this add up within int64
_NOTHING = np.zeros(0, np.int64)


class Totals:
    """An array has dtype int64, or holds Python's integers. What it does not list is 0."""

    def __init__(self, arrays: Mapping[str, Array | int] | None = None) -> None:
        self._arrays = {name: _with_room(each) for name, each in (arrays or {}).items()}

    def __iter__(self) -> Iterator[tuple[str, Array]]:
        return iter(self._arrays.items())

    def __add__(self, other: "Totals") -> "Totals":
        both = dict(self._arrays)
        for name, array in other:
            both[name] = _sum(both[name], array) if name in both else array
        return Totals(both)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Totals) and self._listed() == other._listed()

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"Totals({self._listed()})"

    def number(self, name: str) -> int:
        """Return a total that has one entry, or the sum of all the entries of a longer one."""
        return sum(self._arrays.get(name, _NOTHING).tolist())

    def integers(self, name: str, length: int = 0) -> Array:
        """Return a total with at least so many entries."""
        return _padded(self._arrays.get(name, _NOTHING), length)

    def floats(self, name: str, length: int) -> Array:
        """Return the same as floats."""
        return self.integers(name, length).astype(float)

    def _listed(self) -> dict[str, list[int]]:
        return {name: np.trim_zeros(each, "b").tolist() for name, each in self if each.any()}


def from_halves(halves: Array) -> Array:
    """Join the pairs of counters in which compiled code adds up low 32 bits, and the rest."""
    low, high = halves.astype(object).reshape(-1, 2).T
    joined: Array = low + (high << 32)
    return joined


def _with_room(total: Array | int) -> Array:
    array = np.array([total], object) if isinstance(total, int) else total
    if array.dtype == object and len(array) > 1:
        return array
    return array.astype(np.int64 if array.max(initial=0) < _ROOM else object, copy=False)


def _padded(array: Array, length: int) -> Array:
    lacking = length - len(array)
    return np.append(array, np.zeros(lacking, array.dtype)) if lacking > 0 else array


def _sum(first: Array, second: Array) -> Array:
    total: Array = _padded(first, len(second)) + _padded(second, len(first))
    return total
