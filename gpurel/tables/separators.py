"""Which character separates the fields of a text table."""

import csv
import re
from itertools import islice

from gpurel.tables.headers import SAMPLE_ROWS, named_ends
from gpurel.tables.numbers import whole, words
from gpurel.tables.source import COMMENT_MARKS, MARK_CHARACTERS, Source

BLANKS = " "
DECLARATION = re.compile(r'"?sep=([^\w"])"?[;,\s]*', re.IGNORECASE)  # Excel's first line
QUOTES = ('"', "'")
DELIMITERS = ("\t", ";", ",", "|")
_DECIMALS = re.compile(r"\s*[-+]?[\d.]*,\d+([eE][-+]?\d+)?\s*%?\s*")
_NAME = r"(\([^()]*\)|\"[^\"]*\"|[^\s,;|]+)"
# A row of an edge list may hold commas too: in a tuple, a number, a dictionary or a comment.
_SPACED = re.compile(
    rf"\s*{_NAME}\s+{_NAME}(\s+[-+]?\d+,\d[^\s,;]*|\s+[^\s,;|]+)*?(\s+[{{#].*|\s*)"
)


def detect(source: Source, may_have_gaps: bool = False) -> str:
    """Return the separator that gives a known header, or else the first that splits most rows.

    A list of links has two filled cells in every row. A table that `may_have_gaps` need not.
    """
    if source.hints.delimiter is not None:
        return source.hints.delimiter
    if not (sample := first_lines(source)):
        return BLANKS
    if declared := DECLARATION.fullmatch(sample[0]):
        return declared[1]
    splits = {mark: [split(line, mark) for line in sample] for mark in DELIMITERS}
    if _tabs_are_padding(splits["\t"]):
        del splits["\t"]
    for mark, rows in splits.items():
        if any(sure for row in rows[:30] for *_, sure in named_ends(row, source.hints)):
            return mark
    body = "\n".join(sample[1:])
    has_even_tabs = len({len(row) for row in splits.get("\t", [])[1:]}) == 1
    if may_have_gaps and has_even_tabs and body.count("\t") > body.count(" "):
        return "\t"
    between_blanks = [words(line) for line in sample]
    if not any(mark in sample[0] for mark in DELIMITERS) and _is_headed(source, between_blanks, 1):
        return BLANKS
    for mark, rows in splits.items():
        if mark != "\t" and _is_headed(source, rows, 3):
            return mark
    spaced = all(_SPACED.fullmatch(line) for line in sample)
    for mark, rows in splits.items():
        wide = [sum(bool(field.strip()) for field in row) > 1 for row in rows]
        if spaced:
            # A first row with no tab is a title, unless it could be a link like the next.
            first = sample[0].partition("#")[0].split()
            titled = len(rows) > 1 and len(first) != len(rows[1])
            if mark == "\t" and all(wide[titled:]) and not _first_fields_are_pairs(rows):
                return mark
        elif 2 * sum(wide) >= len(wide) and not _lies_within_fields(mark, splits):
            return mark
    return BLANKS


def first_lines(source: Source) -> list[str]:
    """Return the start of each of the first lines that are neither blank nor like a comment."""
    content = (line for line in source.lines() if line.strip() and not is_marked(line))
    return [line[:2000] for line in islice(content, SAMPLE_ROWS)]


def quote_of(source: Source, delimiter: str) -> str:
    """Return the single quote if it encloses each field that it starts, and " starts none."""
    if "'" not in source.text:
        return '"'
    edge = r"\s" if delimiter == BLANKS else re.escape(delimiter) + r"\n"
    content = re.sub(rf"(?m)^ *[{MARK_CHARACTERS}].*|\{{.*", "", source.text)
    start = rf"(?<![^{edge}]) {{0,80}}"
    rest, enclosed = re.subn(rf"{start}'(?:[^'\n]|'')*+' *(?![^{edge}])", "", content)
    return "'" if enclosed and not re.search(rf"{start}['\"]", rest) else '"'


def _lies_within_fields(mark: str, splits: dict[str, list[list[str]]]) -> bool:
    """Return whether this mark makes rows of several widths, where commas make them even."""

    def is_even(mark: str) -> bool:
        return {len(row) for row in splits[mark]} == {max(len(splits[mark][0]), 2)}

    are_decimal = all(
        _DECIMALS.fullmatch(field) for row in splits[mark][1:] for field in row if "," in field
    )
    return mark in ";|" and not is_even(mark) and is_even(",") and not are_decimal


def _is_headed(source: Source, rows: list[list[str]], first: int) -> bool:
    """Whether one of the `first` rows names the two ends, and most rows below are as wide."""
    for place, row in enumerate(rows[:first]):
        below = rows[place + 1 :]
        fitting = sum(len(other) == len(row) for other in below)
        if 2 * fitting > len(below) and named_ends(row, source.hints):
            return True
    return False


def is_marked(line: str) -> bool:
    """Whether a line starts like a comment."""
    return line.lstrip().startswith(COMMENT_MARKS)


def split(line: str, delimiter: str) -> list[str]:
    """The fields of one line."""
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _tabs_are_padding(rows: list[list[str]]) -> bool:
    """Whether they only line up the fields of a table that has another separator."""
    sides = [{row[0].rstrip()[-1:], row[1].lstrip()[:1]} for row in rows if len(row) > 1]
    return all(side & {",", ";"} for side in sides)


def _first_fields_are_pairs(rows: list[list[str]]) -> bool:
    """As in `1 2<tab>0.5`."""
    firsts = [row[0].split() for row in rows]
    return all(len(field) == 2 and None not in map(whole, field) for field in firsts)
