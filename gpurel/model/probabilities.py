"""The one place where users' probabilities are checked, in whatever units they come."""

from collections import Counter
from typing import Any

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.model.values import (
    AMOUNT,
    PROBABILITY,
    TIME,
    Values,
    columns_hint,
    edge_entries,
    one_number,
    per_edge,
)
from gpurel.native.arrays import Array
from gpurel.network import Network, describe_edge
from gpurel.text.wording import counted, quoted

Probabilities = Values

HOURS_A_YEAR = 8760

_KINDS = {
    "pump": ("pump", "pumps"),
    "valve": ("valve", "valves"),
    "line": ("line", "lines"),
    "switch": ("switch", "switches"),
    "trafo": ("transformer", "transformers"),
    "transformer": ("transformer", "transformers"),
    "trafo3w": ("transformer's winding", "transformers' windings"),
}


def edge_values(
    network: Network,
    failure: Any,
    survival: Any,
    *,
    mttr: Any = None,
    mtbf: Any = None,
    failure_rate: Any = None,
    length: Any = None,
) -> tuple[str, Array]:
    """Return "failure" or "survival", whichever keeps more digits, and its value for each edge."""
    lengths = None if length is None else _lengths(network, length)
    has_probability = failure is not None or survival is not None
    if mtbf is not None or failure_rate is not None or (mttr is not None and not has_probability):
        if has_probability:
            raise InputError("give either failure or survival, or mttr with a rate, not both")
        return "failure", _share_of_time_down(network, mttr, mtbf, failure_rate, lengths)
    if failure is None and survival is None:
        survival = network._origin.survival
    name, given = the_one_given(failure, survival, columns_hint(network))
    values = per_edge(network, name, given, PROBABILITY)
    if lengths is None:
        return name, values
    log_q = lengths * np.where(lengths > 0, logs_of(name, values)[1], 0)
    return name, -np.expm1(log_q) if name == "failure" else np.exp(log_q)


def logs_of(name: str, values: Array) -> tuple[Array, Array]:
    """Return ln p and ln q, where p is the probability of failing."""
    with np.errstate(divide="ignore"):
        logs = np.log(values), np.log1p(-values)
    return logs if name.endswith("failure") else (logs[1], logs[0])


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
    return one_number(name, value, PROBABILITY)


def _lengths(network: Network, given: Any) -> Array:
    """Each edge's length. It is 0 where the file's format gives that kind of link none."""
    if not isinstance(given, str):
        return per_edge(network, "length", given, AMOUNT)
    entries, pointlike = edge_entries(network, "length", given), network._origin.pointlike
    if pointlike is not None and entries.dtype == object:
        has_none = pointlike & np.array([entry is None for entry in entries], bool)
        entries = np.where(has_none, 0, entries)
    lengths = per_edge(network, f"length {quoted(given)}", entries, AMOUNT)
    if not lengths.all():
        notes.warning(
            "taken never to fail, for want of a length: %s. To give them a rate, pass one for each "
            "link, as failure_rate= or as a column for --failure-rate, and leave out the length; "
            "docs/guide.md has an example",
            _by_kind(network, lengths == 0),
        )
    return lengths


def _by_kind(network: Network, is_counted: Array) -> str:
    """'3 links (2 pumps, 1 valve)'."""
    links, kinds = counted(int(is_counted.sum()), "link"), network.attributes.get("kind")
    counts = Counter(() if kinds is None else map(str, kinds[is_counted].tolist()))
    named = [counted(n, *_KINDS[kind]) for kind, n in counts.most_common() if kind in _KINDS]
    return f"{links} ({', '.join(named)})" if named else links


def _share_of_time_down(
    network: Network, mttr: Any, mtbf: Any, failure_rate: Any, lengths: Array | None
) -> Array:
    """mttr / (mtbf + mttr)."""
    if mttr is None:
        raise InputError("a rate of failures needs the mean hours to repair too (mttr=, --mttr)")
    if (mtbf is None) == (failure_rate is None):
        raise InputError(
            "a repair time (mttr) needs exactly one of the hours between failures (mtbf=, --mtbf) "
            "and the failures a year (failure_rate=, --failure-rate)"
        )
    down = per_edge(network, "mttr", mttr, AMOUNT) * (1 if lengths is None else lengths)
    if mtbf is None:
        down = down * per_edge(network, "failure_rate", failure_rate, AMOUNT)
    up = HOURS_A_YEAR if mtbf is None else per_edge(network, "mtbf", mtbf, TIME)
    with np.errstate(invalid="ignore"):
        shares: Array = down / (up + down)
    if np.isnan(shares).any():
        edge = describe_edge(network, int(np.isnan(shares).argmax()))
        raise InputError(f"{edge}: its times give no probability, being both 0 or too large")
    return shares
