"""The tables of docs/cuda.md: a GPU beside Numba and a crude trial, on one machine."""

import dataclasses
import json
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest import mock

import networkx as nx
import numpy as np

import gpurel
from benchmarks import crude
from benchmarks.measuring import Table, figure, hardware, pairs, seconds
from gpurel.graphs.graph import plain_graph, uniform
from gpurel.native.arrays import Array
from gpurel.problem.options import Options
from gpurel.runs.local import usable_cores
from gpurel.runs.run import Run
from gpurel.sampler.cuda import backend as host
from gpurel.sampler.cuda.devices import checked_backend, device_name, device_rows
from gpurel.sampler.cuda.driver import import_cupy
from gpurel.sampler.jobs.job import Destination, Job
from gpurel.sampler.jobs.statistics import ABSENT, BOOLEAN, PACKED, SCORE, SIZES
from gpurel.sampler.jobs.table import arc_table
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.protocol import ALIGNMENT, Stop
from gpurel.sampler.selection import select
from gpurel.solving.methods.popping.jobs import sampling_job
from gpurel.solving.methods.popping.windows.bound import WindowSolver, as_windows
from gpurel.solving.methods.popping.windows.cells import Wave
from gpurel.solving.methods.popping.windows.margins import Limits
from tests import graphs
from tests.jobs import trials_for

FILE = "gpu.jsonl"
SECONDS = 0.25  # that each timing lasts at the least

GRAPHS: dict[str, Callable[[], Array]] = {
    **{f"{side}x{side} grid": partial(graphs.grid, side) for side in (32, 64, 100, 300, 1000)},
    **{f"{side}x{side} torus": partial(graphs.grid, side, periodic=True) for side in (16, 24, 32)},
    "dodecahedron": lambda: pairs(nx.dodecahedral_graph()),
    "Delaunay, 300": partial(graphs.delaunay, 300),
    "ring ladder, 300": partial(graphs.ring_ladder, 300),
    "scale-free, 10,000": lambda: pairs(nx.barabasi_albert_graph(10_000, 3, seed=1)),
}
SMALL, LARGE = "32x32 grid", "100x100 grid"
ROWS = [
    *(("scores", SMALL, p) for p in (0.01, 0.1, 0.3, 0.5, 0.7, 0.9)),
    ("scores with windows", SMALL, 0.5),
    ("scores", "dodecahedron", 0.3),
    ("scores", "Delaunay, 300", 0.6),
    ("scores", "ring ladder, 300", 1e-6),
    *(("scores", LARGE, p) for p in (0.1, 0.3, 0.5)),
    ("scores", "scale-free, 10,000", 0.5),
    ("scores", "300x300 grid", 0.3),
    ("scores", "1000x1000 grid", 0.01),
    *(("statistics", graph, p) for graph in ("16x16 torus", SMALL, LARGE) for p in (0.1, 0.5)),
    *((work, SMALL, p) for work in ("samples on the device", "packed samples") for p in (0.1, 0.5)),
    ("samples", SMALL, 0.1),
    *(("direct trials", SMALL, p) for p in (0.1, 0.5)),
    ("direct trials", LARGE, 0.3),
]
# The function, the graph, its further arguments and its keywords.
CALLS: list[tuple[str, str, tuple[int, ...], dict[str, Any]]] = [
    ("reliability", "32x32 torus", (), {"failure": 0.5}),
    ("reliability", "24x24 torus", (), {"failure": 0.9}),
    ("reliability", LARGE, (), {"failure": 0.5}),
    ("sample_connected", SMALL, (20_000,), {"failure": 0.5}),
    ("sample_statistics", "64x64 grid", (500_000,), {"failure": 0.5}),
]
_ASKED = {
    "statistics": (ABSENT, SIZES),
    "samples": (BOOLEAN,),
    "samples on the device": (BOOLEAN,),
    "packed samples": (PACKED,),
}
_MOST_COMPARED, _MOST_ON_DEVICE = 1 << 27, 1 << 31  # bytes of rows


def measure(folder: Path) -> None:
    """Measure the rows that the folder lacks, and save each at once. One may fail alone."""
    start = seconds(partial(select, "cuda", (0,)))
    machine = {"card": device_name(0), "host": hardware()}
    saved = _saved(folder) if (folder / FILE).exists() else []
    if saved and {name: saved[0][name] for name in machine} != machine:
        raise SystemExit(f"{folder} has the rows of another machine")
    done, failed = [(x["work"], x["graph"], x["p"]) for x in saved[1:]], []
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / FILE).open("a", encoding="utf-8") as file:
        if not saved:
            print(json.dumps(machine | {"start": start}), file=file, flush=True)
        for (work, graph, p), times in _measurements():
            if (work, graph, p) in done:
                continue
            try:
                line = json.dumps({"work": work, "graph": graph, "p": p, **times()})
            except gpurel.GpurelError as error:
                failed.append(f"{work}, {graph}, p = {p}: {error}")
            else:
                print(line, file=file, flush=True)
                print(line, flush=True)
    if failed:
        raise SystemExit("\n".join(failed))


def tables(folder: Path) -> tuple[str, Table, Table]:
    """Return a sentence on the machine, and the two tables, from the rows that were saved."""
    machine, *records = _saved(folder)
    times = "kernel", "wall", "one core", "all cores", "crude trial"
    rates: Table = [["work", "graph", "p", *times, "worth in cores"]]
    calls: Table = [["call", "graph", "p", '"auto", s', "all cores, s"]]
    for record in records:
        named = [record["work"], record["graph"], record["p"]]
        if "kernel" in record:
            worth = figure(record["one core"] / record["wall"])
            rates.append([*named, *(figure(1e9 * record[name]) for name in times), worth])
        else:
            calls.append([*named, figure(record["auto"]), figure(record["numba"])])
    about = f"The card is an {machine['card']}, and the host is an {machine['host']}."
    return f"{about} Starting the card took {machine['start']:.1f} s.\n", rates, calls


def job_of(work: str, edges: Array, failure: float) -> Job:
    """Return the job of a row. Its statistics are each link's count and the sizes."""
    if work == "direct trials":
        return trials_for(edges, failure=failure, terminals=[0, int(edges.max())])
    graph = uniform(plain_graph(int(edges.max()) + 1, edges), np.log(failure), np.log1p(-failure))
    job, reduction = sampling_job(graph, False, Options(), _ASKED.get(work, (SCORE,)), key=7)
    if work != "scores with windows":
        return job
    core = reduction.core()
    solver, cells = WindowSolver(core, arc_table(core, False)), Wave(core).cells(3, 12)
    framed = solver.framed(cells, np.arange(len(cells.sets.start) - 1), Limits(4, 500, 7))
    return dataclasses.replace(job, table=job.table.with_windows(as_windows(cells, framed), 0))


def _saved(folder: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in (folder / FILE).read_text("utf-8").splitlines()]


def _measurements() -> Iterator[tuple[tuple[str, str, float], Callable[[], dict[str, float]]]]:
    edges_of = cache(lambda graph: GRAPHS[graph]())
    for work, graph, p in ROWS:
        with checked_backend(0).keeping_memory():
            yield (work, graph, p), partial(_paces, work, edges_of(graph), p)
    for name, graph, arguments, keywords in CALLS:
        call = partial(getattr(gpurel, name), edges_of(graph), *arguments, rng=1, **keywords)
        work = f"`{name}`" + "".join(f" of {size:,}" for size in arguments)
        yield (work, graph, keywords["failure"]), partial(_whole_times, call)


def _whole_times(call: Callable[..., object]) -> dict[str, float]:
    call()  # which may compile
    return {backend: seconds(partial(call, backend=backend)) for backend in ("auto", "numba")}


def _paces(work: str, edges: Array, failure: float) -> dict[str, float]:
    """Return the seconds for a chain. The card must give the bits of the longest run on the CPU."""
    job, gpu = job_of(work, edges, failure), checked_backend(0)

    def whole(backend: str, threads: int | None = None) -> Callable[[int], float]:
        if job.row_type is None:
            return lambda chains: seconds(partial(_outcome, job, chains, backend, threads))
        form = {"bit_packed": "packed" in work, "on_device": "device" in work and backend == "cuda"}
        sampler = gpurel.Sampler(edges, failure=failure, backend=backend, threads=threads, **form)
        return lambda chains: seconds(lambda: sum(x.shape[0] for x in sampler.batches(chains)))

    trials = crude.trials(edges, failure)
    found = {
        "one core": _pace(whole("numba", 1), 2 * ALIGNMENT),
        "all cores": _pace(whole("numba"), ALIGNMENT * usable_cores()),
        "crude trial": _pace(lambda count: seconds(partial(trials, count)), 1),
    }
    chains = int(min(SECONDS / found["all cores"], _MOST_COMPARED / max(job.row_bytes, 1))) + 1
    ours, expected = (_outcome(job, chains, backend) for backend in ("cuda", "numba"))
    if ours[0] != expected[0] or not np.array_equal(ours[1], expected[1]):
        raise gpurel.BackendError("the GPU's bits differ from Numba's")
    wave = gpu.least_range(job)
    most = max(_MOST_ON_DEVICE // max(job.row_bytes, 1), wave)
    kernel = _pace(partial(_in_kernel, job), wave, most)
    return found | {"kernel": kernel, "wall": _pace(whole("cuda"), 2 * wave, least=2 * SECONDS)}


def _pace(
    timed: Callable[[int], float], count: int, most: float = np.inf, least: float = 0
) -> float:
    """Lengthen a run until it lasts long enough. The first may compile or allocate."""
    least = least or SECONDS
    timed(count)
    while (took := timed(count)) < least and count < most:
        count = int(min(count * min(max(1.3 * least / took, 2), 30), most))
    return took / count


def _outcome(job: Job, chains: int, backend: str, threads: int | None = None) -> tuple[Totals, Any]:
    with closing(Run(Options(backend=backend, threads=threads))) as run:
        parts = [outcome for _, outcome in run.dispatcher.outcomes(job, range(chains))]
    rows = None if job.row_type is None else np.concatenate([part.rows for part in parts])
    return sum((part.totals for part in parts), Totals()), rows


def _in_kernel(job: Job, chains: int) -> float:
    """Return the time from the start to the end of each launch of one range, in all."""
    gpu, launch, times = checked_backend(0), host.launch, []

    def timed(*arguments: Any) -> None:
        stream = import_cupy().cuda.get_current_stream()
        stream.synchronize()
        start = time.perf_counter()
        launch(*arguments)
        stream.synchronize()
        times.append(time.perf_counter() - start)

    if job.row_type is not None:  # which are then not copied back
        rows = device_rows((0,), (chains, job.row_type[0]), job.row_type[1])
        job = dataclasses.replace(job, into=Destination(rows, 0))
    with mock.patch.object(host, "launch", timed):
        gpu.run(job, 0, chains, Stop())
    return sum(times)
