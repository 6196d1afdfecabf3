"""The structs in kernels/arguments.cuh. CuPy checks none, so each field has its exact type."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpurel.arrays import Array
from gpurel.backends.table import ArcTable

Fields = Mapping[str, Any]  # in the kernel's order: arrays on the device, and NumPy's scalars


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
    }
