"""Direct trials: crude Monte Carlo, 32 trials a word."""

from collections import Counter

import numpy as np

from gpurel.backends.numpy.draw import ALL, survivors
from gpurel.backends.numpy.pack import unpack
from gpurel.backends.numpy.reach import reach
from gpurel.backends.protocol import TrialJob, histogram_sums
from gpurel.native.arrays import Array, expand
from gpurel.native.stream import FIRST


def run_trials(job: TrialJob, groups: Array, wanted: Array) -> Counter[str]:
    """The sums over the wanted trials of these groups."""
    arcs, stakes = job.table.arcs, job.table.stakes
    alive = survivors(job.key, FIRST, groups, np.arange(len(arcs.plain)), arcs.plain)
    edge, place = expand(stakes.exposure_start, np.arange(len(stakes.exposure_start) - 1))
    np.bitwise_and.at(alive, edge, alive[stakes.exposure[place]])

    reached = np.zeros((job.table.vertices, len(groups)), np.uint32)
    reached[0] = ALL
    reach(arcs, alive, reached)

    is_out = unpack(~reached)[:, wanted]  # (vertices, trials)
    lost = stakes.weight.astype(np.int64) @ is_out
    sums = Counter(hits=int(np.count_nonzero(lost)))
    if job.summed:
        sums.update(histogram_sums(is_out.sum(axis=1)))
        sums["squares"] = sum(weight * weight for weight in lost.tolist())
    return sums
