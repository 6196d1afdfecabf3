"""The best link to add where sources are limited.

A link gains in connection, and changes the shortfalls. Those can fall only in the sets of failures
that affect one of its ends. That bounds each gain, so the sets are found anew for only a few links.
"""

import math

import numpy as np
import scipy

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.system import System
from gpurel.questions.reinforcing.candidates import Candidates
from gpurel.questions.reinforcing.choosing import Choice
from gpurel.questions.reinforcing.gains import EFFORTS, SureJudge
from gpurel.questions.reinforcing.links import from_root
from gpurel.questions.reinforcing.offer import Offer
from gpurel.questions.shared.choices import Budget
from gpurel.questions.shared.shortfalls import Shortfalls
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Interval

_NOISE = 1e-9  # of the terms of a gain, which is a difference
_STRICT_TRIES = 100  # after so many, a candidate is passed over unless it could be rtol better
_MOST_TRIES = 400


def best_with_limits(
    run: Run, offer: Offer, system: System, offered: Candidates, budget: Budget[Choice]
) -> Choice | None:
    """Return the best of the candidates that are open; None if none is seen to gain anything."""

    def shortfalls_with(*positions: int) -> Shortfalls:
        added = np.array([*budget.positions, *positions], np.int64)
        return Shortfalls(*offer.with_candidates(added))

    options, judge, ends = run.options, SureJudge(run, system), offered.vertices()
    stakes = _Stakes(shortfalls_with())
    worth, at_stake = np.zeros((2, system.graph.vertices))
    worth[ends] = np.exp(judge.with_effort(from_root(system, ends), EFFORTS[-1]).logs[2])
    np.maximum.at(at_stake, offered.vertex, stakes.of_nodes)
    solved: dict[int, Array] = {}  # the gain for its cost, with its bounds
    sure, spared, tries = 0.0, 0.0, 0  # the best is sure to gain so much; no other more than this

    def bar() -> float:
        """Return what a candidate's bound must pass, for it to be tried."""
        if tries >= _MOST_TRIES or (run.stopped and solved):
            return math.inf
        least = max(sure, stakes.unseen / max(float(offer.costs.max()), 1e-300))
        return least * (1 + options.rtol if tries > _STRICT_TRIES else 1 - _NOISE)

    for group in offered.groups(hazard.logs(worth + at_stake)):
        # The bound of a listed group knows no gain between two sources, or against an arc.
        if offer.listed is None and math.exp(group.log_most) <= bar():
            spared = max(spared, math.exp(group.log_most))
            break
        positions = group.positions[budget.is_open(group.positions)]
        nodes, costs = offered.nodes(positions), np.maximum(offered.costs(positions), 1e-300)
        own, links = stakes.of_links(nodes), offered.links(positions)
        is_apart = links.ends[:, 0] != links.ends[:, 1]
        gains = np.outer([0, 0, 1], worth[links.ends].sum(axis=1) * is_apart)
        if (joins := (gains[2] > 0) & (gains[2] + own > bar() * costs)).any():
            logs = judge.with_effort(links.only(joins), EFFORTS[-1]).logs
            gains[:, joins] = np.nan_to_num(np.exp(logs))
        bounds = (gains[2] + own * np.exp(links.log_q)) / costs
        for at in np.argsort(-bounds, kind="stable").tolist():
            if bounds[at] <= bar():
                spared = max(spared, bounds[at])
                break
            after, tries = shortfalls_with(positions[at]), tries + 1
            gain = gains[:, at] + stakes.whole - after.chance @ after.lost
            noise = _NOISE * (gains[0, at] + stakes.whole)
            if gain[0] > max(noise, stakes.unseen):  # a third failure could undo a smaller one
                ratios = np.maximum(gain + noise * np.array([0, -1, 1]), 0) / costs[at]
                solved[int(positions[at])], sure = ratios, max(sure, ratios[1])
    if not solved:
        return None
    best = max(sorted(solved), key=lambda at: solved[at][0])
    rival = min((at for at in solved if at != best and solved[at][2] >= sure), default=None)
    gain = solved[best] * max(offered.costs(np.array([best]))[0], 1e-300)
    # What a third failure would change is left out of the choice, but not out of the interval.
    left = _Stakes(shortfalls_with(best))
    doubt = abs(stakes.doubt - left.doubt)
    gain = np.maximum(gain + np.array([0, -doubt - left.unseen, doubt + stakes.unseen]), 0)
    lead = hazard.log(spared) - hazard.log(max(sure, 1e-300))
    interval, is_tied = Interval(*hazard.logs(gain).tolist()), rival is not None or lead > 0
    return Choice(best, interval, is_tied, rival, lead, False)


class _Stakes:
    """How much of the mean shortfall a link could end at the most."""

    def __init__(self, found: Shortfalls) -> None:
        short, owner, demand = found.chance * found.lost, found.out.owner, found.demand
        self.whole, self.unseen = float(short.sum()), float(found.unseen(0)[0] @ demand)
        self.doubt = float(short @ found.doubt)
        self.of_nodes = np.bincount(found.out.entry, short[owner], len(demand))
        # A link does nothing between two nodes that a set leaves with the same share.
        _, first, alike = np.unique(owner + 1j * found.share, True, True)
        entries = np.ones(len(owner)), (found.out.entry, alike)
        self._alike = scipy.sparse.csr_array(entries, (len(demand), len(first)))
        self._short = short[owner[first]]

    def of_links(self, nodes: Array) -> Array:
        """Return it for links between these (links, 2) nodes."""
        shared = self._alike[nodes[:, 0]].multiply(self._alike[nodes[:, 1]]) @ self._short
        found: Array = (self.of_nodes[nodes].sum(axis=1) - 2 * shared).clip(0)
        return found
