"""The keywords `capacity` and `storage`: how much each source can give."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError
from gpurel.native.arrays import Array
from gpurel.network import UNREMARKED, Network, describe_node, origin_of
from gpurel.problem.options import Options
from gpurel.tables.things import Nodes
from gpurel.tables.values import AMOUNT, TIME, Kind, entries_of, per_thing
from gpurel.text.kinds import is_empty, is_sized

NO_LIMITS = (
    "sources that are named have no limit unless capacity is given: --sources-where source "
    '(sources="source") names the file\'s'
)


class Limits(NamedTuple):
    """Each array has an entry for each node."""

    capacity: Array  # infinite for a source with no limit, and 0 for a node that is no source
    storage: Array  # in the unit of the load, times hours
    load: Array  # what it draws. The demand, which weighs its loss, may be in another unit.


def own_sources(network: Network, options: Options) -> dict[str, Any]:
    """Return the keywords that take the file's sources, with their sizes unless those are given."""
    origin = origin_of(network)
    sizes = [name for name in ("capacity", "storage") if name in network.node_attributes]
    own = {x: x for x in sizes if getattr(options, x) is None and options.demand is not None}
    remarks = origin.of_nodes.get("capacity", UNREMARKED)
    if own and remarks.file is None and remarks.unit not in (None, "", origin.demand_unit):
        doubt(
            f"a table replaced the file's loads, and the sources' sizes are in {remarks.unit}",
            "if its demand is in another unit, give that column another name and use --demand",
        )
    return {"sources": origin.sources} | own


def with_own_sources(network: Network, options: Options) -> Options:
    """Take the file's sources, if none are named."""
    if options.sources is not None:
        return options
    return dataclasses.replace(options, **own_sources(network, options))


def limits_of(network: Network, options: Options, sources: Array, load: Array) -> Limits | None:
    """Check the keywords. Return None if any one source could carry all the load."""
    storage = _sizes(network, "storage", options.storage, AMOUNT, 0, sources)
    capacity = _sizes(network, "capacity", options.capacity, TIME, np.inf, sources)
    if options.capacity is None:
        capacity[storage > 0] = 0
    capacity[sources & (capacity >= load.sum())] = np.inf
    return None if np.all(capacity[sources] == np.inf) else Limits(capacity, storage, load)


def _sizes(
    network: Network, name: str, given: Any, kind: Kind, default: float, sources: Array
) -> Array:
    nodes, given = Nodes(network), default if given is None else given
    if not is_sized(given):
        return np.where(sources, per_thing(nodes, name, given, kind), 0)
    entries = list(entries_of(nodes, name, given))
    is_given = np.array([not is_empty(each) for each in entries])
    if isinstance(given, Mapping) and (others := np.flatnonzero(is_given & ~sources)).size:
        raise InputError(f"{name} names {describe_node(network, others[0])}, which is no source")
    filled = [x if used else default for x, used in zip(entries, is_given & sources, strict=True)]
    return np.where(sources, per_thing(nodes, name, filled, kind), 0)
