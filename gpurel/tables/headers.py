"""Where the header of a table stands, and what its first rows are: titles, a header or units."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gpurel.tables.numbers import is_number, whole
from gpurel.tables.source import NO_HINTS, Hints
from gpurel.text.names import spelled_like
from gpurel.text.units import is_unit

Row = tuple[int, list[str]]  # a line number, and the cells on that line
Knows = Callable[[str], bool]  # whether a cell names something of the network

# Names for the two ends. The first kind is a header wherever it stands; the second could be nodes.
_SURE = [
    ("source", "target"),
    ("from", "to"),
    *((a, b) for a in ("source", "src", "origin") for b in ("dst", "dest", "destination", "tgt")),
]
_LIKELY = [
    ("start", "end"),
    ("tail", "head"),
    ("source", "sink"),
    ("u", "v"),
    ("i", "j"),
    ("f", "t"),
]
_LIKELY += [("1", "2"), ("0", "1"), ("a", "b"), ("a", "z"), ("n1", "n2"), ("v1", "v2")]
_LIKELY += [("end1", "end2"), ("enda", "endb"), ("aend", "bend"), ("aend", "zend")]
_FILLER = re.compile(r"endpoint|node|vertex|bus|site|station|router|junction|name|number|id")
# The heading of a column that says what each row is about.
_KEY = re.compile(
    r"(link|edge|pipe|line|branch|span|node|bus|site|junction|risk|srlg|asset|scenario|event)?"
    r"[_ ]?(id|name)?",
    re.IGNORECASE,
)
_NAMELESS = re.compile(r"|-|[(\[].*|units?:?|id|name|text", re.IGNORECASE)  # a key's "unit"
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)
_BLANKS = {"", "-", "[-]", "(-)"}
_MISSING = {"", "na", "n/a", "nan", "none", "null", "-", "?"}
_TITLE_ROWS = 30

SAMPLE_ROWS = 200  # the first rows of a table, by which its layout is judged


class Head(NamedTuple):
    """What stands above the data of a table."""

    titles: int  # rows
    rows: int  # with the header and the units
    header: list[str] | None
    units: list[str]
    keys: Sequence[int]  # the columns that seem to say what each row is about


def head_of(rows: list[list[str]], comment: list[str], hints: Hints, knows: Knows | None) -> Head:
    """Judge the first rows of a table. `comment` is the comment just above them, in cells."""
    titles, has_header = _start(rows, hints, knows)
    first, below = rows[titles], rows[titles + 1 :]
    header, skipped = first if has_header else None, titles + has_header
    if not has_header and hints.header is None:
        is_wordy = knows and not any(map(knows, first)) and _stands_out(first, below, any)
        if is_heading(comment, hints, knows) and len(comment) == len(first) and not is_wordy:
            header = comment
        elif knows and _heads_data(first, below, knows):
            header, skipped = first, skipped + 1
    if header and not knows and all(whole(cell) is not None for cell in header):
        header = None  # it counts the nodes and the links
    ends = named_ends(header or [f"column{at}" for at in range(1, len(first) + 1)], hints)
    filled = [at for at, cell in enumerate(header or first) if cell]
    keys = ends[0][:2] if ends else _key_columns(header or [], knows)[:1] if knows else filled[:2]
    keys, body = keys or filled[:1], rows[skipped:]
    units = body[0] if header and body and _holds_units(body[0], body[1:], keys, knows) else []
    return Head(titles, skipped + bool(units), header, units, keys)


def is_heading(cells: list[str], hints: Hints, knows: Knows | None) -> bool:
    """Return whether some cells name a link's two ends, or a key."""
    return len(named_ends(cells, hints)) == 1 or bool(knows and _key_columns(cells, knows))


def named_ends(cells: Sequence[str], hints: Hints = NO_HINTS) -> list[tuple[int, int, bool]]:
    """The pairs of columns that these names offer as ends, and whether each is sure."""
    if hints.source is not None and hints.target is not None:
        first, second = (spelled_like(name, cells) for name in (hints.source, hints.target))
        return [(cells.index(first), cells.index(second), True)] if first and second else []
    places: dict[tuple[str, str], list[int]] = {}
    for place, cell in enumerate(cells[:100]):
        plain = re.sub(r"[\W_]", "", cell.lower())
        if not plain.isdigit():
            name = (_FILLER.sub("", plain), "".join(_FILLER.findall(plain)))
            places.setdefault(name, []).append(place)
    for pairs in (_SURE, _LIKELY):
        ends = [
            (first, second, pairs is _SURE)
            for a, b in pairs
            for (stem, filler), firsts in places.items()
            if stem == a and (pairs is _SURE or b != "1" or ("2", filler) not in places)
            for first in firsts
            for second in places.get((b, filler), ())
        ]
        if ends:
            return ends
    return []


def is_total(cell: str) -> bool:
    """Return whether a cell is a word that heads a row of totals."""
    return _TOTAL.fullmatch(cell) is not None


def may_hold_total(text: str) -> bool:
    """Return whether such a word could be anywhere in a long text."""
    return any(map(text.lower().__contains__, ("total", "sum", "gesamt")))


def holds_totals(cells: list[str], keys: Sequence[int], knows: Knows | None) -> bool:
    """Return whether a row starts with such a word, and that word is not what a node is called."""
    word = next(filter(None, cells), "")
    if not is_total(word):
        return False
    return not knows(word) if knows else any(_cell(cells, key) in _BLANKS for key in keys)


def _start(rows: list[list[str]], hints: Hints, knows: Knows | None) -> tuple[int, bool]:
    """Return the number of titles, and whether the row after them is plainly a header."""
    top = [] if hints.header is False else rows[:_TITLE_ROWS]
    for at, cells in enumerate(top):
        ends = named_ends(cells, hints)
        if ends and _names_ends(cells, ends[0], rows[:at], rows[at + 1 :], hints):
            return at, True
    for at, cells in enumerate(top):
        if knows and _names_key(cells, rows[:at], rows[at + 1 :], knows):
            return at, True
    start = 0
    while start < min(len(rows) - 1, _TITLE_ROWS) and _is_title(rows[start], rows[-1], knows):
        start += 1
    # Beside a network, the header is the last row of words above the first row with a known name.
    data = next((at for at, cells in enumerate(top) if knows and any(map(knows, cells))), 0)
    for at in range(data - 1, start, -1):
        cells, below = rows[at], rows[at + 1 :]
        is_header = _stands_out(cells, below, any) and not _holds_units(cells, below, [0], knows)
        if is_header and not any(_is_like(row, cells) for row in rows[start:at]):
            return at, True
    first, below = rows[start], rows[start + 1 :]
    stands_out = not knows and _stands_out(first, below, all if len(first) == 2 else any)
    return start, stands_out if hints.header is None else hints.header


def _is_title(cells: list[str], last: list[str], knows: Knows | None) -> bool:
    """Return whether a row is a few words in one cell, or far shorter than the rows below."""
    filled, width = [*filter(None, cells)], sum(map(bool, last))
    if not knows:
        return len(filled) == 1 and len(filled[0].split()) > 1
    is_alone = len(filled) == 1 < width and (len(cells) == 1 or len(filled[0].split()) > 1)
    return (is_alone or 2 * len(cells) < width) and not any(map(knows, filled))


def _is_like(cells: list[str], header: list[str]) -> bool:
    """Return whether a row is as full as a supposed header, and has no number or phrase."""
    is_as_full = sum(map(bool, cells)) >= sum(map(bool, header))
    return is_as_full and not any(map(is_number, cells)) and not re.search(r" |:$", cells[0])


def _names_ends(
    cells: list[str],
    ends: tuple[int, int, bool],
    above: list[list[str]],
    below: list[list[str]],
    hints: Hints,
) -> bool:
    """Return whether a row with names such as "from" and "to", or "a" and "b", is a header."""
    first, second, is_sure = ends
    full = [row for row in above if len(row) == len(cells) and all(row)]  # these look like data
    nodes = {_cell(row, at) for row in below for at in (first, second)}
    are_links = any(map(is_number, full[-1] if full else ())) and any(
        row[at] in nodes for row in full for at in (first, second)
    )
    if full and not (is_sure and len(full) < 3 and not are_links):
        return False
    if hints.header or hints.source or _stands_out(cells, below, all if len(cells) == 2 else any):
        return True
    if any(map(is_number, cells)) and (not is_sure or len(cells) == 3):
        return False
    names = {cells[first], cells[second]}
    are_reused = any(cell in names for row in below if row != cells for cell in row)
    are_short = max(map(len, names)) < 3 and names != {"u", "v"}
    are_like_nodes = any(_FILLER.match(cell.lower()) for row in below for cell in row[:2])
    return is_sure or not (are_reused or are_short or are_like_nodes or cells in below or not below)


def _key_columns(cells: list[str], knows: Knows) -> list[int]:
    return [
        at for at, cell in enumerate(cells) if cell and _KEY.fullmatch(cell) and not knows(cell)
    ]


def _names_key(
    cells: list[str], above: list[list[str]], below: list[list[str]], knows: Knows
) -> bool:
    """Return whether a row with a name such as "id" or "node" is a header."""
    if not (keys := _key_columns(cells, knows)):
        return False
    has_gaps = any(x and not _cell(cells, at) for row in below for at, x in enumerate(row) if at)
    is_above_names = any(knows(x) for at in keys for x in _column(below, at))
    is_below_names = any(knows(x) for at in keys for x in _column(above, at))
    return not (has_gaps or is_below_names) and (is_above_names or not any(map(is_number, cells)))


def _heads_data(cells: list[str], below: list[list[str]], knows: Knows) -> bool:
    """Return whether a row has a word where the rows below have numbers or known names."""
    if len(cells) == 2 and cells[0] and is_number(cells[1]):  # a name that is unknown, and a value
        return False
    for at, cell in enumerate(cells):
        column = _column(below, at)
        is_data = sum(is_number(x) or knows(x) for x in column) > len(column) / 2
        is_word = not is_number(cell) and not knows(cell) and cell.lower() not in _MISSING
        if is_data and (is_word or not (cell or at)):
            return True
    return not any(is_number(cell) or knows(cell) for cell in cells)


def _stands_out(
    cells: list[str], below: list[list[str]], quantifier: Callable[[list[bool]], bool]
) -> bool:
    """Return whether a row has no number, and has any or all of its words above numbers."""
    is_reused = set(cells[:2]) <= {cell for row in below for cell in row[:2]}
    if is_reused or any(map(is_number, cells)):
        return False
    return quantifier(
        [x.lower() not in _MISSING and _is_numeric(below, at) for at, x in enumerate(cells)]
    )


def _holds_units(
    cells: list[str], below: list[list[str]], keys: Sequence[int], knows: Knows | None
) -> bool:
    """Return whether the row under a header has words above numbers, and names nothing."""
    words = [cell for cell in cells if not knows or cell not in ("1", "-")]
    if any(is_number(cell) or (knows and knows(cell)) for cell in words):
        return False
    below = [row for row in below if not holds_totals(row, keys, knows)]
    names = [_cell(cells, key) for key in keys]
    if len(names) == 2 and names[0] == names[1] in _BLANKS:
        return True
    numeric = {at for at, cell in enumerate(cells) if cell and _is_numeric(below, at)}
    are_no_names = len(set(names)) < len(names) or numeric >= set(keys)
    if knows:
        if _NAMELESS.fullmatch(names[0]):
            return bool(numeric) or any(map(is_unit, cells))
        are_no_names |= any(is_unit(cells[at]) for at in numeric)
    are_reused = any(x in names for key in keys for x in _column(below, key))
    return bool(numeric - set(keys)) and are_no_names and not are_reused


def _cell(cells: list[str], at: int) -> str:
    return cells[at] if at < len(cells) else ""


def _column(rows: list[list[str]], at: int) -> list[str]:
    """Return the cells of a column that are not empty."""
    return [row[at] for row in rows if _cell(row, at)]


def _is_numeric(rows: list[list[str]], at: int) -> bool:
    return bool(column := _column(rows, at)) and all(map(is_number, column))
