"""The leaves of the tree: a system's edges and risks, and the variables that each one touches.

A *variable* is a vertex, a shared risk, or a point in the middle of an edge. An edge under several
shared risks is cut at such points into a *stretch* for each risk, so that every leaf has few
states. A vertex that can fail needs no second variable: its own says whether it is down. Within a
unit, the top plays the part of the root, which is no variable.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.problem.reduction.opposite_arcs import paired_arcs
from gpurel.problem.reduction.units import Units, find_units
from gpurel.problem.system import SHARED, System

TWO_WAY, ONE_WAY, RISK = range(3)  # the kinds of leaf
TAIL, HEAD, EXPOSURE = range(3)  # the columns of `Leaves.touches`


class Leaves(NamedTuple):
    """The leaves and the variables. Variable v is vertex v, as far as the vertices go."""

    touches: Array  # (leaves, 3) variables or NONE. A risk's leaf has its variable as EXPOSURE.
    kind: Array  # (leaves,) TWO_WAY, ONE_WAY or RISK
    item: Array  # (leaves,) the item that it stands for; NONE for a further stretch of an edge
    unit: Array  # (leaves,)
    risk_of: Array  # (variables,) the item that takes it down, or NONE
    is_point: Array  # (variables,) bool: whether links end at it, as they do not at a shared risk
    is_terminal: Array  # (variables,) bool: whether the loss is 1 if it is cut off
    has_arcs: Array  # (units,) bool: whether the direction of some link matters in it


def leaves_of(
    system: System, every_vertex: bool, arc_mark: Array | None
) -> tuple[Leaves, Units, int]:
    """Return the leaves, the units and their number. The system must not have been reduced.

    Unless `every_vertex` needs its outage, the blocks that no weight depends on are left out.
    Opposite arcs become one leaf only if they agree in `arc_mark`.
    """
    graph, risks = system.graph, system.risks
    _, units, count = find_units(system, tied=True, pruned=not every_vertex)
    is_used, is_one_way = units.of_edge != NONE, np.zeros(graph.edges, bool)
    if system.directed:
        is_kept, is_one_way = paired_arcs(system, arc_mark)
        is_used &= is_kept
    edges = np.flatnonzero(is_used)
    unit = units.of_edge[edges]
    touches = np.full((len(edges), 3), NONE)
    ends = graph.ends[edges]
    touches[:, :EXPOSURE] = np.where(ends == units.top[unit][:, None], NONE, ends)
    has_arcs = np.zeros(count, bool)
    if system.directed:  # at the top, an arc is as good as an edge or else useless
        has_arcs[unit[is_one_way[edges] & (touches[:, :EXPOSURE] != NONE).all(axis=1)]] = True
    leaves = Leaves(
        touches,
        kind=is_one_way[edges] * ONE_WAY,
        item=edges,
        unit=unit,
        risk_of=np.full(graph.vertices, NONE),
        is_point=np.ones(graph.vertices, bool),
        is_terminal=(units.is_needed > 0) & (not system.summed),
        has_arcs=has_arcs,
    )
    return _with_risks(leaves, system, units) if len(risks.owner) else leaves, units, count


def _with_risks(leaves: Leaves, system: System, units: Units) -> Leaves:
    """Expose the edges' leaves to the shared risks, and add a leaf for each risk that acts."""
    graph, risks = system.graph, system.risks
    is_shared = risks.owner == SHARED
    variable = np.where(is_shared, graph.vertices + np.cumsum(is_shared) - 1, risks.owner)
    unit_of_risk = np.where(is_shared, NONE, units.of_vertex[risks.owner])
    leaf_of_edge = np.full(graph.edges, NONE)
    leaf_of_edge[leaves.item] = np.arange(len(leaves.item))
    edge, risk = risks.exposures.T
    acts = is_shared[risk] & (leaf_of_edge[edge] != NONE)
    leaf, risk = leaf_of_edge[edge[acts]], risk[acts]
    unit_of_risk[risk] = leaves.unit[leaf]

    # An edge's first risk acts on its own leaf, and each further one on a new stretch.
    is_further = np.diff(leaf, prepend=NONE) == 0
    cut, first_point = leaf[is_further], graph.vertices + int(is_shared.sum())
    points = first_point + np.arange(len(cut))
    touches = np.concatenate([leaves.touches, leaves.touches[cut]])
    stretch = np.where(is_further, len(leaves.item) + np.cumsum(is_further) - 1, leaf)
    touches[stretch, EXPOSURE] = variable[risk]
    touches[stretch[is_further], TAIL] = points
    touches[stretch[np.flatnonzero(is_further) - 1], HEAD] = points

    acting = np.flatnonzero(unit_of_risk != NONE)
    of_risks = np.full((len(acting), 3), NONE)
    of_risks[:, EXPOSURE] = variable[acting]
    risk_of = np.full(first_point + len(cut), NONE)
    risk_of[variable[acting]] = graph.edges + acting
    return Leaves(
        np.concatenate([touches, of_risks]),
        kind=np.concatenate([leaves.kind, leaves.kind[cut], np.full(len(acting), RISK)]),
        item=np.concatenate([leaves.item, np.full(len(cut), NONE), graph.edges + acting]),
        unit=np.concatenate([leaves.unit, leaves.unit[cut], unit_of_risk[acting]]),
        risk_of=risk_of,
        is_point=np.repeat([True, False, True], [graph.vertices, is_shared.sum(), len(cut)]),
        is_terminal=np.append(leaves.is_terminal, np.zeros(len(risk_of) - graph.vertices, bool)),
        has_arcs=leaves.has_arcs,
    )
