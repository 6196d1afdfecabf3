"""Which links carry supply only one way, and which way that is."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.native.arrays import Array
from gpurel.network import PANDAS, TAIL, UNORDERED, Network, describe_edge, link_count, origin_of
from gpurel.tables.join import links_by_pair
from gpurel.tables.values import edge_entries, written_values
from gpurel.text.kinds import is_pandas
from gpurel.text.names import name_of
from gpurel.text.truth import as_flag
from gpurel.text.wording import quoted

BOTH_WAYS, AS_LISTED, BACKWARDS = 0, 1, -1


def directions_of(network: Network, given: Any) -> Array:
    """Return BOTH_WAYS, AS_LISTED or BACKWARDS for each link, from the keyword `one_way`."""
    is_labelled = isinstance(given, Mapping) or is_pandas(given, "Series")
    if is_labelled and isinstance(next(iter(given.keys()), None), tuple):
        return _from_keys(network, given)
    entries = np.array(edge_entries(network, "one_way", given), object).tolist()
    if isinstance(given, str) and origin_of(network).format == PANDAS:
        entries = [np.nan if entry is None else entry for entry in entries]  # as the frame had it
    column, tails = given if isinstance(given, str) else "", written_values(network, TAIL)
    directions = np.array([_direction(network, *x, column) for x in enumerate(entries)], np.int8)
    is_unordered = origin_of(network).format in UNORDERED
    for link in () if network.directed else np.flatnonzero(directions).tolist():
        if (tail := None if tails is None else tails[link]) is not None or is_unordered:
            directions[link] = _from_tail(network, link, tail)
    goes_by_rows = column or (is_pandas(given, "Series") and origin_of(network).file is None)
    if goes_by_rows and origin_of(network).is_folded is not None:
        directions[origin_of(network).is_folded] = BOTH_WAYS  # each of its two rows goes one way
    return directions


def _direction(network: Network, link: int, entry: Any, column: str) -> int:
    """OpenStreetMap and others write -1 for a link that runs against the order of its ends."""
    is_against = str(entry).strip().lower() in ("-1", "-1.0", "reverse", "reversed", "backward")
    return BACKWARDS if is_against else int(_flag(network, link, entry, column))


def _flag(network: Network, link: int, entry: Any, column: str = "") -> bool:
    flag = None if isinstance(entry, float | np.floating) and np.isnan(entry) else as_flag(entry)
    if flag is None:
        raise InputError(
            f"{describe_edge(network, link, column)}: one_way is {quoted(entry)}, which is "
            "neither true nor false; --two-way (one_way=False) ignores the marks"
        )
    return flag


def _from_tail(network: Network, link: int, tail: Hashable) -> int:
    """Return the direction of a one-way link, from the node at which it is said to start."""
    first, second = network.edges[link]
    if tail is None and first != second:
        raise InputError(
            f"{describe_edge(network, link)} is one-way, but an undirected graph does not keep the "
            "order of a link's ends. Give one_way as a mapping such as {(start, end): True}, or "
            f"name its start in the edge attribute {quoted(TAIL)}"
        )
    if tail is not None and origin_of(network).file is not None:
        tail = name_of(tail)
    if tail not in (None, first, second):
        raise InputError(
            f"{describe_edge(network, link)}: {quoted(TAIL)} is {quoted(tail)}, which is not one "
            "of its ends"
        )
    return AS_LISTED if tail in (None, first) else BACKWARDS


def _from_keys(network: Network, given: Any) -> Array:
    """A true key (u, v) sends supply from u to v, however the link is listed."""
    links, pairs = links_by_pair(network), set(network.edges)
    ways: dict[int, set[int]] = defaultdict(set)
    for key, entry in given.items():
        if key not in links:
            raise InputError(f"one_way has the key {quoted(key)}, which is not an edge")
        for link in links[key]:
            is_reversed = network.edges[link] != key[:2]
            # Where links are listed in both orders and each order has a key, each takes its own.
            has_own = len(key) == 2 and key in pairs and network.edges[link] in given
            if _flag(network, link, entry) and not (is_reversed and has_own):
                ways[link].add(BACKWARDS if is_reversed else AS_LISTED)
    directions = np.zeros(link_count(network), np.int8)
    for link, found in ways.items():
        if len(found) > 1:
            raise InputError(f"{describe_edge(network, link)}: one_way gives it both directions")
        (directions[link],) = found
    return directions
