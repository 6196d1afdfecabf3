"""What the rows of a table can stand for, and all that a table may call those by."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.network import (
    UNREMARKED,
    Network,
    Remarks,
    describe_edge,
    describe_node,
    link_count,
    link_ends,
    origin_of,
)
from gpurel.tables.headers import named_ends
from gpurel.tables.ids import id_column, link_ids, may_hold_ids, texts_of
from gpurel.tables.source import Hints
from gpurel.tables.table import Column, Table
from gpurel.tables.units import Unit
from gpurel.text.names import as_key, spelled_like
from gpurel.text.wording import quoted

NOTHING = -1

_NODE_KEY = r"(node|bus|site|station|junction|vertex)?[_ ]?(id|name|no|i|label)?"
_LINK_KEY = r"(\w+[_ ]?)?(id|name)|pipe|line|link|branch|edge|span"


class Names:
    """Finds the position of a name, however its number or its accents are spelled."""

    def __init__(self, names: Column, labels: Mapping[Hashable, str] | None = None) -> None:
        self.names, self._labels = names, labels or {}
        self._place = dict(zip(names, range(len(names)), strict=True))
        self.are_distinct = len(self._place) == len(names)
        for missing in ("", None):
            self._place.pop(missing, None)

    def __contains__(self, cell: str) -> bool:
        return cell in self._place or cell in self._by_label or self._loosely(cell) != NOTHING

    def find(self, cells: Column) -> Array:
        """Return the position of each, or NOTHING. Of equal names, the last one stands for all."""
        found = np.fromiter(map(self._place.get, cells, repeat(NOTHING)), np.int64, len(cells))
        missed = np.flatnonzero(found == NOTHING).tolist()
        others = {cell: self._loosely(cell) for cell in {cells[at] for at in missed}}
        found[missed] = [others[cells[at]] for at in missed]
        if missed and self._labels:  # a node's label serves where no name does
            labelled = np.array([self._by_label.get(as_key(x), NOTHING) for x in cells])
            is_by_label = np.sum(labelled != NOTHING) > np.sum(found != NOTHING)
            first, second = (labelled, found) if is_by_label else (found, labelled)
            found = np.where(first == NOTHING, second, first)
        return found

    def own(self) -> Array:
        """Return what `find` gives for the names themselves."""
        return np.arange(len(self.names)) if self.are_distinct else self.find(self.names)

    def _loosely(self, cell: Any) -> int:
        spelled = as_key(cell)
        return self._place.get(spelled, self._by_spelling.get(spelled, NOTHING))

    @cached_property
    def _by_spelling(self) -> dict[str, int]:
        odd = (x for x in self._place if type(x) is not str or not (x.isascii() and x.isalnum()))
        return {key: self._place[name] for name in odd if (key := as_key(name))}

    @cached_property
    def _by_label(self) -> dict[str, int]:
        """Only a label that one thing has can name it."""
        counts = Counter(self._labels.values())
        labels = (self._labels.get(name) for name in self.names) if counts else ()
        return {as_key(x): at for at, x in enumerate(labels) if x and counts[x] == 1}


class Kinds(Names):
    """Words that sort links into groups, whose letter case does not matter."""

    def __init__(self, names: Column) -> None:
        super().__init__([as_key(name).lower() for name in names])

    def _loosely(self, cell: Any) -> int:
        return super()._loosely(as_key(cell).lower())


class Attribute(NamedTuple):
    """A value for each link or node, with what is known of it."""

    name: str
    values: Array
    remarks: Remarks
    unit: Unit

    @property
    def written(self) -> Array:
        """The values, with text where a number would lose how it was written."""
        return self.values if self.remarks.written is None else self.remarks.written


class Things:
    """Candidates, networks, a draft's nodes or the like. They may be the rows of a table."""

    key_heading = re.compile(_NODE_KEY, re.IGNORECASE)  # of a column that is likely to name them
    columns: Mapping[str, Any] = {}
    row_labels: Column | None = None
    twin_labels: Column = ()  # of the rows that were folded into those
    remarks: Mapping[str, Remarks] = {}
    ignores_case = False  # of the columns' names, as a file's headers come in any

    def __init__(self, noun: str, ids: Names, rows: Table | None = None) -> None:
        self.noun, self.ids, self.count = noun, ids, len(ids.names)
        if rows is not None:
            self.columns, self.row_labels = rows.columns, rows.labels

    def attribute(self, wanted: Any) -> Attribute | None:
        """Return the column that a keyword's value names, if it names one."""
        name = spelled_like(wanted, self.columns) if isinstance(wanted, str) else None
        if name is None or (name != wanted and not self.ignores_case):
            return None
        remarks = self.remarks.get(name, UNREMARKED)
        unit = Unit.of(name, remarks.unit, self.columns)
        return Attribute(name, self.columns[name], remarks, unit)

    def describe(self, at: int, column: str = "") -> str:
        """Name one in a message, with the place of its cell in this column if that is known."""
        return f"{self.noun} {at}"

    def called(self, at: int) -> str:
        """Name one in a message about another file than its own."""
        return f"the {self.noun} {quoted(self.ids.names[at])}"

    def knows(self, cell: str) -> bool:
        """Return whether a cell could help to name one of them."""
        return cell in self.ids

    def names_for(self, column: Hashable) -> Iterator[Names]:
        """Yield what a column of this name may hold of each, the likeliest first."""
        if isinstance(column, str) and column in self.columns:
            yield Names([*map(as_key, self.columns[column])])
        yield self.ids


class Nodes(Things):
    """A network's nodes."""

    def __init__(self, network: Network) -> None:
        self.network, self.noun, self.count = network, "node", len(network.nodes)
        self.columns, self.remarks = network.node_attributes, origin_of(network).of_nodes
        self.ignores_case = origin_of(network).file is not None

    @cached_property
    def ids(self) -> Names:  # type: ignore[override]
        return Names(self.network.nodes, origin_of(self.network).labels)

    def describe(self, at: int, column: str = "") -> str:
        place = self.remarks.get(column, UNREMARKED).place(at)
        return f"{place}: " * bool(place) + f"node {describe_node(self.network, at)}"


class Links(Things):
    """A network's links, which also go by their two ends."""

    key_heading = re.compile(_LINK_KEY, re.IGNORECASE)

    def __init__(self, network: Network) -> None:
        self.network, self.noun, self.count = network, "link", link_count(network)
        self.columns, origin = network.attributes, origin_of(network)
        self.remarks, self.row_labels = origin.of_links, origin.row_labels
        self.twin_labels = () if origin.twin_labels is None else origin.twin_labels
        self.ignores_case = origin.file is not None

    @cached_property
    def ids(self) -> Names:  # type: ignore[override]
        return Names(link_ids(self.network) or ())

    @cached_property
    def nodes(self) -> Names:
        """The names of the nodes."""
        return Nodes(self.network).ids

    def describe(self, at: int, column: str = "") -> str:
        return describe_edge(self.network, at, column)

    def called(self, at: int) -> str:
        return f"the link ({self.ends_in_words(at, ', ')})"

    def knows(self, cell: str) -> bool:
        return cell in self.ids or cell in self.nodes

    def names_for(self, column: Hashable) -> Iterator[Names]:
        own = id_column(self.network)
        for name in dict.fromkeys((spelled_like(str(column), self.columns), own, "name")):
            if name is not None and name in self.columns:
                is_plain = name == own and "kind" not in self.columns
                finder = Names if name in (own, "name") or may_hold_ids(name) else Kinds
                yield self.ids if is_plain else finder(texts_of(self.network, name))
        yield self.ids

    def end_columns(self, table: Table) -> list[str]:
        """Return the two columns that a table's header offers as ends, if they hold nodes."""
        names, own = list(table.columns), origin_of(self.network).end_columns
        found = (own and named_ends(names, Hints(None, *own))) or named_ends(names)
        ends: Sequence[int] = found[0][:2] if len(found) == 1 else ()
        hold_nodes = ends and any(cell in self.nodes for cell in table.sample(names[ends[0]]))
        return [names[at] for at in ends] if hold_nodes else []

    def ends_in_words(self, link: int, between: str = " and ") -> str:
        """Name a link's two nodes, for a message."""
        return between.join(describe_node(self.network, v) for v in link_ends(self.network)[link])
