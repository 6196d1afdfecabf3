"""From rows of cells to links. Edge lists, CSV, TSV and sheets all come through here."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from typing import cast

import numpy as np

from gpurel.arrays import Array
from gpurel.formats import limits, lookalikes
from gpurel.formats.cells import column_values, is_number, whole
from gpurel.formats.draft import Draft, check_size
from gpurel.formats.headers import Layout, Row, layout
from gpurel.formats.source import Source
from gpurel.formats.stretches import Stretch
from gpurel.text import counted

SAMPLE_ROWS = 200

_CHUNK_CELLS = 1 << 12
_MANY_NAMES = 200_000  # fewer are not worth compiled code


def read_rows(
    source: Source,
    rows: Iterator[Row | Stretch],
    comment: list[str] | None = None,
    decimal_comma: bool = False,
) -> Draft:
    """Read rows, none of them blank and the sample one by one. `comment` may hold the header."""
    sample = cast(list[Row], list(islice(rows, SAMPLE_ROWS)))
    if not sample:
        raise source.error("there are no links in it")
    guessing = source.hints.header is None and source.hints.source is None
    if guessing:
        lookalikes.refuse_metis(source, sample, len(sample) < SAMPLE_ROWS)
        lookalikes.refuse_matrix(source, sample, len(sample) < SAMPLE_ROWS)
    check_size(source, 1, max(len(cells) for _, cells in sample), sample[0][0])
    plan = layout(source, sample, comment)
    if (titles := plan.skipped - (plan.names is not None)) > 0:
        source.note(f"skipped {counted(titles, 'line')} above the table")
    body = sample[plan.skipped :]
    if plan.names and body and _holds_units(body[0][1], plan.ends):
        source.note(f"skipped line {body.pop(0)[0]}, which gives units")
    if not body:
        raise source.error("there are no links below the header", sample[-1][0])
    header = sample[plan.skipped - 1][1] if plan.names and plan.skipped else None
    width = len(plan.names) if plan.names else max(len(cells) for _, cells in body)
    draft = _links(
        source,
        chain(body, rows),
        plan,
        max(width, *(e + 1 for e in plan.ends)),
        header,
        decimal_comma,
    )
    if guessing and plan.names is None:
        lookalikes.refuse_doubtful_first_row(source, draft)
    _note_similar_names(source, draft.nodes)
    return draft


def _holds_units(cells: list[str], ends: tuple[int, int]) -> bool:
    names = {cells[end].strip() for end in ends if end < len(cells)}
    return names <= {"", "-", "[-]", "(-)"} and len(names) == 1 and not any(map(is_number, cells))


def _note_similar_names(source: Source, nodes: list[str]) -> None:
    """A table does not declare its nodes, so a slip in typing makes a new one."""
    joined = "".join(nodes)
    if joined.isascii() and "." not in joined and joined in (joined.lower(), joined.upper()):
        return
    first: dict[str, str] = {}
    for name in nodes:
        plain = name if name.isascii() else unicodedata.normalize("NFKC", name)
        other = first.setdefault(plain.lower().rstrip("."), name)
        if other is not name:
            source.note(f"{other[:60]!a} and {name[:60]!a} look alike, and are different nodes")
            return


def _links(
    source: Source,
    rows: Iterable[Row | Stretch],
    plan: Layout,
    width: int,
    header: list[str] | None,
    decimal_comma: bool,
) -> Draft:
    mentions = bytearray()  # the names at the ends of the links, each followed by a zero
    names = plan.names or [f"column{place + 1}" for place in range(width)]
    others = [place for place in range(width) if place not in plan.ends]
    lines: list[Array] = []
    columns: dict[int, list[Array]] = {place: [] for place in others}
    count = 0
    for numbers, cells in _chunks(source, rows, plan, width, header):
        pairs = [""] * (2 * len(numbers))
        pairs[::2], pairs[1::2] = (map(str.strip, cells[end]) for end in plan.ends)
        if not all(pairs):
            line = numbers[pairs.index("") // 2]
            raise source.error("a link needs two nodes, and this row lacks one", line)
        count += len(numbers)
        check_size(source, count, len(others), numbers[-1])
        mentions += "\0".join([*pairs, ""]).encode(errors="surrogatepass")
        lines.append(np.fromiter(numbers, np.int64, len(numbers)))
        for place in others:
            columns[place].append(column_values(cells[place], decimal_comma))
    if not count:
        raise source.error("there are no links below the header")
    nodes, ends = _nodes(source, mentions, 2 * count)
    values = {names[place]: np.concatenate(parts) for place, parts in columns.items()}
    values = {
        name: column
        for place, (name, column) in zip(others, values.items(), strict=False)
        if name != f"column{place + 1}" or any(value is not None for value in column)
    }
    return Draft(nodes, ends.reshape(-1, 2), np.concatenate(lines), values, None, True)


def _nodes(source: Source, mentions: bytearray, count: int) -> tuple[list[str], Array]:
    """The different names, and the position among them of each one that is mentioned."""
    if mentions.count(0) != count:
        raise source.error("the name of a node holds a zero character")
    if count < _MANY_NAMES:
        number: dict[str, int] = {}
        ends = np.array([number.setdefault(name, len(number)) for name in _split(mentions)])
        return list(number), ends
    from gpurel.formats.names import numbered

    ends, found = numbered(mentions, count, limits.NODES)
    if found > limits.NODES:
        raise source.beyond(limits.NODES, "nodes")
    return _split(mentions), ends


def _split(names: bytearray) -> list[str]:
    return names.decode(errors="surrogatepass").split("\0")[:-1]


def _chunks(
    source: Source,
    rows: Iterable[Row | Stretch],
    plan: Layout,
    width: int,
    header: list[str] | None,
) -> Iterator[tuple[Sequence[int], Sequence[Sequence[str]]]]:
    """The line numbers and the columns of some rows at a time."""

    def evened(rows: Iterator[Row]) -> Iterator[tuple[Sequence[int], Sequence[Sequence[str]]]]:
        while chunk := list(islice(rows, max(1, _CHUNK_CELLS // width))):
            chunk = [row for row in chunk if row[1] != header]  # files get joined, headers and all
            if chunk:
                if {len(cells) for _, cells in chunk} != {width}:
                    _even_out(source, chunk, width, plan)
                numbers, table = zip(*chunk, strict=True)
                yield numbers, list(zip(*table, strict=True))

    end = plan.ends[0]
    not_nodes = {"", *(cell.strip() for cell in (header or [])[end : end + 1])}
    for kind, group in groupby(rows, type):
        if kind is not Stretch:
            yield from evened(cast(Iterator[Row], group))
            continue
        for stretch in cast(Iterator[Stretch], group):
            line, columns = stretch
            if len(columns) == width and not_nodes.isdisjoint(map(str.strip, columns[end])):
                yield range(line, line + len(columns[end])), columns
            else:
                yield from evened(stretch.rows())


def _even_out(source: Source, rows: list[Row], width: int, plan: Layout) -> None:
    """Pad and trim rows, where that loses nothing and the extra cells cannot be nodes."""
    shortest = min(len(cells) for _, cells in rows)
    for line, cells in rows:
        if len(cells) <= max(plan.ends):
            raise source.error("a link needs two nodes, and this row lacks one", line)
    for line, cells in rows:
        if any(cell.strip() for cell in cells[width:]):
            raise source.error(
                f"this row has {len(cells)} cells, and the table has {width} columns; "
                "put quotes around a name or a number that holds the separator",
                line,
            )
        extras = [cell.strip() for cell in cells[shortest:] if cell.strip()]
        nodelike = any(whole(cell) is not None or not is_number(cell) for cell in extras)
        if plan.names is None and nodelike and source.hints.header is None:
            raise source.error(
                f"this row has {len(cells)} cells and another has {shortest}, as in an adjacency "
                "list or a METIS graph, which are not read. Put quotes around a name with "
                "spaces; if each row is one link, say --no-header (header=False)",
                line,
            )
        cells[width:] = [""] * (width - len(cells))
