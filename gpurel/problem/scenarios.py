"""The keywords that give scenarios. An array may be larger than memory, so it goes in pieces."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError
from gpurel.graphs.graph import digest
from gpurel.native.arrays import Array
from gpurel.tables.frames import along, of_values
from gpurel.tables.join import in_order_of, labels_that_fit, only_counts, rows_for
from gpurel.tables.table import taken
from gpurel.tables.things import Things
from gpurel.tables.values import PROBABILITY, as_float, in_order, per_thing
from gpurel.text.kinds import is_pandas, is_sized
from gpurel.text.wording import counted, quoted

_VALUES_A_PIECE = 1 << 20


class Failures(NamedTuple):
    """A probability for each scenario and each link, or each node."""

    values: Array  # (scenarios, links or nodes), of any real type
    greatest: Array  # (links or nodes,) over all scenarios
    names: list[Any] | None = None  # of the scenarios, where pandas gave them
    attributes: list[str] | None = None  # those that were listed as the scenarios

    def fingerprint(self) -> str:
        """Digest every value, whatever its type and its order in memory."""
        state = hashlib.sha256()
        for _, piece in _pieces(self.values):
            state.update(np.ascontiguousarray(piece, "<f8").data)
        return digest(str(self.values.shape), state.hexdigest())


def failures_of(things: Things, given: Any, keyword: str, row: str = "scenario") -> Failures:
    """Check `scenarios`, `node_scenarios`, or the rows of a batch. A node left out never fails."""
    attributes = list(given) if _names_columns(given) else None
    if attributes:
        given = [per_thing(things, f"the {row}", name, PROBABILITY) for name in attributes]
    values, names = _in_order(keyword, given, things, 0 if things.noun == "node" else None)
    return Failures(*_checked(keyword, values, things, row), names, attributes)


def by_name(weights: Any, failures: Failures | None) -> Any:
    """Put weights that have labels in the order of the scenarios' names, or of their numbers."""
    table = of_values("weights", weights)
    if table is None or failures is None:
        return weights
    (values,), names = table.columns.values(), failures.names or failures.attributes
    if only_counts(table) and set(names or ()) != set(table.labels or ()):
        return values
    names = names or [*range(len(failures.values))]
    return taken(values, in_order_of(names, table.labels or (), "weights"))


def with_things_across(keyword: str, frame: Any, things: Things) -> Any:
    """Return a frame or its transpose, whichever has the links or nodes as its columns."""
    sides = [along(keyword, index, np.empty(len(index))) for index in (frame.index, frame.columns)]
    down, across = (0 if only_counts(side) else labels_that_fit(side, things) for side in sides)
    if down == across > 0:
        raise InputError(
            f"both the index and the columns of {keyword} name {things.noun}s, so it fits both "
            "ways round; give the other side names of its own"
        )
    if only_counts(sides[1]) and down < things.count == len(sides[1]):
        return frame  # the scenarios' names happen to be those of a few things
    # A plain index counts only if it is the network's own, and the columns are something else.
    is_own = things.row_labels is not None and labels_that_fit(sides[0], things) >= things.count
    is_turned = down > across or (is_own and not across and not only_counts(sides[1]))
    return frame.T if is_turned else frame


def _in_order(
    keyword: str, given: Any, things: Things, default: float | None = None
) -> tuple[Any, list[Any] | None]:
    """Join a frame, or each Series or mapping of a list. Also return the scenarios' names."""
    if isinstance(given, list | tuple):
        names = [x.name if is_pandas(x, "Series") else None for x in given]
        are_named = names and None not in names and len(set(names)) == len(names)
        rows = [in_order(keyword, row, things, default) for row in given]
        return rows, names if are_named else None
    if not is_pandas(given, "DataFrame"):
        return given, None
    frame = with_things_across(keyword, given, things)
    values = frame.to_numpy()
    labelled = along(keyword, frame.columns, values.T)
    columns = rows_for(labelled, things, default is not None)
    is_moved = columns is not None and columns.tolist() != [*range(len(labelled))]
    if is_moved and frame is given and only_counts(labelled) and things.row_labels is not None:
        doubt(
            f"the columns 0, 1, ... of {keyword} may be positions, or the network's index",
            "pass its to_numpy() for positions, or a list of Series for labels",
        )
    if columns is not None:  # the last column is for those that have none
        lacking = np.full(len(values), np.nan if default is None else default)
        values = np.column_stack([values, lacking])[:, columns]
    is_plain = only_counts(along(keyword, frame.index, values))
    return values, None if is_plain else frame.index.tolist()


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


def _checked(name: str, given: Any, things: Things, row: str) -> tuple[Array, Array]:
    """Return the values as an array, and the greatest of each column."""
    count, noun = things.count, things.noun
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
                f"{name}: in {row} {first + at}, {things.describe(column)} has "
                f"{piece[at, column]:g}, which is not a probability in [0, 1]"
            )
    return values, greatest
