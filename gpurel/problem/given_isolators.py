"""The keywords `isolators` and `switching_time`."""

import numpy as np

from gpurel.errors import notes
from gpurel.native.arrays import Array
from gpurel.network import Network, link_count
from gpurel.problem.isolator_tables import IsolatorRows, isolator_rows
from gpurel.problem.isolators import BREAKER, KINDS, SWITCH, VALVE, Isolators
from gpurel.text.wording import counted


def isolators_of(network: Network, given: object, switching_time: float | None) -> Isolators:
    """Read and check them."""
    rows = isolator_rows(network, given, "isolators")
    found = placed(Isolators.none(link_count(network)), timed(rows, switching_time))
    if repeats := len(rows.end) - int(found.is_there.sum()):
        notes.warning(
            "merged %s on the same end as another: an open one counts, or else the quickest",
            counted(repeats, "isolator"),
        )
    has_times = switching_time is not None or np.nan_to_num(rows.hours).any()
    if found.are_valves and has_times and len(rows.end):
        notes.warning("valves alone have no stage of switching, so their times are not used")
    if ties := int(np.count_nonzero(found.is_open & found.are_valves)):
        notes.warning(
            "taken as ties, which let supply through as soon as it is needed: %s marked as open",
            counted(ties, "valve"),
        )
    return found


def timed(
    rows: IsolatorRows, switching_time: float | None, beside_switches: bool = False
) -> IsolatorRows:
    """Give every row its hours. A breaker or a fuse that is closed acts at once."""
    hours = np.where(
        np.isnan(rows.hours), np.nan if switching_time is None else switching_time, rows.hours
    )
    hours[(rows.kind >= BREAKER) & ~rows.is_open] = 0
    has_switching = beside_switches or bool(np.any(rows.kind > VALVE))
    needs_time = (rows.kind == SWITCH) | (rows.is_open & has_switching)
    if (lacking := np.flatnonzero(np.isnan(hours) & needs_time)).size:
        row = int(lacking[0])
        raise rows.error(
            f"this {'tie' if rows.is_open[row] else KINDS[rows.kind[row]]} has no time; give its "
            "hours, or switching_time (--switching-time)",
            row,
        )
    if count := int(np.isnan(hours).sum()) * has_switching:
        notes.warning("taken to be shut at once, having no time: %s", counted(count, "valve"))
    return rows._replace(hours=np.nan_to_num(hours))


def placed(
    isolators: Isolators, rows: IsolatorRows, sites: Array | slice = slice(None)
) -> Isolators:
    """Put the isolators of some sites on their ends, in place of any that are there."""
    row, end = rows.row[sites], rows.end[sites]
    is_open = rows.is_open[row]
    # Of several on one end, a tie closes with the slowest; else the quickest acts.
    order = np.lexsort((-rows.kind[row], np.where(is_open, -1, 1) * rows.hours[row], ~is_open))
    first = order[np.unique(end[order], return_index=True)[1]]
    found = Isolators._make(each.copy() for each in isolators)
    for array, values in zip(found, (rows.kind, rows.is_open, rows.hours), strict=True):
        array.flat[end[first]] = values[row[first]]
    return found
