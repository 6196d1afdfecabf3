"""Reading a file of version 1, which releases up to 0067c47 wrote."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from gpurel.runs.checkpoints.records import Means, Segment, segment_of
from gpurel.sampler.jobs.totals import Totals

_LONGEST = 1 << 27  # entries of a total; only a damaged file has more
_TOP_MAGNITUDE = 40  # magnitudes were spelled downwards from this

# A sum's key was "NAME N" for entry N of a total, but for these. Entries of 0 were left out.
_KEY = re.compile(r"(.*?)(-?\d+)( squared)?")
_RENAMED = {
    "level ": "levels",
    "scenario ": "losses",
    "square ": "gain squares",
    "magnitude ": "magnitudes",
    "v": "vertex losses",
    "v squared": "vertex squares",
    "i": "item losses",
    "i squared": "item squares",
}
# One total of each job had no name at all. Words in the stage's name tell which.
_UNNAMED = {
    "pilot of the work": "redraws",
    " at tilt ": "sizes",
    "connected samples": "absent",
    "batch ": "gains",
    "trials": "outages",
    "main": "absent",
}
_LOT = re.compile(r"(\d+) trials(?: after (\d+))?, from scenario \d+")


def segment(record: dict[str, Any]) -> Segment:
    """Convert a line."""
    stage, entries = record["stage"], defaultdict[str, dict[int, int]](dict)
    unnamed = next((name for words, name in _UNNAMED.items() if words in stage), "")
    for key, total in record.pop("sums").items():
        name, place = key, 0
        if match := _KEY.fullmatch(key):
            name, place = match[1] + (match[3] or ""), int(match[2])
            name = _RENAMED.get(name, name.rstrip() or unnamed)
        place = _TOP_MAGNITUDE - place if name == "magnitudes" else place
        if not (name and 0 <= place < _LONGEST and type(total) is int and total >= 0):
            raise ValueError(key)
        entries[name][place] = total
    arrays = {}
    for name, listed in entries.items():
        kind = np.int64 if max(listed.values()) < 1 << 62 else object
        arrays[name] = np.zeros(max(listed) + 1, kind)
        arrays[name][list(listed)] = np.array(list(listed.values()), kind)
    if lot := _LOT.fullmatch(stage):
        record["lot"] = [int(lot[2] or 0), int(lot[1])]
    return segment_of(record, Totals(arrays))


def means(header: dict[str, Any], stages: list[str]) -> list[str]:
    """Return what a run may use, by the number of its planner and the stages that it has begun."""

    def has(words: str) -> bool:
        return any(words in stage for stage in stages)

    planner = int(header.get("planner", 1))
    may_use = {
        Means.TREES: planner >= 2 or not stages,
        Means.WIDE_SWEEPS: planner >= 3 or not stages,
        Means.JOINT_ROWS: has("rows from ") or not has("point "),
        Means.BRIDGES: has("bridges ") or not has("connected samples"),
        Means.ROW_BRIDGES: has("rows from 0: search") or not has("rows from 0: pilot"),
    }
    return [each for each, is_allowed in may_use.items() if is_allowed]


def advice(header: dict[str, Any]) -> str:
    """Return the end of the message for a file whose problem differs."""
    return (header["version"] == 1 and "planner" not in header) * (
        ". An earlier release wrote it, and the reading of demand, sources and lines has been "
        "corrected since, so the same file can now be another problem. The checkpoint is left "
        "whole; if no flag opens it, name a new one"
    )
