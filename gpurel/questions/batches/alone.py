"""One question of a batch, through the planner."""

import math

import numpy as np

from gpurel.errors import InputError
from gpurel.problem.reduction.terminals import distances, without_impossible
from gpurel.questions.batches.slopes import Slopes
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Quantity, exactly
from gpurel.solving.methods.catalog import Need, answers
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner


def answer_alone(run: Run, question: Question) -> Answer:
    """Answer a question whose terminals may be cut off from the start."""
    system = question.system
    if system.weight[distances(without_impossible(system))[1] < 0].any():
        return exactly(-math.inf if question.quantity is Quantity.RELIABILITY else 0.0)
    return planner.answer(run, question)


def slopes_alone(run: Run, question: Question, answer: Answer, links: int) -> Slopes:
    """Return the derivatives of ln(value). Their error is 0 if they are exact, and else unknown."""
    system, log_value, method = question.system, answer.reported.value, run.options.method
    unknown = Slopes(np.full(links, np.nan), math.nan)
    if not log_value > -math.inf or run.stopped:
        return unknown._replace(converged=answer.interval.high == -math.inf)  # 0 has no logarithm
    if not answers(method, Need.IMPORTANCE):
        return unknown._replace(cause=f"the method {method} finds no gradient")
    is_link = system.columns < links  # a node or a risk may matter far more, and is not asked for
    ranked = None if is_link.all() else np.flatnonzero(is_link)
    asked = Question(system, Quantity.UNRELIABILITY, benefits=True, ranked=ranked)
    # A gradient's cosine with the true one moves by the square of its relative error.
    part = run.for_part("gradient", rtol=math.sqrt(run.options.rtol) / 2)
    try:
        found = planner.answer(part, asked)
    except InputError as error:  # no sampler finds them on a digraph
        return unknown._replace(cause=str(error))
    assert found.log_birnbaum is not None
    # The two arcs of one link add up. The last place takes the items that are no links.
    logs, sign = np.full(links + 1, -np.inf), -1 if question.quantity is Quantity.RELIABILITY else 1
    with np.errstate(invalid="ignore", over="ignore"):
        np.logaddexp.at(logs, np.minimum(system.columns, links), found.log_birnbaum)
        gradient = sign * np.exp(logs[:links] - log_value)
    error_of_each = 0.0 if found.exact and answer.exact else math.nan
    return Slopes(gradient, error_of_each, found.converged, found.cause)
