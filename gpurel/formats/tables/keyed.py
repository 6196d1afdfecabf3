"""Tables with a row for each node, or for each risk."""

from typing import Any

from gpurel.formats.draft import Draft, check_size
from gpurel.formats.fields import column_values, field_value, is_number, position_among
from gpurel.formats.source import NO_HINTS, Source
from gpurel.formats.tables import delimited, excel, separators
from gpurel.formats.tables.headers import Row, column_names, is_title
from gpurel.text.wording import composed, counted, listed, quoted


def add_node_table(path: str, draft: Draft) -> None:
    """Make the columns of a table node attributes. Its key is the column that names most nodes."""
    source = Source(path, NO_HINTS)
    rows, decimal_comma = _rows(source)
    known = {composed(name): name for name in draft.nodes}
    hits = [
        len({composed(fields[place]) for _, fields in rows} & known.keys())
        for place in range(len(rows[0][1]))
    ]
    if not any(hits):
        raise source.error(f"no column names the network's nodes, which are {listed(known, 5)}")
    key = hits.index(max(hits))
    line, header = rows[0]
    has_header = composed(header[key]) not in known and not is_number(header[key])
    names = column_names(source, header if has_header else [""] * len(header), line)
    rows = rows[has_header:]
    nodes = [known.get(composed(name), name) for name in _keys(source, rows, key, "node")]
    columns: dict[str, list[Any]] = {
        name: column_values([fields[place] for _, fields in rows], decimal_comma).tolist()
        for place, name in enumerate(names)
        if place != key and (header[place] or any(fields[place] for _, fields in rows))
    }
    for name, values in columns.items():
        draft.node_columns[name] = dict(zip(nodes, values, strict=True))
    for row, node in enumerate(nodes):
        if point := position_among({name: values[row] for name, values in columns.items()}):
            draft.positions[node] = point
    if added := [name for name in nodes if composed(name) not in known]:
        source.note(f"kept {counted(len(added), 'node')} with no link: {listed(added, 5)}")
        draft.nodes += added
    source.tell_notes()


def read_risk_table(path: str) -> dict[str, Any]:
    """Each risk's probability, unchecked, from a table with one column of numbers."""
    source = Source(path, NO_HINTS)
    rows, _ = _rows(source)
    filled = [place for place in range(len(rows[0][1])) if any(row[place] for _, row in rows)]
    numeric = [place for place in filled if is_number(rows[-1][1][place])]
    if len(filled) < 2 or (len(filled) > 2 and len(numeric) != 1):
        raise source.error("a table of risks has two columns: a name, and its probability")
    value = (numeric or filled)[-1]
    name, *remarks = (place for place in filled if place != value)
    if remarks:
        source.note(f"left out {counted(len(remarks), 'column')} of text after the names")
    if len(rows) > 1 and not is_number(rows[0][1][value]):
        source.note(f"took line {rows.pop(0)[0]} as a header")
    values = [field_value(fields[value], decimal_comma=True) for _, fields in rows]
    source.tell_notes()
    return dict(zip(_keys(source, rows, name, "risk"), values, strict=True))


def _keys(source: Source, rows: list[Row], place: int, what: str) -> list[str]:
    first_line: dict[str, int] = {}
    for line, fields in rows:
        if not fields[place]:
            raise source.error(f"this row names no {what}", line)
        if (earlier := first_line.setdefault(composed(fields[place]), line)) != line:
            raise source.error(f"{what} {quoted(fields[place])} is also on line {earlier}", line)
    return [fields[place] for _, fields in rows]


def _rows(source: Source) -> tuple[list[Row], bool]:
    """Trimmed, of one width and below any titles; and whether commas are decimal marks."""
    separator = None if excel.is_workbook(source) else separators.detect(source)
    found = excel.only_sheet(source) if separator is None else delimited.rows(source, separator)
    rows = [(line, [field.strip() for field in fields]) for line, fields in found]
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
