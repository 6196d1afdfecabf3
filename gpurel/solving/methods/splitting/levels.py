"""How near a cluster is to the terminals. A link's length is -ln of its chance to work."""

import math

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpurel.graphs.graph import Graph
from gpurel.native.arrays import Array, expand
from gpurel.problem.system import System
from gpurel.solving.methods.growing import Gaps, GrowthTable, from_weakest_terminal, links_of

_LEVEL = 256  # units of the gap, in which lengths are whole numbers
_UNIT = math.log(2) / _LEVEL
_MOST_LEVELS = 4096
_MOST_GUIDES = 8
_LONGEST_LINK = 2.5
_MOST_PIECES = 2e6  # beyond one for each link


def levelled(system: System) -> tuple[GrowthTable, int]:
    """Return the table of a system whose terminals can be joined, and its number of levels.

    The farthest terminals are the guides, and each other one is worth a level. A vertex's distance
    to a guide is the *share* of the way that is left. So a long detour gains levels from its start,
    and is not lost beside a path that is shorter but less likely than all detours together.
    """
    system = _with_short_links(from_weakest_terminal(system))
    links, graph, (edge, risk) = links_of(system), system.graph, system.risks.exposures.T
    # A path meets a failing node on two of its links.
    length = -graph.log_q - np.bincount(edge, system.risks.log_q[risk], graph.edges) / 2
    units = np.floor(length / _UNIT)[links.edge] + 1
    slots = units, links.neighbor.astype(np.int32), links.start.astype(np.int32)
    onward = csr_array(slots, (graph.vertices,) * 2)
    behind, terminals = csgraph.dijkstra(onward, indices=0), np.flatnonzero(system.weight)
    guides = terminals[np.argsort(-behind[terminals], kind="stable")[:_MOST_GUIDES]]
    ahead = csgraph.dijkstra(onward.T, indices=guides).T
    with np.errstate(invalid="ignore"):
        share = np.nan_to_num(ahead / (behind[:, None] + ahead), nan=1)
    worth = _LEVEL * (system.weight > 0).astype(np.int64)
    worth[guides] = 0
    distance = np.ascontiguousarray(np.ceil(share * behind[guides]), np.int64)
    table = GrowthTable(links, Gaps(worth, distance))
    return table, min(math.ceil(table.gap / _LEVEL), _MOST_LEVELS)


def _with_short_links(system: System) -> System:
    """Make each unlikely link a chain of likelier ones, so that a cluster can split on the way."""
    graph, risks = system.graph, system.risks
    longest = max(_LONGEST_LINK, -graph.log_q.sum() / _MOST_PIECES)
    pieces = np.floor(-graph.log_q / longest).astype(np.int64) + 1
    start = np.append(0, np.cumsum(pieces))
    edge, piece = expand(start, np.arange(graph.edges))
    joint = graph.vertices + piece - edge  # the new vertex after each piece but a link's last
    ends: Array = np.stack([joint - 1, joint], axis=1)
    ends[start[:-1], 0], ends[start[1:] - 1, 1] = graph.ends.T
    log_q, added = (graph.log_q / pieces)[edge], len(piece) - graph.edges
    log_p = graph.log_p[edge]
    is_divided = pieces[edge] > 1
    log_p[is_divided] = np.log1p(-np.exp(log_q[is_divided]))
    return system._replace(
        graph=Graph(graph.vertices + added, ends, log_p, log_q, graph.columns[edge]),
        weight=np.append(system.weight, np.zeros(added)),
        risks=risks.exposed(start[risks.exposures[:, 0]], risks.exposures[:, 1]),
    )
