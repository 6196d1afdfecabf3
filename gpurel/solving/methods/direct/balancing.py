"""Trials in which each island gets only what its sources can give."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gpurel.graphs.graph import digest
from gpurel.native.arrays import Array
from gpurel.problem.islands import CUT_OFF, Islands, Pairs
from gpurel.problem.system import System
from gpurel.runs.jobs import SampleJob
from gpurel.sampler.jobs.scenarios import FIXED, SQUARED_BITS, WHOLE_DEMAND, WHOLE_WORTH, Scenarios
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.protocol import Stop
from gpurel.sampler.stream import GROUP

_ENTRIES = 1 << 20  # trials times nodes or items, in one pass
_STEPS = 10  # for each of those
_HALF = 30  # bits; losses are summed in two halves, so that no sum overflows
_SAME_AMOUNT = 1 + 1e-12  # a loss that equals a level but for rounding is not more than it


@dataclass(frozen=True, eq=False)
class Balance:
    """The network, its items that can fail, and what is asked of the loss."""

    islands: Islands
    items: Array  # their columns
    failure: Array  # (items,) where no scenario gives it
    column: Array  # (items,) where the scenarios give it, or FIXED
    demand: Array  # (nodes,)
    levels: Array

    @staticmethod
    def of(
        islands: Islands, system: System, column: Array, demand: Array, levels: Array
    ) -> "Balance":
        """Take the items from the system, in which `column` has an entry for each."""
        items, first = np.unique(system.columns, return_index=True)
        failure = np.exp(system.log_p[first])
        kept = failure > 0
        return Balance(islands, items[kept], failure[kept], column[first][kept], demand, levels)

    @property
    def size(self) -> int:
        """About how many steps a trial takes."""
        return _STEPS * (len(self.items) + len(self.demand))

    @cached_property
    def layout(self) -> str:
        """A digest of all but the probabilities."""
        return digest(self.islands.node, self.items, self.column)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all of it."""
        node, flows_to, _, links, nodes, is_source, limits, rate = self.islands
        islands = node, flows_to, *links, *nodes, is_source, *limits, rate
        return digest(self.layout, *islands, self.failure, self.demand, self.levels)


@dataclass(frozen=True)
class BalancingJob(SampleJob):
    """It has the totals of the statistic LOSSES, by node, and the part of them that is short."""

    table: Balance
    scenarios: Scenarios
    key: int = 0

    @property
    def size(self) -> int:
        return self.table.size

    @property
    def lengths(self) -> dict[str, int]:
        rows = self.scenarios.first_number + len(self.scenarios.worth)
        own = {"outages": len(self.table.demand), "levels": len(self.table.levels) + 1}
        return own | {"losses": rows, "squares": 1, "short": 1}

    def for_range(self, first: int, last: int) -> Self:
        return replace(self, scenarios=self.scenarios.for_range(first, last))

    def compute(self, first: int, last: int, stop: Stop) -> Totals:
        totals, step = Totals(), max(_STEPS * _ENTRIES // self.size, 1)
        for begin in range(first, last, step):
            if not stop.flag[0]:
                totals += self._totals(begin, min(begin + step, last))
        return totals

    def _totals(self, first: int, last: int) -> Totals:
        table, scenarios = self.table, self.scenarios.for_range(first, last)
        row, nodes = scenarios.rows_of(np.arange(first, last) // GROUP), len(table.demand)
        failure, varies = np.tile(table.failure, (len(scenarios.worth), 1)), table.column != FIXED
        if varies.any():
            failure[:, varies] = np.hstack(scenarios.failures)[:, table.column[varies]]
        bits = np.random.PCG64(self.key).advance(first * len(table.items))
        draws = np.random.Generator(bits).random((last - first, len(table.items)))
        is_out = draws < (failure if len(failure) == 1 else failure[row])
        # The trials in which nothing fails are all like the intact network, which comes first.
        has_failure = is_out.any(axis=1)
        case, count = np.cumsum(has_failure) * has_failure, int(has_failure.sum()) + 1
        trial, item = np.nonzero(is_out)
        failed = Pairs(np.searchsorted(case[trial], np.arange(count + 1)), table.items[item])
        regions = Pairs(nodes * np.arange(count + 1), np.tile(np.arange(nodes), count))
        shares = table.islands.shares(failed, regions).reshape(count, nodes)
        out, worth = np.abs(shares), scenarios.worth[row].astype(np.int64)
        amount, whole = (out * table.demand).sum(axis=1), table.demand.sum()
        short = (np.where(shares == CUT_OFF, 0, shares) * table.demand).sum(axis=1) / whole
        lost = np.rint(amount / whole * WHOLE_DEMAND).astype(np.int64)[case]

        halves = np.zeros((2, self.lengths["losses"]), np.int64)
        for sums, half in zip(halves, np.divmod(lost, 1 << _HALF), strict=True):
            np.add.at(sums, scenarios.first_number + row, half)
        passed = np.zeros(len(table.levels) + 1, np.int64)
        np.add.at(passed, np.searchsorted(table.levels * _SAME_AMOUNT, amount)[case], worth)
        weighted = (((lost >> SQUARED_BITS) + 1) * worth // WHOLE_WORTH + 1)[lost > 0].tolist()
        outages = np.rint(out[1:] * worth[has_failure, None]).astype(np.int64).sum(axis=0)
        return Totals(
            {
                "losses": (halves[0].astype(object) << _HALF) + halves[1].astype(object),
                "outages": outages + (out[0] > 0) * worth[~has_failure].sum(),
                "levels": passed,
                "squares": sum(each * each for each in weighted),
                "short": int(np.rint(short[case] * worth).astype(np.int64).sum()),
            }
        )
