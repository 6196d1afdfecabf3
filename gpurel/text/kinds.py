"""What kind of value a user gave. No library is imported to tell."""

import sys
from collections.abc import Iterable, Sized
from typing import Any


def is_empty(value: Any) -> bool:
    """Return whether a cell holds None, NaN, or one of pandas' marks for a missing value."""
    if value is None or type(value).__name__ == "NAType":  # which is neither equal nor unequal
        return True
    return not getattr(value, "ndim", 0) and bool(value != value)


def is_a(value: Any, module: str, kind: str) -> bool:
    """Return whether a value is of a library's class. It cannot be unless that one is loaded."""
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))


def is_pandas(value: Any, kind: str) -> bool:
    """Return whether a value is a "Series" or a "DataFrame"."""
    return is_a(value, "pandas", kind)


def is_sparse(value: Any) -> bool:
    """Return whether this is one of SciPy's sparse matrices."""
    return type(value).__module__.startswith("scipy.sparse")


def is_collection(value: Any) -> bool:
    """Return whether a value has entries. A 0-d array and a sparse matrix only seem to."""
    has_entries = isinstance(value, Iterable) or (
        isinstance(value, Sized) and hasattr(value, "__getitem__")
    )
    return has_entries and getattr(value, "ndim", 1) != 0 and not is_sparse(value)


def is_sized(value: Any) -> bool:
    """Return whether a value is a collection that has a length."""
    return isinstance(value, Sized) and is_collection(value)


def plain(value: Any) -> Any:
    """Return Python's own list or number for one of NumPy's. Anything else stays as it is."""
    return value.tolist() if hasattr(value, "tolist") else value
