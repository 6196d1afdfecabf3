"""The table of simulated cycles in docs/cuda.md."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import Table, figure, paces
from benchmarks.simulation.simulator import Simulator
from benchmarks.simulation.timing import Windows, timed
from gpurel.backends.protocol import Stop
from gpurel.backends.selection import select
from gpurel.jobs.job import Job
from gpurel.jobs.statistics import ABSENT, SCORE, SIZES
from gpurel.jobs.table import arc_table
from gpurel.methods.popping.jobs import sampling_job
from gpurel.methods.popping.windows.bound import WindowSolver, as_windows
from gpurel.methods.popping.windows.cells import Wave
from gpurel.methods.popping.windows.margins import Limits
from gpurel.model.graph import plain_graph, uniform
from gpurel.options import Options
from tests import graphs
from tests.jobs import trials_for

GRAPHS = {
    "32x32 grid": lambda: graphs.grid(32),
    "16x16 torus": lambda: graphs.grid(16, periodic=True),
    "dodecahedron": lambda: np.array(graphs.NAMED["dodecahedron"]().edges),
    "Delaunay, 300": lambda: graphs.delaunay(300),
    "ring ladder, 300": lambda: graphs.ring_ladder(300),
}


class Row(NamedTuple):
    """A run, and how it is sampled."""

    work: str
    graph: str
    failure: float
    groups: int
    windows: dict[str, Windows]


def _words(stride: int, length: int) -> dict[str, Windows]:
    return {"words": Windows(stride, length)}


def _teams(stride: int, length: int) -> dict[str, Windows]:
    return {"teams": Windows(stride, length)}


ROWS = [
    Row("scores", "32x32 grid", 0.1, 1, _words(240, 24)),
    Row("scores", "32x32 grid", 0.3, 3, {}),
    Row("scores", "32x32 grid", 0.5, 2, _words(15000, 8)),
    Row("scores with windows", "32x32 grid", 0.5, 2, _words(15000, 8)),
    Row("scores", "32x32 grid", 0.7, 1, _words(50000, 8)),
    Row("statistics", "32x32 grid", 0.1, 3, {}),
    Row("statistics", "32x32 grid", 0.5, 2, _words(15000, 8) | _teams(120000, 900)),
    Row("statistics", "16x16 torus", 0.1, 3, {}),
    Row("statistics", "16x16 torus", 0.5, 2, _words(4500, 10) | _teams(20000, 300)),
    Row("direct trials", "32x32 grid", 0.1, 1, _words(500, 24)),
    Row("scores", "dodecahedron", 0.3, 4, {}),
    Row("scores", "Delaunay, 300", 0.6, 2, _words(3500, 10)),
    Row("scores", "ring ladder, 300", 1e-6, 1, _words(600, 16)),
]


def job_of(row: Row) -> Job:
    """Return a row's job. Its statistics are each link's count and the sizes."""
    edges = GRAPHS[row.graph]()
    if row.work == "direct trials":
        return trials_for(edges, failure=row.failure, terminals=[0, int(edges.max())])
    logs = np.log(row.failure), np.log1p(-row.failure)
    graph = uniform(plain_graph(int(edges.max()) + 1, edges), *logs)
    asked = (ABSENT, SIZES) if row.work == "statistics" else (SCORE,)
    job, reduction = sampling_job(graph, False, Options(), asked, key=7)
    if row.work != "scores with windows":
        return job
    core = reduction.core()
    solver, cells = WindowSolver(core, arc_table(core, False)), Wave(core).cells(3, 12)
    framed = solver.framed(cells, np.arange(len(cells.sets.start) - 1), Limits(4, 500, 7))
    return dataclasses.replace(job, table=job.table.with_windows(as_windows(cells, framed), 0))


def cycles(folder: Path) -> Table:
    """It needs the folder of a built GPGPU-Sim 4.2, and takes about 40 minutes."""
    simulator = Simulator(folder)
    table: Table = [["work", "graph", "p", "kernel", "cycles", "one Numba core, µs", "cores"]]
    for row in ROWS:
        job = job_of(row)
        found = timed(simulator, job, row.groups, row.windows)
        (numba,) = paces([lambda n, job=job: select("numba")[0].run(job, 0, n, Stop())], rounds=5)
        cores = numba * simulator.hertz * simulator.processors / found.cycles
        figures = figure(found.cycles), figure(1e6 * numba), figure(cores)
        table.append([*row[:3], " and ".join(found.kernels), *figures])
        print(*table[-1], sep=", ", flush=True)
    return table
