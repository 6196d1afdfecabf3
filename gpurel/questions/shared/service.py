"""What the calls about service share: their question, their items and how their rows are shown."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.formats.objects import as_network
from gpurel.native.arrays import Array
from gpurel.network import Network, NetworkLike, link_count, origin_of
from gpurel.problem.limits import with_own_sources
from gpurel.problem.options import Options
from gpurel.problem.roles import own_demand
from gpurel.questions.shared.assumptions import assumptions_of
from gpurel.questions.shared.carried import carried
from gpurel.questions.shared.inputs import (
    Inputs,
    names_isolators,
    undirected,
    with_sources_for_isolators,
)
from gpurel.tables.ids import link_ids
from gpurel.tables.things import Nodes
from gpurel.tables.values import as_float, entries_of
from gpurel.text.kinds import is_sized
from gpurel.text.wording import counted, quoted


class Items(NamedTuple):
    """Every link, and each node and risk that can fail."""

    kinds: tuple[str, ...]
    names: tuple[Any, ...]
    columns: Array
    ids: tuple[str | None, ...] | None  # None if the links have none

    def columns_of(self, inputs: Inputs, options: Options, result: Any) -> dict[str, list[Any]]:
        """Return the user's own columns, with a value for each item. A risk has none."""
        found = carried(options, result, inputs.network, inputs.network)
        return {
            name: [values[at] if at < len(values) else None for at in self.columns.tolist()]
            for name, values in found.items()
        }


def about_supply(network: NetworkLike, options: Options) -> tuple[Network, Options]:
    """Settle the question of `outage`: it has sources, and by default the file's demand."""
    checked = as_network(network, fold=options.fold)
    if options.sources is None and origin_of(checked).sources is None:
        raise InputError(
            "there are no sources; name them (sources=, --sources NODE ...), or the node "
            "attribute that marks them (--sources-where COLUMN)"
        )
    demand = own_demand(checked) if options.demand is None else options.demand
    return checked, with_own_sources(checked, dataclasses.replace(options, demand=demand))


def about_loss(network: NetworkLike, options: Options) -> tuple[Network, Options]:
    """Settle the question of `importance`: that of `outage` with a demand, and otherwise U."""
    if options.demand is None and names_isolators(options):
        checked = as_network(network, fold=options.fold)
        return checked, with_sources_for_isolators(checked, options)
    if options.demand is None:
        convert = undirected if options.sources is None else as_network
        return convert(network, fold=options.fold), options
    if options.terminals is not None:
        raise InputError("give either terminals or demand, not both: a demand says who matters")
    return about_supply(network, options)


def items_of(inputs: Inputs) -> Items:
    """List the items as the results do."""
    network, risks = inputs.network, inputs.roles.risks
    links, count = link_count(network), len(network.nodes)
    nodes = np.flatnonzero(inputs.roles.node_logs(count)[0] > -np.inf)
    shared = np.flatnonzero(risks.failure if risks else [])
    kinds = ("link",) * links + ("node",) * len(nodes) + ("risk",) * len(shared)
    names = [network.nodes[at] for at in nodes] + [risks.names[at] for at in shared if risks]
    columns = np.concatenate([np.arange(links), links + nodes, links + count + shared])
    ids = link_ids(network)
    return Items(kinds, (*network.edges, *names), columns, ids and (*ids, *[None] * len(names)))


def _exposed_links(inputs: Inputs) -> dict[Any, list[int]]:
    risks, links = inputs.roles.risks, dict[Any, list[int]]()
    for edge, risk in risks.exposures.tolist() if risks else ():
        assert risks is not None
        links.setdefault(risks.names[risk], []).append(edge)
    return links


def _about_demand(inputs: Inputs, given: Any) -> Iterator[str]:
    nodes = Nodes(inputs.network)
    if not is_sized(given):
        yield from ["each node counts as 1"] * bool(given == 1)
        return
    if (found := nodes.attribute(given)) is not None:
        unit = f", in {found.unit.text}" if found.unit.is_sure and found.unit.text else ""
        yield f"the demand is the column {quoted(found.name)}{unit}"
    if negative := sum(as_float(x) < 0 for x in entries_of(nodes, "demand", given, 0)):
        yield f"a negative demand counts as 0, at {counted(negative, 'node')}"


def context_of(
    inputs: Inputs, options: Options, *assumed: str | None, serves_all: bool = False, **more: Any
) -> dict[str, Any]:
    """Return what a result needs to be shown. `assumed` adds to the assumptions of the model.

    `serves_all` spares the search for nodes that are never served.
    """
    roles = inputs.roles
    of_nodes = (
        None if serves_all else inputs.what_is_never_served(),
        *_about_demand(inputs, options.demand),
    )
    marked = {"source": roles.sources, "terminal": roles.terminals}
    return {
        "labels": origin_of(inputs.network).labels,
        "total_name": "U" if roles.demand is None else "lost",
        "marked": {name: np.flatnonzero(mask) for name, mask in marked.items() if mask is not None},
        "exposed": _exposed_links(inputs),
        "assumptions": assumptions_of(inputs, options, *of_nodes, *assumed),
        **more,
    }
