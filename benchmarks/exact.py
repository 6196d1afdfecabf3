"""The exact method beside Graphillion, and rare failures beside crude Monte Carlo."""

import numpy as np

import gpurel
from benchmarks import peer
from benchmarks.measuring import Table, figure, in_own_process, megabytes, real_networks, seconds
from tests import graphs


def solve(edges: list[list[int]]) -> list[float]:
    """The time, and the memory beyond that of the imports. Finding the order is counted."""
    gpurel.reliability(graphs.grid(4), failure=0.1, method="exact")
    pairs, before = np.array(edges), megabytes("VmRSS")
    return [
        seconds(lambda: gpurel.reliability(pairs, failure=0.1, method="exact")),
        megabytes() - before,
    ]


def beside_graphillion() -> Table:
    """Each in a process of its own."""
    cases = {f"{side}x{side} grid": graphs.grid(side) for side in range(8, 13)}
    cases |= {name: edges for name, edges in real_networks().items() if edges.max() < 199}
    table: Table = [["graph", "gpurel, ms", "Graphillion, ms", "gpurel, MB", "Graphillion, MB"]]
    for name, edges in cases.items():
        ours, theirs = in_own_process(solve, edges.tolist(), cap=60), peer.best(edges, 40)
        times = [figure(1e3 * each[0]) if each else "over the cap" for each in (ours, theirs)]
        table.append([name, *times, *(f"{each[1]:.0f}" if each else "" for each in (ours, theirs))])
    return table


def rare_failures() -> Table:
    """The default method, on all threads."""
    cases = [(name, e, p, 0.01) for name, e in real_networks().items() for p in (1e-3, 1e-6)]
    cases.append(("32x32 torus", graphs.grid(32, periodic=True), 1e-6, 0.01))
    cases.append(("two 16x16 tori and three links, to 3%", graphs.two_tori(), 1e-4, 0.03))
    for method in ("exact", "popping", "turnip"):
        gpurel.unreliability(graphs.grid(4), failure=0.1, method=method, rtol=0.5)
    table: Table = [["network", "p", "U", "method", "seconds", "crude trials"]]
    for name, edges, failure, rtol in cases:
        found = gpurel.unreliability(edges, failure=failure, rtol=rtol, rng=1)
        trials = (1.96 / rtol) ** 2 * (1 - found.value) / found.value
        method = found.method + ", not converged" * (not found.converged)
        table.append(
            [name, failure, f"{found.value:.3g}", method, figure(found.seconds), figure(trials)]
        )
    return table
