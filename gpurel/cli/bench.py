"""`gpurel bench`: the rate of each backend, and whether all give the same bits."""

import json
import math
import platform
import statistics
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import networkx as nx
import numpy as np

import gpurel
from gpurel.cli import printing
from gpurel.errors import BackendError, InputError, UnavailableError
from gpurel.native.interpreting import always_compiling
from gpurel.network import Network, link_count
from gpurel.questions.warmup import grid
from gpurel.runs.local import usable_cores
from gpurel.sampler.cuda.devices import device_count, device_name
from gpurel.sampler.selection import select
from gpurel.tables.writing.records import csv_text
from gpurel.text.wording import listed, quoted

Point = dict[str, Any]

BACKENDS = "numpy", "numba", "cuda"  # with the reference first
_WORKS = "scores", "samples", "statistics", "trials"
_PACKAGES = ("numpy", "scipy", "numba", "cupy-cuda12x", "cupy-cuda13x", "distributed")
_SIDES = (32, 100)
_COMPARED = 70  # chains whose bits are compared: two whole groups of 32, and part of a third
_FIRST_TIMED = 32  # chains; each later run has four times as many
_CHECKING = 2  # the run that checks a GPU takes Numba so many times --seconds, or more
_YES = {True: "yes", False: "NO"}


class Case(NamedTuple):
    """One kind of work on one network."""

    work: str
    network: Network
    keywords: dict[str, Any]
    graph: str | None = None  # the name of a built-in one

    def call(self, backend: str, function: Callable[..., Any], *given: Any, **more: Any) -> Any:
        """Make a public call on the network, with a fixed seed."""
        return function(self.network, *given, backend=backend, rng=1, **self.keywords, **more)


class _Timing(NamedTuple):
    chains: int
    seconds: float
    digest: int  # a checksum of the results


def platform_facts() -> dict[str, Any]:
    """Return the system and its cores, and the versions of all that decides the speed."""
    installed = {each.name: each.version for each in metadata.distributions()}
    versions = {"gpurel": gpurel.__version__, "python": platform.python_version()}
    versions |= {name: installed[name] for name in _PACKAGES if name in installed}
    machine = f"{platform.platform()}, {usable_cores()} usable cores"
    return {"versions": versions, "machine": machine}


def print_platform(facts: dict[str, Any], *more: str) -> None:
    """Print those facts in two lines, with more about the machine."""
    print(", ".join(f"{name} {version}" for name, version in facts["versions"].items()))
    print(facts["machine"], *more, sep=", ")


def built_in_cases() -> list[Case]:
    """Return work that spans what the kernels are good and bad at."""
    small, large = (f"{side}x{side} grid" for side in _SIDES)
    dodecahedron = np.array(nx.dodecahedral_graph().edges)
    graphs = {small: grid(_SIDES[0]), large: grid(_SIDES[1]), "dodecahedron": dodecahedron}
    cases = [
        *(("scores", small, failure) for failure in (0.1, 0.3, 0.5)),
        *((work, small, 0.1) for work in ("trials", "samples", "statistics")),
        ("scores", "dodecahedron", 0.3),
        *(("scores", large, failure) for failure in (0.1, 0.3)),
    ]
    return [Case(work, Network(graphs[name]), {"failure": p}, name) for work, name, p in cases]


def measured(
    network: Network | None, keywords: dict[str, Any], names: Sequence[str] | None, seconds: float
) -> Iterator[Point]:
    """Yield a point for each backend and each kind of work."""
    if not 0 <= seconds < math.inf:
        raise InputError(f"--seconds must be a finite number from 0 on, not {seconds}")
    if network is not None:
        cases = [Case(work, network, keywords) for work in _WORKS]
    elif keywords.keys() - {"threads"}:
        raise InputError("the built-in graphs have probabilities of their own; name a FILE")
    else:
        cases = [case._replace(keywords=case.keywords | keywords) for case in built_in_cases()]
    backends = _working(names)
    with always_compiling():
        for case in cases:
            reference = _bits(case, "numpy")
            built_in = {"graph": case.graph, "failure": case.keywords.get("failure")}
            for backend in backends:
                is_same = backend == "numpy" or _bits(case, backend) == reference
                if backend == "cuda":
                    per_second, are_timed_same = _checked_rate(case, seconds)
                else:
                    per_second, are_timed_same = rate(case, backend, seconds), True
                point = {"backend": backend, "work": case.work, **(built_in if case.graph else {})}
                yield point | {"per_second": per_second, "same_bits": is_same and are_timed_same}


def rate(case: Case, backend: str, least_seconds: float) -> float:
    """Return the chains a second of a run that is long enough to fill a device."""
    timing = _long_run(case, backend, least_seconds)
    return timing.chains / timing.seconds


def append_line(name: str, point: Point) -> None:
    """Add a point to a file of JSON lines, with what it was measured on."""
    with Path(name).open("a", encoding="utf-8") as file:
        print(json.dumps(point | _about([point])), file=file)


def _long_run(case: Case, backend: str, least_seconds: float) -> _Timing:
    chains = _FIRST_TIMED
    _run(case, backend, chains)  # which may compile
    while (timing := _run(case, backend, chains := 4 * chains)).seconds <= least_seconds:
        pass
    return timing


def _checked_rate(case: Case, least_seconds: float) -> tuple[float, bool]:
    """Time a GPU on a run that Numba has made too, as often as it takes, and compare each."""
    expected = _long_run(case, "numba", _CHECKING * least_seconds)
    timings = [_run(case, "cuda", expected.chains)]
    while sum(timing.seconds for timing in timings) <= least_seconds:
        timings.append(_run(case, "cuda", expected.chains))
    seconds = statistics.median(timing.seconds for timing in timings)
    return expected.chains / seconds, all(timing.digest == expected.digest for timing in timings)


def _about(points: list[Point]) -> dict[str, Any]:
    has_gpus = any(point["backend"] == "cuda" for point in points)
    gpus = [device_name(device) for device in range(device_count() if has_gpus else 0)]
    return platform_facts() | {"processor": _processor(), "gpus": gpus}


def show(points: list[Point], network: Network | None, top: int | None, as_json: bool) -> None:
    """Print the points, with what they were measured on."""
    about = _about(points)
    if as_json:
        return printing.print_json(about | {"points": points}, network)
    print_platform(about, about["processor"], *about["gpus"])
    texts = (
        point | {"per_second": f"{point['per_second']:,.0f}", "same_bits": _YES[point["same_bits"]]}
        for point in points[:top]
    )
    return printing.print_table([list(points[0]), *([*map(str, row.values())] for row in texts)])


def write_csv(file: BinaryIO, points: list[Point]) -> None:
    """Write every point. None has a user's text."""
    file.write(csv_text([list(points[0]), *(point.values() for point in points)]))


def require_same_bits(points: list[Point]) -> None:
    """Raise `BackendError` if some backend has differed from the reference."""
    if wrong := {f"{x['backend']} ({x['work']})": 0 for x in points if not x["same_bits"]}:
        raise BackendError(f"the bits differ from the reference for {', '.join(wrong)}")


def _working(names: Sequence[str] | None) -> list[str]:
    found = []
    for name in dict.fromkeys(names or BACKENDS):
        if name not in BACKENDS:
            raise InputError(f"--backends takes some of {listed(BACKENDS)}, not {quoted(name)}")
        try:
            select(name)
        except UnavailableError:
            if names:
                raise
        else:
            found.append(name)
    return found


def _run(case: Case, backend: str, chains: int) -> _Timing:
    seconds, digest, start = 0.0, 0, time.perf_counter()
    for result in _results(case, backend, chains):
        seconds += time.perf_counter() - start
        digest = zlib.crc32(np.ascontiguousarray(result).data, digest)
        start = time.perf_counter()
    return _Timing(chains, seconds, digest)


def _results(case: Case, backend: str, chains: int) -> Iterator[Any]:
    call = partial(case.call, backend)
    if case.work == "samples":
        yield from call(gpurel.Sampler, bit_packed=True, reduce=False).batches(chains)
    elif case.work == "statistics":
        found = call(gpurel.sample_statistics, chains, reduce=False)
        yield np.append(found.count, found.by_size)
    else:
        method = "popping" if case.work == "scores" else "direct"
        found = call(gpurel.reliability, chains=chains, method=method, reduce=False)
        yield np.array([found.log10_low, found.log10_high])


def _bits(case: Case, backend: str) -> list[bytes]:
    """Return all that a few seeded chains give."""
    call, node = partial(case.call, backend), case.network.nodes[0]
    if case.work == "scores":
        work = call(gpurel.popping_work, _COMPARED)
        score = call(gpurel.reliability, chains=_COMPARED, method="popping", reduce=False)
        found = [work.pops, work.redraws, score.log10]
    elif case.work == "samples":
        found = [call(gpurel.sample_connected, _COMPARED)]
    elif case.work == "statistics":
        links = np.arange(link_count(case.network))
        pairs = np.stack([links, links[::-1]], axis=1)
        counts = call(gpurel.sample_statistics, _COMPARED, pairs=pairs, origin=node)
        found = [counts.count, counts.by_size, counts.together, counts.distance]
    else:
        trials = call(gpurel.outage, sources=[node], chains=_COMPARED, method="direct", atol=1)
        found = [trials.probability]
    return [np.asarray(each).tobytes() for each in found]


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text("utf-8").splitlines()
        return next(x for x in lines if x.startswith("model name")).partition(":")[2].strip()
    except (OSError, StopIteration):
        return platform.processor() or platform.machine()
