"""Small questions that between them call every compiled function, in each of its forms."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import gpurel
from gpurel.formats.tables.names import numbered
from gpurel.graphs.graph import plain_graph
from gpurel.native.arrays import Array
from gpurel.runs.checkpoints.migration.released_cells import best_cells


def exercises() -> list[tuple[str, Callable[[], object]]]:
    """Return each question with what it is about."""
    small, lattice, wide = grid(4), grid(8), grid(32, periodic=True)
    supply: dict[str, Any] = {"sources": [0], "demand": 1}
    sampled: dict[str, Any] = {"failure": 0.05, "chains": 64, "backend": "numba", "rng": 1}
    popped: dict[str, Any] = {"failure": 0.4, "rtol": 0.02, "backend": "numba", "rng": 1}
    observed: dict[str, Any] = {"failure": 0.5, "backend": "numba"}
    observed["observe"] = {"truths": np.asarray, "numbers": np.float64}
    both_ways = np.concatenate([wide, wide[:, ::-1]])
    # With equal probabilities, the arcs would pair off into links.
    unequal: dict[str, Any] = popped | {"failure": np.linspace(0.35, 0.45, len(both_ways))}
    arcs = {"one_way": np.arange(len(small)) % 3 == 0, **supply}
    limited: dict[str, Any] = {"sources": [0, 15], "capacity": {15: 0.5}}
    between: dict[str, Any] = sampled | {"terminals": [0, 15], "node_failure": 0.05}
    rows = np.repeat(np.geomspace(1e-200, 0.5, 8)[:, None], len(small), axis=1)
    outage, importance, split = gpurel.outage, gpurel.importance, gpurel.unreliability
    return [
        ("reading", lambda: numbered(bytearray(b"a\0"), 1, 1)),
        ("outages", partial(outage, small, failure=0.1, mttr=1, **supply)),
        ("benefits", partial(importance, small, failure=0.1, **supply)),
        ("one-way links", partial(outage, small, failure=0.1, **arcs)),
        ("limited sources", partial(outage, small, failure=1e-4, **limited)),
        ("digraphs", partial(gpurel.reachability, [*small, *small[1:, ::-1]], 0, failure=0.1)),
        ("wide trees", partial(split, wide, failure=1e-6)),
        ("cut sets", partial(gpurel.cut_sets, small, **arcs)),
        ("the sweep", partial(gpurel.reliability, lattice, failure=0.3)),
        ("the sweep, with benefits", partial(importance, lattice, failure=0.1, **supply)),
        ("the sweep, with outages", partial(outage, lattice, failure=0.1, **supply)),
        ("the sweep, for tiny values", partial(importance, lattice, failure=1e-200, **supply)),
        ("counts", partial(gpurel.count_by_size, small)),
        ("spanning trees", partial(gpurel.count_connected, lattice, 63)),
        ("popping", partial(gpurel.sample_connected, small, 1, failure=0.5, backend="numba")),
        ("forests", partial(gpurel.sample_forests, small, 1, failure=0.5, backend="numba")),
        ("statistics of samples", partial(gpurel.sample_statistics, small, 1, **observed)),
        ("windows", partial(gpurel.reliability, wide, **popped)),
        ("windows of a digraph", partial(gpurel.reachability, both_ways, 0, **unequal)),
        ("old checkpoints", partial(best_cells, plain_graph(64, lattice), 3)),
        ("batches", partial(gpurel.reliability_batch, small, failure=rows, gradient=True)),
        (
            "popped batches",
            partial(gpurel.reliability_batch, small, failure=rows, chains=64, backend="numba"),
        ),
        ("direct trials", partial(outage, small, method="direct", **supply, **sampled)),
        ("scenarios", partial(gpurel.outage_sizes, small, **supply, **sampled)),
        ("rare trials", partial(gpurel.outage_sizes, small, **limited, **sampled)),
        ("coarsening", partial(split, lattice, method="coarsening", **sampled)),
        ("contraction", partial(gpurel.reliability, small, method="contraction", **sampled)),
        ("the turnip", partial(split, small, method="turnip", **sampled)),
        ("splitting", partial(gpurel.reliability, small, method="splitting", **between)),
        ("links to add", partial(gpurel.reinforce, small, [(0, 9)], **supply, **sampled)),
    ]


def grid(side: int, periodic: bool = False) -> Array:
    """Return the (links, 2) ends of a square grid, or of a torus."""
    nodes = np.arange(side * side).reshape(side, side)
    rows = np.stack([nodes, np.roll(nodes, -1, axis=1)], axis=2)[:, : side - 1 + periodic]
    columns = np.stack([nodes, np.roll(nodes, -1, axis=0)], axis=2)[: side - 1 + periodic]
    return np.concatenate([rows.reshape(-1, 2), columns.reshape(-1, 2)])
