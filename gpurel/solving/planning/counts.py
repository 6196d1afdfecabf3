"""Counting connected spanning subgraphs: what is immediate, and which method does the rest."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress

import numpy as np

from gpurel.errors import TooWideError, notes
from gpurel.graphs.blocks import bridges
from gpurel.graphs.graph import Graph, uniform
from gpurel.native import hazard
from gpurel.problem.system import System
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Interval, Quantity, unknown, whole_number
from gpurel.solving.methods.exact.integers import IntegerSweep
from gpurel.solving.methods.exact.sweep import SWEEP_BUDGET
from gpurel.solving.methods.exact.trees import spanning_trees
from gpurel.solving.methods.ladder.method import by_ladder
from gpurel.solving.methods.popping.sizes import by_tilting, unknown_count
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner

_QUICK_BY_SIZE = 5e7  # states; a sweep this short is worth it at any rtol
_QUICK_DETERMINANT = 200  # vertices
_SWEEP_SHARE = 0.8  # of a time limit; a sweep that is stopped leaves nothing, so samples follow
_TILT_STATES = 4  # sampling a size near n - 1 costs this * (n / rtol)^2 states of a sweep


def tutte_on_line(run: Run, graph: Graph, y: float) -> Answer:
    """Find T(1, y) of a connected graph. T(1, 2) counts its connected spanning subgraphs."""
    rank = graph.vertices - 1
    if y == 1 or graph.edges == rank:
        return _trees(run, graph)
    if run.options.method == "ladder":
        return _polynomial(counts_by_size(run, graph, range(rank, graph.edges + 1)), rank, y)
    if y == int(y) and (sweep := _affordable(run, graph, int(y).bit_length(), SWEEP_BUDGET)):
        notes.info("exact takes the count: it was asked for, or the network is narrow")
        weight = int(y) - 1
        with _unless_too_wide(run):
            if (total := sweep.total(run, weight)) is not None:
                return whole_number(total // weight**rank)
            return unknown("exact").times(graph.edges * math.log(y) - rank * math.log(weight))
    log_p, log_q = -math.log(y), math.log1p(-1 / y) if y > 2 else math.log((y - 1) / y)
    system = System.all_terminal(uniform(graph, log_p, log_q))
    answer = planner.answer(run, Question(system, Quantity.RELIABILITY, names_roles=False))
    return answer.times(-rank * log_q - (graph.edges - rank) * log_p)


def counts_by_size(run: Run, graph: Graph, sizes: Sequence[int]) -> dict[int, Answer]:
    """Count the connected spanning subgraphs of each of these sizes, which ascend."""
    method = run.options.method
    edges, rank = graph.edges, graph.vertices - 1
    immediate = {edges: 1, edges - 1: edges - bridges(graph)}
    answers = {size: whole_number(immediate.get(size, 0)) for size in sizes}
    rest = [size for size in sizes if rank < size < edges - 1]
    notes.info("%d of the %d sizes have no closed form", len(rest), len(sizes))
    if rest and (counts := _swept_by_size(run, graph, rest)) is not None:
        notes.info("exact took them: it was asked for, or is predicted to be sooner")
        return {size: whole_number(counts[size]) for size in sizes}
    if rank in answers and rank not in immediate:
        answers[rank] = _trees(run, graph)
    if rest and method == "exact":  # it was stopped
        answers |= {size: unknown_count(graph, size, "exact") for size in rest}
    elif rest and method == "ladder":
        notes.info("ladder takes them: it was asked for")
        answers |= by_ladder(run, graph, rest, immediate[edges - 1])
    elif rest:
        notes.info("popping takes them: it was asked for, or the sweep would take longer")
        answers |= by_tilting(run, graph, rest)
    return answers


def _trees(run: Run, graph: Graph) -> Answer:
    """Count the spanning trees. On a large graph the determinant can take long."""
    if graph.vertices <= _QUICK_DETERMINANT:
        return spanning_trees(graph)
    found = run.dispatcher.long_step(lambda _: spanning_trees(graph))
    return found or unknown_count(graph, graph.vertices - 1, "exact")


def _swept_by_size(run: Run, graph: Graph, sizes: list[int]) -> list[int] | None:
    """Sweep for every count, unless "auto" predicts that sampling these sizes is sooner.

    The least size costs the most to sample: its chains pop more, and it needs more of them. Sizes
    that are near each other share their chains.
    """
    if run.begun():  # a checkpoint that has begun to sample goes on
        return None
    lacking = (graph.edges - sizes[0]) / (graph.edges - graph.vertices + 1)
    sampling = _TILT_STATES * (graph.vertices / run.options.rtol) ** 2 * lacking**3
    budget = max(_QUICK_BY_SIZE, sampling * math.sqrt(len(sizes)))
    if sweep := _affordable(run, graph, graph.edges, budget):
        share = 1 if run.options.method == "exact" else _SWEEP_SHARE
        with _unless_too_wide(run), run.clock.share(share):
            return sweep.by_size(run)
    return None


def _unless_too_wide(run: Run) -> AbstractContextManager[None]:
    """Let a sweep give way to sampling, unless it was asked for."""
    return nullcontext() if run.options.method == "exact" else suppress(TooWideError)


def _affordable(run: Run, graph: Graph, weight_bits: int, budget: float) -> IntegerSweep | None:
    """Return the sweep with integers, if it was asked for or "auto" finds it cheap."""
    options = run.options
    if options.method != "exact" and (options.method != "auto" or options.chains is not None):
        return None
    sweep = IntegerSweep.of(graph)
    return sweep if options.method == "exact" or sweep.cost(weight_bits) <= budget else None


def _polynomial(counts: dict[int, Answer], rank: int, y: float) -> Answer:
    """Add up N_t (y - 1)^(t - rank). The ladder's intervals hold jointly, so they add."""
    terms = [count.interval.times((t - rank) * math.log(y - 1)) for t, count in counts.items()]
    interval = Interval(*(hazard.total(logs) for logs in np.array(terms).T))
    if all(count.integer is not None for count in counts.values()) and y == int(y):
        base = int(y) - 1
        return whole_number(sum((c.integer or 0) * base ** (t - rank) for t, c in counts.items()))
    method = "exact" if all(count.exact for count in counts.values()) else "ladder"
    chains = max(count.samples for count in counts.values())
    return Answer(interval, method, chains, all(count.converged for count in counts.values()))
