"""The keywords `isolators` and `switching_time`."""

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import notes
from gpurel.native.arrays import Array
from gpurel.network import Network, link_count
from gpurel.problem.isolator_columns import kind_of
from gpurel.problem.isolator_tables import IsolatorRows, isolator_rows
from gpurel.problem.isolators import BREAKER, KINDS, SWITCH, VALVE, Isolators
from gpurel.text.wording import counted


def isolators_of(network: Network, given: object, switching_time: float | None) -> Isolators:
    """Read and check them."""
    # A switch that takes no time is as good as a breaker.
    rows = isolator_rows(network, given, "isolators", kinds_matter=switching_time != 0)
    found = placed(Isolators.none(link_count(network)), timed(rows, switching_time))
    if repeats := len(rows.end) - int(found.is_there.sum()):
        notes.info(
            "merged %s on the same end as another: an open one counts, or else the quickest",
            counted(repeats, "isolator"),
        )
    has_times = switching_time or np.nan_to_num(rows.hours).any()
    if found.are_valves and has_times and len(rows.end):
        cause = "the isolators are all valves, which have no stage of switching, so no time is used"
        if rows.columns and all(kind_of(cells[0]) is None for cells in rows.columns.values()):
            doubt(cause, "say in a column kind which are switches, breakers and fuses")
        else:
            notes.info(cause)
    if ties := int(np.count_nonzero(found.is_open & found.are_valves)):
        notes.info(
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
            "hours or switching_time (--switching-time), or let each link fail alone with "
            "isolators=False (--no-isolators)",
            row,
        )
    if count := int(np.isnan(hours).sum()) * has_switching:
        notes.info("taken to be shut at once, having no time: %s", counted(count, "valve"))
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
    for array, values in zip(found[:3], (rows.kind, rows.is_open, rows.hours), strict=True):
        array.flat[end[first]] = values[row[first]]
    return found._replace(bundled=np.concatenate([isolators.bundled, rows.bundled]))
