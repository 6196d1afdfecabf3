"""When each stage of switching begins, and what it is like.

A fault waits only for the isolators of its own *district*, such as a feeder. So all districts go
through their own times side by side, and there are only as many stages as the busiest one needs.
"""

import numpy as np

from gpurel.graphs.search import components
from gpurel.native.arrays import Array, distinct
from gpurel.problem.isolators import Grid, Isolators
from gpurel.problem.segments import reached, segmented, stage_of, supply_arcs
from gpurel.problem.switching import Stage

_FEW_TIMES = 4  # with no more, finding the districts costs what it could save


class Timetable:
    """The stages of a network. Until the last one, only the sources of `waiting` give supply."""

    def __init__(self, grid: Grid, waiting: Grid, isolators: Isolators, failure: Array) -> None:
        self._grid, self._isolators, times = grid, isolators, isolators.times
        self._district = district = np.zeros(len(failure), np.int64)
        if len(times) > _FEW_TIMES:
            district[:] = _districts(waiting, isolators, failure)

        # A district has the first time, the last, and those of the isolators that touch it.
        firsts = np.arange(district.max() + 1) * len(times)
        ends = np.flatnonzero(isolators.hours)
        own = np.searchsorted(times, isolators.hours.flat[ends])
        own = firsts[district[grid.meetings[ends]]] + own[:, None]
        keys = distinct(np.concatenate([firsts, firsts + len(times) - 1, own.ravel()]))
        self._times = times[keys % len(times)]
        self._start = np.append(np.searchsorted(keys, firsts), len(keys))
        self.stages = int(np.diff(self._start).max())

        # A tie between two districts is two arcs. Each closes by the time of the one that it feeds.
        self._arcs, end = supply_arcs(waiting)
        self._closes = np.append(isolators.hours * isolators.is_open, 0)[end]

    def hour(self, number: int) -> Array:
        """Return when a stage begins after each fault. A district with few times starts late."""
        place = np.maximum(self._start[1:] - self.stages + number, self._start[:-1])
        found: Array = self._times[place][self._district]
        return found

    def stage(self, number: int) -> Stage:
        """Find which nodes each fault puts out at a stage."""
        if number == self.stages - 1:
            return stage_of(self._grid, self._isolators.is_there)
        hour = self.hour(number)
        bounds = self._isolators.at_hour(hour[: self._grid.links, None])[0]
        is_closed = self._closes <= hour[self._arcs[:, 0]]
        return stage_of(self._grid, bounds, self._arcs.compress(is_closed, axis=0))


def _districts(grid: Grid, isolators: Isolators, failure: Array) -> Array:
    """Number each column's district. Districts meet only at ties, and at sources that stay up."""
    bounds, carries = isolators.at_hour(0)
    segment, ends = segmented(grid, bounds).segment, grid.meetings
    stays_up = (np.bincount(segment)[segment] == 1) & (failure[: grid.elements] == 0)
    stays_up &= np.append(np.zeros(grid.links, bool), grid.is_source)
    # What has no supply until a tie closes depends on the other side of that tie.
    is_joined = carries.ravel() | ~reached(grid, carries)[ends].all(axis=1)
    joined = ends[is_joined & ~stays_up[ends[:, 1]]]
    exposed = grid.exposures + np.array([0, grid.elements])
    return components(len(failure), np.concatenate([joined, grid.bundled, exposed]))
