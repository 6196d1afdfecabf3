"""Trials that cost only as much as fails in them, and in which islands are balanced.

What happens with no failure or with one is summed exactly, so every trial has at least two. The
items lie on a line, each with the length of its hazard. An item fails if a point of a Poisson
process falls on it, so one draw leads from a failure to the next one down the line.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gpurel.graphs.graph import digest
from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, kernel
from gpurel.native.lanes import raised
from gpurel.problem.islands import Islands, Room, balance
from gpurel.problem.stranding import Pairs
from gpurel.problem.system import System
from gpurel.runs.jobs import SampleJob
from gpurel.sampler.jobs.scenarios import FIXED, SQUARED_BITS, WHOLE_DEMAND, WHOLE_WORTH, Scenarios
from gpurel.sampler.jobs.totals import Totals, from_halves
from gpurel.sampler.numba.philox import random_words, round_keys
from gpurel.sampler.protocol import Stop
from gpurel.sampler.stream import FIRST, GROUP

_STEPS_A_FAILURE, _STEPS_A_NODE = 150, 10
_MOST_VALUES, _MOST_ENTRIES = 1 << 18, 1 << 24  # in memory at a time: of scenarios, and of regions
_MOST_TRIALS = 1 << 30  # in one pass, so that no sum overflows
_LOW = 0xFFFFFFFF
_SURE = 40.0  # the hazard of an item that always fails; no draw is longer
_SAME_AMOUNT = 1 + 1e-12  # a loss that equals a level but for rounding is not more than it


class Summed(NamedTuple):
    """The exact part of each mean and each chance. Losses are shares of the whole demand."""

    rest: Array  # (scenarios,) the chance that is left to trials
    by_scenario: Array  # (scenarios,) of the mean loss
    short: float
    outages: Array
    passed: Array  # (levels + 1,) the chance of passing just so many levels


@dataclass(frozen=True, eq=False)
class Balance:
    """The network, its items that can fail, and what is asked of the loss."""

    islands: Islands
    items: Array  # their columns
    failure: Array  # (items,) where no scenario gives it; elsewhere the greatest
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

    @cached_property
    def size(self) -> int:
        """About how many steps a trial takes."""
        forest, most = self.islands.forest, _STEPS_A_NODE * (len(self.items) + len(self.demand))
        of_failures = (_STEPS_A_FAILURE + forest.size.mean()) * max(self.failure.sum(), 2)
        return int(min(of_failures + _STEPS_A_NODE * len(forest.rootless), most))

    @cached_property
    def layout(self) -> str:
        """A digest of all but the probabilities."""
        return digest(self.islands.forest.node, self.islands.is_root, self.items, self.column)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all of it."""
        forest, _, is_source, limits, _, rate = self.islands
        islands = forest.flows_to, *forest.links_out, *forest.nodes_out, is_source, *limits, rate
        return digest(self.layout, *islands, self.failure, self.demand, self.levels)

    @property
    def rows_at_once(self) -> int:
        """How many scenarios to hold in memory."""
        return _MOST_VALUES // len(self.islands.rate) + 1

    def lines(self, failures: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        """Return three arrays of the shape (scenarios, items + 1).

        They give where each item begins on the line, and the chance of two failures or more that
        all lie before it. The third is the chance that it fails alone, or lastly that none does.
        """
        given = np.hstack([np.asarray(each, float) for each in failures] or [np.zeros((1, 0))])
        p, varies = np.tile(self.failure, (len(given), 1)), self.column != FIXED
        p[:, varies] = given[:, self.column[varies]]
        with np.errstate(divide="ignore"):
            hazards = np.minimum(-np.log1p(-p), _SURE)
        line, many, alone = np.zeros((3, len(p), len(self.items) + 1))
        np.cumsum(hazards, axis=1, out=line[:, 1:])
        is_last = p * np.exp(line[:, 1:] - line[:, -1:])
        np.cumsum(is_last * -np.expm1(-line[:, :-1]), axis=1, out=many[:, 1:])
        alone[:, :-1], alone[:, -1] = is_last * np.exp(-line[:, :-1]), np.exp(-line[:, -1])
        return line, many, alone

    def summed(self, failures: tuple[Array, ...], weights: Array) -> Summed:
        """Go through the states with at most one failure."""

        def pieces() -> Iterator[tuple[slice, Array, Array]]:
            for first in range(0, len(weights), self.rows_at_once):
                rows = slice(first, first + self.rows_at_once)
                yield rows, *self.lines(tuple(each[rows] for each in failures))[1:]

        chance = np.sum([weights[rows] @ alone for rows, _, alone in pieces()], axis=0)
        nodes, count, whole = len(self.demand), len(self.items), self.demand.sum()
        outages, lost, short, step = (
            np.zeros(nodes),
            np.zeros(count + 1),
            0.0,
            _MOST_ENTRIES // nodes,
        )
        start = np.append(np.arange(count + 1), count)
        for first in range(0, count + 1, step + 1):
            regions, shares = self.islands.after(Pairs(start[first : first + step + 2], self.items))
            owner, demand = first + regions.owner, self.demand[regions.entry]
            outages += np.bincount(regions.entry, np.abs(shares) * chance[owner], nodes)
            lost += np.bincount(owner, np.abs(shares) * demand, count + 1)
            short += (shares.clip(0) * demand) @ chance[owner] / whole
        passed = np.searchsorted(self.levels * _SAME_AMOUNT, lost)
        rest, means = np.hstack([(many[:, -1], alone @ lost) for _, many, alone in pieces()])
        return Summed(
            rest, means / whole, short, outages, np.bincount(passed, chance, len(self.levels) + 1)
        )


class _Pass(NamedTuple):
    """What one pass of trials reads."""

    items: Array  # as in `Balance`
    demand: Array  # as shares of the whole, like the levels
    levels: Array
    line: Array  # this and `many` are the first two of `Balance.lines`
    many: Array
    first_group: Array  # this and `worth` are as in `Scenarios`
    worth: Array
    keys: Array
    failed: Array  # (items,) room for the columns of those that fail in a trial


class _Sums(NamedTuple):
    """The totals. A row of `losses` and of `squares` is a pair for `from_halves`."""

    losses: Array
    squares: Array
    outages: Array
    levels: Array
    short: Array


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
        totals, room, starts = Totals(), Room.of(self.table.islands), self.scenarios.first_group
        while first < last and not stop:
            row = int(self.scenarios.rows_of(np.array(first // GROUP)))
            beyond = GROUP * int(starts[min(row + self.table.rows_at_once, len(starts) - 1)])
            end = min(beyond, last, first + _MOST_TRIALS)
            totals, first = totals + self._totals(first, end, room, stop), end
        return totals

    def _totals(self, first: int, last: int, room: Room, stop: Stop) -> Totals:
        table, given = self.table, self.scenarios.for_range(first, last)
        whole, (line, many, _) = table.demand.sum(), table.lines(given.failures)
        asked = table.items, table.demand / whole, table.levels / whole * _SAME_AMOUNT
        rows = line, many, given.first_group, given.worth.astype(np.int64)
        work = _Pass(*asked, *rows, round_keys(self.key), np.zeros_like(table.items))
        shapes = {x: (n, 2) if x in ("losses", "squares") else n for x, n in self.lengths.items()}
        sums = _Sums(**{name: np.zeros(shape, np.int64) for name, shape in shapes.items()})
        own = sums._replace(losses=sums.losses[given.first_number :])
        _run(table.islands, work, room, own, first, last, stop.flag)
        return Totals({x: from_halves(n) if n.ndim > 1 else n for x, n in sums._asdict().items()})


@kernel
def _run(
    islands: Islands, work: _Pass, room: Room, sums: _Sums, first: int, last: int, stop: Array
) -> None:
    for row in range(len(work.worth)):
        end = min(last, GROUP * work.first_group[row + 1]) if work.many[row, -1] > 0 else 0
        for trial in range(max(first, GROUP * work.first_group[row]), end):
            if raised(stop):
                return
            size = balance(islands, work.failed[: _draw(work, row, trial)], room)
            _count(work, row, room.search.region[:size], room.shares, sums)


@inlined
def _draw(work: _Pass, row: int, trial: int) -> int:
    """List the items that fail, given that at least two do. Return how many they are."""
    line, many = work.line[row], work.many[row]
    for_first, for_second = _uniforms(work.keys, trial, 0)
    at = _item_at(many, len(work.items), for_first * many[-1])
    work.failed[0], count, spare = work.items[at], 1, 0.0
    point = max(line[at] + math.log1p(for_second * math.expm1(-line[at])), 0.0)
    while point >= 0 and at > 0:
        at = _item_at(line, at, point)
        work.failed[count] = work.items[at]
        uniform, spare = _uniforms(work.keys, trial, count) if count % 2 else (spare, spare)
        point, count = line[at] + math.log(uniform), count + 1
    return count


@inlined
def _uniforms(keys: Array, trial: int, number: int) -> tuple[float, float]:
    a, b, c, d = random_words(keys, FIRST, trial, number, 0)
    first, second = np.int64(a) << 20 | np.int64(b) >> 12, np.int64(c) << 20 | np.int64(d) >> 12
    return (float(first) + 0.5) * 2.0**-52, (float(second) + 0.5) * 2.0**-52


@inlined
def _item_at(begins: Array, items: int, point: float) -> int:
    """Return the last of so many items that begins at or before a point. It has no branches."""
    at = 0
    while items > 1:
        at += items // 2 * (begins[np.uint64(at + items // 2)] <= point)
        items -= items // 2
    return at


@inlined
def _count(work: _Pass, row: int, region: Array, shares: Array, sums: _Sums) -> None:
    worth, amount, short = work.worth[row], 0.0, 0.0
    for at in range(len(region)):
        sums.outages[region[at]] += int(abs(shares[at]) * worth + 0.5)
        amount += abs(shares[at]) * work.demand[region[at]]
        short += max(shares[at], 0) * work.demand[region[at]]
    if amount > 0:
        lost = math.ceil(amount * WHOLE_DEMAND)
        weighted = ((lost >> SQUARED_BITS) + 1) * worth // WHOLE_WORTH + 1
        for pair, term in (sums.losses[row], lost), (sums.squares[0], weighted * weighted):
            pair[0] += term & _LOW
            pair[1] += term >> 32
        sums.levels[np.searchsorted(work.levels, amount)] += worth
        sums.short[0] += int(short * worth + 0.5)
