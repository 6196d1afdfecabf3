"""A value for each edge or node, from any form in which a user may give it."""

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.native.arrays import Array
from gpurel.network import NETWORKX, Network, describe_edge, describe_node, node_number
from gpurel.text.wording import listed, quoted

Values: TypeAlias = float | str | Sequence[float] | Mapping[Any, float] | Array


class Kind(NamedTuple):
    """The numbers that are allowed, and what a message calls one of them."""

    low: float
    high: float
    alone: str
    in_a_list: str


_LARGEST = sys.float_info.max
PROBABILITY = Kind(0, 1, "a probability in [0, 1]", "a number in [0, 1]")
AMOUNT = Kind(0, _LARGEST, *["a finite number, at least 0"] * 2)
TIME = Kind(0, math.inf, *["a number, at least 0"] * 2)
NUMBER = Kind(-_LARGEST, _LARGEST, *["a finite number"] * 2)


def one_number(name: str, value: Any, kind: Kind) -> float:
    """Check a single number."""
    number = as_float(value)
    if not kind.low <= number <= kind.high:
        raise InputError(f"{name} must be {kind.alone}, not {_shown(value)}")
    return number


def per_edge(network: Network, name: str, given: Any, kind: Kind) -> Array:
    """From a number, a sequence in edge order, a mapping from edge, or an attribute's name."""
    if not _has_entries(given):
        return np.full(len(network._ends), one_number(name, given, kind))
    label = f"{name} {quoted(given)}" if isinstance(given, str) else name
    return _numbers(
        label, edge_entries(network, name, given), kind, partial(describe_edge, network)
    )


def per_node(network: Network, name: str, given: Any, kind: Kind, default: float) -> Array:
    """The same for nodes. One that a mapping leaves out has the default."""
    if not _has_entries(given):
        return np.full(len(network.nodes), one_number(name, given, kind))
    if isinstance(given, str):
        name, given = f"{name} {quoted(given)}", node_attribute(network, given)
    elif isinstance(given, Mapping) or _is_series_by_node(network, given):
        entries: list[Any] = [default] * len(network.nodes)
        for node, value in given.items():
            entries[node_number(network, node, f"the key of {name},")] = value
        given = entries
    _check_length(name, given, len(network.nodes), "node")
    return _numbers(name, given, kind, lambda number: f"node {describe_node(network, number)}")


def with_finite_sum(name: str, values: Array) -> Array:
    """Refuse amounts whose sum is too large for a float."""
    with np.errstate(over="ignore"):
        if values.sum() == math.inf:
            raise InputError(f"the {name} adds up to more than {_LARGEST:.2g}; use a larger unit")
    return values


def edge_entries(network: Network, name: str, given: Any) -> Any:
    """The entries of a sequence, a mapping or an attribute, in edge order and unchecked."""
    if isinstance(given, str):
        return _edge_attribute(network, given)
    if is_keyed_by_edge(given):
        return _from_mapping(network, name, given)
    if _is_series(given) and network._origin.format == NETWORKX:
        notes.warning(
            "%s is a Series, and is read by position; a NetworkX graph's order of edges is not "
            "the frame's. Index it by node pairs, or give an attribute's name",
            name,
        )
    _check_length(name, given, len(network._ends), "edge")
    return given


def is_keyed_by_edge(given: Any) -> bool:
    """Return whether this is a mapping, or a Series that is indexed by pairs of nodes."""
    is_series = _is_series(given) and len(given) > 0 and isinstance(given.index[0], tuple)
    return is_series or isinstance(given, Mapping)


def links_by_key(network: Network, name: str, mapping: Any) -> dict[Hashable, list[int]]:
    """Return the links that each (u, v) and (u, v, key) names. Check that all keys name some."""
    keys = network._origin.keys or range(len(network.edges))
    links: dict[Hashable, list[int]] = defaultdict(list)
    for link, ((u, v), key) in enumerate(zip(network.edges, keys, strict=True)):
        for pair in {(u, v)} if network.directed else {(u, v), (v, u)}:
            links[pair].append(link)
            links[(*pair, key)].append(link)
    for edge, _ in mapping.items():
        if edge not in links:
            raise InputError(f"{name} has the key {quoted(edge)}, which is not an edge")
    return links


def node_attribute(network: Network, name: str) -> Array:
    """The values of an attribute, or an error that lists those that there are."""
    found = _column_named(network, network.node_attributes, name)
    if found is None:
        names = listed(network.node_attributes, 30)
        hint = f"they have {names}" if names else "they have none; --nodes FILE (nodes=) adds some"
        raise InputError(f"the nodes have no attribute {quoted(name)}: {hint}")
    return network.node_attributes[found]


def has_attribute(network: Network, name: str) -> bool:
    """Return whether a name is that of an edge attribute."""
    return _column_named(network, network.attributes, name) is not None


def columns_hint(network: Network) -> str:
    """The end of a message that lists the edge attributes, if there are any."""
    names = network.attributes
    return f"; the edge attributes (columns) are {listed(names, 30)}" if names else ""


def _has_entries(given: Any) -> bool:
    return hasattr(given, "__len__") and getattr(given, "ndim", None) != 0


def _is_series(given: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.Series)


def _is_series_by_node(network: Network, given: Any) -> bool:
    """Only a Series with the plain index 0, 1, ..., which are not the nodes, goes by position."""
    if not _is_series(given):
        return False
    labels = given.index.tolist()
    return labels != list(range(len(labels))) or all(at in network._numbers for at in labels)


def as_float(value: Any) -> float:
    """NaN for whatever is not a number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return math.nan
    return math.nan if isinstance(value, int) and abs(value) > _LARGEST else float(value)


def _shown(value: Any) -> str:
    return quoted(value.item() if isinstance(value, np.generic) else value)


def _check_length(name: str, given: Any, count: int, what: str) -> None:
    if isinstance(given, Set | bytes) or not _has_entries(given):
        raise InputError(f"{name} must be in {what} order, which {type(given).__name__} is not")
    if len(given) != count:
        raise InputError(f"{name} has {len(given)} values, but the network has {count} {what}s")


def _numbers(name: str, given: Any, kind: Kind, describe: Callable[[int], str]) -> Array:
    """Check a sequence of numbers. `describe` names the owner of a bad one, by its position."""
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "fiu":
        values = np.ma.filled(given.astype(np.float64), math.nan)
    else:
        given = list(given)
        values = np.array([as_float(value) for value in given], np.float64)
    bad = np.flatnonzero(~((values >= kind.low) & (values <= kind.high)))
    if bad.size:
        value = given[bad[0]]
        fault = "is missing" if value is None else f"is {_shown(value)}, not {kind.in_a_list}"
        raise InputError(f"{describe(int(bad[0]))}: {name} {fault}")
    result: Array = values
    return result


def _column_named(network: Network, columns: Mapping[str, Array], name: str) -> str | None:
    """A file's headers come in any letter case."""
    if name in columns or network._origin.file is None:
        return name if name in columns else None
    alike = [known for known in columns if known.lower() == name.strip().lower()]
    return alike[0] if len(alike) == 1 else None


def _edge_attribute(network: Network, name: str) -> Array:
    found = _column_named(network, network.attributes, name)
    if found is None and not len(network._ends):
        return np.empty(0)
    if found is None:
        hint = columns_hint(network) or "; the edges have no attributes (columns)"
        if network._origin.no_length and name.lower().startswith("length"):
            hint = (
                f", and its geometry gives no length in metres: {network._origin.no_length}{hint}"
            )
        raise InputError(f"{describe_edge(network, 0)} has no attribute {quoted(name)}{hint}")
    conflicts = network._origin.conflicts or {}
    if found in conflicts:
        raise InputError(
            f"{describe_edge(network, conflicts[found])} stands for two opposite arcs, which "
            f"differ in {quoted(found)}; make them agree, or keep both with --no-fold (fold=False)"
        )
    return network.attributes[found]


def _from_mapping(network: Network, name: str, mapping: Any) -> list[Any]:
    columns = links_by_key(network, name, mapping)
    values: list[Any] = [None] * len(network._ends)
    for edge, value in mapping.items():
        for column in columns[edge]:
            if values[column] is not None and values[column] != value:
                raise InputError(
                    f"{describe_edge(network, column)}: {name} has conflicting values "
                    f"{_shown(values[column])} and {_shown(value)}"
                )
            values[column] = value
    return values
