"""Trials or chains in which each group of 32 has the probabilities of its scenario, or row."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, kernel
from gpurel.problem.system import System
from gpurel.sampler.jobs.table import ArcTable, Varying, trial_table
from gpurel.sampler.stream import GROUP

WHOLE_DEMAND = 1 << 60
WHOLE_WORTH = 1 << 28
SQUARED_BITS = 30  # of a trial's loss times its worth, which are kept for the sum of squares
FIXED = -1  # as the column of an item that is the same in every scenario
_SAME_AMOUNT = 1e-12
_BELOW_HALF = 2.0**63 - 1024  # in fixed point; the greatest double that an int64 holds


def scenario_table(system: System, column: Array, levels: Array) -> ArcTable:
    """Build the table of a system whose vertices are in search order, for levels that rise."""
    graph, whole = system.graph, float(system.weight.sum()) or 1.0
    demand = np.maximum(np.rint(system.weight / whole * WHOLE_DEMAND), system.weight > 0)
    # A loss that equals a level but for rounding is not more than it.
    shares = np.minimum(levels / whole, 2) * (1 + _SAME_AMOUNT)
    bars = np.ceil(shares * WHOLE_DEMAND + graph.vertices * (levels > 0))
    varying = Varying(demand.astype(np.uint64), bars.astype(np.uint64), column)
    return replace(trial_table(system), varying=varying)


class Scenarios(NamedTuple):
    """Consecutive scenarios. Row s has the groups from first_group[s] to before the next."""

    # They have a row for each, and may lie on a disk. For trials they stand side by side. For
    # popping there are two, with p and with q for each column of the table.
    failures: tuple[Array, ...]
    first_group: Array  # (scenarios + 1,) int64
    worth: Array  # (scenarios,) uint32: the weight of each of its trials, up to WHOLE_WORTH
    first_number: int = 0  # by which the totals know the first row
    spare: int = 0  # chains at the end of each row's last group, which are not popped

    def bytes_a_trial(self, table: ArcTable) -> int:
        """Return how much of their thresholds a trial needs on average."""
        groups = self.first_group[-1] - self.first_group[0]
        used = np.count_nonzero(np.diff(self.first_group))
        return int(_row_bytes(table) * used / GROUP / max(groups, 1))

    def for_range(self, first: int, last: int) -> "Scenarios":
        """Return only the scenarios that these trials need."""
        low, high = self.rows_of(np.array([first, last - 1]) // GROUP).tolist()
        return self.only(low, high + 1)

    def only(self, low: int, high: int) -> "Scenarios":
        """Return the scenarios from low to before high."""
        kept = tuple(np.asarray(each[low:high]) for each in self.failures)
        groups = self.first_group[low : high + 1]
        return Scenarios(kept, groups, self.worth[low:high], self.first_number + low, self.spare)

    def spans(self, first: int, last: int) -> Array:
        """Return where the chains of each row begin and end within a range."""
        begin, end = GROUP * self.first_group[:-1], GROUP * self.first_group[1:] - self.spare
        spans: Array = np.stack([begin, np.maximum(begin, end)], axis=1).clip(first, last)
        return spans

    def rows_of(self, groups: Array) -> Array:
        """Return the scenario of each group. One beyond their own gets the nearest."""
        found = np.searchsorted(self.first_group, groups, "right") - 1
        return np.clip(found, 0, len(self.worth) - 1)

    def cuts(self, table: ArcTable, first: int, last: int, most_bytes: int) -> list[int]:
        """Return where to cut a range, so that each piece's thresholds fit in so many bytes."""
        rows = max(most_bytes // (_row_bytes(table) + 8), 1)
        inner = GROUP * self.first_group[1:-1]
        inner = inner[(first < inner) & (inner < last)]
        return [first, *np.unique(inner[rows - 1 :: rows]).tolist(), last]

    def thresholds(self, table: ArcTable) -> Array:
        """Return (scenarios, items) uint64."""
        count, column = len(self.worth), table.varying.column
        found = np.empty((count, len(column)), np.uint64)
        failures = np.concatenate([np.zeros((count, 0)), *self.failures], axis=1, dtype=float)
        _convert(np.ascontiguousarray(failures), column, table.arcs.plain, found)
        return found

    def of_arcs(self, table: ArcTable) -> Array:
        """Return the plain and the forced thresholds of popping, as (scenarios, 2, arcs) uint64."""
        found = np.empty((len(self.worth), 2, len(table.arcs.head)), np.uint64)
        p, q = self.failures
        _condition(table.arcs.start, table.arcs.column, p, q, found)
        return found


NO_SCENARIOS = Scenarios((), np.zeros(1, np.int64), np.zeros(0, np.uint32))


def _row_bytes(table: ArcTable) -> int:
    return 8 * len(table.varying.column) + 16 * len(table.arcs.forced)


@inlined
def count_loss(losses: Array, squares: Array, row: int, lost: int, worth: int) -> None:
    """Add one trial's loss to its scenario's, and to the squares."""
    weighted = ((lost >> SQUARED_BITS) + 1) * worth // WHOLE_WORTH + 1
    add_wide(losses, row, lost)
    add_wide(squares, 0, weighted * weighted)


@inlined
def add_wide(halves: Array, entry: int, term: int) -> None:
    """Add to a pair of counters, which `from_halves` joins."""
    halves[2 * entry] += term & 0xFFFFFFFF
    halves[2 * entry + 1] += term >> 32


@inlined
def _threshold(fails: float, holds: float) -> Any:
    """Return a probability in fixed point, from the smaller of it and its complement."""
    smaller: Any = np.int64(min(min(fails, holds) * 2.0**64, _BELOW_HALF))
    return np.uint64(smaller if fails <= holds else min(-smaller, -1))


@kernel
def _condition(start: Array, column: Array, p: Array, q: Array, thresholds: Array) -> None:
    """An arc is forced to survive with its chance given that it or a later one of its tail does."""
    for row in range(len(thresholds)):
        for v in range(len(start) - 1):
            later = 0.0  # the chance that one of the arcs after this one survives
            for arc in range(np.int64(start[v + 1]) - 1, np.int64(start[v]) - 1, -1):
                fails, holds = p[row, column[arc]], q[row, column[arc]]
                only_later = fails * later
                later = holds + only_later
                scale = 1 / later if later > 1e-300 else 0.0
                thresholds[row, 0, arc] = _threshold(fails, holds)
                thresholds[row, 1, arc] = _threshold(only_later * scale, holds * scale)


@kernel
def _convert(failures: Array, column: Array, fixed: Array, thresholds: Array) -> None:
    """Write each probability as a 64-bit fixed-point number, rounded down, and below 2^64."""
    for row in range(len(thresholds)):
        for item in range(len(column)):
            if column[item] == FIXED:
                thresholds[row, item] = fixed[item]
            else:
                p = failures[row, np.uint64(column[item])]
                thresholds[row, item] = np.uint64(p * 2.0**64) if p < 1 else ~np.uint64(0)
