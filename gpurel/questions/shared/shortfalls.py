"""How likely the shortfalls are, for two failures at a time. docs/supply.md has the model."""

import math
from dataclasses import replace

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import NONE, Array
from gpurel.problem.islands import ROUNDING
from gpurel.problem.limits import NO_LIMITS
from gpurel.problem.options import Options
from gpurel.problem.stranding import Pairs
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.short_sets import ShortSets, short_sets
from gpurel.questions.shared.spells import BY_CUTS, with_spells
from gpurel.questions.shared.switching import wait_before_shortfall
from gpurel.runs.clock import Clock
from gpurel.solving.methods.answer import Answer, Interval

TOO_COMMON = (
    "shortfalls are counted for two failures at a time, and three may matter here; outage and "
    f"importance can sample them (--method direct), and {NO_LIMITS}"
)
_MOST_TRIALS, _MOST_TRIED = 1024, 1_000_000  # with three failures or more; times nodes and items
_SAFETY = 2  # on the estimate for an item, which is in few of those trials


class Shortfalls:
    """The `short_sets` of one or two items, with their chances. Some source must be limited."""

    def __init__(
        self, inputs: Inputs, options: Options, order: int = 2, clock: Clock | None = None
    ) -> None:
        found = short_sets(inputs, options, order, clock)
        items, p, (out, shares) = found.items, found.failure, found.affected()
        self.items, self.failure, self.out, self.demand = items, p, out, inputs.weights
        self._order, self._islands, is_pair = found.order, found.islands, items[:, 1] != NONE
        failure, paired = np.append(p, 1)[items], items[is_pair].ravel()
        of_partners = failure[is_pair, ::-1].ravel()
        with np.errstate(divide="ignore"):
            others_hold = np.exp(np.bincount(paired, np.log1p(-of_partners), len(p)))
        # For each set: that it is out and no larger set is, and the rate an hour at which it ends.
        self.chance = failure.prod(axis=1) * np.where(is_pair, 1, others_hold[items[:, 0]])
        self._rate = np.append(found.islands.rate, 0)[items].sum(axis=1)
        # Where an item is out with two of its partners, both pairs count what it does alone.
        twice = (others_hold - 1 + np.bincount(paired, of_partners, len(p))).clip(0)
        twice = np.minimum(twice / np.maximum(others_hold, 1e-300), 1)
        # About the chance that a further failure, which is left out, changes what a set does.
        self.doubt = np.minimum(_doubts(found) + twice[items[:, 0]] * ~is_pair, 1)
        # For each entry of `out`: by how much the node is short, or 0 if it is cut off; and the
        # part of the time that its wait for switching has already counted.
        self.share, waits = shares.clip(0), wait_before_shortfall(inputs, options)[out.entry]
        self.waited = np.minimum(waits * np.where(is_pair, 0, self._rate)[out.owner], 1)
        self.lost = self._by_set(self.share * (1 - self.waited))  # the demand that goes short

    def added_to(self, answer: Answer, rtol: float) -> tuple[Answer, Answer]:
        """Return an answer about connection with the shortfalls, and their own part of the loss.

        The intervals allow for an estimate of what a third failure would change.
        """
        demand, (owner, node) = self.demand, (self.out.owner, self.out.entry)
        chances = self.chance * (1 + np.outer([0, -1, 1], self.doubt))  # a value, and its bounds

        def by_node(shares: Array, amounts: Array) -> Array:
            sums = [np.bincount(node, shares * row[owner], len(demand)) for row in amounts]
            return np.array(sums, float)

        times = by_node(self.share * (1 - self.waited), chances).clip(0, 1)
        # A shortfall that follows a wait is no new interruption.
        starts = by_node(self.share * (self.waited == 0), chances * self._rate)
        doubt = times[0] - times[1]
        loss = np.nan_to_num(np.exp(answer.interval.value)) + times[0] @ demand
        unseen = self.unseen(rtol * loss / 4)[0]
        times[2] = np.minimum(times[2] + unseen, 1)
        if answer.log_outages is None:
            answer = replace(answer, log_outages=np.full((3, len(demand)), -np.inf))
        whole = with_spells(answer, demand, times, starts, overlap=False)
        allowed = rtol * math.exp(np.nan_to_num(whole.interval.value))
        is_enough = bool(doubt @ demand + unseen @ demand <= allowed)
        whole = replace(
            whole,
            method=f"{answer.method}+{BY_CUTS}" if answer.samples else BY_CUTS,
            rigorous=False,
            bounds_agree=False,
            converged=answer.converged and is_enough,
            cause=answer.cause if is_enough else TOO_COMMON,
        )
        own = Interval(*hazard.logs(times @ demand).tolist())
        return whole, Answer(own, BY_CUTS, converged=is_enough, rigorous=False)

    def _by_set(self, shares: Array) -> Array:
        return np.bincount(self.out.owner, shares * self.demand[self.out.entry], len(self.items))

    def benefits(self, negligible: float) -> Array:
        """Return what each item adds to the mean shortfall, its two bounds, and the derivative."""
        p, is_pair = self.failure, self.items[:, 1] != NONE
        singles, pairs = self.items[~is_pair, 0], self.items[is_pair]
        alone, together = self._alone_and_together(self.lost)
        more = together[:, None] * p[pairs[:, ::-1]]
        doubts = np.abs(more) * self.doubt[is_pair, None]
        slopes, doubts = (np.bincount(pairs.ravel(), x.ravel(), len(p)) for x in (more, doubts))
        slopes = slopes + alone
        doubts = doubts + alone * np.bincount(singles, self.doubt[~is_pair], len(p))
        reach = p * doubts + self.unseen(negligible)[1]
        return np.stack([p * slopes, p * slopes - reach, p * slopes + reach, slopes])

    def _alone_and_together(self, lost: Array) -> tuple[Array, Array]:
        """Split the sets' losses: what each item loses alone, and each pair beyond its two."""
        is_pair = self.items[:, 1] != NONE
        alone = np.bincount(self.items[~is_pair, 0], lost[~is_pair], len(self.failure))
        return alone, lost[is_pair] - alone[self.items[is_pair]].sum(axis=1)

    def unseen(self, negligible: float) -> tuple[Array, Array]:
        """Return what may go short only when more items fail than a set has.

        That is a share for each node, and for each item by how much its benefit may be off.
        It is at most the chance of so many failures. Unless that is negligible, trials estimate it.
        """
        p, demand, can_be_short = self.failure, self.demand, self._islands.limits.capacity < np.inf
        of_pairs = np.cumsum(p[1:] * np.cumsum(p)[:-1])
        chances = p.sum(), of_pairs[-1], p[2:] @ of_pairs[:-1]  # at most, of 1, 2 and 3 failures
        of_more = min(float(chances[self._order]), 1)
        if self._order < 2 or of_more * demand.sum() <= negligible:
            return of_more * can_be_short, p * min(chances[self._order - 1], 1) * demand.sum()
        # An item that was too costly to pair is taken to put out one more node with another.
        unpaired = (self.chance * self.doubt) @ (self.items[:, 1] == NONE) / len(demand)
        usual = p[p > 0].mean()
        least = min(usual**3 + unpaired, of_more)
        of_nodes, of_items = self._beyond_pairs()
        of_items += p * usual**2 * demand.max()  # for a set of three that no trial has met
        return np.minimum(of_nodes + least, of_more) * can_be_short, of_items

    def _beyond_pairs(self) -> tuple[Array, Array]:
        """Estimate what goes short beyond the sets' prediction by node, and its error by item."""
        p, nodes, rng = self.failure, len(self.demand), np.random.default_rng(0)
        count = min(max(_MOST_TRIED // (nodes + len(p) + len(self.items)), 4), _MOST_TRIALS)
        # Three items are made to fail, so a trial with k failures is C(k, 3) times too likely.
        forced = np.sort(rng.choice(len(p), (count, 3), p=p / p.sum()))
        forced = forced[np.all(np.diff(forced) > 0, axis=1)]
        is_out = rng.random((len(forced), len(p))) < p
        np.put_along_axis(is_out, forced, True, axis=1)
        k, trials = is_out.sum(axis=1), len(forced)
        weight = p.sum() ** 3 / count / (k * (k - 1.0) * (k - 2))
        regions, shares = self._islands.after(
            Pairs(np.append(0, k.cumsum()), is_out.nonzero()[1].copy())
        )
        trial, node, shares = regions.owner, regions.entry, shares.clip(0)

        alone, together = self._alone_and_together(self._by_set(self.share))
        pairs = self.items[self.items[:, 1] != NONE]
        predicted = is_out @ alone + (is_out[:, pairs[:, 0]] & is_out[:, pairs[:, 1]]) @ together
        seen = np.bincount(trial, shares * self.demand[node], trials)
        beyond = np.divide(seen - predicted, seen, out=np.zeros(trials), where=seen > 0)
        of_items = _SAFETY * (weight * np.abs(seen - predicted)) @ is_out
        weight *= np.where(beyond > ROUNDING, beyond, 0)
        return np.bincount(node, weight[trial] * shares, nodes), of_items


def _doubts(found: ShortSets) -> Array:
    """Return for each set about the chance that some other item acts on its region."""
    near, regions, p = found.near, found.regions, found.failure
    # An item inside a region is near two of its nodes.
    of_nodes = np.bincount(near.owner, p[near.entry], len(near.start) - 1) / 2
    own = np.append(p, 0)[found.items].sum(axis=1) / 2
    doubts = np.bincount(regions.owner, of_nodes[regions.entry], len(own)) - own
    return np.where(found.is_grown | (np.count_nonzero(p) <= found.order), 0, doubts.clip(0, 1))
