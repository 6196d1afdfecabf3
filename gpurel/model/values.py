"""A value for each edge or node, from any form in which a user may give it."""

import math
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.model.ids import link_ids, places_of_ids, rows_by_label
from gpurel.model.units import Unit, as_hours, as_probability
from gpurel.native.arrays import Array
from gpurel.network import (
    NETWORKX,
    Columns,
    Network,
    describe_edge,
    describe_node,
    link_count,
    node_number,
    origin_of,
)
from gpurel.text.kinds import is_empty, is_sized
from gpurel.text.names import as_key
from gpurel.text.wording import counted, listed, quoted

Values: TypeAlias = float | str | Sequence[float] | Mapping[Any, float] | Array


class Kind(NamedTuple):
    """The numbers that are allowed, and what a message calls one of them."""

    low: float
    high: float
    alone: str
    in_a_list: str


_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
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


def per_edge(
    network: Network, name: str, given: Any, kind: Kind, excused: Array | None = None
) -> Array:
    """From a number, a sequence in edge order, a mapping from edge or id, or an attribute's name.

    The edges that are `excused` may lack a value, and then get 0.
    """
    if not is_sized(given):
        return np.full(link_count(network), one_number(name, given, kind))
    entries, describe = edge_entries(network, name, given), partial(describe_edge, network)
    if excused is not None and excused.any() and (isinstance(given, str | Mapping)):
        entries = [0 if x is None and free else x for x, free in zip(entries, excused, strict=True)]
    if not isinstance(given, str):
        return _numbers(name, entries, kind, describe)
    column = _column_named(network, network.attributes, given) or given
    about = origin_of(network).of_links
    convert = _conversion(name, Unit.of(column, about, network.attributes), about)
    return _numbers(f"{name} {quoted(given)}", entries, kind, describe, convert)


def per_node(network: Network, name: str, given: Any, kind: Kind, default: float) -> Array:
    """The same for nodes. One that a mapping leaves out has the default."""
    if not is_sized(given):
        return np.full(len(network.nodes), one_number(name, given, kind))
    given, convert = _as_series(given), None
    if isinstance(given, str):
        column, about = (
            _column_named(network, network.node_attributes, given),
            origin_of(network).of_nodes,
        )
        entries = node_attribute(network, given)
        convert = _conversion(name, Unit.of(column or given, about, network.node_attributes), about)
        if name == "demand" and (unlisted := about.unlisted.get(column or given)):
            notes.warning("took %s with no row to have no demand", counted(len(unlisted), "node"))
            entries = np.where([node in unlisted for node in network.nodes], 0, entries)
        name, given = f"{name} {quoted(given)}", entries
    elif isinstance(given, Mapping) or (
        is_pandas(given, "Series") and names_nodes(network, given.index)
    ):
        values: list[Any] = [default] * len(network.nodes)
        pairs = list(given.items())
        numbers = nodes_by_label(network, name, [label for label, _ in pairs])
        for number, (_, value) in zip(numbers, pairs, strict=True):
            values[number] = value
        given = values
    _check_length(name, given, len(network.nodes), "node")
    return _numbers(name, given, kind, lambda at: f"node {describe_node(network, at)}", convert)


def per_row(name: str, given: Any, kind: Kind, count: int, noun: str) -> Array:
    """The same for the rows of a table, from a number or a sequence."""
    if not is_sized(given):
        return np.full(count, one_number(name, given, kind))
    _check_length(name, given, count, noun)
    return _numbers(name, given, kind, lambda row: f"{noun} {row}")


def edge_unit(network: Network, given: Any) -> Unit:
    """Return what is known of the unit of a value for each edge. Only an attribute can have one."""
    column = _column_named(network, network.attributes, given) if isinstance(given, str) else None
    if column is None:
        return Unit("", "", False)
    return Unit.of(column, origin_of(network).of_links, network.attributes)


def node_unit(network: Network, given: Any) -> Unit:
    """Do the same for nodes."""
    columns = network.node_attributes
    column = _column_named(network, columns, given) if isinstance(given, str) else None
    return Unit("", "", False) if column is None else Unit.of(column, origin_of(network).of_nodes)


def names_nodes(network: Network, index: Any) -> bool:
    """Only the plain pandas index 0, 1, ..., where those are not the nodes, goes by position."""
    labels = index.tolist()
    if labels != list(range(len(labels))) or all(at in network._numbers for at in labels):
        return True
    return index.name is not None and all(str(at) in network._numbers for at in labels)


def nodes_by_label(network: Network, name: str, labels: list[Any]) -> list[int]:
    """Return the node that each label names. A file's nodes are text, where pandas has numbers."""
    if origin_of(network).file is not None:
        labels = [
            as_key(x) if isinstance(x, Real) and as_key(x) in network._numbers else x
            for x in labels
        ]
    numbers = [node_number(network, label, f"the key of {name},") for label in labels]
    if len(set(numbers)) < len(numbers):
        twice = Counter(numbers).most_common(1)[0][0]
        raise InputError(f"{name} names node {describe_node(network, twice)} twice")
    return numbers


def _conversion(name: str, unit: Unit, about: Columns) -> Callable[[Array], Array] | None:
    """Return what brings a column to the unit of this keyword."""
    if name.endswith(("mttr", "mtbf")):
        return partial(as_hours, unit=unit)
    if name.endswith(("failure", "survival", "scenario")):
        written, is_survival = about.texts.get(unit.column), name.endswith("survival")
        return partial(as_probability, unit=unit, written=written, is_survival=is_survival)
    return None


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
    given = _as_series(given)
    if is_keyed_by_edge(given):
        return _from_mapping(network, name, given)
    if isinstance(given, Mapping):
        return _from_ids(network, name, given)
    if is_pandas(given, "Series"):
        if (rows := rows_by_label(network, name, given.index)) is not None:
            return given.to_numpy()[rows]
        if origin_of(network).format == NETWORKX:
            notes.warning(
                "%s is a Series, and is read by position; a NetworkX graph's order of edges is not "
                "the frame's. Index it by node pairs, or give an attribute's name",
                name,
            )
    _check_length(name, given, link_count(network), "edge")
    return given


def is_keyed_by_edge(given: Any) -> bool:
    """Return whether this is a mapping or a Series whose keys are pairs of nodes."""
    has_keys = isinstance(given, Mapping) or is_pandas(given, "Series")
    return has_keys and isinstance(next(iter(given.keys()), None), tuple)


def links_by_key(network: Network, name: str, mapping: Any) -> dict[Hashable, list[int]]:
    """Return the links that each (u, v) and (u, v, key) names. Check that all keys name some."""
    keys = origin_of(network).keys or range(len(network.edges))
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


def written_values(network: Network, name: str, of_nodes: bool = False) -> Array | None:
    """Return an attribute, with text where a number would lose how it was written; or None."""
    columns = network.node_attributes if of_nodes else network.attributes
    if (column := _column_named(network, columns, name)) is None:
        return None
    about = origin_of(network).of_nodes if of_nodes else origin_of(network).of_links
    return about.texts.get(column, columns[column])


def columns_hint(network: Network) -> str:
    """The end of a message that lists the edge attributes, if there are any."""
    names = network.attributes
    return f"; the edge attributes (columns) are {listed(names, 30)}" if names else ""


def is_pandas(given: Any, kind: str) -> bool:
    """Return whether this is a "Series" or a "DataFrame", without importing pandas."""
    return isinstance(given, getattr(sys.modules.get("pandas"), kind, ()))


def _as_series(given: Any) -> Any:
    is_column = is_pandas(given, "DataFrame") and given.shape[1] == 1
    return given.iloc[:, 0] if is_column else given


def _from_ids(network: Network, name: str, mapping: Mapping[Any, Any]) -> list[Any]:
    ids = link_ids(network) or [None] * link_count(network)
    places, values = places_of_ids(name, [*map(as_key, mapping)], ids), [*mapping.values(), None]
    if spare := set(range(len(mapping))) - set(places.tolist()):
        key = list(mapping)[min(spare)]
        raise InputError(
            f"{name} has the key {quoted(key)}, which is not an edge, nor the id of one"
        )
    return [values[at] for at in places.tolist()]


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
    if isinstance(given, Set | bytes) or not is_sized(given):
        raise InputError(f"{name} must be in {what} order, which {type(given).__name__} is not")
    if len(given) != count:
        raise InputError(f"{name} has {len(given)} values, but the network has {count} {what}s")


def _numbers(
    name: str,
    given: Any,
    kind: Kind,
    describe: Callable[[int], str],
    convert: Callable[[Array], Array] | None = None,
) -> Array:
    """Check a sequence of numbers. `describe` names the owner of a bad one, by its position."""
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "fiu":
        values = np.ma.filled(given.astype(np.float64), math.nan)
    else:
        given = list(given)
        values = np.array([as_float(value) for value in given], np.float64)
    values = values if convert is None else convert(values)
    bad = np.flatnonzero(~((values >= kind.low) & (values <= kind.high)))
    if bad.size:
        value = given[bad[0]]
        fault = "is missing" if value is None else f"is {_shown(value)}, not {kind.in_a_list}"
        if isinstance(value, str) and _MAY_BE_THOUSANDS.fullmatch(value):
            fault = (
                f"is {quoted(value)}, whose comma may mark thousands or decimals; save it without"
            )
        raise InputError(f"{describe(int(bad[0]))}: {name} {fault}")
    result: Array = values
    return result


def _column_named(network: Network, columns: Mapping[str, Array], name: str) -> str | None:
    """A file's headers come in any letter case."""
    if name in columns or origin_of(network).file is None:
        return name if name in columns else None
    alike = [known for known in columns if known.lower() == name.strip().lower()]
    return alike[0] if len(alike) == 1 else None


def _edge_attribute(network: Network, name: str) -> Array:
    found = _column_named(network, network.attributes, name)
    if found is None and not link_count(network):
        return np.empty(0)
    if found is None:
        hint = columns_hint(network) or "; the edges have no attributes (columns)"
        if (why := origin_of(network).no_length) and name.lower().startswith("length"):
            hint = f", and its geometry gives no length in metres: {why}{hint}"
        raise InputError(f"{describe_edge(network, 0)} has no attribute {quoted(name)}{hint}")
    conflicts = origin_of(network).conflicts or {}
    if found in conflicts:
        raise InputError(
            f"{describe_edge(network, conflicts[found])} stands for two opposite arcs, which "
            f"differ in {quoted(found)}; make them agree, or keep both with --no-fold (fold=False)"
        )
    return network.attributes[found]


def _are_alike(first: Any, second: Any) -> bool:
    if is_empty(first) or is_empty(second):
        return is_empty(first) and is_empty(second)
    return bool(np.all(first == second))


def _from_mapping(network: Network, name: str, mapping: Any) -> list[Any]:
    columns = links_by_key(network, name, mapping)
    values: list[Any] = [None] * link_count(network)
    for edge, value in mapping.items():
        for column in columns[edge]:
            if values[column] is not None and not _are_alike(values[column], value):
                raise InputError(
                    f"{describe_edge(network, column)}: {name} has conflicting values "
                    f"{_shown(values[column])} and {_shown(value)}"
                )
            values[column] = value
    return values
