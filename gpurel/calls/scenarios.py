"""The keywords that give scenarios. An array may be larger than memory, so it goes in pieces."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.model.graph import digest
from gpurel.model.values import PROBABILITY, as_float, per_edge, per_node
from gpurel.native.arrays import Array
from gpurel.network import Network, describe_edge, describe_node
from gpurel.text.wording import counted, quoted

_VALUES_A_PIECE = 1 << 20


class Failures(NamedTuple):
    """A probability for each scenario and each link, or each node."""

    values: Array  # (scenarios, links or nodes), of any real type
    greatest: Array  # (links or nodes,) over all scenarios

    def fingerprint(self) -> str:
        """Digest every value, whatever its type and its order in memory."""
        state = hashlib.sha256()
        for _, piece in _pieces(self.values):
            state.update(np.ascontiguousarray(piece, "<f8").data)
        return digest(str(self.values.shape), state.hexdigest())


def of_links(network: Network, given: Any) -> Failures:
    """Check `scenarios`."""
    if _names_columns(given):
        given = [per_edge(network, "the scenario", name, PROBABILITY) for name in given]
    return _checked("scenarios", given, len(network._ends), "link", partial(describe_edge, network))


def of_nodes(network: Network, given: Any) -> Failures:
    """Check `node_scenarios`."""
    if _names_columns(given):
        given = [per_node(network, "the scenario", name, PROBABILITY, 0) for name in given]
    return _checked(
        "node_scenarios",
        given,
        len(network.nodes),
        "node",
        lambda v: f"node {describe_node(network, v)}",
    )


def checked_weights(given: Any, count: int) -> Array:
    """Return the scenarios' weights, scaled to sum to 1."""
    weights = np.ones(count) if given is None else amounts("weights", given, "scenario")
    if len(weights) != count:
        raise InputError(
            f"there are {counted(len(weights), 'weight')} for {counted(count, 'scenario')}"
        )
    if not weights.any():
        raise InputError("every scenario has the weight 0")
    scaled: Array = weights / weights.max()
    return scaled / float(scaled.sum())


def amounts(name: str, given: Any, noun: str) -> Array:
    """Check a sequence of finite numbers, of which none is negative."""
    if isinstance(given, str | bytes | bytearray | Mapping | Set) or not np.iterable(given):
        raise InputError(f"{name} must be a sequence of numbers, not {quoted(given)}")
    entries = given.tolist() if isinstance(given, np.ndarray) else list(given)
    values = np.array([as_float(entry) for entry in entries])
    if (bad := np.flatnonzero(~((values >= 0) & (values < np.inf)))).size:
        raise InputError(
            f"{name}: {noun} {bad[0]} has {quoted(entries[bad[0]])}, not a finite number of at "
            "least 0"
        )
    if not values.size:
        raise InputError(f"{name} must be a sequence of numbers, and it is empty")
    return values


def _names_columns(given: Any) -> bool:
    is_list = isinstance(given, Sequence) and not isinstance(given, str) and len(given) > 0
    return is_list and all(isinstance(name, str) for name in given)


def _pieces(values: Array) -> Iterator[tuple[int, Array]]:
    rows = max(_VALUES_A_PIECE // max(values.shape[1], 1), 1)
    return ((first, values[first : first + rows]) for first in range(0, len(values), rows))


def _checked(
    name: str, given: Any, count: int, noun: str, describe: Callable[[int], str]
) -> Failures:
    wanted = f"{name} must have a row for each scenario and a column for each {noun} ({count:,})"
    try:
        values = (
            np.ma.filled(given.astype(float), np.nan)
            if np.ma.is_masked(given)
            else np.asarray(given)
        )
        values = values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError):
        ragged = (at for at, row in enumerate(given) if np.shape(row) != (count,))
        at = next(ragged, None) if isinstance(given, Sequence) else None
        raise InputError(
            f"{wanted}, all numbers{'' if at is None else f'; scenario {at} has not'}"
        ) from None
    if values.dtype.kind not in "fiub":
        raise InputError(f"{wanted}, or list the names of attributes; it is {quoted(given)}")
    if values.ndim != 2 or values.shape[1] != count or not len(values):
        hint = "; it seems to be transposed" * (values.ndim == 2 and len(values) == count)
        raise InputError(f"{wanted}, and its shape is {values.shape}{hint}")
    greatest = np.zeros(count)
    for first, piece in _pieces(values):
        greatest = np.maximum(greatest, piece.max(axis=0))
        if not (piece.min(initial=0) >= 0 and greatest.max(initial=0) <= 1):
            row, column = np.argwhere(~((piece >= 0) & (piece <= 1)))[0].tolist()
            raise InputError(
                f"{name}: in scenario {first + row}, {describe(column)} has "
                f"{piece[row, column]:g}, which is not a probability in [0, 1]"
            )
    return Failures(values, greatest)
