"""Edge lists that give each edge in both directions."""

import dataclasses
from itertools import compress

import numpy as np

from gpurel.arrays import Array
from gpurel.formats.draft import Draft
from gpurel.formats.source import Source
from gpurel.text import counted


def folded(source: Source, draft: Draft) -> Draft | None:
    """One edge for each pair of opposite rows; None unless every row has its opposite."""
    u, v = draft.ends.T
    forth, back = np.flatnonzero(u < v), np.flatnonzero(u > v)
    if len(forth) != len(back) or not len(forth):
        return None
    pair = np.minimum(u, v) * len(draft.nodes) + np.maximum(u, v)
    if not np.array_equal(np.sort(pair[forth]), np.sort(pair[back])):
        return None
    keys = np.stack([*map(_codes, draft.columns.values()), pair])
    forth, back = (rows[np.lexsort(keys[:, rows])] for rows in (forth, back))
    if not np.array_equal(keys[:, forth], keys[:, back]):
        source.note(
            "every link also appears reversed, but with other values in its columns, "
            "so the two are kept as parallel links"
        )
        return None
    kept = np.ones(len(u), bool)
    kept[np.maximum(forth, back)] = False
    source.note(
        f"every row also appears reversed, so each of the {counted(len(forth), 'pair')} is one "
        "edge; --no-fold (fold=False) keeps them as parallel links"
    )
    columns = {
        name: values[kept] if isinstance(values, np.ndarray) else list(compress(values, kept))
        for name, values in draft.columns.items()
    }
    lines = None if draft.lines is None else draft.lines[kept]
    return dataclasses.replace(draft, ends=draft.ends[kept], lines=lines, columns=columns)


def _codes(values: Array | list[object]) -> Array:
    """Equal numbers for equal values."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return np.unique(values, return_inverse=True)[1]
    code: dict[str, int] = {}
    return np.array([code.setdefault(repr(value), len(code)) for value in values], np.int64)
