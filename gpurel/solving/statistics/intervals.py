"""Exact confidence intervals, and the search for the number of chains that makes one narrow."""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy  # it loads `special` on first use, which an exact answer never makes

from gpurel.native.arrays import Array
from gpurel.problem.forms import CHAIN_LIMIT

PLANNING_ALPHA = 1e-6  # the chance that a pilot misleads, or that the main run is unlucky


@functools.lru_cache(16)
def normal_quantile(alpha: float) -> float:
    """The z that a standard normal exceeds in absolute value with this probability."""
    return -float(scipy.special.ndtri(alpha / 2))


def garwood(total: float, alpha: float) -> tuple[float, float]:
    """The exact interval for the mean of a Poisson count."""
    low = float(scipy.special.gammaincinv(total, alpha / 2)) if total else 0.0
    return low, float(scipy.special.gammainccinv(total + 1, alpha / 2))


def clopper_pearson(hits: float, trials: float, alpha: float) -> tuple[float, float]:
    """The exact interval for the probability of a hit."""
    misses = trials - hits
    if trials > 1e12:  # SciPy's inverse fails out here, where the Poisson interval is wider
        rare = min(hits, misses)
        low, high = (min(mean / trials, 1) for mean in garwood(rare, alpha))
        return (low, high) if rare == hits else (1 - high, 1 - low)
    low = float(scipy.special.betaincinv(hits, misses + 1, alpha / 2)) if hits else 0.0
    return low, float(scipy.special.betainccinv(hits + 1, misses, alpha / 2)) if misses else 1.0


def clopper_pearson_each(hits: Array, trials: float, alpha: float) -> tuple[Array, Array]:
    """Like `clopper_pearson`, for many numbers of hits, of which few are different."""
    counts, place = np.unique(hits, return_inverse=True)
    bounds = np.array([clopper_pearson(count, trials, alpha) for count in counts.tolist()])
    return bounds[place, 0], bounds[place, 1]


def plausible_counts(mean: float) -> tuple[int, int]:
    """Return the range that a Poisson or binomial count leaves, either way, at PLANNING_ALPHA."""
    spread = normal_quantile(2 * PLANNING_ALPHA) * math.sqrt(mean)
    most = math.ceil(mean + spread + 5)
    while mean < 100 and most and scipy.special.pdtrc(most - 1, mean) <= PLANNING_ALPHA:
        most -= 1
    return max(0, math.floor(mean - spread)), most


def least_count(enough: Callable[[int], bool], guess: float) -> int:
    """The least number of chains that is enough, to 1%; above the limit if none is."""
    low = high = math.ceil(min(max(guess, 1), CHAIN_LIMIT))
    while not enough(high):
        low, high = high, 2 * high
        if low > CHAIN_LIMIT:
            return high
    if low == high:
        low //= 2
        while low and enough(low):
            low, high = low // 2, low
    while high - low > max(1, low // 100):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
