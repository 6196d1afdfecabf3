"""The exact analysis of a system: its narrow units are solved, and its wide ones left open."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from gpurel.graphs.frontier_order import (
    STATES_AN_EDGE,
    TRIES,
    Order,
    SweepStates,
    edge_order,
    narrow_order,
    states_of,
    within_budget,
)
from gpurel.machine.memory import with_room_that_fits
from gpurel.native import hazard, wide
from gpurel.native.arrays import NONE, Array
from gpurel.problem.reduction.terminals import glued_units
from gpurel.problem.reduction.units import Units, Wiring, find_units
from gpurel.problem.system import SHARED, System
from gpurel.runs.run import Run
from gpurel.solving.engines.sweep.backward import SweepSpace
from gpurel.solving.engines.sweep.unit_tree import SweepGoal, hand_down, numbers_for, solve_units

# The most states in a layer, and kept for a backward pass, with which a sweep stays under 1 GB.
# A kept state takes 28 bytes, and 80 more if it carries weights. One in a layer takes up to 90, or
# 360 in a backward pass. Outages that need wide floats take up to half as much again.
_LAYER = 8_000_000
_KEPT_LAYER = 600_000
_KEPT = 25_000_000
_KEPT_WITH_WEIGHTS = 6_000_000

# The predicted cost counts every partition, and a planar frontier has far fewer. So a unit is tried
# if it is predicted to take this many times the budget, and left open if it really passes it.
_OPTIMISM = 2
QUICK_TRIES = 3


class Analysis(NamedTuple):
    """What the sweep found. Items are numbered as in `system`, whose edges are in sweep order."""

    system: System
    log_loss: float  # of the solved units
    log_success: float  # R of the solved units, if the loss is not summed
    wiring: Wiring
    units: Units
    space: SweepSpace
    goal: SweepGoal

    @property
    def is_open(self) -> Array:
        """For each unit, whether it was left unsolved."""
        return self.space.is_open[: self.goal.units]

    @property
    def log_hazard(self) -> float:
        """The log hazard of the units that were solved."""
        return float(hazard.of_part(np.array(self.log_loss), np.array(self.log_success)))

    def open_system(self) -> tuple[System, Array]:
        """Return the open units as one system, and which input vertex each of its vertices is.

        For a summed loss, their weights include what the solved units hand them. Otherwise the
        units are independent factors of R, and all their tops become the root.
        """
        units, system = self.units, self.system
        is_open = np.append(self.is_open, False)  # NONE is not open
        if not system.summed:
            return glued_units(system, units, is_open[units.of_vertex])
        system = system._replace(weight=self.wiring.weight * is_open[units.of_vertex])
        return system.only(is_open[units.of_edge]).without_isolated()

    def handed_down(self, vertices: Array, log_outages: Array) -> tuple[Array, Array]:
        """Return ln of every vertex's outage, and of each solved item's derivative.

        For a summed loss, pass the open units' vertices and their outages. Otherwise pass none, and
        multiply the derivatives by R of the open units.
        """
        outage, derivative = self.space.outage.copy(), self.space.derivative.copy()
        outage[vertices] = wide.from_logs(log_outages)
        space = self.space._replace(outage=outage, derivative=derivative)
        hand_down(self.wiring, self.units, space, self.goal)
        return np.minimum(wide.to_logs(outage), 0), wide.to_logs(derivative)


def analyse(
    run: Run, system: System, budget: float, derivatives: bool = False, every_vertex: bool = False
) -> Analysis:
    """Solve the units that fit the budget of states; none, if the run is stopped first.

    Vertices that no weight depends on are left out, unless `every_vertex` needs its outage.
    """
    system, too_wide = in_sweep_order(system, budget, not every_vertex)
    wiring, units, count = find_units(system, tied=True, pruned=not every_vertex)
    chances = wide.from_logs(np.stack([system.log_p, system.log_q], axis=1))
    most_states = int(min(budget + STATES_AN_EDGE * system.graph.edges, 1 << 62))
    goal = SweepGoal(count, system.summed, derivatives, most_states)
    space = _allocated(wiring, system, derivatives)
    space.is_open[units.of_vertex[too_wide]] = True
    found = None
    if not space.is_open[:count].all() or not count:
        solve = partial(solve_units, wiring, units, chances, space, goal)
        found = run.dispatcher.long_step(lambda stop: solve(stop.flag))
    if found is None:  # the sweep may still be writing to its arrays
        wiring, space = Wiring.of(system), _allocated(wiring, system, derivatives)
        space.is_open[:] = True
        found = solve_units(wiring, units, chances, space, goal, np.zeros(1, np.uint8))
    log_loss, log_success = wide.to_logs(np.array(found[:2])).tolist()
    return Analysis(system, log_loss, log_success, wiring, units, space, goal)


def predicted_states(system: System, every_vertex: bool, budget: float = math.inf) -> SweepStates:
    """Predict the states of a sweep of the whole system, from a quick look for an order."""
    ordered = _ordered(system, budget, not every_vertex, QUICK_TRIES)
    return states_of(ordered.cost / _OPTIMISM, ordered.order.width)


def _allocated(wiring: Wiring, system: System, derivatives: bool) -> SweepSpace:
    summed, numbers = system.summed, numbers_for(system)
    ways = 4 << min(system.items, 40)  # a tiny system has no more states than ways to fail
    most_kept = _KEPT_WITH_WEIGHTS if summed and derivatives else _KEPT

    def with_room_for(states: int) -> SweepSpace:
        keeps = summed or derivatives  # for a backward pass
        layer = min(_KEPT_LAYER if keeps else _LAYER, states // 4)
        kept = min(most_kept, states) * keeps
        return SweepSpace.with_room_for(wiring, layer, kept, summed and derivatives, numbers)

    return with_room_that_fits(with_room_for, min(4 * ways, max(most_kept, 4 * _LAYER)))


class _Ordered(NamedTuple):
    """An order for each unit without its top, and its predicted cost."""

    units: Units
    at_top: Array  # (edges, 2) bool: whether that end is the top of the edge's unit
    order: Order
    cost: Array  # (blocks of `order`,) predicted states
    edges: Array  # (blocks of `order`,) how many each has


def _ordered(system: System, budget: float, pruned: bool, tries: int) -> _Ordered:
    """Order the vertices of each unit, but for its top, whose edges come with their other ends."""
    _, units, _ = find_units(system, tied=True, pruned=pruned)
    graph, risks = system.graph, system.risks
    at_top = graph.ends == units.top[units.of_edge][:, None]
    inside = graph.only((units.of_edge != NONE) & ~at_top.any(axis=1))
    order = narrow_order(inside, budget, tries)
    # A mark multiplies the states by about the number of parts, and a risk by up to 2.
    failing_vertices = risks.owner[risks.owner != SHARED]
    failing = np.bincount(order.block[failing_vertices], minlength=len(order.cost))
    width = np.minimum(order.width, 100)
    cost = order.cost * (1 + width / 2) * (1 + failing / np.bincount(order.block)) ** (width / 3)
    edges = np.bincount(order.block[inside.ends[:, 0]], minlength=len(cost))
    return _Ordered(units, at_top, order, cost, edges)


def in_sweep_order(system: System, budget: float, pruned: bool) -> tuple[System, Array]:
    """Sort the edges, and return the vertices of the units that are not worth trying."""
    units, at_top, order, cost, edges = _ordered(system, budget, pruned, TRIES)
    graph = system.graph
    tried = within_budget(cost / _OPTIMISM, edges, budget) & (budget >= 0) & (cost < math.inf)
    position = np.where(at_top, -1, order.position[graph.ends])
    turn = edge_order(position.min(axis=1), position.max(axis=1), graph.vertices)
    return system.only(turn), np.flatnonzero(~tried[order.block] & (units.of_vertex != NONE))
