"""The bound B, which is the product of R(window) / R(margin), and the windows that go with it."""

import math
import threading
from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Graph, group_by
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.runs.run import Run
from gpurel.sampler.jobs.table import ArcTable, Windows
from gpurel.sampler.protocol import Stop
from gpurel.solving.engines.windows.partitions import Partitions, sweep_sets
from gpurel.solving.engines.windows.searches import Searches, search_sets
from gpurel.solving.engines.windows.sets import Exits, Sets
from gpurel.solving.methods.popping.windows.cells import Cells
from gpurel.solving.methods.popping.windows.margins import Framing, Limits, framed

_STEPS_A_STATE = {8: 3.5, 9: 7, 10: 14}  # by the frontier's width; wide ones miss the cache
_STEPS_A_NARROW_STATE = 2.5
_STEPS_A_MEMBER = 550  # to list it, to order it, and to look at its arcs in two sweeps
_CHUNK_STEPS = 3e7
_CHUNKS_A_THREAD = 4


class Solved(NamedTuple):
    """The windows of some cells."""

    windows: Sets
    gains: Array  # (cells,) how much each window lowers ln B, and so the mean score
    steps: float


class WindowSolver:
    """Frames and solves the windows of one core, on any thread."""

    def __init__(self, core: Graph, table: ArcTable) -> None:
        self.table = table
        self._exits = Exits.of(core, table.directed)
        self._own = threading.local()
        log_empty = table.log_empty[1:]
        log_hazards = hazard.of_part(log_empty, np.log(-np.expm1(log_empty)))
        self.lone_hazards = np.append(0, np.exp(log_hazards))  # of each vertex as its own window

    def framed(self, cells: Cells, chosen: Array, limits: Limits) -> Sets:
        """Return the windows of the chosen cells."""
        own = vars(self._own)
        if "framing" not in own:
            own["framing"] = Framing.with_room_for(self.table.vertices)
        return framed(self._exits, cells, chosen, limits, own["framing"])

    def solved(self, cells: Cells, chosen: Array, limits: Limits) -> Solved:
        """Frame the chosen cells, and solve each window and each margin."""
        windows = self.framed(cells, chosen, limits)
        owner = windows.owner
        is_own = cells.of_vertex[windows.members] == chosen[owner] + 1
        hazards = np.zeros((2, len(chosen)))
        states = self._solve(windows, limits, hazards[0])
        states += self._solve(windows.only(~is_own), limits, hazards[1])
        lone = self.lone_hazards[windows.members[is_own]]
        gains = hazards[0] - hazards[1] - np.bincount(owner[is_own], lone, len(chosen))
        steps = _STEPS_A_STATE.get(limits.width, _STEPS_A_NARROW_STATE) * states
        return Solved(windows, gains, steps + _STEPS_A_MEMBER * len(owner))

    def _solve(self, sets: Sets, limits: Limits, hazards: Array) -> int:
        own, directed = vars(self._own), self.table.directed
        room = limits.margin + 1 if directed else limits.width
        if own.get("room", -1) < room:
            kind = Searches if directed else Partitions
            own["room"], own["space"] = room, kind.with_room_for(self.table.vertices, room)
        return (search_sets if directed else sweep_sets)(self._exits, sets, own["space"], hazards)


def table_with_windows(
    run: Run, solver: WindowSolver, cells: Cells, limits: Limits, steps: float
) -> ArcTable | None:
    """Solve every cell's window, in about `steps` steps. Return None if the run is stopped."""
    count = len(cells.sets.start) - 1
    chunks = max(int(steps / _CHUNK_STEPS), _CHUNKS_A_THREAD * run.threads)

    def solved(chosen: range, _: Stop) -> Solved:
        return solver.solved(cells, np.arange(chosen.start, chosen.stop), limits)

    parts = run.in_threads(solved, count, -(-count // chunks), "windows")
    if parts is None or run.stopped:
        return None
    table, gain = solver.table, math.fsum(np.concatenate([part.gains for part in parts]))
    sizes = np.concatenate([np.diff(part.windows.start) for part in parts])
    members = np.concatenate([part.windows.members for part in parts])
    windows = Sets(np.append(0, np.cumsum(sizes)), members)
    log_hazard = hazard.add(table.bound_log_hazard, hazard.log(max(gain, 0)))
    return run.dispatcher.prepare(
        len(members), lambda: table.with_windows(as_windows(cells, windows), log_hazard)
    )


def as_windows(cells: Cells, windows: Sets) -> Windows:
    """Rank the vertices cell by cell, and list for each the ranks whose windows hold it.

    A vertex that is not in the window of its own cell comes first there, and has no window.
    """
    vertices, owner = len(cells.of_vertex), windows.owner
    has_window = np.zeros(vertices, bool)
    has_window[windows.members[cells.of_vertex[windows.members] == owner + 1]] = True
    rank_start, ranked = group_by(2 * cells.of_vertex + has_window, 2 * len(windows.start))
    rank = np.empty(vertices, np.uint32)
    rank[ranked] = np.arange(vertices)

    entry_start, entries = group_by(windows.members, vertices)
    spans = rank_start[3:].reshape(-1, 2).astype(np.uint32)[owner[entries]]
    # Where a vertex's next span begins as its last one ends, the two are one.
    goes_on = np.append(False, spans[1:, 0] == spans[:-1, 1])
    goes_on[entry_start[entry_start < len(goes_on)]] = False
    kept = ~np.stack([goes_on, np.append(goes_on[1:], False)], axis=1)
    span_start = 2 * np.append(0, np.cumsum(~goes_on))[entry_start]
    return Windows(rank, ranked.astype(np.uint32), span_start.astype(np.uint32), spans[kept])
