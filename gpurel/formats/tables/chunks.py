"""A table's body, some rows at a time, as columns of equal length."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice
from typing import NamedTuple, cast

from gpurel.formats.fields import is_number, whole
from gpurel.formats.source import Source
from gpurel.formats.tables.headers import Row, TableHead
from gpurel.formats.tables.margins import holds_totals
from gpurel.formats.tables.regular import RegularRows

LACKS_A_NODE = "a link needs two nodes, and this row lacks one"

_FIELDS = 1 << 12


class Chunk(NamedTuple):
    """Rows that have been padded to the table's width."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]
    shortest: int  # the fewest fields that a row had


def chunks(
    source: Source,
    rows: Iterable[Row | RegularRows],
    plan: TableHead,
    width: int,
    header: list[str] | None,
) -> Iterator[Chunk]:
    """Leave out totals, and repeats of the header: files get joined, headers and all."""

    def is_data(line: int, fields: list[str]) -> bool:
        if holds_totals(fields, plan.ends):
            source.note(f"skipped line {line}, which gives totals")
            return False
        return fields != header

    def evened(rows: Iterator[Row]) -> Iterator[Chunk]:
        while some := list(islice(rows, max(1, _FIELDS // width))):
            if some := [row for row in some if is_data(*row)]:
                widths = {len(fields) for _, fields in some}
                if widths != {width}:
                    _even_out(source, some, width, plan)
                lines, table = zip(*some, strict=True)
                yield Chunk(lines, list(zip(*table, strict=True)), min(widths))

    end = plan.ends[0]
    not_nodes = {"", "-", *(field.strip() for field in (header or [])[end : end + 1])}
    for kind, group in groupby(rows, type):
        if kind is not RegularRows:
            yield from evened(cast(Iterator[Row], group))
            continue
        for lines_at_once in cast(Iterator[RegularRows], group):
            line, columns = lines_at_once
            if len(columns) == width and all(
                not_nodes.isdisjoint(map(str.strip, columns[end])) for end in plan.ends
            ):
                yield Chunk(range(line, line + len(columns[end])), columns, width)
            else:
                yield from evened(lines_at_once.rows())


def _even_out(source: Source, rows: list[Row], width: int, plan: TableHead) -> None:
    """Pad and trim rows, where that loses nothing."""
    for line, fields in rows:
        if len(fields) <= max(plan.ends):
            raise source.error(LACKS_A_NODE, line)
        if any(field.strip() for field in fields[width:]):
            raise source.error(
                f"this row has {len(fields)} cells, and the table has {width} columns; "
                "put quotes around a name or a number that holds the separator",
                line,
            )
        fields[width:] = [""] * (width - len(fields))


def refusing_neighbours(source: Source, body: Iterable[Chunk]) -> Iterator[Chunk]:
    """Refuse fields that could be nodes, in a column that some row lacks."""
    named: dict[int, int] = {}  # for a column, the first line on which it could hold a node
    lacked: set[int] = set()
    for chunk in body:
        lacked.update(range(chunk.shortest, len(chunk.columns)))
        for place, fields in enumerate(chunk.columns):
            if place not in named and not _are_fractions(fields):
                for line, field in zip(chunk.lines, map(str.strip, fields), strict=True):
                    if field and (whole(field) is not None or not is_number(field)):
                        named[place] = line
                        break
        if doubtful := lacked & named.keys():
            raise source.error(
                f"this row has more cells than another, which has {min(lacked)}, as in an "
                "adjacency list or a METIS graph, which are not read. Put quotes around a name "
                "with spaces; if each row is one link, say --no-header (header=False)",
                min(named[place] for place in doubtful),
            )
        yield chunk


def _are_fractions(fields: Sequence[str]) -> bool:
    """A quick look at the usual column: digits and a point in each field."""
    text = "".join(fields)
    return text.count(".") == len(fields) and text.replace(".", "").isdigit()
