"""The links that may be added, in groups that share an end, with the most promising first."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from gpurel.native.arrays import Array, distinct
from gpurel.questions.reinforcing.links import NO_RISK, Links


class Group(NamedTuple):
    """Candidates with one end in common. No later group has a greater `log_most`."""

    positions: Array
    log_bounds: Array  # of each one's gain
    log_most: float  # of any gain for its cost, here or in a later group


class Candidates(Protocol):
    """The links that may be added. Each has a position, by which the user knows it."""

    def nodes(self, positions: Array) -> Array:
        """Return the two nodes of each, by their numbers."""

    def links(self, positions: Array) -> Links:
        """Return them as links between vertices."""

    def costs(self, positions: Array) -> Array:
        """Return what each costs."""

    def vertices(self) -> Array:
        """Return the vertices at which some candidate ends."""

    def groups(self, log_worth: Array) -> Iterator[Group]:
        """Yield them all, given the most that a sure link from each vertex to the root gains."""


def log_costs(costs: Array) -> Array:
    """Return ln of costs. A free one counts as tiny, so that free ones still rank by gain."""
    logs: Array = np.log(np.maximum(costs, 1e-300))
    return logs


def _log_bounds(links: Links, log_worth: Array) -> Array:
    """Bound each gain: a link helps only if one end is served, as a link from the root would."""
    backwards = np.where(links.is_one_way, -np.inf, log_worth[links.ends[:, 0]])
    bounds: Array = links.log_q + np.logaddexp(log_worth[links.ends[:, 1]], backwards)
    return np.where(links.ends[:, 0] == links.ends[:, 1], -np.inf, bounds)


class Listed:
    """The candidates that the user gave."""

    def __init__(self, nodes: Array, links: Links, costs: Array) -> None:
        self._nodes, self._links, self._costs = nodes, links, costs

    def nodes(self, positions: Array) -> Array:
        return np.take(self._nodes, positions, axis=0)

    def links(self, positions: Array) -> Links:
        return self._links.only(positions)

    def costs(self, positions: Array) -> Array:
        return np.take(self._costs, positions)

    def vertices(self) -> Array:
        return distinct(self._links.ends.ravel())

    def groups(self, log_worth: Array) -> Iterator[Group]:
        """Put each candidate in the group of its end that has more to gain."""
        ends, bounds = self._links.ends, _log_bounds(self._links, log_worth)
        ratios = bounds - log_costs(self._costs)
        order = np.argsort(-ratios, kind="stable")
        end = np.where(log_worth[ends[:, 0]] > log_worth[ends[:, 1]], *ends.T)[order]
        for first in np.sort(np.unique(end, return_index=True)[1]).tolist():
            positions = order[end == end[first]]
            yield Group(positions, bounds[positions], ratios[order[first]])


class AllPairs:
    """Every pair of nodes, numbered as `itertools` has combinations, or for arcs permutations."""

    def __init__(
        self, vertex: Array, logs: tuple[float, float], cost: float, directed: bool
    ) -> None:
        self._vertex, self._logs, self._cost, self._directed = vertex, logs, cost, directed
        later = np.full(len(vertex), len(vertex) - 1) - (0 if directed else np.arange(len(vertex)))
        self._first_pair = np.cumsum(later) - later

    def nodes(self, positions: Array) -> Array:
        first = np.searchsorted(self._first_pair, positions, "right") - 1
        offset = positions - self._first_pair[first]
        second = offset + (offset >= first) if self._directed else first + 1 + offset
        return np.stack([first, second], axis=1)

    def links(self, positions: Array) -> Links:
        return Links.between(self._vertex[self.nodes(positions)], *self._logs, self._directed)

    def costs(self, positions: Array) -> Array:
        return np.full(len(positions), self._cost)

    def vertices(self) -> Array:
        return distinct(self._vertex)

    def groups(self, log_worth: Array) -> Iterator[Group]:
        """Pair each node with those that have less to gain. A group is made only when it is due."""
        worth = log_worth[self._vertex]
        order, log_cost = np.argsort(-worth, kind="stable"), float(log_costs(np.array(self._cost)))
        for place, node in enumerate(order[:-1].tolist(), start=1):
            others = order[place:]
            if self._directed:
                outward = self._first_pair[node] + others - (others > node)
                positions = np.append(self._first_pair[others] + node - (node > others), outward)
            else:
                low, high = np.minimum(node, others), np.maximum(node, others)
                positions = self._first_pair[low] + high - low - 1
            most = self._logs[1] + np.logaddexp(worth[node], worth[others[0]]) - log_cost
            yield Group(positions, _log_bounds(self.links(positions), log_worth), most)


class WithSegmentRisks:
    """Candidates that also go out with any shared risk that takes out a vertex at their ends."""

    def __init__(self, candidates: Candidates, vertices: int, vertex: Array, risk: Array) -> None:
        self.nodes, self.costs = candidates.nodes, candidates.costs
        self.vertices, self.groups = candidates.vertices, candidates.groups
        self._plain = candidates
        vertex, risk = np.unique(np.stack([vertex, risk]), axis=1)
        place = np.arange(len(vertex)) - np.searchsorted(vertex, vertex)
        self._risks = np.full((vertices, place.max(initial=-1) + 1), NO_RISK)
        self._risks[vertex, place] = risk

    def links(self, positions: Array) -> Links:
        links = self._plain.links(positions)
        more = (self._risks[side] for side in links.ends.T)
        return links._replace(shared=np.concatenate([links.shared, *more], axis=1))
