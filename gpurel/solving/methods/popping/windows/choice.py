"""Which windows make a run soonest.

Any windows give a valid interval, so the choice decides only the speed. Larger ones are tried on a
sample of the cells, where their gain is known exactly, for as long as the chains that they save
cost more than they do. Costs are in steps of about a nanosecond of one core. They are a model, and
only a time limit makes the choice look at a clock.
"""

import math
import time
from itertools import islice
from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Graph
from gpurel.native.arrays import Array
from gpurel.runs.run import Run
from gpurel.sampler.jobs.table import ArcTable
from gpurel.sampler.protocol import Stop
from gpurel.solving.engines.windows import partitions, searches
from gpurel.solving.methods.popping.windows.bound import WindowSolver, table_with_windows
from gpurel.solving.methods.popping.windows.cells import Cells, Wave
from gpurel.solving.methods.popping.windows.margins import Limits

LEAST_STEPS = 3e8  # a shorter run would not repay the search for windows
LEAST_STEPS_AN_EDGE = 3000  # the same, for each edge; the smallest windows cost half of this

_TIME_SHARE = 0.25  # of what a time limit leaves, for solving the windows
_SEARCH_SHARE = 0.04  # of the time left, for trying windows; the last try may double it
_LEAST_LOG_SURVIVAL = -60  # of a vertex's arcs; a frontier of weaker ones could underflow

# The levels and the length of a cell, the largest first. It takes the first whose windows fit.
_CELLS = ((3, 12), (2, 4), (2, 2))
_FITTING = Limits(depth=2, margin=500, width=6)
_FITTING_SHARE = 0.99
_LARGEST_CELL = 200  # vertices
_MOST_MEMBERS = 3e7  # of all windows, for the sake of memory

_FIRST = Limits(depth=1, margin=_FITTING.margin, width=4)
_FIRST_OF_DIGRAPH = Limits(depth=searches.LARGEST, margin=3, width=0)
_CELLS_A_SAMPLE, _FEWEST_SAMPLES, _MOST_SAMPLES = 32, 8, 256
_DECLINE = 0.5  # an enlargement is expected to gain this share of what the last one gained
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, and fit no lattice's period


class _Trial(NamedTuple):
    """What a sample predicts for the whole core."""

    limits: Limits
    gain: float
    steps: float
    members: float
    seconds: float


def with_windows(run: Run, core: Graph, table: ArcTable, mean: float, price: float) -> ArcTable:
    """Give a core's table the windows that make a run soonest, if any do.

    `mean` is its plain mean score, and the chains take `price` steps for each unit of that.
    """
    least = LEAST_STEPS_AN_EDGE * core.edges
    if (
        not run.options.reduce
        or mean * price < max(LEAST_STEPS, least)
        or least > 2e9 * _TIME_SHARE * run.clock.seconds_left * run.threads
        or table.log_empty[1:].max() > -math.exp(_LEAST_LOG_SURVIVAL)
    ):
        return table

    def choose(stop: Stop) -> tuple[WindowSolver, Cells, _Trial]:
        solver = WindowSolver(core, table)
        cells = _fitting_cells(solver, Wave(core))
        return solver, cells, _best_trial(run, solver, cells, price, stop)

    if (chosen := run.dispatcher.long_step(choose)) is None:
        return table
    solver, cells, best = chosen
    return table_with_windows(run, solver, cells, best.limits, best.steps) or table


def _fitting_cells(solver: WindowSolver, wave: Wave) -> Cells:
    """Cells of many vertices share a margin, which pays where the graph is flat."""
    for levels, length in () if solver.table.directed else _CELLS:
        cells = wave.cells(levels, length)
        if np.diff(cells.sets.start).max() <= _LARGEST_CELL:
            chosen = _sample(solver, cells, cells_a_sample=1)[0]
            fitted, whole = (
                len(solver.framed(cells, chosen, limits).members)
                for limits in (_FITTING, _FITTING._replace(width=0))
            )
            if fitted >= _FITTING_SHARE * whole:
                return cells
    return wave.cells(1, 0)


def _sample(solver: WindowSolver, cells: Cells, cells_a_sample: int) -> tuple[Array, Array]:
    """Pick some cells, weak ones more often. Also return how many cells each stands for."""
    count, lone = len(cells.sets.start) - 1, solver.lone_hazards
    chance = np.bincount(cells.of_vertex, lone + lone.mean() + 1e-300)[1:]
    chance = chance / chance.sum()
    samples = min(max(count // cells_a_sample, _FEWEST_SAMPLES), _MOST_SAMPLES)
    points = (np.arange(samples) + np.arange(1, samples + 1) * _GOLDEN % 1) / samples
    chosen, times = np.unique(np.searchsorted(np.cumsum(chance), points), return_counts=True)
    return chosen, times / samples / chance[chosen]


def _best_trial(run: Run, solver: WindowSolver, cells: Cells, price: float, stop: Stop) -> _Trial:
    """Enlarge the windows step by step, for as long as that pays."""
    chosen, weight = _sample(solver, cells, _CELLS_A_SAMPLE)
    began = time.thread_time()

    def has_time() -> bool:
        return time.thread_time() - began < _SEARCH_SHARE * run.clock.seconds_left

    def tried(limits: Limits) -> _Trial:
        start = time.thread_time()
        solved = solver.solved(cells, chosen, limits)
        sizes = np.diff(solved.windows.start)
        members = float(weight @ sizes)
        scale = members / sizes.sum()
        seconds = (time.thread_time() - start) * scale / run.threads
        return _Trial(limits, float(weight @ solved.gains), solved.steps * scale, members, seconds)

    def saving(trial: _Trial) -> float:
        is_late = trial.seconds > _TIME_SHARE * run.clock.seconds_left
        if is_late or trial.members > _MOST_MEMBERS:
            return -math.inf
        return price * (trial.gain - best.gain) - (trial.steps - best.steps)

    best = tried(_FIRST_OF_DIGRAPH if solver.table.directed else _FIRST)
    gains = [best.gain]
    while not stop:
        # Gains fall from step to step, so a dear one is not even tried where it could not pay.
        hope = price * max(gains[-2:]) * _DECLINE / best.steps
        hopeful = [limits for limits, growth in _larger(best.limits) if growth < hope]
        trials = (tried(limits) for limits in hopeful if has_time())
        better = max(islice(trials, 2), key=saving, default=best)
        if saving(better) <= 0 and saving(better := next(trials, best)) <= 0:
            break
        gains.append(better.gain - best.gain)
        best = better
    return best


def _larger(limits: Limits) -> list[tuple[Limits, float]]:
    """Return the next steps, each with about how many times its present cost it adds."""
    depth, margin, width = limits
    if not width:
        return [(Limits(depth, margin + 1, 0), 1.0)] * (margin + 1 < searches.LARGEST)
    deeper, wider = Limits(depth + 1, margin, width), Limits(depth, margin, width + 1)
    if width == partitions.WIDEST:
        return [(deeper, 0.5)]
    growth = max(1.0, 2.0 ** (width - 6))
    return [(deeper, 0.5), (wider, growth), (Limits(depth + 1, margin, width + 1), 2 * growth)]
