"""What `gpurel info` says of a network."""

from typing import Any

import numpy as np

from gpurel.arrays import distinct
from gpurel.graph import plain_graph
from gpurel.methods.counting.counts import bridges
from gpurel.network import Network
from gpurel.reduction.core import glued, reduce_undirected
from gpurel.reduction.search import components


def facts(network: Network) -> dict[str, Any]:
    """Components, bridges and the core take arcs as edges."""
    graph = plain_graph(len(network.nodes), network._ends)
    pairs = graph.ends if network.directed else np.sort(graph.ends, axis=1)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    core = glued(reduce_undirected(graph, fully=True).blocks)
    return {
        "format": network._origin.format,
        "nodes": graph.vertices,
        "edges": graph.edges,
        "directed": network.directed,
        "columns": list(network.attributes),
        "node_columns": list(network.node_attributes),
        "components": int(components(graph.vertices, graph.ends).max()) + 1,
        "loops": graph.edges - len(pairs),
        "parallel_edges": len(pairs) - len(distinct(pairs[:, 0] * graph.vertices + pairs[:, 1])),
        "bridges": bridges(graph),
        "core_nodes": core.vertices,
        "core_edges": core.edges,
    }
