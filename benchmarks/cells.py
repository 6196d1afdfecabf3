"""What cells gain: the time to 1% by default, beside popping with no reductions."""

import math

import numpy as np

import gpurel
from benchmarks.measuring import Table, figure, warm_up
from gpurel.arrays import Array
from tests import graphs

_PLAIN = {"method": "popping", "reduce": False}
_TRIAL_SECONDS = 8


def _plain_seconds(edges: Array, failure: float) -> float:
    """Projected from a run of some seconds: the time goes as the inverse square of the error."""
    chains = 2048
    while True:
        found = gpurel.reliability(edges, failure=failure, chains=chains, rng=1, **_PLAIN)
        if found.seconds > _TRIAL_SECONDS / 2:
            error = (found.log10_high - found.log10) * math.log(10)
            return found.seconds * (error / math.log1p(0.01)) ** 2
        chains = math.ceil(chains * min(_TRIAL_SECONDS / found.seconds, 30))


def gains() -> Table:
    """On all threads."""
    warm_up()
    shuffled = np.random.default_rng(1).permutation(32 * 32)[graphs.grid(32)]
    table: Table = [["graph", "p", "default, s", "without cells, s (projected)", "times sooner"]]
    for name, edges, failure in (
        ("32x32 grid", graphs.grid(32), 0.5),
        ("the same, with its nodes shuffled", shuffled, 0.5),
        ("100x100 grid", graphs.grid(100), 0.3),
        ("100x100 grid", graphs.grid(100), 0.5),
        ("Delaunay graph of 3,000 points", graphs.delaunay(3000), 0.6),
        ("16x16x16 lattice", graphs.lattice(16), 0.6),
    ):
        took = gpurel.reliability(edges, failure=failure, rng=1).seconds
        plain = _plain_seconds(edges, failure)
        table.append([name, failure, figure(took), figure(plain), figure(plain / took)])
    return table
