"""Direct trials in which each group has the probabilities of its scenario."""

from collections import Counter

import numpy as np

from gpurel.backends.numpy.pack import unpack
from gpurel.backends.numpy.trials import served
from gpurel.backends.scenarios import BY_LEVEL, BY_SCENARIO, SQUARED_BITS, WHOLE_WORTH, ScenarioJob
from gpurel.backends.sums import HISTOGRAM
from gpurel.native.arrays import Array
from gpurel.native.stream import GROUP


def run_scenarios(job: ScenarioJob, groups: Array, wanted: Array) -> Counter[str]:
    """Return the sums over the wanted trials of these groups."""
    table, rows = job.table, job.rows_of(groups)
    reached = served(table.trials, job.key, groups, job.thresholds()[rows].T)
    is_out, row = unpack(~reached)[:, wanted].astype(bool), np.repeat(rows, GROUP)[wanted]
    worth, lost = job.scenarios.worth[row].astype(np.int64), table.demand.astype(np.int64) @ is_out

    passed = np.zeros(len(table.levels) + 1, np.int64)
    np.add.at(passed, np.searchsorted(table.levels.astype(np.int64), lost), worth)
    passed[0] = 0  # the trials that pass no level tell nothing
    sums = Counter(HISTOGRAM.of_array(is_out @ worth) | BY_LEVEL.of_array(passed))
    for scenario, loss, weight in zip(row.tolist(), lost.tolist(), worth.tolist(), strict=True):
        sums[BY_SCENARIO.name(job.scenarios.first_number + scenario)] += loss
        sums["squares"] += (((loss >> SQUARED_BITS) + 1) * weight // WHOLE_WORTH + 1) ** 2 * (
            loss > 0
        )
    return sums
