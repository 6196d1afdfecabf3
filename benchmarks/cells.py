"""What windows gain on large graphs, and the growth constant that they reach."""

import math

import networkx as nx
import numpy as np

import gpurel
from benchmarks.measuring import Table, figure, warm_up
from gpurel.native.arrays import Array
from tests import graphs

_PLAIN = {"method": "popping", "reduce": False, "rng": 1}
_LONG_ENOUGH = 2  # seconds


def _plain_seconds(edges: Array, failure: float) -> float:
    """Project the time to 1%, which goes as the inverse square of the error."""
    found = [gpurel.reliability(edges, failure=failure, chains=256, **_PLAIN)]
    while found[-1].seconds - found[0].seconds < _LONG_ENOUGH:
        chains = 4 * found[-1].chains
        found.append(gpurel.reliability(edges, failure=failure, chains=chains, **_PLAIN))
    first, last = found[0], found[-1]
    seconds = (last.seconds - first.seconds) * last.chains / (last.chains - first.chains)
    return seconds * ((last.log10_high - last.log10) * math.log(10) / math.log1p(0.01)) ** 2


def gains() -> Table:
    """On all threads."""
    warm_up()
    table: Table = [["graph", "p", "log10 R", "chains", "seconds", "plain, projected s"]]
    for name, edges, failure in (
        ("1000x1000 grid", graphs.grid(1000), 0.3),
        ("300x300 grid", graphs.grid(300), 0.4),
        ("100x100 grid", graphs.grid(100), 0.5),
        ("32x32 torus", graphs.grid(32, periodic=True), 0.5),
        ("24x24 torus", graphs.grid(24, periodic=True), 0.9),
        ("Delaunay graph of 30,000 points", graphs.delaunay(30_000), 0.6),
        ("24x24x24 lattice", graphs.lattice(24), 0.5),
        ("4-regular, 100,000 nodes", np.array(nx.random_regular_graph(4, 10**5, 1).edges), 0.4),
    ):
        found = gpurel.reliability(edges, failure=failure, rng=1)
        times = found.seconds, _plain_seconds(edges, failure)
        table.append(
            [name, failure, f"{found.log10:.3f}", f"{found.chains:,}", *map(figure, times)]
        )
    return table


def mixed() -> Table:
    """The same call with the nodes shuffled, and each p moved at random by up to 0.05."""
    warm_up()
    rng, table = np.random.default_rng(1), [["graph", "p", "seconds", "mixed, s"]]
    for side, failure in ((300, 0.4), (100, 0.5)):
        edges = graphs.grid(side)
        shuffled, moves = rng.permutation(side**2), rng.uniform(-0.05, 0.05, len(edges))
        asked = (edges, failure), (shuffled[edges], failure + moves)
        times = (gpurel.reliability(links, failure=p, rng=1).seconds for links, p in asked)
        table.append([f"{side}x{side} grid", failure, *map(figure, times)])
    return table


def growth() -> Table:
    """The count of connected spanning subgraphs of a torus, for each node."""
    table: Table = [["torus", "N-th root of the count", "from the ratio of two counts"]]
    before = None
    for side in (32, 64, 128):
        nodes = side * side
        # Each interval is at 97.5% in the ratio, so that both hold together at 95%.
        found, wider = (
            gpurel.count_connected(graphs.grid(side, periodic=True), confidence_level=level, rng=1)
            for level in (0.95, 0.975)
        )
        ratio = ""
        if before is not None:
            logs = wider.log10_low - before.log10_high, wider.log10_high - before.log10_low
            ratio = _roots(*logs, nodes - nodes // 4)
        table.append([f"{side}x{side}", _roots(found.log10_low, found.log10_high, nodes), ratio])
        before = wider
    return table


def _roots(log10_low: float, log10_high: float, nodes: int) -> str:
    return f"{10 ** (log10_low / nodes):.6f} to {10 ** (log10_high / nodes):.6f}"
