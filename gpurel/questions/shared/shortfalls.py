"""The sets of one and two failures after which an island's sources are too small for it.

The search for cuts finds what each set parts from the unlimited sources: its *region*. Only there
do islands have to be balanced. A part of the network with no unlimited source is searched from a
hub instead, and is balanced whole if the hub's side may go short. docs/supply.md has the model.
"""

import math
from contextlib import closing
from typing import NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.graphs.graph import adjacency
from gpurel.graphs.search import central_hubs, components
from gpurel.native.arrays import NONE, Array, distinct, expand
from gpurel.problem.islands import CUT_OFF, ROUNDING, Islands, Pairs
from gpurel.problem.limits import NO_LIMITS
from gpurel.problem.options import Options
from gpurel.problem.segments import supplied
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.repairs import column_rates, lacking_times
from gpurel.questions.shared.switching import wait_before_shortfall
from gpurel.runs.run import Run
from gpurel.solving.cuts.layout import laid_out, places_of
from gpurel.solving.cuts.listing import TooManyError, listing
from gpurel.solving.cuts.search import Goal
from gpurel.text.units import HOURS_A_YEAR

_MOST_TRIALS, _MOST_TRIED = 1024, 1_000_000  # with three failures or more; times nodes and items
_MOST_ENTRIES = 40_000_000  # nodes in all regions together


class TooManyCutsError(InputError):
    """The sets cannot all be tried."""

    def __init__(self) -> None:
        super().__init__(
            "too many sets of one or two failures strand a limited source to try them all; outage "
            f"can sample them (--method direct), and {NO_LIMITS}"
        )


class Shortfalls(NamedTuple):
    """Sets of failures, and what each does. The sets of one item come first, in order."""

    items: Array  # (sets, 2) columns; the second is NONE in a set of one
    chance: Array  # (sets,) that it is out, and is not part of a larger set that is
    doubt: Array  # (sets,) about the chance that a further failure, which is left out, changes it
    rate: Array  # (sets,) at which it ends, an hour
    out: Pairs  # for each set, the nodes that it cuts off or leaves short
    share: Array  # for each of those, by how much it is short; 0 if it is cut off
    failure: Array  # (columns,) each item's probability
    waited: Array  # for each node of `out`, the part of the time that its wait has already counted
    islands: Islands

    def by_set(self, demand: Array) -> Array:
        """Return the demand that goes short with each set."""
        return np.bincount(
            self.out.owner, self._mean_share * demand[self.out.entry], len(self.items)
        )

    def by_node(self, amount: Array, nodes: int) -> Array:
        """Sum an amount on the sets for each node, times the share by which it is short."""
        return np.bincount(self.out.entry, self._mean_share * amount[self.out.owner], nodes)

    def starts_by_node(self, chance: Array, nodes: int) -> Array:
        """Return the interruptions an hour. A shortfall that follows a wait is no new one."""
        starts = self.share * (self.waited == 0) * (chance * self.rate)[self.out.owner]
        return np.bincount(self.out.entry, starts, nodes)

    @property
    def _mean_share(self) -> Array:
        found: Array = self.share * (1 - self.waited)
        return found

    def slopes(self, demand: Array) -> tuple[Array, Array]:
        """Return the derivative of the mean shortfall in each item's probability, and its doubt."""
        columns, is_pair = len(self.failure), self.items[:, 1] != NONE
        singles, pairs = self.items[~is_pair, 0], self.items[is_pair]
        alone, together = self._alone_and_together(self.by_set(demand))
        more = together[:, None] * self.failure[pairs[:, ::-1]]
        doubts = np.abs(more) * self.doubt[is_pair, None]
        slopes, doubts = (np.bincount(pairs.ravel(), x.ravel(), columns) for x in (more, doubts))
        return alone + slopes, doubts + alone * np.bincount(singles, self.doubt[~is_pair], columns)

    def _alone_and_together(self, lost: Array) -> tuple[Array, Array]:
        """Split the sets' losses: what each item loses alone, and each pair beyond its two."""
        is_pair = self.items[:, 1] != NONE
        alone = np.bincount(self.items[~is_pair, 0], lost[~is_pair], len(self.failure))
        return alone, lost[is_pair] - alone[self.items[is_pair]].sum(axis=1)

    def unseen(self, demand: Array, negligible: float) -> Array:
        """Return for each node the shortfall that may begin only with a third failure.

        It is at most the chance of three failures. Unless that is negligible, trials estimate it.
        """
        p = self.failure
        pairs_before = np.cumsum(p[1:] * np.cumsum(p)[:-1])
        of_three = min(float(p[2:] @ pairs_before[:-1]), 1)
        can_be_short = self.islands.limits.capacity < np.inf
        if of_three * demand.sum() <= negligible:
            return of_three * can_be_short
        # An item that was too costly to pair is taken to put out one more node with another.
        unpaired = (self.chance * self.doubt) @ (self.items[:, 1] == NONE) / len(demand)
        least = min(p[p > 0].mean() ** 3 + unpaired, of_three)
        found: Array = np.minimum(self._beyond_pairs(demand) + least, of_three) * can_be_short
        return found

    def _beyond_pairs(self, demand: Array) -> Array:
        """Estimate by how much more each node is short than the sets of one and two predict."""
        p, nodes, rng = self.failure, len(demand), np.random.default_rng(0)
        count = min(max(_MOST_TRIED // (nodes + len(p) + len(self.items)), 4), _MOST_TRIALS)
        # Three items are made to fail, so a trial with k failures is C(k, 3) times too likely.
        forced = np.sort(rng.choice(len(p), (count, 3), p=p / p.sum()))
        forced = forced[np.all(np.diff(forced) > 0, axis=1)]
        is_out = rng.random((len(forced), len(p))) < p
        np.put_along_axis(is_out, forced, True, axis=1)
        k, trials = is_out.sum(axis=1), len(forced)
        weight = p.sum() ** 3 / count / (k * (k - 1.0) * (k - 2))
        trial, item = np.nonzero(is_out)
        everyone = Pairs(nodes * np.arange(trials + 1), np.tile(np.arange(nodes), trials))
        shares = self.islands.shares(Pairs.of(trial, item, trials), everyone)
        shares = np.maximum(shares, 0).reshape(trials, nodes)

        lost = np.bincount(self.out.owner, self.share * demand[self.out.entry], len(self.items))
        alone, together = self._alone_and_together(lost)
        pairs = self.items[self.items[:, 1] != NONE]
        predicted = is_out @ alone + (is_out[:, pairs[:, 0]] & is_out[:, pairs[:, 1]]) @ together
        seen = shares @ demand
        beyond = np.divide(seen - predicted, seen, out=np.zeros(trials), where=seen > 0)
        found: Array = (weight * np.where(beyond > ROUNDING, beyond, 0)) @ shares
        return found


def islands_of(inputs: Inputs, options: Options) -> Islands | None:
    """Return the model, or None if no source is limited. The intact network must not be short."""
    if (limits := inputs.roles.limits) is None:
        return None
    repair, nodes = inputs.repair(), np.arange(len(limits.load))
    rate = np.zeros(len(repair.log_p))
    if not lacking_times(inputs, options):
        rate = repair.segment_rates(column_rates(inputs, options)) / HOURS_A_YEAR
    islands = Islands.of(repair, limits, rate)
    shares = islands.shares(Pairs.of(nodes[:0], nodes[:0], 1), Pairs.of(0 * nodes, nodes, 1))
    if (short := np.flatnonzero(shares > 0)).size:
        load = limits.load[short]
        raise InputError(
            f"with nothing failed, the sources of {inputs.named(short)} can give "
            f"{load @ (1 - shares[short]):.6g} of a load of {load.sum():.6g}; give their sizes in "
            f"the unit of the load (capacity=, --capacity COLUMN), or none: {NO_LIMITS}"
        )
    return islands


def shortfalls_of(inputs: Inputs, options: Options, order: int = 2) -> Shortfalls | None:
    """Try the sets of at most `order` items. Return None if no source is limited."""
    if (islands := islands_of(inputs, options)) is None:
        return None
    waits = wait_before_shortfall(inputs, options)
    # It has no time limit, since an answer without it would be too good.
    with closing(Run(Options(threads=options.threads))) as run:
        try:
            return _Search(run, inputs, islands, order).shortfalls(waits)
        except TooManyError:
            raise TooManyCutsError from None


class _Search:
    def __init__(self, run: Run, inputs: Inputs, islands: Islands, order: int) -> None:
        self._islands, self._order, grid = islands, order, inputs.grid()
        self._failure = np.exp(inputs.repair().segment_logs()[0])
        self._columns, self._nodes = len(self._failure), len(grid.is_source)
        capacity, _, load = islands.limits
        self._part = part = components(self._nodes, grid.ends)
        has_hub = np.bincount(part, grid.is_source) > 0
        has_hub[part[capacity == np.inf]] = False
        has_hub[part[grid.ends[~grid.flows_to.all(axis=1), 0]]] = False
        is_root = capacity == np.inf
        is_root[central_hubs(adjacency(self._nodes, grid.ends))[has_hub]] = True
        spare = np.where(has_hub[part], capacity - load, 0)
        margin = np.bincount(part, spare) + ROUNDING * np.bincount(part, load)
        self._taken = spare / np.maximum(margin, 1e-150)[part]  # of the margin, with each node
        self._served = np.flatnonzero(supplied(grid, np.ones_like(grid.flows_to)))

        roles = inputs.roles._replace(sources=is_root, demand=np.ones(self._nodes))
        system, vertex = inputs._replace(roles=roles).system()
        layout, number = laid_out(system)
        likeliest = float(system.log_p.max(initial=-math.inf))
        found = listing(run, layout, Goal(order, -math.inf, likeliest, True, float(NONE), 1 << 62))
        if found is None:
            raise KeyboardInterrupt
        places = places_of(layout, number[vertex])
        by_place = np.argsort(places, kind="stable")
        self._in_order = by_place % self._nodes  # a run is a range of these
        self._runs = np.searchsorted(places[by_place], found.runs)
        self._run_start = np.append(0, np.cumsum(found.run_counts))
        self._rootless = self._served[number[vertex[self._served]] == NONE]
        last = np.cumsum(found.sizes) - 1
        ends = system.columns[found.items[np.stack([last - found.sizes + 1, last], axis=1)]]
        self._listed = self._keys(*ends.T)

        item, link = islands.links_out.owner, islands.links_out.entry
        item, link = (each[self._failure[item] > 0] for each in (item, link))
        self._near = Pairs.of(grid.ends[link].ravel(), np.repeat(item, 2), self._nodes)

    def shortfalls(self, waits: Array) -> Shortfalls:
        keys = self._listed[self._sums(self._islands.is_source) + len(self._rootless) > 0]
        around = self._near.under(self._rootless)[1]
        keys = distinct(np.append(keys, self._keys(around, around)))
        singles = keys[keys < self._columns]
        is_paired = np.zeros(len(singles), bool)
        if self._order > 1:
            regions = self._regions(singles)
            is_paired, pairs = self._neighbours(singles, regions)
            keys = distinct(np.concatenate([keys, pairs, self._draining(singles, regions)]))
        regions = self._widened(self._regions(keys))
        items, place = self._items(keys), np.repeat(np.arange(len(keys)), 2)
        is_item = items.ravel() != NONE
        failed = Pairs.of(place[is_item], items.ravel()[is_item], len(keys))
        shares, owner = self._islands.shares(failed, regions), regions.owner

        failure = np.append(self._failure, 1)[items]
        chance, is_pair = failure.prod(axis=1), items[:, 1] != NONE
        with np.errstate(divide="ignore"):
            log_q = np.log1p(-failure[is_pair, ::-1])
        others_hold = np.exp(np.bincount(items[is_pair].ravel(), log_q.ravel(), self._columns))
        chance[~is_pair] *= others_hold[items[~is_pair, 0]]
        # An item inside a region is near two of its nodes.
        near = np.bincount(self._near.owner, self._failure[self._near.entry], self._nodes) / 2
        own = np.where(items == NONE, 0, failure).sum(axis=1) / 2
        doubt = np.clip(np.bincount(owner, near[regions.entry], len(keys)) - own, 0, 1)
        doubt[np.searchsorted(keys, singles[is_paired])] = 0
        doubt *= np.count_nonzero(self._failure) > 2
        is_out, rate = shares != 0, np.append(self._islands.rate, 0)[items].sum(axis=1)
        start = np.searchsorted(owner[is_out], np.arange(len(keys) + 1))
        out, share = Pairs(start, regions.entry[is_out]), shares[is_out]
        share[share == CUT_OFF] = 0
        waited = np.minimum(waits[out.entry] * np.where(is_pair, 0, rate)[out.owner], 1)
        return Shortfalls(
            items, chance, doubt, rate, out, share, self._failure, waited, self._islands
        )

    def _keys(self, first: Array, second: Array) -> Array:
        """Number sets of two items. An item with itself is a set of one, and keeps its column."""
        low, high = np.minimum(first, second), np.maximum(first, second)
        keys: Array = np.where(low == high, low, high * self._columns + low)
        return keys

    def _items(self, keys: Array) -> Array:
        high, low = np.divmod(keys, self._columns)
        return np.stack([low, np.where(high == 0, NONE, high)], axis=1)

    def _sums(self, amount: Array) -> Array:
        """Sum an amount on the nodes over the region of each listed set."""
        before = np.append(0, np.cumsum(amount[self._in_order]))
        of_runs = np.append(0, np.cumsum(before[self._runs[:, 1]] - before[self._runs[:, 0]]))
        found: Array = np.diff(of_runs[self._run_start])
        return found

    def _regions(self, keys: Array) -> Pairs:
        """A pair that is no minimal cut strands what its two items strand alone."""
        order = np.argsort(self._listed)
        known = np.append(self._listed[order], np.iinfo(np.int64).max)
        subsets = np.column_stack([keys, self._items(keys)])
        at = np.searchsorted(known, subsets)
        is_listed = known[at] == subsets
        is_listed[:, 1:] &= ~is_listed[:, :1]
        place, run = expand(self._run_start, order[at[is_listed]])
        first, stop = self._runs[run].T
        lengths = stop - first
        _require_room(lengths.sum() + len(keys) * len(self._rootless))
        steps = np.arange(lengths.sum()) + np.repeat(stop - np.cumsum(lengths), lengths)
        owner = np.repeat(np.nonzero(is_listed)[0][place], lengths)
        everyone = np.arange(len(keys))
        return self._with(owner, self._in_order[steps], everyone, self._rootless, len(keys))

    def _with(self, owner: Array, node: Array, sets: Array, more: Array, count: int) -> Pairs:
        """Gather regions, and add `more` nodes to those of some sets."""
        owner = np.append(owner, np.repeat(sets, len(more)))
        return Pairs.of(owner, np.append(node, np.tile(more, len(sets))), count)

    def _neighbours(self, singles: Array, regions: Pairs) -> tuple[Array, Array]:
        """Pair each item with those that act on its region, but for regions that are too large.

        Returns which items were paired, and the pairs.
        """
        place, other = self._near.under(regions.entry)
        partners = Pairs.of(regions.owner[place], other, len(singles))
        work = np.diff(partners.start) * np.diff(regions.start)
        order, is_paired = np.argsort(work, kind="stable"), np.zeros(len(singles), bool)
        is_paired[order] = np.cumsum(work[order]) <= _MOST_ENTRIES // 8
        place, other = partners.under(np.flatnonzero(is_paired))
        return is_paired, self._keys(singles[is_paired][place], other)

    def _margins_taken(self, regions: Pairs) -> Array:
        """Return the greatest share of its margin that a hub's side loses with each region."""
        parts, found = int(self._part.max()) + 1, np.zeros(len(regions.start) - 1)
        keys, at = np.unique(regions.owner * parts + self._part[regions.entry], return_inverse=True)
        np.maximum.at(found, keys // parts, np.bincount(at, self._taken[regions.entry]))
        return found

    def _draining(self, singles: Array, regions: Pairs) -> Array:
        """Return the pairs of items that together strand more supply than a hub's side spares."""
        taken = self._margins_taken(regions)
        order = np.argsort(-taken, kind="stable")
        counts = np.searchsorted(-taken[order], taken - 1)
        _require_room(counts.sum() * len(self._served) // 2)
        first, place = expand(np.append(0, np.cumsum(counts)), np.arange(len(singles)))
        second = order[place - (np.cumsum(counts) - counts)[first]]
        return self._keys(singles[first], singles[second])

    def _widened(self, regions: Pairs) -> Pairs:
        """Make every node the region of a set that leaves a hub's side short."""
        if not (sets := np.flatnonzero(self._margins_taken(regions) > 1)).size:
            return regions
        _require_room(len(sets) * len(self._served))
        return self._with(regions.owner, regions.entry, sets, self._served, len(regions.start) - 1)


def _require_room(entries: int) -> None:
    if entries > _MOST_ENTRIES:
        raise TooManyError
