"""How far a round's bounds are from what is wanted of them."""

import math

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.options import Options
from gpurel.solving.engines.tree.composing import log_difference
from gpurel.solving.methods.answer import Answer
from gpurel.solving.methods.catalog import Need
from gpurel.solving.methods.question import Question

_THIRTEEN_DIGITS = 5e-14
_SMALL_BENEFIT = math.log(1e-4)  # of the greatest benefit; a smaller one need not meet rtol


def shortfall(question: Question, answer: Answer, rtol: float) -> float:
    """Return ln of the factor by which the bounds must narrow for `rtol`; 0 if they meet it."""
    if question.error(answer) <= rtol:
        return 0.0
    asked = answer.frequency if question.need is Need.FREQUENCY else answer.interval
    rows = np.array(asked)[:, None]
    if question.benefits and answer.log_benefits is not None:
        rows = question.of_ranked(answer.log_benefits).max(axis=1, keepdims=True)
    # While the lower bound is 0, the upper one gives the most hopeful figure.
    size = rows[1] if rows[1] > -np.inf else rows[2]
    return max(_excess(rows, np.maximum(size + math.log(rtol), _room(question, rows))), math.log(2))


def further_shortfall(question: Question, answer: Answer, options: Options) -> float:
    """Like `shortfall`, for what is only nice to have: each outage or benefit, or 13 digits."""
    log_rtol = math.log(options.rtol)
    if answer.log_outages is not None:
        rows, allowed = answer.log_outages, allowed_widths(answer.log_outages, options)
        if answer.log_frequency is not None and answer.log_frequency[1] > -np.inf:
            rows = np.column_stack([rows, answer.log_frequency])
            allowed = np.append(allowed, answer.log_frequency[1] + log_rtol)
        return _excess(rows, allowed)
    if answer.log_benefits is not None:
        rows = question.of_ranked(answer.log_benefits)
        small = rows[0].max(initial=-np.inf) + _SMALL_BENEFIT
        allowed = np.maximum(rows[0] + log_rtol, small)
        return _excess(rows, np.maximum(allowed, _room(question, rows)))
    return 0.0 if answer.bounds_agree else shortfall(question, answer, _THIRTEEN_DIGITS)


def allowed_widths(log_outages: Array, options: Options) -> Array:
    """Return ln of how wide each outage's interval may be, by `rtol` or by `atol`."""
    relative = np.nan_to_num(log_outages[0], nan=-np.inf, neginf=-np.inf) + math.log(options.rtol)
    widths: Array = np.maximum(relative, hazard.log(options.atol))
    return widths


def too_wide(log_outages: Array, options: Options) -> Array:
    """Return which outages have an interval that is wider than is allowed."""
    allowed = allowed_widths(log_outages, options)
    return log_difference(log_outages[2], log_outages[1]) > allowed


def _room(question: Question, rows: Array) -> Array:
    """Return ln of the width at which each benefit is likely to prove negligible."""
    room = log_difference(np.full(1, question.log_negligible), rows[0])
    return np.where(rows[2] < question.log_negligible, np.inf, room)


def _excess(rows: Array, allowed: Array) -> float:
    """Return ln of the greatest factor by which an interval is wider than allowed, or 0."""
    width = log_difference(rows[2], rows[1])
    return float((width[width > allowed] - allowed[width > allowed]).max(initial=0))
