"""The time to an answer within 1% at 95% confidence, for gpurel and for the alternatives."""

import dataclasses
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import gpurel
from benchmarks import crude, peer
from benchmarks.measuring import DOCS, Table, figure, paces, real_networks, seconds
from gpurel.arrays import Array
from gpurel.backends.protocol import ALIGNMENT, Output, Stop
from gpurel.backends.selection import cpu_backend
from gpurel.graph import plain_graph
from gpurel.methods.popping.contraction import schedule
from gpurel.methods.problem import Problem, uniform
from gpurel.options import Options
from gpurel.runs.local import usable_cores
from tests import graphs

CAP = 10.0  # seconds
PEERS = {
    "gpurel": ("#0072b2", "o"),
    "contraction": ("#009e73", "s"),
    "Graphillion": ("#cc79a7", "D"),
    "crude": ("#d55e00", "^"),
}

_SHORT = 1.0  # a peer whose time is projected to be below this is run
_EDGE = 10  # of the figure, as log10 seconds


class Time(NamedTuple):
    """As a logarithm, since crude Monte Carlo can take 1e400 seconds."""

    log10: float
    projected: bool = False

    def __str__(self) -> str:
        text = figure(10**self.log10) if self.log10 < 6 else f"1e{self.log10:.0f}"
        return f"~{text}" if self.projected else text


def _default(call: Any, edges: Array, failure: float) -> tuple[Time, float]:
    """The time, and log10 of the answer."""
    with warnings.catch_warnings(action="ignore"):
        found = call(edges, failure=failure, rng=1, time_limit=CAP)
        if found.converged:
            return Time(math.log10(found.seconds)), found.log10
        found = call(edges, failure=failure, rng=1, time_limit=CAP / 3, chains=2**50)
    error = (found.log10_high - found.log10) * math.log(10)
    return Time(math.log10(found.seconds * (error / 0.01) ** 2), True), found.log10


def _contraction(edges: Array, failure: float) -> Time:
    graph = uniform(
        plain_graph(int(edges.max()) + 1, edges), math.log(failure), math.log1p(-failure)
    )
    problem, projected = Problem.of(graph, None, False, Options()), 0.0
    if problem.blocks.edges:
        job, run = problem.job(Output.HITS), cpu_backend("numba").run
        steps = [
            dataclasses.replace(job, roots=int(r)) for r in np.linspace(2, job.table.vertices, 8)
        ]
        chains = ALIGNMENT * max(1, 4000 // job.size)
        pace = sum(seconds(lambda: run(step, 0, chains, Stop())) for step in steps) / (8 * chains)  # noqa: B023
        runs, samples = schedule(problem.core(), 0.01, 0.95)
        projected = runs * samples * (job.table.vertices - 1) * pace / usable_cores()
    if projected > _SHORT:
        return Time(math.log10(projected), True)
    return Time(
        math.log10(gpurel.reliability(edges, failure=failure, method="contraction").seconds)
    )


def _crude(edges: Array, failure: float, log10: float) -> Time:
    """It is told the answer, so it needs no pilot; and the 370 trials that a rate of 100% takes."""
    miss = -math.expm1(log10 * math.log(10))
    log10_trials = math.log10(max(1.96**2 * 1e4 * miss, 370 * 10**log10)) - log10
    work = crude.threaded(edges, failure, usable_cores())
    projected = log10_trials + math.log10(paces([work], each=0.1, rounds=2)[0])
    if projected > math.log10(_SHORT):
        return Time(projected, True)
    return Time(math.log10(seconds(lambda: work(round(10**log10_trials)))))


def times() -> Table:
    """Seconds, on all threads; ~ marks a projection. Also draws docs/figures/comparison.png."""
    grids = [
        (f"{k}x{k} grid", graphs.grid(k), p, p) for k in (8, 12, 32, 100) for p in (0.1, 0.3, 0.5)
    ]
    cases = grids + [(name, edges, 0.1, 0.001) for name, edges in real_networks().items()]
    for method in ("exact", "popping", "contraction", "turnip"):
        gpurel.reliability(graphs.grid(4), failure=0.1, method=method, rtol=0.5)
    found: dict[str, list[dict[str, Time]]] = {}
    for name, edges, *failures in cases:
        swept = peer.best(edges, CAP)
        row = found[f"{name}, p = {failures[0]}" if name.endswith(" grid") else name] = []
        for call, failure in zip((gpurel.reliability, gpurel.unreliability), failures, strict=True):
            ours, log10 = _default(call, edges, failure)
            row.append({"gpurel": ours, "crude": _crude(edges, failure, log10)})
            row[-1] |= {"Graphillion": Time(math.log10(swept[0]))} if swept else {}
        row[0]["contraction"] = _contraction(edges, failures[0])
    _draw(found)
    table: Table = [
        ["graph", "R: gpurel", "contraction", "crude", "U: gpurel", "crude", "either: Graphillion"]
    ]
    for name, (r, u) in found.items():
        cells = [r["gpurel"], r["contraction"], r["crude"], u["gpurel"], u["crude"]]
        table.append([name, *cells, r.get("Graphillion", "over the cap")])
    return table


def _draw(found: dict[str, list[dict[str, Time]]]) -> None:
    drawing = Figure(figsize=(10, 1.4 + 0.22 * len(found)), layout="constrained")
    titles = ("reliability (real networks: p = 0.1)", "unreliability (real networks: p = 0.001)")
    for side, axes in enumerate(drawing.subplots(1, 2, sharey=True)):
        for place, row in enumerate(found.values()):
            for name, time in row[side].items():
                colour, shape = PEERS[name]
                face = "white" if time.projected else colour
                shape = ">" if time.log10 > _EDGE else shape
                style = {"color": colour, "markerfacecolor": face, "zorder": 3 + (name == "gpurel")}
                axes.plot(min(time.log10, _EDGE), place, shape, markersize=5.5, **style)
        ticks = {"1 ms": 1e-3, "1 s": 1, "1 min": 60, "1 h": 3600, "1 day": 86400, "1 year": 3.16e7}
        axes.set_xticks([*np.log10(list(ticks.values())), _EDGE], [*ticks, "longer"], fontsize=8)
        axes.set_yticks(range(len(found)), found, fontsize=8)
        axes.set(xlim=(-4.3, _EDGE + 0.5), ylim=(len(found), -1))
        axes.set_title(titles[side], fontsize=10)
        axes.grid(alpha=0.25)
    for name, (colour, shape) in PEERS.items():
        axes.plot([], [], shape, color=colour, label=name)
    axes.plot([], [], "o", color="grey", markerfacecolor="white", label="projected from a rate")
    drawing.legend(loc="outside lower center", ncols=5, frameon=False)
    drawing.suptitle(
        f"Time to 1% at 95% confidence. Graphillion is left out beyond {CAP:.0f} s or 4 GB.",
        fontsize=10,
    )
    drawing.savefig(DOCS / "figures" / "comparison.png", dpi=110)
