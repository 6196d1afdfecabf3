"""The most that one more isolator can gain on faults of links and nodes, for all ends at once.

An isolator gains only where it cuts a segment into two *halves*. A fault of one half then puts out
less than the whole segment did. Arrays of (2, sites) have the link's half, and then the node's.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpurel.graphs.dominators import dominator_tree
from gpurel.native.arrays import NONE, Array
from gpurel.problem.isolators import Grid, Isolators
from gpurel.problem.repair import Repair
from gpurel.problem.segments import stage_of, supply_arcs
from gpurel.problem.switching import Stage, Switching, share_of_repair
from gpurel.questions.shared.inputs import Inputs
from gpurel.solving.methods.answer import Answer

_SURE_HAZARD = 50.0  # stands for that of an item which is always out, so that sums are finite
_MOST_HAZARD = 7.0  # the odds of a greater one would magnify the rounding of a node's chances


class Served(NamedTuple):
    """What it costs to put out some nodes: `chance` times their weights, or 1 for any terminal."""

    weights: Array  # (nodes,)
    chance: float  # that the terminals are joined; 1 for demand, whose weights have their chances
    summed: bool

    @staticmethod
    def bounds(answer: Answer, inputs: Inputs) -> tuple["Served", "Served"]:
        """Return the least and the most that an answer allows."""
        weights = inputs.weights
        if inputs.roles.demand is None:
            _, high, low = -np.expm1(answer.interval)
            return Served(weights, low, False), Served(weights, high, False)
        assert answer.log_outages is not None
        most, least = weights * -np.expm1(answer.log_outages[1:])
        return Served(least, 1, True), Served(most, 1, True)

    def only(self, nodes: Array) -> "Served":
        return self._replace(weights=self.weights * nodes)

    def cost(self, weight_out: Callable[[Array], Array]) -> Array:
        found = weight_out(self.weights)
        return found if self.summed else self.chance * (found > 0)


class _Bridges:
    """The ends that alone join some elements to the roots, with all links taken as two-way."""

    def __init__(self, grid: Grid, is_joined: Array, roots: Array) -> None:
        # Each end becomes a vertex, which dominates what lies beyond it.
        ends, vertex = grid.meetings, grid.elements + np.arange(grid.ends.size)
        root, halves = vertex[-1] + 1, np.stack([ends.ravel(), vertex.repeat(2)], axis=1)
        fed = np.stack([roots, np.full(len(roots), root)], axis=1)
        edges = np.concatenate([halves[is_joined.repeat(2)], grid.bundled, fed])
        tree = dominator_tree(root + 1, np.concatenate([edges, edges[:, ::-1]]), root)
        place = tree.first[: grid.elements]
        order = np.argsort(place)[np.count_nonzero(place == NONE) :]
        spans = np.stack([tree.first, tree.first + np.maximum(tree.size, 0)], axis=1)[vertex]
        self.beyond = Stage(order, vertex, np.searchsorted(place[order], spans), {}).by_group
        self.is_far = tree.dominates(vertex, ends.T) & (place[ends.T] != NONE)
        self.is_near = self.is_far[::-1]


class Halves:
    """What an isolator on each of some ends would do, at one hour after a fault."""

    def __init__(self, grid: Grid, isolators: Isolators, hour: float, ends: Array) -> None:
        bounds, carries = isolators.at_hour(hour)
        self._grid, self._ends, self._bounds = grid, ends, bounds.ravel()
        self._stage = stage_of(grid, bounds, supply_arcs(grid, carries)[0])
        self._segment = segment = self._stage.group[: grid.elements]
        self._inner = _Bridges(grid, ~bounds, np.unique(segment, return_index=True)[1])
        self._supply = _Bridges(grid, carries, grid.links + np.flatnonzero(grid.is_source))
        self.splits = self._inner.is_far[:, ends].any(axis=0)

    def sums(self, amount: Array) -> Array:
        """Sum an amount on the elements over each half. Both are 0 if the segment stays whole."""
        amount, ends = amount[: self._grid.elements], self._ends
        far = self._inner.beyond(amount)[ends]
        near = np.maximum(np.bincount(self._segment, amount)[self._segment[ends // 2]] - far, 0)
        found: Array = np.where(self._inner.is_far[:, ends], far, near) * self.splits
        return found

    def out_before(self, weight: Array) -> Array:
        """Return the weight of the nodes that the whole segment puts out."""
        found: Array = self._stage.by_group(weight)[self._segment[self._ends // 2]]
        return found

    def out_after(self, weight: Array) -> Array:
        """Return the least weight that each half puts out: its own, and what hangs from it."""
        grid, supply, ends = self._grid, self._supply, self._ends
        own = np.append(np.zeros(grid.links), weight)
        beyond = supply.beyond(own)
        found = self.sums(own + self._on_elements(beyond * (supply.is_near & self._bounds)))
        found = np.where(supply.is_far[:, ends], beyond[ends], found)
        return np.where(supply.is_near[:, ends], self.out_before(weight), found)

    def is_through(self) -> Array:
        """Return whether supply may pass through each half alone, which takes two ways out."""
        exits = self._on_elements(~self._supply.is_near & self._bounds)
        exits[self._grid.links :] += self._grid.is_source
        return self.sums(exits) > 1

    def _on_elements(self, amount: Array) -> Array:
        """Gather an amount on the two sides of every end."""
        return np.bincount(self._grid.meetings.T.ravel(), amount.ravel(), self._grid.elements)


def fall_in_repairs(
    halves: Halves, repair: Repair, benefit: Array, served: tuple[Served, Served]
) -> Array:
    """Bound what the segments' own faults gain, given the `benefit` of each end's segment."""
    hazards, (least, most) = halves.sums(np.minimum(-repair.log_q, _SURE_HAZARD)), served
    whole = -np.expm1(-hazards.sum(axis=0))
    before = benefit * -np.expm1(-hazards) * np.exp(-hazards[::-1]) / np.where(whole > 0, whole, 1)
    # A node that the segment puts out is served only while it holds, so odds stand for chances.
    odds = np.expm1(np.minimum(hazards, _MOST_HAZARD))
    # If no supply passes through the other half, only those nodes gain, whatever else has failed.
    is_plain = ~halves.is_through()[::-1] & (hazards.sum(axis=0) < _MOST_HAZARD)
    before = np.where(is_plain, odds * most.cost(halves.out_before), before)
    found: Array = np.maximum(before - odds * least.cost(halves.out_after), 0).sum(axis=0)
    return found


def fall_in_waits(
    halves_at: Callable[[float], Halves],
    times: Array,
    switching: Switching,
    hours: Array,
    served: tuple[Served, Served],
) -> Array:
    """Bound what isolators that take these `hours` save of the waits for links and nodes.

    It is negative where a wait takes the place of a repair.
    """
    least, most = (each.only(switching.is_supplied) for each in served)
    failure, found = switching.failure * (switching.failure < 1), np.zeros(len(hours))

    def time_out(halves: Halves, hour: float) -> Array:
        """Return the share of the time that each half is in the first hours of a repair."""
        return halves.sums(failure * share_of_repair(hour, switching.hours))

    def time_before(halves: Halves, start: float, stop: float) -> Array:
        """Return that until each isolator acts, within a stage. It is at least the chord."""
        part = np.clip((hours - start) / (stop - start), 0, 1) if stop > start else 0
        return (1 - part) * time_out(halves, start) + part * time_out(halves, stop)

    for start, stop in zip(times[:-1].tolist(), times[1:].tolist(), strict=True):
        if stop > hours.min():
            halves = halves_at(start)
            spared = most.cost(halves.out_before) - least.cost(halves.out_after)
            found += np.sum((time_out(halves, stop) - time_before(halves, start, stop)) * spared, 0)
    halves = halves_at(np.inf)
    waits = time_before(halves, times[-1], max(times[-1], hours.max()))
    spared = least.cost(halves.out_before) - least.cost(halves.out_after)
    # No node waits more than all of the time, so a longer wait may cost nothing.
    assert switching.waits is not None
    longest = switching.waits[0].max() if least.summed else failure @ switching.waits[0]
    found -= np.sum(waits * spared, axis=0) * (longest + waits.sum(axis=0) < 1)
    return found
