"""The node attributes of a utility's network: "source", "demand", "capacity" and "storage"."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.network import Remarks
from gpurel.text.wording import listed


def summed(draft: Draft, amounts: Iterable[tuple[str, float]]) -> dict[str, float]:
    """Add up the amounts at each node. Those at a node that was left out do not count."""
    totals = dict.fromkeys(draft.nodes, 0.0)
    for node, amount in amounts:
        if node in totals:
            totals[node] += amount
    return totals


def with_supply(
    draft: Draft,
    demands: Mapping[str, Iterable[tuple[str, float]]],
    unit: str,
    capacity: Mapping[str, float],
    storage: Mapping[str, float],
) -> Draft:
    """Mark the sources, which are the keys of `capacity`. Add sizes unless all are infinite.

    `demands` has the amounts at nodes that add up to "demand", and to any column like it.
    A capacity is in the unit of the demand, and a storage in that unit times hours. One that is
    NaN or negative is a doubt, but only for a question that uses it.
    """
    draft.node_columns["source"] = [node in capacity for node in draft.nodes]
    draft.origin.sources = "source"
    for name, amounts in demands.items():
        draft.node_columns[name] = [*summed(draft, amounts).values()]
        draft.origin.of_nodes[name] = Remarks(unit)
    if all(size == math.inf for size in capacity.values()):
        return draft
    for name, sizes, own_unit in (("capacity", capacity, unit), ("storage", storage, f"{unit} h")):
        values = np.array([sizes.get(node, math.inf) for node in draft.nodes], float)
        draft.node_columns[name] = np.where((values >= 0) & (values < np.inf), values, np.nan)
        unread = [node for node, size in sizes.items() if not size >= 0]
        cause = f"the file's figures give no {name} for these sources: {listed(unread, 5)}"
        doubt = (cause, f"correct them, so that their {name} is not left empty") if unread else None
        draft.origin.of_nodes[name] = Remarks(own_unit, doubt=doubt)
    return draft
