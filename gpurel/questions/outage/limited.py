"""Outages and benefits where sources may be limited: from the cuts, or else by sampling."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.short_sets import TooManyCutsError, islands_of
from gpurel.questions.shared.shortfalls import TOO_COMMON, Shortfalls
from gpurel.questions.shared.switching import wait_before_shortfall
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.solving.methods.question import Question
from gpurel.solving.statistics.rounds import ROUGH_RTOL


def with_limits(
    run: Run, inputs: Inputs, question: Question, of_connection: Callable[[], Answer]
) -> tuple[Answer, Answer | None]:
    """Return the answer, and the part of its loss that is for want of supply.

    Its outages are by node and its benefits by column, as those of `of_connection` must be.
    """
    options = run.options
    if inputs.roles.limits is None:
        return of_connection(), None
    from gpurel.solving.methods.direct.scenarios import error_of

    if options.method == "direct" or options.chains is not None:
        return _sampled(run, inputs, question, ROUGH_RTOL)
    try:
        found = Shortfalls(inputs, options, clock=run.clock)
    except TooManyCutsError:
        if options.method != "auto":
            raise
        return _sampled(run, inputs, question, ROUGH_RTOL)
    answer, shortfall = found.added_to(of_connection(), options.rtol)
    if question.benefits:
        answer = _with_benefits(answer, found, options.rtol)
    if not answer.converged and options.method == "auto" and not run.stopped:
        sampled, own = _sampled(run, inputs, question, options.rtol)
        if sampled.converged or error_of(sampled) < error_of(answer):
            sampled = replace(sampled, log_frequency=answer.log_frequency)
            return replace(sampled, log_frequencies=answer.log_frequencies), own
    return answer, shortfall


def benefit_rows(answer: Answer) -> Array:
    """Return the logarithms of each item's benefit, its two bounds, and the derivative."""
    assert answer.log_benefits is not None
    assert answer.log_birnbaum is not None
    return np.vstack([answer.log_benefits, answer.log_birnbaum])


def _with_benefits(answer: Answer, short: Shortfalls, rtol: float) -> Answer:
    """Add what each item does to the shortfalls. Where it cuts off a short node, that is a fall."""
    loss = np.nan_to_num(np.exp(answer.interval.value))
    more = short.benefits(rtol * loss / len(short.failure))
    rows = _plus(benefit_rows(answer), more)
    rows[3, short.failure == 0] = np.nan  # no set has an item that cannot fail
    greatest = np.nan_to_num(np.exp(rows[0]))
    if np.abs(more[1:3] - more[0])[:, greatest.argmax()].max() > rtol * greatest.max():
        answer = replace(answer, converged=False, cause=TOO_COMMON)
    return replace(answer, log_benefits=rows[:3], log_birnbaum=rows[3])


def _plus(logs: Array, more: Array) -> Array:
    """Add amounts that may be negative. A sum below 0 counts as 0."""
    return np.where(more == 0, logs, hazard.logs(np.maximum(np.exp(logs) + more, 0)))


def _sampled(
    run: Run, inputs: Inputs, question: Question, rough_rtol: float
) -> tuple[Answer, Answer]:
    from gpurel.sampler.jobs.scenarios import FIXED
    from gpurel.solving.methods.direct.balancing import Balance
    from gpurel.solving.methods.direct.scenarios import Ensemble, sizes

    islands, system, levels = islands_of(inputs, run.options), question.system, np.zeros(0)
    ensemble = Ensemble((), np.full(system.items, FIXED), np.ones(1))
    balance = Balance.of(islands, system, ensemble.column, inputs.weights, levels)
    balance = replace(balance, hardens=question.benefits)
    answer, _, _, own = sizes(run.for_part("islands"), balance, ensemble, levels, rough_rtol)
    if wait_before_shortfall(inputs, run.options).any():
        singles = Shortfalls(inputs, run.options, order=1)
        answer, own = (_less_the_waits(each, singles) for each in (answer, own))
    if answer.log_benefits is not None:
        log_p = inputs.repair().segment_logs()[0]
        with np.errstate(invalid="ignore"):
            answer = replace(answer, log_birnbaum=answer.log_benefits[0] - log_p)
    return answer, own


def _less_the_waits(answer: Answer, singles: Shortfalls) -> Answer:
    """Take off the shortfalls during the waits for switching, which count those hours in full."""
    node, owner, demand = singles.out.entry, singles.out.owner, singles.demand
    twice = singles.chance[owner] * singles.share * singles.waited
    of_nodes = np.bincount(node, twice, len(demand))
    of_items = np.bincount(singles.items[owner, 0], twice * demand[node], len(singles.failure))
    outages, benefits = (
        None if rows is None else _plus(rows, -less)
        for rows, less in ((answer.log_outages, of_nodes), (answer.log_benefits, of_items))
    )
    interval = Interval(*_plus(np.array(answer.interval), -of_nodes @ demand).tolist())
    return replace(answer, interval=interval, log_outages=outages, log_benefits=benefits)
