"""What a reader has found, before it becomes a `Network`."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpurel.arrays import Array
from gpurel.formats import limits
from gpurel.formats.cells import whole
from gpurel.formats.source import Source
from gpurel.text import quoted


@dataclass
class Draft:
    """Nodes, links and their columns, as the file has them."""

    nodes: list[str]
    ends: Array  # (edges, 2) positions in `nodes`
    lines: Array | None
    columns: dict[str, Any]
    directed: bool | None  # as the file declares; None if it does not
    may_fold: bool = False  # whether a file like this often lists each edge in both directions
    fold_undirects: bool = False  # whether it is then undirected, whatever it declares
    survival: str | None = None
    positions: dict[Any, tuple[float, float]] = field(default_factory=dict)
    labels: dict[Any, str] = field(default_factory=dict)


class Builder:
    """Collects declared nodes, and links between them, in any order."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._number: dict[str, int] = {}  # as first mentioned
        self._declared: dict[str, None] = {}
        self._ends, self._lines = array("q"), array("q")
        self._columns: dict[str, list[Any]] = {}
        self._directions: set[bool] = set()
        self._positions: dict[Any, tuple[float, float]] = {}
        self._labels: dict[Any, str] = {}

    def __len__(self) -> int:
        return len(self._lines)

    def node(self, name: str, line: int | None) -> None:
        """Declare a node."""
        if name in self._declared:
            raise self._source.error(f"node {quoted(name)} is declared twice", line)
        if len(self._declared) >= limits.NODES:
            raise self._source.beyond(limits.NODES, "nodes", line)
        self._declared[name] = None

    def describe(self, name: str, position: tuple[float, float] | None, label: Any = None) -> None:
        """Say where a node lies, and what people call it."""
        if position is not None:
            self._positions[name] = position
        if isinstance(label, str) and label and label != name:
            self._labels[name] = label

    def numbered_nodes(self, count: str, line: int) -> None:
        """Declare the nodes 1 to `count`."""
        number = self.count(count, limits.NODES, "nodes", line)
        if self._declared:
            raise self._source.error("the nodes are declared twice; one network to a file", line)
        self._declared = dict.fromkeys(map(str, range(1, number + 1)))

    def count(self, text: str, limit: int, what: str, line: int) -> int:
        """A number that a header claims."""
        number = whole(text)
        if number is None:
            raise self._source.error(f"{quoted(text)} is not a number of {what}", line)
        if number > limit:
            raise self._source.beyond(limit, what, line)
        return number

    def link(
        self, u: str, v: str, line: int | None, values: Mapping[str, Any], directed: bool = False
    ) -> None:
        """Add a link."""
        number, row = self._number, len(self._lines)
        self._ends.extend((number.setdefault(u, len(number)), number.setdefault(v, len(number))))
        self._lines.append(line or 0)
        self._directions.add(directed)
        for name, value in values.items():
            column = self._columns.setdefault(name, [])
            column.extend([None] * (row - len(column)))
            column.append(value)
        check_size(self._source, row + 1, len(self._columns), line)

    def finish(self, directed: bool | None = False) -> Draft:
        """Check that every link has its nodes. `directed` holds where no link is an arc."""
        place = {name: index for index, name in enumerate(self._declared)}
        ends = np.array([place.get(name, -1) for name in self._number], np.int64)
        ends = ends[np.array(self._ends, np.int64)].reshape(-1, 2)
        lines = np.array(self._lines) if any(self._lines) else None
        if (ends < 0).any():
            first = int(np.argmax(ends.ravel() < 0))
            name = list(self._number)[self._ends[first]]
            message = f"a link ends at {quoted(name)}, which is not among the file's nodes"
            raise self._source.error(message, self._lines[first // 2] or None)
        if len(self._directions) > 1 and self._source.hints.directed is not False:
            raise self._source.error(
                "the file mixes arcs and edges; --undirected (directed=False) reads all as edges"
            )
        for column in self._columns.values():
            column.extend([None] * (len(ends) - len(column)))
        directed = True in self._directions or directed
        draft = Draft(list(place), ends, lines, dict(self._columns), directed, bool(directed))
        draft.positions, draft.labels = self._positions, self._labels
        return draft


def check_size(source: Source, edges: int, columns: int, line: int | None) -> None:
    """Refuse a table of links that has grown past the limits."""
    if edges > limits.EDGES:
        raise source.beyond(limits.EDGES, "edges", line)
    if columns > limits.COLUMNS:
        raise source.beyond(limits.COLUMNS, "columns", line)
    if edges * columns > limits.CELLS:
        raise source.beyond(limits.CELLS, "cells", line)


def numeral(text: str) -> str:
    """The name of a numbered node, however the number is padded."""
    number = whole(text)
    return text if number is None else str(number)
