"""`gpurel doctor`: which backends work here, and why not."""

from typing import Any

from gpurel.cli import bench, printing
from gpurel.errors import BackendError, UnavailableError
from gpurel.sampler.cuda.devices import device_count, device_name
from gpurel.sampler.selection import cpu_backend, select
from gpurel.sampler.selftest import self_test, small_cases

_NAMES = {"trials": "direct trials", "samples": "packed samples"}
_TIMED_SECONDS = 1.0


def doctor(as_json: bool) -> None:
    """Print the findings. A backend that is missing is no failure; a wrong one is."""
    facts = bench.platform_facts()
    backends = {name: _finding(name) for name in bench.BACKENDS}
    speeds = _speeds() if backends["cuda"]["works"] and backends["numba"]["works"] else []
    if as_json:
        printing.print_json(facts | {"backends": backends, "speeds": speeds})
    else:
        bench.print_platform(facts)
        printing.print_table([(name, x["state"], x["detail"]) for name, x in backends.items()])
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
    rows = []
    for case in bench.built_in_cases():
        cuda, numba = (bench.rate(case, backend, _TIMED_SECONDS) for backend in ("cuda", "numba"))
        named = {"work": _NAMES.get(case.work, case.work), "graph": case.graph, **case.keywords}
        rows.append(named | {"cuda": cuda, "numba": numba, "ratio": cuda / numba})
    return rows
