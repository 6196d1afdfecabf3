"""From the name of a method to an answer. "auto" looks at the problem, and never at a clock."""

import dataclasses

import numpy as np

from gpurel import hazard
from gpurel.backends.protocol import Output
from gpurel.errors import InputError
from gpurel.graph import Graph
from gpurel.methods.answer import Answer, Question, exactly, unknown
from gpurel.methods.exact.order import narrow_order
from gpurel.methods.exact.sweep import SURE_WIDTH, require_narrow, swept_log_hazard
from gpurel.methods.popping.contraction import as_undirected, by_contraction
from gpurel.methods.popping.score import by_popping, by_popping_within, can_pop
from gpurel.methods.problem import Problem
from gpurel.methods.turnip.estimator import by_turnip
from gpurel.runs.run import Run

# What "auto" will spend on the exact sweep, in states. Sampling gives R cheaply, but not a tiny U.
SWEEP_BUDGET = 5e6
_RARE_SWEEP_BUDGET = 1e8
_SWEEP_BUDGET_AN_EDGE = 1000  # long, thin blocks are the ones on which popping is slow

# What it will spend on the rigorous interval of popping before it turns to turnip.
_POPPING_STEPS = 5e9
_POPPING_CHAINS = 2e6


def solve(run: Run, graph: Graph, root: int | None, question: Question) -> Answer:
    """R or U of a graph, or with a root of a digraph, in which no vertex is cut off for sure."""
    options, method = run.options, run.options.method
    if method == "contraction":
        graph = graph if root is None else as_undirected(graph)
        return by_contraction(run, Problem.of(graph, None, False, options), question)
    if root is not None:
        return _reachability(run, graph, root, question)
    if method == "turnip" and np.any(graph.log_p == -np.inf):  # such an edge has no finite rate
        options = dataclasses.replace(options, reduce=True)
    problem = Problem.of(graph, None, False, options)
    if not problem.blocks.edges:
        return _known(problem, question)
    if method == "popping" or (method == "auto" and options.chains is not None):
        return by_popping(run, problem, question)
    if method != "turnip":
        rare = question is Question.UNRELIABILITY and not _often_fails(problem)
        rest = _after_sweep(run, problem, _RARE_SWEEP_BUDGET if rare else SWEEP_BUDGET)
        if rest is None:
            return unknown("exact")
        if not rest.blocks.edges:
            return _known(rest, question)
        if question is Question.RELIABILITY or _often_fails(rest):
            return by_popping(run, rest, question)
        budget = max(_POPPING_CHAINS, _POPPING_STEPS / (2 * rest.blocks.edges))
        if (answer := by_popping_within(run, rest, question, budget)) is not None:
            return answer
        problem = rest
        if np.any(rest.blocks.log_p == -np.inf):
            problem = Problem.of(graph, None, False, dataclasses.replace(options, reduce=True))
    return by_turnip(run, problem, question)


def _known(problem: Problem, question: Question) -> Answer:
    return exactly(question.interval(*[problem.log_known_hazard] * 3).value)


def _often_fails(problem: Problem) -> bool:
    """Whether vertices are cut off so often that turnip is out of its range."""
    blocks = problem.blocks
    alone = np.bincount(blocks.ends.ravel(), np.repeat(blocks.log_p, 2))
    return hazard.total(alone) > -2


def _after_sweep(run: Run, problem: Problem, budget: float) -> Problem | None:
    """Solve the narrow blocks exactly, or all of them if that is the method. None if stopped."""
    blocks = problem.blocks
    order = narrow_order(blocks, budget if run.options.method == "auto" else np.inf)
    block = order.block[blocks.ends[:, 0]]
    chosen = np.ones(len(order.cost), bool)
    if run.options.method == "auto":
        excess = np.maximum(order.cost - _SWEEP_BUDGET_AN_EDGE * np.bincount(block), 0)
        cheapest = np.argsort(excess, kind="stable")
        chosen[cheapest] = np.cumsum(excess[cheapest]) <= budget
        chosen &= order.width <= SURE_WIDTH
        if not chosen.any():
            return problem
    if run.options.method == "exact":
        require_narrow(blocks, order)
    log_hazard = swept_log_hazard(run, blocks, order, chosen)
    return None if log_hazard is None else problem.without(chosen[block], log_hazard)


def _reachability(run: Run, digraph: Graph, root: int, question: Question) -> Answer:
    method = run.options.method
    if method in ("auto", "popping"):
        return by_popping(run, Problem.of(digraph, root, True, run.options), question)
    problem = Problem.of(digraph, root, True, run.options)
    if not can_pop(problem.job(Output.SCORE).table):
        return by_popping(run, problem, question)
    try:
        graph = as_undirected(digraph)
    except InputError:
        raise InputError(
            f"the method {method} needs a digraph that is acyclic or bi-directed; use popping"
        ) from None
    return solve(run, graph, None, question)
