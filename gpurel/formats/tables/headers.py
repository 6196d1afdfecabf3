"""Finding the header of a table, and the two columns that hold the nodes."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from gpurel.formats.fields import is_number, whole
from gpurel.formats.source import Hints, Source
from gpurel.text.wording import listed

Row = tuple[int, list[str]]  # a line number, and the fields on that line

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
_TITLE_ROWS = 30

SAMPLE_ROWS = 200  # the first rows of a table, by which its layout is judged


class TableHead(NamedTuple):
    """How to read the rows of a table."""

    skipped: int  # rows of title and header
    names: list[str] | None
    ends: tuple[int, int]


def named_ends(fields: Sequence[str], hints: Hints) -> list[tuple[int, int, bool]]:
    """The pairs of columns that these names offer as ends, and whether each is sure."""
    if hints.source is not None and hints.target is not None:
        found = [_column(fields, name) for name in (hints.source, hints.target)]
        return [] if found[0] is None or found[1] is None else [(found[0], found[1], True)]
    places: dict[tuple[str, str], list[int]] = {}
    for place, field in enumerate(fields[:100]):
        plain = re.sub(r"[\W_]", "", field.lower())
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


def layout(source: Source, rows: list[Row], comment: list[str] | None) -> TableHead:
    """Judge the first rows of a table. `comment` is the comment just above them, in fields."""
    hints = source.hints
    if hints.header is not False:
        for index, (line, fields) in enumerate(rows[:_TITLE_ROWS]):
            ends = named_ends(fields, hints)
            above, below = rows[:index], [row for _, row in rows[index + 1 :]]
            if (
                ends
                and _is_header(fields, ends[0], below, hints)
                and _are_titles(above, fields, ends[0])
            ):
                return TableHead(
                    index + 1, column_names(source, fields, line), _only(source, ends, fields, line)
                )
    skipped = 0
    while skipped < min(len(rows) - 1, _TITLE_ROWS) and is_title(rows[skipped][1]):
        skipped += 1
    (line, first), below = rows[skipped], [row for _, row in rows[skipped + 1 :]]
    if hints.header or (hints.header is None and _stands_out(first, below)):
        names = column_names(source, first, line)
        filled = [place for place, field in enumerate(first) if field.strip()]
        if all(whole(field.strip()) is not None for field in first):  # counts, not names
            return TableHead(skipped + 1, None, (0, 1))
        if len(filled) != 2 or hints.source is not None:
            raise _no_ends(source, names, line)
        source.note(f"took line {line} as a header; --no-header makes it a link")
        return TableHead(skipped + 1, names, (filled[0], filled[1]))
    if comment is not None and len(comment) == len(first) and hints.header is None:
        ends = named_ends(comment, hints)
        if len(ends) == 1:
            return TableHead(skipped, column_names(source, comment, line), ends[0][:2])
    if hints.source is None:
        lead = min(next((i for i, c in enumerate(row) if c.strip()), 0) for row in (first, *below))
        return TableHead(skipped, None, (lead, lead + 1))  # a sheet may start with empty columns
    names = [f"column{place + 1}" for place in range(len(first))]
    ends = named_ends(names, hints)
    if not ends:
        raise _no_ends(source, [field.strip() for field in first] + names, line)
    return TableHead(skipped, None, ends[0][:2])


def _column(fields: Sequence[str], name: str) -> int | None:
    stripped = [field.strip() for field in fields]
    for known, wanted in ((stripped, name), ([c.lower() for c in stripped], name.strip().lower())):
        if wanted in known:
            return known.index(wanted)
    return None


def _is_header(
    fields: list[str], ends: tuple[int, int, bool], below: list[list[str]], hints: Hints
) -> bool:
    first, second, sure = ends
    if hints.header or hints.source is not None or _stands_out(fields, below):
        return True
    if sum(map(is_number, fields)) and (not sure or len(fields) == 3):
        return False
    names = {fields[first].strip(), fields[second].strip()}
    reused = any(field.strip() in names for row in below if row != fields for field in row)
    short = max(map(len, names)) < 3 and names != {"u", "v"}
    alike = any(_FILLER.match(field.strip().lower()) for row in below for field in row[:2])
    return sure or not (reused or short or alike or fields in below or not below)


def _are_titles(above: list[Row], header: list[str], ends: tuple[int, int, bool]) -> bool:
    """Rows that are as wide and as full as the supposed header are data, unless it is sure."""
    full = [row for _, row in above if len(row) == len(header) and all(c.strip() for c in row)]
    return not full or (ends[2] and len(full) < 3 and not any(map(is_number, full[-1])))


def is_title(fields: list[str]) -> bool:
    """Whether a row is a few words in one field."""
    filled = [field for field in fields if field.strip()]
    return len(filled) == 1 and len(filled[0].split()) > 1


def _stands_out(fields: list[str], below: list[list[str]]) -> bool:
    """Whether a row has no number, and has text above a column of numbers."""
    numeric = [
        bool(field.strip() and column) and all(map(is_number, column))
        for place, field in enumerate(fields)
        for column in [[row[place] for row in below if row[place:] and row[place].strip()]]
    ]
    reused = {field.strip() for field in fields[:2]} <= {
        c.strip() for row in below for c in row[:2]
    }
    missing = {"na", "n/a", "nan", "none", "null", "-", "?"}
    text = [
        n and field.strip().lower() not in missing for n, field in zip(numeric, fields, strict=True)
    ]
    return (
        not any(map(is_number, fields)) and not reused and (all if len(fields) == 2 else any)(text)
    )


def column_names(source: Source, fields: list[str], line: int) -> list[str]:
    """A name for each column: its header, or else its number."""
    names = [field.strip() or f"column{place + 1}" for place, field in enumerate(fields)]
    repeated = {name for name, count in Counter(names).items() if count > 1}
    if repeated:
        source.note(f"line {line} repeats {listed(sorted(repeated))}; such columns go by number")
    return [f"column{place + 1}" if name in repeated else name for place, name in enumerate(names)]


def _only(
    source: Source, ends: list[tuple[int, int, bool]], fields: list[str], line: int
) -> tuple[int, int]:
    if len(ends) > 1 or ends[0][0] == ends[0][1]:
        raise _no_ends(source, [field.strip() for field in fields], line)
    return ends[0][:2]


def _no_ends(source: Source, names: list[str], line: int) -> Exception:
    advice = "; to name nodes that supply the others, use --sources" * (
        source.hints.source is not None
    )
    return source.error(
        f"cannot tell which two columns hold the nodes; name them with --source and --target "
        f"(or say --no-header if this row is a link). The columns are {listed(names, 30)}{advice}",
        line,
    )
