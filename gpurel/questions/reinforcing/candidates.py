"""The links that may be added, in groups that share an end, with the most promising first."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array, distinct
from gpurel.questions.reinforcing.links import Links


class Group(NamedTuple):
    """Candidates with one end in common. No later group has a greater `log_most`."""

    positions: Array
    log_bounds: Array  # of each one's gain
    log_most: float  # of any gain for its cost, here or in a later group


def log_costs(costs: Array) -> Array:
    """Return ln of costs. A free one counts as tiny, so that free ones still rank by gain."""
    logs: Array = np.log(np.maximum(costs, 1e-300))
    return logs


def _log_bounds(links: Links, log_worth: Array) -> Array:
    """Bound each gain: a link helps only if one end is served, as a link from the root would."""
    backwards = np.where(links.is_one_way, -np.inf, log_worth[links.ends[:, 0]])
    bounds: Array = links.log_q + np.logaddexp(log_worth[links.ends[:, 1]], backwards)
    return np.where(links.ends[:, 0] == links.ends[:, 1], -np.inf, bounds)


class Candidates:
    """The links that may be added. Each has a position, by which the user knows it.

    The ends of `rows` are nodes, of which each has its `vertex`. A candidate also goes out with the
    shared risks that `at_ends` has for those vertices.
    """

    def __init__(self, rows: Links, costs: Array, vertex: Array, at_ends: Array) -> None:
        self._rows, self._costs, self.vertex, self._at_ends = rows, costs, vertex, at_ends

    def _row_of(self, positions: Array) -> Array:
        return positions

    def nodes(self, positions: Array) -> Array:
        """Return the two nodes of each, by their numbers."""
        return np.take(self._rows.ends, positions, axis=0)

    def links(self, positions: Array) -> Links:
        """Return them as links between vertices."""
        links, ends = self._rows.only(self._row_of(positions)), self.vertex[self.nodes(positions)]
        return links._replace(ends=ends, shared=np.hstack([links.shared, *self._at_ends[ends.T]]))

    def costs(self, positions: Array) -> Array:
        return np.take(self._costs, self._row_of(positions))

    def vertices(self) -> Array:
        """Return the vertices at which some candidate ends."""
        return distinct(self.vertex[self._rows.ends].ravel())

    def groups(self, log_worth: Array) -> Iterator[Group]:
        """Yield them all, given the most that a sure link from each vertex to the root gains.

        Each is in the group of its end that has more to gain.
        """
        ends = self.vertex[self._rows.ends]
        bounds = _log_bounds(self._rows._replace(ends=ends), log_worth)
        ratios = bounds - log_costs(self._costs)
        order = np.argsort(-ratios, kind="stable")
        end = np.where(log_worth[ends[:, 0]] > log_worth[ends[:, 1]], *ends.T)[order]
        for first in np.sort(np.unique(end, return_index=True)[1]).tolist():
            positions = order[end == end[first]]
            yield Group(positions, bounds[positions], ratios[order[first]])


class AllPairs(Candidates):
    """Every pair of nodes, or on a digraph every arc. They are all like the one row."""

    def _row_of(self, positions: Array) -> Array:
        return 0 * positions

    def nodes(self, positions: Array) -> Array:
        return pairs_at(positions, len(self.vertex), self._rows.is_one_way[0])

    def vertices(self) -> Array:
        return distinct(self.vertex)

    def groups(self, log_worth: Array) -> Iterator[Group]:
        """Pair each node with those that have less to gain. A group is made only when it is due."""
        worth, directed = log_worth[self.vertex], self._rows.is_one_way[0]
        order, first_pair = np.argsort(-worth, kind="stable"), _first_pairs(len(worth), directed)
        log_q, log_cost = self._rows.log_q[0], log_costs(self._costs)[0]
        for place, node in enumerate(order[:-1].tolist(), start=1):
            others = order[place:]
            if directed:
                own = np.full(len(others), node)
                first, second = np.append(others, own), np.append(own, others)
                positions = first_pair[first] + second - (second > first)
            else:
                first, second = np.minimum(node, others), np.maximum(node, others)
                positions = first_pair[first] + second - first - 1
            alike = self._rows._replace(ends=self.vertex[np.stack([first, second], axis=1)])
            most = log_q + np.logaddexp(worth[node], worth[others[0]]) - log_cost
            yield Group(positions, _log_bounds(alike, log_worth), most)


def pairs_at(positions: Array, nodes: int, directed: bool) -> Array:
    """Return pairs of nodes, numbered as `itertools` has combinations, or for arcs permutations."""
    first_pair = _first_pairs(nodes, directed)
    first = np.searchsorted(first_pair, positions, "right") - 1
    offset = positions - first_pair[first]
    return np.stack([first, offset + (offset >= first) if directed else first + 1 + offset], axis=1)


def _first_pairs(nodes: int, directed: bool) -> Array:
    later = np.full(nodes, nodes - 1) - (0 if directed else np.arange(nodes))
    first: Array = np.cumsum(later) - later
    return first
