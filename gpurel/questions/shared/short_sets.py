"""The sets of failures after which an island's sources may be too small for it.

The search for cuts lists those that part a limited source from the roots of `Islands`. A set then
grows by any item that acts on its region, and by any cut with which it may drain a hub's side.
"""

import math
from contextlib import closing
from typing import NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.native.arrays import NONE, Array, distinct, expand
from gpurel.problem.islands import CUT_OFF, Islands
from gpurel.problem.limits import NO_LIMITS, Limits
from gpurel.problem.options import Options
from gpurel.problem.stranding import Pairs
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.repairs import column_rates, lacking_times
from gpurel.runs.clock import Clock
from gpurel.runs.run import Run
from gpurel.solving.cuts.layout import laid_out, places_of
from gpurel.solving.cuts.listing import MOST_SETS, TooManyError, listing
from gpurel.solving.cuts.search import Goal
from gpurel.text.units import HOURS_A_YEAR

_MOST_ENTRIES = 40_000_000  # nodes in all regions together


class TooManyCutsError(InputError):
    """The sets cannot all be tried."""


class ShortSets(NamedTuple):
    """Sets of failures, in the order of their `keys_of`, and what each does."""

    items: Array  # (sets, order or 2) columns, and then NONE
    regions: Pairs
    shares: Array  # for each entry of those, as in `Islands.after`
    is_grown: Array  # (sets,) whether every item that acts on its region was tried with it
    order: int  # the most items that a set may have
    failure: Array  # (columns,) each item's probability
    near: Pairs  # for each node, the items that can take out one of its links
    islands: Islands

    def affected(self) -> tuple[Pairs, Array]:
        """Return the nodes that each set cuts off or leaves short, and their shares."""
        kept = np.flatnonzero(self.shares)
        out = Pairs(np.searchsorted(kept, self.regions.start), self.regions.entry[kept])
        return out, self.shares[kept]


def keys_of(items: Array, columns: int) -> Array:
    """Number sets, of which a row may repeat an item. Smaller sets get smaller numbers."""
    digits = np.sort(items + 1, axis=1)
    digits[:, :-1][np.diff(digits) == 0] = 0
    places = np.cumsum(digits > 0, axis=1) - 1
    keys: Array = np.sum(digits * (columns + 1) ** places.clip(0), axis=1)
    return keys


def islands_of(inputs: Inputs, options: Options) -> Islands:
    """Return the model. The intact network must not be short."""
    repair, limits = inputs.repair(), inputs.roles.limits
    rate = np.zeros(len(repair.log_p))
    if limits is None:
        none = np.zeros(len(inputs.weights))
        limits = Limits(np.where(repair.grid.is_source, np.inf, 0), none, none)
    elif not lacking_times(inputs, options):
        rate = repair.segment_rates(column_rates(inputs, options)) / HOURS_A_YEAR
    islands = Islands.of(repair, limits, rate)
    if (short := np.flatnonzero((shares := islands.intact()) > 0)).size:
        load = limits.load[short]
        raise InputError(
            f"with nothing failed, the sources of {inputs.named(short)} can give "
            f"{load @ (1 - shares[short]):.6g} of a load of {load.sum():.6g}; give their sizes in "
            f"the unit of the load (capacity=, --capacity COLUMN), or none: {NO_LIMITS}"
        )
    return islands


def short_sets(
    inputs: Inputs, options: Options, order: int, clock: Clock | None = None
) -> ShortSets:
    """Try the sets of at most `order` items. If the clock stops that, try the single items."""
    search = _Search(inputs, islands_of(inputs, options))
    for most, limit in (order, clock), (1, None):
        with closing(Run(Options(threads=options.threads), limit)) as run:
            try:
                if (found := search.sets(run, most)) is not None:
                    return found
            except (TooManyError, OverflowError):
                way_out = "outage and importance can sample them (--method direct)"
                raise TooManyCutsError(
                    f"too many sets of up to {most} failures strand a limited source to try them "
                    f"all; {'lower max_order (--max-order)' if most > 2 else way_out}, or do "
                    f"without the limits: {NO_LIMITS}"
                ) from None
        if limit is None:
            break
    raise KeyboardInterrupt


class _Search:
    def __init__(self, inputs: Inputs, islands: Islands) -> None:
        self._inputs, self._islands, forest = inputs, islands, islands.forest
        self._failure = np.exp(inputs.repair().segment_logs()[0])
        self._columns, self._nodes = len(self._failure), len(islands.is_root)
        # Only limited sources reach these, and no hub stands for them.
        self._rootless = forest.rootless[islands.intact()[forest.rootless] != CUT_OFF]
        item, link = forest.links_out.owner, forest.links_out.entry
        item, link = (each[self._failure[item] > 0] for each in (item, link))
        self._near = Pairs.of(forest.node.reshape(-1, 2)[link].ravel(), item.repeat(2), self._nodes)

    def sets(self, run: Run, order: int) -> ShortSets | None:
        """Return None if the run is stopped."""
        if (self._columns + 1) ** order >= 1 << 63:
            raise TooManyError
        if (cuts := self._cuts(run, order)) is None:
            return None
        keys, grown = distinct(np.append(cuts, self._near.under(self._rootless)[1] + 1)), cuts[:0]
        cuts = self._items(cuts[cuts < (self._columns + 1) ** (order - 1)], order)
        drains = self._drains(self._after(cuts)[0])
        for size in range(1, order):
            if run.stopped:
                return None
            sets = self._items(keys, order)
            sets = sets[np.sum(sets != NONE, axis=1) == size]
            regions = self._after(sets)[0]
            is_grown, larger = self._neighbours(sets, regions)
            joined = self._draining(sets, self._drains(regions), cuts, drains)
            keys = distinct(np.concatenate([keys, larger, joined]))
            grown = np.append(grown, keys_of(sets[is_grown], self._columns))
        items = self._items(keys, max(order, 2))
        (regions, shares), is_grown = self._after(items), np.isin(keys, grown)
        return ShortSets(
            items, regions, shares, is_grown, order, self._failure, self._near, self._islands
        )

    def _cuts(self, run: Run, order: int) -> Array | None:
        """Return the keys of the minimal cuts that have a source in their region."""
        roles = self._inputs.roles._replace(
            sources=self._islands.is_root, demand=np.ones(self._nodes)
        )
        system, vertex = self._inputs._replace(roles=roles).system()
        layout, number = laid_out(system)
        likeliest = float(system.log_p.max(initial=-math.inf))
        goal = Goal(order, -math.inf, likeliest, True, float(NONE), 1 << 62)
        if (found := listing(run, layout, goal)) is None:
            return None
        places, count = places_of(layout, number[vertex]), len(found.sizes)
        of_sources = np.sort(places[self._islands.is_source[np.arange(len(places)) % self._nodes]])
        in_runs = np.diff(np.searchsorted(of_sources, found.runs))[:, 0]
        sources = np.bincount(np.repeat(np.arange(count), found.run_counts), in_runs, count)
        items = np.full((count, order), NONE)
        items[np.arange(order) < found.sizes[:, None]] = system.columns[found.items]
        return keys_of(items[sources + len(self._rootless) > 0], self._columns)

    def _items(self, keys: Array, width: int) -> Array:
        base = self._columns + 1
        items: Array = keys[:, None] // base ** np.arange(width) % base - 1
        return items

    def _after(self, sets: Array) -> tuple[Pairs, Array]:
        start = np.append(0, np.cumsum(np.sum(sets != NONE, axis=1)))
        return self._islands.after(Pairs(start, sets[sets != NONE]), _MOST_ENTRIES)

    def _drains(self, regions: Pairs) -> Array:
        return np.bincount(
            regions.owner, self._islands.drain[regions.entry], len(regions.start) - 1
        )

    def _neighbours(self, sets: Array, regions: Pairs) -> tuple[Array, Array]:
        """Add to each set an item that acts on its region, but for regions that are too large.

        Returns which sets have grown, and the keys of the larger ones.
        """
        place, other = self._near.under(regions.entry)
        partners = Pairs.of(regions.owner[place], other, len(sets))
        work = np.diff(partners.start) * np.diff(regions.start)
        order, is_grown = np.argsort(work, kind="stable"), np.zeros(len(sets), bool)
        is_grown[order] = np.cumsum(work[order]) <= _MOST_ENTRIES // 8
        place, other = partners.under(np.flatnonzero(is_grown))
        return is_grown, keys_of(np.column_stack([sets[is_grown][place], other]), self._columns)

    def _draining(self, sets: Array, drained: Array, cuts: Array, drains: Array) -> Array:
        """Join each set to the cuts with which it may strand more than a hub's side can spare.

        A set of k items holds at most 2^k - 2 smaller cuts, of which these are only two.
        """
        most, order = sets.shape[1], np.argsort(-drains, kind="stable")[: np.count_nonzero(drains)]
        further = (2**most - 4) * drains[drains <= 1].max(initial=0)
        counts = np.searchsorted(-drains[order], drained + further - 1)
        counts *= (drained > 0) & (drained <= 1)
        if counts.sum() > 4 * MOST_SETS:
            raise TooManyError
        first, place = expand(np.append(0, np.cumsum(counts)), np.arange(len(sets)))
        both = np.hstack([sets[first], cuts[order[place - (np.cumsum(counts) - counts)[first]]]])
        sizes = np.count_nonzero(np.diff(np.sort(both), prepend=NONE), axis=1)
        return keys_of(both[sizes <= most], self._columns)
