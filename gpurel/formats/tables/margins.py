"""The rows that people add around a table's data: units under the header, and totals."""

import math
import re
from collections.abc import Sequence

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.formats.fields import is_number
from gpurel.formats.source import Source
from gpurel.text.units import bare

_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)
_BLANKS = {"", "-", "[-]", "(-)"}


def is_total(name: str) -> bool:
    """Return whether a field is a word that heads a row of totals."""
    return _TOTAL.fullmatch(name.strip()) is not None


def holds_totals(fields: list[str], keys: Sequence[int]) -> bool:
    """Return whether a row starts with such a word, and lacks a name in one of these columns."""
    names = [fields[key].strip() if key < len(fields) else "" for key in keys]
    return not _BLANKS.isdisjoint(names) and is_total(next(filter(str.strip, fields), ""))


def holds_units(fields: list[str], keys: Sequence[int], below: list[list[str]]) -> bool:
    """Return whether the row under a header has words above numbers, and names nothing."""
    names = [fields[key].strip() for key in keys if key < len(fields)]
    if any(map(is_number, fields)):
        return False
    if len(set(names)) == 1 and names[0] in _BLANKS:
        return True
    numeric = {
        place
        for place, field in enumerate(fields)
        if field.strip() and below and all(row[place:] and is_number(row[place]) for row in below)
    }
    is_reused = any(row[key].strip() in names for row in below for key in keys if row[key:])
    are_no_names = len(set(names)) < len(names) or numeric >= set(keys)
    return bool(numeric - set(keys)) and are_no_names and not is_reused


def units_in(source: Source, names: list[str], row: tuple[int, list[str]]) -> dict[str, str]:
    """Return the unit of each column that has one, from the row under the header."""
    source.note(f"line {row[0]} gives units under the header")
    return {name: unit.strip() for name, unit in zip(names, row[1], strict=False) if bare(unit)}


def without_last_total(source: Source, draft: Draft) -> Draft:
    """Leave out a last row like `Total, 12, 48.5`, unless it looks like a link to a real node."""
    others, last = draft.ends[:-1], draft.ends[-1]
    if len(others) < 2 or not is_total(draft.nodes[last[0]]) or last[0] <= others.max():
        return draft
    sums = (values for values in draft.columns.values() if values.dtype == float)
    if last[1] <= others.max() and not any(math.isclose(x[-1], x[:-1].sum()) for x in sums):
        return draft
    source.note(f"skipped line {draft.line_of(len(others))}, which gives totals")
    draft = draft.with_rows(np.arange(len(others)))
    draft.nodes = draft.nodes[: others.max() + 1]
    return draft
