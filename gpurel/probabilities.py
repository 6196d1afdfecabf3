"""The one place where users' probabilities are checked and turned into logarithms."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from gpurel.arrays import Array
from gpurel.errors import InputError
from gpurel.network import Network, describe_edge
from gpurel.text import listed, quoted

Probabilities: TypeAlias = float | str | Sequence[float] | Mapping[Any, float] | Array


def edge_values(network: Network, failure: Any, survival: Any) -> tuple[str, Array]:
    """Return "failure" or "survival", whichever was given, and its value for each edge."""
    if failure is None and survival is None:
        survival = network._origin.survival
    name, given = the_one_given(failure, survival, _columns_hint(network))
    if isinstance(given, str):
        values = _checked(network, f"{name} {quoted(given)}", _attribute(network, given))
    elif isinstance(given, Mapping):
        values = _checked(network, name, _from_mapping(network, name, given))
    elif hasattr(given, "__len__") and getattr(given, "ndim", None) != 0:
        values = _checked(network, name, given)
    else:
        values = np.full(len(network._ends), checked_number(name, given))
    return name, values


def edge_logs(name: str, values: Array) -> tuple[Array, Array]:
    """Return ln p and ln q for each edge, where p is the probability that it fails."""
    with np.errstate(divide="ignore"):
        logs = np.log(values), np.log1p(-values)
    return logs if name == "failure" else (logs[1], logs[0])


def the_one_given(failure: Any, survival: Any, hint: str = "") -> tuple[str, Any]:
    """Return the name and value of whichever of the two was given."""
    if failure is not None and survival is not None:
        raise InputError("give either failure or survival, not both")
    if failure is None and survival is None:
        raise InputError(
            "give the probability that an edge fails (failure=, --failure) "
            f"or that it survives (survival=, --survival){hint}"
        )
    return ("survival", survival) if failure is None else ("failure", failure)


def checked_number(name: str, value: Any) -> float:
    """One probability."""
    number = _as_float(value)
    if not 0 <= number <= 1:
        raise InputError(f"{name} must be a probability in [0, 1], not {_shown(value)}")
    return number


def _as_float(value: Any) -> float:
    """NaN for whatever is not a number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return math.nan
    return math.inf if isinstance(value, int) and abs(value) > 1 else float(value)


def _shown(value: Any) -> str:
    return quoted(value.item() if isinstance(value, np.generic) else value)


def _checked(network: Network, name: str, given: Any) -> Array:
    edges = len(network._ends)
    if isinstance(given, set | frozenset | bytes):
        raise InputError(f"{name} must be in edge order, which {type(given).__name__} is not")
    if len(given) != edges:
        raise InputError(f"{name} has {len(given)} values, but the network has {edges} edges")
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "fiu":
        values = np.ma.filled(given.astype(np.float64), math.nan)
    else:
        given = list(given)
        values = np.array([_as_float(value) for value in given], np.float64)
    bad = np.flatnonzero(~((values >= 0) & (values <= 1)))
    if bad.size:
        value = given[bad[0]]
        fault = "is missing" if value is None else f"is {_shown(value)}, not a number in [0, 1]"
        raise InputError(f"{describe_edge(network, bad[0])}: {name} {fault}")
    result: Array = values
    return result


def _columns_hint(network: Network) -> str:
    names = network.attributes
    return f"; the edge attributes (columns) are {listed(names, 30)}" if names else ""


def _attribute(network: Network, name: str) -> Array:
    if name in network.attributes:
        return network.attributes[name]
    if not len(network._ends):
        return np.empty(0)
    if network._origin.file is not None:  # headers come in any letter case
        alike = [known for known in network.attributes if known.lower() == name.strip().lower()]
        if len(alike) == 1:
            return network.attributes[alike[0]]
    hint = _columns_hint(network) or "; the edges have no attributes (columns)"
    raise InputError(f"{describe_edge(network, 0)} has no attribute {quoted(name)}{hint}")


def _from_mapping(network: Network, name: str, mapping: Mapping[Any, Any]) -> list[Any]:
    keys = network._origin.keys or range(len(network.edges))
    columns: dict[Hashable, list[int]] = defaultdict(list)
    for column, ((u, v), key) in enumerate(zip(network.edges, keys, strict=True)):
        for pair in {(u, v)} if network.directed else {(u, v), (v, u)}:
            columns[pair].append(column)
            columns[(*pair, key)].append(column)
    values: list[Any] = [None] * len(keys)
    for edge, value in mapping.items():
        if edge not in columns:
            raise InputError(f"{name} has the key {quoted(edge)}, which is not an edge")
        for column in columns[edge]:
            if values[column] is not None and values[column] != value:
                raise InputError(
                    f"{describe_edge(network, column)}: {name} has conflicting values "
                    f"{_shown(values[column])} and {_shown(value)}"
                )
            values[column] = value
    return values
