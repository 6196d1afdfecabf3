"""What statistics of samples cost, beside the packed samples themselves."""

from functools import partial
from typing import Any

import gpurel
from benchmarks.measuring import Table, figure, paces
from tests import graphs

_TORUS = graphs.grid(16, periodic=True)


def _samples(failure: float, size: int) -> None:
    for _ in gpurel.Sampler(_TORUS, failure=failure, bit_packed=True, threads=1).batches(size):
        pass


def beside_samples() -> Table:
    """Whole calls, with their preparation."""
    table: Table = [["p", "a sample, µs", "links, bridges and sizes", "distances too", "all pairs"]]
    for failure in (0.1, 0.5):
        call = partial(gpurel.sample_statistics, _TORUS, failure=failure, threads=1)
        extras: list[dict[str, Any]] = [{}, {"origin": 0}, {"pairs": "all"}]
        works = [partial(_samples, failure), *(partial(call, **extra) for extra in extras)]
        sample, *others = paces(works, each=0.3, rounds=7)
        table.append([failure, figure(1e6 * sample), *(f"{x / sample:.2f}" for x in others)])
    return table
