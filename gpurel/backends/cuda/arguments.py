"""The structs in kernels/arguments.cuh. CuPy checks none, so each field has its exact type."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpurel.backends.protocol import ChainJob, Output, TrialJob
from gpurel.backends.table import ArcTable
from gpurel.native.arrays import Array

Fields = Mapping[str, Any]  # in the kernel's order: arrays on the device, and NumPy's scalars


_PARTED, _OUTAGES = range(len(Output), len(Output) + 2)  # the outputs of direct trials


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


def table_structs(table: ArcTable) -> dict[str, Fields]:
    """The arguments that depend only on the table, with their arrays still on the host."""
    arcs = table.arcs
    most_in, most_out = (int(np.diff(start).max()) for start in (arcs.in_start, arcs.start))
    return {
        "arcs": {
            **arcs._asdict(),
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
    }


def job_struct(job: ChainJob | TrialJob, first: int, last: int) -> Fields:
    """The argument that says what to run."""
    if isinstance(job, TrialJob):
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
        "directed": np.uint32(job.table.directed),
    }
