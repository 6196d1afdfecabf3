"""`System`: the one model behind every question."""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Graph, digest
from gpurel.native import hazard
from gpurel.native.arrays import Array, distinct

SHARED = -1  # as the owner of a risk that is not the failure of a vertex


class Risks(NamedTuple):
    """Independent events that each take out a set of edges. A failing node is one, on its edges."""

    log_p: Array  # (risks,)
    log_q: Array  # (risks,)
    owner: Array  # (risks,) int64: the vertex whose failure it is, or SHARED
    columns: Array  # (risks,) int64: the item of the input that it stands for
    exposures: Array  # (exposures, 2) int64: an edge, and a risk to it; distinct, and in order

    def only(self, kept: Array) -> "Risks":
        """Keep the risks that a mask selects."""
        edge, risk = self.exposures[kept[self.exposures[:, 1]]].T
        exposures = np.stack([edge, (np.cumsum(kept) - 1)[risk]], axis=1)
        return Risks(
            self.log_p[kept], self.log_q[kept], self.owner[kept], self.columns[kept], exposures
        )

    def exposed(self, edge: Array, risk: Array) -> "Risks":
        """Expose these edges to these risks instead. Pairs may repeat, and come in any order."""
        count = max(len(self.log_p), 1)
        pairs = np.divmod(distinct(edge.astype(np.int64) * count + risk), count)
        return self._replace(exposures=np.stack(pairs, axis=1))


_NO_INDICES = np.zeros(0, np.int64)
NO_RISKS = Risks(np.zeros(0), np.zeros(0), _NO_INDICES, _NO_INDICES, _NO_INDICES.reshape(0, 2))


class System(NamedTuple):
    """A graph whose vertex 0 is the root, its risks, and what it costs to be cut off from the root.

    If the loss is `summed`, it is the weight of the vertices that are cut off, as for lost demand.
    If not, the vertices with a weight are the other terminals, and the loss is 1 if any is cut off,
    so its mean is U. Either loss can only grow when more fails. Edges and then risks are the
    *items*.
    """

    graph: Graph
    weight: Array  # (vertices,) float64; 0 at the root
    risks: Risks = NO_RISKS
    summed: bool = False
    directed: bool = False  # whether the edges are arcs, which must lead to the root

    @staticmethod
    def all_terminal(core: Graph, directed: bool = False) -> "System":
        """Return the system in which every vertex of a graph must reach vertex 0."""
        return System(core, np.minimum(np.arange(core.vertices), 1.0), directed=directed)

    @property
    def items(self) -> int:
        """The number of edges and risks."""
        return self.graph.edges + len(self.risks.log_p)

    @property
    def log_p(self) -> Array:
        """(items,) ln of the chance that each fails."""
        return np.concatenate([self.graph.log_p, self.risks.log_p])

    @property
    def log_q(self) -> Array:
        """(items,) ln of the chance that each holds."""
        return np.concatenate([self.graph.log_q, self.risks.log_q])

    @property
    def columns(self) -> Array:
        """(items,) the item of the input that each stands for."""
        return np.concatenate([self.graph.columns, self.risks.columns])

    @property
    def is_all_terminal(self) -> bool:
        """Whether this is the plain question, which popping answers."""
        return not self.summed and not len(self.risks.exposures) and bool(self.weight[1:].all())

    @property
    def log_greatest_loss(self) -> float:
        """ln of the loss when everything fails."""
        total = float(self.weight.sum())
        return hazard.log(total if self.summed else min(total, 1.0))

    def fingerprint(self) -> str:
        """Digest all but the probabilities, whose last bits depend on the machine's logarithm."""
        weights = self.weight.astype(np.float32)
        return digest(self.graph.ends, weights, self.risks.exposures, self.summed, self.directed)

    def with_own_columns(self) -> "System":
        """Make each item its own column, so that what is found of a part can be traced back."""
        columns = np.arange(self.items)
        graph = self.graph._replace(columns=columns[: self.graph.edges])
        risks = self.risks._replace(columns=columns[self.graph.edges :])
        return self._replace(graph=graph, risks=risks)

    def only(self, edges: Array) -> "System":
        """Keep the edges that a mask or a list of indices selects, in that order."""
        kept = np.arange(self.graph.edges)[edges]
        number = np.full(self.graph.edges, -1)
        number[kept] = np.arange(len(kept))
        edge, risk = self.risks.exposures[number[self.risks.exposures[:, 0]] >= 0].T
        risks = self.risks.exposed(number[edge], risk)
        used = np.bincount(risk, minlength=len(risks.log_p)) > 0
        return self._replace(graph=self.graph.only(kept), risks=risks.only(used))

    def renumbered(self, number: Array) -> "System":
        """Give vertex v the number number[v]. Those with one number merge, weights and all."""
        graph = self.graph.renumbered(number)
        weight = np.bincount(number, self.weight, graph.vertices).astype(float)
        weight[0] = 0
        owner = self.risks.owner
        risks = self.risks._replace(owner=np.where(owner == SHARED, SHARED, number[owner]))
        return self._replace(graph=graph, weight=weight, risks=risks)

    def without_isolated(self) -> tuple["System", Array]:
        """Drop the vertices with no edge, weight and all; also return those that stay."""
        used = np.zeros(self.graph.vertices, bool)
        used[self.graph.ends] = used[0] = True
        return self.renumbered((np.cumsum(used) - 1) * used), np.flatnonzero(used)
