"""Trials that cost only as much as fails in them, and in which islands are balanced.

The states with at most `depth` failures are summed exactly, so every trial has more. The items lie
on a line, each with the length of its hazard. An item fails if a point of a Poisson process falls
on it, so one draw leads from a failure to the next one down the line.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np

from gpurel.graphs.graph import digest
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.native.bisection import first_above
from gpurel.native.compiling import inlined, kernel
from gpurel.native.lanes import raised
from gpurel.problem.islands import Islands, balance
from gpurel.problem.stranding import Pairs, Room
from gpurel.problem.system import System
from gpurel.runs.jobs import SampleJob
from gpurel.sampler.jobs.scenarios import FIXED, WHOLE_DEMAND, Scenarios, count_loss
from gpurel.sampler.jobs.totals import Totals, from_halves
from gpurel.sampler.numba.philox import random_words, round_keys
from gpurel.sampler.protocol import Stop
from gpurel.sampler.stream import FIRST, GROUP

_STEPS_A_FAILURE, _STEPS_A_NODE = 150, 10
_MOST_VALUES, _MOST_ENTRIES = 1 << 18, 1 << 24  # in memory at a time: of scenarios, and of regions
_MOST_TRIALS = 1 << 30  # in one pass, so that no sum overflows
_MOST_SUMMED = 1 << 28  # steps in a sum of more than single failures
_WIDE = "losses", "squares"
_SURE = 40.0  # the hazard of an item that always fails; no draw is longer
_SAME_AMOUNT = 1 + 1e-12  # a loss that equals a level but for rounding is not more than it
WHOLE_BENEFIT = 1 << 32  # the whole demand, in the totals of benefits


class Summed(NamedTuple):
    """The exact part of each mean and each chance. Losses are shares of the whole demand."""

    rest: Array  # (scenarios,) the chance that is left to trials
    by_scenario: Array  # (scenarios,) of the mean loss
    short: float
    outages: Array
    passed: Array  # (levels + 1,) the chance of passing just so many levels
    benefits: Array  # (columns,)


@dataclass(frozen=True, eq=False)
class Balance:
    """The network, its items that can fail, and what is asked of the loss."""

    islands: Islands
    items: Array  # their columns
    failure: Array  # (items,) where no scenario gives it; elsewhere the greatest
    column: Array  # (items,) where the scenarios give it, or FIXED
    demand: Array  # (nodes,)
    levels: Array
    hardens: bool = False  # whether each failure is undone in turn, for benefits in one scenario
    depth: int = 1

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
    def _steps_a_state(self) -> int:
        forest, most = self.islands.forest, _STEPS_A_NODE * (len(self.items) + len(self.demand))
        of_failures = (_STEPS_A_FAILURE + forest.size.mean()) * max(self.failure.sum(), 2)
        return int(min(of_failures + _STEPS_A_NODE * len(forest.rootless), most))

    @property
    def size(self) -> int:
        """About how many steps a trial takes."""
        return self._steps_a_state * (1 + self.hardens * int(self.failure.sum() + self.depth + 1))

    def deepest(self, trials: int, scenarios: int) -> tuple[int, int]:
        """Return the depth that is worth summing in place of so many trials, and its states."""
        most = min(trials, _MOST_SUMMED // (self._steps_a_state + _STEPS_A_NODE * scenarios))
        count, depth, states = len(self.items), 0, 1
        while depth < count and states + math.comb(count, depth + 1) <= most:
            depth += 1
            states += math.comb(count, depth)
        # If more items than that fail on average, the sum would leave most of the chance to trials.
        return depth if _hazards(self.failure).sum() < depth else 1, states

    @cached_property
    def layout(self) -> str:
        """A digest of all but the probabilities."""
        return digest(self.islands.forest.node, self.islands.is_root, self.items, self.column)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all of it."""
        forest, _, is_source, limits, _, rate = self.islands
        islands = forest.flows_to, *forest.links_out, *forest.nodes_out, is_source, *limits, rate
        asked = self.demand, self.levels, self.hardens, self.depth
        return digest(self.layout, *islands, self.failure, *asked)

    @property
    def rows_at_once(self) -> int:
        """How many scenarios to hold in memory."""
        return _MOST_VALUES // (len(self.islands.rate) * self.depth) + 1

    def lines(self, failures: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        """Return, for each scenario, the items' probabilities and where they begin on the line.

        Entry [k, i] of the third is the chance of more than k + 1 failures, all before item i.
        """
        given = np.hstack([np.asarray(each, float) for each in failures] or [np.zeros((1, 0))])
        p, varies = np.tile(self.failure, (len(given), 1)), self.column != FIXED
        p[:, varies] = given[:, self.column[varies]]
        line = np.pad(np.cumsum(_hazards(p), axis=1), ((0, 0), (1, 0)))
        is_last = p * np.exp(line[:, 1:] - line[:, -1:])
        many = np.zeros((len(p), self.depth, line.shape[1]))
        for k in range(self.depth):
            before = many[:, k - 1] * np.exp(line[:, -1:] - line) if k else -np.expm1(-line)
            np.cumsum(is_last * before[:, :-1], axis=1, out=many[:, k, 1:])
        return p, line, many

    def summed(
        self, failures: tuple[Array, ...], weights: Array, is_stopped: Callable[[], bool] = bool
    ) -> Summed:
        """Go through the states with at most `depth` failures. If it is stopped, sums are short."""
        states = _States(len(self.items), self.depth)
        count, nodes, whole = len(states.failed.start) - 1, len(self.demand), self.demand.sum()

        def pieces() -> Iterator[tuple[Array, Array, Array]]:
            step = min(self.rows_at_once, _MOST_VALUES // count + 1)
            for rows in (slice(first, first + step) for first in range(0, len(weights), step)):
                p, line, many = self.lines(tuple(each[rows] for each in failures))
                log_odds = hazard.logs(p) + _hazards(p)
                logs = np.hstack([log_odds[:, sets].sum(axis=2) for sets in states.by_size])
                yield weights[rows], many[:, -1, -1], np.exp(logs - line[:, -1:])

        chance = sum((weight @ chances for weight, _, chances in pieces()), np.zeros(count))
        outages, lost, short = np.zeros(nodes), np.zeros(count), 0.0
        start, columns = states.failed.start, self.items[states.failed.entry]
        for first in range(0, count, step := _MOST_ENTRIES // nodes + 1):
            if is_stopped():
                break
            regions, shares = self.islands.after(Pairs(start[first : first + step + 1], columns))
            owner, demand = first + regions.owner, self.demand[regions.entry]
            outages += np.bincount(regions.entry, np.abs(shares) * chance[owner], nodes)
            lost += np.bincount(owner, np.abs(shares) * demand, count)
            short += (shares.clip(0) * demand) @ chance[owner] / whole
        passed = np.searchsorted(self.levels * _SAME_AMOUNT, lost)
        passed = np.bincount(passed, chance, len(self.levels) + 1)
        rest, means = np.hstack([(rest, chances @ lost) for _, rest, chances in pieces()])
        benefits = np.zeros(len(self.islands.rate))
        if self.hardens:
            owner = states.failed.owner
            np.add.at(benefits, columns, chance[owner] * (lost[owner] - lost[states.without()]))
        return Summed(rest, means / whole, short, outages, passed, benefits / whole)


def _hazards(failure: Array) -> Array:
    with np.errstate(divide="ignore"):
        found: Array = np.minimum(-np.log1p(-failure), _SURE)
    return found


class _States:
    """All sets of at most `depth` items: by size, then by the last item, and so on backwards."""

    def __init__(self, items: int, depth: int) -> None:
        self.by_size = [np.zeros((1, 0), np.int64)]  # (sets, size) each
        self._before = np.ones((depth + 1, items), np.int64)  # the sets of a size before an item
        for size, fewer in enumerate(self._before[:-1], start=1):
            self._before[size] = np.cumsum(fewer) - fewer
            last = np.repeat(np.arange(items), fewer)
            others = self.by_size[-1][np.arange(len(last)) - self._before[size, last]]
            self.by_size.append(np.column_stack([others, last]))
        sizes = np.repeat(np.arange(depth + 1), [*map(len, self.by_size)])
        entries = np.concatenate([sets.ravel() for sets in self.by_size])
        self.failed = Pairs(np.append(0, np.cumsum(sizes)), entries)

    def without(self) -> Array:
        """Return for each entry of `failed` the number of its set without it."""
        found, firsts = [], accumulate(map(len, self.by_size), initial=0)
        for first, sets in zip(firsts, self.by_size[1:], strict=False):
            size = sets.shape[1]
            parts = (np.delete(sets, at, axis=1) for at in range(size))
            ranks = [self._before[np.arange(1, size), part].sum(axis=1) for part in parts]
            found.append(first + np.column_stack(ranks).ravel())
        return np.concatenate(found)


class _Pass(NamedTuple):
    """What one pass of trials reads."""

    items: Array  # as in `Balance`
    demand: Array  # as shares of the whole, like the levels
    levels: Array
    line: Array  # this and `many` are from `Balance.lines`
    many: Array
    first_group: Array  # this and `worth` are as in `Scenarios`
    worth: Array
    keys: Array
    failed: Array  # (items,) room for the columns of those that fail in a trial
    hardens: bool


class _Sums(NamedTuple):
    """The totals. `losses` and `squares` are in pairs, for `from_halves`."""

    losses: Array
    squares: Array
    outages: Array
    levels: Array
    short: Array
    falls: Array  # for each column, of the loss when that failure is undone
    rises: Array
    changes: Array  # the squares of both, rounded up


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
        columns = len(self.table.islands.rate) * self.table.hardens
        own |= dict.fromkeys(("falls", "rises", "changes"), columns)
        return own | {"losses": rows, "squares": 1, "short": 1}

    def for_range(self, first: int, last: int) -> Self:
        return replace(self, scenarios=self.scenarios.for_range(first, last))

    def compute(self, first: int, last: int, stop: Stop) -> Totals:
        totals, starts = Totals(), self.scenarios.first_group
        room = Room.of(self.table.islands.forest)
        while first < last and not stop:
            row = int(self.scenarios.rows_of(np.array(first // GROUP)))
            beyond = GROUP * int(starts[min(row + self.table.rows_at_once, len(starts) - 1)])
            end = min(beyond, last, first + _MOST_TRIALS)
            totals, first = totals + self._totals(first, end, room, stop), end
        return totals

    def _totals(self, first: int, last: int, room: Room, stop: Stop) -> Totals:
        table, given = self.table, self.scenarios.for_range(first, last)
        whole, (_, line, many) = table.demand.sum(), table.lines(given.failures)
        asked = table.items, table.demand / whole, table.levels / whole * _SAME_AMOUNT
        rows = line, many, given.first_group, given.worth.astype(np.int64)
        work = _Pass(*asked, *rows, round_keys(self.key), np.zeros_like(table.items), table.hardens)
        sums = _Sums(**{x: np.zeros(n << (x in _WIDE), np.int64) for x, n in self.lengths.items()})
        own = sums._replace(losses=sums.losses[2 * given.first_number :])
        _run(table.islands, work, room, own, first, last, stop.flag)
        return Totals({x: from_halves(n) if x in _WIDE else n for x, n in sums._asdict().items()})


@kernel
def _run(
    islands: Islands, work: _Pass, room: Room, sums: _Sums, first: int, last: int, stop: Array
) -> None:
    for row in range(len(work.worth)):
        end = min(last, GROUP * work.first_group[row + 1]) if work.many[row, -1, -1] > 0 else 0
        for trial in range(max(first, GROUP * work.first_group[row]), end):
            if raised(stop):
                return
            failed, whole, at = work.failed[: _draw(work, row, trial)], 0.0, -1
            while at < len(failed):  # with all the failures, and then without each
                size = balance(islands, failed[1:] if at >= 0 else failed, room)
                region, amount = room.region[:size], 0.0
                for place in range(size):
                    amount += abs(room.shares[place]) * work.demand[region[place]]
                if at < 0:
                    _count(work, row, region, room.shares, amount, sums)
                    whole = amount
                    if not (work.hardens and size):
                        break
                else:
                    _count_change(failed[0], whole - amount, sums)
                at += 1
                if at < len(failed):
                    failed[0], failed[at] = failed[at], failed[0]


@inlined
def _draw(work: _Pass, row: int, trial: int) -> int:
    """List the items that fail, given that more than `depth` do. Return how many they are."""
    line, at, depth = work.line[row], len(work.items), len(work.many[row])
    uniform = spare = 0.0
    for count in range(depth):
        many = work.many[row, depth - 1 - count]
        uniform, spare = _uniforms(work.keys, trial, 2 * count)
        at = _item_at(many, at, uniform * many[at])
        work.failed[count] = work.items[at]
    point, more = max(line[at] + math.log1p(spare * math.expm1(-line[at])), 0.0), 0
    while point >= 0 and at > 0:
        at = _item_at(line, at, point)
        work.failed[depth + more] = work.items[at]
        more += 1
        uniform, spare = _uniforms(work.keys, trial, more) if more % 2 else (spare, spare)
        point = line[at] + math.log(uniform)
    return depth + more


@inlined
def _uniforms(keys: Array, trial: int, number: int) -> tuple[float, float]:
    a, b, c, d = random_words(keys, FIRST, trial, number, 0)
    first, second = np.int64(a) << 20 | np.int64(b) >> 12, np.int64(c) << 20 | np.int64(d) >> 12
    return (float(first) + 0.5) * 2.0**-52, (float(second) + 0.5) * 2.0**-52


@inlined
def _item_at(begins: Array, items: int, point: float) -> int:
    """Return the last of so many items that begins at or before a point."""
    return first_above(begins, 1, items + 1, point) - 1


@inlined
def _count_change(column: int, fall: float, sums: _Sums) -> None:
    change = int(abs(fall) * WHOLE_BENEFIT + 0.5)
    if change:
        (sums.falls if fall > 0 else sums.rises)[column] += change
        sums.changes[column] += math.ceil(float(change) * change / WHOLE_BENEFIT)


@inlined
def _count(work: _Pass, row: int, region: Array, shares: Array, amount: float, sums: _Sums) -> None:
    worth, short = work.worth[row], 0.0
    for at in range(len(region)):
        sums.outages[region[at]] += int(abs(shares[at]) * worth + 0.5)
        short += max(shares[at], 0) * work.demand[region[at]]
    if amount > 0:
        count_loss(sums.losses, sums.squares, row, math.ceil(amount * WHOLE_DEMAND), worth)
        sums.levels[np.searchsorted(work.levels, amount)] += worth
        sums.short[0] += int(short * worth + 0.5)
