"""The planner's stages, in their order.

A stage returns a plan, or None where it cannot answer or is predicted to be too slow. If its plan
falls short or gives up, the next stage has its turn. Costs are predicted in steps of about a
nanosecond, and never by a clock, so a seed fixes the method too.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from gpurel.errors import InputError
from gpurel.problem.floors import log_least_loss
from gpurel.runs.checkpoints.records import Means
from gpurel.solving.methods.answer import Quantity
from gpurel.solving.methods.bounds.method import BYTES_WITHIN_A_BUDGET, Bounds, pairs_for_every_node
from gpurel.solving.methods.catalog import Need
from gpurel.solving.methods.elimination.elimination import KEEP_ALL, Elimination
from gpurel.solving.methods.elimination.rounds import STEPS_A_PAIR, run_round
from gpurel.solving.methods.exact.method import SWEPT_STATES, Exact, is_brief, sweep_is_sooner
from gpurel.solving.methods.question import Question
from gpurel.solving.planning.plan import Choice, Plan, about, whole_by
from gpurel.solving.planning.state import MOST_EDGES, Planning

Stage = Callable[[Planning], Plan | None]

_MINUTE = 6e10  # steps; "auto" does not give up where a method would answer in so many
_RARE_PAIRS = 3e6  # pairs of states that take about as long as coarsening does at an rtol of 1%
_LEAST_PAIRS = 3e5  # always worth spending on sure bounds, unless every node is a terminal
_PAIRS_AN_EDGE = 50  # a smaller budget would not pay for finding the tree
_TRIAL_STEPS_AN_EDGE = 0.4
_SHARE_OF_SAMPLING = 0.05  # of the time of direct trials, which popping can beat by far
_SHARE_OF_POPPING = 0.07
_SPARSE_OVERSTATED = 1000  # a sparse network's tree needs up to this many times fewer pairs
_ORDERS = 4
_WELL_REDUCED = 0.7  # at most this share of the edges is left
_TIME_SHARE = 0.6  # of a time limit; the rest is left to a sampler
_MANY_EDGES = 20_000  # fewer are reduced in a moment
_PLANNING_STEPS_AN_EDGE = 1e5  # trials of so many steps take as long as a tree and the reductions
_ASKED = "it was asked for"


def only_a_tree(planning: Planning) -> Plan | None:
    """Take what nothing but a tree can answer, or what the method "bounds" was asked for."""
    run, question, method = planning.run, planning.question, planning.method
    if question.need is Need.FREQUENCY:
        plan = sure_sweep(planning) or sure_bounds(planning)
    elif method == "bounds" or (planning.needs_tree and method != "exact"):
        if method not in ("auto", "bounds") or run.options.chains is not None:
            raise InputError(
                "no sampler finds benefits where links are one-way; use the method auto, exact or "
                "bounds, and leave out chains"
            )
        reason = _ASKED if method == "bounds" else "links are one-way"
        plan = whole_by("bounds", reason, Bounds(run, question))
    else:
        return None
    return replace(plan, is_last=True)


def quick_trials(planning: Planning) -> Plan | None:
    """Run lazy trials at once, if they are done before a large, wide network could be reduced."""
    question, system = planning.question, planning.question.system
    if system.graph.edges < _MANY_EDGES or system.directed or system.is_all_terminal:
        return None
    if planning.method not in ("auto", "direct") or planning.run.options.chains is not None:
        return None
    from gpurel.solving.methods.direct.trials import may_be_lazy
    from gpurel.solving.planning.width import is_surely_wide

    if not may_be_lazy(planning.run, question):
        return None
    if not planning.run.dispatcher.prepare(system.graph.edges, lambda: is_surely_wide(system)):
        return None
    plan, budget = planning.unreduced("direct"), _PLANNING_STEPS_AN_EDGE * system.graph.edges
    if not all(part.solver.predicted_steps(budget) <= budget for part in plan.parts):
        return None
    return _because(plan, "its pilot shows trials to be sooner than the reductions")


def narrow_tree(planning: Planning) -> Plan | None:
    """Solve a question exactly on its tree, if that is done before a sweep could be prepared."""
    tree, is_auto = planning.tree_first, planning.method == "auto"
    if tree is None or (is_auto and not is_brief(tree)):
        return None
    if tree.shape is None and not planning.question.system.directed:
        return None
    reason = "it is narrow as a tree" if is_auto else _ASKED
    return replace(
        whole_by("exact", reason, Exact(planning.run, tree.question, tree)), is_last=True
    )


def reductions_and_sweep(planning: Planning) -> Plan | None:
    """Take the answer of the reductions and a short sweep, if they leave nothing."""
    if planning.tree_first is not None or planning.remainder.is_open:
        return None
    return replace(planning.sampling, is_last=True)


def quick_bounds(planning: Planning) -> Plan | None:
    """Try for sure bounds, in a small part of the time that a sampler would take."""
    question = planning.question
    budget = _quick_pairs(question, planning.run.options.rtol)
    is_worth_it = budget >= _PAIRS_AN_EDGE * question.system.graph.edges
    return _bounds(planning, budget, _TIME_SHARE) if is_worth_it else None


def wide_sweep(planning: Planning) -> Plan | None:
    """Sweep the parts of R or U that are predicted to take longer to sample."""
    question = planning.question
    if question.outages or question.benefits:  # no pilot predicts what each of those will cost
        return None

    def is_sooner(part: Choice, steps: float) -> bool:
        return steps < part.solver.predicted_steps(steps)

    return _swept(planning, is_sooner, "sampling would take longer")


def long_tree(planning: Planning) -> Plan | None:
    """Solve R of all nodes on a tree, if a small part of the time that popping predicts is enough.

    A network that reduces well is usually narrow as a tree. A lattice is neither, and is spared.
    Nothing is dropped, since that gives no useful bounds where R is small and popping is slow.
    """
    run, question, edges = planning.run, planning.question, planning.question.system.graph.edges
    if question.need is not Need.RELIABILITY or not question.system.is_all_terminal:
        return None
    if not (planning.is_free and planning.may_take_tree and run.may_use(Means.LONG_TREES)):
        return None
    steps = sum(
        part.solver.predicted_steps()
        for part in planning.sampling.parts
        if part.solver.question.system.graph.edges < _WELL_REDUCED * edges
    )
    budget = _SHARE_OF_POPPING * min(steps, 10 * _MINUTE) / STEPS_A_PAIR
    tree = planning.elimination if budget >= _PAIRS_AN_EDGE * edges else None
    if tree is None or tree.shape is None or tree.shape.pairs > _SPARSE_OVERSTATED * budget:
        return None
    with run.clock.share(_TIME_SHARE):
        tree.try_more_orders(_ORDERS)
        found = run_round(run, tree, KEEP_ALL, budget, BYTES_WITHIN_A_BUDGET)
    if found is None:
        return None
    done = ["an exact elimination on a tree is sooner than popping"]
    return Plan(question, done, settled=replace(found.answer, method="exact"), is_last=True)


def sampling(planning: Planning) -> Plan:
    """Give each part that is left to the method that was asked for, or to the best sampler."""
    return planning.sampling


def last_sweep(planning: Planning) -> Plan | None:
    """Where the samplers have given up, sweep all that a minute can."""
    if not _has_given_up(planning) or planning.has_swept_widely:
        return None
    return _swept(planning, lambda *_: True, "sampling has given up")


def last_bounds(planning: Planning) -> Plan | None:
    """Where all else has given up, give sure bounds up to a minute."""
    return _bounds(planning, _MINUTE / STEPS_A_PAIR) if _has_given_up(planning) else None


def splitting(planning: Planning) -> Plan | None:
    """Where no rigorous method has reached rtol, take an approximate interval for R."""
    question = planning.question
    if question.need is not Need.RELIABILITY or question.system.is_all_terminal:
        return None
    if not (planning.is_free and _has_given_up(planning) and planning.run.may_use(Means.SPLITTING)):
        return None
    return _because(planning.unreduced("splitting"), "no rigorous method can reach rtol")


STAGES: tuple[Stage, ...] = (
    only_a_tree,
    quick_trials,
    narrow_tree,
    reductions_and_sweep,
    quick_bounds,
    wide_sweep,
    long_tree,
    sampling,
    last_sweep,
    last_bounds,
    splitting,
)


def sure_sweep(planning: Planning) -> Plan | None:
    """Solve the whole question exactly, if that was asked for or its sweep will be short."""
    run, question, method = planning.run, planning.question, planning.method
    if method == "exact":
        tree: Elimination | None = Elimination(question)
    elif method == "auto" and question.system.graph.edges <= MOST_EDGES:
        tree = planning.elimination
    else:
        return None
    may_sweep = question.repair_rates is None and tree and sweep_is_sooner(tree, SWEPT_STATES)
    if not may_sweep and method != "exact":
        return None
    plan = whole_by("exact", "it is narrow", Exact(run, question, None if may_sweep else tree))
    return replace(plan, is_last=True)


def sure_bounds(planning: Planning) -> Plan:
    """Bound the whole question. Under "auto" the bounds may fall short, and then soon do."""
    run, question, system = planning.run, planning.question, planning.question.system
    budget = pairs_for_every_node(system.items) * planning.effort
    if planning.method == "bounds" or system.graph.edges > MOST_EDGES:
        solver = Bounds(run, question, math.inf if planning.method == "bounds" else budget)
        return whole_by("bounds", "samples cannot answer it", solver)
    solver = Bounds(run, question, budget, planning.elimination)
    return whole_by("bounds", "it drops nothing if it can, and takes no samples", solver)


# For an answer that takes no samples.
SURE_STAGES: tuple[Stage, ...] = (sure_sweep, sure_bounds)


def _has_given_up(planning: Planning) -> bool:
    found = planning.found
    return found is not None and not found.converged and planning.run.may_use(Means.WIDE_SWEEPS)


def _because(plan: Plan, reason: str) -> Plan:
    return replace(plan, parts=[replace(part, reason=reason) for part in plan.parts])


def _bounds(planning: Planning, budget: float, time_share: float = 1.0) -> Plan | None:
    tree = planning.elimination if planning.is_free and planning.may_take_tree else None
    if tree is None or tree.shape is None:
        return None
    reason = (
        f"a tree joins at most {tree.shape.width} nodes at a time, so it may need no samples; it "
        f"drops nothing if it can, and has a budget of {budget:.0e} pairs of states"
    )
    return whole_by("bounds", reason, Bounds(planning.run, tree.question, budget, tree), time_share)


def _swept(planning: Planning, is_wanted: Callable[[Choice, float], bool], why: str) -> Plan | None:
    """Return the plan for the remainder, with the exact method on the parts that want it."""
    run = planning.run
    if not planning.is_free or not run.may_use(Means.WIDE_SWEEPS):
        return None
    parts, has_changed = list(planning.sampling.parts), False
    for number, part in enumerate(parts):
        exact = Exact(part.solver.run, part.solver.question)
        # Whether a network is planar takes a moment to find, so the best case is looked at first.
        least = math.inf if run.stopped else exact.least_steps(_MINUTE)
        if least > _MINUTE or not is_wanted(part, least):
            continue
        steps = exact.predicted_steps(_MINUTE)
        if steps <= _MINUTE and (steps == least or is_wanted(part, steps)):
            reason, has_changed = f"{why}; {about(steps)}", True
            parts[number] = replace(part, method="exact", reason=reason, solver=exact)
    planning.has_swept_widely |= has_changed
    return replace(planning.sampling, parts=parts) if has_changed else None


def _quick_pairs(question: Question, rtol: float) -> float:
    """Return about as many pairs as take a small part of the time that a sampler would."""
    system = question.system
    if question.outages or question.benefits:
        return pairs_for_every_node(system.items) * max(1, 0.01 / rtol)
    log_share = log_least_loss(system) if question.quantity is Quantity.UNRELIABILITY else 0
    trials = 4 / rtol**2 * math.exp(min(-log_share, 100))
    sampling = trials * _TRIAL_STEPS_AN_EDGE * system.items / STEPS_A_PAIR
    pairs = min(_SHARE_OF_SAMPLING * sampling, _RARE_PAIRS * (0.01 / rtol) ** 2)
    is_plain = system.is_all_terminal and not system.directed
    return pairs if is_plain else max(pairs, _LEAST_PAIRS + _PAIRS_AN_EDGE * system.items)
