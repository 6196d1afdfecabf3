"""`ScenarioJob`: direct trials in which each group of 32 has the probabilities of its scenario."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from gpurel.backends.sums import HISTOGRAM, Series
from gpurel.backends.table import ArcTable, trial_table
from gpurel.model.graph import adjacency, digest, incoming
from gpurel.model.system import System
from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.native.stream import GROUP

if TYPE_CHECKING:
    from gpurel.backends.protocol import Backend, Outcome, Stop

WHOLE_DEMAND = 1 << 60
WHOLE_WORTH = 1 << 28
SQUARED_BITS = 30  # of a trial's loss times its worth, which are kept for the sum of squares
FIXED = -1  # as the column of an item that is the same in every scenario
_SAME_AMOUNT = 1e-12

BY_LEVEL, BY_SCENARIO = Series("level "), Series("scenario ")


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """What all scenarios share. A trial's loss is counted in parts of WHOLE_DEMAND."""

    trials: ArcTable
    outward: tuple[Array, Array, Array]  # as `in_start`, `in_arc` and `in_tail`, for the arcs out
    column: Array  # (items,) int64: where a scenario gives the item's probability, or FIXED
    demand: Array  # (vertices,) uint64
    levels: Array  # (levels,) uint64, rising

    @cached_property
    def fingerprint(self) -> str:
        """Equal for tables that give the same bits."""
        return digest(self.trials.fingerprint, self.column, self.demand, self.levels)

    @cached_property
    def layout(self) -> str:
        """The same without what depends on the machine's rounding."""
        return digest(self.trials.layout, self.column)


def scenario_table(system: System, column: Array, levels: Array) -> ScenarioTable:
    """Build the table of a system whose vertices are in search order, for levels that rise."""
    graph, whole = system.graph, float(system.weight.sum()) or 1.0
    demand = np.maximum(np.rint(system.weight / whole * WHOLE_DEMAND), system.weight > 0)
    # A loss that equals a level but for rounding is not more than it.
    shares = np.minimum(levels / whole, 2) * (1 + _SAME_AMOUNT)
    bars = np.ceil(shares * WHOLE_DEMAND + graph.vertices * (levels > 0))
    links = (incoming if system.directed else adjacency)(graph.vertices, graph.ends[:, ::-1])
    outward = (
        links.start.astype(np.uint32),
        links.edge.astype(np.uint32),
        links.neighbor.astype(np.uint32),
    )
    return ScenarioTable(
        trial_table(system), outward, column, demand.astype(np.uint64), bars.astype(np.uint64)
    )


class Scenarios(NamedTuple):
    """Consecutive scenarios. Row s has the groups from first_group[s] to before the next."""

    failures: tuple[Array, ...]  # side by side, they have a row for each; they may lie on a disk
    first_group: Array  # (scenarios + 1,) int64
    worth: Array  # (scenarios,) uint32: the weight of each of its trials, up to WHOLE_WORTH
    first_number: int = 0  # by which the sums know the first row


@dataclass(frozen=True)
class ScenarioJob:
    """Its sums are each scenario's loss, and these, for which each trial counts by its worth.

    They are each vertex's outages, the trials that pass just so many levels, and "squares".
    """

    table: ScenarioTable
    scenarios: Scenarios
    key: int = 0
    on_backend: ClassVar[bool] = True

    @property
    def size(self) -> int:
        """About how many steps a trial takes at the least."""
        return len(self.table.trials.arcs.in_arc) + 1

    @property
    def row_bytes(self) -> int:
        """How much of the scenarios a trial needs on average, which bounds a range as rows do."""
        groups = self.scenarios.first_group
        return int(
            8 * len(self.table.column) * (len(groups) - 1) / GROUP / (groups[-1] - groups[0])
        )

    @property
    def bins(self) -> int:
        """The length of the counts that `sums_of` takes."""
        return (
            self.table.trials.vertices + len(self.table.levels) + 3 + 2 * len(self.scenarios.worth)
        )

    def compute(self, backend: "Backend", first: int, last: int, stop: "Stop") -> "Outcome":
        """Run trials first to last - 1."""
        return backend.run(self, first, last, stop)

    def for_range(self, first: int, last: int) -> "ScenarioJob":
        """Return the job with only the scenarios that these trials need."""
        failures, first_group, worth, number = self.scenarios
        low, high = self.rows_of(np.array([first, last - 1]) // GROUP).tolist()
        rows = slice(low, high + 1)
        kept = tuple(np.asarray(each[rows]) for each in failures)
        return replace(
            self, scenarios=Scenarios(kept, first_group[low : high + 2], worth[rows], number + low)
        )

    def rows_of(self, groups: Array) -> Array:
        """Return the scenario of each group. One beyond the job's own gets the nearest."""
        first_group = self.scenarios.first_group
        return np.clip(np.searchsorted(first_group, groups, "right") - 1, 0, len(first_group) - 2)

    def cuts(self, first: int, last: int, most_bytes: int) -> list[int]:
        """Return where to cut a range, so that each piece's thresholds fit in so many bytes."""
        rows = max(most_bytes // (8 * len(self.table.column) + 8), 1)
        inner = self.for_range(first, last).scenarios.first_group[rows:-1:rows]
        return [first, *(GROUP * inner).tolist(), last]

    def thresholds(self) -> Array:
        """Return (scenarios, items) uint64."""
        count = len(self.scenarios.worth)
        found = np.empty((count, len(self.table.column)), np.uint64)
        failures = np.concatenate(
            [np.zeros((count, 0)), *self.scenarios.failures], axis=1, dtype=float
        )
        _convert(
            np.ascontiguousarray(failures), self.table.column, self.table.trials.arcs.plain, found
        )
        return found

    def sums_of(self, counts: Array) -> Counter[str]:
        """Name the counts: of the vertices, the squares, the levels and the scenarios, in order.

        The squares and each scenario's loss have two counts, for their low 32 bits and the rest.
        """
        vertices, levels = self.table.trials.vertices, len(self.table.levels) + 1
        outages, squares, passed, losses = np.split(counts, np.cumsum([vertices, 2, levels]))
        sums = Counter(squares=int(squares[0]) + (int(squares[1]) << 32))
        sums.update(HISTOGRAM.of_array(outages) | BY_LEVEL.of_array(passed))
        halves = enumerate(losses.reshape(-1, 2).tolist(), start=self.scenarios.first_number)
        sums.update(BY_SCENARIO.sums((row, low + (high << 32)) for row, (low, high) in halves))
        return +sums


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
