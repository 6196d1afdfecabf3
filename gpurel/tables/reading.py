"""The one reader: rows of text or of a sheet become a `Table`, whatever it is a table of."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice
from typing import cast

import numpy as np

from gpurel.native.arrays import Array
from gpurel.tables import headers, limits, separators
from gpurel.tables.cells import Cells
from gpurel.tables.headers import SAMPLE_ROWS, Knows, Row
from gpurel.tables.source import Source
from gpurel.tables.splitting import Block, comment_above, text_rows
from gpurel.tables.table import Table
from gpurel.text.units import bare
from gpurel.text.wording import counted, listed, quoted

_CELLS_AT_ONCE = 1 << 12
_TITLES = 4  # rows, above which a header in a comment is looked for
_TOTAL_COLUMNS = 3  # the first few, in which a word for totals is looked for


def read_text(source: Source, knows: Knows, is_wide: bool = False) -> Table:
    """Read a text file that goes with a network."""
    separator = separators.detect(source, may_have_gaps=True)
    lines = islice(filter(str.strip, source.lines()), SAMPLE_ROWS)
    if separator in "\t " and all(line.split()[-1] == ";" for line in lines):  # as TNTP's rows end
        source.text, separator = re.sub(r"(?m);[ \t]*$", "", source.text), separators.BLANKS
    return read_rows(source, text_rows(source, separator), separator, knows, is_wide)


def read_export(source: Source, *required: str) -> Table:
    """Read a table that a program wrote, whose first row is its header."""
    rows = text_rows(source, separators.detect(source, may_have_gaps=True))
    line, header = cast(Row, next(rows, (1, [""])))
    if missing := [name for name in required if name not in header]:
        raise source.error(f"there is no column {quoted(missing[0])}", line)
    return gathered(source, rows, header, len(header))


def records(source: Source, *required: str) -> list[tuple[int, dict[str, str]]]:
    """Return the line and the named cells of each row of such a table."""
    table = read_export(source, *required)
    rows = zip(np.asarray(table.lines).tolist(), *table.columns.values(), strict=True)
    return [(line, dict(zip(table.columns, cells, strict=True))) for line, *cells in rows]


def read_rows(
    source: Source,
    rows: Iterator[Row | Block],
    separator: str | None = None,
    knows: Knows | None = None,
    is_wide: bool = False,
) -> Table:
    """Find the header and the units, and leave out titles, totals and repeats of the header.

    `knows` tells the names of the network that the table goes with. It is None if the table is
    itself the network. A sheet has no `separator`. Only a wide table may pass the limit on columns.
    """
    sample = cast(list[Row], list(islice(rows, SAMPLE_ROWS)))
    if not sample:
        raise source.error(f"there are no {'rows' if knows else 'links'} in it")
    source.check_size(1, 0 if is_wide else max(len(cells) for _, cells in sample), sample[0][0])
    sample, head = _with_head(source, sample, separator, knows)
    if head.titles:
        source.note(f"skipped {counted(head.titles, 'line')} above the table")
    body = sample[head.rows :]
    width = len(head.header) if head.header else max((len(x) for _, x in body), default=0)
    table = gathered(source, _data(source, chain(body, rows), head, knows), head.header, width)
    if head.units:
        source.note(f"line {sample[head.rows - 1][0]} gives units under the header")
    units = {name: x for name, x in zip(table.columns, head.units, strict=False) if bare(x)}
    return replace(table, units=units, decimal_comma=separator == ";")


def _with_head(
    source: Source, sample: list[Row], separator: str | None, knows: Knows | None
) -> tuple[list[Row], headers.Head]:
    """Judge the first rows. A header that is a comment joins them, if titles or units adjoin it."""
    hints, rows = source.hints, [cells for _, cells in sample]
    lines = [line for line, _ in sample[:_TITLES]]
    comments = [comment_above(source, separator, line) if separator else [] for line in lines]
    head = headers.head_of(rows, comments[0], hints, knows)
    if hints.header is None and not (head.header and head.header[0]):
        for at, comment in enumerate(comments):
            if len(comment) == len(rows[at]) and headers.is_heading(comment, hints, knows):
                other = headers.head_of([*rows[:at], comment, *rows[at:]], [], hints, knows)
                if other.header == comment and (at or other.units):
                    return [*sample[:at], (sample[at][0] - 1, comment), *sample[at:]], other
    return sample, head


def gathered(
    source: Source, rows: Iterable[Row | Block], header: Sequence[str] | None, width: int
) -> Table:
    """Gather rows into columns. Short rows are padded, and only empty cells are trimmed."""
    columns = [Cells() for _ in range(width)]
    lines: list[Array] = [np.zeros(0, np.int64)]
    for numbers, cells in _blocks(source, rows, width):
        lines.append(numbers)
        for column, more in zip(columns, cells, strict=True):
            column.extend(more)
        if len(columns[0]) * width > limits.FIELDS:
            raise source.beyond(limits.FIELDS, "cells", int(numbers[-1]))
    names = _column_names(source, header or [""] * width)
    return Table(
        dict(zip(names, columns, strict=True)),
        lines=np.concatenate(lines),
        source=source,
        header=None if header is None else dict(zip(names, header, strict=True)),
        is_text=True,
    )


def _blocks(
    source: Source, rows: Iterable[Row | Block], width: int
) -> Iterator[tuple[Array, Iterable[Sequence[str]]]]:
    """Yield some rows at a time: their lines, and their cells by column."""
    for kind, group in groupby(rows, type):
        if kind is Block:
            for line, columns in cast(Iterator[Block], group):
                if len(columns) == width:
                    yield np.arange(line, line + len(columns[0])), columns
                else:
                    yield from _blocks(source, Block(line, columns).rows(), width)
            continue
        while some := cast(list[Row], list(islice(group, _CELLS_AT_ONCE // width + 1))):
            for line, cells in some:
                if any(cells[width:]):
                    raise source.error(
                        f"this row has {len(cells)} cells, and the table has {width} columns; "
                        "put quotes around a name or a number that holds the separator",
                        line,
                    )
                cells[width:] = [""] * (width - len(cells))
            lines, table = zip(*some, strict=True)
            yield np.array(lines), zip(*table, strict=True)


def _column_names(source: Source, header: Sequence[str]) -> list[str]:
    """Name each column by its heading, or else by its number."""
    names = [cell or f"column{place}" for place, cell in enumerate(header, 1)]
    while repeated := {name for name, count in Counter(names).items() if count > 1}:
        source.note(f"the header repeats {listed(sorted(repeated))}; such columns go by number")
        names = [f"column{at}" if name in repeated else name for at, name in enumerate(names, 1)]
    return names


def _data(
    source: Source, rows: Iterable[Row | Block], head: headers.Head, knows: Knows | None
) -> Iterator[Row | Block]:
    """Leave out totals, and repeats of the header: files get joined, headers and all."""
    key = head.keys[0]
    for part in rows:
        if isinstance(part, Block):
            leading = part.columns[: max(_TOTAL_COLUMNS, max(head.keys) + 1)]
            repeats = head.header and any(head.header[key] in x for x in leading[key : key + 1])
            is_plain = not (repeats or headers.may_hold_total("".join(map("".join, leading))))
            yield from [part] if is_plain else _data(source, part.rows(), head, knows)
        elif headers.holds_totals(part[1], head.keys, knows):
            source.note(f"skipped line {part[0]}, which gives totals")
        elif part[1] != head.header:
            yield part
