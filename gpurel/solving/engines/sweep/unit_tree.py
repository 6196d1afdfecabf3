"""Solving the units of a system, and putting them together along their tree.

The terminals are joined when every unit joins its own, so R is a product. A vertex is served when
each unit on its way to the root lets it through, so its chance is a product too. For a summed loss,
units are solved from the outermost inwards. Each counts the weight that it cuts off from its top,
and adds the mean weight that it serves to the top's own. So each loss is counted just once.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, kernel
from gpurel.native.wide import ONE, ZERO, Wide, holder_for, minus, narrowed, plus, times, widened
from gpurel.problem.floors import log_alone
from gpurel.problem.reduction.units import EDGES, RISKS, VERTICES, Units, Wiring
from gpurel.problem.system import System
from gpurel.solving.engines.sweep.backward import ROW, carry_weights, differentiate, find_outages
from gpurel.solving.engines.sweep.diagram import (
    SLOTS,
    STATES_FROM,
    TOO_WIDE,
    Diagram,
    forward,
    plan,
)

_CARRIED_A_STATE = 10  # slots, on average, for which there is room to carry weights


class Findings(NamedTuple):
    """What the sweeps find, and scratch memory for their backward passes."""

    is_open: Array  # (units,) bool: unsolved; for a summed loss, so are all nearer the root
    success: Array  # (units,) wide: R of the unit
    outage: Array  # (vertices,) wide: given that its top is served; after `hand_down`, in all
    served: Array  # (vertices,) wide: after `hand_down`, 1 - outage
    derivative: Array  # (items,) wide: of the unit's loss; after `hand_down`, of the whole
    fates: Array  # (2, layer, 2) wide: the chances of U and R from each state of two layers
    layers: Array  # (2, layer * (slots + 1)) what `_look_ahead` gives, for two layers
    rows: Array  # (2, ROW) the same for the two branches of one state
    carried: Array  # (states * slots,) from `carry_weights`

    @staticmethod
    def with_room_for(diagram: Diagram, layer: int, carrying: bool, numbers: type) -> "Findings":
        """Allocate for backward passes over layers this wide. Only a summed loss is `carrying`."""
        vertices, items = len(diagram.slot), len(diagram.risk_bit)
        return Findings(
            np.zeros(vertices, bool),
            np.zeros(vertices, complex),
            np.zeros(vertices, complex),
            np.zeros(vertices, complex),
            np.zeros(items, complex),
            np.empty((2, layer, 2), complex),
            np.empty((2, layer * (SLOTS + 1)), numbers),
            np.zeros((2, ROW), numbers),
            np.empty(_CARRIED_A_STATE * len(diagram.moves) * carrying, numbers),
        )


def numbers_for(system: System) -> type:
    """Return the type in which a system's outages keep their digits. Doubles are twice as quick."""
    return holder_for(log_alone(system)[1:].min(initial=0) if system.summed else 0)


class SweepSpace(NamedTuple):
    """The memory in which units are swept."""

    diagram: Diagram
    findings: Findings


class SweepGoal(NamedTuple):
    """What is wanted of the units of one system."""

    units: int  # how many there are
    summed: bool
    derivatives: bool
    most_states: int  # for one unit


@kernel
def solve_units(
    wiring: Wiring, units: Units, chances: Array, space: SweepSpace, goal: SweepGoal, stop: Array
) -> tuple[Wide, Wide, int]:
    """Solve the units that are not open. One that needs too many states is marked open instead.

    Returns the loss of the solved units, their R, and the states visited. For a summed loss,
    `wiring.weight` grows by what each top serves.
    """
    diagram, findings = space
    count, summed, derivatives, most_states = goal
    weight, outage = wiring.weight, findings.outage
    lost, parted, joined = ZERO, ZERO, ONE
    work = 0
    for v in range(wiring.sizes[VERTICES]):
        outage[v] = ZERO if units.is_found[v] else ONE
        if not units.is_found[v]:
            lost = plus(lost, widened(weight[v]))
    if lost.real and not summed:
        parted, joined = ONE, ZERO
    for edge in range(wiring.sizes[EDGES] if derivatives else 0):
        findings.derivative[edge] = ZERO
    for risk in range(wiring.sizes[RISKS] if derivatives else 0):
        findings.derivative[len(wiring.ends) + risk] = ZERO
    for unit in range(count - 1, -1, -1):
        top = units.top[unit]
        steps = slots = visited = TOO_WIDE
        failure = success = ZERO
        if not findings.is_open[unit]:
            steps, slots = plan(wiring, units, unit, summed, diagram)
        if steps != TOO_WIDE:
            visited, failure, success = forward(
                diagram, steps, chances, summed, derivatives, most_states, stop
            )
            work += most_states if visited == TOO_WIDE else visited
        carried = findings.carried if derivatives else findings.rows[0, :0]  # which is empty
        if visited != TOO_WIDE and summed and derivatives:
            if diagram.steps[steps + 1, STATES_FROM] * slots > len(carried):
                visited = TOO_WIDE
            else:
                carry_weights(diagram, steps, slots, chances, weight, carried)
        if visited == TOO_WIDE:
            findings.is_open[unit] = True
            if summed and top != 0:
                findings.is_open[units.of_vertex[top]] = True
        elif summed:
            passes = findings.layers, findings.rows
            results = outage, findings.derivative
            find_outages(diagram, (steps, slots), chances, (weight, carried), passes, results)
            v = units.first_vertex[unit]
            while v != NONE:
                lost = plus(lost, times(widened(weight[v]), outage[v]))
                weight[top] += weight[v] * max(1 - narrowed(outage[v]), 0)
                v = units.next_vertex[v]
        else:
            if derivatives:
                differentiate(diagram, steps, chances, findings.fates, findings.derivative)
            findings.success[unit] = success
            parted = plus(parted, times(joined, failure))
            joined = times(joined, success)
    return lost if summed else parted, joined, work


@inlined
def _scale_derivatives(
    wiring: Wiring, units: Units, unit: int, factor: Wide, derivative: Array, done: Array
) -> None:
    """Multiply the derivatives of a unit's items. `done` marks its risks, and is left at 0."""
    for clearing in range(2):
        edge = units.first_edge[unit]
        while edge != NONE:
            if not clearing:
                derivative[edge] = times(derivative[edge], factor)
            for place in range(wiring.exposure_start[edge], wiring.exposure_start[edge + 1]):
                item = wiring.exposure[place]
                if not clearing and not done[item] and wiring.owner[item] != units.top[unit]:
                    derivative[item] = times(derivative[item], factor)
                done[item] = 1 - clearing
            edge = units.next_edge[edge]


@kernel
def hand_down(wiring: Wiring, units: Units, space: SweepSpace, goal: SweepGoal) -> None:
    """Turn what holds within each solved unit into what holds in the whole system.

    For a summed loss, the vertices of open units must have been given their outages in all.
    """
    diagram, findings = space
    count, summed, derivatives, _ = goal
    outage, served, success = findings.outage, findings.served, findings.success
    earlier = later = served[0] = ONE
    for v in range(0 if summed else wiring.sizes[VERTICES]):
        if wiring.weight[v] > 0 and not units.is_found[v]:
            later = ZERO
    for unit in range(-1 if summed else count - 1, -1, -1):
        served[unit] = later  # R of the later units, in an array that U has no other use for
        if not findings.is_open[unit]:
            later = times(later, success[unit])
    for unit in range(count):
        top, is_open = units.top[unit], findings.is_open[unit]
        factor = served[top] if summed else times(earlier, served[unit])
        if not summed and not is_open:
            earlier = times(earlier, success[unit])
        if derivatives and not is_open:
            _scale_derivatives(wiring, units, unit, factor, findings.derivative, diagram.risk_left)
        v = units.first_vertex[unit] if summed else NONE
        while v != NONE:
            served[v] = minus(ONE, outage[v])
            if not is_open:
                served[v] = times(served[v], factor)
                outage[v] = plus(outage[top], times(factor, outage[v]))
            v = units.next_vertex[v]
