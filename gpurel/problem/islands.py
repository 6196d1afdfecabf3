"""The islands that failures leave, and the share by which each goes short.

A node that an unlimited source reaches is served in full. The others that some source reaches form
islands, whatever the direction of the links between them. An island's supply is its capacity, plus
its storage over the hours until the first of the failed items around it is repaired.

An *item* is a segment or a shared risk, and goes by its column. With no isolators, each link and
each node is a segment of its own.
"""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import group_by
from gpurel.native.arrays import Array, distinct, expand
from gpurel.native.compiling import inner, kernel
from gpurel.problem.limits import Limits
from gpurel.problem.repair import Repair

CUT_OFF = -1.0  # in place of the share of a node that no source reaches
ROUNDING = 1e-9  # of a load, by which its supply may be less

_ELSEWHERE, _UNREACHED, _FAILED, _REACHED = -1, -2, -3, -4  # an island's label is its first node


class Pairs(NamedTuple):
    """Owner k has the entries entry[start[k]:start[k + 1]]."""

    start: Array
    entry: Array

    @staticmethod
    def of(owner: Array, entry: Array, owners: int) -> "Pairs":
        """Gather the entries of each owner, in order and without repeats."""
        width = int(entry.max(initial=0)) + 1
        owner, entry = np.divmod(distinct(owner.astype(np.int64) * width + entry), width)
        return Pairs(np.searchsorted(owner, np.arange(owners + 1)), entry)

    @property
    def owner(self) -> Array:
        """The owner of each entry."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def under(self, owners: Array) -> tuple[Array, Array]:
        """Return the entries of these owners, each after its owner's place among them."""
        place, at = expand(self.start, owners)
        return place, self.entry[at]


class Islands(NamedTuple):
    """A network with limited sources. End 2e + s is side s of link e."""

    node: Array  # (ends,) the node at each
    flows_to: Array  # (ends,) bool: whether supply can leave the link there
    ends: Pairs  # for each node
    links_out: Pairs  # for each item, the links that it takes out
    nodes_out: Pairs  # and the nodes
    is_source: Array  # (nodes,) bool
    limits: Limits
    rate: Array  # (items,) repairs an hour; 0 if that is not known

    @staticmethod
    def of(repair: Repair, limits: Limits, rate: Array) -> "Islands":
        """List what each item takes out."""
        grid, lead, nodes = repair.grid, repair.lead, len(limits.load)
        node, elements = grid.ends.flatten(), np.arange(grid.elements)
        ends = Pairs(*group_by(node, nodes))
        link, risk = grid.exposures.T
        place, struck = Pairs.of(lead[elements], elements, len(lead)).under(lead[link])
        item = np.append(lead[elements], grid.elements + risk[place])
        element = np.append(elements, struck)
        is_link = element < grid.links
        nodes_out = Pairs.of(item[~is_link], element[~is_link] - grid.links, len(lead))
        place, end = ends.under(nodes_out.entry)
        owner = np.append(item[is_link], nodes_out.owner[place])
        links_out = Pairs.of(owner, np.append(element[is_link], end // 2), len(lead))
        flows_to = grid.flows_to.flatten()
        return Islands(node, flows_to, ends, links_out, nodes_out, grid.is_source, limits, rate)

    def shares(self, failed: Pairs, regions: Pairs) -> Array:
        """Return the share by which each entry of `regions` goes short, or CUT_OFF.

        Both have an owner for each set of failures. Its region is all the nodes, or else exactly
        those that it parts from the unlimited sources.
        """
        shares, nodes = np.zeros(len(regions.entry)), len(self.is_source)
        label, queue, last_item = np.full((3, nodes), _ELSEWHERE, np.int64)
        is_out = np.zeros(len(self.node) // 2, bool)
        scratch = _Scratch(label, queue, last_item, is_out, np.zeros((nodes, 4)))
        _balance(self, failed, regions, scratch, shares)
        return shares


class _Scratch(NamedTuple):
    label: Array  # (nodes,)
    queue: Array  # (nodes,)
    last_item: Array  # (nodes,) the item whose rate an island was last given
    is_out: Array  # (links,) bool
    sums: Array  # (nodes, 4) an island's capacity, storage, load and rate of repair


@kernel
def _balance(
    islands: Islands, failed: Pairs, regions: Pairs, scratch: _Scratch, shares: Array
) -> None:
    label, sums, links, nodes = scratch.label, scratch.sums, islands.links_out, islands.nodes_out
    for k in range(len(failed.start) - 1):
        items = failed.entry[failed.start[k] : failed.start[k + 1]]
        region = regions.entry[regions.start[k] : regions.start[k + 1]]
        for v in region:
            label[v] = _UNREACHED
        for item in items:
            for link in links.entry[links.start[item] : links.start[item + 1]]:
                scratch.is_out[link] = True
            for v in nodes.entry[nodes.start[item] : nodes.start[item + 1]]:
                if label[v] == _UNREACHED:
                    label[v] = _FAILED
        _find_islands(islands, region, scratch)
        for item in items:
            for link in links.entry[links.start[item] : links.start[item + 1]]:
                scratch.is_out[link] = False
                for end in range(2 * link, 2 * link + 2):
                    own, other = label[islands.node[end]], label[islands.node[end ^ 1]]
                    if own >= 0 and own != other and scratch.last_item[own] != item:
                        sums[own, 3] += islands.rate[item]
                        scratch.last_item[own] = item
        for at in range(regions.start[k], regions.start[k + 1]):
            own = label[regions.entry[at]]
            label[regions.entry[at]] = _ELSEWHERE
            if own >= 0:
                supply = sums[own, 0] + sums[own, 1] * sums[own, 3]
                if supply < sums[own, 2] * (1 - ROUNDING):
                    shares[at] = 1 - supply / sums[own, 2]
            elif own != _ELSEWHERE:
                shares[at] = CUT_OFF


@inner
def _find_islands(islands: Islands, region: Array, scratch: _Scratch) -> None:
    """Label the nodes of a region, and sum what each island has."""
    label, sums, (capacity, storage, load) = scratch.label, scratch.sums, islands.limits
    for v in region:
        if label[v] == _UNREACHED and capacity[v] == np.inf:
            _flood(islands, scratch, v, _ELSEWHERE)
    for v in region:
        if label[v] == _UNREACHED and islands.is_source[v]:
            _flood(islands, scratch, v, _REACHED)
    for v in region:
        if label[v] == _REACHED:
            _flood(islands, scratch, v, v)
            sums[v, 0] = sums[v, 1] = sums[v, 2] = sums[v, 3] = 0.0
            scratch.last_item[v] = -1
        if label[v] >= 0:
            sums[label[v], 0] += capacity[v]
            sums[label[v], 1] += storage[v]
            sums[label[v], 2] += load[v]


@inner
def _flood(islands: Islands, scratch: _Scratch, first: int, new: int) -> None:
    """Relabel what a node reaches among those with its label. An island ignores directions."""
    label, queue, is_out, ends = scratch.label, scratch.queue, scratch.is_out, islands.ends
    old, head, tail = label[first], 0, 1
    label[first], queue[0] = new, first
    while head < tail:
        for end in ends.entry[ends.start[queue[head]] : ends.start[queue[head] + 1]]:
            u = islands.node[end ^ 1]
            if label[u] == old and not is_out[end >> 1] and (new >= 0 or islands.flows_to[end ^ 1]):
                label[u], queue[tail] = new, u
                tail += 1
        head += 1
