"""The reference's driver: make a batch of chains, and hand them to each statistic."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from gpurel.sampler.jobs.job import Job
from gpurel.sampler.numpy.popping import run_popping
from gpurel.sampler.numpy.statistics import COUNT
from gpurel.sampler.numpy.trials import run_trials
from gpurel.sampler.protocol import GROUP, Backend, Outcome, Stop, joined

_ARC_STATES = 1 << 22  # arcs times chains in one batch, which bounds the memory


class NumpyBackend(Backend):
    """Takes every step for all the chains of a batch at once."""

    name = "numpy"

    def run(self, job: Job, first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1."""
        cuts = [*range(first, last, max(GROUP, _ARC_STATES // job.size)), last]
        batches = (_batch(job.for_range(*ends), *ends, stop) for ends in pairwise(cuts) if not stop)
        return joined(list(batches), self.name)


def _batch(job: Job, first: int, last: int, stop: Stop) -> Outcome:
    if not (job.source.pops and job.source.varies):
        return _together(job, first, last, stop)
    rows = []
    for row, arcs, begin, end in job.row_by_row(first, last):
        source = job.source._replace(scenarios=job.source.scenarios.only(row, row + 1))
        own = replace(job, table=replace(job.table, arcs=arcs), source=source)
        rows.append(_together(own, begin, end, stop))
    return joined(rows, "")


def _together(job: Job, first: int, last: int, stop: Stop) -> Outcome:
    groups = np.arange(first // GROUP, -(-last // GROUP))
    numbers = np.arange(groups[0] * GROUP, (groups[-1] + 1) * GROUP)
    wanted = (first <= numbers) & (numbers < last)
    if job.source.pops:
        chains = run_popping(job, groups, wanted, stop)
    else:
        chains = run_trials(job, groups, wanted)
    arrays: dict[str, Any] = {}
    for statistic in job.statistics:
        arrays |= COUNT[statistic.name](job, chains)
    return Outcome(job.totals(arrays), arrays.get("rows"))
