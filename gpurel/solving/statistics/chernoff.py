"""Intervals for the mean of a sum of independent terms in [0, 1], which need not be alike.

docs/scenarios.md has the proofs.
"""

import math

import numpy as np
import scipy

from gpurel.native.arrays import Array

_BETS = np.array([0.9, *0.4 ** np.arange(1, 16)])
_HALVINGS = 60


def chernoff_hoeffding(totals: Array, terms: int, alpha: float) -> tuple[Array, Array]:
    """Return the two ends for each total: where the Kullback-Leibler bound reaches alpha / 2."""
    distinct, place = np.unique(totals, return_inverse=True)
    seen, level = np.clip(distinct / terms, 0, 1), math.log(2 / alpha) / terms
    reach = 2 * level + np.sqrt(2 * level * seen)  # no interval goes further than this
    ends = []
    for start in (np.maximum(seen - reach, 0), np.minimum(seen + reach, 1)):
        inside, outside = seen, start
        for _ in range(_HALVINGS):
            mean = (inside + outside) / 2
            with np.errstate(divide="ignore", invalid="ignore"):
                of_misses = scipy.special.xlog1py(1 - seen, (mean - seen) / (1 - mean))
                is_out = scipy.special.rel_entr(seen, mean) + of_misses > level
            inside, outside = np.where(is_out, inside, mean), np.where(is_out, mean, outside)
        ends.append(terms * outside[place])
    return ends[0], ends[1]


def by_squares(total: float, squares: float, alpha: float) -> tuple[float, float]:
    """Return an interval from the sum of the terms' squares, which is narrow if they are small."""
    level = math.log(2 * len(_BETS) / alpha)
    below = (level + squares * _BETS**2 / 2) / _BETS
    above = (level + squares * (-np.log1p(-_BETS) - _BETS)) / _BETS
    return max(total - float(below.min()), 0), total + float(above.min())
