"""The derivatives of ln(value) by each link's p, from popped samples or from the planner.

d ln R / dp = -P(the link is a bridge of a connected sample) / q. That of ln U is -R / U times it.
"""

import math
from typing import NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Quantity
from gpurel.solving.methods.catalog import Need, answers
from gpurel.solving.methods.popping.goal import Goal
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner
from gpurel.solving.statistics.bridges import Bridges


class Slopes(NamedTuple):
    """One question's derivatives. What is not known is NaN."""

    gradient: Array  # (links,)
    error: Array | float  # their standard errors
    converged: bool = False
    cause: str | None = None  # why they have not converged, where that is known
    doubt: float = math.inf  # the sum of their variances over that of their squares


def popped_slopes(
    bridges: Bridges, q: Array, columns: Array, goal: Goal, score: int, chains: int
) -> Slopes:
    """Return the derivatives for the links with these columns. Any other link is a loop.

    No sample shows what a link that always fails would bring.
    """
    gradient, error = np.zeros((2, len(q)))
    if not bridges.searched:
        gradient[columns] = np.nan
        return Slopes(gradient, error)
    chance, spread = (each[columns] for each in bridges.estimates())
    least_q = q[q > 0].min()  # in its unit, no square overflows
    weight = least_q / np.where(q[columns] > 0, q[columns], np.nan)
    factor, of_factor = -1 / least_q, 0.0
    if goal.quantity is Quantity.UNRELIABILITY:
        log_hazard = hazard.add(goal.log_known_hazard, hazard.log(score / chains))
        log_u = hazard.log_unreliability(log_hazard)
        factor *= -math.exp(hazard.log_reliability(log_hazard) - log_u)
        # A chain's score is independent of its sample, so their errors add in squares.
        of_factor = math.sqrt(score + 1) / chains / math.exp(log_u) if factor else 0.0
    gradient[columns] = factor * weight * chance
    # An error of 0 marks an exact derivative, so none may underflow to that.
    errors = abs(factor) * weight * np.hypot(spread, chance * of_factor)
    error[columns] = np.maximum(errors, math.ulp(0))
    # One sighting more stands for all the links that were never seen to be bridges.
    unseen = (np.nanmax(weight) / bridges.searched) ** 2
    variance = np.nansum((weight * spread)[chance > 0] ** 2) + unseen
    doubt = variance / (np.nansum((weight * chance) ** 2) + unseen) + of_factor**2
    return Slopes(gradient, error, doubt=float(doubt))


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
