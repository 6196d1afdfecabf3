"""An interval for the mean of samples in [0, 1] that holds at any stopping time.

For a bet b in (0, 1), the product of the terms 1 + b y is a martingale if y >= -1 has mean 0, and
by Ville's inequality it ever passes 1 / delta with probability at most delta. With
g = -ln(1 - b) - b, ln(1 + b y) >= b y - g y^2, so two sums bound the product from below. The upper
end takes y = m - X, and the lower end y = X / m - 1. docs/coarsening.md has the details.
"""

import math
from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array

# No one bet suits every mean, so each end takes the best of a grid of bets, which share its alpha.
_GRID = np.array([0.9, 0.7, *0.5 ** np.arange(1, 9), *0.25 ** np.arange(5, 11)])
_TINY_BETS = 0.25 ** np.arange(11, 29)  # down to what 2^56 samples can use
_FINE_GRID = np.geomspace(1e-7, 0.95, 200)
_FAVOURED_SHARE = 0.8  # of alpha, for the bet that a pilot chose

Bets = tuple[float, float]  # for the lower end and for the upper


class Moments(NamedTuple):
    """What an interval needs to know of samples in [0, 1]. Those not computed count as 0."""

    samples: int
    mean: Array  # of one quantity, or of each of several
    square: Array  # the mean of the squares, or more
    unknown: float = 0.0  # the share that could not be computed; they count as 1 for the upper end


def betting_interval(
    moments: Moments, alpha: float, bets: Bets | None = None, spare: float = 0
) -> tuple[Array, Array]:
    """The two ends, each of which is wrong with probability at most (alpha + spare) / 2.

    The spare alpha goes to tiny bets. Without them, samples that are seldom above 0 leave a floor
    under the width, however many there are.
    """
    ends = []
    for side, end in enumerate((_lower, _upper)):
        grid, shares = _GRID, np.full(len(_GRID), 1 / len(_GRID))
        if bets is not None:
            grid = np.append(grid, bets[side])
            shares = np.append(shares * (1 - _FAVOURED_SHARE), _FAVOURED_SHARE)
        alphas = alpha * shares
        if spare and moments.samples * _TINY_BETS[0] > 1:  # a smaller bet could win nothing
            grid = np.append(grid, _TINY_BETS)
            alphas = np.append(alphas, np.full(len(_TINY_BETS), spare / len(_TINY_BETS)))
        levels = np.log(2 / alphas) / moments.samples
        ends.append(end(moments, grid, levels))
    return ends[0].max(axis=-1), ends[1].min(axis=-1)


def best_bets(moments: Moments, alpha: float) -> Bets:
    """Return the bets that give the narrowest interval, if the samples have these moments."""
    level = np.array(math.log(2 / (alpha * _FAVOURED_SHARE)) / moments.samples)
    lower, upper = (end(moments, _FINE_GRID, level) for end in (_lower, _upper))
    return float(_FINE_GRID[lower.argmax()]), float(_FINE_GRID[upper.argmin()])


def _upper(moments: Moments, bets: Array, levels: Array) -> Array:
    """The least m above the mean x with b (m - x) - g (V + (m - x)^2) >= level."""
    mean = np.asarray(moments.mean + moments.unknown)[..., None]
    variance = np.maximum(np.asarray(moments.square + moments.unknown)[..., None] - mean**2, 0)
    penalty = _penalty(bets)
    found: Array = np.minimum(mean + _least_root(penalty, bets, penalty * variance + levels), 1)
    return found


def _lower(moments: Moments, bets: Array, levels: Array) -> Array:
    """The greatest m = x / (1 + y) with b y - g (V / x^2 (1 + y)^2 + y^2) >= level."""
    mean = np.asarray(moments.mean)[..., None]
    divisor = np.where(mean > 0, mean, 1)
    spread = np.maximum(np.asarray(moments.square)[..., None] / divisor / divisor - 1, 0)
    penalty = _penalty(bets)
    rise = _least_root(
        penalty * (spread + 1), bets - 2 * penalty * spread, penalty * spread + levels
    )
    found: Array = mean / (1 + rise)
    return found


def _penalty(bets: Array) -> Array:
    """Return g = -ln(1 - b) - b; for a tiny bet, a bound on it in which no digits cancel."""
    return np.where(bets < _TINY_BETS[0] * 2, bets**2 / (2 - 2 * bets), -np.log1p(-bets) - bets)


def _least_root(a: Array, b: Array, c: Array) -> Array:
    """The least positive y with a y^2 - b y + c <= 0, for positive a and c; else infinity."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        discriminant = b * b - 4 * a * c
        return np.where((b > 0) & (discriminant >= 0), 2 * c / (b + np.sqrt(discriminant)), np.inf)
