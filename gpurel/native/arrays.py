"""The array type, and grouping of indices."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Each array's shape and element type are stated where it is defined.
Array: TypeAlias = NDArray[Any]

NONE = -1  # in place of an index


def expand(start: Array, groups: Array) -> tuple[Array, Array]:
    """List the positions start[g]:start[g + 1] of each g in `groups`.

    Returns for each position the index of its group within `groups`, and the position itself.
    """
    first = start[groups].astype(np.int64)
    sizes = start[groups + 1] - first
    owner = np.repeat(np.arange(len(groups)), sizes)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(sizes) - sizes))[owner]


def distinct(keys: Array) -> Array:
    """The different keys, none negative, in order. `np.unique` hashes, and is far slower."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def for_kernels(indices: Array) -> Array:
    """Return indices as a contiguous and writable int64 array, for which code is compiled once."""
    array = np.ascontiguousarray(indices, np.int64)
    return array if array.flags.writeable else array.copy()
