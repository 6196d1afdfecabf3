"""The node attributes "capacity" and "storage", which say how much a source can supply."""

import math
from collections.abc import Mapping

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.network import Remarks
from gpurel.text.wording import listed


def with_sizes(draft: Draft, capacity: Mapping[str, float], storage: Mapping[str, float]) -> Draft:
    """Give the sources their sizes, unless none has a limit. Infinity becomes an empty cell.

    A capacity is in the unit of the demand, and a storage in that unit times hours. One that is
    NaN or negative is a doubt, but only for a question that uses it.
    """
    if all(size == math.inf for size in capacity.values()):
        return draft
    unit = draft.origin.demand_unit
    for name, sizes, own_unit in (("capacity", capacity, unit), ("storage", storage, f"{unit} h")):
        values = np.array([sizes.get(node, math.inf) for node in draft.nodes], float)
        draft.node_columns[name] = np.where((values >= 0) & (values < np.inf), values, np.nan)
        unread = [node for node, size in sizes.items() if not size >= 0]
        cause = f"the file's figures give no {name} for these sources: {listed(unread, 5)}"
        doubt = (cause, f"correct them, so that their {name} is not left empty") if unread else None
        draft.origin.of_nodes[name] = Remarks(own_unit, doubt=doubt)
    return draft
