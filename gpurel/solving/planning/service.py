"""The plan for outages and benefits: sweep the narrow units, and sample those that are left."""

from dataclasses import replace
from functools import partial

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.floors import log_alone
from gpurel.problem.reduction.pipeline import reduce_for_outages
from gpurel.problem.reduction.terminals import in_search_order, never_loses
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer
from gpurel.solving.methods.catalog import Need, require
from gpurel.solving.methods.exact.handover import Handover
from gpurel.solving.methods.exact.method import SWEPT_STATES
from gpurel.solving.methods.popping.connected import can_sample_connected
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import choice
from gpurel.solving.planning.plan import Plan, Remainder, settled, size_of

_NO_SWEEP = -1  # as a budget, which leaves every unit open


def remainder_of_service(run: Run, question: Question) -> Remainder:
    """Reduce a question about outages or benefits, and sweep its narrow units."""
    if question.benefits:
        return _by_units(run, question)
    system, number = reduce_for_outages(question.system)
    left = (_of_digraph if system.directed else _by_units)(run, replace(question, system=system))
    if system is question.system:
        return left
    return Remainder(left.is_open, lambda: _for_every_node(left.plan(), number))


def _for_every_node(plan: Plan, number: Array) -> Plan:
    """Extend a plan for the reduced system to the vertices that were merged in that."""

    def undo(answer: Answer) -> Answer:
        answer = plan.undo(answer) if plan.undo else answer
        assert answer.log_outages is not None
        return replace(answer, log_outages=answer.log_outages[:, number])

    done = [f"exact reductions leave {size_of(plan.question.system)}", *plan.reductions]
    return replace(plan, reductions=done, undo=undo)


def _by_units(run: Run, question: Question) -> Remainder:
    """Sweep the narrow units of a graph. A method that samples leaves every unit open."""
    options = run.options
    if options.method == "exact":
        return settled(Plan(question, parts=[choice.named(run, question, "exact")]))
    sweeps = options.method == "auto" and options.chains is None
    handover = Handover(run, question, SWEPT_STATES if sweeps else _NO_SWEEP)
    is_open = handover.part.system.graph.edges > 0
    return Remainder(is_open, partial(_plan_for_open_units, run, question, handover, sweeps))


def _plan_for_open_units(run: Run, question: Question, handover: Handover, sweeps: bool) -> Plan:
    options = run.options
    part, is_open = handover.part, handover.analysis.is_open
    done = [f"the exact sweep takes {np.sum(~is_open):,} of the {len(is_open):,} units"] * sweeps
    plan = Plan(question, done, undo=handover.completed)
    if not part.system.graph.edges:
        return replace(plan, settled=part.answer_without_loss())
    if options.method == "popping" and not can_sample_connected(part.system):
        require("popping", Need.IMPORTANCE, Need.TERMINALS)
    if not (part.benefits and never_loses(part.system)):
        return replace(plan, parts=[choice.for_other_blocks(run, part)])
    # No item here has a benefit. But a dead link further out is worth the demand behind it, as
    # often as its near end is served, and that may still have to be sampled.
    unsampled = replace(
        part.answer_without_loss(),
        log_outages=np.repeat([[-np.inf], [-np.inf], [0.0]], part.system.graph.vertices, axis=1),
        log_benefits=np.full((3, part.system.items), -np.inf),
    )
    if not part.outages or part.error(unsampled) == 0:
        return replace(plan, settled=unsampled)
    reason = "only its outages are wanted, for a dead link beyond it"
    return replace(plan, parts=[choice.named(run, part, "direct", reason)])


def _of_digraph(run: Run, question: Question) -> Remainder:
    """Sample the vertices that can reach the root. The others are always out."""
    require(run.options.method, Need.OUTAGE, Need.DIGRAPH, Need.TERMINALS)
    system = question.system
    rest, vertices = in_search_order(system)
    log_known = hazard.log(float(np.delete(system.weight, vertices).sum()))

    def undo(answer: Answer) -> Answer:
        outages = np.zeros((3, system.graph.vertices))
        sampled = -np.inf if answer.log_outages is None else answer.log_outages
        outages[:, vertices] = np.clip(sampled, log_alone(rest), 0)
        return replace(answer, interval=answer.interval.plus(log_known), log_outages=outages)

    part = replace(
        question, system=rest, error_of_whole=lambda found: found.interval.plus(log_known).error
    )
    if not rest.graph.edges:
        return settled(Plan(question, settled=part.answer_without_loss(), undo=undo))
    return Remainder(
        True, lambda: Plan(question, parts=[choice.for_other_blocks(run, part)], undo=undo)
    )
