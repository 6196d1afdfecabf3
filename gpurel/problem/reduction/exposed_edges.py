"""Merging edges in series and in parallel, where some vertices are no terminals and risks act.

Unlike the steps of series_parallel.py, these leave R just as it is. Each takes constant time,
besides moving a smaller set of risks into a larger one.
"""

import math
from collections import defaultdict

import numpy as np

from gpurel.graphs.graph import Graph
from gpurel.native.arrays import distinct
from gpurel.problem.system import System

Chances = tuple[float, float]  # ln p and ln q

_MOST_COMPARED = 16  # parallel edges under more risks than this are left apart


def merge_exposed_edges(system: System) -> System:
    """Apply every step that applies to a system with no loops."""
    if not _has_a_step(system):
        return system
    merger = _Merger(system)
    while merger.changed or merger.waiting:
        if merger.changed:
            merger.settle(merger.changed.pop())
        else:
            merger.bypass(merger.waiting.pop())
    return merger.result()


def _has_a_step(system: System) -> bool:
    """Return whether any step may apply. This is far sooner than visiting every edge in Python."""
    graph = system.graph
    degree = np.bincount(graph.ends.ravel(), minlength=graph.vertices)
    keys = graph.ends.min(axis=1) * graph.vertices + graph.ends.max(axis=1)
    return bool(
        np.any((degree[1:] <= 2) & (system.weight[1:] == 0))
        or np.any(np.bincount(system.risks.exposures[:, 1]) == 1)
        or len(distinct(keys)) < graph.edges
    )


def _in_series(first: Chances, second: Chances) -> Chances:
    log_q = first[1] + second[1]
    if log_q < -1:  # the larger of the two is computed from the smaller, which has all its digits
        return math.log1p(-math.exp(log_q)), log_q
    log_p = float(np.logaddexp(first[0], first[1] + second[0]))
    return log_p, math.log1p(-math.exp(log_p))


def _in_parallel(first: Chances, second: Chances) -> Chances:
    return _in_series(first[::-1], second[::-1])[::-1]


class _Merger:
    """The graph as it shrinks. A merged edge goes on under the number of one of its parts."""

    def __init__(self, system: System) -> None:
        graph, risks = system.graph, system.risks
        self._system = system
        self._ends: dict[int, list[int]] = dict(enumerate(graph.ends.tolist()))
        self._chances = list(zip(graph.log_p.tolist(), graph.log_q.tolist(), strict=True))
        self._is_terminal = [True, *(system.weight[1:] > 0).tolist()]
        self._at: list[set[int]] = [set() for _ in range(graph.vertices)]
        for edge, (u, v) in self._ends.items():
            self._at[u].add(edge)
            self._at[v].add(edge)
        self._risks_to: defaultdict[int, set[int]] = defaultdict(set)
        self._edges_under: list[set[int]] = [set() for _ in risks.log_p]
        for edge, risk in risks.exposures.tolist():
            self._risks_to[edge].add(risk)
            self._edges_under[risk].add(edge)
        self._twins: dict[tuple[int, int, frozenset[int]], int] = {}
        self._keys: dict[int, tuple[int, int, frozenset[int]]] = {}  # each edge's entry there
        self.changed = list(self._ends)  # edges that may have a twin
        self.waiting = [v for v, edges in enumerate(self._at) if len(edges) <= 2]
        for risk in range(len(risks.log_p)):
            self._absorb_if_private(risk)

    def settle(self, edge: int) -> None:
        """Merge an edge with another that has the same ends and the same risks."""
        if edge not in self._ends or len(self._risks_to[edge]) > _MOST_COMPARED:
            return
        u, v = sorted(self._ends[edge])
        self._forget(edge)
        key = u, v, frozenset(self._risks_to[edge])
        twin = self._twins.setdefault(key, edge)
        if twin == edge:
            self._keys[edge] = key
        else:
            self._chances[twin] = _in_parallel(self._chances[twin], self._chances[edge])
            self._remove(edge)

    def bypass(self, v: int) -> None:
        """Take out a vertex that is no terminal, if it has at most two edges."""
        if self._is_terminal[v] or not 1 <= len(self._at[v]) <= 2:
            return
        edges = sorted(self._at[v], key=lambda edge: (len(self._risks_to[edge]), edge))
        dropped, kept = edges[0], edges[-1]
        near, far = (sum(self._ends[edge]) - v for edge in (kept, dropped))
        if near == far:  # a dead end
            for edge in edges:
                self._remove(edge)
            return
        self._forget(kept)
        self._chances[kept] = _in_series(self._chances[kept], self._chances[dropped])
        self._ends[kept] = [near, far]
        self._at[v].remove(kept)
        self._at[far].add(kept)
        for risk in self._risks_to[dropped]:
            self._risks_to[kept].add(risk)
            self._edges_under[risk].add(kept)
        self._remove(dropped)
        self.changed.append(kept)

    def result(self) -> System:
        """What is left."""
        system, edges = self._system, list(self._ends)
        log_p, log_q = np.array([self._chances[edge] for edge in edges]).reshape(-1, 2).T
        ends = np.array(list(self._ends.values()), np.int64).reshape(-1, 2)
        graph = Graph(system.graph.vertices, ends, log_p, log_q, system.graph.columns[edges])
        pairs = [(at, risk) for at, edge in enumerate(edges) for risk in self._risks_to[edge]]
        risks = system.risks.exposed(*np.array(pairs, np.int64).reshape(-1, 2).T)
        return system._replace(graph=graph, risks=risks)

    def _remove(self, edge: int) -> None:
        self._forget(edge)
        for v in self._ends.pop(edge):
            self._at[v].remove(edge)
            self.waiting.append(v)
        for risk in self._risks_to.pop(edge, ()):
            self._edges_under[risk].remove(edge)
            self._absorb_if_private(risk)

    def _forget(self, edge: int) -> None:
        if edge in self._keys:
            del self._twins[self._keys.pop(edge)]

    def _absorb_if_private(self, risk: int) -> None:
        """A risk to one edge becomes part of that edge's own chance of failing."""
        if len(self._edges_under[risk]) == 1:
            edge, risks = self._edges_under[risk].pop(), self._system.risks
            self._forget(edge)
            self._risks_to[edge].remove(risk)
            own = float(risks.log_p[risk]), float(risks.log_q[risk])
            self._chances[edge] = _in_series(self._chances[edge], own)
            self.changed.append(edge)
