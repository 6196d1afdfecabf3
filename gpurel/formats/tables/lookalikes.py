"""Tables that are not lists of links, and would be misread as such."""

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.tables.headers import SAMPLE_ROWS
from gpurel.tables.numbers import field_value, is_number, whole
from gpurel.tables.source import Source
from gpurel.tables.table import Table
from gpurel.text.wording import quoted


def refuse_other_layouts(source: Source, rows: list[list[str]]) -> None:
    """Judge a table by its first SAMPLE_ROWS rows."""
    for layout, fits in (
        ("a multi-line adjacency list", _is_multiline_adjacency),
        ("a block of nodes' coordinates above the links", _has_coordinates),
        ("a METIS graph", _is_metis),
        ("an adjacency matrix", _is_matrix),
    ):
        if fits(rows):
            raise source.error(
                f"this looks like {layout}, which is not read: list a link on each row; "
                "if each row is a link after all, say --no-header (header=False)"
            )


def refuse_neighbours(table: Table, last_lines: dict[int, int]) -> None:
    """Refuse cells that could be nodes, in a column that some row lacks.

    For each number of cells, `last_lines` has the last line with so many.
    """
    widths = (width for width, line in last_lines.items() if line in np.asarray(table.lines))
    shortest = min(widths, default=len(table.columns))
    for row, cells in enumerate(zip(*[*map(table.texts, table.columns)][shortest:], strict=True)):
        if any(cell and (whole(cell) is not None or not is_number(cell)) for cell in cells):
            raise table.error(
                f"this row has more cells than another, which has {shortest}, as in an adjacency "
                "list or a METIS graph, which are not read. Put quotes around a name with spaces; "
                "if each row is one link, say --no-header (header=False)",
                row,
            )


def _is_matrix(rows: list[list[str]]) -> bool:
    """It is bare or labelled. A title, or the number of nodes, may come first."""
    complete = len(rows) < SAMPLE_ROWS
    for start in range(min(len(rows), 3)):
        head, *body = table = rows[start:]
        names = head[-len(body[0]) + 1 :] if body and len(body[0]) > 2 else []
        labelled = len(body) > 1 and [row[0] for row in body] == names[: len(body)]
        if labelled and (not complete or len(body) == len(names)):
            return True
        size, width = len(table), len(head)
        is_square = size >= 3 and (width == size if complete else width >= size)
        if is_square and all(len(x) == width and all(map(is_number, x[:size])) for x in table):
            x = np.array([[field_value(field, True) for field in row[:size]] for row in table])
            if (x == x.T).all() or not x.diagonal().any() or np.isin(x, (0, 1)).all():
                return True
        if len(head) > 1 and all(map(is_number, head)):
            break
    return False


def _is_metis(rows: list[list[str]]) -> bool:
    """It has `n m` followed by each node's neighbours."""
    numbers = [[whole(field) for field in fields] for fields in rows]
    head, *lists = numbers
    if not 2 <= len(head) <= 4 or any(None in row for row in numbers) or not lists:
        return False
    n, m, complete = head[0] or 0, head[1] or 0, len(rows) < SAMPLE_ROWS
    ragged = len(set(map(len, lists))) > 1
    counts_fit = len(lists) <= n and (not complete or ragged or sum(map(len, lists)) == 2 * m)
    # The rows are the nodes in order, so each neighbour names the row's own node in turn.
    pairs = {(u, v) for u, row in enumerate(lists, start=1) for v in row}
    near = {(u, v) for u, v in pairs if v is not None and v <= len(lists)}
    mutual = len(near) > 1 and all((v, u) in pairs and u != v for u, v in near)
    return counts_fit and (mutual or (complete and len(lists) == n and len(head) > 2 and ragged))


def _is_multiline_adjacency(rows: list[list[str]]) -> bool:
    """It has rows `node count`, each followed by a row for each of so many neighbours."""
    expected = neighbours = 0
    for fields in rows:
        count = whole(fields[1]) if len(fields) == 2 else None
        if expected:
            data = fields[1] if len(fields) > 1 else "{}"
            if len(fields) > 2 or not (data.startswith("{") or (is_number(data) and count is None)):
                return False
            expected -= 1
            neighbours += 1
        elif count is None:
            return False
        else:
            expected = count
    return neighbours > 1 and (not expected or len(rows) > neighbours + 2)


def _has_coordinates(rows: list[list[str]]) -> bool:
    """It has a count of nodes, then a row of coordinates for each, and then the links."""
    counts = [whole(word) for field in rows[0] for word in field.split()]
    if None in counts or len(counts) not in (1, 2) or (nodes := counts[0] or 0) < 3:
        return False
    block = rows[1 : nodes + 1]
    if len(block) < 3 or len(block) == len(rows) - 1 < min(nodes + 1, SAMPLE_ROWS - 1):
        return False
    if not all(all(map(is_number, fields[-2:])) for fields in block):
        return False
    ids = [whole(fields[0]) for fields in block]
    numbered = len(block[0]) > 2 and any(ids == [*range(at, at + len(ids))] for at in (0, 1))
    bare = all(len(fields) == 2 for fields in block) and any("." in fields[0] for fields in block)
    return numbered or bare


def refuse_doubtful_first_row(source: Source, draft: Draft) -> None:
    """Refuse a first row that may be a header or a line of counts as well as a link."""
    if len(draft.ends) < 4:
        return
    first, second = (draft.nodes[end] for end in draft.ends[0])
    others = [draft.nodes[end] for end in np.flatnonzero(np.bincount(draft.ends[1:].ravel()))]
    n, m = whole(first), whole(second)
    if n is not None and m == len(draft.ends) - 1:
        numbers = [whole(name) for name in others]
        doubtful = None not in numbers and n - 1 <= max(filter(None, numbers), default=0) <= n
        doubt = "the numbers of nodes and links"
    else:
        alone = len(others) == len(draft.nodes) - 2
        doubtful = alone and all(len(name) > 2 and not is_number(name) for name in (first, second))
        doubt = "a header"
        if draft.columns:
            doubt += " (then --source and --target name the two columns that hold the nodes)"
    if doubtful:
        raise source.error(
            f"the row {quoted(first)}, {quoted(second)} may be a link or {doubt}; "
            "say --no-header if it is a link, and --header if it is not",
            draft.line_of(0),
        )
