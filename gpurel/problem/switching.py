"""The switching model: who is out after a single fault, until the isolators have acted.

A *fault* is the failure of a link, a node or a risk, and goes by that item's column. A new *stage*
begins whenever more isolators have acted. Nodes that stay out until the repair belong to the repair
model, and are left out here.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array

_MANTISSA = 53  # bits of a float


class Stage(NamedTuple):
    """The nodes that each fault puts out at one stage. Faults with the same effect form a group.

    The nodes that have supply stand in an order in which most groups put out consecutive ones.
    """

    order: Array  # (nodes with supply,)
    group: Array  # (columns,) the group of each fault
    spans: Array  # (groups, 2): it puts out order[start:stop]
    scattered: dict[int, Array]  # for a group with no span, the places in `order` that it puts out

    def nodes_out(self, group: int) -> Array:
        """Return the nodes that a group puts out, of those that had supply."""
        found: Array = self.order[self.scattered.get(group, slice(*self.spans[group]))]
        return found

    def by_group(self, weight: Array) -> Array:
        """Return for each group the total weight of the nodes that it puts out."""
        return _in_layers(self.group_sums, weight)

    def group_sums(self, weight: Array) -> Array:
        """Return the same for one layer of `_in_layers`."""
        ordered = weight[self.order]
        before = np.append(0, np.cumsum(ordered))
        sums: Array = before[self.spans[:, 1]] - before[self.spans[:, 0]]
        for group, places in self.scattered.items():
            sums[group] = ordered[places].sum()
        return sums

    def node_sums(self, amount: Array, nodes: int) -> Array:
        """Sum one layer of an amount on the faults, over those that put out each node."""
        of_group, steps = np.bincount(self.group, amount, len(self.spans)), len(self.order) + 1
        rise, fall = (np.bincount(each, of_group, steps) for each in self.spans.T)
        ordered, sums = np.cumsum(rise - fall)[:-1], np.zeros(nodes)
        for group, places in self.scattered.items():
            ordered[places] += of_group[group]
        sums[self.order] = ordered
        return sums


def _in_layers(sums_of: Callable[[Array], Array], amounts: Array) -> Array:
    """Apply a function that adds and subtracts amounts, so that large ones never hide a small one.

    The amounts, which are finite and not negative, are cut into layers of so few bits that every
    sum within a layer is exact.
    """
    left, bits = amounts.astype(float), _MANTISSA - len(amounts).bit_length()
    total = np.zeros(1)
    while True:
        unit = max(math.ldexp(1, math.frexp(left.max(initial=0))[1] - bits), math.ulp(0))
        layer = np.floor(left / unit) * unit
        total, left = total + sums_of(layer), left - layer
        if not np.any(left > 0):
            return total


def share_of_repair(hour: Array | float, repair_hours: Array) -> Array:
    """Return the share of each repair that has passed by this hour."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(hour > 0, np.minimum(hour / repair_hours, 1), 0)


class Switching(NamedTuple):
    """The stages after a fault, and how long each fault lasts. The last stage is the repair.

    There may be too many stages to hold, so each is asked for by its number.
    """

    stages: int
    stage: Callable[[int], Stage]
    hour: Callable[[int], Array]  # (columns,) at which a stage begins after each fault
    failure: Array  # (columns,) the share of the time that each item is out
    hours: Array  # (columns,) its repair time
    is_supplied: Array  # (nodes,) bool: at the first stage, with nothing failed
    # None until found. With a demand: each node's share of the time spent waiting, and its waits an
    # hour. With terminals: the share of each repair in which they wait, and whether they do at all.
    waits: tuple[Array, Array] | None = None

    @property
    def is_known(self) -> bool:
        """Whether the run had the time to go through the stages."""
        return self.waits is not None

    def found(self, terminals: Array | None, is_stopped: Callable[[], bool]) -> "Switching":
        """Go through the stages to find the waits, unless the run is stopped."""
        during, at_start = np.zeros(1), np.zeros(1)
        for number, (stage, last, share) in enumerate(self._stages()):
            if is_stopped():
                return self
            if terminals is not None:
                parts = self.more_by_fault(stage, last, terminals, summed=False)
                during, at_start = during + share * parts, at_start if number else parts
            else:
                during = during + self._more_by_node(stage, last, self.failure * share)
                at_start = at_start if number else self._more_by_node(stage, last, self.starts)
        return self._replace(waits=(np.minimum(during, 1), at_start))

    def of_faults(self, weights: Array, summed: bool) -> Array:
        """Return for each row of weights what each fault adds to the loss, over its repair."""
        weights = np.atleast_2d(weights)
        if not summed:  # the weights mark the terminals, whose waits have been found
            assert self.waits is not None
            return np.tile(self.waits[0], (len(weights), 1))
        rows = {row.tobytes(): row for row in weights}  # exact answers give equal rows
        during = {key: np.zeros(len(self.failure)) for key in rows}
        for stage, last, share in self._stages():
            for key, row in rows.items():
                during[key] += share * self.more_by_fault(stage, last, row, summed)
        return np.array([during[row.tobytes()] for row in weights])

    def _stages(self) -> Iterator[tuple[Stage, Stage, Array]]:
        """Yield each stage but the last, with the last and its own share of each item's repair."""
        last = self.stage(self.stages - 1)
        passed = (share_of_repair(self.hour(number), self.hours) for number in range(self.stages))
        for number, (begun, ended) in enumerate(pairwise(passed)):
            yield self.stage(number), last, ended - begun

    @property
    def starts(self) -> Array:
        """How often an hour each fault begins."""
        changes = (self.failure > 0) & (self.failure < 1)
        found: Array = np.divide(
            self.failure, self.hours, out=np.zeros(len(changes)), where=changes
        )
        return found

    def more_by_fault(self, stage: Stage, later: Stage, weight: Array, summed: bool) -> Array:
        """Return by how much each fault's loss is greater at one stage than at a later one."""
        weight = weight * self.is_supplied
        more = _excess(lambda each, x: each.group_sums(x)[each.group], stage, later, weight)
        if not summed:
            more = (more > 0) & (later.by_group(weight)[later.group] == 0)
        return np.where(self.failure < 1, more, 0.0)

    def _more_by_node(self, stage: Stage, last: Stage, amount: Array) -> Array:
        """Sum an amount on the faults over those that put out each node now, but not at last."""
        amount, nodes = amount * (self.failure < 1), len(self.is_supplied)
        more = _excess(lambda each, x: each.node_sums(x, nodes), stage, last, amount)
        return np.where(self.is_supplied, more, 0)


def _excess(sums: Callable[[Stage, Array], Array], now: Stage, later: Stage, of: Array) -> Array:
    return np.maximum(_in_layers(lambda layer: sums(now, layer) - sums(later, layer), of), 0)
