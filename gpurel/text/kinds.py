"""What kind of value a user gave. No library is imported to tell."""

from collections.abc import Iterable
from typing import Any


def is_empty(value: Any) -> bool:
    """Return whether a cell holds None, NaN, or one of pandas' marks for a missing value."""
    if value is None or type(value).__name__ == "NAType":  # which is neither equal nor unequal
        return True
    return not getattr(value, "ndim", 0) and bool(value != value)


def is_sparse(value: Any) -> bool:
    """Return whether this is one of SciPy's sparse matrices."""
    return type(value).__module__.startswith("scipy.sparse")


def is_collection(value: Any) -> bool:
    """Return whether a value has entries. A 0-d array and a sparse matrix only seem to."""
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) != 0 and not is_sparse(value)
