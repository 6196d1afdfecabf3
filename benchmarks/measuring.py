"""Timing on a noisy machine, and the graphs to time on."""

import functools
import json
import math
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import gpurel
from gpurel.native.arrays import Array
from gpurel.runs.local import usable_cores
from gpurel.sampler.protocol import ALIGNMENT
from tests import graphs
from tests.places import ROOT, SHARED

DOCS = ROOT / "docs"
REAL_NETWORKS = SHARED / "networks"

Table = list[list[Any]]


def hardware() -> str:
    """What the figures were measured on."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next(
        (line.split(": ")[1] for line in lines if "model name" in line), platform.machine()
    )
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numba", "numpy"))
    return f"{model}, {usable_cores()} cores; Python {platform.python_version()}, {versions}"


def seconds(work: Callable[[], object]) -> float:
    """One timing."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_seconds(work: Callable[[], object], quick: float = 0.1) -> float:
    """The best of three timings, if the first is below `quick` seconds."""
    first = seconds(work)
    return min(first, seconds(work), seconds(work)) if first < quick else first


def paces(
    works: Sequence[Callable[[int], object]], each: float = 0.2, rounds: int = 15
) -> list[float]:
    """Seconds for each item: the best of several rounds, in which the works take turns."""
    counts = []
    for work in works:
        work(1)
        count = 32
        while (took := seconds(lambda: work(count))) < each / 3:  # noqa: B023
            count *= 4
        counts.append(
            math.ceil(count * each / took / ALIGNMENT) * ALIGNMENT if count > 32 else count
        )
    times = [
        [seconds(lambda: work(count)) / count for work, count in zip(works, counts, strict=True)]  # noqa: B023
        for _ in range(rounds)
    ]
    return [min(column) for column in zip(*times, strict=True)]


def in_own_process(
    function: Callable[..., Any], *arguments: Any, cap: float, gigabytes: int = 4
) -> Any:
    """Call a function in a fresh process; None if the memory or the time runs out."""
    code = (
        "import json, logging, resource, sys;"
        f"resource.setrlimit(resource.RLIMIT_AS, ({gigabytes << 30},) * 2);"
        "logging.getLogger('gpurel').setLevel('ERROR');"
        f"from {function.__module__} import {function.__name__} as f;"
        "print(json.dumps(f(*json.load(sys.stdin))))"
    )
    settings: Any = {"capture_output": True, "text": True, "cwd": ROOT, "timeout": cap}
    try:
        done = subprocess.run(
            [sys.executable, "-c", code], input=json.dumps(arguments), check=False, **settings
        )
    except subprocess.TimeoutExpired:
        return None
    if done.returncode > 0 and not any(
        word in done.stderr for word in ("MemoryError", "bad_alloc")
    ):
        raise RuntimeError(done.stderr)
    return None if done.returncode else json.loads(done.stdout)


def megabytes(field: str = "VmHWM") -> float:
    """This process's peak resident memory, or with "VmRSS" its current one."""
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def pairs(graph: Any) -> Array:
    """A NetworkX graph as an array of node numbers."""
    return np.array(list(nx.convert_node_labels_to_integers(graph).edges()))


@functools.cache
def real_files() -> dict[str, gpurel.Network]:
    """The networks in the folder beside the checkout, if there is one, from small to large."""
    found = {path.name: gpurel.read_network(path) for path in sorted(REAL_NETWORKS.glob("*"))}
    return dict(sorted(found.items(), key=lambda each: len(each[1].edges)))


def real_networks() -> dict[str, Array]:
    """Those that are connected."""
    return {name: n._ends for name, n in real_files().items() if nx.is_connected(n.to_networkx())}


def far_pair(edges: Array) -> list[int]:
    """Two nodes far apart in the largest block, so that no bridge decides the answer."""
    graph = nx.Graph(edges.tolist())
    block = graph.subgraph(max(nx.biconnected_components(graph), key=len))
    ends = [min(block)]
    for _ in range(2):
        distance = nx.single_source_shortest_path_length(block, ends[-1])
        ends.append(max(sorted(distance), key=distance.get))
    return ends[1:]


def warm_up() -> None:
    """Compile or load every method, so that no timing includes that."""
    edges, keywords = graphs.grid(5), {"failure": 0.01, "rtol": 0.3}
    for method in ("bounds", "exact", "direct", "coarsening"):
        gpurel.unreliability(edges, terminals=[0, 24], method=method, **keywords)
        gpurel.importance(edges, sources=[0], demand=1, method=method, **keywords)
    gpurel.unreliability(edges, method="exact", **keywords)
    gpurel.importance(graphs.grid(8), sources=[0], demand=1, **keywords)  # by the sweep
    gpurel.unreliability(graphs.grid(32, periodic=True), failure=1e-6)  # with sets of two words
    gpurel.reliability(graphs.grid(20), failure=0.5, rtol=0.02)


def figure(number: float, digits: int = 2) -> str:
    """With few significant digits."""
    rounded = float(f"{number:.{digits}g}")
    return (
        f"{rounded:,.0f}"
        if 10 <= rounded < 1e6
        else f"{rounded:g}".replace("e+0", "e").replace("e+", "e")
    )
