"""A value for each edge or node, from any form in which a user may give it."""

import math
import sys
from collections.abc import Mapping, Sequence, Set
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError, notes
from gpurel.native.arrays import Array
from gpurel.network import Network, origin_of
from gpurel.tables.frames import VALUES, of_values
from gpurel.tables.join import rows_for
from gpurel.tables.numbers import THOUSANDS
from gpurel.tables.things import NOTHING, Attribute, Links, Nodes, Things
from gpurel.tables.units import Unit, as_hours, as_probability, in_heading_unit
from gpurel.text.kinds import is_empty, is_sized, plain
from gpurel.text.names import as_text
from gpurel.text.truth import WAYS
from gpurel.text.wording import counted, listed, quoted

Values: TypeAlias = float | str | Sequence[float] | Mapping[Any, float] | Array


class Kind(NamedTuple):
    """The numbers that are allowed, and what a message calls one of them."""

    low: float
    high: float
    alone: str
    in_a_list: str


_SUMMED = ("demand", "capacity", "storage")  # the keywords for which a node's points add up
_JUDGED = 1000  # values of a column
_LARGEST = sys.float_info.max
PROBABILITY = Kind(0, 1, "a probability in [0, 1]", "a number in [0, 1]")
AMOUNT = Kind(0, _LARGEST, *["a finite number, at least 0"] * 2)
TIME = Kind(0, math.inf, *["a number, at least 0"] * 2)
NUMBER = Kind(-_LARGEST, _LARGEST, *["a finite number"] * 2)


def one_number(name: str, value: Any, kind: Kind) -> float:
    """Check a single number."""
    number = as_float(value)
    if not kind.low <= number <= kind.high:
        raise InputError(f"{name} must be {kind.alone}, not {quoted(plain(value))}")
    return number


def per_edge(
    network: Network, name: str, given: Any, kind: Kind, excused: Array | None = None
) -> Array:
    """From a number, a sequence in edge order, a mapping from edge or id, or an attribute's name.

    The edges that are `excused` may lack a value, and then get 0.
    """
    return per_thing(Links(network), name, given, kind, None, excused)


def per_node(network: Network, name: str, given: Any, kind: Kind, default: float) -> Array:
    """Return a checked number for each node. One that has no label gets the default."""
    return per_thing(Nodes(network), name, given, kind, default)


def per_thing(
    things: Things,
    name: str,
    given: Any,
    kind: Kind,
    default: float | None = None,
    excused: Array | None = None,
) -> Array:
    """Return a checked number for each of the things, in the unit of the keyword `name`."""
    if not is_sized(given):
        return np.full(things.count, one_number(name, given, kind))
    entries, attribute = entries_of(things, name, given, default), things.attribute(given)
    if name == "demand" and attribute and (lines := attribute.remarks.lines) is not None:
        if lacking := int(np.sum(lines < 0)):
            notes.info("took %s with no row to have no demand", counted(lacking, "node"))
        excused = lines < 0 if excused is None else excused | (lines < 0)
    if excused is not None and excused.any():
        # In a column, NaN stands for a field that is no number, and not for an empty one.
        lacks: Any = (lambda x: x is None) if isinstance(given, str) else is_empty
        cells = zip(plain(entries), excused, strict=True)
        entries = [0 if free and lacks(x) else x for x, free in cells]
    if isinstance(entries, np.ndarray) and entries.ndim == 1 and entries.dtype.kind in "fiu":
        values: Array = np.ma.filled(entries.astype(np.float64), math.nan)
    else:
        values = np.array([*map(as_float, entries := list(entries))], np.float64)
    if attribute:
        values, name = _converted(values, name, attribute), f"{name} {quoted(given)}"
    for at in np.flatnonzero(~((values >= kind.low) & (values <= kind.high)))[:1].tolist():
        value, owner = entries[at], things.describe(at, attribute.name if attribute else "")
        fault = "missing" if value is None else f"{quoted(plain(value))}, not {kind.in_a_list}"
        if isinstance(value, str) and THOUSANDS.fullmatch(value):
            fault = f"{quoted(value)}, whose comma may mark thousands or decimals; save it without"
        raise InputError(f"{owner}: {name} is {fault}")
    return values


def entries_of(things: Things, name: str, given: Any, default: Any = None) -> Any:
    """Return the entries of a sequence, a mapping or an attribute, in order and unchecked."""
    if isinstance(given, str):
        return _column(things, name, given)
    entries, noun = in_order(name, given, things, default), things.noun.replace("link", "edge")
    if isinstance(entries, Set | bytes) or not is_sized(entries):
        raise InputError(f"{name} must be in {noun} order, which {type(given).__name__} is not")
    if len(entries) != things.count:
        is_folded = isinstance(things, Links) and origin_of(things.network).is_folded is not None
        why = "; opposite rows are one edge, unless read with fold=False" * is_folded
        count = counted(things.count, noun)
        raise InputError(f"{name} has {len(entries)} values, for {count}{why}")
    return entries


def in_order(name: str, given: Any, things: Things, default: Any = None) -> Any:
    """Put the values of a mapping or a Series in the order of the things. Others stay as they are.

    A Series needs a label for each thing, unless there is a default.
    """
    if (table := of_values(name, given)) is None:
        return given
    values = table.columns[VALUES]
    rows = rows_for(table, things, may_lack=isinstance(given, Mapping) or default is not None)
    if rows is None:
        return values
    if isinstance(values, np.ndarray) and NOTHING not in rows:
        return values[rows]
    return [default if row == NOTHING else values[row] for row in rows.tolist()]


def unit_of(things: Things, given: Any) -> Unit:
    """Return what is known of the unit of a keyword's value. Only an attribute can have one."""
    if (found := things.attribute(given)) is None:
        return Unit("", "", False)
    sizes = [x for x in map(as_float, found.values[:_JUDGED]) if x > 0]
    return found.unit._replace(usual=float(np.median(sizes or [0])))


def with_finite_sum(name: str, values: Array) -> Array:
    """Refuse amounts whose sum is too large for a float."""
    with np.errstate(over="ignore"):
        if values.sum() == math.inf:
            raise InputError(f"the {name} adds up to more than {_LARGEST:.2g}; use a larger unit")
    return values


def edge_entries(network: Network, name: str, given: Any) -> Any:
    """Return the entries for a network's links."""
    entries = entries_of(Links(network), name, given)
    return _with_letters_read(entries, given) if name == "one_way" else entries


def written_values(network: Network, name: str, of_nodes: bool = False) -> Array | None:
    """Return an attribute, with text where a number would lose how it was written; or None."""
    found = (Nodes if of_nodes else Links)(network).attribute(name)
    return None if found is None else found.written


def as_float(value: Any) -> float:
    """NaN for whatever is not a number."""
    if type(value) is float:  # far sooner than asking whether it is a `Real`
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return math.nan
    return math.nan if isinstance(value, int) and abs(value) > _LARGEST else float(value)


def _converted(values: Array, name: str, attribute: Attribute) -> Array:
    """Bring a column to the unit of this keyword."""
    unit = attribute.unit
    if name.endswith(("mttr", "mtbf")):
        return as_hours(values, unit)
    if name.endswith("rate"):
        return in_heading_unit(values, unit, attribute.remarks.written)
    if name.endswith(("failure", "survival")) or (name.endswith("scenario") and unit.is_share):
        is_survival = name.endswith("survival")
        return as_probability(values, unit, attribute.remarks.written, is_survival)
    return values


def _column(things: Things, keyword: str, name: str) -> Array:
    """Return the values of an attribute, or raise an error that lists those that there are."""
    if (found := things.attribute(name)) is None and things.count:
        hint = listed(things.columns, 30) or "none"
        if isinstance(things, Nodes) and not things.columns:
            hint += "; --nodes FILE (nodes=) adds some"
        why = isinstance(things, Links) and origin_of(things.network).no_length
        if why and name.lower().startswith("length"):
            hint += f", and their geometry gives no length in metres: {why}"
        raise InputError(f"the {things.noun}s have no attribute {quoted(name)}: they have {hint}")
    if found is None:
        return np.empty(0)
    if (conflicts := found.remarks.conflicts) is not None and conflicts.any():
        raise InputError(
            f"{things.describe(int(conflicts.argmax()), found.name)} stands for two opposite arcs, "
            f"which differ in {quoted(found.name)}; make them agree, or keep both with --no-fold "
            "(read_network's fold=False)"
        )
    if found.remarks.doubt:
        doubt(*found.remarks.doubt)
    return found.values if keyword in _SUMMED else unsummed(found)


def unsummed(attribute: Attribute) -> Array:
    """Return a column whose values do not add up over the points that mark one node."""
    if attribute.remarks.rivals:
        doubt(attribute.remarks.rivals, "keep one point for each node")
    return attribute.values if attribute.remarks.unsummed is None else attribute.remarks.unsummed


def _with_letters_read(marks: Any, given: Any) -> Any:
    """Turn a column of F, T and B into 1, -1 and 0. Any other column stays as it is."""
    letters = [as_text(mark).strip() for mark in marks]
    found = set(letters) - {""}
    if not found or not {*map(str.upper, found)} <= WAYS.keys():
        return marks
    if found <= {"F", "T"}:
        column = quoted(given) if isinstance(given, str) else "one_way"
        doubt(
            f"in {column}, F and T may be false and true, or from and towards a link's first node",
            "write true and false, or FT and TF",
        )
    return marks if found <= set("FTft") else [WAYS[x.upper()] for x in letters]
