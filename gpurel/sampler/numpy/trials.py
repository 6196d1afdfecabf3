"""Direct trials: crude Monte Carlo, 32 trials a word."""

import numpy as np

from gpurel.native.arrays import Array, expand
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.numpy.draw import ALL, survivors
from gpurel.sampler.numpy.pack import unpack
from gpurel.sampler.numpy.reach import reach
from gpurel.sampler.numpy.statistics import Chains
from gpurel.sampler.stream import FIRST, GROUP


def run_trials(job: Job, groups: Array, wanted: Array) -> Chains:
    """Draw every item, and find the vertices that reach the root in each wanted trial."""
    arcs, stakes, scenarios = job.table.arcs, job.table.stakes, job.source.scenarios
    rows = scenarios.rows_of(groups)
    thresholds = scenarios.thresholds(job.table)[rows].T if job.source.varies else arcs.plain
    alive = survivors(job.key, FIRST, groups, np.arange(len(arcs.plain)), thresholds)
    edge, place = expand(stakes.exposure_start, np.arange(len(stakes.exposure_start) - 1))
    np.bitwise_and.at(alive, edge, alive[stakes.exposure[place]])

    reached = np.zeros((job.table.vertices, len(groups)), np.uint32)
    reached[0] = ALL
    reach(arcs, alive, reached)
    return Chains(unpack(reached)[:, wanted], scenario=np.repeat(rows, GROUP)[wanted])
