"""Sure bounds on large real networks, and the tree beside the sweeps."""

import math
import warnings
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import gpurel
from benchmarks.measuring import Table, best_seconds, figure, in_own_process, megabytes, seconds
from gpurel.solving.methods.exact import method as exact
from gpurel.solving.planning import stages
from tests import graphs
from tests.places import SHARED

_WEST = "networks/out.opsahl-powergrid"
_CASES: list[tuple[str, dict[str, Any]]] = [
    ("networks/ky4.inp", {"failure": 0.1, "one_way": False}),
    ("networks/ky4.inp", {"failure": 0.1, "one_way": "one_way"}),
    ("networks/case1354pegase.m", {"failure": 0.01}),
    ("networks/bcspwr06.mtx", {"failure": 0.01}),
    ("large/case9241pegase.m.xz", {"failure": 0.01}),
    ("large/case9241pegase.m.xz", {"failure": 1e-4}),
    ("large/case9241pegase.m.xz", {"failure": 1e-4, "node_failure": 1e-4}),
    (_WEST, {"failure": 0.01}),
    (_WEST, {"failure": 1e-4}),
    ("large/case_ACTIVSg10k.m.xz", {"failure": 0.01, "atol": 1e-9}),
    ("large/case_ACTIVSg10k.m.xz", {"failure": 1e-4}),
    ("large/case_ACTIVSg70k.m.xz", {"failure": 1e-4, "atol": 1e-11}),
]


def _tight(found: gpurel.Outage, atol: float) -> str:
    is_tight = found.high - found.low <= np.maximum(0.01 * found.probability, atol)
    return f"{math.floor(100 * is_tight.mean())}%"


def one_case(file: str, asked: dict[str, Any]) -> list[Any]:
    """Time both calls, and find the share of tight nodes with bounds and without."""
    network = gpurel.read_network(SHARED / file)
    if "source" not in network.node_attributes:
        asked["sources"] = [network.nodes[np.bincount(network._ends.ravel()).argmax()]]
    asked.setdefault("sources", "source")
    atol = asked.pop("atol", 1e-12)
    outage = partial(gpurel.outage, network, atol=atol, rng=1, **asked)
    importance = partial(gpurel.importance, network, demand=1, **asked)
    found, _ = outage(), importance()  # the first calls may compile
    times = [figure(best_seconds(call, 1)) for call in (outage, importance)]
    peak = figure(megabytes())
    with (
        mock.patch("gpurel.solving.planning.stages.STAGES", (stages.sampling,)),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        sampled = outage(time_limit=10)
    kind = "exact" if found.lost.exact else found.lost.method
    return [kind, *times, peak, _tight(found, atol), _tight(sampled, atol)]


def every_node() -> Table:
    """The sources are the file's, or else the node of highest degree."""
    header = "answer", "outage, s", "importance, s", "peak MB", "tight nodes", "by the samplers"
    table: Table = [["network", "p", "besides", *header]]
    for file, asked in _CASES if SHARED.is_dir() else ():
        besides = ", ".join(f"`{name}={value!r}`" for name, value in list(asked.items())[1:])
        row = in_own_process(one_case, file, asked, cap=300, gigabytes=16)
        table.append([file.partition("/")[2].removesuffix(".xz"), asked["failure"], besides, *row])
    return table


def many_digits() -> Table:
    """R of all nodes at p = 0.1."""
    table: Table = [["network", "rtol", "R", "seconds"]]
    for name, rtol in (("shepherd55.txt", 1e-10), ("shepherd58.txt", 1e-8)) * SHARED.is_dir():
        call = partial(
            gpurel.reliability, gpurel.read_network(SHARED / "large" / name), failure=0.1
        )
        value = call(rtol=rtol).value
        table.append([name, rtol, f"{value:.11g}", figure(seconds(partial(call, rtol=rtol)))])
    return table


def tree_beside_sweep() -> Table:
    """Exact answers at p = 0.1, in milliseconds: why the sweeps stay."""
    cases = {f"{side}x{side} grid": graphs.grid(side) for side in (6, 8)}
    if SHARED.is_dir():
        cases["Kdl.gml"] = gpurel.read_network(SHARED / "networks" / "Kdl.gml")._ends
    table: Table = [["network", "question", "tree", "sweep"]]
    for name, edges in cases.items():
        for question, call in (
            ("R of all nodes", partial(gpurel.reliability, edges, failure=0.1)),
            ("outage", partial(gpurel.outage, edges, sources=[0], failure=0.1)),
        ):
            times = []
            for off, refusal in (("_by_sweep", exact.TooWideError), ("_by_tree", [None] * 9)):
                with mock.patch.object(exact.Exact, off, side_effect=refusal):
                    call(method="exact")
                    times.append(figure(1e3 * best_seconds(partial(call, method="exact"), 1)))
            table.append([name, question, *times])
    return table
