"""One question of a batch, through the planner."""

import math

import numpy as np

from gpurel.errors import InputError
from gpurel.methods.answer import Answer, Quantity, exactly
from gpurel.methods.catalog import Need, answers
from gpurel.methods.question import Question
from gpurel.model.system import System
from gpurel.native.arrays import Array
from gpurel.planning import planner
from gpurel.reduction.terminals import distances, without_impossible
from gpurel.runs.run import Run

_RTOL_OF_BENEFITS = 0.05  # as for `importance`


def answer_alone(run: Run, question: Question) -> Answer:
    """Answer a question whose terminals may be cut off from the start."""
    system = question.system
    if system.weight[distances(without_impossible(system))[1] < 0].any():
        return exactly(-math.inf if question.quantity is Quantity.RELIABILITY else 0.0)
    return planner.answer(run, question)


def gradient_alone(run: Run, question: Question, answer: Answer, links: int) -> tuple[Array, float]:
    """Return the derivatives of ln(value), and their error: 0 if exact, and otherwise NaN."""
    system, log_value = question.system, answer.interval.value
    if not log_value > -math.inf or run.stopped or not answers(run.options.method, Need.IMPORTANCE):
        return np.full(links, np.nan), math.nan
    with run.part("gradient", rtol=max(run.options.rtol, _RTOL_OF_BENEFITS)):
        try:
            slopes, is_exact = _log_slopes(run, system, links)
        except InputError:  # no sampler finds them on a digraph
            return np.full(links, np.nan), math.nan
    sign = -1 if question.quantity is Quantity.RELIABILITY else 1
    with np.errstate(over="ignore"):
        return sign * np.exp(slopes - log_value), 0.0 if is_exact and answer.exact else math.nan


def _log_slopes(run: Run, system: System, links: int) -> tuple[Array, bool]:
    """Return ln of the derivative of U by each link's p, and whether those are exact."""
    found = planner.answer(run, Question(system, Quantity.UNRELIABILITY, benefits=True))
    assert found.log_birnbaum is not None
    # The two arcs of one link add up. The last place takes the items that are no links.
    logs = np.full(links + 1, -np.inf)
    with np.errstate(invalid="ignore"):
        np.logaddexp.at(logs, np.minimum(system.columns, links), found.log_birnbaum)
    return logs[:links], found.exact
