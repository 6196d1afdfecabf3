"""The one place where users' probabilities are checked, in whatever units they come."""

from collections import Counter
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.native.arrays import Array
from gpurel.network import Network, describe_edge, link_count, origin_of
from gpurel.tables.things import Links
from gpurel.tables.units import length_factor, rate_factor
from gpurel.tables.values import (
    AMOUNT,
    PROBABILITY,
    TIME,
    edge_entries,
    one_number,
    per_edge,
    unit_of,
)
from gpurel.text.kinds import is_empty, is_sized
from gpurel.text.units import HOURS_A_YEAR
from gpurel.text.wording import counted, listed

_KINDS = {x: x for x in ("pump", "valve", "pipe", "converter", "line", "switch", "transformer")}
_KINDS |= {"dcline": "DC line", "trafo": "transformer", "trafo3w": "transformer winding"}


def edge_values(
    network: Network,
    failure: Any,
    survival: Any,
    *,
    mttr: Any = None,
    mtbf: Any = None,
    failure_rate: Any = None,
    length: Any = None,
    fixed_rate: Any = None,
) -> tuple[str, Array]:
    """Return "failure" or "survival", whichever keeps more digits, and its value for each edge."""
    has_probability = failure is not None or survival is not None
    if mtbf is not None or failure_rate is not None or (mttr is not None and not has_probability):
        if has_probability:
            raise InputError("give either failure or survival, or mttr with a rate, not both")
        return "failure", _share_of_time_down(network, mttr, mtbf, failure_rate, length, fixed_rate)
    lengths = lengths_for_probabilities(network, length, fixed_rate)
    if failure is None and survival is None:
        survival = origin_of(network).survival
    hint = f"; the edge attributes (columns) are {listed(network.attributes, 30)}"
    name, given = the_one_given(failure, survival, hint * bool(network.attributes))
    values = per_edge(network, name, given, PROBABILITY, None if lengths is None else lengths == 0)
    if lengths is not None:
        links = Links(network)
        lengths = lengths * length_factor(unit_of(links, given), unit_of(links, length))
    return name, over_lengths(name, values, lengths)


def lengths_for_probabilities(network: Network, length: Any, fixed_rate: Any) -> Array | None:
    """Return any lengths. Beside probabilities, `fixed_rate` can only say that a link is sure."""
    if fixed_rate is not None and _fixed_rates(network, fixed_rate).any():
        raise InputError(
            "a fixed_rate above 0 goes with the hours to repair (mttr=, --mttr), and with rates "
            "(failure_rate=, --failure-rate) in place of probabilities"
        )
    return None if length is None else link_lengths(network, length, fixed_rate)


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


def link_lengths(network: Network, given: Any, fixed_rate: Any) -> Array:
    """Return each link's length. Without `fixed_rate`, a link that has none is an error."""
    excused = _empty_cells(network, "length", given)
    if fixed_rate is not None:
        pointlike = origin_of(network).pointlike
        excused &= (_fixed_rates(network, fixed_rate) > 0) | (pointlike is not None and pointlike)
    lengths = per_edge(network, "length", given, AMOUNT, excused)
    if fixed_rate is None and not lengths.all():
        raise InputError(
            f"{describe_edge(network, int(lengths.argmin()))}: its length is missing or 0, so it "
            f"would never fail. That is so for {links_by_kind(network, lengths == 0)}; give their "
            "failures a year (fixed_rate=, --fixed-rate RATE), or 0 if they never fail"
        )
    return lengths


def sure_for_want_of_length(network: Network, length: Any, fixed_rate: Any) -> Array:
    """Return which links have neither a length nor a fixed rate."""
    lengths = link_lengths(network, length, fixed_rate)
    found: Array = lengths + _fixed_rates(network, fixed_rate) == 0
    return found


def _fixed_rates(network: Network, given: Any) -> Array:
    """Return failures a year. An empty cell is 0."""
    if given is None:
        return np.zeros(link_count(network))
    is_empty_cell = _empty_cells(network, "fixed_rate", given)
    factor = rate_factor(unit_of(Links(network), given), None) if isinstance(given, str) else 1
    return factor * per_edge(network, "fixed_rate", given, AMOUNT, is_empty_cell)


def _empty_cells(network: Network, name: str, given: Any) -> Array:
    """Return for each link whether a keyword's column, sequence or mapping leaves it empty."""
    if not is_sized(given):
        return np.full(link_count(network), given is None)
    entries = edge_entries(network, name, given)
    if isinstance(entries, np.ndarray) and entries.ndim == 1 and entries.dtype.kind in "fiu":
        found: Array = np.isnan(np.ma.filled(entries.astype(float), np.nan))
        return found
    return np.array([*map(is_empty, entries)], bool)


def links_by_kind(network: Network, is_counted: Array) -> str:
    """Count some links, as "2 pumps and 1 valve" where their kinds are known."""
    links, kinds = counted(int(is_counted.sum()), "link"), network.attributes.get("kind")
    counts = Counter(() if kinds is None else map(str, kinds[is_counted].tolist()))
    if not counts.keys() <= _KINDS.keys():
        return f"{links} (of the kind {listed(counts, 5)})"
    if not counts:
        return links
    *others, last = (counted(n, _KINDS[kind]) for kind, n in counts.most_common())
    return f"{', '.join(others)} and {last}" if others else last


def _share_of_time_down(
    network: Network, mttr: Any, mtbf: Any, failure_rate: Any, length: Any, fixed_rate: Any
) -> Array:
    """Return mttr / (mtbf + mttr), for the rate failure_rate * length + fixed_rate."""
    if mttr is None:
        raise InputError("a rate of failures needs the mean hours to repair too (mttr=, --mttr)")
    if mtbf is None and failure_rate is None and fixed_rate is not None and length is None:
        failure_rate = 0
    if (mtbf is None) == (failure_rate is None):
        raise InputError(
            "a repair time (mttr) needs exactly one of the hours between failures (mtbf=, --mtbf) "
            "and the failures a year (failure_rate=, --failure-rate)"
        )
    fixed = _fixed_rates(network, fixed_rate)
    lengths = np.ones(len(fixed)) if length is None else link_lengths(network, length, fixed_rate)
    is_sure = lengths + fixed == 0
    # A fixed rate of its own excuses a link from the other rate. One of 0 for all links does not.
    has_fixed = (
        ~_empty_cells(network, "fixed_rate", fixed_rate) if is_sized(fixed_rate) else fixed > 0
    )
    excused, hours = (lengths == 0) | has_fixed, per_edge(network, "mttr", mttr, AMOUNT, is_sure)
    with np.errstate(invalid="ignore", over="ignore"):
        if mtbf is None:
            factor = 1.0
            if isinstance(failure_rate, str):
                of_lengths = None if length is None else unit_of(Links(network), length)
                factor = rate_factor(unit_of(Links(network), failure_rate), of_lengths)
            rates = per_edge(network, "failure_rate", failure_rate, AMOUNT, excused)
            down, up = hours * lengths * rates * factor, np.full(len(fixed), float(HOURS_A_YEAR))
        else:
            up = per_edge(network, "mtbf", mtbf, TIME, excused)
            has_no_rate = (lengths == 0) | (up == np.inf) | _empty_cells(network, "mtbf", mtbf)
            down, up = hours * lengths * ~has_no_rate, np.where(has_no_rate, HOURS_A_YEAR, up)
        down = down + hours * fixed * (up / HOURS_A_YEAR)
        shares: Array = down / (up + down)
    if np.isnan(shares).any():
        edge = describe_edge(network, int(np.isnan(shares).argmax()))
        raise InputError(f"{edge}: its times give no probability, being both 0 or too large")
    return shares
