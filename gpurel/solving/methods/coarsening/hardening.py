"""The quotient of a direct trial, in which all that is doubtful has failed.

The benefit of an item is then the loss, less the loss with that item hardened, so that it holds.
This needs no sweep, so no sample is too wide.
"""

from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.wide import ONE, ZERO, Wide, widened
from gpurel.problem.reduction.units import EDGES, RISKS, VERTICES, Units, Wiring, item_at, leader_of
from gpurel.solving.engines.sweep.backward import SweepSpace


@inlined
def _regained(wiring: Wiring, first_edge: int, next_edge: Array, leader: Array) -> float:
    """The weight that this list of edges joins to part 0. It leaves every part its own leader."""
    edge = first_edge
    while edge != NONE:
        one = leader_of(leader, wiring.ends[edge, 0])
        other = leader_of(leader, wiring.ends[edge, 1])
        leader[max(one, other)] = min(one, other)
        edge = next_edge[edge]
    weight = 0.0
    for resetting in range(2):
        edge = first_edge
        while edge != NONE:
            for side in range(2):
                part = wiring.ends[edge, side]
                if resetting:
                    leader[part] = part
                    wiring.weight[part] = abs(wiring.weight[part])
                elif part != 0 and wiring.weight[part] > 0 and leader_of(leader, part) == 0:
                    weight += wiring.weight[part]
                    wiring.weight[part] *= -1  # counted
            edge = next_edge[edge]
    return weight


@inner
def harden_each(
    wiring: Wiring, chances: Array, summed: bool, scratch: Units, sweep: SweepSpace
) -> Wide:
    """Return the loss, and fill in each part's outage and each item's benefit as its derivative."""
    first_edge, next_edge, leader = scratch.seen_in, scratch.next_edge, scratch.of_vertex
    lost = 0.0
    for part in range(wiring.sizes[VERTICES]):
        leader[part] = part
        sweep.outage[part] = ONE if part else ZERO
        lost += wiring.weight[part] * (part != 0)
    edges = wiring.sizes[EDGES]
    for place in range(edges + wiring.sizes[RISKS]):
        first_edge[item_at(wiring, place)] = NONE
    # List each edge under the one item that keeps it down, if just one does.
    for edge in range(edges):
        has_failed = chances[edge, 0].real > 0
        if has_failed + wiring.exposure_start[edge + 1] - wiring.exposure_start[edge] == 1:
            item = edge if has_failed else wiring.exposure[wiring.exposure_start[edge]]
            next_edge[edge] = first_edge[item]
            first_edge[item] = edge
    for place in range(edges + wiring.sizes[RISKS]):
        item = item_at(wiring, place)
        regained = _regained(wiring, first_edge[item], next_edge, leader)
        sweep.derivative[item] = (
            widened(regained) if summed else ONE if regained == lost > 0 else ZERO
        )
    return widened(lost) if summed else ONE if lost else ZERO
