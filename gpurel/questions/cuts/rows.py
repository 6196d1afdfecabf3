"""The rows of a list of cut sets, in the user's own items."""

import math
from typing import NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.graphs.graph import group_by
from gpurel.native import hazard
from gpurel.native.arrays import Array, distinct, expand
from gpurel.problem.repair import Repair
from gpurel.problem.switching import Switching
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.shortfalls import Shortfalls
from gpurel.solving.cuts.listing import MOST_SETS, Listing
from gpurel.text.units import HOURS_A_YEAR

UNUSED = -1
LASTING = -1  # in place of a stage of switching, for a row whose nodes wait for the repair
SHORT = -2  # the same, where some of them have a source that is too small


class Rows(NamedTuple):
    """Each array has an entry for each row."""

    columns: Array  # (rows, most): its items, and then UNUSED
    stage: Array  # the last stage of switching in which its nodes are out, LASTING or SHORT
    source: Array  # its set in the listing or the shortfalls; or, for a wait, its item's column
    lost: Array
    log_probability: Array
    log_rate: Array  # the rate a year at which such an outage ends

    def only(self, kept: Array) -> "Rows":
        """Keep the rows that a mask or a list of positions selects."""
        return Rows._make(each[kept] for each in self)


def lasting_rows(
    found: Listing, of_item: Array, repair: Repair | None, log_p: Array, rates: Array
) -> Rows:
    """Turn sets of a system's items, whose columns are `of_item`, into rows.

    With isolators the system's items are segments. A set of them then becomes a row for each way
    to pick one failing item from each segment.
    """
    owner = np.repeat(np.arange(len(found.sizes)), found.sizes)
    columns = np.full((len(found.sizes), found.sizes.max(initial=1)), UNUSED)
    place = np.arange(len(owner)) - (np.cumsum(found.sizes) - found.sizes)[owner]
    columns[owner, place], source = of_item[found.items], np.arange(len(columns))
    return _rows(columns, source, found.lost, LASTING, repair, log_p, rates)


def with_short_rows(
    rows: Rows, found: Shortfalls, inputs: Inputs, never_served: float, rates: Array
) -> Rows:
    """Add the sets that leave a node short which no part of them affects.

    Where a set that is listed already leaves anyone short, its row is replaced.
    """
    weight, repair = inputs.weights, inputs.repair()
    owner, node, nodes = found.out.owner, found.out.entry, len(weight)
    items, is_short = found.items[owner], (found.share > 0) & (weight[node] > 0)
    alone = (items[:, 0] * nodes + node)[items[:, 1] == UNUSED]
    is_new = (items[:, 1] == UNUSED) | ~np.isin(items * nodes + node[:, None], alone).any(axis=1)
    sets, lost = distinct(owner[is_short]), np.where(found.share > 0, found.share, 1) * weight[node]
    lost = np.bincount(owner, lost, len(found.items)) + never_served
    short = _rows(found.items[sets], sets, lost, SHORT, repair, repair.log_p, rates)
    padding = (0, 0), (0, 2 - rows.columns.shape[1])
    rows = rows._replace(columns=np.pad(rows.columns, padding, constant_values=UNUSED))
    old, new = (np.sort(each.columns, axis=1) @ [len(rates) + 1, 1] for each in (rows, short))
    short = short.only(np.isin(short.source, owner[is_short & is_new]) | np.isin(new, old))
    return Rows._make(map(np.concatenate, zip(rows.only(~np.isin(old, new)), short, strict=True)))


def _rows(
    columns: Array,
    source: Array,
    lost: Array,
    stage: int,
    repair: Repair | None,
    log_p: Array,
    rates: Array,
) -> Rows:
    if repair is not None:
        columns, old = _by_members(columns, repair)
        source = source[old]
    log_rate = hazard.logs(np.append(rates, 0)[columns].sum(axis=1))
    logs = np.append(log_p, 0)[columns].sum(axis=1), log_rate
    return Rows(columns, np.full(len(source), stage), source, lost[source], *logs)


def _by_members(columns: Array, repair: Repair) -> tuple[Array, Array]:
    """Replace each segment by each of its items in turn. Also return each new row's old one."""
    count, failing = len(repair.log_p), np.flatnonzero(repair.log_p > -np.inf)
    start, order = group_by(np.append(repair.lead[failing], count), count + 1)
    members, source = np.append(failing, UNUSED)[order], np.arange(len(columns))
    if np.diff(start)[columns].prod(axis=1, dtype=float).sum() > MOST_SETS:
        raise InputError(
            f"the cut sets of the segments stand for more than {MOST_SETS:,} sets of their items; "
            "lower max_order (--max-order), or raise cutoff (--cutoff)"
        )
    for place in range(columns.shape[1]):
        row, member = expand(start, columns[:, place] % (count + 1))
        columns, source = columns[row], source[row]
        columns[:, place] = members[member]
    return columns, source


def with_waits(rows: Rows, switching: Switching, weight: Array) -> Rows:
    """Add a row for each fault and each stage of switching that ends its outage for someone."""
    parts, stages = [rows], switching.stages
    for number, hour in enumerate(switching.times[1:].tolist()):
        lost = switching.more_by_fault(stages[number], stages[number + 1], weight, summed=True)
        faults = np.flatnonzero((lost > 0) & (switching.failure > 0))
        columns = np.full((len(faults), rows.columns.shape[1]), UNUSED)
        columns[:, 0] = faults
        log_hours = np.log(np.minimum(switching.hours[faults], hour))
        logs = np.log(switching.starts[faults]) + log_hours, math.log(HOURS_A_YEAR) - log_hours
        parts.append(Rows(columns, np.full(len(faults), number), faults, lost[faults], *logs))
    return Rows._make(map(np.concatenate, zip(*parts, strict=True)))
