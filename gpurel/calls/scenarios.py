"""The keywords that give scenarios. An array may be larger than memory, so it goes in pieces."""

import hashlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.model.graph import digest
from gpurel.model.ids import link_ids
from gpurel.model.values import (
    AMOUNT,
    PROBABILITY,
    as_float,
    is_pandas,
    names_nodes,
    per_edge,
    per_node,
)
from gpurel.native.arrays import Array
from gpurel.network import Network, describe_edge, describe_node, link_count
from gpurel.text.kinds import is_sized
from gpurel.text.names import as_key
from gpurel.text.wording import counted, listed, quoted

_VALUES_A_PIECE = 1 << 20


class Failures(NamedTuple):
    """A probability for each scenario and each link, or each node."""

    values: Array  # (scenarios, links or nodes), of any real type
    greatest: Array  # (links or nodes,) over all scenarios
    names: list[Any] | None = None  # of the scenarios, where a DataFrame gave them

    def fingerprint(self) -> str:
        """Digest every value, whatever its type and its order in memory."""
        state = hashlib.sha256()
        for _, piece in _pieces(self.values):
            state.update(np.ascontiguousarray(piece, "<f8").data)
        return digest(str(self.values.shape), state.hexdigest())


def of_links(
    network: Network, given: Any, keyword: str = "scenarios", row: str = "scenario"
) -> Failures:
    """Check `scenarios`, or the rows of a batch."""
    if is_pandas(given, "DataFrame"):
        return _of_frame(network, given, keyword, row)
    names = list(given) if _names_columns(given) else None
    if names:
        given = [per_edge(network, f"the {row}", name, PROBABILITY) for name in names]
    links, describe = link_count(network), partial(describe_edge, network)
    return _checked(keyword, given, links, "link", describe, row)


def of_nodes(network: Network, given: Any) -> Failures:
    """Check `node_scenarios`."""
    if is_pandas(given, "DataFrame"):
        return _of_frame(network, given, "node_scenarios")
    if _names_columns(given):
        given = [per_node(network, "the scenario", name, PROBABILITY, 0) for name in given]
    return _checked(
        "node_scenarios",
        given,
        len(network.nodes),
        "node",
        lambda v: f"node {describe_node(network, v)}",
    )


def by_name(weights: Any, failures: Failures | None) -> Any:
    """Put weights that are labelled in the order of scenarios that are too."""
    is_labelled = isinstance(weights, Mapping) or (
        is_pandas(weights, "Series") and not _counts(weights.index)
    )
    if not is_labelled or failures is None or failures.names is None:
        return weights
    labels, values = zip(*weights.items(), strict=True) if len(weights) else ((), ())
    return [values[at] for at in places_among(list(labels), failures.names, "weights")]


def places_among(labels: list[Any], names: list[Any], keyword: str) -> list[int]:
    """Return where each scenario's name stands among some labels, which must be just those."""
    place = {as_key(label): at for at, label in enumerate(labels)}
    odd = place.keys() ^ set(map(as_key, names))
    if odd or len(place) < len(labels):
        named = listed(sorted(odd), 5) or "a name that is there twice"
        raise InputError(f"the scenarios and {keyword} differ in {named}")
    return [place[as_key(name)] for name in names]


def _counts(index: Any) -> bool:
    return index.name is None and index.tolist() == [*range(len(index))]


def _of_frame(network: Network, frame: Any, keyword: str, row: str = "scenario") -> Failures:
    """Labels say which link or node each column is, or else each row."""
    is_of_links = keyword != "node_scenarios"
    known = set(map(as_key, (link_ids(network) or ()) if is_of_links else network.nodes))

    def named(index: Any) -> int:
        pairs = is_of_links and len(index) and isinstance(index[0], tuple)
        return (
            0 if _counts(index) else len(index) if pairs else len(known & set(map(as_key, index)))
        )

    frame = frame.T if named(frame.index) > named(frame.columns) else frame
    values = frame.to_numpy()
    if named(frame.columns) or (
        not is_of_links and names_nodes(network, frame.columns) and _counts(frame.columns)
    ):
        places = sys.modules["pandas"].Series(np.arange(1, frame.shape[1] + 1), frame.columns)
        found = (
            per_edge(network, keyword, places, AMOUNT)
            if is_of_links
            else per_node(network, keyword, places, AMOUNT, 0)
        )
        values = np.column_stack([np.zeros(len(values)), values])[:, found.astype(np.int64)]
    elif not _counts(frame.columns):
        notes.warning(
            "%s is read by position, since its labels name nothing in the network", keyword
        )
    checked = of_links(network, values, keyword, row) if is_of_links else of_nodes(network, values)
    return checked._replace(names=None if _counts(frame.index) else frame.index.tolist())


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
    name: str,
    given: Any,
    count: int,
    noun: str,
    describe: Callable[[int], str],
    row: str = "scenario",
) -> Failures:
    each = "question" if row == "row" else row
    wanted = f"{name} must have a row for each {each} and a column for each {noun} ({count:,})"
    try:
        values = (
            np.ma.filled(given.astype(float), np.nan)
            if np.ma.is_masked(given)
            else np.asarray(given)
        )
        values = values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError, OverflowError):
        entries = given if isinstance(given, Sequence) else ()
        at = next((at for at, x in enumerate(entries) if not is_sized(x) or len(x) != count), None)
        raise InputError(
            f"{wanted}, all numbers{'' if at is None else f'; {row} {at} has not'}"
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
            at, column = np.argwhere(~((piece >= 0) & (piece <= 1)))[0].tolist()
            raise InputError(
                f"{name}: in {row} {first + at}, {describe(column)} has "
                f"{piece[at, column]:g}, which is not a probability in [0, 1]"
            )
    return Failures(values, greatest)
