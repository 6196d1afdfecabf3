"""What a reader has found, before it becomes a `Network`."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpurel.native.arrays import Array
from gpurel.network import Network, Origin, from_numbered
from gpurel.tables import limits
from gpurel.tables.frames import of_records
from gpurel.tables.numbers import Point, field_value, whole
from gpurel.tables.source import Source
from gpurel.tables.table import taken
from gpurel.text.wording import composed, counted, quoted

_NO_VALUES: Mapping[str, Any] = {}


@dataclass
class Draft:
    """Nodes, links and their columns, as the file has them. `origin` passes to the network."""

    nodes: list[Any]
    ends: Array  # (links, 2) positions in `nodes`
    columns: dict[str, Any] = field(default_factory=dict)  # a value for each link
    node_columns: dict[str, Any] = field(default_factory=dict)  # a value for each node
    origin: Origin = field(default_factory=Origin)
    directed: bool | None = None  # as the file declares; None if it does not
    may_fold: bool = False  # whether a file like this often lists each edge in both directions
    fold_undirects: bool = False  # whether it is then undirected, whatever it declares
    is_arc: Array | None = None  # (links,) bool, where the file mixes arcs and edges

    def only(self, rows: Array) -> "Draft":
        """Keep the links at these positions, which may repeat."""
        return replace(
            self,
            ends=self.ends[rows],
            columns={name: taken(values, rows) for name, values in self.columns.items()},
            origin=self.origin.only(rows),
            is_arc=None if self.is_arc is None else self.is_arc[rows],
        )

    def add_nodes(self, names: list[str]) -> None:
        """Add nodes that have no link and no values."""
        rows, empty = np.array([*range(len(self.nodes)), *[-1] * len(names)]), [None] * len(names)
        self.nodes += names
        self.node_columns = {name: [*own, *empty] for name, own in self.node_columns.items()}
        self.origin.of_nodes |= {name: own.only(rows) for name, own in self.origin.of_nodes.items()}

    def mark_pointlike(self, *kinds: str) -> None:
        """Say which values of the column "kind" have no length."""
        self.origin.pointlike = np.isin(self.columns.get("kind", []), kinds)

    def line_of(self, row: int) -> int | None:
        """Return where a link stands in the file."""
        return None if self.origin.lines is None else int(self.origin.lines[row]) or None

    def network(self) -> Network:
        """Return the draft as it stands."""
        return from_numbered(
            self.nodes, self.ends, bool(self.directed), self.columns, self.origin, self.node_columns
        )


class Builder:
    """Collects declared nodes, and links between them, in any order."""

    def __init__(self, source: Source) -> None:
        self.source = source  # the file that errors name
        self.traffic: list[tuple[str, str, float]] = []  # two nodes, and the demand between them
        self.mentioned: dict[str, int] = {}  # the ends of the links, numbered as first met
        self._declared: dict[str, Mapping[str, Any]] = {}  # with their attributes
        self._groups: dict[str, Mapping[str, Any]] = {}
        self._ends, self._lines = array("q"), array("q")
        self._columns: dict[str, list[Any]] = {}
        self._is_arc = array("b")
        self._spellings: dict[str, str] = {}
        self._positions: dict[Any, Point] = {}
        self._labels: dict[Any, str] = {}

    def __len__(self) -> int:
        return len(self._lines)

    def node(
        self,
        name: str,
        line: int | None = None,
        values: Mapping[str, Any] = _NO_VALUES,
        position: Point | None = None,
        label: Any = None,
        is_group: bool = False,
    ) -> None:
        """Declare a node. A group, which is a box around others, counts only if it has a link."""
        name = self._spelled(name)
        if name in self._declared and not is_group:
            raise self.source.error(f"node {quoted(name)} is declared twice", line)
        if len(self._declared) >= limits.NODES:
            raise self.source.beyond(limits.NODES, "nodes", line)
        (self._groups if is_group else self._declared)[name] = values
        self.describe(name, position, label)

    def describe(self, name: str, position: Point | None, label: Any = None) -> None:
        """Say where a node lies, and what people call it."""
        name = self._spelled(name)
        if position is not None:
            self._positions[name] = position
        if isinstance(label, str) and label and label != name:
            self._labels[name] = label

    def numbered_nodes(self, count: str, line: int) -> None:
        """Declare the nodes 1 to `count`."""
        number = self.count(count, limits.NODES, "nodes", line)
        if self._declared:
            raise self.source.error("the nodes are declared twice; one network to a file", line)
        self._declared = dict.fromkeys(map(str, range(1, number + 1)), _NO_VALUES)

    def count(self, text: str, limit: int, what: str, line: int) -> int:
        """A number that a header claims."""
        number = whole(text)
        if number is None:
            raise self.source.error(f"{quoted(text)} is not a number of {what}", line)
        if number > limit:
            raise self.source.beyond(limit, what, line)
        return number

    def link(
        self, u: str, v: str, line: int | None, values: Mapping[str, Any], directed: bool = False
    ) -> None:
        """Add a link."""
        number, row = self.mentioned, len(self._lines)
        if not (u.isascii() and v.isascii()):
            u, v = self._spelled(u), self._spelled(v)
        self._ends.extend((number.setdefault(u, len(number)), number.setdefault(v, len(number))))
        self._lines.append(line or 0)
        self._is_arc.append(directed)
        for name, value in values.items():
            column = self._columns.setdefault(name, [])
            column.extend([None] * (row - len(column)))
            column.append(value)
        self.source.check_size(row + 1, len(self._columns), line)

    def finish(self, directed: bool | None = False) -> Draft:
        """Check that every link has its nodes. `directed` holds where no link is an arc."""
        self._declared |= {name: x for name, x in self._groups.items() if name in self.mentioned}
        boxes = len(self._groups.keys() - self.mentioned)
        self.source.left_out(boxes, "group", ": a box around nodes is no node")
        place = {name: index for index, name in enumerate(self._declared)}
        ends = np.array([place.get(name, -1) for name in self.mentioned], np.int64)
        ends = ends[np.array(self._ends, np.int64)].reshape(-1, 2)
        lines = np.array(self._lines) if any(self._lines) else None
        if (ends < 0).any():
            first = int(np.argmax(ends.ravel() < 0))
            name = list(self.mentioned)[self._ends[first]]
            message = f"a link ends at {quoted(name)}, which is not among the file's nodes"
            raise self.source.error(message, self._lines[first // 2] or None)
        if 0 < sum(self._is_arc) < len(self) and self.source.hints.directed is not False:
            raise self.source.error(
                "the file mixes arcs and edges; --undirected (directed=False) reads all as edges"
            )
        for column in self._columns.values():
            column.extend([None] * (len(ends) - len(column)))
        directed = any(self._is_arc) or directed
        node_columns = dict(of_records(self.source, [*self._declared.values()]).columns)
        origin = Origin(lines=lines)
        origin.positions = {name: at for name, at in self._positions.items() if name in place}
        origin.labels = {name: label for name, label in self._labels.items() if name in place}
        if self.traffic:
            self.source.note(f"kept {counted(len(self.traffic), 'demand')} for the command pairs")
            amounts = {"traffic": [each[2] for each in self.traffic]}
            origin.traffic = Network([each[:2] for each in self.traffic], attributes=amounts)
        draft = Draft(list(place), ends, self._columns, node_columns, origin, directed)
        draft.may_fold = bool(directed)
        draft.is_arc = np.array(self._is_arc, bool) if any(self._is_arc) else None
        return draft

    def _spelled(self, name: str) -> str:
        """As it was first spelled: Unicode has two ways to write an accent."""
        return name if name.isascii() else self._spellings.setdefault(composed(name), name)


def numeral(text: str) -> str:
    """The name of a numbered node, however the number is padded."""
    number = whole(text)
    return text if number is None else str(number)


def amount(field: Any) -> float:
    """A node's demand. One that is no number is NaN, which is an error only in use."""
    value = field_value(field, decimal_comma=True) if isinstance(field, str) else field
    return float(value) if isinstance(value, int | float) else math.nan
