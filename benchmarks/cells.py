"""What cells gain: the time to 1% by default, beside popping with no reductions."""

import math
import warnings

import numpy as np

import gpurel
from benchmarks.measuring import Table, figure, warm_up
from gpurel.native.arrays import Array
from tests import graphs

_PLAIN = {"method": "popping", "reduce": False}
_CAP = 60  # seconds


def _plain_seconds(edges: Array, failure: float) -> tuple[float, bool]:
    """The time, and whether it is projected. It goes as the inverse square of the error."""
    with warnings.catch_warnings(action="ignore"):
        found = gpurel.reliability(edges, failure=failure, time_limit=_CAP, rng=1, **_PLAIN)
    if found.converged:
        return found.seconds, False
    found = gpurel.reliability(edges, failure=failure, chains=found.chains // 2, rng=1, **_PLAIN)
    error = (found.log10_high - found.log10) * math.log(10)
    return found.seconds * (error / math.log1p(0.01)) ** 2, True


def gains() -> Table:
    """On all threads; ~ marks a projection."""
    warm_up()
    shuffled = np.random.default_rng(1).permutation(32 * 32)[graphs.grid(32)]
    table: Table = [["graph", "p", "default, s", "without cells, s", "times sooner"]]
    for name, edges, failure in (
        ("32x32 grid", graphs.grid(32), 0.5),
        ("the same, with its nodes shuffled", shuffled, 0.5),
        ("100x100 grid", graphs.grid(100), 0.3),
        ("100x100 grid", graphs.grid(100), 0.5),
        ("Delaunay graph of 3,000 points", graphs.delaunay(3000), 0.6),
        ("16x16x16 lattice", graphs.lattice(16), 0.6),
    ):
        took = gpurel.reliability(edges, failure=failure, rng=1).seconds
        plain, is_projected = _plain_seconds(edges, failure)
        table.append(
            [name, failure, figure(took), "~" * is_projected + figure(plain), figure(plain / took)]
        )
    return table
