"""`Links`: links that are not yet part of a system, and the system that has them."""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Graph
from gpurel.native.arrays import Array
from gpurel.problem.system import SHARED, System

NO_RISK = -1


class Links(NamedTuple):
    """A one-way link carries supply from its first vertex to its second."""

    ends: Array  # (links, 2) vertices
    log_p: Array
    log_q: Array
    is_one_way: Array
    shared: Array  # (links, most): the shared risks that take each out, or NO_RISK

    def only(self, kept: Array) -> "Links":
        """Keep the links that a mask or a list of positions selects."""
        return Links(*(values[kept] for values in self))

    def arcs(self, system: System) -> tuple[Array, Array, Array]:
        """Return for each way of each link: its number, its tail and head, and its risks.

        As in a system, an arc leads from the vertex that gains towards the root.
        """
        owner = system.risks.owner
        risk_of = np.full(system.graph.vertices, NO_RISK)
        risk_of[owner[owner != SHARED]] = np.flatnonzero(owner != SHARED)
        two_way = np.flatnonzero(~self.is_one_way)
        link = np.append(np.arange(len(self.ends)), two_way)
        ends = np.concatenate([self.ends[:, ::-1], self.ends[two_way]])
        return link, ends, np.concatenate([risk_of[ends], self.shared[link]], axis=1)


def from_root(system: System, vertices: Array) -> Links:
    """Return a sure link from the root to each vertex. No other link gains more at that end."""
    ends, count = np.stack([0 * vertices, vertices], 1), len(vertices)
    logs, no_risks = (np.full(count, -np.inf), np.zeros(count)), np.zeros((count, 0), np.int64)
    return Links(ends, *logs, np.full(count, system.directed), no_risks)


def with_links(system: System, links: Links) -> tuple[System, Array]:
    """Add links after the system's edges. Also return which link each new edge stands for."""
    link, ends, risks = links.arcs(system)
    if not system.directed:
        link, ends, risks = (values[: len(links.ends)] for values in (link, ends, risks))
    graph = system.graph
    added = ends, links.log_p[link], links.log_q[link], system.columns.max(initial=0) + 1 + link
    whole = Graph(graph.vertices, *map(np.concatenate, zip(graph[1:], added, strict=True)))
    edge, place = np.nonzero(risks != NO_RISK)
    exposed, risk = system.risks.exposures.T
    exposures = np.append(exposed, graph.edges + edge), np.append(risk, risks[edge, place])
    return system._replace(graph=whole, risks=system.risks.exposed(*exposures)), link
