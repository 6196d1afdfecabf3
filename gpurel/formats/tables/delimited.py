"""Text tables: edge lists, with what SNAP and KONECT say in comments, and CSV or TSV."""

import ast
import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from gpurel.errors import InputError
from gpurel.formats.draft import Draft, check_size
from gpurel.formats.source import COMMENT_MARKS, MARK_CHARACTERS, Source
from gpurel.formats.tables import konect, regular
from gpurel.formats.tables.headers import SAMPLE_ROWS, Row
from gpurel.formats.tables.regular import RegularRows
from gpurel.formats.tables.rows import read_rows
from gpurel.formats.tables.separators import (
    BLANKS,
    DECLARATION,
    DELIMITERS,
    QUOTES,
    is_marked,
    quote_of,
    split,
)
from gpurel.text.wording import quoted

_TOKENS = {
    quote: re.compile(rf"{quote}([^{quote}]*){quote}(?!\S)|(\([^()]*\)(?!\S)|\{{.*|\S+)")
    for quote in QUOTES
}
_SPECIALS = {quote: re.compile(f"[{quote}{MARK_CHARACTERS}({{]") for quote in QUOTES}
_MIXED = re.compile(r"\s*[^\s,;|(]+[,;|][^\s,;|]+(\s+\d*\.\d+|(\s+[-+.\de]+){2,})\s*")  # a,b 0.9 12

# With fewer links than this for each node, a network is in many small pieces.
_LINKS_A_NODE = 0.8


def read(source: Source, delimiter: str) -> Draft:
    """Read the table, and heed the comments above it."""
    draft = _read(source, delimiter)
    if source.hints.delimiter is None and len(draft.ends) > 1 and _is_in_pieces(draft):
        _note_better_separator(source, delimiter)
    if source.hints.delimiter is None and _mixes_separators(source):
        source.note(
            "the rows seem to have one separator between the nodes and blanks before the numbers. "
            "A table can have only one, so check the nodes' names, and see --delimiter"
        )
    return draft


def rows(source: Source, delimiter: str) -> Iterator[Row | RegularRows]:
    """The rows that are not blank or comments. Those of the sample come one by one."""
    return _spaced_rows(source) if delimiter == BLANKS else _delimited_rows(source, delimiter, {})


def _mixes_separators(source: Source) -> bool:
    content = (line for line in source.lines() if line.strip() and not is_marked(line))
    sample = list(islice(content, SAMPLE_ROWS))
    return all(_MIXED.fullmatch(line[:200]) for line in sample[len(sample) > 1 :])


def _is_in_pieces(draft: Draft) -> bool:
    return len(draft.ends) < _LINKS_A_NODE * (len(draft.nodes) - 1)


def _note_better_separator(source: Source, guessed: str) -> None:
    for other in (BLANKS, *DELIMITERS):
        if other != guessed and other in source.text:
            with suppress(InputError):
                if not _is_in_pieces(_read(source.without_notes(), other)):
                    source.note(
                        f"with cells split at {quoted(guessed)}, the network is in many small "
                        f"pieces, and split at {quoted(other)} it is not; see --delimiter"
                    )
                    return


def _read(source: Source, delimiter: str) -> Draft:
    comments = list(_leading_comments(source))
    last = comments[-1].lstrip(MARK_CHARACTERS + " \t") if comments else None
    if delimiter == BLANKS:
        header = None if last is None else _spaced_fields(last)
        draft = read_rows(source, _spaced_rows(source), header)
        _unpack_dictionaries(source, draft)
    else:
        header = None if last is None else split(last, delimiter)
        doubtful: dict[str, int] = {}
        draft = read_rows(
            source, _delimited_rows(source, delimiter, doubtful), header, delimiter == ";"
        )
        _check_marked_rows(source, draft, doubtful)
    if any(re.match(r"#\s*directed graph", line, re.IGNORECASE) for line in comments):
        draft.directed = True
    konect.heed(source, draft, comments)
    return draft


def _leading_comments(source: Source) -> Iterator[str]:
    for line in source.lines():
        if line.strip() and (not is_marked(line) or source.hints.comments is False):
            return
        if line.strip():
            yield line.strip()


def _spaced_fields(line: str, comments: bool = True, quote: str = '"') -> list[str]:
    fields: list[str] = []
    for in_quotes, bare in _TOKENS[quote].findall(line):
        if comments and (
            bare in COMMENT_MARKS or (bare.startswith(COMMENT_MARKS) and len(fields) != 1)
        ):
            if bare == "%" and len(fields) > 2:  # 99.9 %
                fields[-1] += bare
            break
        fields.append(in_quotes or bare)
    return fields


def _spaced_rows(source: Source) -> Iterator[Row | RegularRows]:
    comments, quote = source.hints.comments is not False, quote_of(source, BLANKS)
    special = _SPECIALS[quote]
    count = width = 0
    for first, text in source.pieces():
        plain = count >= SAMPLE_ROWS and not special.search(text)
        if plain and (lines_at_once := regular.spaced(first, text, width)):
            yield lines_at_once
            continue
        for number, line in enumerate(text.split("\n"), start=first):
            fields = _spaced_fields(line, comments, quote) if special.search(line) else line.split()
            if fields:
                count, width = count + 1, len(fields)
                yield number, fields


def _delimited_rows(
    source: Source, delimiter: str, doubtful: dict[str, int]
) -> Iterator[Row | RegularRows]:
    """Also collects the first fields that begin like a comment, in rows that are kept."""
    comments, ready = source.hints.comments, list[RegularRows]()
    quote = quote_of(source, delimiter)
    count = width = 0  # the rows so far, and the fields in the last
    done = taken = 0  # the last line of the last whole row, and the last that the reader has taken

    def is_comment(line: str) -> bool:
        is_in_a_cell = width and line.startswith(delimiter)  # as a % is, in a row of units
        if taken > done + 1 or not is_marked(line) or is_in_a_cell or comments is False:
            return not width and DECLARATION.fullmatch(line) is not None
        fields = split(line, delimiter)
        name = fields[0].strip()
        if comments or len(fields) != width or not name[1:2].strip():
            return True
        doubtful.setdefault(name, taken)
        return False

    def lines() -> Iterator[str]:
        nonlocal taken
        for first, text in source.pieces():
            between_rows = count >= SAMPLE_ROWS and taken == done
            if between_rows and (
                lines_at_once := regular.delimited(first, text, width, delimiter, quote)
            ):
                ready.append(lines_at_once)
                taken += len(lines_at_once.columns[0])
                yield "\n"  # an empty row, so that the loop below gets its turn
                continue
            for line in text.split("\n"):
                taken += 1
                yield "\n" if is_comment(line) else line + "\n"
        yield "\0"  # ends up inside the last row if a quote is still open

    try:
        for fields in csv.reader(
            lines(), delimiter=delimiter, quotechar=quote, skipinitialspace=True
        ):
            line, done = done + 1, taken
            if ready:
                yield ready.pop()
            elif fields and fields[-1].endswith("\0"):
                if fields != ["\0"]:
                    raise source.error("a quote is not closed; the file may be truncated", line)
            elif fields and (fields[0].strip() or "".join(fields).strip()):
                count, width = count + 1, len(fields)
                yield line, fields
    except csv.Error as error:
        raise source.error(
            f"malformed table, perhaps by an open quote: {error}", done + 1
        ) from error


def _check_marked_rows(source: Source, draft: Draft, doubtful: dict[str, int]) -> None:
    nodes = set(draft.nodes) if doubtful else set()
    for name, line in doubtful.items():
        if name.lstrip(MARK_CHARACTERS) in nodes or name not in nodes:
            raise source.error(
                f"the row that starts with {quoted(name)} may be a link or a comment; "
                "say --no-comments if it is a link, and --comments if it is not",
                line,
            )
        source.note("rows that start with # or % and fit the table are links; see --comments")


def _unpack_dictionaries(source: Source, draft: Draft) -> None:
    """NetworkX writes an edge's data after it, as a literal."""
    fields = draft.columns.get("column3", ())
    if not len(fields) or not all(isinstance(field, str) and field[0] == "{" for field in fields):
        return
    assert draft.lines is not None
    draft.columns = {}
    for row, field in enumerate(fields):
        try:
            data: dict[Any, Any] = (
                {} if field == "{}" else dict(ast.literal_eval(_plain(field)).items())
            )
        except (ValueError, TypeError, SyntaxError, AttributeError, RecursionError, MemoryError):
            message = f"{quoted(field)} is not a dictionary of plain values"
            raise source.error(message, int(draft.lines[row])) from None
        for name, value in data.items():
            if str(name) not in draft.columns:
                check_size(source, len(fields), len(draft.columns) + 1, int(draft.lines[row]))
                draft.columns[str(name)] = [None] * len(fields)
            draft.columns[str(name)][row] = value


def _plain(literal: str) -> str:
    return re.sub(r"np\.(?:float|int)\d+\(", "(", literal)
