"""The evaluator for counts: the recorded pairs, with Python's integers as weights."""

from collections.abc import Callable, Sequence

import numpy as np

from gpurel.solving.engines.tree.leaves import Leaves
from gpurel.solving.engines.tree.record import Record


def weighted_count(
    leaves: Leaves, record: Record, factors: Sequence[tuple[int, int]], stopped: Callable[[], bool]
) -> int | None:
    """Sum, over the connected spanning subgraphs, the product of a factor for each edge.

    An edge has one factor if it fails, and one if it holds. Returns None if the run is stopped.
    """
    weight = np.zeros(record.state_start[-1], object)
    weight[0] = 1
    for states, item in zip(record.own_states, leaves.item, strict=True):
        weight[states] = factors[item]
    for table in range(len(leaves.item) + 1, len(record.state_start) - 1):
        pairs = record.pairs[3 * record.pair_start[table] : 3 * record.pair_start[table + 1]]
        first, second, target = pairs.reshape(-1, 3).T
        np.add.at(weight, target, weight[first] * weight[second])
        weight[first[first > 0]] = weight[second[second > 0]] = 0  # each table is joined only once
        if stopped():
            return None
    total = 1
    for table, is_parted in zip(record.last_table, record.is_parted, strict=True):
        total *= weight[record.state_start[table] + is_parted.argmin()]
    return total
