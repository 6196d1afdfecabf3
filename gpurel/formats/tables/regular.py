"""The quick way through a long table: many regular lines are split at once.

Anything irregular gives None, and those lines are then read one by one.
"""

import csv
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from gpurel.formats.source import MARK_CHARACTERS
from gpurel.formats.tables.headers import Row

_MARKED_LINE = re.compile(rf"\n[^\S\n]*[{MARK_CHARACTERS}]")
_END = "\0"  # no text file holds one


class RegularRows(NamedTuple):
    """Consecutive lines of a table, each with the same number of fields."""

    line: int  # of the first row
    columns: list[list[str]]

    def rows(self) -> Iterator[Row]:
        """The rows that are not blank."""
        for line, fields in enumerate(zip(*self.columns, strict=True), start=self.line):
            if "".join(fields).strip():
                yield line, [field.lstrip(" ") for field in fields]


def spaced(line: int, text: str, width: int) -> RegularRows | None:
    """Lines of `width` fields between blanks. The caller rules out quotes and comments."""
    return _as_columns(line, text, text.replace("\n", f" {_END} ").split(), width)


def delimited(line: int, text: str, width: int, delimiter: str, quote: str) -> RegularRows | None:
    """Lines of `width` fields, with no comment and no line end within quotes."""
    if _MARKED_LINE.search("\n" + text):
        return None
    if quote not in text:
        fields = text.replace("\n", delimiter + _END + delimiter).split(delimiter)
        return _as_columns(line, text, fields, width)
    lines = text.replace("\n", f"\n{_END}\n").split("\n")
    try:
        rows = csv.reader(
            [*lines, _END], delimiter=delimiter, quotechar=quote, skipinitialspace=True
        )
        fields = list(chain.from_iterable(rows))
    except csv.Error:
        return None
    return _as_columns(line, text, fields[:-1], width) if fields[-1] == _END else None


def _as_columns(line: int, text: str, fields: list[str], width: int) -> RegularRows | None:
    """`fields` has an _END between each two lines."""
    breaks = text.count("\n")
    if len(fields) != breaks * (width + 1) + width or fields[width :: width + 1] != [_END] * breaks:
        return None
    return RegularRows(line, [fields[place :: width + 1] for place in range(width)])
