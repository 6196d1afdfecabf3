"""From the name of a method to R or U. "auto" looks at the problem, and never at a clock."""

import math
from collections.abc import Callable

import numpy as np

from gpurel import hazard
from gpurel.backends.protocol import Output
from gpurel.graph import Graph
from gpurel.methods.answer import Answer, Question, at_least, exactly, of_both
from gpurel.methods.catalog import ANSWERS, Need, require
from gpurel.methods.coarsening.estimator import Coarsening
from gpurel.methods.exact.analysis import analyse, require_solved
from gpurel.methods.exact.sweep import SWEEP_BUDGET, by_sweep, without_narrow_blocks
from gpurel.methods.popping.contraction import by_contraction
from gpurel.methods.popping.score import by_popping, by_popping_if_sooner, can_pop
from gpurel.methods.problem import Problem, lone_hazard, prepared
from gpurel.methods.sampled import as_answer, log_least_loss, probability_goal
from gpurel.methods.system_sampling import sample_system
from gpurel.methods.turnip import estimator as turnip
from gpurel.reduction.digraphs import as_undirected
from gpurel.reduction.systems import in_search_order, reduce_system, split_off_plain
from gpurel.runs.run import Run
from gpurel.runs.stage import MAIN
from gpurel.system import System

# Sampling gives R cheaply, but not a tiny U, so for that "auto" spends more states on the sweep.
_RARE_SWEEP_BUDGET = 1e8
_RARE_SYSTEM_BUDGET = 2e7  # a state with terminals and risks takes longer
_OFTEN = -2  # a log hazard above this is no rare failure

_QUICK_STEPS = 2e8  # popping that takes no more than this beats even the tuning of coarsening


def solve(run: Run, graph: Graph, question: Question) -> Answer:
    """R or U of a connected graph in which every vertex is a terminal."""
    problem = prepared(run, graph, lambda: Problem.of(graph, None, False, run.options))
    if problem is None:
        return at_least(lone_hazard(graph), question, run.options.method)
    return _solve_plain(run, problem, question)


def solve_system(run: Run, system: System, question: Question) -> Answer:
    """R or U of a system in which every terminal can reach the root."""
    options = run.options
    if system.directed:
        undirected = as_undirected(system) if options.reduce or not _takes_arcs(run) else None
        system = undirected or system
    reduced = prepared(run, system.graph, lambda: reduce_system(system, options.reduce))
    if reduced is None:
        return at_least(hazard.of_unreliability(log_least_loss(system)), question, options.method)
    system, known = reduced
    if system.directed:
        return _solve_directed(run, system, known, question)
    plain, rest = split_off_plain(system)
    problem = Problem.of(plain, None, False, options).times(known)
    if not rest.weight.any():
        return _solve_plain(run, problem, question)
    require(options.method, question.need, Need.TERMINALS)
    if options.method in ("direct", "coarsening"):
        return _sample(run, system, known, question)
    return _solve_both(run, problem, rest, question)


def solve_digraph(run: Run, digraph: Graph, root: int, question: Question) -> Answer:
    """R of a digraph in which every vertex must reach the root, and can."""
    if run.has_begun(MAIN) and _takes_arcs(run):
        problem = Problem.of(digraph, root, True, run.options, keep_useless=True)
        if run.has_begun(MAIN, problem.job(Output.SCORE).table.layout):  # by an earlier release
            return by_popping(run, problem, question)
    number = np.arange(digraph.vertices)
    number[[0, root]] = root, 0
    return solve_system(run, System.all_terminal(digraph.renumbered(number), True), question)


def _automatic(run: Run, problem: Problem, question: Question) -> Answer:
    """Sweep the narrow blocks. Pop the rest, unless failures are rare and coarsening is sooner."""
    if run.options.chains is not None:
        return by_popping(run, problem, question)
    problem = _without_narrow(run, problem, question)
    if not problem.blocks.edges:
        return problem.known_answer(question)
    return _sample_plain(run, problem, question)


def _sample_plain(run: Run, problem: Problem, question: Question) -> Answer:
    if run.has_begun(turnip.FIRST_STAGE):  # an earlier release chose it, and its work is kept
        return turnip.by_turnip(run, problem, question)
    if run.has_begun(MAIN) or not _is_rare(problem, question):
        return by_popping(run, problem, question)

    def popped(steps: float, log_loss: float) -> Answer | None:
        log_whole = hazard.log_unreliability(hazard.add(problem.log_known_hazard, log_loss))
        return by_popping_if_sooner(run, problem, question, steps, log_whole)

    if answer := popped(_QUICK_STEPS, lone_hazard(problem.blocks)):
        return answer
    known = problem.log_known_hazard
    coarsening = Coarsening(
        run, System.all_terminal(problem.core()), probability_goal(question, known)
    )
    steps = coarsening.predicted_work()
    answer = None if run.stopped else popped(steps, coarsening.log_rough_loss)
    return answer or as_answer(coarsening.estimate(), question, known)


def _as_system(run: Run, problem: Problem, question: Question) -> Answer:
    return _sample(run, System.all_terminal(problem.core()), problem.log_known_hazard, question)


_PLAIN_SOLVERS: dict[str, Callable[[Run, Problem, Question], Answer]] = {
    "auto": _automatic,
    "exact": by_sweep,
    "popping": by_popping,
    "direct": _as_system,
    "coarsening": _as_system,
    "contraction": by_contraction,
    "turnip": turnip.by_turnip,
}


def _solve_plain(run: Run, problem: Problem, question: Question) -> Answer:
    if not problem.blocks.edges:
        return problem.known_answer(question)
    return _PLAIN_SOLVERS[run.options.method](run, problem, question)


def _solve_both(run: Run, problem: Problem, rest: System, question: Question) -> Answer:
    """Plain blocks beside others, by "auto" or "exact". Each kind is sampled in its own way."""
    options = run.options
    if options.chains is None:
        is_rare = question is Question.UNRELIABILITY and log_least_loss(rest) <= _OFTEN
        budget = _RARE_SYSTEM_BUDGET if is_rare else SWEEP_BUDGET
        analysis = analyse(run, rest, math.inf if options.method == "exact" else budget)
        problem, rest = problem.times(analysis.log_hazard), analysis.open_system()[0]
        if not rest.graph.edges:
            return _solve_plain(run, problem, question)
        if options.method == "exact":
            require_solved(run, analysis, question.need)
            return problem.times(log_least_loss(rest)).sure_bound(question, "exact")
        if problem.blocks.edges:
            problem = _without_narrow(run, problem, question)
    if not problem.blocks.edges:
        return _sample(run, rest, problem.log_known_hazard, question)
    # Each takes half of the risk and of the exact factor. Errors in R add; those in U do not.
    half_known = problem.log_known_hazard - math.log(2)
    rtol = options.rtol * (0.49 if question is Question.RELIABILITY else 0.95) / (1 + options.rtol)
    shared = {"rtol": rtol, "confidence_level": (1 + options.confidence_level) / 2}
    with run.part("plain blocks", 1 / 2, **shared):
        sample = _sample_plain if options.chains is None else by_popping
        first = sample(run, problem.as_part(half_known), question)
    with run.part("other blocks", **shared):
        return of_both(first, _sample(run, rest, half_known, question), question)


def _solve_directed(run: Run, system: System, known: float, question: Question) -> Answer:
    method = run.options.method
    needs = question.need, Need.DIGRAPH, *[Need.TERMINALS] * (not system.is_all_terminal)
    if not system.weight.any():
        return exactly(question.interval(known, known, known).value)
    if system.is_all_terminal and method != "direct":
        problem = Problem.of(_with_own_columns(system.graph), 0, True, run.options).times(known)
        if can_pop(problem.job(Output.SCORE).table):
            require(method, *needs)
        return by_popping(run, problem, question)
    require(method, *needs)
    return _sample(run, system, known, question)


def _sample(run: Run, system: System, known: float, question: Question) -> Answer:
    sampled = sample_system(run, in_search_order(system)[0], probability_goal(question, known))
    return as_answer(sampled, question, known)


def _without_narrow(run: Run, problem: Problem, question: Question) -> Problem:
    budget = _RARE_SWEEP_BUDGET if _is_rare(problem, question) else SWEEP_BUDGET
    return without_narrow_blocks(run, problem, budget)


def _is_rare(problem: Problem, question: Question) -> bool:
    """Whether U is asked for, and single vertices are seldom cut off."""
    blocks = problem.blocks
    alone = np.bincount(blocks.ends.ravel(), np.repeat(blocks.log_p, 2))
    return question is Question.UNRELIABILITY and hazard.total(alone) <= _OFTEN


def _takes_arcs(run: Run) -> bool:
    return Need.DIGRAPH in ANSWERS[run.options.method]


def _with_own_columns(graph: Graph) -> Graph:
    return graph._replace(columns=np.arange(graph.edges))
