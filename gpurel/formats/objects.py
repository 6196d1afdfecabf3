"""Networks that are objects of other libraries. None of those is imported here."""

import sys
from typing import Any

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.formats.draft import Draft
from gpurel.formats.selecting import in_service_column
from gpurel.formats.source import NO_HINTS, Hints, Source
from gpurel.formats.tables.headers import named_ends
from gpurel.network import (
    IGRAPH,
    MATRIX,
    NETWORKX,
    PANDAS,
    Network,
    Origin,
    from_numbered,
    is_view_of_arcs,
    link_count,
    link_ends,
)
from gpurel.text.wording import counted, listed, quoted


def as_network(network: Any, pairs_are_arcs: bool = False) -> Network:
    """Convert whatever a call accepts as its `network`."""
    if isinstance(network, Network):
        result = network
    elif is_networkx(network):
        result = _from_networkx(network)
    elif _is_a(network, "igraph", "Graph"):
        result = _from_igraph(network)
    elif _is_a(network, "geopandas", "GeoDataFrame") and network.active_geometry_name:
        result = _from_lines(network, pairs_are_arcs)
    elif _is_a(network, "pandas", "DataFrame"):
        result = _from_frame(network, pairs_are_arcs)
    elif _is_a(network, "scipy.sparse", "sparray") or _is_a(network, "scipy.sparse", "spmatrix"):
        result = _from_matrix(network, pairs_are_arcs)
    else:
        result = Network(network, directed=pairs_are_arcs or is_view_of_arcs(network))
    if not result.nodes:
        raise InputError("the network has no nodes")
    return result


def is_network_object(thing: object) -> bool:
    """Whether this is a network of a type that says so, as a sequence of links does not."""
    kinds = (
        ("networkx", "Graph"),
        ("igraph", "Graph"),
        ("pandas", "DataFrame"),
        ("scipy.sparse", "sparray"),
        ("scipy.sparse", "spmatrix"),
    )
    return isinstance(thing, Network) or any(_is_a(thing, *kind) for kind in kinds)


def is_networkx(network: object) -> bool:
    """Whether this is a NetworkX graph."""
    return _is_a(network, "networkx", "Graph")


def _is_a(thing: object, module: str, kind: str) -> bool:
    """It cannot be one unless its module is loaded."""
    return isinstance(thing, getattr(sys.modules.get(module), kind, ()))


def _from_networkx(graph: Any) -> Network:
    number = {node: index for index, node in enumerate(graph)}
    keyed = graph.is_multigraph()
    view = graph.edges(keys=True, data=True) if keyed else graph.edges(data=True)
    edges = list(iter(view))  # a list of the view itself would first walk it to count
    ends = np.array([number[node] for edge in edges for node in edge[:2]], np.int64)
    names = dict.fromkeys(name for edge in edges for name in edge[-1])
    attributes = {name: [edge[-1].get(name) for edge in edges] for name in names}
    data = [values for _, values in graph.nodes(data=True)]
    names = dict.fromkeys(name for values in data for name in values)
    of_nodes = {name: [values.get(name) for values in data] for name in names}
    origin = Origin(format=NETWORKX, keys=[edge[2] for edge in edges] if keyed else None)
    return from_numbered(
        number, ends.reshape(-1, 2), graph.is_directed(), attributes, origin, of_nodes
    )


def _from_igraph(graph: Any) -> Network:
    """Nodes go by their "name" if they all have their own, and else by their numbers."""
    of_nodes = {name: graph.vs[name] for name in graph.vs.attributes()}
    names = of_nodes.get("name", [None])
    is_named = None not in names and len(set(names)) == graph.vcount()
    nodes = of_nodes.pop("name") if is_named else range(graph.vcount())
    ends = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)
    attributes = {name: graph.es[name] for name in graph.es.attributes()}
    return from_numbered(
        nodes, ends, graph.is_directed(), attributes, Origin(format=IGRAPH), of_nodes
    )


def _from_frame(frame: Any, directed: bool) -> Network:
    """A row for each link. Its ends are found as in a file's header."""
    headers = list(frame.columns)
    found = [ends[:2] for ends in named_ends([str(name) for name in headers], NO_HINTS)]
    if not found and (len(headers) == 2 or headers[:2] == [0, 1]):
        found = [(0, 1)]
    if len(found) != 1 or len(set(headers)) < len(headers):
        raise InputError(
            "cannot tell which two columns of the DataFrame hold the nodes; call them 'source' and "
            f"'target', and no two alike. The columns are {listed(headers, 30)}"
        )
    columns = {name: _values(frame[name]) for name in headers}
    labels = frame.index
    if (service := in_service_column(columns)) and not service[1].all():
        out = counted(int(np.sum(~service[1])), "link")
        notes.warning("left out %s out of service, by the column %s", out, quoted(service[0]))
        columns = {name: values[service[1]] for name, values in columns.items()}
        labels = labels[service[1]]
    if labels.name is not None and labels.name not in columns:  # as after set_index("id")
        columns[labels.name] = labels.to_numpy()
    tails, heads = (columns.pop(headers[place]).tolist() for place in found[0])
    links = Network(list(zip(tails, heads, strict=True)))
    origin = Origin(format=PANDAS, row_labels=labels.tolist() if labels.is_unique else None)
    return from_numbered(links.nodes, link_ends(links), directed, columns, origin, {})


def _from_lines(frame: Any, directed: bool) -> Network:
    """Read a GeoDataFrame as a map is read. If columns name the ends, it is read as a table."""
    from gpurel.formats.lengths import add_kilometres
    from gpurel.formats.maps import layers, links
    from gpurel.formats.read import network_of, settled

    source = Source("the GeoDataFrame", Hints(directed=directed or None), is_file=False)
    shapes, crs = frame.geometry.to_numpy(), frame.crs and frame.crs.to_string()
    names = [name for name in frame.columns if name != frame.active_geometry_name]
    if not named_ends([str(name) for name in names], NO_HINTS):
        columns = {str(name): _values(frame[name]).tolist() for name in names}
        draft = links.read(source, layers.drawing_of_shapes(source, shapes, columns, crs))
        draft, directed = settled(source, draft, "geojson")
        add_kilometres(draft)
        return network_of(draft, directed, None, "geopandas", source.notes)
    table = _from_frame(frame, directed)
    rows = layers.drawing_of_shapes(source, table.attributes[frame.active_geometry_name], {}, crs)
    if len(rows.numbers) < link_count(table):  # some rows are no lines
        return table
    draft = Draft(list(table.nodes), link_ends(table), None, dict(table.attributes), directed)  # type: ignore[arg-type]
    draft.courses, draft.crs = links.courses_of_features(rows), rows.surface.crs
    links.add_lengths(source, draft, rows.surface, rows.numbers)
    add_kilometres(draft)
    return network_of(draft, directed, None, "geopandas", ())


def _values(series: Any) -> Any:
    """With None for what is missing, whichever way pandas marks it."""
    values = series.to_numpy()
    if values.dtype.kind in "iub" or (values.dtype.kind == "f" and not series.isna().any()):
        return values
    return np.where(series.isna().to_numpy(), None, series.to_numpy(object))


def _from_matrix(matrix: Any, directed: bool) -> Network:
    """An entry off the diagonal is an arc from its row; or, in a symmetric matrix, half an edge."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, not of shape {matrix.shape}")
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    directed = directed or bool((rows != rows.T).nnz)
    entries = rows.tocoo()
    if loops := int(np.sum(entries.row == entries.col)):
        notes.warning("left out %s on the diagonal", counted(loops, "entry", "entries"))
    kept = entries.row != entries.col if directed else entries.row < entries.col
    ends = np.stack([entries.row[kept], entries.col[kept]], axis=1).astype(np.int64)
    attributes = {"weight": entries.data[kept]}
    return from_numbered(
        range(matrix.shape[0]), ends, directed, attributes, Origin(format=MATRIX), {}
    )
