"""The rules of reduction that depend on which vertices are terminals, and on the risks."""

import numpy as np

from gpurel.graphs.graph import Graph, adjacency, incoming
from gpurel.graphs.search import breadth_first, components
from gpurel.native import hazard
from gpurel.native.arrays import NONE, Array
from gpurel.problem.reduction.units import Units, find_units
from gpurel.problem.system import SHARED, System


def without_impossible(system: System) -> System:
    """Drop loops, edges that never survive, and risks that never happen."""
    graph, risks = system.graph, system.risks
    possible = (graph.log_q > -np.inf) & (graph.ends[:, 0] != graph.ends[:, 1])
    if possible.all() and not len(risks.owner):
        return system
    edge, risk = risks.exposures.T
    possible[edge[risks.log_q[risk] == -np.inf]] = False
    return system._replace(risks=risks.only(risks.log_p > -np.inf)).only(possible)


def with_sure_edges_contracted(system: System) -> tuple[System, Array]:
    """Merge the ends of every edge that cannot fail. Also return each vertex's new number."""
    graph = system.graph
    number = components(graph.vertices, graph.ends[is_sure(system)])
    system = system.renumbered(number)
    return system.only(system.graph.ends[:, 0] != system.graph.ends[:, 1]), number


def never_loses(system: System) -> bool:
    """Return whether sure edges lead from every vertex with a weight to the root."""
    return not system.weight[distances(system.only(is_sure(system)))[1] < 0].any()


def is_sure(system: System) -> Array:
    """Return for each edge whether it cannot fail, by itself or through a risk."""
    sure: Array = system.graph.log_p == -np.inf
    sure[system.risks.exposures[:, 0]] = False
    return sure


def needed_blocks(system: System) -> System:
    """Keep the blocks that lie between terminals, each with its top moved to the root."""
    _, units, _ = find_units(system, tied=False, pruned=True)
    return glued_units(system, units, units.of_vertex != NONE)[0]


def glued_units(system: System, units: Units, chosen: Array) -> tuple[System, Array]:
    """Join the units of the chosen vertices at the root. Also return the vertices that stay.

    The terminals are joined when each unit joins its own terminals and cut vertices to its top. So
    where the tops lie does not matter.
    """
    graph, risks = system.graph, system.risks
    top = units.top[units.of_edge]
    at_top = graph.ends == top[:, None]
    edge, risk = risks.exposures.T
    glued = System(
        graph._replace(ends=np.where(at_top, 0, graph.ends)),
        ((units.is_needed > 0) & chosen).astype(float),
        risks._replace(exposures=risks.exposures[risks.owner[risk] != top[edge]]),
    )
    kept = np.asarray((chosen[graph.ends] | at_top).all(axis=1)) & (units.of_edge != NONE)
    return glued.only(kept).without_isolated()


def split_off_plain(system: System) -> tuple[Graph, System]:
    """Take the blocks of terminals with no risk apart from the rest, and return both."""
    graph = system.graph
    part = components(graph.vertices, graph.ends[graph.ends.all(axis=1)])
    of_edge = part[graph.ends.max(axis=1)]
    is_plain = np.ones(graph.vertices, bool)
    is_plain[part[system.weight == 0]] = is_plain[of_edge[system.risks.exposures[:, 0]]] = False
    plain = graph.only(is_plain[of_edge]).without_isolated()
    rest = system.only(~is_plain[of_edge]).without_isolated()[0]
    return plain._replace(columns=np.arange(plain.edges)), rest


def distances(system: System) -> tuple[Array, Array]:
    """Return the vertices that can reach the root, nearest first, and each distance or -1."""
    links = (incoming if system.directed else adjacency)(system.graph.vertices, system.graph.ends)
    return breadth_first(links, np.zeros(1))[:2]


def in_search_order(system: System) -> tuple[System, Array]:
    """Number the vertices breadth-first from the root, and drop those that cannot reach it.

    Also returns which vertex of the input each vertex is.
    """
    order, distance = distances(system)
    number = np.zeros(system.graph.vertices, np.int64)
    number[order] = np.arange(len(order))
    found = distance[system.graph.ends].min(axis=1) >= 0
    return system.only(found).renumbered(number), order


def without_fatal_risks(system: System, owned_only: bool) -> tuple[System, float]:
    """Take out the risks that cut a terminal off on their own. Also return their log hazard."""
    graph, risks = system.graph, system.risks
    fatal = (risks.owner != SHARED) & (system.weight[risks.owner] > 0)
    if not owned_only:
        edge, risk = risks.exposures.T
        keys = graph.ends[edge] * len(fatal) + risk[:, None]
        keys, covered = np.unique(keys, return_counts=True)
        vertex, risk = np.divmod(keys, max(len(fatal), 1))
        is_terminal = (system.weight[vertex] > 0) | (vertex == 0)
        fatal[risk[is_terminal & (covered == np.bincount(graph.ends.ravel())[vertex])]] = True
    log_hazard = hazard.total(hazard.of_part(risks.log_p[fatal], risks.log_q[fatal]))
    return system._replace(risks=risks.only(~fatal)), log_hazard
