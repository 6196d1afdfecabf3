"""From text to rows of cells, without blank lines and comments."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice, takewhile
from typing import NamedTuple

from gpurel.tables.cells import END
from gpurel.tables.headers import SAMPLE_ROWS, Row
from gpurel.tables.separators import BLANKS, DECLARATION, QUOTES, is_marked, quote_of, split
from gpurel.tables.source import COMMENT_MARKS, MARK_CHARACTERS, Source

_TOKENS = {
    quote: re.compile(rf"{quote}([^{quote}]*){quote}(?!\S)|(\([^()]*\)(?!\S)|\{{.*|\S+)")
    for quote in QUOTES
}
_MARKED_LINE = re.compile(rf"\n[^\S\n]*[{MARK_CHARACTERS}]")


class Block(NamedTuple):
    """Consecutive lines with equally many cells. Splitting them at once is several times faster."""

    line: int  # of the first row
    columns: list[list[str]]

    def rows(self) -> Iterator[Row]:
        """Return its rows one by one."""
        return enumerate(map(list, zip(*self.columns, strict=True)), self.line)


def text_rows(
    source: Source, separator: str, doubtful: dict[str, int] | None = None
) -> Iterator[Row | Block]:
    """Yield the first SAMPLE_ROWS rows one by one, and the others in blocks where that can be.

    A row that starts like a comment, but fits the table, is kept. `doubtful` gets its first cell
    and its line.
    """
    quote, pieces = quote_of(source, separator), source.pieces()
    pending: deque[str] = deque()  # the lines of the present piece that are not split yet
    count = width = line = 0
    has_comments = source.hints.comments is not False

    def lines() -> Iterator[str]:
        while True:
            if not pending:  # a quoted cell runs on into the next piece
                if (piece := next(pieces, None)) is None:
                    raise source.error("a quote is not closed; the file may be truncated", line)
                pending.extend(piece[1].split("\n"))
            yield pending.popleft() + "\n"

    def is_comment(text: str) -> bool:
        is_in_a_cell = width and text.startswith(separator)  # as a % is, in a row of units
        if not is_marked(text) or is_in_a_cell or not has_comments:
            return not width and DECLARATION.fullmatch(text) is not None
        first, *rest = split(text, separator)
        if source.hints.comments or len(rest) + 1 != width or not first.strip()[1:2].strip():
            return True
        if doubtful is not None:
            doubtful.setdefault(first.strip(), line)
        return False

    reader = csv.reader(lines(), delimiter=separator, quotechar=quote, skipinitialspace=True)
    for line, text in pieces:
        if count >= SAMPLE_ROWS and (columns := _regular_columns(text, width, separator, quote)):
            yield Block(line, columns)
            continue
        pending.extend(text.split("\n"))
        while pending:
            before, cells = reader.line_num, []
            if separator == BLANKS:
                cells = _between_blanks(pending.popleft(), has_comments, quote)
            elif is_comment(pending[0]):
                pending.popleft()
            else:
                try:
                    cells = [*map(str.strip, next(reader))]
                except csv.Error as error:
                    message = f"malformed table, perhaps by an open quote: {error}"
                    raise source.error(message, line) from error
            if any(cells):
                count, width = count + 1, len(cells)
                yield line, cells
            line += reader.line_num - before or 1  # noqa: PLW2901


def leading_comments(source: Source) -> list[str]:
    """Return the comments above the first row."""
    lines = filter(None, map(str.strip, source.lines()))
    return [] if source.hints.comments is False else list(takewhile(is_marked, lines))


def comment_above(source: Source, separator: str, line: int) -> list[str]:
    """Split the comment just above this line, which may be the header."""
    last = ["", *filter(None, map(str.strip, islice(source.lines(), line - 1)))][-1]
    last = last.lstrip(MARK_CHARACTERS + " \t") if is_marked(last) else ""
    cells = _between_blanks(last, True, '"') if separator == BLANKS else split(last, separator)
    return [] if source.hints.comments is False else [cell.strip() for cell in cells]


def _is_plain(text: str, quote: str) -> bool:
    """Return whether text has no quote, comment, tuple or dictionary."""
    return not any(map(text.__contains__, quote + MARK_CHARACTERS + "({"))


def _between_blanks(line: str, has_comments: bool, quote: str) -> list[str]:
    if _is_plain(line, quote):
        return line.split()
    cells: list[str] = []
    for in_quotes, bare in _TOKENS[quote].findall(line):
        is_second = len(cells) == 1 and bare not in COMMENT_MARKS  # a node may be called #7
        if has_comments and bare.startswith(COMMENT_MARKS) and not is_second:
            if bare == "%" and len(cells) > 2:  # 99.9 %
                cells[-1] += bare
            break
        cells.append((in_quotes or bare).strip())
    return cells


def _regular_columns(text: str, width: int, separator: str, quote: str) -> list[list[str]] | None:
    """Return the columns of lines that are all rows of this width; None for any other text."""
    if separator == BLANKS:
        cells = text.replace("\n", f" {END} ").split() if _is_plain(text, quote) else []
    elif any(map(text.__contains__, MARK_CHARACTERS)) and _MARKED_LINE.search("\n" + text):
        return None
    elif quote not in text:
        cells = text.replace("\n", separator + END + separator).split(separator)
    else:
        lines = [*text.replace("\n", f"\n{END}\n").split("\n"), END]
        rows = csv.reader(lines, delimiter=separator, quotechar=quote, skipinitialspace=True)
        try:
            cells = list(chain.from_iterable(rows))
        except csv.Error:
            return None
        if cells.pop() != END:  # a quote is still open
            return None
    breaks = text.count("\n")
    if len(cells) != breaks * (width + 1) + width or cells[width :: width + 1] != [END] * breaks:
        return None
    columns = [cells[place :: width + 1] for place in range(width)]
    if separator != BLANKS and (" " in text or "\t" in text or not text.isascii()):
        columns = [[*map(str.strip, column)] for column in columns]
    return columns if all(columns[0]) or all(map(any, zip(*columns, strict=True))) else None
