"""The paper's bound and the paper's schemes, beside what is measured."""

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import gpurel
from benchmarks.measuring import DOCS, Table, figure, seconds
from tests import graphs

FAMILIES = {
    "grid": lambda n: nx.grid_2d_graph(*[round(n**0.5)] * 2),
    "expander (random 4-regular)": lambda n: nx.random_regular_graph(4, n, seed=1),
    "lollipop, rooted at its tip": lambda n: nx.lollipop_graph(n // 2, n // 2),
}
SIZES = (16, 36, 64, 100)
FAILURES = (0.1, 0.3, 0.5, 0.7, 0.9, 0.99)


def _pops(family: str, nodes: int, failure: float) -> tuple[float, float, float]:
    """The bound, the paper's count and ours."""
    graph = FAMILIES[family](nodes)
    root = nodes - 1 if "lollipop" in family else None
    work = gpurel.popping_work(graph, 256, root, failure=failure, rng=1)
    bound = failure / (1 - failure) * 2 * len(graph.edges) * len(graph)
    return bound, work.paper_pops, float(work.pops.mean())


def pops() -> Table:
    """Mean pops in a chain. Also draws docs/figures/pops.png."""
    table: Table = [
        ["graph, 100 nodes", "p", "bound", "pops as the paper counts", "pops that gpurel makes"]
    ]
    drawing = Figure(figsize=(9, 3.9), layout="constrained")
    by_size, by_failure = drawing.subplots(1, 2)
    for family, colour in zip(FAMILIES, ("#0072b2", "#009e73", "#d55e00"), strict=True):
        sweeps = [
            [_pops(family, n, 0.5) for n in SIZES],
            [_pops(family, SIZES[-1], p) for p in FAILURES],
        ]
        odds = [p / (1 - p) for p in FAILURES]
        for axes, xs, found in zip((by_size, by_failure), (SIZES, odds), sweeps, strict=True):
            bound, measured, _ = np.array(found).T
            axes.loglog(xs, bound, "--", color=colour)
            axes.loglog(
                xs,
                measured,
                "o-",
                color=colour,
                markersize=4,
                label=family if axes is by_size else None,
            )
        table += [
            [family, p, *map(figure, row)]
            for p, row in zip(FAILURES, sweeps[1], strict=True)
            if p in (0.5, 0.99)
        ]
    by_size.plot([], [], "--", color="grey", label="the bound of Theorem 8")
    by_size.set(xlabel="nodes, at p = 0.5", ylabel="mean pops, as the paper counts them")
    by_failure.set(xlabel="p / (1 - p), on 100 nodes")
    drawing.legend(loc="outside lower center", ncols=4, frameon=False)
    drawing.savefig(DOCS / "figures" / "pops.png", dpi=110)
    return table


def schemes() -> Table:
    """Each of these is run to its end."""
    grid, keywords = graphs.grid(6), {"failure": 0.5, "rtol": 0.05, "rng": 1}
    table: Table = [["task", "method", "chains", "seconds"]]
    for method in ("auto", "popping", "contraction"):
        gpurel.reliability(grid, method=method, **keywords | {"rtol": 0.9})
        found = gpurel.reliability(grid, method=method, **keywords)
        table.append(
            ["6x6 grid, p = 0.5, R to 5%", method, figure(found.chains), figure(found.seconds)]
        )
    gpurel.count_by_size(grid, rtol=0.5, method="popping")
    counts: dict[int, gpurel.Estimate] = {}
    took = seconds(
        lambda: counts.update(
            gpurel.count_by_size(graphs.grid(10), rtol=0.05, method="popping", rng=1)
        )
    )
    chains = sum({count.chains for count in counts.values()})
    return [*table, ["10x10 grid, every size to 5%", "popping", figure(chains), figure(took)]]
