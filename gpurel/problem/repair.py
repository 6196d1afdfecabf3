"""The repair model: while any item of a segment is out, the whole segment is. Ties are closed.

In the system, a segment becomes a vertex that can fail, joined to its neighbours by sure edges. A
segment that is a single link stays an edge. One with one-way links inside becomes several vertices,
and a risk that they share. The column of a segment's last element, its *lead*, stands for all of
it.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpurel.graphs.graph import Graph, group_by
from gpurel.native import hazard
from gpurel.native.arrays import Array, distinct, expand
from gpurel.problem.isolators import Grid, Segmentation
from gpurel.problem.system import NO_RISKS, SHARED, Risks, System

NO_COLUMN = -1


class Repair(NamedTuple):
    """The user's items, gathered into segments. Arrays are by column: links, nodes, and risks."""

    grid: Grid
    parts: Segmentation
    log_p: Array  # (columns,) of each item on its own
    log_q: Array

    @property
    def lead(self) -> Array:
        """(columns,) the lead of each item's segment. A risk is its own lead."""
        elements, segment = np.arange(self.grid.elements), self.parts.segment
        last = np.zeros(len(elements), np.int64)
        np.maximum.at(last, segment, elements)
        return np.append(last[segment], self.grid.elements + np.arange(self.grid.risks))

    def segment_logs(self) -> tuple[Array, Array]:
        """Return ln p and ln q of each segment, in the column of its lead."""
        lead, count = self.lead, len(self.log_p)
        log_q = np.bincount(lead, self.log_q, count)
        log_p = hazard.logs(-np.expm1(log_q))
        can_fail = self.log_p > -np.inf
        is_alone = can_fail & (np.bincount(lead, can_fail, count)[lead] == 1)
        log_p[lead[is_alone]] = self.log_p[is_alone]
        return log_p, log_q

    def log_others_hold(self) -> Array:
        """Return ln of the chance that all the other items of each one's segment hold."""
        lead, is_dead = self.lead, self.log_q == -np.inf
        finite = np.where(is_dead, 0, self.log_q)
        has_dead_other = np.bincount(lead, is_dead)[lead] > is_dead
        return np.where(has_dead_other, -np.inf, np.bincount(lead, finite)[lead] - finite)

    def segment_rates(self, repairs: Array) -> Array:
        """Turn the items' repair rates into those of their segments, in the columns of the leads.

        A segment goes out as often as one of its items fails while the others hold.
        """
        lead, log_p = self.lead, self.segment_logs()[0]
        with np.errstate(invalid="ignore"):
            share = np.nan_to_num(np.exp(self.log_p + self.log_others_hold() - log_p[lead]))
        return np.bincount(lead, repairs * share, len(lead))

    def system(
        self, weight: Array, summed: bool, is_directed: bool, all_risks: bool
    ) -> tuple[System, Array]:
        """Return the system for a weight on each node, and the vertex of each node.

        With `all_risks`, a segment with a link is an item even if it cannot fail.
        """
        grid, lead, (log_p, log_q) = self.grid, self.lead, self.segment_logs()
        links, of_node = grid.links, lead[grid.links : grid.elements]
        piece = np.unique(self.parts.piece[links:], return_inverse=True)[1] + 1  # 0 is the root
        is_item = log_p > -np.inf
        is_item[lead[:links]] |= all_risks
        is_item[:links] = False  # those are edges
        column, risk = self._failings(is_item)
        can_fail = np.isin(of_node, column)

        # A source that can fail hangs from the root by a sure edge. The others merge with it below.
        fed = np.flatnonzero(grid.is_source & can_fail)
        fed = fed[np.unique(piece[fed], return_index=True)[1]]
        is_own = lead[:links] < links
        is_lead = lead[:links] == np.arange(links)  # of bundled links, the lead stands for all
        is_between = piece[grid.ends[:, 0]] != piece[grid.ends[:, 1]]
        link, towards = self._edges(np.where(is_own, is_lead, is_between), is_directed)
        nodes = np.concatenate([towards, np.stack([fed, fed], axis=1)])
        columns = np.append(np.where(is_own[link], link, NO_COLUMN), np.full(len(fed), NO_COLUMN))
        ends = piece[nodes]
        ends[len(link) :, 1] = 0
        logs = np.append(log_p, -np.inf)[columns], np.append(log_q, 0)[columns]
        graph = Graph(int(piece.max()) + 1, ends, *logs, columns)

        # An edge is out with the segment of each of its ends, and with its own.
        start, order = group_by(column, len(lead) + 1)
        touched = np.column_stack([of_node[nodes], columns % (len(lead) + 1)]).ravel()
        end, place = expand(start, touched)
        items = np.flatnonzero(is_item)
        owner = self._owners(of_node, piece)[items]
        risks = Risks(log_p[items], log_q[items], owner, items, NO_RISKS.exposures)
        risks = risks.exposed(end // 3, np.searchsorted(items, risk[order][place]))

        is_merged = np.arange(graph.vertices) == 0
        is_merged[piece[grid.is_source & ~can_fail]] = True
        number = np.cumsum(~is_merged) * ~is_merged
        system = System(graph, np.bincount(piece, weight), risks, summed, is_directed)
        return system.renumbered(number), number[piece]

    def shared_risks_of_nodes(self, system: System) -> tuple[Array, Array]:
        """Return pairs of a node, and a risk of the system that takes it out but is not its own."""
        is_item = np.zeros(len(self.log_p), bool)
        is_item[system.risks.columns[system.risks.owner == SHARED]] = True
        column, risk = self._failings(is_item)
        start, order = group_by(column, len(is_item))
        node, place = expand(start, self.lead[self.grid.links : self.grid.elements])
        return node, np.searchsorted(system.risks.columns, risk[order][place])

    def _failings(self, is_item: Array) -> tuple[Array, Array]:
        """Return pairs of a segment's column, and the column of an item that takes it out."""
        own, (link, risk) = np.flatnonzero(is_item[: self.grid.elements]), self.grid.exposures.T
        risk = risk + self.grid.elements
        return np.append(own, self.lead[link[is_item[risk]]]), np.append(own, risk[is_item[risk]])

    def _edges(self, is_edge: Array, is_directed: bool) -> tuple[Array, Array]:
        """Return the link of each edge, and its two nodes. An arc leads towards the supply."""
        link, side = np.nonzero(
            is_edge[:, None] & (self.grid.flows_to if is_directed else [True, False])
        )
        return link, np.stack([self.grid.ends[link, side], self.grid.ends[link, 1 - side]], axis=1)

    def _owners(self, of_node: Array, piece: Array) -> Array:
        """Return for each lead the one vertex of its segment, or SHARED if it has more or none."""
        owner = np.full(len(self.log_p), SHARED)
        column, vertex = np.divmod(distinct(of_node * (len(piece) + 1) + piece), len(piece) + 1)
        is_whole = np.bincount(column)[column] == 1
        owner[column[is_whole]] = vertex[is_whole]
        return owner


@dataclass(frozen=True)
class SegmentRows:
    """A lazy array of each segment's p in each scenario, computed a slice of rows at a time."""

    failures: tuple[Array, ...]  # (scenarios, some columns) each, side by side from `first` on
    first: int  # the first column that they give
    lead: Array  # (columns,) as in `Repair`
    log_q: Array  # (columns,) for the columns that they do not give
    wanted: Array  # (segments,) the leads of the segments to return

    def __getitem__(self, rows: slice) -> "SegmentRows":
        return replace(self, failures=tuple(each[rows] for each in self.failures))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        given = np.concatenate(self.failures, axis=1, dtype=float)
        log_q = np.tile(self.log_q, (len(given), 1))
        with np.errstate(divide="ignore"):
            log_q[:, self.first : self.first + given.shape[1]] = np.log1p(-given)
        sums = [np.bincount(self.lead, row, len(row))[self.wanted] for row in log_q]
        found: Array = 0.0 - np.expm1(sums)
        return found
