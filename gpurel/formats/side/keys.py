"""Which column of a table names things, and which thing each of its rows names."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np

from gpurel.formats.side.table import Table
from gpurel.model.ids import ROW_NUMBERS
from gpurel.native.arrays import Array
from gpurel.text.names import as_key, usual_spelling
from gpurel.text.wording import listed, quoted

NOTHING = -1

# Columns that measure something. Their numbers can match names by chance.
MEASURES = re.compile(
    r"(demand|load|customers|population|weight|[xyz](_coord)?|l[oa][nt]g?(g?itude)?|lng|elevation"
    r"|cost|len(gth)?|km|miles|diam(eter)?|roughness|year|age|capacity|k?v|voltage|traffic|total)"
    r"([_ (\[].*)?",
    re.IGNORECASE,
)
_FITS = 0.9  # of the best column's matches
_JUDGED_ROWS = 20_000


class Names:
    """Finds the position of a name, however its number or its accents are spelled."""

    def __init__(
        self, names: Sequence[Hashable], labels: Mapping[Hashable, str] | None = None
    ) -> None:
        self.names, self._labels = names, labels or {}
        texts = [name if type(name) is str else as_key(name) for name in names]
        self._place = dict(zip(texts, range(len(texts)), strict=True))
        self.are_distinct = len(self._place) == len(texts)
        self._place.pop("", None)

    def __contains__(self, cell: str) -> bool:
        return cell in self._place or cell in self._by_label or self._loosely(cell) != NOTHING

    def find(self, cells: Sequence[str]) -> Array:
        """Return the position of each, or NOTHING. A label serves where no name does."""
        found = np.fromiter(map(self._place.get, cells, repeat(NOTHING)), np.int64, len(cells))
        missed = np.flatnonzero(found == NOTHING).tolist()
        others = {cell: self._loosely(cell) for cell in {cells[at] for at in missed}}
        found[missed] = [others[cells[at]] for at in missed]
        if missed and self._labels:
            labelled = np.array([self._by_label.get(usual_spelling(x), NOTHING) for x in cells])
            is_by_label = np.sum(labelled != NOTHING) > np.sum(found != NOTHING)
            first, second = (labelled, found) if is_by_label else (found, labelled)
            found = np.where(first == NOTHING, second, first)
        return found

    def _loosely(self, cell: str) -> int:
        spelled = usual_spelling(cell)
        return self._place.get(spelled, self._by_spelling.get(spelled, NOTHING))

    @cached_property
    def _by_spelling(self) -> dict[str, int]:
        odd = (name for name in self._place if "." in name or "+" in name or not name.isascii())
        return {usual_spelling(name): self._place[name] for name in odd}

    @cached_property
    def _by_label(self) -> dict[str, int]:
        """Only a label that one thing has can name it."""
        counts = Counter(self._labels.values())
        labels = (self._labels.get(name) for name in self.names) if counts else ()
        return {usual_spelling(x): at for at, x in enumerate(labels) if x and counts[x] == 1}


def sampled(table: Table, place: int) -> list[str]:
    """Return enough of a column to judge it by."""
    return table.cells[place][:: len(table) // _JUDGED_ROWS + 1]


def counts_rows(table: Table, place: int) -> bool:
    """Return whether a column only numbers the rows, as programs add one unasked."""
    name = table.columns[place] if table.header is None else table.header[place]
    is_features_own = table.typed is not None and name in ("id", "feature_id")
    if is_features_own and table.cells[place] == [*map(str, range(len(table)))]:
        return True
    return ROW_NUMBERS.fullmatch(name) is not None


def best_key(
    table: Table, matches: Mapping[int, Array], is_named: re.Pattern[str], things: str, flag: str
) -> int | None:
    """Return the column whose sampled cells match the most things. Its name settles a near tie."""
    hits = {at: len(np.unique(found[found != NOTHING])) for at, found in matches.items()}
    if not (most := max(hits.values(), default=0)):
        return None
    names = table.columns
    plain = [at for at in hits if not counts_rows(table, at) and not MEASURES.fullmatch(names[at])]
    # Row numbers can match more than the true key, where that lists some that the network lacks.
    fitting = [at for at in plain if is_named.fullmatch(names[at]) and 2 * hits[at] >= most]
    if not fitting or max(hits[at] for at in fitting) < _FITS * max(hits[at] for at in plain):
        fitting = [at for at in plain if hits[at] >= _FITS * most]
    fitting = fitting or [max(hits, key=hits.__getitem__)]
    best = max(fitting, key=hits.__getitem__)
    rivals = [
        at
        for at in fitting
        if hits[at] >= _FITS * hits[best] and (matches[at] != matches[best]).any()
    ]
    if rivals:
        both = listed(names[at] for at in sorted([best, *rivals]))
        raise table.error(f"the columns {both} could each name the {things}; choose with {flag}")
    return best


def refuse_repeats(table: Table, keys: Iterable[Hashable], place: int, what: str) -> None:
    """Refuse a row with no key, and one whose key an earlier row has."""
    keys = list(keys)
    if len(set(keys)) == len(keys) and all(table.cells[place]):
        return
    first: dict[Hashable, int] = {}
    for row, (key, cell) in enumerate(zip(keys, table.cells[place], strict=True)):
        if not cell:
            raise table.error(f"this row names no {what}", row)
        if (earlier := first.setdefault(key, row)) != row:
            unit = "on line" if table.typed is None else "feature"
            raise table.error(f"{what} {quoted(cell)} is also {unit} {table.lines[earlier]}", row)
