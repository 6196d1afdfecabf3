"""One number that holds both R and U = 1 - R to full relative precision.

The hazard of a network is h = -ln R. Independent parts multiply R, so their hazards add, with no
cancellation; and U is nearly h when either is small. We carry ln h, which underflows neither for
R = 1e-5000 nor for U = 1e-5000. It is -inf for a network that never fails, +inf for one that must.
"""

import math

import numpy as np

from gpurel.native.arrays import Array

NEVER_FAILS = -math.inf
ALWAYS_FAILS = math.inf

_TINY = -40.0  # below e^-40, h and U agree to double precision


def log(value: float) -> float:
    """The natural logarithm, with ln 0 = -inf."""
    return -math.inf if value == 0 else math.log(value)


def logs(values: Array) -> Array:
    """The natural logarithms of an array, with ln 0 = -inf."""
    with np.errstate(divide="ignore"):
        found: Array = np.log(values)
    return found


def of_part(log_failure: Array, log_survival: Array) -> Array:
    """The log hazard of each part that fails and survives with these log probabilities.

    Only the smaller of the two is used, since the logarithm of the larger may have lost digits.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        from_failure = np.log1p(-np.exp(log_failure))
        log_survival = np.where(log_failure < log_survival, from_failure, log_survival)
        return np.where(log_failure < _TINY, log_failure, np.log(-log_survival))


def of_unreliability(log_failure: float) -> float:
    """The log hazard, given ln U."""
    if log_failure < _TINY:
        return log_failure
    failure = math.exp(log_failure)
    if failure < 0.5:
        return math.log(-math.log1p(-failure))
    return ALWAYS_FAILS if log_failure >= 0 else math.log(-math.log(-math.expm1(log_failure)))


def total(log_hazards: Array) -> float:
    """The log hazard of a network that needs all of these independent parts."""
    largest = float(np.maximum.reduce(log_hazards, None, initial=NEVER_FAILS))
    if not math.isfinite(largest):
        return largest
    return largest + math.log(np.exp(log_hazards - largest).sum())


def add(first: float, second: float) -> float:
    """The log hazard of two independent parts."""
    low, high = sorted((first, second))
    return high + math.log1p(math.exp(low - high)) if math.isfinite(high) else high


def log_reliability(log_hazard: float) -> float:
    """ln R."""
    return 0.0 - math.exp(log_hazard)


def log_unreliability(log_hazard: float) -> float:
    """ln U."""
    if log_hazard < _TINY:
        return log_hazard
    hazard = math.exp(log_hazard)
    return math.log(-math.expm1(-hazard)) if hazard < 1 else math.log1p(-math.exp(-hazard))
