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
        place, size, order, parent = np.zeros((4, nodes), np.int64)
        forest = Forest(node, flows_to, ends, links_out, nodes_out, child, place, size, order[:0])
        _grow(forest, np.flatnonzero(is_root), order, parent)
        return forest._replace(rootless=np.flatnonzero(size == 0))


@kernel
def _grow(forest: Forest, roots: Array, order: Array, parent: Array) -> None:
    """Fill `child`, `place` and `size`, by a breadth-first search."""
    ends, child, place, size = forest.ends, forest.child, forest.place, forest.size
    head, tail, free = 0, 0, len(size)
    for v in roots:
        order[tail], size[v] = v, 1
        tail += 1
    while head < tail:
        for end in ends.entry[ends.start[order[head]] : ends.start[order[head] + 1]]:
            u = forest.node[end ^ 1]
            if forest.flows_to[end ^ 1] and not size[u]:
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


class Room(NamedTuple):
    """What `strand` works in, and then the `balance` of islands.py.

    Each search adds the number of nodes to `stamp`, so that no older mark has to be wiped.
    """

    label: Array  # (nodes,)
    region: Array  # (nodes,) those that are stranded or have failed
    came_from: Array  # (nodes,)
    top_above: Array  # (places,) the stamp, plus the place of the nearest top at or above it
    fed: Array  # (places,) the stamp, if it is known to be fed
    queue: Array  # (nodes,)
    last_item: Array  # (nodes,) the item whose rate an island was last given
    stamp: Array  # (1,)
    tops: Array  # (links,)
    is_out: Array  # (links,) bool
    shares: Array  # for each entry of the region
    sums: Array  # (nodes, 4) an island's capacity, storage, load and rate of repair

    @staticmethod
    def of(forest: Forest) -> "Room":
        """Make the room."""
        nodes, links = len(forest.size), len(forest.child)
        indices = *np.full((7, nodes), ELSEWHERE, np.int64), np.zeros(1, np.int64)
        of_links = np.zeros(links, np.int64), np.zeros(links, bool)
        return Room._make([*indices, *of_links, np.zeros(nodes), np.zeros((nodes, 4))])


@inlined
def strand(forest: Forest, items: Array, room: Room) -> int:
    """Take some items out, label the region that they leave unfed, and return its size.

    The caller must then put `label` and `is_out` back.
    """
    label, region, links, nodes = room.label, room.region, forest.links_out, forest.nodes_out
    room.stamp[0] += len(label)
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
            if top != NONE and not room.is_out[link]:
                room.tops[tops] = top
                tops += 1
                mark = room.stamp[0] + forest.place[top]
                below = room.top_above[forest.place[top] : forest.place[top] + forest.size[top]]
                for at in range(len(below)):
                    below[at] = max(below[at], mark)
            room.is_out[link] = True
    done = 0
    while done < tops:
        if label[room.tops[done]] == ELSEWHERE:
            count, tops = _search_back(forest, room, room.tops[done], count, tops)
        done += 1
    return count


@inlined
def _search_back(forest: Forest, room: Room, top: int, count: int, tops: int) -> tuple[int, int]:
    """Add to the region all that could feed a top, if none of them is fed.

    Those that they feed through one-way links become tops. Returns the new `count` and `tops`.
    """
    label, region, ends, stamp = room.label, room.region, forest.ends, room.stamp[0]
    label[top], region[count], room.came_from[top] = STRANDED, top, NONE
    head, tail, more_tops = count, count + 1, tops
    while head < tail:
        v = region[head]
        for end in ends.entry[ends.start[v] : ends.start[v + 1]]:
            u = forest.node[end ^ 1]
            if label[u] != ELSEWHERE or room.is_out[end >> 1]:
                continue
            if not forest.flows_to[end]:
                if forest.child[end >> 1] == u:
                    room.tops[more_tops] = u
                    more_tops += 1
                continue
            above = room.top_above[forest.place[u]] - stamp
            if above < 0 or room.fed[above] == stamp or room.fed[forest.place[u]] == stamp:
                while v != NONE:
                    room.fed[forest.place[v]], v = stamp, room.came_from[v]
                for seen in region[count:tail]:
                    label[seen] = ELSEWHERE
                return count, tops
            label[u], region[tail], room.came_from[u] = STRANDED, u, v
            tail += 1
        head += 1
    return tail, more_tops
