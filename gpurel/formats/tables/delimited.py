"""Text tables: edge lists, with what SNAP and KONECT say in comments, and CSV or TSV."""

import ast
import re
from contextlib import suppress
from itertools import islice

from gpurel.errors import InputError
from gpurel.formats.draft import Draft
from gpurel.formats.tables import konect
from gpurel.formats.tables.links import of_rows
from gpurel.tables.frames import of_records
from gpurel.tables.headers import SAMPLE_ROWS
from gpurel.tables.separators import BLANKS, DELIMITERS, is_marked
from gpurel.tables.source import MARK_CHARACTERS, Source
from gpurel.tables.splitting import leading_comments, text_rows
from gpurel.text.wording import quoted

_MIXED = re.compile(r"\s*[^\s,;|(]+[,;|][^\s,;|]+(\s+\d*\.\d+|(\s+[-+.\de]+){2,})\s*")  # a,b 0.9 12

# With fewer links than this for each node, a network is in many small pieces.
_LINKS_A_NODE = 0.8


def read(source: Source, delimiter: str) -> Draft:
    """Read the table, and heed the comments above it."""
    draft = _read(source, delimiter)
    if source.hints.delimiter is None and len(draft.ends) > 1 and _is_in_pieces(draft):
        _doubt_better_separator(source, delimiter)
    if source.hints.delimiter is None and _mixes_separators(source):
        source.doubt(
            "the rows seem to have one separator between the nodes and blanks before the numbers",
            "a table can have only one, so name it with --delimiter",
        )
    return draft


def _mixes_separators(source: Source) -> bool:
    content = (line for line in source.lines() if line.strip() and not is_marked(line))
    sample = list(islice(content, SAMPLE_ROWS))
    return all(_MIXED.fullmatch(line[:200]) for line in sample[len(sample) > 1 :])


def _is_in_pieces(draft: Draft) -> bool:
    return len(draft.ends) < _LINKS_A_NODE * (len(draft.nodes) - 1)


def _doubt_better_separator(source: Source, guessed: str) -> None:
    for other in (BLANKS, *DELIMITERS):
        if other != guessed and other in source.text:
            with suppress(InputError):
                if not _is_in_pieces(_read(source.without_notes(), other)):
                    source.doubt(
                        f"with cells split at {quoted(guessed)}, the network is in many small "
                        f"pieces, and split at {quoted(other)} it is not",
                        "choose with --delimiter",
                    )
                    return


def _read(source: Source, delimiter: str) -> Draft:
    comments, doubtful = leading_comments(source), dict[str, int]()
    draft = of_rows(source, text_rows(source, delimiter, doubtful), delimiter)
    _check_marked_rows(source, draft, doubtful)
    if delimiter == BLANKS:
        _unpack_dictionaries(source, draft)
    if any(re.match(r"#\s*directed graph", line, re.IGNORECASE) for line in comments):
        draft.directed = True
    konect.heed(source, draft, comments)
    return draft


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
    records = []
    for row, field in enumerate(fields):
        try:
            records.append({} if field == "{}" else dict(ast.literal_eval(_plain(field)).items()))
        except (ValueError, TypeError, SyntaxError, AttributeError, RecursionError, MemoryError):
            message = f"{quoted(field)} is not a dictionary of plain values"
            raise source.error(message, draft.line_of(row)) from None
    draft.columns, draft.origin.of_links = dict(of_records(source, records).columns), {}


def _plain(literal: str) -> str:
    return re.sub(r"np\.(?:float|int)\d+\(", "(", literal)
