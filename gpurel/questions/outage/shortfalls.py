"""The failures that leave an island with sources that are too small for it.

The model has no capacities, so such an island counts as served. Only a file's own sizes and loads
are compared here, since a user's demand may be in any unit.
"""

from collections.abc import Iterator

import numpy as np

from gpurel.graphs.graph import Graph
from gpurel.graphs.islands import Islands
from gpurel.native.arrays import Array
from gpurel.network import describe_node, link_count, link_ends, origin_of
from gpurel.problem.risks import SharedRisks
from gpurel.questions.shared.inputs import Inputs
from gpurel.text.wording import counted

_LOAD, _CAPACITY, _SOURCES, _UNSIZED = range(4)  # the amounts that are summed over an island
_NAMED = 5  # failures that are named
_ROUNDING = 1e-9  # of all loads and capacities together
_MOST_STEPS = 2e7  # links times risks, since each risk takes a search


def about_shortfalls(inputs: Inputs) -> Iterator[str]:
    """Name the single failures that leave an island short, and say by how much."""
    network, supply = inputs.network, origin_of(inputs.network).supply
    if supply is None:
        return
    amounts, graph = _amounts(inputs), inputs.graph()
    graph = graph.only(graph.log_q > -np.inf)
    islands, least = Islands(graph, amounts), _ROUNDING * np.abs(amounts).sum()
    already, links = _shortfall(islands.intact), link_count(network)
    if already.sum() > least:
        yield (
            "capacity is not modelled, and with nothing failed the sources are "
            f"{_figure(already.sum())} {supply.unit} too small for the file's loads"
        )
    # By column: by how much more the islands are short while that item is out.
    short = np.zeros(links + len(network.nodes))
    bridges, sides = islands.of_bridges()
    np.add.at(short, graph.columns[bridges], _shortfall(sides))
    short[graph.columns] -= already[islands.component[graph.ends[:, 0]]]
    short[graph.columns[graph.log_p == -np.inf]] = 0
    nodes, pieces = islands.of_vertices()
    np.add.at(short, links + nodes, _shortfall(pieces))
    short[links:] -= already[islands.component]
    short[links:] *= inputs.roles.node_logs(len(network.nodes))[0] > -np.inf
    if (risks := inputs.roles.risks) and len(risks.names) * graph.edges > _MOST_STEPS:
        yield "there are too many risks to see whether one leaves an island short of supply"
    elif risks:
        short = np.append(short, _of_risks(risks, graph, amounts) - already.sum())
    if count := int(np.sum(short > least)):
        worst = np.argsort(-short, kind="stable")[: min(count, _NAMED)].tolist()
        named = [f"{_name(inputs, at)} ({_figure(short[at])} {supply.unit} short)" for at in worst]
        yield (
            "capacity is not modelled, so an island counts as served even if its sources are too "
            f"small for it. That is so after {counted(count, 'single failure')}: "
            + ", ".join(named + ["..."] * (count > _NAMED))
        )


def _amounts(inputs: Inputs) -> Array:
    supply, is_source = origin_of(inputs.network).supply, inputs.roles.sources
    assert supply is not None
    assert is_source is not None
    load, capacity = (
        np.array([values.get(node, 0.0) for node in inputs.network.nodes])
        for values in (supply.loads, supply.capacities)
    )
    is_unsized = is_source & ~((capacity > 0) & (capacity < np.inf))
    known = (np.where(np.isfinite(each), each, 0) for each in (load, capacity))
    return np.stack([*known, is_source, is_unsized], axis=1)


def _shortfall(sums: Array) -> Array:
    """Return each island's lack of supply: 0 if it has no source, or one of unknown size."""
    is_judged = (sums[:, _SOURCES] > 0) & (sums[:, _UNSIZED] == 0)
    return np.where(is_judged, np.maximum(sums[:, _LOAD] - sums[:, _CAPACITY], 0), 0)


def _of_risks(risks: SharedRisks, graph: Graph, amounts: Array) -> Array:
    short = np.zeros(len(risks.names))
    for risk in np.flatnonzero(risks.failure).tolist():
        exposed = risks.exposures[risks.exposures[:, 1] == risk, 0]
        left = graph.only(~np.isin(graph.columns, exposed))
        short[risk] = _shortfall(Islands(left, amounts).intact).sum()
    return short


def _figure(amount: float) -> str:
    return f"{float(f'{amount:.4g}'):,.10g}"


def _name(inputs: Inputs, column: int) -> str:
    network = inputs.network
    if column >= link_count(network):
        return inputs.described(column)
    return "the link " + " -- ".join(
        describe_node(network, end) for end in link_ends(network)[column]
    )
