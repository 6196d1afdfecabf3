"""From a table to links. Edge lists, CSV, TSV, sheets, frames and maps all come through here."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any, cast

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.formats.tables import lookalikes
from gpurel.formats.tables.spellings import doubt_similar_names, merge_spellings
from gpurel.native.arrays import Array
from gpurel.network import Network, Origin, link_ends
from gpurel.tables import limits, workbooks
from gpurel.tables.attributes import attributes_of
from gpurel.tables.headers import SAMPLE_ROWS, Row, is_total, named_ends
from gpurel.tables.reading import read_rows
from gpurel.tables.source import Source
from gpurel.tables.splitting import Block
from gpurel.tables.table import Table, as_list
from gpurel.text.wording import listed

_MANY_NAMES = 200_000  # fewer are not worth compiled code
_NAMES_AT_ONCE = 4096  # they stay in the cache


def read_sheet(source: Source) -> Draft:
    """Read the sheet that was named, or the only one that holds links."""
    with workbooks.opened(source) as sheets:

        def has_ends(title: str) -> bool:
            top = islice(workbooks.sheet_rows(source, sheets[title]), 30)
            return any(named_ends(cells, source.hints) for _, cells in top)

        title = source.chosen("sheet", workbooks.filled(source, sheets), has_ends)
        return of_rows(source, workbooks.sheet_rows(source, sheets[title]))


def of_rows(source: Source, rows: Iterator[Row | Block], separator: str | None = None) -> Draft:
    """Read rows of cells as links, unless they look like a graph that is written in another way."""
    sample = cast(list[Row], list(islice(rows, SAMPLE_ROWS)))
    is_guessed = source.hints.header is None and source.hints.source is None
    if is_guessed and sample:
        lookalikes.refuse_other_layouts(source, [cells for _, cells in sample])
    last_lines: dict[int, int] = {}  # for each number of cells, the last line that had so many

    def watched() -> Iterator[Row | Block]:
        for part in chain(sample, rows):
            last_lines[len(part[1])] = part[0]
            yield part

    table = read_rows(source, watched(), separator)
    if not len(table):
        raise source.error("there are no links below the header")
    draft = of_whole_table(table)
    if table.header is None and source.hints.header is None:
        lookalikes.refuse_neighbours(table, last_lines)
    if table.header is None and is_guessed:
        lookalikes.refuse_doubtful_first_row(source, draft)
    return draft


def of_whole_table(table: Table) -> Draft:
    """Find the two columns of nodes, and make a link of each row but one of totals."""
    draft = of_table(table, end_columns(table))
    return _without_last_total(table, draft) if len(table) else draft


def end_columns(table: Table, must_be_named: bool = False) -> list[str]:
    """Return the two columns that hold the nodes. There are none if they `must_be_named`."""
    names, hints = list(table.columns), table.source.hints
    found = named_ends([*map(table.heading, names)], hints)
    if len(found) == 1 and found[0][0] != found[0][1]:
        return [names[at] for at in found[0][:2]]
    if not found and hints.source is None:
        headed = [name for name in names if table.heading(name)]
        if must_be_named:
            return []
        if table.is_text and table.header is None:  # a sheet may start with empty columns
            return names[names.index(table.others()[0]) :][:2]
        if table.is_text and len(headed) == 2:
            table.source.note("took the first row as a header; --no-header makes it a link")
        if len(headed) == 2 or (headed[:2] == ["0", "1"] and not table.is_text):
            return headed[:2]
    advice = ", or say --no-header if the first row is a link" * table.is_text
    other = "; to name nodes that supply the others, use --sources" * (hints.source is not None)
    raise table.error(
        "cannot tell which two columns hold the nodes; name them with --source and --target "
        f"(read_network's source= and target=){advice}. The columns are {listed(names, 30)}{other}"
    )


def of_table(table: Table, ends: Sequence[str]) -> Draft:
    """Make a link of each row. A file's nodes are text, and a frame's stay as they are."""
    source = table.source
    source.check_size(len(table), len(table.columns) - 2)
    cells = table.texts if source.is_file else lambda name: as_list(table.columns[name])
    missing = "" if source.is_file else None
    sides: list[Any] = [cells(name) for name in ends] + [[missing]] * (2 - len(ends))
    if lacking := [side.index(missing) for side in sides if missing in side]:
        raise table.error("a link needs two nodes, and this row lacks one", min(lacking))
    if not source.is_file:
        pairs = Network([*zip(*sides, strict=True)])
        doubt_similar_names(source, [x for x in pairs.nodes if isinstance(x, str)])
        return with_columns(Draft([*pairs.nodes], link_ends(pairs)), table, ends)
    draft = with_columns(Draft(*_numbered(source, *sides)), table, ends)
    merge_spellings(source, draft)
    return draft


def with_columns(draft: Draft, table: Table, ends: Sequence[str] = ()) -> Draft:
    """Give links the other columns of a table that has a row for each."""
    names = table.others(ends) if table.is_text else [x for x in table.columns if x not in ends]
    columns, remarks = attributes_of(table, names)
    labels = None if table.labels is None else np.fromiter(table.labels, object, len(table))
    draft.columns, draft.may_fold = dict(columns), True
    lines = table.lines if table.is_text else None
    draft.origin = Origin(lines=lines, row_labels=labels, of_links=remarks)
    return draft


def _numbered(
    source: Source, tails: Sequence[str], heads: Sequence[str]
) -> tuple[list[str], Array]:
    """Return the names in order of first mention, and (rows, 2) positions among them."""
    mentions = chain.from_iterable(zip(tails, heads, strict=True))
    if 2 * len(tails) < _MANY_NAMES:
        number: dict[str, int] = {}
        ends = np.array([number.setdefault(name, len(number)) for name in mentions], np.int64)
        return list(number), ends.reshape(-1, 2)
    from gpurel.formats.tables.names import numbered

    text = bytearray()
    while some := [*islice(mentions, _NAMES_AT_ONCE)]:
        text += "\0".join([*some, ""]).encode(errors="surrogatepass")
    if text.count(0) != 2 * len(tails):
        raise source.error("the name of a node holds a zero character")
    ends, found = numbered(text, 2 * len(tails), limits.NODES)
    if found > limits.NODES:
        raise source.beyond(limits.NODES, "nodes")
    return text.decode(errors="surrogatepass").split("\0")[:-1], ends.reshape(-1, 2)


def _without_last_total(table: Table, draft: Draft) -> Draft:
    """Leave out a last row like `Total, 12, 48.5`, unless it looks like a link to a real node."""
    others, last = draft.ends[:-1], draft.ends[-1]
    if len(others) < 2 or not is_total(str(draft.nodes[last[0]])) or last[0] <= others.max():
        return draft
    sums = (values for values in draft.columns.values() if values.dtype == float)
    if last[1] <= others.max() and not any(math.isclose(x[-1], x[:-1].sum()) for x in sums):
        return draft
    table.source.note(f"skipped {table.place(len(others))}, which gives totals")
    draft.nodes = draft.nodes[: others.max() + 1]
    return draft.only(np.arange(len(others)))
