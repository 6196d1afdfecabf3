"""Large and awkward graphs, large files, and the time to start."""

import math
import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

import gpurel
from benchmarks.measuring import (
    REAL_NETWORKS,
    Table,
    best_seconds,
    figure,
    in_own_process,
    megabytes,
    seconds,
)
from gpurel.native.arrays import Array
from gpurel.sampler.jobs.statistics import PACKED, SCORE
from gpurel.sampler.protocol import ALIGNMENT, Stop
from gpurel.sampler.selection import cpu_backend
from tests import graphs
from tests.formats.writers import WRITERS, workbook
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


_RATES = "--failure-rate 0.3 --length length_km --fixed-rate 0 --mttr 8 --demand demand"
_COMMANDS = {
    "`gpurel --help`": "--help",
    "the report on the example town": f"report TOWN {_RATES} --output PAGE",
    "`reliability` of the example backbone": "reliability EXAMPLE --survival availability",
    "`outage` on ky4.inp": f"outage KY4 {_RATES}",
    "1,000 samples of the 8x8 grid": "sample GRID8 --failure 0.5 --size 1000",
    "R of the 32x32 torus at p = 0.4, which compiles": "reliability TORUS --failure 0.4",
    "`gpurel warmup`": "warmup",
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
        for output in (SCORE, PACKED):
            job, run = job_for(graph, failure, output), cpu_backend("numba").run
            found.append(best_seconds(partial(run, job, 0, ALIGNMENT, Stop()), quick=math.inf))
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


def _grid_file(format: str, links: int) -> bytes:
    side = round((links / 2) ** 0.5) + 1
    edges = [(u + 1, v + 1, 0.5) for u, v in graphs.grid(side).tolist()]
    if format != "pandapower workbook":
        return WRITERS[format][0](side * side, edges).encode()
    buses = [[None, "in_service"], *([v, True] for v in range(1, side * side + 1))]
    lines = [[None, "from_bus", "to_bus", "length_km"], *([at, *e] for at, e in enumerate(edges))]
    return workbook(bus=buses, line=lines)


def reading() -> Table:
    """A grid of 200,000 links, and its time over that of a grid of a tenth the size."""
    table: Table = [["format", "seconds", "peak MB", "growth"]]
    formats = ["csv", "graphml", "gexf", "geojson", "tntp", "wntr", "psse", "pandapower"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "grid")
        for format in (*formats, "pandapower workbook"):
            found = []
            for links in (20_000, 200_000):
                path.write_bytes(_grid_file(format, links))
                found.append(in_own_process(read_file, str(path), cap=120))
            (small, _), (took, peak) = found
            table.append([format, figure(took), figure(peak), figure(took / small)])
    return table


def start_up() -> Table:
    """Whole commands in processor time: with an empty cache, and after `gpurel warmup`."""

    def processor_seconds(words: list[str], cache: Path) -> float:
        environment, before = (
            os.environ | {"NUMBA_CACHE_DIR": str(cache), "GPUREL_COMPILE": "auto"},
            os.times(),
        )
        subprocess.run([*GPUREL, *words], env=environment, capture_output=True, check=True)
        return sum(os.times()[2:4]) - sum(before[2:4])

    table: Table = [["command", "empty cache, s", "after `warmup`, s"]]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {
            "EXAMPLE": EXAMPLE,
            "TOWN": EXAMPLE.with_name("town.inp"),
            "PAGE": folder / "a.html",
        }
        files["KY4"] = REAL_NETWORKS / "ky4.inp"
        for word, side in (("GRID8", 8), ("TORUS", 32)):
            files[word] = folder / word
            np.savetxt(files[word], graphs.grid(side, periodic=word == "TORUS"), "%d")
        warmup = processor_seconds(["warmup"], folder / "warm")
        for number, (what, line) in enumerate(_COMMANDS.items()):
            words = [str(files.get(word, word)) for word in line.split()]
            if REAL_NETWORKS.is_dir() or "KY4" not in line:
                cold = (
                    warmup if line == "warmup" else processor_seconds(words, folder / str(number))
                )
                warm = min(processor_seconds(words, folder / "warm") for _ in range(2))
                table.append([what, figure(cold), figure(warm)])
    return table
