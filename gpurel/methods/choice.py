"""From the name of a method to an answer. "auto" looks at the problem, and never at a clock."""

from collections.abc import Callable

import numpy as np

from gpurel import hazard
from gpurel.backends.protocol import Output
from gpurel.graph import Graph
from gpurel.methods.answer import Answer, Question
from gpurel.methods.catalog import Need, require
from gpurel.methods.exact.sweep import SWEEP_BUDGET, by_sweep, without_narrow_blocks
from gpurel.methods.popping.contraction import by_contraction
from gpurel.methods.popping.score import by_popping, by_popping_within, can_pop
from gpurel.methods.problem import Problem
from gpurel.methods.turnip.estimator import by_turnip
from gpurel.reduction.digraphs import as_undirected
from gpurel.runs.run import Run

# Sampling gives R cheaply, but not a tiny U, so for that "auto" spends more states on the sweep.
_RARE_SWEEP_BUDGET = 1e8
_OFTEN = -2  # a log hazard above this is no rare failure

# What "auto" will spend on the rigorous interval of popping before it turns to turnip.
_POPPING_STEPS = 5e9
_POPPING_CHAINS = 2e6


def solve(run: Run, graph: Graph, root: int | None, question: Question) -> Answer:
    """R or U of a graph, or with a root of a digraph, in which no vertex is cut off for sure."""
    if root is not None:
        return _reachability(run, graph, root, question)
    problem = Problem.of(graph, None, False, run.options)
    if not problem.blocks.edges:
        return problem.known_answer(question)
    return _SOLVERS[run.options.method](run, problem, question)


def _automatic(run: Run, problem: Problem, question: Question) -> Answer:
    """Sweep the narrow blocks. Pop the rest, unless failures are too rare for that."""
    if run.options.chains is not None:
        return by_popping(run, problem, question)
    problem = without_narrow_blocks(
        run, problem, _RARE_SWEEP_BUDGET if _is_rare(problem, question) else SWEEP_BUDGET
    )
    if not problem.blocks.edges:
        return problem.known_answer(question)
    if not _is_rare(problem, question):
        return by_popping(run, problem, question)
    budget = max(_POPPING_CHAINS, _POPPING_STEPS / (2 * problem.blocks.edges))
    return by_popping_within(run, problem, question, budget) or by_turnip(run, problem, question)


_SOLVERS: dict[str, Callable[[Run, Problem, Question], Answer]] = {
    "auto": _automatic,
    "exact": by_sweep,
    "popping": by_popping,
    "contraction": by_contraction,
    "turnip": by_turnip,
}


def _is_rare(problem: Problem, question: Question) -> bool:
    """Whether U is asked for, and single vertices are seldom cut off."""
    blocks = problem.blocks
    alone = np.bincount(blocks.ends.ravel(), np.repeat(blocks.log_p, 2))
    return question is Question.UNRELIABILITY and hazard.total(alone) <= _OFTEN


def _reachability(run: Run, digraph: Graph, root: int, question: Question) -> Answer:
    """Only popping takes arcs. The other methods take the graph behind a bi-directed digraph."""
    method = run.options.method
    problem = Problem.of(digraph, root, True, run.options)
    if method in ("auto", "popping") or not can_pop(problem.job(Output.SCORE).table):
        return by_popping(run, problem, question)
    graph = as_undirected(digraph)
    if graph is None:
        require(method, question.need, Need.DIGRAPH)
    assert graph is not None
    return solve(run, graph, None, question)
