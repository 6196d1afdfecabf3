"""Direct trials: crude Monte Carlo, 32 trials a word."""

from collections import Counter

import numpy as np

from gpurel.backends.numpy.draw import ALL, survivors
from gpurel.backends.numpy.pack import unpack
from gpurel.backends.numpy.reach import reach
from gpurel.backends.protocol import TrialJob
from gpurel.backends.sums import histogram_sums
from gpurel.backends.table import ArcTable
from gpurel.native.arrays import Array, expand
from gpurel.native.stream import FIRST


def served(table: ArcTable, key: int, groups: Array, thresholds: Array) -> Array:
    """Draw every item, and return the bit array of the vertices that reach the root."""
    arcs, stakes = table.arcs, table.stakes
    alive = survivors(key, FIRST, groups, np.arange(len(arcs.plain)), thresholds)
    edge, place = expand(stakes.exposure_start, np.arange(len(stakes.exposure_start) - 1))
    np.bitwise_and.at(alive, edge, alive[stakes.exposure[place]])

    reached = np.zeros((table.vertices, len(groups)), np.uint32)
    reached[0] = ALL
    reach(arcs, alive, reached)
    return reached


def run_trials(job: TrialJob, groups: Array, wanted: Array) -> Counter[str]:
    """Return the sums over the wanted trials of these groups."""
    reached, stakes = served(job.table, job.key, groups, job.table.arcs.plain), job.table.stakes
    is_out = unpack(~reached)[:, wanted]  # (vertices, trials)
    lost = stakes.weight.astype(np.int64) @ is_out
    sums = Counter(hits=int(np.count_nonzero(lost)))
    if job.summed:
        sums.update(histogram_sums(is_out.sum(axis=1)))
        sums["squares"] = sum(weight * weight for weight in lost.tolist())
    return sums
