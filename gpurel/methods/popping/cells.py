"""Cells: solve parts of the core exactly, and score only the clusters that cross them.

The chains do not change, and the score stays Poisson. Its mean falls, and with it the number of
chains that are needed. docs/estimator.md has the proof.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gpurel.graphs.frontier_order import PARTITIONS, Order
from gpurel.jobs.table import ArcTable
from gpurel.methods.exact.sweep import swept_log_hazards
from gpurel.methods.popping.bands import Cells, best_cells
from gpurel.model import hazard
from gpurel.model.graph import Graph
from gpurel.native.arrays import Array
from gpurel.runs.local import usable_cores
from gpurel.runs.run import Run

# Costs are in steps of about a nanosecond of one core. They are a model: no clock is read.
STEPS_AN_EDGE = 0.4  # of a chain's first draw and search
_STEPS_A_SCORE = 3000
_LEAST_STEPS = 6e8  # a shorter run would not repay the search for cells
_SEARCH_STEPS = 1e5  # nor would one with fewer than this for each edge
_STATE_STEPS = 10  # for each state that the model counts, which are more than there are
_WIDTHS = range(3, 12)
_PLANAR_SAMPLE = 200  # vertices


def chain_steps(edges: int, mean_score: float) -> float:
    """Estimate what one chain costs: its first draw, and the pops that such a score takes."""
    return STEPS_AN_EDGE * edges + _STEPS_A_SCORE * mean_score


def with_cells(run: Run, core: Graph, table: ArcTable, steps: float) -> ArcTable:
    """Give a core's table the cells that make a run of so many steps soonest, if any do."""
    if (
        table.directed
        or not run.options.reduce
        or steps < max(_LEAST_STEPS, _SEARCH_STEPS * core.edges)
    ):
        return table

    def work() -> ArcTable:
        states = _states_by_width(core)
        # On a lattice, cells of width w make the score about w times smaller.
        width = min(_WIDTHS, key=lambda w: _STATE_STEPS * core.edges * states[w + 1] + steps / w)
        cells = best_cells(core, width)
        log_hazard = cells_log_hazard(run, core, cells)
        return table if log_hazard is None else table.with_cells(cells.order.block, log_hazard)

    return run.long_step(lambda _: work()) or table


def cells_log_hazard(run: Run, core: Graph, cells: Cells) -> float | None:
    """Return the log hazard of all cells together, or None if the run is stopped first."""
    graph, order = _with_own_roots(core, cells)
    solved = np.arange(1, len(order.cost))  # cell 0 is the root
    threads = min(run.options.threads or usable_cores(), len(solved))
    dearest = solved[np.argsort(-order.cost[solved], kind="stable")]
    log_hazards = np.full(len(order.cost), hazard.NEVER_FAILS)

    def solve(share: int) -> bool:
        chosen = np.zeros(len(order.cost), bool)
        chosen[dearest[share::threads]] = True
        found = swept_log_hazards(run, graph, order, chosen)
        log_hazards[chosen] = math.nan if found is None else found
        return found is not None

    with ThreadPoolExecutor(threads, "gpurel") as pool:
        is_whole = all(list(pool.map(solve, range(threads))))
    return hazard.total(log_hazards) if is_whole else None


def _with_own_roots(core: Graph, cells: Cells) -> tuple[Graph, Order]:
    """Give each cell one more vertex, first in its order, for all that lies outside it."""
    inside, order, n = cells.inside, cells.order, core.vertices
    crossing = core.only(order.block[core.ends[:, 0]] != order.block[core.ends[:, 1]])
    rim = np.unique(crossing.ends)[1:]
    log_p = np.bincount(crossing.ends.ravel(), np.repeat(crossing.log_p, 2))[rim]
    graph = Graph(
        n + len(order.cost),
        np.concatenate([inside.ends, np.stack([n + order.block[rim], rim], axis=1)]),
        np.concatenate([inside.log_p, log_p]),
        np.concatenate([inside.log_q, np.log(-np.expm1(log_p))]),
        np.zeros(inside.edges + len(rim), np.int64),
    )
    cell = np.arange(len(order.cost))
    first = np.concatenate([[0], np.cumsum(np.bincount(order.block))[:-1]])
    position = np.concatenate([order.position + order.block + 1, first + cell])
    return graph, Order(np.concatenate([order.block, cell]), position, order.cost, order.width + 1)


def _states_by_width(core: Graph) -> Array:
    """The parts of a planar frontier cannot cross, which leaves Catalan's numbers, not Bell's."""
    import networkx as nx

    near_root = core.ends[core.ends.max(axis=1) < _PLANAR_SAMPLE]
    if not nx.is_planar(nx.Graph(near_root.tolist())):
        return PARTITIONS
    return np.array([math.comb(2 * w, w) / (w + 1) for w in range(len(PARTITIONS))])
