"""Trials over scenarios, beside crude Monte Carlo and a loop over NetworkX; and their memory."""

import tempfile
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

import gpurel
from benchmarks import crude
from benchmarks.measuring import Table, best_seconds, figure, in_own_process, megabytes, seconds
from gpurel.native.arrays import Array
from tests import graphs
from tests.places import SHARED

_LOOPED_TRIALS = 20


def _storms(count: int, links: int, strongest: float) -> Array:
    """Each scenario has a strength of its own, and each link a share of that."""
    rng = np.random.default_rng(0)
    storms = rng.random((count, links), np.float32)
    storms *= strongest * rng.random((count, 1), np.float32)
    return storms


def _by_networkx(ends: Array, storms: Array) -> None:
    rng = np.random.default_rng(0)
    for failure in storms[:_LOOPED_TRIALS]:
        graph = nx.Graph(ends[rng.random(len(ends)) >= failure].tolist())
        graph.add_node(0)
        nx.node_connected_component(graph, 0)


def rates() -> Table:
    """The whole call, on one thread."""
    grid = gpurel.Network(graphs.grid(32)), {"sources": [528]}
    cases = [("32x32 grid", *grid, 500, 4000, most) for most in (0.3, 1)]
    cases.append(("32x32 grid", *grid, 100_000, 32, 0.3))
    if SHARED.is_dir():
        pegase = gpurel.read_network(SHARED / "large" / "case9241pegase.m.xz")
        cases.append(
            ("case9241pegase", pegase, {"sources": "source", "demand": "demand"}, 500, 1024, 0.3)
        )
    header = "network", "scenarios", "trials each", "greatest p", "seconds", "times the crude rate"
    table: Table = [[*header, "NetworkX, s"]]
    for name, network, asked, count, each, strongest in cases:
        storms, trials = _storms(count, len(network._ends), strongest), count * each
        call = partial(gpurel.outage_sizes, network, threads=1, backend="numba", **asked)
        call(scenarios=storms[:3], chains=1)
        took = best_seconds(partial(call, scenarios=storms, chains=trials), 3)
        baseline = crude.baseline_trials(network._ends, float(storms[:1000].mean()))
        baseline(1)
        ratio = best_seconds(partial(baseline, 5000), 3) / 5000 * trials / took
        loop = seconds(partial(_by_networkx, network._ends, storms)) / _LOOPED_TRIALS * trials
        table.append(
            [
                name,
                f"{count:,}",
                f"{each:,}",
                strongest,
                figure(took),
                figure(ratio),
                f"~{figure(loop)}",
            ]
        )
    return table


def rare() -> Table:
    """One set of small probabilities, with the file's sources and their sizes, on one thread."""
    table: Table = [["network", "p", "trials", "seconds", "converged"]]
    cases = [("networks/Net3.inp", 1e-5), ("networks/ky4.inp", 1e-5), ("networks/ky4.inp", 1e-3)]
    cases += [("exports/case73.raw", 0.01)]
    for name, p in [*cases, ("large/case_ACTIVSg10k.m.xz", 1e-4)] if SHARED.is_dir() else []:
        call = partial(
            gpurel.outage_sizes, gpurel.read_network(SHARED / name), failure=p, threads=1
        )
        call(chains=1)
        lost = call(rng=1).lost
        shown = Path(name).name.split(".")[0]
        table.append([shown, p, f"{lost.chains:,}", figure(lost.seconds), str(lost.converged)])
    return table


def run_mapped(path: str) -> list[float]:
    """Return the time, and the most memory of the process's own that a look at it ever saw."""
    storms, peak = np.load(path, mmap_mode="r"), [0.0]
    took = seconds(
        lambda: gpurel.outage_sizes(
            graphs.grid(32),
            sources=[528],
            scenarios=storms,
            chains=1,
            progress=lambda *_: peak.append(megabytes("RssAnon")),
        )
    )
    return [took, max(peak)]


def memory() -> Table:
    """A memory-mapped file of scenarios for the 32x32 grid, with 32 trials each."""
    table: Table = [["scenarios", "file, MB", "seconds", "own memory, MB"]]
    with tempfile.TemporaryDirectory() as folder:
        for count in (27_000, 270_000):
            path = Path(folder, "storms.npy")
            storms = np.lib.format.open_memmap(path, "w+", np.float32, (count, 1984))
            storms.reshape(-1, 1000, 1984)[:] = _storms(1000, 1984, 0.3)
            storms.flush()
            measured = in_own_process(run_mapped, str(path), cap=300, gigabytes=16)
            table.append([f"{count:,}", figure(storms.nbytes / 1e6), *map(figure, measured)])
    return table
