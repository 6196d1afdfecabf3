"""Text tables: edge lists, with what SNAP and KONECT say in comments, and CSV or TSV."""

import ast
import re
from contextlib import suppress

from gpurel.errors import InputError
from gpurel.formats.draft import Draft
from gpurel.formats.tables.links import of_rows
from gpurel.tables import limits
from gpurel.tables.frames import of_records
from gpurel.tables.numbers import whole
from gpurel.tables.separators import BLANKS, DELIMITERS, first_lines
from gpurel.tables.source import MARK_CHARACTERS, Source
from gpurel.tables.splitting import leading_comments, text_rows
from gpurel.text.wording import quoted

_MIXED = re.compile(r"\s*[^\s,;|(]+[,;|][^\s,;|]+(\s+\d*\.\d+|(\s+[-+.\de]+){2,})\s*")  # a,b 0.9 12

_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+([a-z]+)\s*")
# With fewer links than this for each node, a network is in many small pieces.
_LINKS_A_NODE = 0.8


def read(source: Source, delimiter: str) -> Draft:
    """Read the table, and doubt a separator that was only guessed if another may be meant."""
    draft = _read(source, delimiter)
    if source.hints.delimiter is not None:
        return draft
    if len(draft.ends) > 1 and _is_in_pieces(draft):
        others = (x for x in (BLANKS, *DELIMITERS) if x != delimiter and x in source.text)
        if better := next((other for other in others if _holds_together(source, other)), None):
            source.doubt(
                f"with cells split at {quoted(delimiter)}, the network is in many small pieces, "
                f"and split at {quoted(better)} it is not",
                "choose with --delimiter",
            )
    sample = first_lines(source)
    if all(_MIXED.fullmatch(line[:200]) for line in sample[len(sample) > 1 :]):
        source.doubt(
            "the rows seem to have one separator between the nodes and blanks before the numbers",
            "a table can have only one, so name it with --delimiter",
        )
    return draft


def _is_in_pieces(draft: Draft) -> bool:
    return len(draft.ends) < _LINKS_A_NODE * (len(draft.nodes) - 1)


def _holds_together(source: Source, delimiter: str) -> bool:
    with suppress(InputError):
        return not _is_in_pieces(_read(source.without_notes(), delimiter))
    return False


def _read(source: Source, delimiter: str) -> Draft:
    comments, doubtful = leading_comments(source), dict[str, int]()
    draft = of_rows(source, text_rows(source, delimiter, doubtful), delimiter)
    _check_marked_rows(source, draft, doubtful)
    if delimiter == BLANKS:
        _unpack_dictionaries(source, draft)
    if any(re.match(r"#\s*directed graph", line, re.IGNORECASE) for line in comments):
        draft.directed = True
    _heed_konect(source, draft, comments)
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
        literal = re.sub(r"np\.(?:float|int)\d+\(", "(", field)
        try:
            records.append({} if field == "{}" else dict(ast.literal_eval(literal).items()))
        except (ValueError, TypeError, SyntaxError, AttributeError, RecursionError, MemoryError):
            message = f"{quoted(field)} is not a dictionary of plain values"
            raise source.error(message, draft.line_of(row)) from None
    draft.columns, draft.origin.of_links = dict(of_records(source, records).columns), {}


def _heed_konect(source: Source, draft: Draft, comments: list[str]) -> None:
    """Apply what its first two lines declare: the direction, two sides of nodes, and counts."""
    declared = _KONECT.fullmatch(comments[0]) if comments else None
    if declared is None:
        return
    kind, weights = declared.groups()
    draft.directed = True if kind == "asym" else None
    if kind == "bip":  # each side numbers its nodes from 1
        number: dict[str, int] = {}
        for side, name in enumerate(("left", "right")):
            names = (f"{name} {draft.nodes[end]}" for end in draft.ends[:, side].tolist())
            draft.ends[:, side] = [number.setdefault(each, len(number)) for each in names]
        draft.nodes = list(number)
        source.note("the network is bipartite, so its nodes are named 'left 1', 'right 1', ...")
    counts = draft.columns.get("column3", ()) if weights == "positive" else ()
    if source.hints.copies is None and any(count != 1 for count in counts):
        source.doubt(
            "each row is one link, though its third column counts several",
            "--copies column3 (copies=) makes them parallel links",
        )
    claims = [whole(word) for line in comments[1:2] for word in line.lstrip("% \t").split()]
    if len(claims) == 3 and claims[0] is not None and claims[1] is not None:
        if len(draft.ends) < claims[0] and weights != "positive":
            source.check_count(claims[0], len(draft.ends), "links")
        if claims[1] > limits.NODES:
            raise source.beyond(limits.NODES, "nodes")
        if kind != "bip" and all(0 < (whole(name) or 0) <= claims[1] for name in draft.nodes):
            draft.nodes = list(dict.fromkeys([*draft.nodes, *map(str, range(1, claims[1] + 1))]))
