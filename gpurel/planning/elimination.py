"""When elimination on a tree is tried, and how many pairs of states "auto" will spend on it."""

import math
from collections.abc import Iterator

from gpurel.errors import InputError
from gpurel.methods import released
from gpurel.methods.answer import Quantity
from gpurel.methods.bounds.method import Bounds, pairs_for_every_node
from gpurel.methods.catalog import Need
from gpurel.methods.elimination.elimination import Elimination
from gpurel.methods.elimination.rounds import STEPS_A_PAIR
from gpurel.methods.exact.method import Exact, is_brief, sweep_is_sooner
from gpurel.methods.question import Question
from gpurel.model.floors import log_least_loss
from gpurel.planning.plan import Choice, Part, Plan
from gpurel.runs.run import Run

SWEPT_STATES = 2e7  # that "auto" will spend on a sweep with terminals, outages or benefits

_MOST_EDGES = 1_000_000  # on a larger network, even planning the tree takes many seconds
_MANY_EDGES, _FEW_CYCLES = 50_000, 1.01  # edges for each vertex
_RARE_PAIRS = 3e6  # at an rtol of 1%, coarsening takes about as long as these
_LEAST_PAIRS = 3e5  # with roles, these are worth spending for an answer with no sampling error
_PAIRS_AN_EDGE = 50  # fewer than these would not pay for the tree and its first rounds
_TRIAL_STEPS_AN_EDGE = 0.4
_SHARE_OF_SAMPLING = 0.05  # of the time of direct trials, which popping can beat by far
_TIME_SHARE = 0.6  # of a time limit; the rest is left to a sampler


def elimination_plans(run: Run, question: Question) -> tuple[list[Plan], Iterator[Plan]]:
    """Return the plans to try before the sweep, and those to try if that leaves something."""
    options, system = run.options, question.system
    if question.need is Need.FREQUENCY:
        return [sure_plan(run, question)], iter(())
    is_alone = options.method == "bounds" or (system.directed and question.benefits)
    if is_alone and options.method != "exact":
        if options.method not in ("auto", "bounds") or options.chains is not None:
            raise InputError(
                "no sampler finds benefits where links are one-way; use the method auto, exact or "
                "bounds, and leave out chains"
            )
        reason = "it was asked for" if options.method == "bounds" else "links are one-way"
        return [
            Plan(question, parts=[Part(Choice("bounds", reason, Bounds(run, question)))])
        ], iter(())
    may_run = options.method in ("auto", "exact") and options.chains is None
    if not may_run or released.has_begun_without_bounds(run) or system.graph.edges > _MOST_EDGES:
        return [], iter(())
    # The reducer does best on all terminals, and may find a digraph acyclic or as good as a graph.
    reduces_well = system.is_all_terminal or (system.directed and not is_alone)
    # A large network with few cycles has only small blocks, and the sweep starts sooner on each.
    is_treelike = _MANY_EDGES < system.graph.edges < _FEW_CYCLES * system.graph.vertices
    if (reduces_well and not question.benefits) or (is_treelike and not is_alone):
        return [], _by_bounds(run, question, None)
    elimination = run.prepare(system.graph.edges, lambda: Elimination(question, is_impatient=True))
    if elimination is None:
        return [], iter(())
    if sweep_is_sooner(elimination, SWEPT_STATES if options.method == "auto" else math.inf):
        return [], _by_bounds(run, question, elimination)
    if options.method == "auto" and not is_brief(elimination):
        return list(_by_bounds(run, question, elimination)), iter(())
    if elimination.shape is None and not system.directed:
        return [], iter(())
    reason = "it was asked for" if options.method == "exact" else "it is narrow as a tree"
    choice = Choice("exact", reason, Exact(run, question, elimination))
    return [Plan(question, parts=[Part(choice)])], iter(())


def sure_plan(run: Run, question: Question, effort: float = 1.0) -> Plan:
    """Plan an answer that takes no samples. Under "auto" it may fall short, and then soon does.

    `effort` is a factor on the budget of pairs.
    """
    method, system = run.options.method, question.system
    if method == "bounds" or (method == "auto" and system.graph.edges > _MOST_EDGES > 0):
        budget = math.inf if method == "bounds" else pairs_for_every_node(system.items) * effort
        choice = Choice("bounds", "samples cannot answer it", Bounds(run, question, budget))
        return Plan(question, parts=[Part(choice)])
    elimination = Elimination(question, is_impatient=method == "auto")
    may_sweep = question.repair_rates is None and sweep_is_sooner(elimination, SWEPT_STATES)
    if may_sweep or method == "exact":
        choice = Choice(
            "exact", "it is narrow", Exact(run, question, None if may_sweep else elimination)
        )
    else:
        solver = Bounds(run, question, pairs_for_every_node(system.items) * effort, elimination)
        choice = Choice("bounds", "it drops nothing if it can, and takes no samples", solver)
    return Plan(question, parts=[Part(choice)])


def _by_bounds(run: Run, question: Question, elimination: Elimination | None) -> Iterator[Plan]:
    """Yield the plan with which "auto" tries for sure bounds, if that is worth it."""
    budget, edges = _budget(run, question), question.system.graph.edges
    if run.options.method != "auto" or budget < _PAIRS_AN_EDGE * edges or edges > _MOST_EDGES:
        return
    elimination = elimination or run.prepare(
        edges, lambda: Elimination(question, is_impatient=True)
    )
    if elimination is None or elimination.shape is None:
        return
    reason = (
        f"a tree joins at most {elimination.shape.width} nodes at a time, so it may need no "
        f"samples; it drops nothing if it can, and has a budget of {budget:.0e} pairs of states"
    )
    choice = Choice("bounds", reason, Bounds(run, question, budget, elimination))
    yield Plan(question, parts=[Part(choice)], time_share=_TIME_SHARE)


def _budget(run: Run, question: Question) -> float:
    """Return about as many pairs as take a small part of the time that a sampler would."""
    system, rtol = question.system, run.options.rtol
    if question.outages or question.benefits:
        return pairs_for_every_node(system.items) * max(1, 0.01 / rtol)
    log_share = log_least_loss(system) if question.quantity is Quantity.UNRELIABILITY else 0
    trials = 4 / rtol**2 * math.exp(min(-log_share, 100))
    sampling = trials * _TRIAL_STEPS_AN_EDGE * system.items / STEPS_A_PAIR
    pairs = min(_SHARE_OF_SAMPLING * sampling, _RARE_PAIRS * (0.01 / rtol) ** 2)
    is_plain = system.is_all_terminal and not system.directed
    return pairs if is_plain else max(pairs, _LEAST_PAIRS + _PAIRS_AN_EDGE * system.items)
