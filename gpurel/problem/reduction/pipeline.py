"""The one reducer: exact rules that make a system smaller, in the order in which they apply."""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.blocks import split_blocks
from gpurel.graphs.cores import glued, rooted
from gpurel.graphs.dominators import dominance
from gpurel.graphs.graph import Graph
from gpurel.graphs.search import components
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.reduction import terminals
from gpurel.problem.reduction.exposed_edges import merge_exposed_edges
from gpurel.problem.reduction.opposite_arcs import as_undirected
from gpurel.problem.reduction.series_parallel import merge_edges
from gpurel.problem.reduction.steps import FREE, PRESENT, Steps
from gpurel.problem.system import System


class Rules(NamedTuple):
    """Which rules apply. With the defaults, every step is recorded and a sample can undo it."""

    fully: bool = True  # if not, only what can never matter is dropped, such as loops
    by_roles: bool = False  # whether to use the rules of terminals.py, which keep R but no sample
    pair_arcs: bool = False  # opposite arcs become an edge, which keeps R but not the samples
    split_plain: bool = True  # plain blocks are taken apart from the others
    keep_useless_arcs: bool = False


class Reduction(NamedTuple):
    """A reduced system. Its R is an exact factor, times R of `plain`'s components and of `rest`."""

    plain: Graph  # the blocks with only terminals and no risk; a digraph stays in one piece
    rest: System | None  # all other blocks, if a terminal depends on them
    log_hazard: float  # of the exact factor
    directed: bool
    steps: Steps  # what was done to the edges of `plain`
    before: Graph  # the plain blocks as they were before those steps

    def core(self) -> Graph:
        """Join the plain blocks into one graph, numbered breadth-first from its root."""
        if self.directed and self.plain.edges:
            return rooted(self.plain, 0, directed=True)
        return glued(self.plain)


def reduce(system: System, rules: Rules) -> Reduction:
    """Reduce a system in which every terminal can reach the root, for a question about R or U."""
    if rules.pair_arcs and system.directed:
        system = as_undirected(system) or system
    plain, rest, log_hazard = system.graph, None, hazard.NEVER_FAILS
    if rules.by_roles:
        system, log_hazard = _reduced_by_roles(system, rules.fully)
        plain, rest = _plain_and_rest(system, rules.split_plain)
    if system.directed:
        left, steps = _reduced_arcs(plain, rules)
    else:
        left, steps, merged = _reduced_edges(plain, rules.fully)
        log_hazard = hazard.add(merged, log_hazard)
    return Reduction(left, rest, log_hazard, system.directed, steps, plain)


def reduce_for_outages(system: System) -> tuple[System, Array]:
    """Apply the rules that keep every vertex's outage. Also return each vertex's new number."""
    system = terminals.without_impossible(system)
    if system.directed:
        system = as_undirected(system) or system
    if system.directed:
        return system, np.arange(system.graph.vertices)
    return terminals.with_sure_edges_contracted(system)


def _reduced_by_roles(system: System, fully: bool) -> tuple[System, float]:
    """Return a smaller system, and the log hazard of the factor that was taken out.

    If not `fully`, or on a digraph, only a failing terminal is taken out.
    """
    system = terminals.without_impossible(system)
    system, log_hazard = terminals.without_fatal_risks(system, owned_only=True)
    if not fully or system.directed:
        return terminals.in_search_order(system)[0], log_hazard
    for merging in (True, False):  # merging can leave bridges, and risks that cover a terminal
        system = terminals.needed_blocks(terminals.with_sure_edges_contracted(system)[0])
        system, fatal = terminals.without_fatal_risks(system, owned_only=False)
        log_hazard = hazard.add(log_hazard, fatal)
        if merging and not system.is_all_terminal:
            system = merge_exposed_edges(system)
    return system, log_hazard


def _plain_and_rest(system: System, split: bool) -> tuple[Graph, System | None]:
    nothing = system.graph.only(np.zeros(0, np.int64))
    if not system.weight.any():
        return nothing, None
    if system.directed:
        is_plain = split and system.is_all_terminal
        return (system.with_own_columns().graph, None) if is_plain else (nothing, system)
    plain, rest = terminals.split_off_plain(system)
    if not rest.weight.any():
        return plain, None
    return (plain, rest) if split else (nothing, system)


def _reduced_edges(graph: Graph, fully: bool) -> tuple[Graph, Steps, float]:
    """Contract sure edges, drop idle ones, split into blocks, and merge within each block."""
    steps, log_hazard = [], hazard.NEVER_FAILS
    sure = graph.log_p == -np.inf
    if fully and sure.any():
        steps.append(Steps.of_single_edges(PRESENT, graph.only(sure)))
        graph = graph.only(~sure).renumbered(components(graph.vertices, graph.ends[sure]))
    idle = (graph.ends[:, 0] == graph.ends[:, 1]) | (graph.log_q == -np.inf)
    steps.append(Steps.of_single_edges(FREE, graph.only(idle)))
    graph = graph.only(~idle)
    if fully and graph.edges:
        graph, merges, log_hazard = merge_edges(split_blocks(graph), directed=False)
        steps.append(merges)
    return graph.without_isolated(), Steps.joined(steps), log_hazard


def _reduced_arcs(digraph: Graph, rules: Rules) -> tuple[Graph, Steps]:
    """Drop loops, the root's arcs and other useless arcs, and merge parallel ones."""
    tails, heads = digraph.ends.T
    idle = (tails == heads) | (tails == 0) | (digraph.log_q == -np.inf)
    if rules.fully and not rules.keep_useless_arcs:
        idle |= dominance(digraph, 0)[0]
    steps = [Steps.of_single_edges(FREE, digraph.only(idle))]
    left = digraph.only(~idle)
    if rules.fully:
        left, merges, _ = merge_edges(left, directed=True)
        steps.append(merges)
    return left, Steps.joined(steps)
