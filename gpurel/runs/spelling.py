"""How a checkpoint spells totals: as a key for each entry that is not 0. It must never change."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gpurel.jobs.totals import Totals

HIGHEST_MAGNITUDE = 40  # the magnitudes of coarsening's pilots are counted downwards from this


class _Series(NamedTuple):
    prefix: str = ""
    suffix: str = ""
    first: int = 0  # the number of entry 0
    step: int = 1


_BARE = {"redraws", "sizes", "outages", "absent", "gains"}  # a job's first is a number alone
_SERIES = {
    "levels": _Series("level "),
    "losses": _Series("scenario "),
    "gain squares": _Series("square "),
    "vertex losses": _Series("v"),
    "vertex squares": _Series("v", " squared"),
    "item losses": _Series("i"),
    "item squares": _Series("i", " squared"),
    "magnitudes": _Series("magnitude ", first=HIGHEST_MAGNITUDE, step=-1),
}


def spelled(totals: Totals, lengths: Mapping[str, int]) -> dict[str, int]:
    """Return the keys of a job's totals. `lengths` has the most entries that each can have."""
    sums = {}
    for name, series in _spellings(lengths):
        array = totals.integers(name)
        places = np.flatnonzero(array)
        for place, total in zip(places.tolist(), array[places].tolist(), strict=True):
            number = series and series.first + series.step * place
            sums[f"{series.prefix}{number}{series.suffix}" if series else name] = total
    return sums


def parsed(sums: Mapping[str, int], lengths: Mapping[str, int]) -> Totals:
    """Undo `spelled`. Raise `ValueError` for an entry that the job cannot have."""
    arrays = {}
    for name, series in _spellings(lengths):
        entries = {0: sums.get(name, 0)} if series is None else _entries(sums, series)
        if not all(0 <= place < lengths[name] for place in entries):
            raise ValueError(name)
        array = np.zeros(max(entries, default=-1) + 1, object)
        array[list(entries)] = list(entries.values())
        arrays[name] = array.astype(np.int64) if array.max(initial=0) < 1 << 62 else array
    return Totals(arrays)


def _entries(sums: Mapping[str, int], series: _Series) -> dict[int, int]:
    match = re.compile(rf"{series.prefix}(-?\d{{1,18}}){series.suffix}").fullmatch
    found = ((match(key), total) for key, total in sums.items())
    return {(int(key[1]) - series.first) * series.step: total for key, total in found if key}


def _spellings(lengths: Mapping[str, int]) -> Iterator[tuple[str, _Series | None]]:
    """Yield each total's series, or None for a single number, whose key is its name."""
    bare = next((name for name in lengths if name in _BARE), None)
    for name, length in lengths.items():
        usual = None if length == 1 else _Series(f"{name} ")
        yield name, _Series() if name == bare else _SERIES.get(name, usual)
