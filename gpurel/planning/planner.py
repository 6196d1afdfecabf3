"""The one way from a question to its answer: make a plan, say what it is, and carry it out."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

from gpurel.errors import notes
from gpurel.methods.answer import UNKNOWN_PROBABILITY, Answer, narrowed, unknown
from gpurel.methods.bounds.goals import too_wide
from gpurel.methods.elimination.composing import log_difference
from gpurel.methods.question import Question
from gpurel.planning.elimination import elimination_plans, sure_plan
from gpurel.planning.plan import Plan, carry_out, described, size_of
from gpurel.runs.run import Run

_FINEST_SAMPLED = math.log(1e-6)  # no sampler makes an outage's interval narrower in a moment


def answer(run: Run, question: Question) -> Answer:
    """Answer a question by the method that the run's options name."""
    explains = notes.isEnabledFor(logging.INFO)
    if explains:
        notes.info("the question is %s, on %s", question.need.value, size_of(question.system))
    found, has_tried_a_tree = None, False
    for plan in plans(run, question):
        for line in described(plan) if explains else ():
            notes.info("%s", line)
        latest = carry_out(run, plan)
        has_tried_a_tree |= latest.method == "bounds" or latest.log_frequency is not None
        found = latest if found is None else _within_bounds(run, question, latest, found)
        if _is_final(run, found):
            break
        if found.method == "bounds" and run.options.method == "auto":
            notes.info("the bounds are still too wide; they will narrow what is found next")
    assert found is not None
    if question.outages and question.repair_rates is not None and not has_tried_a_tree:
        found = _with_frequencies(run, question, found)
    is_plain = not (question.outages or question.benefits)
    if is_plain and not found.samples and found.interval[1:] == UNKNOWN_PROBABILITY[1:]:
        return unknown(found.method) if found.method != "bounds" else found
    return found


def plans(run: Run, question: Question) -> Iterator[Plan]:
    """Yield the plans for a question. Each is made only when the one before has fallen short."""
    first, after_the_sweep = elimination_plans(run, question)
    yield from first
    if first and first[0].time_share == 1:  # no other method may follow it
        return
    # These load the samplers, which a question that is solved at once never needs.
    from gpurel.planning.probability import plans_for_probability
    from gpurel.planning.service import plans_for_service

    is_service = question.outages or question.benefits
    question = replace(question, repair_rates=None)  # these plans renumber the items
    yield from (plans_for_service if is_service else plans_for_probability)(
        run, question, after_the_sweep
    )


def _with_frequencies(run: Run, question: Question, found: Answer) -> Answer:
    """Add the frequencies to outages that were found without a tree, if a tree can give them."""
    if run.stopped or run.options.chains is not None or run.options.method not in ("auto", "exact"):
        return found
    with run.part("", method="auto", atol=1.0):
        sure = carry_out(run, sure_plan(run, question))
    return replace(found, log_frequency=sure.log_frequency, log_frequencies=sure.log_frequencies)


def _is_final(run: Run, found: Answer) -> bool:
    """Return whether no later plan could improve on an answer."""
    rows = found.log_outages
    if run.stopped or found.exact or not found.converged or rows is None:
        return run.stopped or found.converged
    widths = log_difference(rows[2], rows[1])[too_wide(rows, run.options)]
    return bool(widths.max(initial=-math.inf) <= _FINEST_SAMPLED)


def _within_bounds(run: Run, question: Question, found: Answer, sure: Answer) -> Answer:
    """Narrow an answer to the sure bounds that an earlier plan found."""
    if found.exact:
        return replace(
            found, log_frequency=sure.log_frequency, log_frequencies=sure.log_frequencies
        )
    if not found.samples:
        return replace(narrowed(sure, found), cause=found.cause)
    both = narrowed(found, sure)
    return replace(both, converged=found.converged or question.error(both) <= run.options.rtol)
