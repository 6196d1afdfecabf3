"""Solving the units of a system, and putting them together along their tree.

The terminals are joined when every unit joins its own, so R is a product. A vertex is served when
each unit on its way to the root lets it through, so its chance is a product too. For a summed loss,
units are solved from the outermost inwards. Each counts the weight that it cuts off from its top,
and adds the mean weight that it serves to the top's own. So each loss is counted just once.
"""

from typing import NamedTuple

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, kernel
from gpurel.native.wide import ONE, ZERO, Wide, holder_for, minus, narrowed, plus, times, widened
from gpurel.problem.floors import log_alone
from gpurel.problem.reduction.units import EDGES, RISKS, VERTICES, Units, Wiring, item_at
from gpurel.problem.system import System
from gpurel.solving.engines.sweep import backward
from gpurel.solving.engines.sweep.backward import SweepSpace
from gpurel.solving.engines.sweep.diagram import ITEM, STATES_FROM, TOO_WIDE, forward, plan


def numbers_for(system: System) -> type:
    """Return the type in which a system's outages keep their digits. Doubles are twice as quick."""
    return holder_for(log_alone(system)[1:].min(initial=0) if system.summed else 0)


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
    count, summed, derivatives, most_states = goal
    diagram, weight, outage = space.diagram, wiring.weight, space.outage
    lost, parted, joined = ZERO, ZERO, ONE
    work = 0
    for v in range(wiring.sizes[VERTICES]):
        outage[v] = ZERO if units.is_found[v] else ONE
        if not units.is_found[v]:
            lost = plus(lost, widened(weight[v]))
    if lost.real and not summed:
        parted, joined = ONE, ZERO
    for place in range(wiring.sizes[EDGES] + wiring.sizes[RISKS] if derivatives else 0):
        space.derivative[item_at(wiring, place)] = ZERO
    for unit in range(count - 1, -1, -1):
        top = units.top[unit]
        steps = slots = visited = TOO_WIDE
        failure = success = ZERO
        if not space.is_open[unit]:
            steps, slots = plan(wiring, units, unit, summed, diagram)
        if steps != TOO_WIDE:
            visited, failure, success = forward(
                diagram, steps, chances, summed, derivatives, most_states, stop
            )
            work += most_states if visited == TOO_WIDE else visited
        for step in range(steps if derivatives else 0):
            space.unit_of[diagram.steps[step, ITEM]] = unit
        if visited != TOO_WIDE and summed and derivatives:
            if diagram.steps[steps + 1, STATES_FROM] * slots > len(space.carried):
                visited = TOO_WIDE
            else:
                backward.carry_weights(diagram, steps, slots, chances, weight, space.carried)
        if visited == TOO_WIDE:
            space.is_open[unit] = True
            if summed and top != 0:
                space.is_open[units.of_vertex[top]] = True
        elif summed:
            backward.find_outages(space, steps, slots, chances, weight, derivatives)
            v = units.first_vertex[unit]
            while v != NONE:
                lost = plus(lost, times(widened(weight[v]), outage[v]))
                weight[top] += weight[v] * max(1 - narrowed(outage[v]), 0)
                v = units.next_vertex[v]
        else:
            if derivatives:
                backward.differentiate(diagram, steps, chances, space.fates, space.derivative)
            space.success[unit] = success
            parted = plus(parted, times(joined, failure))
            joined = times(joined, success)
    return lost if summed else parted, joined, work


@kernel
def hand_down(wiring: Wiring, units: Units, space: SweepSpace, goal: SweepGoal) -> None:
    """Turn what holds within each solved unit into what holds in the whole system.

    For a summed loss, the vertices of open units must have been given their outages in all.
    """
    if goal.summed:
        _hand_down_outages(units, space, goal.units)
    else:
        _multiply_successes(wiring, units, space, goal.units)
    for place in range(wiring.sizes[EDGES] + wiring.sizes[RISKS] if goal.derivatives else 0):
        item = item_at(wiring, place)
        space.derivative[item] = times(space.derivative[item], space.matters[space.unit_of[item]])


@inlined
def _hand_down_outages(units: Units, space: SweepSpace, count: int) -> None:
    """A unit's loss counts only while its top is served."""
    outage, served = space.outage, space.served
    served[0] = ONE
    for unit in range(count):
        top, v = units.top[unit], units.first_vertex[unit]
        space.matters[unit] = served[top]
        while v != NONE:
            served[v] = minus(ONE, outage[v])
            if not space.is_open[unit]:
                served[v] = times(served[v], served[top])
                outage[v] = plus(outage[top], times(served[top], outage[v]))
            v = units.next_vertex[v]


@inlined
def _multiply_successes(wiring: Wiring, units: Units, space: SweepSpace, count: int) -> None:
    """A unit parts the terminals only while all other units join theirs."""
    earlier = later = ONE
    for v in range(wiring.sizes[VERTICES]):
        if wiring.weight[v] > 0 and not units.is_found[v]:
            later = ZERO
    for unit in range(count - 1, -1, -1):
        space.matters[unit] = later
        later = later if space.is_open[unit] else times(later, space.success[unit])
    for unit in range(count):
        space.matters[unit] = times(earlier, space.matters[unit])
        earlier = earlier if space.is_open[unit] else times(earlier, space.success[unit])
