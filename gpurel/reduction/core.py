"""From a connected graph to the core that has to be sampled or swept."""

from dataclasses import dataclass

import numpy as np

from gpurel import hazard
from gpurel.arrays import Array
from gpurel.graph import Graph, adjacency, incoming
from gpurel.reduction.blocks import split_blocks, without_isolated
from gpurel.reduction.digraphs import dominance
from gpurel.reduction.search import breadth_first, central_hubs, components
from gpurel.reduction.series_parallel import merge_edges
from gpurel.reduction.steps import FREE, PRESENT, Steps


@dataclass(frozen=True)
class Reduction:
    """R is the product of an exact factor and the reliability of each component of `blocks`.

    For a digraph, `blocks` is one piece with the input's vertex numbers.
    """

    blocks: Graph
    steps: Steps
    log_hazard: float  # of the exact factor
    columns: int  # edges in the input


def reduce_undirected(graph: Graph, fully: bool) -> Reduction:
    """Apply every reduction; or, if not `fully`, only drop loops and edges that always fail."""
    columns, log_hazard = graph.edges, hazard.NEVER_FAILS
    steps = []
    sure = graph.log_p == -np.inf
    if fully and sure.any():
        steps.append(_single_steps(PRESENT, graph.only(sure)))
        graph = graph.only(~sure).renumbered(components(graph.vertices, graph.ends[sure]))
    idle = (graph.ends[:, 0] == graph.ends[:, 1]) | (graph.log_q == -np.inf)
    steps.append(_single_steps(FREE, graph.only(idle)))
    graph = graph.only(~idle)
    if fully:
        graph, merges, log_hazard = merge_edges(split_blocks(graph), directed=False)
        steps.append(merges)
    return Reduction(without_isolated(graph), Steps.joined(steps), log_hazard, columns)


def reduce_directed(graph: Graph, root: int, fully: bool, keep_useless: bool = False) -> Reduction:
    """Drop loops and the root's arcs; if `fully`, all useless arcs, and merge parallel ones."""
    tails, heads = graph.ends.T
    idle = (tails == heads) | (tails == root) | (graph.log_q == -np.inf)
    if fully and not keep_useless:
        idle |= dominance(graph, root)[0]
    steps = [_single_steps(FREE, graph.only(idle))]
    left = graph.only(~idle)
    if fully:
        left, merges, _ = merge_edges(left, directed=True)
        steps.append(merges)
    return Reduction(left, Steps.joined(steps), hazard.NEVER_FAILS, graph.edges)


def rooted(graph: Graph, root: int, directed: bool) -> Graph:
    """Number the vertices breadth-first from the root, which becomes vertex 0."""
    links = (incoming if directed else adjacency)(graph.vertices, graph.ends)
    order = breadth_first(links, np.array([root]))[0]
    number = np.zeros(graph.vertices, np.int64)
    number[order] = np.arange(len(order))
    return graph.renumbered(number)


def glued(blocks: Graph) -> Graph:
    """Join the components at one root, which leaves the product of their reliabilities alone."""
    if not blocks.edges:
        return blocks._replace(vertices=1)
    links = adjacency(blocks.vertices, blocks.ends)
    order, distance, _ = breadth_first(links, central_hubs(links))
    others = order[distance[order] > 0]
    number = np.zeros(blocks.vertices, np.int64)
    number[others] = np.arange(1, len(others) + 1)
    return blocks.renumbered(number)


def cut_off(graph: Graph, root: int | None) -> Array:
    """The vertices that cannot reach the root or, with no root, lie outside the largest part."""
    usable = graph.ends[graph.log_q > -np.inf]
    if root is None:
        part = components(graph.vertices, usable)
        return np.flatnonzero(part != np.bincount(part).argmax())
    return np.flatnonzero(breadth_first(incoming(graph.vertices, usable), np.array([root]))[1] < 0)


def _single_steps(kind: int, edges: Graph) -> Steps:
    return Steps.of_single_edges(kind, edges.columns, edges.log_p, edges.log_q)
