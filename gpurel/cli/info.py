"""What `gpurel info` says of a network."""

from typing import Any

import numpy as np

from gpurel.graphs.blocks import bridges
from gpurel.graphs.search import components
from gpurel.model.graph import plain_graph
from gpurel.model.system import System
from gpurel.native.arrays import distinct
from gpurel.network import Network
from gpurel.reduction.pipeline import Rules, reduce


def facts(network: Network) -> dict[str, Any]:
    """Describe a network. For its components, bridges and core, arcs count as edges."""
    graph = plain_graph(len(network.nodes), network._ends)
    pairs = graph.ends if network.directed else np.sort(graph.ends, axis=1)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    core = reduce(System.all_terminal(graph), Rules()).core()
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
