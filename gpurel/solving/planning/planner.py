"""The one way from a question to its answer: each stage's plan is told, and carried out."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from gpurel.errors import TooWideError, notes
from gpurel.runs.run import Run
from gpurel.solving.engines.tree.composing import log_difference
from gpurel.solving.methods.answer import (
    UNKNOWN_PROBABILITY,
    Answer,
    narrowed,
    unknown,
    within_bounds,
)
from gpurel.solving.methods.bounds.goals import too_wide
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import stages
from gpurel.solving.planning.plan import carry_out, described, size_of
from gpurel.solving.planning.state import Planning

_FINEST_SAMPLED = math.log(1e-6)  # no sampler makes an outage's interval narrower in a moment


def answer(run: Run, question: Question) -> Answer:
    """Answer a question by the method that the run's options name."""
    if notes.isEnabledFor(logging.INFO):
        notes.info("the question is %s, on %s", question.need.value, size_of(question.system))
    found, has_tried_a_tree = _through(stages.STAGES, Planning(run, question))
    if question.outages and question.repair_rates is not None and not has_tried_a_tree:
        found = _with_frequencies(run, question, found)
    is_plain = not (question.outages or question.benefits)
    if is_plain and not found.samples and found.interval[1:] == UNKNOWN_PROBABILITY[1:]:
        return unknown(found.method) if found.method != "bounds" else found
    return found


def sure_answer(run: Run, question: Question, effort: float = 1.0) -> Answer:
    """Answer with no samples. `effort` is a factor on the work after which "auto" falls short."""
    return _through(stages.SURE_STAGES, Planning(run, question, effort), explains=False)[0]


def _through(
    in_order: Sequence[stages.Stage], planning: Planning, explains: bool = True
) -> tuple[Answer, bool]:
    """Go through the stages until one has answered. Also return whether a tree was among them."""
    run, question, has_tried_a_tree = planning.run, planning.question, False
    explains &= notes.isEnabledFor(logging.INFO)
    for plan in filter(None, (stage(planning) for stage in in_order)):
        for line in described(plan) if explains else ():
            notes.info("%s", line)
        try:
            latest = carry_out(run, plan)
        except TooWideError:
            if planning.method != "auto":
                raise
            if explains:
                notes.info("it turns out to be too wide for that")
            continue
        has_tried_a_tree |= latest.method == "bounds" or latest.log_frequency is not None
        earlier, sure = planning.found, planning.sure
        if not latest.samples:
            planning.sure = latest if sure is None else narrowed(latest, sure)
        elif sure is not None and not latest.rigorous:
            latest = within_bounds(latest, sure.interval)
        planning.found = latest if earlier is None else _together(run, question, latest, earlier)
        if plan.is_last or _is_final(run, planning.found):
            break
        if explains and plan.time_share < 1:
            notes.info("the bounds are still too wide; they will narrow what is found next")
    assert planning.found is not None
    return planning.found, has_tried_a_tree


def _with_frequencies(run: Run, question: Question, found: Answer) -> Answer:
    """Add the frequencies to outages that were found without a tree, if a tree can give them."""
    if run.stopped or run.options.chains is not None or run.options.method not in ("auto", "exact"):
        return found
    sure = sure_answer(run.for_part(method="auto", skip_rows=True), question)
    return replace(found, log_frequency=sure.log_frequency, log_frequencies=sure.log_frequencies)


def _is_final(run: Run, found: Answer) -> bool:
    """Return whether no later plan could improve on an answer."""
    rows = found.log_outages
    if run.stopped or found.exact or not found.converged or rows is None:
        return run.stopped or found.converged
    widths = log_difference(rows[2], rows[1])[too_wide(rows, run.options)]
    return bool(widths.max(initial=-math.inf) <= _FINEST_SAMPLED)


def _together(run: Run, question: Question, found: Answer, earlier: Answer) -> Answer:
    """Narrow an answer by what an earlier plan found. Two sampled ones are not mixed."""
    if found.exact:
        known = found if found.log_frequency is not None else earlier
        return replace(
            found, log_frequency=known.log_frequency, log_frequencies=known.log_frequencies
        )
    if earlier.samples and (found.samples or found.converged):
        return min(found, earlier, key=question.error)
    sampled, sure = (found, earlier) if found.samples else (earlier, found)
    both = replace(narrowed(sampled, sure), cause=found.cause or earlier.cause)
    if not sampled.samples:
        return replace(both, converged=earlier.converged or found.converged)
    # An approximate interval that has not converged is not to be trusted, however narrow it is.
    is_tight = sampled.rigorous and question.error(both) <= run.options.rtol
    return replace(both, converged=sampled.converged or is_tight)
