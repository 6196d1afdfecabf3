"""The structs in kernels/arguments.cuh. CuPy checks none, so each field has its exact type."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpurel.backends.protocol import GROUP, BackendJob, Output, TrialJob, arcs_of
from gpurel.backends.scenarios import ScenarioJob, ScenarioTable
from gpurel.backends.table import ArcTable
from gpurel.native.arrays import Array

Fields = Mapping[str, Any]  # in the kernel's order: arrays on the device, and NumPy's scalars


_PARTED, _OUTAGES, _SCENARIOS = range(len(Output), len(Output) + 3)  # the outputs of trials


def packed(fields: Fields) -> Array:
    """A record laid out as C would, which CuPy passes by value. It does not keep arrays alive."""
    values = {
        name: value if isinstance(value, np.generic) else np.uint64(value.data.ptr)
        for name, value in fields.items()
    }
    layout = np.dtype([(name, value.dtype) for name, value in values.items()], align=True)
    record = np.zeros(1, layout)
    record[0] = tuple(values.values())
    return record


def table_structs(table: ArcTable | ScenarioTable) -> dict[str, Fields]:
    """Return the arguments that depend only on the table, with their arrays still on the host."""
    if isinstance(table, ScenarioTable):
        shared = *table.outward, table.demand, table.levels
        return table_structs(table.trials) | {"scenarios": _scenarios_struct(*shared)}
    arcs = table.arcs
    most_in, most_out = (int(np.diff(start).max()) for start in (arcs.in_start, arcs.start))
    is_small = max(table.vertices, len(arcs.plain)) <= 1 << 16
    return {
        "arcs": {
            **arcs._asdict(),
            "in_arc_and_tail": arcs.in_arc << 16 | arcs.in_tail if is_small else arcs.in_arc[:0],
            "vertices": np.uint32(table.vertices),
            "count": np.uint32(len(arcs.plain)),
            "most_sharing": np.uint32(max(most_in - 1, 0).bit_length()),
            "pass_cost": np.uint32(1 + most_out // 4),  # one thread may have to walk a hub's arcs
        },
        "steps": {
            **table.undo._asdict(),
            "levels": np.uint32(len(table.undo.level_start) - 1),
            "columns": np.uint32(table.columns),
        },
        "stakes": {
            **table.stakes._asdict(),
            "edges": np.uint32(len(table.stakes.exposure_start) - 1),
        },
        "scenarios": _scenarios_struct(*np.zeros((3, 0), np.uint32), *np.zeros((2, 0), np.uint64)),
    }


def _scenarios_struct(
    start: Array, arc: Array, head: Array, demand: Array, levels: Array
) -> Fields:
    """The three arrays that `scenarios_of_range` gives are left empty."""
    shared = {
        "out_start": start,
        "out_arc": arc,
        "out_head": head,
        "demand": demand,
        "levels": levels,
    }
    of_range = {"thresholds": levels[:0], "worth": start[:0], "row": start[:0]}
    return {**shared, **of_range, "level_count": np.uint64(len(levels))}


def scenarios_of_range(job: ScenarioJob, first: int, last: int) -> dict[str, Array]:
    """Return the arrays of a job that has only the scenarios of this range."""
    rows = job.rows_of(np.arange(first // GROUP, -(-last // GROUP))).astype(np.uint32)
    return {"thresholds": job.thresholds(), "worth": job.scenarios.worth, "row": rows}


def job_struct(job: BackendJob, first: int, last: int) -> Fields:
    """The argument that says what to run."""
    if isinstance(job, ScenarioJob):
        roots, max_pops, output = 1, 0, _SCENARIOS
    elif isinstance(job, TrialJob):
        roots, max_pops, output = 1, 0, _OUTAGES if job.summed else _PARTED
    else:
        roots, max_pops, output = job.roots, job.max_pops, job.output
    return {
        "key": np.uint64(job.key),
        "first": np.uint64(first),
        "last": np.uint64(last),
        "roots": np.uint32(roots),
        "max_pops": np.uint32(max_pops),
        "output": np.uint32(output),
        "directed": np.uint32(arcs_of(job).directed),
    }
