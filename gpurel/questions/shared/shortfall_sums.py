"""`Shortfalls`: the sets of one and two failures that leave nodes short, and their sums."""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.problem.islands import ROUNDING, Islands
from gpurel.problem.stranding import Pairs

_MOST_TRIALS, _MOST_TRIED = 1024, 1_000_000  # with three failures or more; times nodes and items
_SAFETY = 2  # on the estimate for an item, which is in few of those trials


class Shortfalls(NamedTuple):
    """Sets of failures, and what each does. The sets of one item come first, in order."""

    items: Array  # (sets, 2) columns; the second is NONE in a set of one
    chance: Array  # (sets,) that it is out, and is not part of a larger set that is
    doubt: Array  # (sets,) about the chance that a further failure, which is left out, changes it
    rate: Array  # (sets,) at which it ends, an hour
    out: Pairs  # for each set, the nodes that it cuts off or leaves short
    share: Array  # for each of those, by how much it is short; 0 if it is cut off
    waited: Array  # for each of those, the part of the time that its wait has already counted
    order: int  # the most items that a set may have
    failure: Array  # (columns,) each item's probability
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

    def benefits(self, demand: Array, negligible: float) -> Array:
        """Return what each item adds to the mean shortfall, its two bounds, and the derivative."""
        p, is_pair = self.failure, self.items[:, 1] != NONE
        singles, pairs = self.items[~is_pair, 0], self.items[is_pair]
        alone, together = self._alone_and_together(self.by_set(demand))
        more = together[:, None] * p[pairs[:, ::-1]]
        doubts = np.abs(more) * self.doubt[is_pair, None]
        slopes, doubts = (np.bincount(pairs.ravel(), x.ravel(), len(p)) for x in (more, doubts))
        slopes = slopes + alone
        doubts = doubts + alone * np.bincount(singles, self.doubt[~is_pair], len(p))
        reach = p * doubts + self.unseen(demand, negligible)[1]
        return np.stack([p * slopes, p * slopes - reach, p * slopes + reach, slopes])

    def _alone_and_together(self, lost: Array) -> tuple[Array, Array]:
        """Split the sets' losses: what each item loses alone, and each pair beyond its two."""
        is_pair = self.items[:, 1] != NONE
        alone = np.bincount(self.items[~is_pair, 0], lost[~is_pair], len(self.failure))
        return alone, lost[is_pair] - alone[self.items[is_pair]].sum(axis=1)

    def unseen(self, demand: Array, negligible: float) -> tuple[Array, Array]:
        """Return what may go short only when more items fail than a set has.

        That is a share for each node, and for each item by how much its benefit may be off.
        It is at most the chance of so many failures. Unless that is negligible, trials estimate it.
        """
        p, can_be_short = self.failure, self.islands.limits.capacity < np.inf
        of_pairs = np.cumsum(p[1:] * np.cumsum(p)[:-1])
        chances = p.sum(), of_pairs[-1], p[2:] @ of_pairs[:-1]  # at most, of 1, 2 and 3 failures
        of_more = min(float(chances[self.order]), 1)
        if self.order < 2 or of_more * demand.sum() <= negligible:
            return of_more * can_be_short, p * min(chances[self.order - 1], 1) * demand.sum()
        # An item that was too costly to pair is taken to put out one more node with another.
        unpaired = (self.chance * self.doubt) @ (self.items[:, 1] == NONE) / len(demand)
        usual = p[p > 0].mean()
        least = min(usual**3 + unpaired, of_more)
        of_nodes, of_items = self._beyond_pairs(demand)
        of_items += p * usual**2 * demand.max()  # for a set of three that no trial has met
        return np.minimum(of_nodes + least, of_more) * can_be_short, of_items

    def _beyond_pairs(self, demand: Array) -> tuple[Array, Array]:
        """Estimate what goes short beyond the sets' prediction by node, and its error by item."""
        p, nodes, rng = self.failure, len(demand), np.random.default_rng(0)
        count = min(max(_MOST_TRIED // (nodes + len(p) + len(self.items)), 4), _MOST_TRIALS)
        # Three items are made to fail, so a trial with k failures is C(k, 3) times too likely.
        forced = np.sort(rng.choice(len(p), (count, 3), p=p / p.sum()))
        forced = forced[np.all(np.diff(forced) > 0, axis=1)]
        is_out = rng.random((len(forced), len(p))) < p
        np.put_along_axis(is_out, forced, True, axis=1)
        k, trials = is_out.sum(axis=1), len(forced)
        weight = p.sum() ** 3 / count / (k * (k - 1.0) * (k - 2))
        regions, shares = self.islands.after(
            Pairs(np.append(0, k.cumsum()), is_out.nonzero()[1].copy())
        )
        trial, node, shares = regions.owner, regions.entry, shares.clip(0)

        lost = np.bincount(self.out.owner, self.share * demand[self.out.entry], len(self.items))
        alone, together = self._alone_and_together(lost)
        pairs = self.items[self.items[:, 1] != NONE]
        predicted = is_out @ alone + (is_out[:, pairs[:, 0]] & is_out[:, pairs[:, 1]]) @ together
        seen = np.bincount(trial, shares * demand[node], trials)
        beyond = np.divide(seen - predicted, seen, out=np.zeros(trials), where=seen > 0)
        of_items = _SAFETY * (weight * np.abs(seen - predicted)) @ is_out
        weight *= np.where(beyond > ROUNDING, beyond, 0)
        return np.bincount(node, weight[trial] * shares, nodes), of_items
