"""The one place where users' probabilities are checked, in whatever units they come."""

from collections import Counter
from typing import Any

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.native.arrays import Array
from gpurel.network import Network, describe_edge, origin_of
from gpurel.tables.things import Links
from gpurel.tables.units import rate_factor
from gpurel.tables.values import (
    AMOUNT,
    PROBABILITY,
    TIME,
    Values,
    columns_hint,
    one_number,
    per_edge,
    unit_of,
)
from gpurel.text.units import HOURS_A_YEAR
from gpurel.text.wording import counted, quoted

Probabilities = Values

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
    lengths = None if length is None else link_lengths(network, length)
    has_probability = failure is not None or survival is not None
    if mtbf is not None or failure_rate is not None or (mttr is not None and not has_probability):
        if has_probability:
            raise InputError("give either failure or survival, or mttr with a rate, not both")
        factor = 1.0
        if isinstance(failure_rate, str):
            of_lengths = None if length is None else unit_of(Links(network), length)
            factor = rate_factor(unit_of(Links(network), failure_rate), of_lengths)
        return "failure", _share_of_time_down(network, mttr, mtbf, failure_rate, lengths, factor)
    if failure is None and survival is None:
        survival = origin_of(network).survival
    name, given = the_one_given(failure, survival, columns_hint(network))
    values = per_edge(network, name, given, PROBABILITY, None if lengths is None else lengths == 0)
    return name, over_lengths(name, values, lengths)


def over_lengths(name: str, values: Array, lengths: Array | None) -> Array:
    """Turn probabilities for one unit of length into those of whole links, if there are lengths."""
    if lengths is None:
        return values
    log_q = lengths * np.where(lengths > 0, logs_of(name, values)[1], 0)
    whole: Array = -np.expm1(log_q) if name == "failure" else np.exp(log_q)
    return whole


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


def link_lengths(network: Network, given: Any) -> Array:
    """Each edge's length. It is 0 where the file's format gives that kind of link none."""
    if not isinstance(given, str):
        return per_edge(network, "length", given, AMOUNT)
    lengths = per_edge(network, "length", given, AMOUNT, origin_of(network).pointlike)
    if (unit := unit_of(Links(network), given)).kilometres is not None:
        is_straight = origin_of(network).straight_lengths and unit.column == "length_km"
        notes.warning(
            "the lengths in %s are in %s%s",
            quoted(unit.column),
            unit.length_in_words(),
            ", in a straight line between each link's ends" * is_straight
            + "; --length length_km has them in kilometres"
            * (unit.kilometres != 1 and "length_km" in network.attributes),
        )
    if not lengths.all():
        notes.warning(
            "taken never to fail, since such a link has no length: %s. To give them a rate, pass "
            "one for each link, as failure_rate= or as a column for --failure-rate, and leave "
            "out the length; docs/guide.md has an example",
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
    network: Network, mttr: Any, mtbf: Any, failure_rate: Any, lengths: Array | None, factor: float
) -> Array:
    """mttr / (mtbf + mttr). A link with no length needs no figures."""
    if mttr is None:
        raise InputError("a rate of failures needs the mean hours to repair too (mttr=, --mttr)")
    if (mtbf is None) == (failure_rate is None):
        raise InputError(
            "a repair time (mttr) needs exactly one of the hours between failures (mtbf=, --mtbf) "
            "and the failures a year (failure_rate=, --failure-rate)"
        )
    excused = None if lengths is None else lengths == 0
    down = per_edge(network, "mttr", mttr, AMOUNT, excused) * (1 if lengths is None else lengths)
    if mtbf is None:
        down = down * per_edge(network, "failure_rate", failure_rate, AMOUNT, excused) * factor
    up = HOURS_A_YEAR if mtbf is None else per_edge(network, "mtbf", mtbf, TIME, excused)
    with np.errstate(invalid="ignore"):
        shares: Array = np.where(False if excused is None else excused, 0, down / (up + down))
    if np.isnan(shares).any():
        edge = describe_edge(network, int(np.isnan(shares).argmax()))
        raise InputError(f"{edge}: its times give no probability, being both 0 or too large")
    return shares
