"""Lists of links that give an edge in both directions."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.native.arrays import Array
from gpurel.tables.join import in_turn
from gpurel.tables.source import Source
from gpurel.text.truth import as_flag
from gpurel.text.wording import counted

_MANY = 0.2  # of the rows; if more have a reverse, the file may list its links both ways
_STREET_COLUMNS = ("oneway", "osmid")  # as OpenStreetMap's exports have them
# In these, the two ways of a street differ by nature, so they do not tell which arcs are a pair.
_DIRECTIONAL = re.compile(r"reversed|geometry|key|bearing|grade|(link_?|edge_?|f)?id")
_KEEP = "--no-fold (read_network's fold=False) keeps them as parallel links"


def oriented(source: Source, draft: Draft) -> tuple[Draft, bool]:
    """Settle whether the links are arcs, and fold a list of edges that has each one twice."""
    wanted = source.hints.directed
    if wanted and draft.directed is False:
        raise source.error(
            "the file is undirected, so no root is needed: use reliability, or sample with no root"
        )
    directed = bool(draft.directed if wanted is None else wanted)
    fold = source.hints.fold
    if fold == "pairs":
        if wanted:
            raise source.error("--fold makes edges of arcs, so it does not go with a root")
        return _folded_in_pairs(source, draft, whatever_columns=True), False
    if not fold or (directed and not (wanted is None and draft.fold_undirects)):
        return draft, directed
    holds_streets = any(str(name).lower() in _STREET_COLUMNS for name in draft.columns)
    if not directed and (draft.directed or (draft.may_fold and holds_streets)):
        return _folded_in_pairs(source, draft, whatever_columns=False), False
    if draft.may_fold and (halved := _folded_if_mirrored(source, draft)):
        return halved, False
    if draft.may_fold and not directed:
        _doubt_reversed_rows(source, draft)
    return draft, directed


def _folded_if_mirrored(source: Source, draft: Draft) -> Draft | None:
    """One edge for each pair of opposite rows; None unless every row has its exact opposite."""
    way = np.sign(draft.ends[:, 1] - draft.ends[:, 0])
    if not way.any() or way.sum():
        return None
    pairs = _paired(draft, way, [])
    if 2 * len(pairs) == np.count_nonzero(way):
        drawn = [] if draft.origin.courses is None else [draft.origin.courses.lengths]
        pairs = _paired(draft, way, map(_codes, [*draft.columns.values(), *drawn]))
    if 2 * len(pairs) < np.count_nonzero(way):
        return None
    source.note(
        f"every row also appears reversed, so each of the {counted(len(pairs), 'pair')} is one "
        f"edge; {_KEEP}"
    )
    return _one_of_each(draft, pairs)


def _folded_in_pairs(source: Source, draft: Draft, whatever_columns: bool) -> Draft:
    """Pair off opposite arcs, and keep the rest. Arcs that agree in their columns pair first."""
    way = np.sign(draft.ends[:, 1] - draft.ends[:, 0])
    columns = {name.lower(): values for name, values in draft.columns.items()}
    street = []
    if not whatever_columns:
        if "reversed" in columns:  # a two-way loop
            way = np.where(way == 0, 1 - 2 * _flags(columns["reversed"]), way)
        if "oneway" in columns:
            way[_flags(columns["oneway"]) | np.array([x == -1 for x in columns["oneway"]])] = 0
        if "osmid" in columns:  # a merged street lists its ways in any order
            street.append(_codes([sorted(re.findall(r"\d+", str(x))) for x in columns["osmid"]]))
        if draft.is_arc is not None:
            way[~draft.is_arc] = 0
    alike = [_codes(values) for name, values in columns.items() if not _DIRECTIONAL.fullmatch(name)]
    pairs = _paired(draft, way, alike)
    way[pairs] = 0
    pairs = np.concatenate([pairs, _paired(draft, way, street)])
    if len(pairs):
        source.note(f"each of {counted(len(pairs), 'pair')} of opposite arcs is one edge; {_KEEP}")
    return _one_of_each(draft, pairs)


def _doubt_reversed_rows(source: Source, draft: Draft) -> None:
    """Doubt a table in which many rows have a reverse, unless those are marked as one-way."""
    way = np.sign(draft.ends[:, 1] - draft.ends[:, 0])
    if "one_way" in draft.columns:
        way[_flags(draft.columns["one_way"])] = 0
    least = max(_MANY * len(way), 2)  # one pair alone is just two parallel links
    if 2 * min(np.sum(way > 0), np.sum(way < 0)) <= least:
        return
    if (count := 2 * len(_paired(draft, way, []))) > least:
        source.doubt(
            f"{count:,} of the {counted(len(way), 'row')} also appear reversed",
            'say --fold (fold="pairs") if each pair is one link, and --no-fold if it is two',
        )


def _paired(draft: Draft, way: Array, codes: Iterable[Array]) -> Array:
    """(pairs, 2): rows of opposite `way`, with the same two ends and the same codes."""
    rows = np.flatnonzero(way)
    keys = np.stack([*codes, draft.ends.min(axis=1) * len(draft.nodes) + draft.ends.max(axis=1)])
    rows = rows[np.lexsort(keys[:, rows])]
    group = np.cumsum((np.diff(keys[:, rows], prepend=-1) != 0).any(axis=0))
    is_back = way[rows] < 0
    partner = in_turn(group[is_back], group[~is_back], rows[~is_back])
    return np.stack([rows[is_back][partner >= 0], rows[~is_back][partner[partner >= 0]]], axis=1)


def _one_of_each(draft: Draft, pairs: Array) -> Draft:
    """Keep the earlier of each pair, and mark the columns in which the two differ."""
    first, second = np.sort(pairs, axis=1).T
    for name, values in draft.columns.items():
        codes = _codes(values)
        unlike = np.flatnonzero(codes[first] != codes[second])
        rows = [first[at] for at in unlike if not _is_close(values[first[at]], values[second[at]])]
        if rows:
            draft.origin.remark(name, conflicts=np.isin(np.arange(len(codes)), rows))
    draft.origin.is_folded = np.isin(np.arange(len(draft.ends)), first)
    if (labels := draft.origin.row_labels) is not None:
        draft.origin.twin_labels = labels.copy()
        draft.origin.twin_labels[first] = labels[second]
    return draft.only(np.delete(np.arange(len(draft.ends)), second))


def _is_close(one: Any, other: Any) -> bool:
    """A length that was added up from the other end differs in its last digits."""
    return isinstance(one, float) and isinstance(other, float) and math.isclose(one, other)


def _flags(values: Iterable[Any]) -> Array:
    return np.array([as_flag(value) is True for value in values], bool)


def _codes(values: Array | list[Any]) -> Array:
    """Equal numbers for equal values."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return np.unique(values, return_inverse=True)[1]
    code: dict[str, int] = {}
    return np.array([code.setdefault(repr(value), len(code)) for value in values], np.int64)
