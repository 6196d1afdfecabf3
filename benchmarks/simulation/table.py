"""The table of simulated cycles in docs/cuda.md."""

from pathlib import Path

from benchmarks.gpu import GRAPHS, LARGE, SMALL, job_of
from benchmarks.measuring import Table, figure, paces
from benchmarks.simulation.simulator import Simulator
from benchmarks.simulation.timing import Sample, timed
from gpurel.backends.protocol import Stop
from gpurel.backends.selection import select

ROWS = [
    ("scores", SMALL, 0.1, Sample(4)),
    ("scores", SMALL, 0.3, Sample(6)),
    ("scores", SMALL, 0.5, Sample(12, 700, 20)),
    ("scores with windows", SMALL, 0.5, Sample(12, 700, 20)),
    ("scores", SMALL, 0.7, Sample(3, 700, 50)),
    ("statistics", SMALL, 0.1, Sample(3)),
    ("statistics", SMALL, 0.5, Sample(12, 700, 20)),
    ("statistics", "16x16 torus", 0.1, Sample(3)),
    ("statistics", "16x16 torus", 0.5, Sample(10, 500, 6)),
    ("direct trials", SMALL, 0.1, Sample(4)),
    ("scores", "dodecahedron", 0.3, Sample(4)),
    ("scores", "Delaunay, 300", 0.6, Sample(10, 500, 6)),
    ("scores", "ring ladder, 300", 1e-6, Sample(2)),
    ("scores", LARGE, 0.3, Sample(12, 40, 30)),
    ("scores", LARGE, 0.5, Sample(3, 40, 80)),
    ("scores", "scale-free, 10,000", 0.5, Sample(3, 100, 10)),
]


def cycles(folder: Path) -> Table:
    """It needs the folder of a built GPGPU-Sim 4.2."""
    simulator = Simulator(folder)
    table: Table = [["work", "graph", "p", "cycles", "one Numba core, µs", "cores"]]
    for work, graph, failure, sample in ROWS:
        job = job_of(work, GRAPHS[graph](), failure)
        found = timed(simulator, job, sample)
        (numba,) = paces([lambda n, job=job: select("numba")[0].run(job, 0, n, Stop())], rounds=5)
        cores = numba * simulator.hertz * simulator.processors / found
        table.append([work, graph, failure, *map(figure, (found, 1e6 * numba, cores))])
        print(*table[-1], sep=", ", flush=True)
    return table
