"""The nodes that some failures part from the roots, found without a look at all the others.

A forest of shortest paths feeds the intact network. A node can be parted only if it lies below a
failed link of the forest. So a search goes back from the *top* node under each such link, until it
meets a node that is known to be fed. If it meets none, all that it has seen are *stranded*.

An *item* is a segment or a shared risk, and goes by its column. With no isolators, each link and
each node is a segment of its own.
"""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import group_by
from gpurel.native.arrays import NONE, Array, distinct, expand
from gpurel.native.compiling import inlined, kernel
from gpurel.problem.repair import Repair

ELSEWHERE, STRANDED, FAILED = -1, -2, -3  # the labels of nodes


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


class Forest(NamedTuple):
    """A network, and the paths from its roots. End 2e + s is side s of link e."""

    node: Array  # (ends,) the node at each
    flows_to: Array  # (ends,) bool: whether supply can leave the link there
    ends: Pairs  # for each node
    links_out: Pairs  # for each item, the links that it takes out
    nodes_out: Pairs  # and the nodes
    child: Array  # (links,) the node that each feeds in the forest, or NONE
    place: Array  # (nodes,) in an order where a node comes just before all that are below it
    size: Array  # (nodes,) how many those are, with itself; 0 if no root reaches it
    rootless: Array  # the nodes that no root reaches

    @staticmethod
    def of(repair: Repair, is_root: Array) -> "Forest":
        """List what each item takes out, and find the paths."""
        grid, lead, nodes = repair.grid, repair.lead, len(is_root)
        node, elements = grid.ends.flatten(), np.arange(grid.elements)
        ends = Pairs(*group_by(node, nodes))
        link, risk = grid.exposures.T
        at, struck = Pairs.of(lead[elements], elements, len(lead)).under(lead[link])
        item = np.append(lead[elements], grid.elements + risk[at])
        element = np.append(elements, struck)
        is_link = element < grid.links
        nodes_out = Pairs.of(item[~is_link], element[~is_link] - grid.links, len(lead))
        at, end = ends.under(nodes_out.entry)
        owner = np.append(item[is_link], nodes_out.owner[at])
        links_out = Pairs.of(owner, np.append(element[is_link], end // 2), len(lead))

        flows_to, child = grid.flows_to.flatten(), np.full(grid.links, NONE)
        place, size, *work = np.zeros((4, nodes), np.int64)
        _grow(node, flows_to, ends, np.flatnonzero(is_root), child, place, size, *work)
        paths = child, place, size, np.flatnonzero(size == 0)
        return Forest(node, flows_to, ends, links_out, nodes_out, *paths)


@kernel
def _grow(
    node: Array,
    flows_to: Array,
    ends: Pairs,
    roots: Array,
    child: Array,
    place: Array,
    size: Array,
    order: Array,
    parent: Array,
) -> None:
    head, tail, free = 0, 0, len(size)
    for v in roots:
        order[tail], size[v] = v, 1
        tail += 1
    while head < tail:
        for end in ends.entry[ends.start[order[head]] : ends.start[order[head] + 1]]:
            u = node[end ^ 1]
            if flows_to[end ^ 1] and not size[u]:
                order[tail], size[u], parent[u], child[end >> 1] = u, 1, order[head], u
                tail += 1
        head += 1
    for at in range(tail - 1, len(roots) - 1, -1):  # a place counts from the parent's at first
        place[order[at]] = size[parent[order[at]]]
        size[parent[order[at]]] += size[order[at]]
    for v in roots:
        free -= size[v]
        place[v] = free
    for v in order[len(roots) : tail]:
        place[v] += place[parent[v]]


class Search(NamedTuple):
    """The room that `strand` works in.

    Each call adds the number of nodes to `stamp`, so that no older mark has to be wiped.
    """

    label: Array  # (nodes,)
    region: Array  # (nodes,) those that are stranded or have failed
    came_from: Array  # (nodes,)
    top_above: Array  # (places,) the stamp, plus the place of the nearest top at or above it
    fed: Array  # (places,) the stamp, if it is known to be fed
    stamp: Array  # (1,)
    tops: Array  # (links,)
    is_out: Array  # (links,) bool

    @staticmethod
    def of(forest: Forest) -> "Search":
        """Make the room."""
        of_nodes, links = np.full((5, len(forest.size)), ELSEWHERE, np.int64), len(forest.child)
        of_links = np.zeros(links, np.int64), np.zeros(links, bool)
        return Search._make([*of_nodes, np.zeros(1, np.int64), *of_links])


@inlined
def strand(forest: Forest, items: Array, search: Search) -> int:
    """Take some items out, label the region that they leave unfed, and return its size.

    The caller must then put `label` and `is_out` back.
    """
    label, region, links, nodes = search.label, search.region, forest.links_out, forest.nodes_out
    search.stamp[0] += len(label)
    count = tops = 0
    for v in forest.rootless:
        label[v], region[count] = STRANDED, v
        count += 1
    for item in items:
        for v in nodes.entry[nodes.start[item] : nodes.start[item + 1]]:
            if label[v] == ELSEWHERE:
                region[count] = v
                count += 1
            label[v] = FAILED
        for link in links.entry[links.start[item] : links.start[item + 1]]:
            top = forest.child[link]
            if top != NONE and not search.is_out[link]:
                search.tops[tops] = top
                tops += 1
                mark = search.stamp[0] + forest.place[top]
                below = search.top_above[forest.place[top] : forest.place[top] + forest.size[top]]
                for at in range(len(below)):
                    below[at] = max(below[at], mark)
            search.is_out[link] = True
    done = 0
    while done < tops:
        if label[search.tops[done]] == ELSEWHERE:
            count, tops = _search_back(forest, search, search.tops[done], count, tops)
        done += 1
    return count


@inlined
def _search_back(
    forest: Forest, search: Search, top: int, count: int, tops: int
) -> tuple[int, int]:
    """Add to the region all that could feed a top, if none of them is fed.

    Those that they feed through one-way links become tops. Returns the new `count` and `tops`.
    """
    label, region, ends, stamp = search.label, search.region, forest.ends, search.stamp[0]
    label[top], region[count], search.came_from[top] = STRANDED, top, NONE
    head, tail, more_tops = count, count + 1, tops
    while head < tail:
        v = region[head]
        for end in ends.entry[ends.start[v] : ends.start[v + 1]]:
            u = forest.node[end ^ 1]
            if label[u] != ELSEWHERE or search.is_out[end >> 1]:
                continue
            if not forest.flows_to[end]:
                if forest.child[end >> 1] == u:
                    search.tops[more_tops] = u
                    more_tops += 1
                continue
            above = search.top_above[forest.place[u]] - stamp
            if above < 0 or search.fed[above] == stamp or search.fed[forest.place[u]] == stamp:
                while v != NONE:
                    search.fed[forest.place[v]], v = stamp, search.came_from[v]
                for seen in region[count:tail]:
                    label[seen] = ELSEWHERE
                return count, tops
            label[u], region[tail], search.came_from[u] = STRANDED, u, v
            tail += 1
        head += 1
    return tail, more_tops
