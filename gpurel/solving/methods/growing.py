"""Growing the cluster of one terminal, and drawing only the links and risks that it meets.

A cluster's *gap* falls as it grows, and is 0 once it holds every terminal: it has then *arrived*.
The gap is cut into levels. A cluster that enters a level goes on as several copies, and all that
come of one start are a *tree*. With one level, a tree is a plain trial.

A cluster grows breadth first, so that few of its links are left for each copy to draw again. Copies
take turns and undo their steps, so nothing is really copied. A tree's draws are SplitMix64's hash
of the key, the tree's number and a count.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import adjacency, digest, incoming
from gpurel.native.arrays import Array
from gpurel.native.bisection import first_above
from gpurel.native.compiling import inlined, kernel
from gpurel.native.lanes import raised
from gpurel.problem.system import System
from gpurel.runs.jobs import SampleJob
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.protocol import Stop

# As in any trial, a hit is a parting: a tree with no arrival. The squares are of a tree's arrivals.
_SUMS = ("hits", "arrivals", "squares", "draws", "overgrown")
_HITS, _ARRIVALS, _SQUARES, _DRAWS, _OVERGROWN = range(len(_SUMS))
_UNMET, _HOLDS, _FAILED = range(3)
_SURE_HAZARD = 40.0  # more than any draw gives
_GOLDEN, _FIRST_MIX, _SECOND_MIX = -0x61C8864680B583EB, -0x40A7B892E31B1A47, -0x6B2FB644ECCEEE15


class Links(NamedTuple):
    """A cluster that holds v can grow by the slots start[v]:start[v + 1]. It starts at vertex 0."""

    start: Array  # (vertices + 1,)
    neighbor: Array  # (slots,)
    edge: Array  # (slots,)
    hazard: Array  # (slots,) -ln of the chance that this and its vertex's earlier slots all fail
    risk_start: Array  # (edges + 1,) e is exposed to risk[risk_start[e]:risk_start[e + 1]]
    risk: Array  # (exposures,)
    risk_survival: Array  # (risks,)


class Gaps(NamedTuple):
    """The gap is the worth of the vertices outside, plus the least distance to each guide."""

    worth: Array  # (vertices,) int64
    distance: Array  # (vertices, guides) int64


@dataclass(frozen=True, eq=False)
class GrowthTable:
    """A system as the search sees it."""

    links: Links
    gaps: Gaps

    @property
    def gap(self) -> int:
        """That of vertex 0 alone."""
        return int(self.gaps.worth.sum() + self.gaps.distance[0].sum())

    @cached_property
    def fingerprint(self) -> str:
        """Equal for tables that give the same trees."""
        return digest(*self.links, *self.gaps)

    @cached_property
    def layout(self) -> str:
        """The same without what depends on the machine's rounding."""
        links = self.links
        return digest(links.start, links.neighbor, links.risk_start, links.risk, *self.gaps)


def from_weakest_terminal(system: System) -> System:
    """Make the terminal with the fewest working links the root, since its cluster is smallest."""
    graph, terminals = system.graph, np.append(0, np.flatnonzero(system.weight))
    if system.directed and len(terminals) > 2:  # they need not reach each other
        return system
    working = np.bincount(graph.ends.ravel(), np.repeat(np.exp(graph.log_q), 2), graph.vertices)
    root = int(terminals[working[terminals].astype(np.float32).argmin()])
    turned = graph._replace(ends=graph.ends[:, ::-1]).rooted_at(root)
    return system._replace(graph=turned) if root else system


def links_of(system: System) -> Links:
    """Lay out a system for growing the set of vertices that reach its root."""
    graph, (exposed, risk) = system.graph, system.risks.exposures.T
    start, neighbor, edge = (incoming if system.directed else adjacency)(graph.vertices, graph.ends)
    hazard = np.minimum(-graph.log_p, _SURE_HAZARD)[edge]
    _add_up(start, hazard)
    risk_start = np.searchsorted(exposed, np.arange(graph.edges + 1))
    return Links(start, neighbor, edge, hazard, risk_start, risk.copy(), np.exp(system.risks.log_q))


class _Search(NamedTuple):
    """Risk r has the place vertices + r. The last two hold the cluster as it entered a level."""

    state: Array  # (places,) _UNMET, _HOLDS or _FAILED; a vertex holds if it is in the cluster
    met: Array  # (places,) in order; it is also the queue of vertices whose links are to be drawn
    copies_left: Array  # (levels,)
    entered: Array  # (levels, 3) the head of that queue, the length of `met`, and the gap
    nearest: Array  # (levels + 1, guides) the least distance to each


@dataclass(frozen=True, eq=False)
class GrowthJob(SampleJob):
    """Counts the arrivals of trees, and how many copies have tried and passed each level.

    A tree that takes more than `most_draws` is *overgrown*. The other totals then mean nothing.
    """

    table: GrowthTable
    copies: Array  # (levels,) the mean number that a cluster becomes on entering; the first is 1
    steps: int = 1000  # of a tree, as far as they are known
    most_draws: int = 1 << 62
    key: int = 0

    @property
    def size(self) -> int:
        """About how many steps a tree takes."""
        return self.steps

    @property
    def lengths(self) -> dict[str, int]:
        """The length of each of its totals."""
        return dict.fromkeys(_SUMS, 1) | dict.fromkeys(("tried", "passed"), len(self.copies))

    def compute(self, first: int, last: int, stop: Stop) -> Totals:
        """Grow trees first to last - 1."""
        table, levels = self.table, len(self.copies)
        vertices, guides = table.gaps.distance.shape
        places = vertices + len(table.links.risk_survival)
        shapes = places, levels, (levels, 3), (levels + 1, guides)
        search = _Search(np.zeros(places, np.uint8), *(np.zeros(x, np.int64) for x in shapes))
        search.state[0] = _HOLDS
        search.entered[0], search.nearest[0] = (0, 1, table.gap), table.gaps.distance[0]
        tried, passed, sums = (np.zeros(x, np.int64) for x in (levels, levels, len(_SUMS)))
        signed_key = self.key - (self.key >> 63 << 64)
        trees = signed_key, first, last, self.most_draws
        _grow(table.links, table.gaps, self.copies, trees, search, (tried, passed, sums), stop.flag)
        named = dict(zip(_SUMS, sums.tolist(), strict=True))
        return Totals(named | {"tried": tried, "passed": passed})


@kernel
def _add_up(start: Array, hazard: Array) -> None:
    for v in range(len(start) - 1):
        for slot in range(start[v] + 1, start[v + 1]):
            hazard[slot] += hazard[slot - 1]


@inlined
def _hashed(seed: int, count: int) -> int:
    """Mix the bits of a signed word. The masks make each shift an unsigned one."""
    word = seed ^ count * _GOLDEN
    word = (word ^ word >> 30 & (1 << 34) - 1) * _FIRST_MIX
    word = (word ^ word >> 27 & (1 << 37) - 1) * _SECOND_MIX
    return word ^ word >> 31 & (1 << 33) - 1


@inlined
def _uniform(seed: int, count: int) -> float:
    return ((_hashed(seed, count) >> 12 & (1 << 52) - 1) + 0.5) * 2.0**-52


@inlined
def _is_spared(
    links: Links, search: _Search, edge: int, seed: int, draws: int, met: int
) -> tuple[bool, int, int]:
    """Draw the unmet risks to an edge. Return whether none has happened, and the two new counts."""
    for exposure in range(links.risk_start[edge], links.risk_start[edge + 1]):
        risk = links.risk[exposure]
        place = len(links.start) - 1 + risk
        if search.state[place] == _UNMET:
            holds = _uniform(seed, draws) < links.risk_survival[risk]
            search.state[place], search.met[met] = _HOLDS if holds else _FAILED, place
            draws, met = draws + 1, met + 1
        if search.state[place] == _FAILED:
            return False, draws, met
    return True, draws, met


@inlined
def _advance(
    links: Links, gaps: Gaps, search: _Search, level: int, goal: int, seed: int, draws: int
) -> tuple[int, int, int, int]:
    """Grow a copy until its gap is at most `goal`, or it dies.

    Returns its row for `entered`, and the new count of draws.
    """
    head, met, gap = search.entered[level, 0], search.entered[level, 1], search.entered[level, 2]
    nearest, guides = search.nearest, gaps.distance.shape[1]
    for guide in range(guides):
        nearest[level + 1, guide] = nearest[level, guide]
    while gap > goal and head < met:
        u, head = search.met[head], head + 1
        if u >= len(gaps.worth):  # a risk
            continue
        slot, end, bound = links.start[u], links.start[u + 1], 0.0
        while slot < end:
            # One draw skips all the links that fail before the next that works.
            bound -= math.log(_uniform(seed, draws))
            draws += 1
            if bound >= links.hazard[np.uint64(end - 1)]:
                break
            slot = first_above(links.hazard, slot, end, bound)
            v, bound = links.neighbor[np.uint64(slot)], links.hazard[np.uint64(slot)]
            joins = search.state[np.uint64(v)] == _UNMET
            if joins and len(links.risk):
                joins, draws, met = _is_spared(links, search, links.edge[slot], seed, draws, met)
            if joins:
                search.state[v], search.met[met] = _HOLDS, v
                met, gap = met + 1, gap - gaps.worth[v]
                for guide in range(guides):
                    gain = max(nearest[level + 1, guide] - gaps.distance[v, guide], 0)
                    nearest[level + 1, guide] -= gain
                    gap -= gain
            slot += 1
    return head, met, gap, draws


@kernel
def _grow(
    links: Links,
    gaps: Gaps,
    copies: Array,
    trees: tuple[int, int, int, int],
    search: _Search,
    counts: tuple[Array, Array, Array],
    stop: Array,
) -> None:
    (key, first, last, most_draws), (tried, passed, sums) = trees, counts
    entered, levels, met = search.entered, len(copies), 0
    for tree in range(first, last):
        seed, draws, arrivals, level = _hashed(key, tree), 0, 0, 0
        search.copies_left[0] = 1
        while level >= 0:
            if not search.copies_left[level]:
                level -= 1
                continue
            if draws > most_draws or raised(stop):
                sums[_OVERGROWN] = 1
                return
            for undone in range(entered[level, 1], met):
                search.state[search.met[undone]] = _UNMET
            search.copies_left[level] -= 1
            goal = entered[0, 2] * (levels - 1 - level) // levels
            head, met, gap, draws = _advance(links, gaps, search, level, goal, seed, draws)
            tried[level] += 1
            passed[level] += gap <= goal
            if gap <= goal and level + 1 < levels:
                level += 1
                entered[level, 0], entered[level, 1], entered[level, 2] = head, met, gap
                search.copies_left[level] = int(copies[level] + _uniform(seed, draws))
                draws += 1
            elif gap <= goal:
                arrivals += 1
        sums[_HITS] += arrivals == 0
        sums[_ARRIVALS] += arrivals
        sums[_SQUARES] += arrivals * arrivals
        sums[_DRAWS] += draws
