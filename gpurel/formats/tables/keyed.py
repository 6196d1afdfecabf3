"""Tables with a row for each thing of some kind: a node, a risk, a generator."""

from typing import Any

from gpurel.formats.draft import check_size
from gpurel.formats.fields import field_value, is_number
from gpurel.formats.source import NO_HINTS, Source
from gpurel.formats.tables import delimited, excel, margins, separators
from gpurel.formats.tables.headers import Row, column_names, is_title
from gpurel.text.wording import composed, counted, quoted


def records(source: Source, *required: str) -> list[tuple[int, dict[str, str]]]:
    """Return the line and the named fields of each row, of a table that has a header."""
    (line, header), *body = keyed_rows(source)[0]
    names = column_names(source, header, line)
    if missing := [name for name in required if name not in names]:
        raise source.error(f"there is no column {quoted(missing[0])}", line)
    return [(line, dict(zip(names, fields, strict=True))) for line, fields in body]


def read_named_numbers(path: str, noun: str, meaning: str) -> dict[str, Any]:
    """Return a number for each risk or scenario, unchecked, from a table of names and numbers."""
    source = Source(path, NO_HINTS)
    rows, _ = keyed_rows(source)
    filled = [place for place in range(len(rows[0][1])) if any(row[place] for _, row in rows)]
    numeric = [place for place in filled if is_number(rows[-1][1][place])]
    if len(filled) < 2 or (len(filled) > 2 and len(numeric) != 1):
        raise source.error(f"a table of {noun}s has two columns: a name, and its {meaning}")
    value = (numeric or filled)[-1]
    name, *remarks = (place for place in filled if place != value)
    if remarks:
        source.note(f"left out {counted(len(remarks), 'column')} of text after the names")
    if len(rows) > 1 and not is_number(rows[0][1][value]):
        source.note(f"took line {rows.pop(0)[0]} as a header")
        if len(rows) > 1 and margins.holds_units(rows[0][1], [name], []):
            source.note(f"skipped line {rows.pop(0)[0]}, which gives units under the header")
    if len(rows) > 2 and margins.is_total(rows[-1][1][name]):
        source.note(f"skipped line {rows.pop()[0]}, which gives totals")
    values = [field_value(fields[value], decimal_comma=True) for _, fields in rows]
    source.tell_notes()
    return dict(zip(unique_keys(source, rows, name, noun), values, strict=True))


def unique_keys(source: Source, rows: list[Row], place: int, what: str) -> list[str]:
    """Return a column in which every row must have a name of its own."""
    first_line: dict[str, int] = {}
    for line, fields in rows:
        if not fields[place]:
            raise source.error(f"this row names no {what}", line)
        if (earlier := first_line.setdefault(composed(fields[place]), line)) != line:
            raise source.error(f"{what} {quoted(fields[place])} is also on line {earlier}", line)
    return [fields[place] for _, fields in rows]


def keyed_rows(source: Source) -> tuple[list[Row], bool]:
    """Return the rows below any titles, of one width; and whether commas are decimal marks."""
    separator = None if excel.is_workbook(source) else separators.detect(source)
    found = excel.only_sheet(source) if separator is None else delimited.rows(source, separator)
    rows = [(line, [field.strip() for field in fields]) for line, fields in found]
    if separator in ("\t", separators.BLANKS) and all(row[-1:] == [";"] for _, row in rows):
        rows = [(line, list(filter(None, row[:-1]))) for line, row in rows]  # as TNTP pads them
    while len(rows) > 1 and _is_above_the_table(rows[0][1], rows[1][1], rows[-1][1]):
        source.note(f"skipped line {rows.pop(0)[0]}, above the table")
    if not rows:
        raise source.error("there are no rows in it")
    width = len(rows[0][1])
    check_size(source, len(rows), width, None)
    for line, fields in rows:
        if any(fields[width:]):
            raise source.error(f"this row has {len(fields)} cells, and the first has {width}", line)
        fields[width:] = [""] * (width - len(fields))
    return rows, separator == ";"


def _is_above_the_table(fields: list[str], below: list[str], last: list[str]) -> bool:
    """A title: a few words in one field, or one word that is narrower than the rows under it."""
    is_narrower = len(fields) == 1 < len(below)
    return (is_title(fields) or is_narrower) and sum(map(bool, last)) > 1
