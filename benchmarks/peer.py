"""Graphillion and RePyability, each at its best, in a process of its own."""

from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
import numpy as np

from benchmarks.measuring import best_seconds, in_own_process, megabytes
from gpurel.graphs.frontier_order import narrow_order
from gpurel.graphs.graph import plain_graph
from gpurel.native.arrays import Array
from gpurel.solving.engines.sweep.frontier import sweep_steps

_IMPORT_SECONDS = 4
_HOPELESS_WIDTH = 15  # beyond it, only one way is tried


def _widths(order: list[tuple[int, int]]) -> Array:
    last = {v: at for at, edge in enumerate(order) for v in edge}
    first = {v: at for at, edge in reversed(list(enumerate(order))) for v in edge}
    entering, leaving = (np.bincount(list(d.values()), minlength=len(order)) for d in (first, last))
    return np.cumsum(entering - leaving)


def best_order(edges: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The narrowest of Graphillion's own orders, the given one and gpurel's."""
    from graphillion import Universe

    orders = [edges]
    for traversal in ("bfs", "dfs", "greedy") if len(edges) < 3000 else ("bfs",):
        Universe.set_universe(edges, traversal=traversal)
        orders.append(list(Universe.edge_universe()))
    graph = plain_graph(int(np.max(edges)) + 1, np.array(edges))
    if np.isfinite((order := narrow_order(graph)).cost).all():
        orders.append([edges[at] for at in sweep_steps(graph, order, np.ones(1, bool))[0]])
    return min(orders, key=lambda order: np.logaddexp.reduce(1.3 * _widths(order)))


class Measured(NamedTuple):
    """One solve. The memory is the peak beyond that of the imports."""

    seconds: float
    megabytes: float
    reliability: float


def measured(work: Callable[[], float]) -> Measured:
    """The best of three if it is quick, and else one run."""
    before, results = megabytes("VmRSS"), []
    took = best_seconds(lambda: results.append(float(work())))
    return Measured(took, megabytes() - before, results[0])


def by_graphillion(
    order: list[list[int]], survival: list[float], terminals: list[int], dedicated: bool
) -> Measured:
    """By one of its two ways to a reliability. Finding the order is not counted."""
    from graphillion import GraphSet, Universe

    edges = [(u, v) for u, v in order]
    chances = dict(zip(edges, survival, strict=True))

    def work() -> float:
        Universe.set_universe(edges, traversal="as-is")
        if dedicated:
            return GraphSet.reliability(chances, terminals)
        return GraphSet.connected_components(terminals).probability(chances)

    return measured(work)


def graphillion(
    edges: Array, cap: float, failure: float = 0.1, terminals: list[int] | None = None
) -> Measured | None:
    """With the best order and the faster way; None past the cap. Its time does not depend on p."""
    links = nx.MultiGraph(edge for edge in edges.tolist() if edge[0] != edge[1])
    order = best_order(list(nx.Graph(links).edges))
    survival = [1 - failure ** links.number_of_edges(*edge) for edge in order]
    # The second way allows no other component, so it answers only for all nodes.
    has_second = terminals is None and _widths(order).max() <= _HOPELESS_WIDTH
    found = [
        in_own_process(by_graphillion, order, survival, terminals or [*links], way, cap=cap + 2)
        for way in (True, False)[: 1 + has_second]
    ]
    return min((Measured(*each) for each in found if each), default=None)


def by_repyability(
    edges: list[list[int]], terminals: list[int], failure: float, nodes: float, importance: bool
) -> Measured | None:
    """None if it refuses."""
    from repyability import Network

    links = {f"link {at}": (u, v, failure) for at, (u, v) in enumerate(edges) if u != v}
    failing = {v: nodes for edge in edges for v in edge} if nodes else None

    def work() -> float:
        network = Network(links, *terminals, failing)
        if importance:
            network.birnbaum_importance()
        return network.sf()

    try:
        return measured(work)
    except (ValueError, NotImplementedError) as error:
        if "states" not in str(error):
            raise
        return None


def repyability(
    edges: Array,
    cap: float,
    failure: float,
    terminals: list[int],
    nodes: float = 0,
    importance: bool = False,
) -> Measured | None:
    """It chooses its own order. None past the cap, or past its own limit of states."""
    question = edges.tolist(), terminals, failure, nodes, importance
    found = in_own_process(by_repyability, *question, cap=cap + _IMPORT_SECONDS)
    return found and Measured(*found)
