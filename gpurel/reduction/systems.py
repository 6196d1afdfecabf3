"""Exact simplifications of a system with terminals and risks."""

import numpy as np

from gpurel import hazard
from gpurel.arrays import Array
from gpurel.graph import Graph, adjacency, incoming
from gpurel.reduction.blocks import without_isolated
from gpurel.reduction.exposed_edges import merge_exposed_edges
from gpurel.reduction.search import breadth_first, components
from gpurel.reduction.units import NONE, Units, find_units
from gpurel.system import SHARED, System


def reduce_system(system: System, fully: bool) -> tuple[System, float]:
    """A smaller system, and the log hazard of the factor of R that was taken out.

    Every terminal can reach the root. If not `fully`, or on a digraph, only a failing terminal is
    taken out, as the question's own definition does.
    """
    system, log_hazard = _without_fatal_risks(without_impossible(system), owned_only=True)
    if not fully or system.directed:
        return in_search_order(system)[0], log_hazard
    for merging in (True, False):  # merging can leave bridges, and risks that cover a terminal
        system = needed_blocks(with_sure_edges_contracted(system)[0])
        system, fatal = _without_fatal_risks(system, owned_only=False)
        log_hazard = hazard.add(log_hazard, fatal)
        if merging and not system.is_all_terminal:
            system = merge_exposed_edges(system)
    return system, log_hazard


def without_impossible(system: System) -> System:
    """Drop loops, edges that never survive, and risks that never happen."""
    graph, risks = system.graph, system.risks
    possible = (graph.log_q > -np.inf) & (graph.ends[:, 0] != graph.ends[:, 1])
    edge, risk = risks.exposures.T
    possible[edge[risks.log_q[risk] == -np.inf]] = False
    return system._replace(risks=risks.only(risks.log_p > -np.inf)).only(possible)


def with_sure_edges_contracted(system: System) -> tuple[System, Array]:
    """Also returns the new number of each vertex."""
    graph = system.graph
    number = components(graph.vertices, graph.ends[_is_sure(system)])
    system = system.renumbered(number)
    return system.only(system.graph.ends[:, 0] != system.graph.ends[:, 1]), number


def never_loses(system: System) -> bool:
    """Whether sure edges lead from every vertex with a weight to the root."""
    return not system.weight[distances(system.only(_is_sure(system)))[1] < 0].any()


def _is_sure(system: System) -> Array:
    sure: Array = system.graph.log_p == -np.inf
    sure[system.risks.exposures[:, 0]] = False
    return sure


def needed_blocks(system: System) -> System:
    """Keep the blocks that lie between terminals, each with its top moved to the root."""
    _, units, _ = find_units(system, tied=False, pruned=True)
    return glued_units(system, units, units.of_vertex != NONE)[0]


def glued_units(system: System, units: Units, chosen: Array) -> tuple[System, Array]:
    """The units of the chosen vertices, joined at the root; and the vertices that this keeps.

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
    """The parts around the root in which every vertex is a terminal and no risk acts; the rest."""
    graph = system.graph
    part = components(graph.vertices, graph.ends[graph.ends.all(axis=1)])
    of_edge = part[graph.ends.max(axis=1)]
    is_plain = np.ones(graph.vertices, bool)
    is_plain[part[system.weight == 0]] = is_plain[of_edge[system.risks.exposures[:, 0]]] = False
    plain = without_isolated(graph.only(is_plain[of_edge]))
    rest = system.only(~is_plain[of_edge]).without_isolated()[0]
    return plain._replace(columns=np.arange(plain.edges)), rest


def distances(system: System) -> tuple[Array, Array]:
    """The vertices that can reach the root, the nearest first; and each one's distance, or -1."""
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


def _without_fatal_risks(system: System, owned_only: bool) -> tuple[System, float]:
    """A risk that takes every edge of a terminal must hold: a factor, after which it is sure."""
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
