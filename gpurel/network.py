"""`Network`: the immutable multigraph that every call works on."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from gpurel.errors import InputError
from gpurel.native.arrays import Array
from gpurel.text.kinds import is_collection, is_pandas, is_sized, plain
from gpurel.text.truth import as_flag
from gpurel.text.wording import composed, listed, quoted

if TYPE_CHECKING:
    import networkx as nx

# A DataFrame of links, a sparse adjacency matrix and an igraph graph are taken too.
NetworkLike: TypeAlias = "Network | nx.Graph[Any] | Iterable[Sequence[Hashable]] | Array | Any"

# The formats of networks that were objects of other libraries.
NETWORKX, IGRAPH, MATRIX, PANDAS, GEOPANDAS = "networkx", "igraph", "scipy", "pandas", "geopandas"
UNORDERED = (NETWORKX, IGRAPH, MATRIX)  # these do not keep the order of an undirected link's ends
TAIL = "one_way_from"  # the edge attribute that says where such a link starts, if it is one-way


class Courses(NamedTuple):
    """How the edges are drawn. Edge e runs through points[spans[e, 0]:spans[e, 1]]."""

    points: Array  # (points, 2)
    spans: Array  # (edges, 2)
    lengths: Array  # (edges,) in metres if the coordinate system is known; NaN if it is not drawn

    def only(self, edges: Array) -> Courses:
        """Keep these edges, in this order."""
        return Courses(self.points, self.spans[edges], self.lengths[edges])


class Switch(NamedTuple):
    """An isolator that a file has. Its link goes by the attributes "kind" and "id"."""

    link: tuple[str, str]
    node: str
    kind: str
    is_open: bool


class Remarks(NamedTuple):
    """What is known of one attribute besides its values. Arrays go by link, or by node."""

    unit: str | None = None  # from the format, or from a row under the header
    written: Array | None = None  # the cells as text, where numbers would lose something of them
    conflicts: Array | None = None  # bool: the two rows that were folded into the link differ here
    file: str | None = None  # the side table that it came from
    lines: Array | None = None  # where each cell stands there; -1 if that has no row for it
    counted_in: str = "line"  # or "feature"
    unsummed: Array | None = None  # one point's value, where a node has the sum of its points'
    rivals: str | None = None  # says where the points on one node differ, if any do
    doubt: tuple[str, str] | None = None  # a cause and its remedy, raised if the column is used

    def only(self, rows: Array) -> Remarks:
        """Keep the entries at these positions. The position -1 stands for one that is missing."""
        return self._replace(
            written=None if self.written is None else picked(self.written, rows),
            unsummed=None if self.unsummed is None else picked(self.unsummed, rows),
            conflicts=None if self.conflicts is None else self.conflicts[rows],
            lines=None if self.lines is None else np.append(self.lines, -1)[rows],
        )

    def place(self, at: int) -> str | None:
        """Name the side table's file, and the line of an entry if it has one."""
        line = -1 if self.lines is None else self.lines[at]
        return self.file if line < 0 else f"{self.file}, {self.counted_in} {line}"


UNREMARKED = Remarks()


@dataclass
class Origin:
    """What the file or graph behind a network said beyond its nodes and edges."""

    file: str | None = None
    format: str | None = None
    notes: tuple[str, ...] = ()  # what the reader left out or decided
    end_columns: tuple[str, str] | None = None  # the two that the user named
    left_out_ids: frozenset[str | None] = frozenset()  # of links that are shut, or were not kept

    # Each of these has an entry for each link.
    lines: Array | None = None  # where it stands in the file
    row_labels: Array | None = None  # its label in a DataFrame's index
    is_folded: Array | None = None  # bool: it stands for two opposite rows
    twin_labels: Array | None = None  # the label of the other of those rows, or else its own
    pointlike: Array | None = None  # bool: of a kind with no length, as pumps are
    circuits: Array | None = None  # how many parallel links a candidate stands for
    keys: Sequence[Hashable] | None = None  # a NetworkX multigraph's own

    # The attributes, and which of them have a meaning.
    of_links: dict[str, Remarks] = field(default_factory=dict)
    of_nodes: dict[str, Remarks] = field(default_factory=dict)
    id_column: str | None = None  # fixed before a side table could add a rival
    survival: str | None = None
    sources: str | None = None

    # The map.
    positions: dict[Any, tuple[float, float]] = field(default_factory=dict)
    labels: dict[Any, str] = field(default_factory=dict)  # of the nodes, where unlike their ids
    courses: Courses | None = None
    crs: str | None = None  # the coordinate system of the positions and the courses, if known
    no_length: str | None = None  # why the geometry gives no lengths
    straight_lengths: bool = False  # whether "length_km" is only the distance between the ends
    snap: float | None = None

    # What only some formats have.
    traffic: Network | None = None  # the pairs of nodes that the file gives a demand between
    switches: Sequence[Switch] = ()

    @property
    def demand_unit(self) -> str | None:
        """The unit of the node attribute "demand"."""
        return self.of_nodes.get("demand", UNREMARKED).unit

    def remark(self, attribute: str, **remarks: Any) -> None:
        """Set some of the remarks on an attribute of the links."""
        self.of_links[attribute] = self.of_links.get(attribute, UNREMARKED)._replace(**remarks)

    def only(self, links: Array) -> Origin:
        """Keep what it says of the links at these positions."""
        arrays: dict[str, Any] = {
            name: x[links] for name, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        of_links = {name: remarks.only(links) for name, remarks in self.of_links.items()}
        courses = self.courses and self.courses.only(links)
        return replace(self, **arrays, of_links=of_links, courses=courses)


class Network:
    """An immutable network. Parallel edges and loops are edges like any other.

    Parameters
    ----------
    edges
        Pairs of nodes, or an (m, 2) array. Their order is the order of a sample's columns.
    nodes
        Every node, those with no edge too. By default, those in `edges`, as they first appear.
    directed
        Whether each pair is an arc from its first node to its second. By default, only a
        DiGraph's `edges` are.
    attributes
        For each name, a value for each edge.
    node_attributes
        For each name, a value for each node in order, or a mapping from node.

    Examples
    --------
    >>> ring = gpurel.Network([("a", "b"), ("b", "c"), ("c", "a")], attributes={"p": [0.5] * 3})
    >>> ring.nodes
    ('a', 'b', 'c')
    >>> round(gpurel.reliability(ring, failure="p").value, 12)
    0.5
    """

    _nodes: tuple[Hashable, ...]
    _ends: Array  # (edges, 2) int64 positions in _nodes
    _directed: bool
    _attributes: dict[str, Array]
    _node_attributes: dict[str, Array]
    _origin: Origin

    def __init__(
        self,
        edges: Iterable[Sequence[Hashable]] | Array,
        nodes: Iterable[Hashable] | None = None,
        directed: bool | None = None,
        attributes: Mapping[str, Any] | None = None,
        node_attributes: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(directed, Integral | np.bool_ | None):
            raise InputError(f"directed must be True or False, not {quoted(directed)}")
        if nodes is not None and not is_collection(nodes):
            raise InputError(f"nodes must be a collection of nodes, not {quoted(nodes)}")
        of_links = _named("attributes", attributes)
        of_nodes = _named("node_attributes", node_attributes)
        if directed is None:  # it may be `DiGraph.edges`, or the like
            kind = type(edges)
            directed = "networkx" in kind.__module__ and kind.__name__.startswith(("Out", "In"))
        if isinstance(edges, np.ndarray) and edges.dtype.kind in "iu" and nodes is None:
            names, ends = _number_integer_nodes(edges)
        else:
            names, ends = _number_nodes(edges, nodes)
        vars(self).update(vars(from_numbered(names, ends, directed, of_links, Origin(), of_nodes)))
        _refuse_other_orders(self, of_links)

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The nodes, by the user's own names."""
        return self._nodes

    @cached_property
    def edges(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """The pairs of nodes, in column order."""
        tails, heads = (map(self._nodes.__getitem__, side) for side in self._ends.T.tolist())
        return tuple(zip(tails, heads, strict=True))

    @property
    def directed(self) -> bool:
        """Whether the edges are arcs."""
        return self._directed

    @property
    def attributes(self) -> Mapping[str, Array]:
        """For each name, a read-only array with a value for each edge."""
        return MappingProxyType(self._attributes)

    @property
    def node_attributes(self) -> Mapping[str, Array]:
        """For each name, a read-only array with a value for each node."""
        return MappingProxyType(self._node_attributes)

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {node: number for number, node in enumerate(self._nodes)}

    def to_networkx(self) -> nx.MultiGraph[Any]:
        """Return a NetworkX multigraph whose edge keys are the column numbers.

        An undirected graph does not keep the order of a link's ends. So each link that the
        attribute "one_way" marks gets its first node as the attribute "one_way_from".

        Examples
        --------
        >>> list(gpurel.Network([("a", "b"), ("a", "b")]).to_networkx().edges)
        [('a', 'b', 0), ('a', 'b', 1)]
        """
        import networkx as nx

        graph: nx.MultiGraph[Any] = nx.MultiDiGraph() if self._directed else nx.MultiGraph()
        graph.add_nodes_from(self._nodes)
        for name, values in self._node_attributes.items():
            for node, value in zip(self._nodes, values.tolist(), strict=True):
                if value is not None:
                    graph.nodes[node][name] = value
        columns = {name: values.tolist() for name, values in self._attributes.items()}
        graph.add_edges_from(
            (u, v, key, {name: values[key] for name, values in columns.items()})
            for key, (u, v) in enumerate(self.edges)
        )
        if not self._directed and TAIL not in columns and self._origin.format not in UNORDERED:
            for key, mark in enumerate(columns.get("one_way", ())):
                if as_flag(mark):
                    graph.edges[(*self.edges[key], key)][TAIL] = self.edges[key][0]
        return graph

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Network is immutable; make a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Network is immutable; make a new one")

    def __repr__(self) -> str:
        kind = "arcs" if self._directed else "edges"
        return f"<Network of {len(self._nodes)} nodes and {len(self._ends)} {kind}>"


def from_numbered(
    nodes: Iterable[Hashable],
    ends: Array,
    directed: bool,
    attributes: Mapping[str, Any],
    origin: Origin,
    node_attributes: Mapping[str, Any],
) -> Network:
    """Make a network whose edges are already given as positions in `nodes`."""
    network, nodes = Network.__new__(Network), tuple(nodes)
    vars(network).update(_nodes=nodes, _ends=ends, _directed=bool(directed), _origin=origin)
    vars(network)["_attributes"] = {
        name: _column(name, values, len(ends), "edges") for name, values in attributes.items()
    }
    vars(network)["_node_attributes"] = {
        name: _column(name, _in_node_order(network, name, values), len(nodes), "nodes")
        for name, values in node_attributes.items()
    }
    return network


def with_origin(network: Network, **changes: Any) -> Network:
    """Return the same network, with more said of it."""
    changed = copy.copy(network)
    vars(changed)["_origin"] = replace(network._origin, **changes)
    return changed


def node_number(network: Network, node: Any, role: str) -> int:
    """The position of a node. `role` says in an error what it was given as."""
    if _is_name(node) and node in network._numbers:
        return network._numbers[node]
    for number, name in enumerate(network.nodes if isinstance(node, str) else ()):
        if isinstance(name, str) and composed(name) == composed(node):
            return number
    labelled = listed((name for name, x in network._origin.labels.items() if x == node), 8)
    nodes = listed(network.nodes, 8)
    hint = f"it is the label of {labelled}" if labelled else f"the nodes are {nodes}"
    for name in network.nodes if isinstance(node, str) else ():
        if isinstance(name, str) and _visible(name) == _visible(node):
            hint = f"it is written {node!a}, and a node that looks the same is written {name!a}"
    raise InputError(f"{role} {quoted(node)} is not a node; {hint}")


def describe_node(network: Network, number: int) -> str:
    """Name a node in a message, with its label if the file gave it one."""
    node = network.nodes[number]
    label = network._origin.labels.get(node)
    return quoted(node) if label is None else f"{quoted(node)} [{quoted(label)[1:-1]}]"


def describe_edge(network: Network, column: int, attribute: str = "") -> str:
    """Name an edge in a message, by where it stands in a file, or where this attribute does."""
    u, v = (describe_node(network, end) for end in network._ends[column])
    origin = network._origin
    place = origin.file if origin.lines is None else f"{origin.file}, line {origin.lines[column]}"
    place = origin.of_links.get(attribute, UNREMARKED).place(column) or place
    place = "" if place is None else f"{place}: "
    own = network.attributes["id"][column] if "id" in network.attributes else None
    named = f" with the id {quoted(own)}" if isinstance(own, str) else ""
    return f"{place}{'arc' if network.directed else 'edge'} ({u}, {v}){named}"


def column_array(values: Any) -> Array:
    """Return a new array of an attribute's values: of numbers if all are, and else of objects."""
    if isinstance(values, np.ndarray) and values.ndim == 1:
        return values.copy()
    if all(isinstance(value, int | float | np.number) for value in values):
        return np.array(values)
    return np.fromiter(values, object, len(values))


def picked(column: Array, rows: Array) -> Array:
    """Return the values at these positions, and None for the position -1."""
    return np.take(column if np.all(rows >= 0) else np.append(column, np.array(None)), rows)


def _named(keyword: str, columns: Any) -> Mapping[str, Any]:
    if columns is not None and not hasattr(columns, "items"):
        raise InputError(f"{keyword} must map names to their values, not be {quoted(columns)}")
    return {} if columns is None else dict(columns.items())


def _refuse_other_orders(network: Network, attributes: Mapping[str, Any]) -> None:
    """Edge attributes go by position, so a Series' labels must not say otherwise."""
    indexes = {name: x.index for name, x in attributes.items() if is_pandas(x, "Series")}
    for name, index in indexes.items():
        labels = index.tolist()
        if index.nlevels > 1:
            is_in_order = [{*x[:2]} for x in labels] == [*map(set, network.edges)]
        elif index.name in attributes:
            is_in_order = labels == network.attributes[index.name].tolist()
        else:
            is_in_order = all(index.equals(x) for x in indexes.values() if {*x} == {*labels})
        if not is_in_order:
            raise InputError(
                f"the labels of the attribute {quoted(name)} are not in the order of the edges; "
                "reorder it, or pass its to_numpy() to go by position"
            )


def _in_node_order(network: Network, name: str, values: Any) -> Any:
    if is_pandas(values, "Series"):
        labels = values.index.tolist()
        if labels != [*range(len(values))] or {*labels} == {*network.nodes}:
            values = values.to_dict()
    if not isinstance(values, Mapping):
        return values
    for node in values:
        node_number(network, node, f"the key of the node attribute {quoted(name)},")
    return [values.get(node) for node in network.nodes]


def _column(name: str, values: Any, count: int, what: str) -> Array:
    if not _is_sequence(values) or len(values) != count:
        raise InputError(f"attribute {quoted(name)} needs a value for each of the {count} {what}")
    column = column_array(values)
    column.flags.writeable = False
    return column


def by_first_mention(keys: Array) -> tuple[Array, Array]:
    """Return where each different key first stands, and each key's number among those."""
    _, first, number = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return first[order], rank[number]


def _number_integer_nodes(edges: Array) -> tuple[tuple[Hashable, ...], Array]:
    """Number the nodes of an integer array as they first appear, without a Python loop."""
    if edges.ndim != 2 or edges.shape[1] != 2:
        raise InputError(f"an array of edges must have shape (m, 2), not {edges.shape}")
    first, ends = by_first_mention(edges.ravel())
    return tuple(edges.ravel()[first].tolist()), ends.reshape(-1, 2).astype(np.int64)


def _number_nodes(
    edges: Any, nodes: Iterable[Hashable] | None
) -> tuple[tuple[Hashable, ...], Array]:
    keyed = isinstance(edges, Mapping) and not isinstance(edges, Set)  # `G.edges` is both
    keyed |= hasattr(edges, "columns")  # iterating over a DataFrame gives its headers
    if keyed or isinstance(edges, str | bytes) or not is_collection(edges):
        raise InputError(
            "a network is a gpurel.Network, a NetworkX graph or a sequence of node pairs, not "
            f"{type(edges).__name__}; gpurel.read_network reads a file"
        )
    number: dict[Hashable, int] = {}
    for node in () if nodes is None else plain(nodes):
        if not _is_name(node) or node in number:
            raise InputError(f"node {quoted(node)} is listed twice, or cannot be a node")
        number[node] = len(number)
    declared = len(number)
    ends: list[int] = []
    for column, pair in enumerate(plain(edges)):
        if not _is_sequence(pair) or len(pair) != 2 or not all(map(_is_name, pair)):
            raise InputError(f"edge {column} must be a pair of nodes, not {quoted(pair)}")
        ends.extend(number.setdefault(node, len(number)) for node in plain(pair))
        if nodes is not None and len(number) > declared:
            raise InputError(f"edge {quoted(tuple(pair))} has an end that is not in `nodes`")
    return tuple(number), np.array(ends, np.int64).reshape(-1, 2)


def _is_sequence(values: Any) -> bool:
    if type(values) is tuple:  # as nearly every edge is
        return True
    return is_sized(values) and not isinstance(values, str | bytes)


def _visible(name: str) -> str:
    return "".join(c for c in name if c.isprintable() and c != " ")


def _is_name(node: Any) -> bool:
    """None and NaN stand for a missing cell; NaN would also be a new node each time."""
    try:
        hash(node)
        return node is not None and bool(node == node)
    except TypeError:
        return False


def link_ends(network: Network) -> Array:
    """Return (edges, 2) int64: where each link's ends stand among the nodes."""
    return network._ends


def link_count(network: Network) -> int:
    """Return the number of links, without listing them."""
    return len(network._ends)


def origin_of(network: Network) -> Origin:
    """Return what the network's file, or other source, said of it besides its links."""
    return network._origin
