"""From rows of fields to links. Edge lists, CSV, TSV and sheets all come through here."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from operator import is_not
from typing import cast

import numpy as np

from gpurel.formats import limits
from gpurel.formats.draft import Draft, check_size
from gpurel.formats.fields import column_values, loses_spelling
from gpurel.formats.source import Source
from gpurel.formats.tables import lookalikes, margins
from gpurel.formats.tables.chunks import LACKS_A_NODE, chunks, refusing_neighbours
from gpurel.formats.tables.headers import SAMPLE_ROWS, Row, TableHead, layout
from gpurel.formats.tables.regular import RegularRows
from gpurel.formats.tables.spellings import merge_spellings
from gpurel.formats.tables.thousands import settle_thousands
from gpurel.model.ids import may_hold_ids
from gpurel.native.arrays import Array
from gpurel.text.wording import counted

_MANY_NAMES = 200_000  # fewer are not worth compiled code


def read_rows(
    source: Source,
    rows: Iterator[Row | RegularRows],
    comment: list[str] | None = None,
    decimal_comma: bool = False,
) -> Draft:
    """Read rows, none of them blank and the sample one by one. `comment` may hold the header."""
    sample = cast(list[Row], list(islice(rows, SAMPLE_ROWS)))
    if not sample:
        raise source.error("there are no links in it")
    guessing = source.hints.header is None and source.hints.source is None
    if guessing:
        lookalikes.refuse_multiline_adjacency(source, sample)
        lookalikes.refuse_coordinates(source, sample)
        lookalikes.refuse_metis(source, sample, len(sample) < SAMPLE_ROWS)
        lookalikes.refuse_matrix(source, sample, len(sample) < SAMPLE_ROWS)
    check_size(source, 1, max(len(fields) for _, fields in sample), sample[0][0])
    plan = layout(source, sample, comment)
    if (titles := plan.skipped - (plan.names is not None)) > 0:
        source.note(f"skipped {counted(titles, 'line')} above the table")
    body = sample[plan.skipped :]
    below = [fields for _, fields in body[1:] if not margins.holds_totals(fields, plan.ends)]
    units = {}
    if plan.names and body and margins.holds_units(body[0][1], plan.ends, below):
        units = margins.units_in(source, plan.names, body.pop(0))
    if not body:
        raise source.error("there are no links below the header", sample[-1][0])
    header = sample[plan.skipped - 1][1] if plan.names and plan.skipped else None
    width = len(plan.names) if plan.names else max(len(fields) for _, fields in body)
    draft = _links(
        source,
        chain(body, rows),
        plan,
        max(width, *(e + 1 for e in plan.ends)),
        header,
        decimal_comma,
    )
    draft.units = units
    if guessing and plan.names is None:
        lookalikes.refuse_doubtful_first_row(source, draft)
    draft = margins.without_last_total(source, draft)
    merge_spellings(source, draft)
    return draft


def _links(
    source: Source,
    rows: Iterable[Row | RegularRows],
    plan: TableHead,
    width: int,
    header: list[str] | None,
    decimal_comma: bool,
) -> Draft:
    mentions = bytearray()  # the names at the ends of the links, each followed by a zero
    names = plan.names or [f"column{place + 1}" for place in range(width)]
    others = [place for place in range(width) if place not in plan.ends]
    lines: list[Array] = []
    columns: dict[int, list[Array]] = {place: [] for place in others}
    texts: dict[int, list[Array]] = {place: [] for place in others}
    count = 0
    body = chunks(source, rows, plan, width, header)
    if plan.names is None and source.hints.header is None:
        body = refusing_neighbours(source, body)
    for numbers, fields, _ in body:
        pairs = [""] * (2 * len(numbers))
        pairs[::2], pairs[1::2] = (map(str.strip, fields[end]) for end in plan.ends)
        if not all(pairs):
            raise source.error(LACKS_A_NODE, numbers[pairs.index("") // 2])
        count += len(numbers)
        check_size(source, count, len(others), numbers[-1])
        mentions += "\0".join([*pairs, ""]).encode(errors="surrogatepass")
        lines.append(np.fromiter(numbers, np.int64, len(numbers)))
        for place in others:
            columns[place].append(column_values(fields[place], decimal_comma))
            texts[place].append(
                as_written(names[place], fields[place], columns[place][-1], decimal_comma)
            )
    if not count:
        raise source.error("there are no links below the header")
    nodes, ends = _nodes(source, mentions, 2 * count)
    values = {names[place]: np.concatenate(parts) for place, parts in columns.items()}
    values = {
        name: column
        for place, (name, column) in zip(others, values.items(), strict=False)
        if name != f"column{place + 1}" or any(value is not None for value in column)
    }
    draft = Draft(nodes, ends.reshape(-1, 2), np.concatenate(lines), values, None, True)
    for place, parts in texts.items():
        if names[place] in values and any(map(is_not, parts, columns[place])):
            draft.texts[names[place]] = np.concatenate(parts)
    settle_thousands(source, draft.columns, draft.texts, decimal_comma)
    return draft


def as_written(name: str, fields: Sequence[str], values: Array, decimal_comma: bool) -> Array:
    """Return the cells as text, if they may be ids or their numbers lose something; or `values`."""
    if may_hold_ids(name) or loses_spelling(fields, decimal_comma):
        return np.array([field.strip() or None for field in fields], object)
    return values


def _nodes(source: Source, mentions: bytearray, count: int) -> tuple[list[str], Array]:
    """The different names, and the position among them of each one that is mentioned."""
    if mentions.count(0) != count:
        raise source.error("the name of a node holds a zero character")
    if count < _MANY_NAMES:
        number: dict[str, int] = {}
        ends = np.array([number.setdefault(name, len(number)) for name in _split(mentions)])
        return list(number), ends
    from gpurel.formats.tables.names import numbered

    ends, found = numbered(mentions, count, limits.NODES)
    if found > limits.NODES:
        raise source.beyond(limits.NODES, "nodes")
    return _split(mentions), ends


def _split(names: bytearray) -> list[str]:
    return names.decode(errors="surrogatepass").split("\0")[:-1]
