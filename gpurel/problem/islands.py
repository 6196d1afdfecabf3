"""The islands that failures leave, and the share by which each goes short.

A node that an unlimited source reaches is served in full. The others that some source reaches form
islands, whatever the direction of the links between them. An island's supply is its capacity, plus
its storage over the hours until the first of the failed items around it is repaired.

Only the *region* that is parted from the roots has to be balanced. The roots are the unlimited
sources, and a hub in each part of the network that has none. If the hub's side may go short, the
region is the whole network.
"""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import adjacency
from gpurel.graphs.search import central_hubs, components
from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, kernel
from gpurel.problem.limits import Limits
from gpurel.problem.repair import Repair
from gpurel.problem.stranding import ELSEWHERE, STRANDED, Forest, Pairs, Room, strand

CUT_OFF = -1.0  # in place of the share of a node that no source reaches
ROUNDING = 1e-9  # of a load, by which its supply may be less

_REACHED = -4  # one more label; that of an island is its first node


class Islands(NamedTuple):
    """A network whose sources may be limited."""

    forest: Forest
    is_root: Array  # (nodes,) bool
    is_source: Array  # (nodes,) bool
    limits: Limits
    drain: Array  # (nodes,) the share of its hub's spare supply that each takes with it, at most
    rate: Array  # (items,) repairs an hour; 0 if that is not known

    @staticmethod
    def of(repair: Repair, limits: Limits, rate: Array) -> "Islands":
        """Choose the roots. A part with one-way links gets no hub, and is in every region."""
        grid, (capacity, _, load) = repair.grid, limits
        part, is_root = components(len(load), grid.ends), capacity == np.inf
        has_hub = np.bincount(part, grid.is_source) > 0
        has_hub[part[is_root]] = has_hub[part[grid.ends[~grid.flows_to.all(axis=1), 0]]] = False
        if has_hub.any():
            is_root[central_hubs(adjacency(len(load), grid.ends))[has_hub]] = True
        spare = np.where(has_hub[part], capacity - load, 0)
        margin = (np.bincount(part, spare) - ROUNDING * np.bincount(part, load))[part]
        drain = np.divide(spare.clip(0), margin, out=2.0 * has_hub[part], where=margin > 0)
        drain *= 1 + ROUNDING  # a hub that loses every source is cut off, even if it has no load
        return Islands(Forest.of(repair, is_root), is_root, grid.is_source, limits, drain, rate)

    def after(self, failed: Pairs, most: float = np.inf) -> tuple[Pairs, Array]:
        """Return the region of each set of failures, and the share by which each entry goes short.

        It raises OverflowError if they have more than `most` entries together.
        """
        room, sets, done = Room.of(self.forest), len(failed.start) - 1, 0
        start, nodes, shares = np.zeros(sets + 1, np.int64), failed.entry[:0], self.drain[:0]
        while done < sets:
            if start[done] > most:
                raise OverflowError
            more = len(nodes) + 4 * sets + len(self.is_root)
            nodes, shares = (np.append(x, np.empty(more, x.dtype)) for x in (nodes, shares))
            done = _list(self, failed, done, room, Pairs(start, nodes), shares)
        return Pairs(start, nodes[: start[-1]]), shares[: start[-1]]

    def intact(self) -> Array:
        """Return each node's share with nothing failed."""
        everyone = np.arange(len(self.is_root))
        unrooted = self._replace(forest=self.forest._replace(rootless=everyone))
        return unrooted.after(Pairs(np.zeros(2, np.int64), everyone[:0]))[1]

    def can_be_out(self, items: Array) -> Array:
        """Return whether each node is in the region when all of these fail."""
        region = self.after(Pairs(np.array([0, len(items)]), items))[0]
        return np.bincount(region.entry, minlength=len(self.is_root)) > 0


@kernel
def _list(
    islands: Islands, failed: Pairs, first: int, room: Room, regions: Pairs, shares: Array
) -> int:
    """List the regions from set `first` on. Return the first set for which there was no room."""
    for k in range(first, len(failed.start) - 1):
        count = balance(islands, failed.entry[failed.start[k] : failed.start[k + 1]], room)
        at = regions.start[k]
        if at + count > len(shares):
            return k
        for each in range(count):
            regions.entry[at + each], shares[at + each] = room.region[each], room.shares[each]
        regions.start[k + 1] = at + count
    return len(failed.start) - 1


@inlined
def balance(islands: Islands, items: Array, room: Room) -> int:
    """Leave the region of some failures in `room`, with its shares. Return its size."""
    forest, label, sums, links = islands.forest, room.label, room.sums, islands.forest.links_out
    count, drained, has_source = strand(forest, items, room), 0.0, False
    for v in room.region[:count]:
        drained, has_source = drained + islands.drain[v], has_source | islands.is_source[v]
    for v in range(len(label) if drained > 1 else 0):
        if label[v] == ELSEWHERE:
            label[v], room.region[count], has_source = STRANDED, v, True
            count += 1
    if has_source:
        _find_islands(islands, room.region[:count], room)
    for item in items:
        for link in links.entry[links.start[item] : links.start[item + 1]]:
            room.is_out[link] = False
            for end in range(2 * link, 2 * link + 2 * has_source):
                own, other = label[forest.node[end]], label[forest.node[end ^ 1]]
                if own >= 0 and own != other and room.last_item[own] != item:
                    sums[own, 3] += islands.rate[item]
                    room.last_item[own] = item
    for at in range(count):
        own = label[room.region[at]]
        label[room.region[at]] = ELSEWHERE
        room.shares[at] = CUT_OFF if own < ELSEWHERE else 0.0
        if own >= 0:
            supply = sums[own, 0] + sums[own, 1] * sums[own, 3]
            if supply < sums[own, 2] * (1 - ROUNDING):
                room.shares[at] = 1 - supply / sums[own, 2]
    return count


@inlined
def _find_islands(islands: Islands, region: Array, room: Room) -> None:
    """Label the nodes of a region, and sum what each island has."""
    label, sums, (capacity, storage, load) = room.label, room.sums, islands.limits
    for v in region:
        if label[v] == STRANDED and capacity[v] == np.inf:
            _flood(islands.forest, room, v, ELSEWHERE)
    for v in region:
        if label[v] == STRANDED and islands.is_source[v]:
            _flood(islands.forest, room, v, _REACHED)
    for v in region:
        if label[v] == _REACHED:
            _flood(islands.forest, room, v, v)
            sums[v, 0] = sums[v, 1] = sums[v, 2] = sums[v, 3] = 0.0
            room.last_item[v] = -1
        if label[v] >= 0:
            sums[label[v], 0] += capacity[v]
            sums[label[v], 1] += storage[v]
            sums[label[v], 2] += load[v]


@inlined
def _flood(forest: Forest, room: Room, first: int, new: int) -> None:
    """Relabel what a node reaches among those with its label. An island ignores directions."""
    label, queue, is_out, ends = room.label, room.queue, room.is_out, forest.ends
    old, head, tail = label[first], 0, 1
    label[first], queue[0] = new, first
    while head < tail:
        for end in ends.entry[ends.start[queue[head]] : ends.start[queue[head] + 1]]:
            u = forest.node[end ^ 1]
            if label[u] == old and not is_out[end >> 1] and (new >= 0 or forest.flows_to[end ^ 1]):
                label[u], queue[tail] = new, u
                tail += 1
        head += 1
