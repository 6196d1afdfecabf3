"""The time to an answer within 1% at 95% confidence, for gpurel and for the alternatives."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import gpurel
from benchmarks import crude, peer
from benchmarks.measuring import (
    DOCS,
    Table,
    best_seconds,
    far_pair,
    figure,
    paces,
    real_networks,
    seconds,
    warm_up,
)
from gpurel.native.arrays import Array
from gpurel.runs.local import usable_cores
from tests import graphs

CAP = 10.0  # seconds
PEERS = {
    "gpurel": ("#0072b2", "o"),
    "Graphillion": ("#cc79a7", "D"),
    "RePyability": ("#009e73", "s"),
    "crude": ("#d55e00", "^"),
}
QUESTIONS = ("R of all nodes, p = 0.1", "U of two nodes, p = 0.01", "U of all nodes, p = 1e-6")

_IN_TABLE = ("8x8 grid", "100x100 grid", "germany50.txt", "Kdl.gml", "out.opsahl-powergrid")
_SHORT = 1.0  # crude Monte Carlo is run if its time is projected to be below this
_EDGE = 10  # of the figure, as log10 seconds


class Time(NamedTuple):
    """As a logarithm, since crude Monte Carlo can take 1e400 seconds."""

    log10: float
    projected: bool = False

    def __str__(self) -> str:
        text = figure(10**self.log10) if self.log10 < 6 else f"1e{self.log10:.0f}"
        return f"~{text}" if self.projected else text


Times = dict[str, Time | None]  # by program; None where it gave up


def _crude(edges: Array, failure: float, log10: float) -> Time:
    """It is told the answer, so it needs no pilot; and the 370 trials that a rate of 100% takes."""
    miss = -math.expm1(log10 * math.log(10))
    log10_trials = math.log10(max(1.96**2 * 1e4 * miss, 370 * 10**log10)) - log10
    work = crude.threaded(edges, failure, usable_cores())
    projected = log10_trials + math.log10(paces([work], each=0.1, rounds=2)[0])
    if projected > math.log10(_SHORT):
        return Time(projected, True)
    return Time(math.log10(seconds(lambda: work(round(10**log10_trials)))))


def _row(call: Any, edges: Array, failure: float, peers: dict[str, Any], **asked: Any) -> Times:
    runs = []
    took = best_seconds(lambda: runs.append(call(edges, failure=failure, rng=1, **asked)))
    found = runs[0]
    return {
        "gpurel": Time(math.log10(took)) if found.converged else None,
        **{name: each and Time(math.log10(each.seconds)) for name, each in peers.items()},
        "crude": _crude(edges, failure, found.log10),
    }


def _questions(edges: Array) -> list[Times]:
    ends, of_all = far_pair(edges), {"Graphillion": peer.graphillion(edges, CAP)}
    of_two = {
        "Graphillion": peer.graphillion(edges, CAP, 0.01, ends),
        "RePyability": peer.repyability(edges, CAP, 0.01, ends),
    }
    return [
        _row(gpurel.reliability, edges, 0.1, of_all),
        _row(gpurel.unreliability, edges, 0.01, of_two, terminals=ends),
        _row(gpurel.unreliability, edges, 1e-6, of_all),
    ]


def times() -> Table:
    """Seconds, on all threads; ~ marks a projection. Also draws docs/figures/comparison.png."""
    warm_up()
    cases = {f"{k}x{k} grid": graphs.grid(k) for k in (8, 12, 32, 100)} | real_networks()
    found = {name: _questions(edges) for name, edges in cases.items()}
    _draw(found)
    table: Table = [["question", "network", *PEERS]]
    for side, question in enumerate(QUESTIONS):
        for place, name in enumerate(name for name in _IN_TABLE if name in found):
            cells = (found[name][side].get(program, "") for program in PEERS)
            shown = ("gives up" if cell is None else cell for cell in cells)
            table.append([question * (place == 0), name, *shown])
    leads = [_greatest_lead(found, program) for program in PEERS if program != "gpurel"]
    return [*table, ["a peer's greatest lead", "any", "", *leads]]


def _greatest_lead(found: dict[str, list[Times]], program: str) -> str:
    rows = [row for rows in found.values() for row in rows if row.get(program)]
    lead = max(10 ** row["gpurel"].log10 - 10 ** min(row[program].log10, _EDGE) for row in rows)
    return figure(lead) if lead > 0 else "none"


def _draw(found: dict[str, list[Times]]) -> None:
    drawing = Figure(figsize=(11, 1.5 + 0.22 * len(found)), layout="constrained")
    for side, axes in enumerate(drawing.subplots(1, len(QUESTIONS), sharey=True)):
        for place, rows in enumerate(found.values()):
            for name, time in rows[side].items():
                if time is not None:
                    colour, shape = PEERS[name]
                    face = "white" if time.projected else colour
                    shape = ">" if time.log10 > _EDGE else shape
                    style = {"color": colour, "mfc": face, "zorder": 3 + (name == "gpurel")}
                    axes.plot(min(time.log10, _EDGE), place, shape, markersize=5.5, **style)
        ticks = {"1 ms": 1e-3, "1 s": 1, "1 h": 3600, "1 year": 3.16e7}
        axes.set_xticks([*np.log10(list(ticks.values())), _EDGE], [*ticks, "longer"], fontsize=8)
        axes.set_yticks(range(len(found)), found, fontsize=8)
        axes.set(xlim=(-4.3, _EDGE + 0.7), ylim=(len(found), -1))
        axes.set_title(QUESTIONS[side], fontsize=10)
        axes.grid(alpha=0.25)
    for name, (colour, shape) in PEERS.items():
        axes.plot([], [], shape, color=colour, label=name.replace("crude", "crude Monte Carlo"))
    axes.plot([], [], "o", color="grey", markerfacecolor="white", label="projected from a rate")
    drawing.legend(loc="outside lower center", ncols=5, frameon=False)
    drawing.suptitle(
        "Time to 1% at 95% confidence. An exact peer is left out where it gives up, "
        f"or passes {CAP:.0f} s or 4 GB.",
        fontsize=10,
    )
    drawing.savefig(DOCS / "figures" / "comparison.png", dpi=110)
