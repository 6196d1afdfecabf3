"""Chains and samples a second, beside crude Monte Carlo."""

from collections.abc import Callable
from functools import partial
from typing import Any

import networkx as nx
import numba

import gpurel
from benchmarks import crude
from benchmarks.measuring import Table, best_seconds, figure, paces, pairs
from gpurel.native.arrays import Array
from gpurel.native.lanes import BUNDLE, store
from gpurel.sampler.jobs.statistics import SCORE
from gpurel.sampler.numba.bernoulli import Drawn
from gpurel.sampler.numba.bernoulli import draw as first_draw
from gpurel.sampler.numba.philox import random_planes, round_keys
from gpurel.sampler.protocol import GROUP
from tests import graphs
from tests.jobs import job_for

CASES = [
    *(("32x32 grid", failure) for failure in (0.01, 0.1, 0.3, 0.5, 0.7)),
    ("100x100 grid", 0.1),
    ("random cubic, 1,000 nodes", 0.1),
]
GRAPHS: dict[str, Callable[[], Array]] = {
    "32x32 grid": lambda: pairs(nx.grid_2d_graph(32, 32)),
    "100x100 grid": lambda: pairs(nx.grid_2d_graph(100, 100)),
    "random cubic, 1,000 nodes": lambda: pairs(nx.random_regular_graph(3, 1000, seed=1)),
}
_DEFAULTS = {"reduce": False, "rng": 1, "threads": 1, "backend": "numba"}


def chains(edges: Array, failure: float, **where: Any) -> Callable[[int], object]:
    """A function that runs so many chains through the public call."""
    keywords = {"failure": failure, **_DEFAULTS, **where}
    return lambda count: gpurel.reliability(edges, chains=count, **keywords)


def samples(edges: Array, failure: float, **where: Any) -> Callable[[int], object]:
    """The same for packed samples."""
    keywords = {"failure": failure, **_DEFAULTS, **where}
    return lambda count: gpurel.sample_connected(edges, count, bit_packed=True, **keywords)


def rates() -> Table:
    """As multiples of the crude trial rate, on one thread."""
    table: Table = [["graph", "p", "crude trial, µs", "chains", "packed samples", "NumPy chains"]]
    for name, failure in CASES:
        edges = GRAPHS[name]()
        works = [
            crude.baseline_trials(edges, failure),
            chains(edges, failure),
            samples(edges, failure),
        ]
        trial, *ours = paces(works)
        (reference,) = paces([chains(edges, failure, backend="numpy")], rounds=1)
        ratios = [figure(trial / pace) for pace in (*ours, reference)]
        table.append([name, failure, figure(1e6 * trial), *ratios])
    return table


def large_grids() -> Table:
    """What a node costs in one chain, on one thread."""
    table: Table = [["grid", "p", "score, ns a node", "statistics", "packed sample"]]
    for side, failure in ((32, 0.5), (32, 0.7), (256, 0.5), (512, 0.5)):
        edges, count = graphs.grid(side), BUNDLE * max(1, (128 // side) ** 2)
        statistics = partial(gpurel.sample_statistics, edges, failure=failure, **_DEFAULTS)
        works = chains(edges, failure), statistics, samples(edges, failure)
        seconds = (best_seconds(partial(work, count), quick=2) for work in works)
        costs = (figure(1e9 * each / count / side**2) for each in seconds)
        table.append([f"{side}x{side}", failure, *costs])
    return table


def direct() -> Table:
    """Direct trials between two corners, as multiples of the crude trial rate, on one thread."""
    edges, failures = graphs.grid(32), (0.1, 0.3, 0.5)
    row = ["times the crude rate"]
    for failure in failures:
        ours = chains(edges, failure, method="direct", terminals=[0, 32 * 32 - 1])
        trial, pace = paces([crude.baseline_trials(edges, failure), ours])
        row.append(figure(trial / pace))
    return [["p on the 32x32 grid", *failures], row]


@numba.njit
def _draw_blocks(kind: int, arcs: Any, space: Any, keys: Array, count: int) -> None:
    store(space.wanted, 0, -1)
    for group in range(0, count * BUNDLE // GROUP, BUNDLE // GROUP):
        if kind:
            first_draw(arcs.plain, space, keys, group, kind == 2)
        for arc in range(0 if kind else len(arcs.head)):
            a, b, c, d = random_planes(keys, 0, group, arc, 0)
            store(space.alive, arc, a ^ b ^ c ^ d)


def draw() -> Table:
    """The first draw at p = 0.1, beside the generator that limits it."""
    table = job_for(graphs.grid(32), 0.1, SCORE).table
    arguments = (table.arcs, Drawn.with_room_for(len(table.arcs.head)), round_keys(1))
    found = paces([partial(_draw_blocks, kind, *arguments) for kind in range(3)])
    found = [pace / len(table.arcs.head) for pace in found]
    names = [
        "bare Philox: four bit planes",
        "the rough draw, for scores",
        "the whole draw, for samples",
    ]
    rows = [
        [name, figure(1e9 * pace / BUNDLE), figure(pace / found[0])]
        for name, pace in zip(names, found, strict=True)
    ]
    return [["step", "ns for an arc and a chain", "times Philox"], *rows]


def threads() -> Table:
    """Two threads beside one. The last column shows what the machine allows."""
    table: Table = [["p on the 32x32 grid", "chains", "packed samples", "crude trials"]]
    edges = graphs.grid(32)
    for failure in (0.1, 0.5):
        works = [
            each(edges, failure, threads=count) for each in (chains, samples) for count in (1, 2)
        ]
        found = paces(
            [*works, *(crude.threaded(edges, failure, count) for count in (1, 2))],
            each=0.5,
            rounds=9,
        )
        table.append(
            [
                failure,
                *(figure(one / two, 3) for one, two in zip(found[::2], found[1::2], strict=True)),
            ]
        )
    return table
