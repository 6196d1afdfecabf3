"""The rows of a list of cut sets, in the user's own items."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.graphs.graph import group_by
from gpurel.native import hazard
from gpurel.native.arrays import NONE, Array, distinct, expand
from gpurel.problem.repair import Repair
from gpurel.problem.stranding import Pairs
from gpurel.problem.switching import Stage, Switching
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.short_sets import ShortSets, keys_of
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


class RowsOut:
    """Who each row cuts off, by positions in the network. `places` are as `places_of` has them."""

    def __init__(
        self,
        rows: Rows,
        found: Listing,
        places: Array,
        nodes: int,
        short: tuple[Pairs, Array] | None,
        stages: list[Stage],
    ) -> None:
        self._stage, self._source = rows.stage, rows.source
        self._short, self._stages = short, stages
        # The search gives each set some runs of places. They become runs of these nodes.
        by_place = np.argsort(places, kind="stable")
        self._nodes, places = by_place % nodes, places[by_place]
        self._runs = np.searchsorted(places, found.runs).astype(np.int32)
        self._first_run = np.append(0, np.cumsum(found.run_counts))
        self.always = self._nodes[places == NONE]  # the nodes that are never served

    def by(self, row: int) -> Array:
        """Return the nodes that one row cuts off, in order."""
        stage, source = self._stage[row], self._source[row]
        if stage == SHORT and self._short is not None:
            return np.union1d(self.always, self._short[0].under(np.array([source]))[1])
        if stage == LASTING:
            runs = self._runs[self._first_run[source] : self._first_run[source + 1]].tolist()
            return np.sort(np.concatenate([self.always, *(self._nodes[a:b] for a, b in runs)]))
        now, then = (each.nodes_out(each.group[source]) for each in self._stages[stage : stage + 2])
        return np.intersect1d(np.setdiff1d(now, then), self._stages[0].order)

    def shares(self, row: int, nodes: Array) -> Array:
        """Return the share of its demand that each node loses, given the nodes from `by`."""
        found = np.ones(len(nodes))
        if self._stage[row] == SHORT and self._short is not None:
            (out, shares), source = self._short, self._source[row]
            own = slice(out.start[source], out.start[source + 1])
            found[np.searchsorted(nodes, out.entry[own])] = np.abs(shares[own])
        return found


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
    return _rows(columns, source, found.lost, repair, log_p, rates)


def with_short_rows(rows: Rows, found: ShortSets, inputs: Inputs, rates: Array) -> Rows:
    """Add the sets that leave a node short which no part of them affects.

    Where a set that is listed already leaves anyone short, its row is replaced.
    """
    weight, repair, (out, shares) = inputs.weights, inputs.repair(), found.affected()
    is_short = (shares > 0) & (weight[out.entry] > 0)
    lost = np.bincount(out.owner, np.abs(shares) * weight[out.entry], len(found.items))
    sets = distinct(out.owner[is_short])
    short = _rows(found.items[sets], sets, lost, repair, repair.log_p, rates)
    short.stage[:] = SHORT
    padding = (0, 0), (0, found.items.shape[1] - rows.columns.shape[1])
    rows = rows._replace(columns=np.pad(rows.columns, padding, constant_values=UNUSED))
    old, new = (keys_of(each.columns, len(rates)) for each in (rows, short))
    short = short.only(np.isin(short.source, _least(found, out, is_short)) | np.isin(new, old))
    return Rows._make(map(np.concatenate, zip(rows.only(~np.isin(old, new)), short, strict=True)))


def _least(found: ShortSets, out: Pairs, is_short: Array) -> Array:
    """Return the sets that leave some node short which is not `out` with any part of them."""
    columns, nodes = len(found.failure), len(found.islands.is_root)
    keys, entries = keys_of(found.items, columns), np.sort(out.owner * nodes + out.entry)
    owner, node = out.owner[is_short], out.entry[is_short]
    for kept in itertools.product([False, True], repeat=found.items.shape[1]):
        parts = keys_of(np.where(kept, found.items, UNUSED), columns)
        at = np.searchsorted(keys, parts)
        wanted = np.where((parts < keys) & (keys[at] == parts), at, -1)[owner] * nodes + node
        is_new = entries[np.searchsorted(entries, wanted)] != wanted
        owner, node = owner[is_new], node[is_new]
    return owner


def _rows(
    columns: Array, source: Array, lost: Array, repair: Repair | None, log_p: Array, rates: Array
) -> Rows:
    if repair is not None:
        columns, old = _by_members(columns, repair)
        source = source[old]
    log_rate = hazard.logs(np.append(rates, 0)[columns].sum(axis=1))
    logs = np.append(log_p, 0)[columns].sum(axis=1), log_rate
    return Rows(columns, np.full(len(source), LASTING), source, lost[source], *logs)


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


def with_waits(rows: Rows, switching: Switching, stages: list[Stage], weight: Array) -> Rows:
    """Add a row for each fault and each stage of switching that ends its outage for someone."""
    parts = [rows]
    for number in range(len(stages) - 1):
        lost = switching.more_by_fault(stages[number], stages[number + 1], weight, summed=True)
        faults = np.flatnonzero((lost > 0) & (switching.failure > 0))
        columns = np.full((len(faults), rows.columns.shape[1]), UNUSED)
        columns[:, 0] = faults
        log_hours = np.log(np.minimum(switching.hours, switching.hour(number + 1))[faults])
        logs = np.log(switching.starts[faults]) + log_hours, math.log(HOURS_A_YEAR) - log_hours
        parts.append(Rows(columns, np.full(len(faults), number), faults, lost[faults], *logs))
    return Rows._make(map(np.concatenate, zip(*parts, strict=True)))
