"""Large and awkward graphs, large files, and the time to start."""

import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

import gpurel
from benchmarks.measuring import REAL_NETWORKS, Table, figure, in_own_process, megabytes, seconds
from gpurel.arrays import Array
from gpurel.backends.protocol import ALIGNMENT, Output, Stop
from gpurel.backends.selection import cpu_backend
from tests import graphs
from tests.jobs import job_for
from tests.places import EXAMPLE, GPUREL


def _blocks(count: int) -> Array:
    return (np.array(nx.complete_graph(4).edges) + 3 * np.arange(count)[:, None, None]).reshape(
        -1, 2
    )


# For each shape: a graph of a given share of the full size, and p.
SHAPES: dict[str, tuple[Callable[[float], Array], float]] = {
    "1000x1000 grid": (lambda share: graphs.grid(round(1000 * share**0.5)), 0.1),
    "ladder, 100,000 rungs": (lambda share: graphs.grid(2, int(1e5 * share)), 0.1),
    "path, 1,000,000 nodes": (lambda share: graphs.grid(1, int(1e6 * share)), 0.1),
    "star, 1,000,000 nodes": (lambda share: graphs.wheel(n := int(1e6 * share))[:n], 0.1),
    "wheel, hub of degree 100,000": (lambda share: graphs.wheel(int(1e5 * share)), 0.1),
    "K300": (lambda share: np.stack(np.triu_indices(round(300 * share**0.5), 1), axis=1), 0.1),
    "30,000 blocks of K4": (lambda share: _blocks(int(3e4 * share)), 0.1),
    "ring ladder, 100,000 rungs, p = 1e-6": (
        lambda share: graphs.ring_ladder(int(1e5 * share)),
        1e-6,
    ),
}


def measure_shape(name: str) -> list[float]:
    """An estimate's time and peak memory; then preparation, a score and a sample, at two sizes."""
    make, failure = SHAPES[name]
    for method in ("auto", "popping"):
        gpurel.reliability(graphs.grid(7), failure=0.1, method=method)
    edges = make(1)
    found = [seconds(lambda: gpurel.reliability(edges, failure=min(failure, 0.05))), megabytes()]
    for graph in (make(0.1), edges):
        found.append(min(seconds(lambda: gpurel.Sampler(graph, failure=failure)) for _ in range(2)))  # noqa: B023
        for output in (Output.SCORE, Output.PACKED):
            job, run = job_for(graph, failure, output), cpu_backend("numba").run
            found.append(min(seconds(lambda: run(job, 0, ALIGNMENT, Stop())) for _ in range(3)))  # noqa: B023
    return found


def growth() -> Table:
    """Reductions are on. The last three columns compare the graph with one a tenth its size."""
    table: Table = [
        ["graph", "R to 1%, s", "peak MB", "growth: preparation", "a chain", "a sample"]
    ]
    for name in SHAPES:
        took, peak, *times = in_own_process(measure_shape, name, cap=600)
        ratios = [figure(large / small) for small, large in zip(times[:3], times[3:], strict=True)]
        table.append([name, figure(took), figure(peak), *ratios])
    return table


def read_file(path: str) -> list[float]:
    """The time and the peak memory."""
    return [seconds(lambda: gpurel.read_network(path)), megabytes()]


def start_up() -> Table:
    """Whole commands, the best of five; and a call in a loop."""

    def command(*words: object, repeats: int = 5, **variables: str) -> str:
        line, environment = [*GPUREL, *map(str, words)], os.environ | variables
        times = (
            seconds(lambda: subprocess.run(line, env=environment, capture_output=True, check=True))
            for _ in range(repeats)
        )
        return f"{figure(min(times))} s"

    example = ("reliability", EXAMPLE, "--survival", "availability")
    table: Table = [["what", "time"], ["`gpurel --help`", command("--help")]]
    table.append(["the README's example", command(*example)])
    if (grid := REAL_NETWORKS / "out.opsahl-powergrid").exists():
        table.append(
            ["the western US grid at p = 0.1", command("reliability", grid, "--failure", 0.1)]
        )
    with tempfile.TemporaryDirectory() as folder:
        for number, (what, flags) in enumerate(
            [("the example", ()), ("popping", ("--chains", 1000))]
        ):
            first = command(*example, *flags, repeats=1, NUMBA_CACHE_DIR=f"{folder}/{number}")
            table.append([f"the first run of {what}, which compiles", first])
        path = Path(folder, "grid.csv")
        rows = np.column_stack([graphs.grid(1001), np.random.default_rng(1).random(2_002_000)])
        np.savetxt(path, rows, "n%d,n%d,%.6f", header="from,to,p", comments="")
        took, peak = min(in_own_process(read_file, str(path), cap=120) for _ in range(3))
        table.append(["reading a CSV of two million edges", f"{figure(took)} s, {figure(peak)} MB"])
    small = nx.dodecahedral_graph()
    for method in ("auto", "popping"):
        call = partial(gpurel.reliability, small, failure=0.1, method=method)
        times = [seconds(call) for _ in range(200)]
        table.append(
            [f"a call on 20 nodes, by {method} (median)", f"{figure(1e3 * np.median(times))} ms"]
        )
    return table
