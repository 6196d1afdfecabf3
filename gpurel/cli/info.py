"""What `gpurel info` says of a network."""

import math
from itertools import compress
from typing import Any

import numpy as np

from gpurel.graphs.blocks import bridges
from gpurel.graphs.graph import plain_graph
from gpurel.graphs.search import components
from gpurel.native.arrays import distinct
from gpurel.network import Network, link_ends, origin_of
from gpurel.problem.reduction.pipeline import Rules, reduce
from gpurel.problem.system import System
from gpurel.text.truth import as_flag

_LISTED_SOURCES = 12


def facts(network: Network) -> dict[str, Any]:
    """Describe a network. For its components, bridges and core, arcs count as edges."""
    graph = plain_graph(len(network.nodes), link_ends(network))
    pairs = graph.ends if network.directed else np.sort(graph.ends, axis=1)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    core = reduce(System.all_terminal(graph), Rules()).core()
    return {
        "format": origin_of(network).format,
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
        **_supply(network),
        "notes": list(origin_of(network).notes),
    }


def in_words(fields: dict[str, Any]) -> list[tuple[str, Any]]:
    """Turn the facts into the rows of a table."""
    fields = dict(fields)
    notes, unit, sources = fields.pop("notes"), fields.pop("demand_unit"), fields["sources"]
    fields |= {name: ", ".join(fields[name]) or "none" for name in ("columns", "node_columns")}
    more = ", ..." * (len(sources) > _LISTED_SOURCES)
    fields |= {
        "directed": "yes" if fields["directed"] else "no",
        "sources": f"{len(sources):,}: {', '.join(sources[:_LISTED_SOURCES])}{more}"
        if sources
        else "none",
        "demand": "none" if fields["demand"] is None else f"{fields['demand']:.10g} {unit or ''}",
    }
    rows = [(name.replace("_", " "), value) for name, value in fields.items()]
    return rows + [("note", note) for note in notes]


def _supply(network: Network) -> dict[str, Any]:
    """Return the sources, and the total of the demands that are positive numbers."""
    columns = network.node_attributes
    marks = columns.get(origin_of(network).sources or "source", ())
    demands = [x for x in columns.get("demand", np.zeros(0)).tolist() if isinstance(x, int | float)]
    return {
        "sources": list(compress(network.nodes, map(as_flag, marks))),
        "demand": math.fsum(x for x in demands if 0 < x < math.inf) if demands else None,
        "demand_unit": origin_of(network).demand_unit,
    }
