"""The benefits of the user's links, nodes and risks, from those of a system's items."""

from dataclasses import replace

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.repair import Repair
from gpurel.problem.switching import Switching
from gpurel.problem.system import System
from gpurel.questions.outage.limited import benefit_rows, with_limits
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.service import by_column, by_node, quantity_of
from gpurel.questions.shared.switching import switching_of, with_switching
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Quantity
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner


def benefits(run: Run, inputs: Inputs) -> tuple[Answer, Array, float]:
    """Return the loss, what each link, node and risk costs, and the log of the greatest loss.

    The costs are `benefit_rows` by column, and a fifth row: the rise in the loss while it is out.
    """
    (system, vertex), (log_p, log_q) = inputs.system(for_benefits=True), inputs.column_logs()
    switching = switching_of(inputs, run.options, lambda: run.stopped)
    question = Question(system, quantity_of(system), benefits=True)

    def of_connection() -> Answer:
        found = by_node(planner.answer(run, question), vertex)
        rows = by_column(system, benefit_rows(found), len(log_p))
        return replace(found, log_benefits=rows[:3], log_birnbaum=rows[3])

    with run.clock.share(1 if switching is None else 0.7):
        answer = with_limits(run, inputs, question, of_connection)[0]
    rows = benefit_rows(answer)
    if inputs.isolators is not None:
        rows = _within_segments(inputs.repair(), rows)
    # The loss is linear in an item's p, so raising that to 1 adds q times the derivative.
    rise, greatest = np.where(log_q > -np.inf, rows[3] + log_q, -np.inf), system.log_greatest_loss
    if switching is not None or inputs.roles.limits is not None:
        greatest = hazard.log(inputs.weights.sum()) if system.summed else 0.0
    if switching is not None:
        answer, log_slopes = _with_waits(run, inputs, (system, vertex), answer, switching)
        with np.errstate(invalid="ignore"):
            rows = np.logaddexp(rows, [*(log_slopes + log_p), log_slopes[0]])
        rows[2] = np.fmin(rows[2], greatest)
    return answer, np.vstack([rows, rise]), greatest


def _within_segments(repair: Repair, rows: Array) -> Array:
    """Share out each segment's figures: an item matters only while the others in it hold."""
    lead, others = repair.lead, repair.log_others_hold()
    with np.errstate(invalid="ignore"):
        share = repair.log_p - repair.segment_logs()[0][lead]
    share[repair.log_p == -np.inf] = -np.inf
    factors = np.array([*[share + others] * 3, others])
    return np.where(factors > -np.inf, rows[:, lead] + factors, -np.inf)


def _with_waits(
    run: Run, inputs: Inputs, model: tuple[System, Array], answer: Answer, switching: Switching
) -> tuple[Answer, Array]:
    """Return the loss with the waits, and (3, columns) logs of their slope in each item's p."""
    (system, vertex), weights = model, inputs.weights
    log_slopes = np.repeat([[np.nan], [-np.inf], [np.inf]], len(switching.failure), axis=1)
    if not system.summed:
        if switching.is_known:
            log_served = Quantity.RELIABILITY.interval(*answer.hazards(Quantity.UNRELIABILITY))
            during = switching.of_faults(weights, False)[0]
            log_slopes = np.add.outer(log_served, hazard.logs(during))
        return with_switching(answer, switching, inputs, Quantity.UNRELIABILITY), log_slopes
    # A node that is out for a repair does not wait for a switch as well.
    part = run.for_part("outages", skip_rows=True)
    nodes = by_node(
        planner.answer(part, Question(system, Quantity.LOST_DEMAND, outages=True)), vertex
    )
    assert nodes.log_outages is not None
    if switching.is_known:
        served = np.nan_to_num(-np.expm1(nodes.log_outages[[0, 2, 1]]), nan=1)
        log_slopes = hazard.logs(switching.of_faults(weights * served, True))
    whole = replace(answer, log_outages=nodes.log_outages)
    whole = with_switching(whole, switching, inputs, Quantity.LOST_DEMAND)
    if answer.exact and not nodes.exact:  # the waits rest on the outages, so they are not exact
        whole = replace(whole, method=nodes.method, samples=nodes.samples, bounds_agree=False)
    return whole, log_slopes
