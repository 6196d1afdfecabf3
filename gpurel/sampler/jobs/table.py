"""The arc table: all that a backend knows of a network."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Graph, adjacency, digest, group_by, incoming
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.native.compiling import kernel
from gpurel.problem.reduction.pipeline import Reduction
from gpurel.problem.reduction.steps import FREE
from gpurel.problem.system import System
from gpurel.sampler.stream import thresholds


class Arcs(NamedTuple):
    """Arcs in order of tail, then head. Vertex 0 is the root; it has no arcs of its own."""

    start: Array  # (vertices + 1,) uint32: v's out-arcs are start[v]:start[v + 1]
    head: Array  # (arcs,) uint32
    plain: Array  # (arcs,) uint64 threshold
    forced: Array  # (arcs,) uint64 threshold while none of the tail's earlier arcs has survived
    in_start: Array  # (vertices + 1,) uint32: the arcs into v are in_arc[in_start[v]:...]
    in_arc: Array  # (arcs,) uint32
    in_tail: Array  # (arcs,) uint32: the tail of in_arc[i]
    column: Array  # (arcs,) uint32: the column of a sample that the arc stands for


class Windows(NamedTuple):
    """Where each vertex's blocks can spread without scoring. docs/estimator.md has the rule."""

    rank: Array  # (vertices,) uint32: its place in the order of the labels; 0 for the root
    ranked: Array  # (vertices,) uint32: the vertex of each rank
    span_start: Array  # (vertices + 1,) uint32: v's spans are spans[span_start[v]:...]
    # (2 k,) uint32, rising. The ranks whose windows hold v begin at its first entry, end before its
    # second, begin again at its third, and so on.
    spans: Array

    @staticmethod
    def none(vertices: int) -> "Windows":
        """Return those of the plain score, from which every cluster escapes."""
        number = np.arange(vertices, dtype=np.uint32)
        return Windows(number, number, np.zeros(vertices + 1, np.uint32), np.zeros(0, np.uint32))


class Undo(NamedTuple):
    """The steps that undo a reduction, in order. Steps of one level are independent."""

    level_start: Array  # (levels + 1,) uint32
    kind: Array  # (steps,) uint32
    kept: Array  # (steps,) uint32 column
    dropped: Array  # (steps,) uint32 column
    first_coin: Array  # (steps,) uint64 threshold
    second_coin: Array  # (steps,) uint64 threshold


class Stakes(NamedTuple):
    """What a direct trial needs beyond its arcs."""

    exposure_start: Array  # (edges + 1,) uint32: e is exposed to exposure[exposure_start[e]:...]
    exposure: Array  # (exposures,) uint32 items
    weight: Array  # (vertices,) uint32: its share of WHOLE_WEIGHT, rounded up


class Varying(NamedTuple):
    """What all scenarios share. A trial's loss is counted in parts of WHOLE_DEMAND."""

    demand: Array  # (vertices,) uint64
    levels: Array  # (levels,) uint64, rising
    column: Array  # (items,) int64: where a scenario gives the item's probability, or FIXED


class Queries(NamedTuple):
    """What statistics of samples need of the unreduced network. Its node 0 is the origin."""

    pair_first: Array  # (pairs,) uint32 column
    pair_second: Array
    near_start: Array  # (nodes + 1,) uint32: the links into v are near_column[near_start[v]:...]
    near_column: Array
    near_tail: Array  # the other end of near_column[i]


WHOLE_WEIGHT = 1 << 30

_NO_QUERIES = Queries._make(np.zeros(length, np.uint32) for length in (0, 0, 1, 0, 0))
_NO_WINDOWS = Windows.none(0)
_NO_STAKES = Stakes(np.zeros(1, np.uint32), *np.zeros((2, 0), np.uint32))
_NOTHING_VARIES = Varying._make([*np.zeros((2, 0), np.uint64), np.zeros(0, np.int64)])
_NO_STEPS = Undo(np.zeros(1, np.uint32), *np.zeros((3, 0), np.uint32), *np.zeros((2, 0), np.uint64))


@dataclass(frozen=True, eq=False)
class ArcTable:
    """A rooted core, and the way back from its arcs to the columns of a sample."""

    arcs: Arcs
    directed: bool
    # The next five are for popping, and the two after them for trials.
    log_empty: Array  # (vertices,) ln of the chance that a plain draw leaves a vertex no arc
    bound_log_hazard: float = hazard.NEVER_FAILS  # of the bound B on R that the windows give
    windows: Windows = _NO_WINDOWS
    undo: Undo = _NO_STEPS
    columns: int = 0
    stakes: Stakes = _NO_STAKES
    varying: Varying = _NOTHING_VARIES
    queries: Queries = _NO_QUERIES

    @property
    def vertices(self) -> int:
        """The number of vertices, with the root."""
        return len(self.arcs.start) - 1

    @property
    def measured_nodes(self) -> int:
        """The number of nodes whose distance from the origin is measured."""
        return len(self.queries.near_start) - 1

    @property
    def has_windows(self) -> bool:
        """Whether its score is another than the plain one."""
        return len(self.windows.spans) > 0

    @cached_property
    def fingerprint(self) -> str:
        """Equal for tables that give the same bits."""
        arrays = *self.arcs, *self.windows, *self.undo, *self.stakes, *self.varying, *self.queries
        return digest(*arrays, self.columns, self.directed)

    @cached_property
    def layout(self) -> str:
        """The same without the thresholds, whose last bits depend on the machine's logarithm."""
        arcs = self.arcs
        if len(self.stakes.weight):
            trials = digest(arcs.in_start, arcs.in_arc, arcs.in_tail, *self.stakes)
            return digest(trials, self.varying.column) if len(self.varying.demand) else trials
        plain = digest(*self.structure)
        return f"{plain}+{digest(*self.windows)}" if self.has_windows else plain

    @property
    def structure(self) -> tuple[Array, ...]:
        """What fixes a table of popping, but for its probabilities and its windows."""
        arcs, undo = self.arcs, self.undo
        return arcs.start, arcs.head, arcs.column, undo.kind, undo.kept, undo.dropped

    def with_windows(self, windows: Windows, log_hazard: float) -> "ArcTable":
        """Return the same chains, scored by windows whose bound has this hazard."""
        return replace(self, windows=windows, bound_log_hazard=log_hazard)


def arc_table(core: Graph, directed: bool, reduction: Reduction | None = None) -> ArcTable:
    """Build the table of a core whose root is vertex 0. Only samples need its reduction."""
    pairs = core.ends if directed else np.concatenate([core.ends, core.ends[:, ::-1]])
    order = np.argsort(pairs[:, 0] * core.vertices + pairs[:, 1], kind="stable")
    order = order[np.count_nonzero(pairs[:, 0] == 0) :]
    tail, head = pairs[order, 0], pairs[order, 1]
    edge = order % max(core.edges, 1)
    start = np.searchsorted(tail, np.arange(core.vertices + 1))
    in_start, in_arc = group_by(head, core.vertices)

    log_p, log_q = core.log_p[edge], core.log_q[edge]
    forced, vertex_logs = np.empty((2, len(edge))), np.empty((2, core.vertices))
    _condition(start, log_p, log_q, forced, vertex_logs)
    arcs = Arcs(
        start.astype(np.uint32),
        head.astype(np.uint32),
        thresholds(core.log_p, core.log_q)[edge],
        thresholds(*forced),
        in_start.astype(np.uint32),
        in_arc.astype(np.uint32),
        tail[in_arc].astype(np.uint32),
        core.columns[edge].astype(np.uint32),
    )
    bound = hazard.total(hazard.of_part(vertex_logs[0, 1:], vertex_logs[1, 1:]))
    undo, columns = _NO_STEPS, int(core.columns.max(initial=-1)) + 1
    if reduction is not None:
        undo, columns = _undo(reduction), reduction.before.edges
    windows = Windows.none(core.vertices)
    return ArcTable(arcs, directed, vertex_logs[0], bound, windows, undo, columns)


def trial_table(system: System) -> ArcTable:
    """A table for direct trials. Its "arcs" are the items, and both ways of an edge share one.

    Such a table has only what the draw and the search read.
    """
    graph, items = system.graph, len(system.log_p)
    links = (incoming if system.directed else adjacency)(graph.vertices, graph.ends)
    arcs = Arcs(
        start=np.zeros(graph.vertices + 1, np.uint32),
        head=np.zeros(items, np.uint32),
        plain=thresholds(system.log_p, system.log_q),
        forced=np.zeros(0, np.uint64),
        in_start=links.start.astype(np.uint32),
        in_arc=links.edge.astype(np.uint32),
        in_tail=links.neighbor.astype(np.uint32),
        column=np.zeros(0, np.uint32),
    )
    edge, risk = system.risks.exposures.T
    shares = system.weight / (system.weight.sum() or 1)
    stakes = Stakes(
        np.searchsorted(edge, np.arange(graph.edges + 1)).astype(np.uint32),
        (risk + graph.edges).astype(np.uint32),
        np.maximum(np.ceil(shares * WHOLE_WEIGHT), system.weight > 0).astype(np.uint32),
    )
    return ArcTable(arcs, system.directed, np.zeros(0), stakes=stakes)


@kernel
def _condition(start: Array, log_p: Array, log_q: Array, forced: Array, vertex: Array) -> None:
    """Each arc's logs, given that it or a later arc survives; each vertex's, of having no arc."""
    for v in range(len(start) - 1):
        none, some = 0.0, -math.inf  # among the arcs after this one
        for arc in range(start[v + 1] - 1, start[v] - 1, -1):
            none += log_p[arc]
            only_later = log_p[arc] + some
            if none < -1:
                some = math.log1p(-math.exp(none))
            else:
                some = np.logaddexp(log_q[arc], only_later)
            forced[0, arc], forced[1, arc] = only_later - some, log_q[arc] - some
        vertex[0, v], vertex[1, v] = none, some


def _undo(reduction: Reduction) -> Undo:
    moves, coins = reduction.steps.moves[::-1], reduction.steps.coins[::-1]
    possible = (moves[:, 0] != FREE) | (coins[:, 0, 1] > -np.inf)  # columns start out absent
    moves, coins = moves[possible], coins[possible]
    level = np.empty(len(moves), np.int64)
    _assign_levels(moves, np.zeros(reduction.before.edges, np.int64), level)
    level_start, order = group_by(level, int(level.max(initial=-1)) + 1)
    kind, kept, dropped = np.ascontiguousarray(moves[order].T, np.uint32)
    first, second = np.ascontiguousarray(thresholds(coins[order, :, 0], coins[order, :, 1]).T)
    return Undo(level_start.astype(np.uint32), kind, kept, dropped, first, second)


@kernel
def _assign_levels(moves: Array, ready: Array, level: Array) -> None:
    for step in range(len(moves)):
        kept, dropped = moves[step, 1], moves[step, 2]
        level[step] = ready[kept]
        ready[kept] = ready[dropped] = level[step] + 1
