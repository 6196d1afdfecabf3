"""Networks that are objects of other libraries. None of those is imported here."""

from itertools import chain
from typing import Any

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.network import IGRAPH, MATRIX, NETWORKX, Network, Origin, from_numbered
from gpurel.text.kinds import is_a, is_pandas, is_sparse
from gpurel.text.wording import counted


def as_network(network: Any, pairs_are_arcs: bool = False, fold: bool | str = True) -> Network:
    """Convert whatever a call accepts as its `network`. Only a frame's rows are ever folded."""
    if isinstance(network, Network):
        result = network
    elif is_networkx(network):
        result = _from_networkx(network)
    elif is_a(network, "igraph", "Graph"):
        result = _from_igraph(network)
    elif is_pandas(network, "DataFrame"):
        from gpurel.formats.read import read_network

        result = read_network(network, directed=pairs_are_arcs or None, fold=fold)
    elif is_sparse(network):
        result = _from_matrix(network, pairs_are_arcs)
    else:
        result = Network(network, directed=pairs_are_arcs or None)
    if not result.nodes:
        raise InputError("the network has no nodes")
    return result


def is_network_object(thing: object) -> bool:
    """Whether this is a network of a type that says so, as a sequence of links does not."""
    is_a_graph = isinstance(thing, Network) or is_networkx(thing) or is_a(thing, "igraph", "Graph")
    return is_a_graph or is_pandas(thing, "DataFrame") or is_sparse(thing)


def is_networkx(network: object) -> bool:
    """Whether this is a NetworkX graph."""
    return is_a(network, "networkx", "Graph")


def _from_networkx(graph: Any) -> Network:
    def by_column(rows: list[dict[Any, Any]]) -> dict[Any, list[Any]]:
        return {x: [row.get(x) for row in rows] for x in dict.fromkeys(chain.from_iterable(rows))}

    number, keyed = {node: index for index, node in enumerate(graph)}, graph.is_multigraph()
    view = graph.edges(keys=True, data=True) if keyed else graph.edges(data=True)
    edges = list(iter(view))  # a list of the view itself would first walk it to count
    ends = np.array([number[node] for edge in edges for node in edge[:2]], np.int64).reshape(-1, 2)
    of_links, of_nodes = by_column([edge[-1] for edge in edges]), by_column([*graph.nodes.values()])
    origin = Origin(format=NETWORKX, keys=[edge[2] for edge in edges] if keyed else None)
    return from_numbered(number, ends, graph.is_directed(), of_links, origin, of_nodes)


def _from_igraph(graph: Any) -> Network:
    """Nodes go by their "name" if they all have their own, and else by their numbers."""
    of_nodes = {name: graph.vs[name] for name in graph.vs.attributes()}
    names = of_nodes.get("name", [None])
    is_named = None not in names and len(set(names)) == graph.vcount()
    nodes = of_nodes.pop("name") if is_named else range(graph.vcount())
    ends = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)
    links = {name: graph.es[name] for name in graph.es.attributes()}
    return from_numbered(nodes, ends, graph.is_directed(), links, Origin(format=IGRAPH), of_nodes)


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
        notes.info("left out %s on the diagonal", counted(loops, "entry"))
    kept = entries.row != entries.col if directed else entries.row < entries.col
    ends = np.stack([entries.row[kept], entries.col[kept]], axis=1).astype(np.int64)
    nodes, weights = range(matrix.shape[0]), {"weight": entries.data[kept]}
    return from_numbered(nodes, ends, directed, weights, Origin(format=MATRIX), {})
