"""A value for each edge or node, from any form in which a user may give it."""

import math
import re
import sys
from collections.abc import Callable, Mapping, Sequence, Set
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.native.arrays import Array
from gpurel.network import (
    UNREMARKED,
    Network,
    Remarks,
    describe_edge,
    describe_node,
    link_count,
    origin_of,
)
from gpurel.tables.frames import VALUES, of_values
from gpurel.tables.join import rows_for
from gpurel.tables.table import Table
from gpurel.tables.things import NOTHING, Links, Names, Things
from gpurel.tables.units import Unit, as_hours, as_probability
from gpurel.text.kinds import is_pandas as is_pandas
from gpurel.text.kinds import is_sized
from gpurel.text.names import spelled_like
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
    entries = edge_entries(network, name, given)
    if excused is not None and excused.any() and (isinstance(given, str | Mapping)):
        entries = [0 if x is None and free else x for x, free in zip(entries, excused, strict=True)]
    if not isinstance(given, str):
        return _numbers(name, entries, kind, partial(describe_edge, network))
    column, _, remarks = _attribute(network, given) or (given, None, UNREMARKED)
    describe = partial(describe_edge, network, attribute=column)
    convert = _conversion(name, edge_unit(network, given), remarks)
    return _numbers(f"{name} {quoted(given)}", entries, kind, describe, convert)


def per_node(network: Network, name: str, given: Any, kind: Kind, default: float) -> Array:
    """The same for nodes. One that a mapping leaves out has the default."""
    if not is_sized(given):
        return np.full(len(network.nodes), one_number(name, given, kind))
    remarks, convert = UNREMARKED, None
    if isinstance(given, str):
        entries = node_attribute(network, given)
        remarks = (_attribute(network, given, of_nodes=True) or (given, None, remarks))[2]
        convert = _conversion(name, node_unit(network, given), remarks)
        if name == "demand" and remarks.lines is not None and (lacks := remarks.lines < 0).any():
            notes.warning("took %s with no row to have no demand", counted(lacks.sum(), "node"))
            entries = np.where(lacks, 0, entries)
        name = f"{name} {quoted(given)}"
    else:
        entries = in_order(name, given, partial(Things.nodes_of, network), default)
        _check_length(name, entries, len(network.nodes), "node")

    def describe(at: int) -> str:
        return ": ".join(filter(None, [remarks.place(at), f"node {describe_node(network, at)}"]))

    return _numbers(name, entries, kind, describe, convert)


def per_row(
    name: str, given: Any, kind: Kind, count: int, noun: str, rows: Table | None = None
) -> Array:
    """The same for the rows of a table. Labels go by its own labels, its ids, or its positions."""
    if not is_sized(given):
        return np.full(count, one_number(name, given, kind))
    ids = rows.columns["id"] if rows and "id" in rows.columns else range(count)
    entries = in_order(name, given, lambda: Things(noun, Names(ids), rows))
    _check_length(name, entries, count, noun)
    return _numbers(name, entries, kind, lambda row: f"{noun} {row}")


def in_order(name: str, given: Any, things: Callable[[], Things], default: Any = None) -> Any:
    """Put the values of a mapping or a Series in the order of the things. Others stay as they are.

    A Series needs a label for each thing, unless there is a default.
    """
    if (table := of_values(name, given)) is None:
        return given
    values = table.columns[VALUES]
    rows = rows_for(table, things(), may_lack=isinstance(given, Mapping) or default is not None)
    if rows is None:
        return values
    if isinstance(values, np.ndarray) and NOTHING not in rows:
        return values[rows]
    return [default if row == NOTHING else values[row] for row in rows.tolist()]


def edge_unit(network: Network, given: Any) -> Unit:
    """Return what is known of the unit of a value for each edge. Only an attribute can have one."""
    column, _, remarks = _attribute(network, given) or ("", None, UNREMARKED)
    return Unit.of(column, remarks.unit, network.attributes)


def node_unit(network: Network, given: Any) -> Unit:
    """Do the same for nodes."""
    column, _, remarks = _attribute(network, given, of_nodes=True) or ("", None, UNREMARKED)
    return Unit.of(column, remarks.unit, network.node_attributes)


def _conversion(name: str, unit: Unit, remarks: Remarks) -> Callable[[Array], Array] | None:
    """Return what brings a column to the unit of this keyword."""
    if name.endswith(("mttr", "mtbf")):
        return partial(as_hours, unit=unit)
    if name.endswith(("failure", "survival", "scenario")):
        is_survival = name.endswith("survival")
        return partial(as_probability, unit=unit, written=remarks.written, is_survival=is_survival)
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
    entries = in_order(name, given, partial(Links, network))
    _check_length(name, entries, link_count(network), "edge")
    return entries


def node_attribute(network: Network, name: str) -> Array:
    """The values of an attribute, or an error that lists those that there are."""
    if (found := _attribute(network, name, of_nodes=True)) is None:
        names = listed(network.node_attributes, 30)
        hint = f"they have {names}" if names else "they have none; --nodes FILE (nodes=) adds some"
        raise InputError(f"the nodes have no attribute {quoted(name)}: {hint}")
    return found[1]


def has_attribute(network: Network, name: str) -> bool:
    """Return whether a name is that of an edge attribute."""
    return _attribute(network, name) is not None


def attribute_named(network: Network, given: Any) -> str:
    """Return the edge attribute that a keyword's value names. It is empty if it names none."""
    return (_attribute(network, given) or [""])[0]


def written_values(network: Network, name: str, of_nodes: bool = False) -> Array | None:
    """Return an attribute, with text where a number would lose how it was written; or None."""
    _, values, remarks = _attribute(network, name, of_nodes) or (name, None, UNREMARKED)
    return values if remarks.written is None else remarks.written


def columns_hint(network: Network) -> str:
    """The end of a message that lists the edge attributes, if there are any."""
    names = network.attributes
    return f"; the edge attributes (columns) are {listed(names, 30)}" if names else ""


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


def _attribute(
    network: Network, name: Any, of_nodes: bool = False
) -> tuple[str, Array, Remarks] | None:
    """Return an attribute's own name, its values and the remarks. A file's comes in any case."""
    columns, origin = (
        network.node_attributes if of_nodes else network.attributes,
        origin_of(network),
    )
    column = spelled_like(name, columns) if isinstance(name, str) else None
    if column is None or (column != name and origin.file is None):
        return None
    remarks = origin.of_nodes if of_nodes else origin.of_links
    return column, columns[column], remarks.get(column, UNREMARKED)


def _edge_attribute(network: Network, name: str) -> Array:
    if (found := _attribute(network, name)) is None:
        if not link_count(network):
            return np.empty(0)
        hint = columns_hint(network) or "; the edges have no attributes (columns)"
        if (why := origin_of(network).no_length) and name.lower().startswith("length"):
            hint = f", and its geometry gives no length in metres: {why}{hint}"
        raise InputError(f"{describe_edge(network, 0)} has no attribute {quoted(name)}{hint}")
    column, values, remarks = found
    if remarks.conflicts is not None and remarks.conflicts.any():
        raise InputError(
            f"{describe_edge(network, int(remarks.conflicts.argmax()), column)} stands for two "
            f"opposite arcs, which differ in {quoted(column)}; make them agree, or keep both with "
            "--no-fold (fold=False)"
        )
    return values
