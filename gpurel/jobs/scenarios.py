"""Direct trials in which each group of 32 has the probabilities of its scenario."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpurel.jobs.table import ArcTable, Varying, trial_table
from gpurel.model.graph import adjacency, incoming
from gpurel.model.system import System
from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.native.stream import GROUP

WHOLE_DEMAND = 1 << 60
WHOLE_WORTH = 1 << 28
SQUARED_BITS = 30  # of a trial's loss times its worth, which are kept for the sum of squares
FIXED = -1  # as the column of an item that is the same in every scenario
_SAME_AMOUNT = 1e-12


def scenario_table(system: System, column: Array, levels: Array) -> ArcTable:
    """Build the table of a system whose vertices are in search order, for levels that rise."""
    graph, whole = system.graph, float(system.weight.sum()) or 1.0
    demand = np.maximum(np.rint(system.weight / whole * WHOLE_DEMAND), system.weight > 0)
    # A loss that equals a level but for rounding is not more than it.
    shares = np.minimum(levels / whole, 2) * (1 + _SAME_AMOUNT)
    bars = np.ceil(shares * WHOLE_DEMAND + graph.vertices * (levels > 0))
    links = (incoming if system.directed else adjacency)(graph.vertices, graph.ends[:, ::-1])
    outward = (each.astype(np.uint32) for each in (links.start, links.edge, links.neighbor))
    varying = Varying._make([*outward, demand.astype(np.uint64), bars.astype(np.uint64), column])
    return replace(trial_table(system), varying=varying)


class Scenarios(NamedTuple):
    """Consecutive scenarios. Row s has the groups from first_group[s] to before the next."""

    failures: tuple[Array, ...]  # side by side, they have a row for each; they may lie on a disk
    first_group: Array  # (scenarios + 1,) int64
    worth: Array  # (scenarios,) uint32: the weight of each of its trials, up to WHOLE_WORTH
    first_number: int = 0  # by which the totals know the first row

    def bytes_a_trial(self, table: ArcTable) -> int:
        """Return how much of their thresholds a trial needs on average."""
        groups = self.first_group[-1] - self.first_group[0]
        return int(8 * len(table.varying.column) * len(self.worth) / GROUP / groups)

    def for_range(self, first: int, last: int) -> "Scenarios":
        """Return only the scenarios that these trials need."""
        low, high = self.rows_of(np.array([first, last - 1]) // GROUP).tolist()
        rows = slice(low, high + 1)
        kept = tuple(np.asarray(each[rows]) for each in self.failures)
        groups = self.first_group[low : high + 2]
        return Scenarios(kept, groups, self.worth[rows], self.first_number + low)

    def rows_of(self, groups: Array) -> Array:
        """Return the scenario of each group. One beyond their own gets the nearest."""
        found = np.searchsorted(self.first_group, groups, "right") - 1
        return np.clip(found, 0, len(self.worth) - 1)

    def cuts(self, table: ArcTable, first: int, last: int, most_bytes: int) -> list[int]:
        """Return where to cut a range, so that each piece's thresholds fit in so many bytes."""
        rows = max(most_bytes // (8 * len(table.varying.column) + 8), 1)
        inner = GROUP * self.first_group[1:-1]
        inner = inner[(first < inner) & (inner < last)]
        return [first, *inner[rows - 1 :: rows].tolist(), last]

    def thresholds(self, table: ArcTable) -> Array:
        """Return (scenarios, items) uint64."""
        count, column = len(self.worth), table.varying.column
        found = np.empty((count, len(column)), np.uint64)
        failures = np.concatenate([np.zeros((count, 0)), *self.failures], axis=1, dtype=float)
        _convert(np.ascontiguousarray(failures), column, table.arcs.plain, found)
        return found


NO_SCENARIOS = Scenarios((), np.zeros(1, np.int64), np.zeros(0, np.uint32))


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
