"""How near a cluster is to the terminals. A distance stands for -ln of the chance to cross it."""

import math

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpurel.graphs.graph import Graph
from gpurel.native.arrays import Array, expand
from gpurel.problem.system import SHARED, System
from gpurel.solving.methods.growing import Gaps, GrowthTable, from_weakest_terminal, links_of

_LEVEL = 256  # units of the gap, in which lengths are whole numbers
_UNIT = math.log(2) / _LEVEL
_MOST_LEVELS = 4096
_MOST_GUIDES = 8
_LONGEST_LINK = 2.5
_MOST_PIECES = 2e6  # beyond one for each link
_LEAST_STATES, _MOST_STATES = 8, 32
_MOST_SEARCHED = 8_000_000  # items, in all searches of all states together


def levelled(system: System) -> tuple[GrowthTable, int]:
    """Return the table of a system whose terminals can be joined, and its number of levels.

    The farthest terminals are the guides, and each other one is worth a level. A vertex's distance
    to a guide is the *share* of the way that is left. So a long detour gains levels from its start,
    and is not lost beside a path that is shorter but less likely than all detours together.
    """
    system = _with_short_links(from_weakest_terminal(system))
    links, terminals = links_of(system), np.flatnonzero(system.weight)
    layout = links.neighbor.astype(np.int32), links.start.astype(np.int32)
    shape = (system.graph.vertices,) * 2
    searches = 1 + min(len(terminals), _MOST_GUIDES)
    lengths = _lengths(system, min(_MOST_STATES, _MOST_SEARCHED // (searches * system.items)))
    onward = [csr_array((units[links.edge], *layout), shape) for units in lengths]
    behind = np.mean([csgraph.dijkstra(each, indices=0) for each in onward], axis=0)
    guides = terminals[np.argsort(-behind[terminals], kind="stable")[:_MOST_GUIDES]]
    ahead = np.mean([csgraph.dijkstra(each.T, indices=guides) for each in onward], axis=0).T
    with np.errstate(invalid="ignore"):
        share = np.nan_to_num(ahead / (behind[:, None] + ahead), nan=1)
    worth = _LEVEL * (system.weight > 0).astype(np.int64)
    worth[guides] = 0
    distance = np.ascontiguousarray(np.ceil(share * behind[guides]), np.int64)
    table = GrowthTable(links, Gaps(worth, distance))
    return table, min(math.ceil(table.gap / _LEVEL), _MOST_LEVELS)


def _lengths(system: System, states: int) -> Array:
    """Return the links' lengths in some random states of the network, as (states, edges) units.

    An item that works has no length, and one that fails has -ln(q) / p. So a lone path has the mean
    length -ln of its chance, and a stretch with many ways round has far less, as it should. With
    -ln(q) for every link, such a stretch would earn levels for nothing, and its route would take
    all the copies from one that is as likely. Too few states give way to the mean lengths.
    """
    length, failure = -system.log_q[None], np.exp(system.log_p)
    if states >= _LEAST_STATES:
        # Each item fails in its fair share of the states, which leaves little noise.
        draws = np.random.default_rng(0).random((states + 1, system.items))
        fails = draws[1:].argsort(axis=0) + draws[0] < states * failure
        length = np.divide(length, failure, out=np.zeros(fails.shape), where=fails)
    edges, (edge, risk) = system.graph.edges, system.risks.exposures.T
    # A risk counts once on a path, which has two of a node's links and may have all of a duct's.
    met = np.where(system.risks.owner[risk] == SHARED, np.bincount(risk)[risk], 2)
    summed = [row[:edges] + np.bincount(edge, row[edges + risk] / met, edges) for row in length]
    units: Array = np.floor(np.array(summed) / _UNIT) + 1
    return units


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
