"""Sure lower bounds that cost nothing to find: a vertex is out if it loses all of its edges."""

import math

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.system import System

_GREATEST_LOG_HAZARD = math.log(690)  # beyond it ln U would round to 0, which says that R is 0


def log_alone(system: System) -> Array:
    """Return ln of a lower bound on each vertex's outage: it fails, or else all its edges do."""
    graph, risks = system.graph, system.risks
    tails = graph.ends[:, :1] if system.directed else graph.ends
    logs = np.repeat(graph.log_p, tails.shape[1])
    alone = np.bincount(tails.ravel(), logs, graph.vertices).astype(float)
    owned = risks.owner > 0
    np.maximum.at(alone, risks.owner[owned], risks.log_p[owned])
    alone[0] = -np.inf
    return alone


def log_least_loss(system: System) -> float:
    """Return ln of a lower bound on the mean loss, from the vertices that lose all their edges.

    Letting each direction of an edge fail on its own does not change the law of who reaches the
    root. Each vertex then has its own arcs, so these events can be taken as independent.
    """
    graph, alone = system.graph, log_alone(system)
    matters = system.weight > 0
    if system.summed:
        return hazard.total(alone[matters] + np.log(system.weight[matters]))
    parts = hazard.of_part(alone[matters], hazard.logs(-np.expm1(alone[matters])))
    heads = graph.ends[:, 1:] if system.directed else graph.ends
    root_alone = float(graph.log_p[(heads == 0).any(axis=1)].sum()) if matters.any() else -math.inf
    log_hazard = hazard.total(parts)
    if log_hazard != hazard.ALWAYS_FAILS:
        log_hazard = min(log_hazard, _GREATEST_LOG_HAZARD)
    return max(hazard.log_unreliability(log_hazard), root_alone)
