"""What the calls about service share: their question, its answer by node, and what is shown."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.formats.objects import as_network
from gpurel.native.arrays import Array
from gpurel.network import Network, NetworkLike, origin_of
from gpurel.problem.limits import with_own_sources
from gpurel.problem.options import Options
from gpurel.problem.roles import own_demand
from gpurel.problem.system import System
from gpurel.questions.shared.assumptions import assumptions_of
from gpurel.questions.shared.inputs import (
    Inputs,
    names_isolators,
    undirected,
    with_sources_for_isolators,
)
from gpurel.solving.methods.answer import Answer, Quantity
from gpurel.tables.things import Nodes
from gpurel.tables.values import as_float, entries_of
from gpurel.text.kinds import is_sized
from gpurel.text.wording import counted, quoted


def about_supply(network: NetworkLike, options: Options) -> tuple[Network, Options]:
    """Settle the question of `outage`: it has sources, and by default the file's demand."""
    checked = as_network(network, fold=options.fold)
    if options.sources is None and origin_of(checked).sources is None:
        raise InputError(
            "there are no sources; name them (sources=, --sources NODE ...), or the node "
            "attribute that marks them (--sources-where COLUMN)"
        )
    demand = own_demand(checked) if options.demand is None else options.demand
    return checked, with_own_sources(checked, replace(options, demand=demand))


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


def quantity_of(system: System) -> Quantity:
    """Return what a system's loss is."""
    return Quantity.LOST_DEMAND if system.summed else Quantity.UNRELIABILITY


def by_node(answer: Answer, vertex: Array) -> Answer:
    """Give an answer a column for each node, in place of one for each vertex."""
    outages, frequencies = (
        None if each is None else each[:, vertex]
        for each in (answer.log_outages, answer.log_frequencies)
    )
    return replace(answer, log_outages=outages, log_frequencies=frequencies)


def by_column(system: System, logs: Array, columns: int) -> Array:
    """Put the values of a system's items in their columns. Any other column has 0."""
    found = np.full((len(logs), columns + 1), -np.inf)
    # The two arcs of one link add up. The last place takes the items that have no column.
    with np.errstate(invalid="ignore"):
        np.logaddexp.at(found.T, system.columns, logs.T)
    return found[:, :columns]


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
    roles, exposed = inputs.roles, dict[Any, list[int]]()
    if roles.risks:
        for link, risk in roles.risks.exposures.tolist():
            exposed.setdefault(roles.risks.names[risk], []).append(link)
    unserved = None if serves_all else inputs.what_is_never_served()
    of_demand = _about_demand(inputs, options.demand)
    marked = {"source": roles.sources, "terminal": roles.terminals}
    return {
        "labels": origin_of(inputs.network).labels,
        "total_name": "U" if roles.demand is None else "lost",
        "marked": {name: np.flatnonzero(mask) for name, mask in marked.items() if mask is not None},
        "exposed": exposed,
        "assumptions": assumptions_of(inputs, options, unserved, *of_demand, *assumed),
        **more,
    }
