"""`gpurel doctor`: which backends work here, and why not."""

import platform
import time
from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np

import gpurel
from gpurel.backends.cuda.devices import device_count, device_name
from gpurel.backends.selection import cpu_backend, select
from gpurel.backends.selftest import self_test, small_cases
from gpurel.cli import printing
from gpurel.errors import BackendError, UnavailableError
from gpurel.native.arrays import Array
from gpurel.runs.local import usable_cores

_PACKAGES = ("numpy", "scipy", "numba", "cupy-cuda12x", "cupy-cuda13x", "distributed")
_SIDES = (32, 100)
_TIMED_SECONDS = 1.0


def doctor(as_json: bool) -> None:
    """Print the findings. A backend that is missing is no failure; a wrong one is."""
    versions = {"gpurel": gpurel.__version__, "python": platform.python_version()}
    installed = {each.name: each.version for each in metadata.distributions()}
    versions |= {name: installed[name] for name in _PACKAGES if name in installed}
    machine = f"{platform.platform()}, {usable_cores()} usable cores"
    backends = {name: _finding(name) for name in ("numpy", "numba", "cuda")}
    speeds = _speeds() if backends["cuda"]["works"] and backends["numba"]["works"] else []
    if as_json:
        printing.print_json(
            {"versions": versions, "machine": machine, "backends": backends, "speeds": speeds}
        )
    else:
        print(", ".join(f"{name} {version}" for name, version in versions.items()))
        print(machine)
        printing.print_table(
            [(name, each["state"], each["detail"]) for name, each in backends.items()]
        )
        if speeds:
            print("\nchains a second")
            rows = [
                [x if isinstance(x, str) else f"{x:,.6g}" for x in row.values()] for row in speeds
            ]
            printing.print_table([list(speeds[0]), *rows])
    if failed := [name for name, each in backends.items() if each["state"] == "FAILED"]:
        raise BackendError(f"the self-test failed for {' and '.join(failed)}")


def _finding(name: str) -> dict[str, Any]:
    try:
        detail = "passed its self-test"
        if name == "cuda":
            select("cuda")
            detail += " on " + ", ".join(map(device_name, range(device_count())))
        else:
            self_test(cpu_backend(name), small_cases())
    except BackendError as error:
        state = "unavailable" if isinstance(error, UnavailableError) else "FAILED"
        return {"works": False, "state": state, "detail": str(error)}
    return {"works": True, "state": "works", "detail": detail}


def _speeds() -> list[dict[str, Any]]:
    small, large = (f"{side}x{side} grid" for side in _SIDES)
    graphs = {small: _grid(_SIDES[0]), large: _grid(_SIDES[1]), "dodecahedron": _dodecahedron()}
    cases = [
        *(("scores", small, failure) for failure in (0.1, 0.3, 0.5)),
        *((work, small, 0.1) for work in ("direct trials", "packed samples")),
        ("scores", "dodecahedron", 0.3),
        *(("scores", large, failure) for failure in (0.1, 0.3)),
    ]
    rows = []
    for work, graph, failure in cases:
        cuda, numba = (
            _rate(partial(_run, work, graphs[graph], failure=failure, backend=backend))
            for backend in ("cuda", "numba")
        )
        case = {"work": work, "graph": graph, "failure": failure}
        rows.append(case | {"cuda": cuda, "numba": numba, "ratio": cuda / numba})
    return rows


def _grid(side: int) -> Array:
    nodes = np.arange(side * side).reshape(side, side)
    return np.concatenate([np.stack([a[:-1].ravel(), a[1:].ravel()], 1) for a in (nodes, nodes.T)])


def _dodecahedron() -> Array:
    """Return a ring of ten, with spokes to inner nodes that are each joined to the next but one."""
    v = np.arange(10)
    ends = (v, (v + 1) % 10), (v, v + 10), (v + 10, (v + 2) % 10 + 10)
    return np.concatenate([np.stack(pair, 1) for pair in ends])


def _run(work: str, edges: Array, chains: int, **keywords: Any) -> None:
    if work == "packed samples":
        sampler = gpurel.Sampler(edges, bit_packed=True, reduce=False, **keywords)
        for _ in sampler.batches(chains):
            pass
    else:
        method = "popping" if work == "scores" else "direct"
        gpurel.reliability(edges, chains=chains, method=method, reduce=False, **keywords)


def _rate(run: Callable[[int], None]) -> float:
    """Return the chains a second of a run that is long enough to fill a device."""
    chains = 32
    while True:
        start = time.perf_counter()
        run(chains)
        seconds = time.perf_counter() - start
        if seconds > _TIMED_SECONDS and chains > 32:  # the first run may have compiled
            return chains / seconds
        chains *= 4
