"""`gpurel doctor`: which backends work here, and why not."""

import platform
import time
from importlib import metadata
from typing import Any

import numpy as np

import gpurel
from gpurel.backends.cuda.devices import device_count, device_name
from gpurel.backends.selection import cpu_backend, select
from gpurel.backends.selftest import self_test, small_cases
from gpurel.cli import report
from gpurel.errors import BackendError, UnavailableError
from gpurel.runs.local import usable_cores

_PACKAGES = ("numpy", "scipy", "numba", "cupy-cuda12x", "cupy-cuda13x", "distributed")
_SIDE = 32
_FAILURES = (0.1, 0.3, 0.5)
_TIMED_SECONDS = 0.5


def doctor(as_json: bool) -> None:
    """Print the findings. A backend that is missing is no failure; a wrong one is."""
    versions = {"gpurel": gpurel.__version__, "python": platform.python_version()}
    installed = {each.name: each.version for each in metadata.distributions()}
    versions |= {name: installed[name] for name in _PACKAGES if name in installed}
    machine = f"{platform.platform()}, {usable_cores()} usable cores"
    backends = {name: _finding(name) for name in ("numpy", "numba", "cuda")}
    speeds = _speeds() if backends["cuda"]["works"] and backends["numba"]["works"] else []
    if as_json:
        report.print_json(
            {"versions": versions, "machine": machine, "backends": backends, "speeds": speeds}
        )
    else:
        print(", ".join(f"{name} {version}" for name, version in versions.items()))
        print(machine)
        report.print_table(
            [(name, each["state"], each["detail"]) for name, each in backends.items()]
        )
        if speeds:
            print(f"\nchains a second on the {_SIDE}x{_SIDE} grid")
            report.print_table(
                [list(speeds[0]), *([f"{x:,.6g}" for x in row.values()] for row in speeds)]
            )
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


def _speeds() -> list[dict[str, float]]:
    nodes = np.arange(_SIDE * _SIDE).reshape(_SIDE, _SIDE)
    grid = np.concatenate([np.stack([a[:-1].ravel(), a[1:].ravel()], 1) for a in (nodes, nodes.T)])
    rows = []
    for failure in _FAILURES:
        cuda, numba = (_rate(grid, failure, backend) for backend in ("cuda", "numba"))
        rows.append({"failure": failure, "cuda": cuda, "numba": numba, "ratio": cuda / numba})
    return rows


def _rate(grid: Any, failure: float, backend: str) -> float:
    chains = 32
    while True:
        start = time.perf_counter()
        gpurel.reliability(grid, failure=failure, chains=chains, backend=backend, reduce=False)
        seconds = time.perf_counter() - start
        if seconds > _TIMED_SECONDS and chains > 32:  # the first run may have compiled
            return chains / seconds
        chains *= 4
