"""The structs in kernels/arguments.cuh. CuPy checks none, so each field has its exact type."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from gpurel.native.arrays import Array
from gpurel.sampler.cuda.layout import LaunchShape
from gpurel.sampler.cuda.stars import NO_STARS, stars
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.statistics import BOOLEAN, PACKED, Words
from gpurel.sampler.jobs.table import ArcTable
from gpurel.sampler.protocol import GROUP

Fields = Mapping[str, Any]  # in the kernel's order: arrays on the device, and NumPy's scalars


class Sum(IntEnum):
    """Places in the kernel's `sums`. The host reads those before ARRAYS after every launch."""

    CLAIMED, FINISHED, SCORE, HITS = range(4)
    PAST_LIMIT, SLOTS_NEEDED, ESCAPES_NEEDED, ARRAYS = range(4, 8)


_GLOBAL_PASS_COST = 4  # a pass that waits for global memory takes about so many times as long
_MOST_FOR_HUBS = 3  # log2 of the threads for each vertex, where a long frontier may hold a hub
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


def table_structs(table: ArcTable, shape: LaunchShape) -> dict[str, Fields]:
    """Return the arguments that depend only on the table, with their arrays still on the host."""
    return {
        "arcs": _arcs(table, shape),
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
            "demand": table.varying.demand,
            "levels": table.varying.levels,
            "thresholds": np.zeros(0, np.uint64),  # `scenarios_of_range` gives these three
            "worth": np.zeros(0, np.uint32),
            "row": np.zeros(0, np.uint32),
            "level_count": np.uint64(len(table.varying.levels)),
        },
    }


def _arcs(table: ArcTable, shape: LaunchShape) -> Fields:
    arcs, build = table.arcs, shape.build
    as_vertex = np.uint16 if build.shares_vertices else np.uint32
    as_place = np.uint16 if build.in_registers else np.uint32
    number = np.arange(len(arcs.in_arc))
    if trial_edges := len(table.stakes.exposure_start) - 1:
        place, of_edge = number[:0], _two_places(arcs.in_arc, trial_edges)
    else:
        place = np.empty_like(number)
        place[arcs.in_arc] = number
        of_edge = _two_places(arcs.column[arcs.in_arc], table.columns)
    degree = max(int(np.diff(start).max()) for start in (arcs.start, arcs.in_start))
    most_sharing = min(max(degree - 1, 0).bit_length(), shape.threads.bit_length() - 1)
    return {
        "start": arcs.start.astype(as_place),
        "head": arcs.head.astype(as_vertex),
        "place": place.astype(as_place),
        "plain": arcs.plain,
        "forced": arcs.forced,
        "in_start": arcs.in_start.astype(as_place),
        "in_tail": arcs.in_tail.astype(as_vertex),
        "of_edge": of_edge.astype(as_place),
        **(stars(table, shape.threads) if build.in_registers else NO_STARS),
        **table.windows._asdict(),
        "vertices": np.uint32(table.vertices),
        "count": np.uint32(len(arcs.plain)),
        "places": np.uint32(len(number)),
        "least_sharing": np.uint32(min(max(most_sharing - 4, 0) // 2, _MOST_FOR_HUBS)),
        "most_sharing": np.uint32(most_sharing),
        "pass_cost": np.uint32(1 + degree // 16),  # one thread may have to walk a hub's arcs
    }


def _two_places(edge: Array, edges: int) -> Array:
    """Return the first and the last place of each edge, from the edge of each place."""
    number, found = np.arange(len(edge)), np.full((edges, 2), len(edge))
    np.minimum.at(found[:, 0], edge, number)
    found[edge, 1] = 0
    np.maximum.at(found[:, 1], edge, number)
    return found.ravel()


def scenarios_of_range(job: Job, first: int, last: int) -> dict[str, Array]:
    """Return the arrays of a job that has only the scenarios of this range."""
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


def job_struct(job: Job, first: int, last: int) -> Fields:
    """Return the argument that says what to run."""
    source, where = job.source, places(job)
    numbers = {
        "roots": source.roots,
        "max_pops": source.max_pops,
        "spare": source.scenarios.spare,
        "pops": source.pops,
        "varies": source.varies,
        "scores": "score" in where or "row_scores" in where,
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


def memory_numbers(shape: LaunchShape, budget: int) -> Fields:
    """Return the fields of the argument `memory` that follow its arrays."""
    numbers = {
        "words_in_shared": shape.shared_words,
        **shape.room._asdict(),
        "budget": budget if shape.build.shares_vertices else -(-budget // _GLOBAL_PASS_COST),
        **{f"at_{part}": start for part, start in shape.starts.items()},
    }
    return {
        "team_words": np.uint64(shape.team_words),
        **{name: np.uint32(number) for name, number in numbers.items()},
    }
