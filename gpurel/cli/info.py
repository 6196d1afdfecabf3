"""What `gpurel info` says of a network."""

import math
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

_LISTED_SOURCES, _LISTED_SIZES = 12, 5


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
    limited = [f"{each['node']} ({_size(each, unit)})" for each in fields["limited_sources"]]
    fields |= {
        "directed": "yes" if fields["directed"] else "no",
        "sources": _counted_list(sources, _LISTED_SOURCES),
        "limited_sources": _counted_list(limited, _LISTED_SIZES),
        "demand": "none" if fields["demand"] is None else f"{fields['demand']:.10g} {unit or ''}",
    }
    if not sources:
        del fields["limited_sources"]
    rows = [(name.replace("_", " "), value) for name, value in fields.items()]
    return rows + [("note", note) for note in notes]


def _counted_list(names: list[str], most: int) -> str:
    more = ", ..." * (len(names) > most)
    return f"{len(names):,}: {', '.join(names[:most])}{more}" if names else "none"


def _size(source: dict[str, Any], unit: str | None) -> str:
    unit, capacity, storage = f" {unit}" if unit else "", source["capacity"], source["storage"]
    gives = [f"gives {capacity:.6g}{unit}"] if capacity or storage is None else []
    holds = [] if storage is None else [f"holds {storage:.6g}{unit} for 1 h"]
    return " and ".join(gives + holds)


def _supply(network: Network) -> dict[str, Any]:
    """Return the sources, the sizes of those with a limit, and the total of positive demands."""
    marks = network.node_attributes.get(origin_of(network).sources or "source", ())
    sources = [at for at, mark in enumerate(marks) if as_flag(mark)]
    demands, capacity, storage = (_numbers(network, x) for x in ("demand", "capacity", "storage"))
    return {
        "sources": [network.nodes[at] for at in sources],
        "limited_sources": [
            {"node": network.nodes[at], "capacity": capacity[at], "storage": storage.get(at)}
            for at in sources
            if at in capacity
        ],
        "demand": math.fsum(x for x in demands.values() if x > 0) if demands else None,
        "demand_unit": origin_of(network).demand_unit,
    }


def _numbers(network: Network, attribute: str) -> dict[int, float]:
    """Return the finite numbers in an attribute, by the node's position."""
    cells = enumerate(network.node_attributes.get(attribute, np.zeros(0)).tolist())
    return {at: x for at, x in cells if isinstance(x, int | float) and abs(x) < math.inf}
