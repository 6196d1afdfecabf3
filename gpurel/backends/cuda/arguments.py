"""The structs in kernels/arguments.cuh. CuPy checks none, so each field has its exact type."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from gpurel.backends.protocol import GROUP
from gpurel.jobs.job import Job
from gpurel.jobs.statistics import BOOLEAN, PACKED, Words
from gpurel.jobs.table import ArcTable
from gpurel.native.arrays import Array

Fields = Mapping[str, Any]  # in the kernel's order: arrays on the device, and NumPy's scalars


class Sum(IntEnum):
    """Places in the kernel's `sums`. The host reads those before ARRAYS after every launch."""

    CLAIMED, FINISHED, SCORE, HITS = range(4)
    PAST_LIMIT, SLOTS_NEEDED, ESCAPES_NEEDED, TOO_MANY_DRAWS, ARRAYS = range(4, 9)


_NOTED_ARCS = 4
_IN_STATUS = {"score": Sum.SCORE, "hits": Sum.HITS}
_ARRAYS = (
    "redraws",
    "sizes",
    "absent",
    "together",
    "distances",
    "outages",
    "row_scores",
    "row_absent",
)  # whose places the kernel is told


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
    """Return the arguments that depend only on the table, with their arrays still on the host."""
    arcs, varying = table.arcs, table.varying
    most_in, most_out = (int(np.diff(start).max()) for start in (arcs.in_start, arcs.start))
    is_small = max(table.vertices, len(arcs.plain)) <= 1 << 16
    return {
        "arcs": {
            **arcs._asdict(),
            **table.windows._asdict(),
            "in_arc_and_tail": arcs.in_arc << 16 | arcs.in_tail if is_small else arcs.in_arc[:0],
            "stars": _stars(table) if is_small and len(arcs.forced) else arcs.in_arc[:0],
            "vertices": np.uint32(table.vertices),
            "count": np.uint32(len(arcs.plain)),
            "most_sharing": np.uint32(max(most_in - 1, 0).bit_length()),
            "pass_cost": np.uint32(1 + most_out // 4),  # one thread may have to walk a hub's arcs
        },
        "steps": {
            **table.undo._asdict(),
            **table.queries._asdict(),
            "pairs": np.uint32(len(table.queries.pair_first)),
            "nodes": np.uint32(table.measured_nodes),
            "levels": np.uint32(len(table.undo.level_start) - 1),
            "columns": np.uint32(table.columns),
        },
        "stakes": {
            **table.stakes._asdict(),
            "edges": np.uint32(len(table.stakes.exposure_start) - 1),
        },
        "scenarios": {
            **{name: x for name, x in varying._asdict().items() if name != "column"},
            "thresholds": varying.levels[:0],  # `scenarios_of_range` gives these three
            "worth": varying.out_start[:0],
            "row": varying.out_start[:0],
            "level_count": np.uint64(len(varying.levels)),
        },
    }


def _stars(table: ArcTable) -> Array:
    """Return the `Star` of each vertex, as kernels/words/workspace.cuh describes it."""
    arcs = table.arcs
    first, degree = arcs.start[:-1], np.diff(arcs.start)
    noted = np.minimum(
        first[:, None] + np.arange(_NOTED_ARCS), first[:, None] + degree[:, None] - 1
    )
    noted = noted.clip(0, len(arcs.head) - 1)
    # Vertices with further arcs are like no other.
    own = np.where(degree > _NOTED_ARCS, first + _NOTED_ARCS + 1, degree).astype(np.uint64)
    kinds = np.column_stack([arcs.plain[noted], arcs.forced[noted], own])
    _, earliest, kind = np.unique(kinds, return_index=True, return_inverse=True, axis=0)
    fields = arcs.head[noted], first, degree, table.windows.rank, first[earliest[kind.ravel()]]
    return np.column_stack(fields).astype("<u2", order="C").view("<u4").ravel()


def scenarios_of_range(job: Job, first: int, last: int) -> dict[str, Array]:
    """Return the arrays of a job that has only the scenarios of this range."""
    if not job.source.varies:
        return {}
    scenarios = job.source.scenarios
    groups = np.arange(first // GROUP, -(-last // GROUP) + 1)
    rows = (np.searchsorted(scenarios.first_group, groups, "right") - 1).astype(np.uint32)
    thresholds = (scenarios.of_arcs if job.source.pops else scenarios.thresholds)(job.table)
    return {"thresholds": thresholds, "worth": scenarios.worth, "row": rows}


def places(job: Job) -> dict[str, slice]:
    """Return where each of a job's totals lies in `sums`. Those of one statistic are adjacent."""
    found, end = {}, int(Sum.ARRAYS)
    for name, length in job.counter_lengths.items():
        start = _IN_STATUS.get(name, end)
        found[name], end = slice(start, start + length), max(end, start + length)
    return found


def job_struct(job: Job, first: int, last: int, hands_over: bool) -> Fields:
    """Return the argument that says what to run."""
    source, where = job.source, places(job)
    numbers = {
        "roots": source.roots,
        "max_pops": source.max_pops,
        "spare": source.scenarios.spare,
        "pops": source.pops,
        "varies": source.varies,
        "scores": "score" in where or "row_scores" in where,
        "hands_over": hands_over,
        "directed": job.table.directed,
        "makes_joined": job.reads is Words.JOINED,
        "makes_links": job.reads is Words.LINKS,
        "packed": PACKED in job.statistics,
        "boolean": BOOLEAN in job.statistics,
        **{name: where[name].start if job.lengths.get(name) else 0 for name in _ARRAYS},
    }
    return {
        "key": np.uint64(job.key),
        "first": np.uint64(first),
        "last": np.uint64(last),
        **{name: np.uint32(number) for name, number in numbers.items()},
    }
