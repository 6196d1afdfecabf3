"""From what was found within each unit to bounds on the whole system. docs/bounds.md has proofs.

Every probability here is a natural logarithm. The *kept ways* are the ways for the items to fail in
which no pair was dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import NONE, Array
from gpurel.native.compiling import inlined, kernel
from gpurel.problem.reduction.units import Units


class Halves(NamedTuple):
    """For each item, its unit's loss over the kept ways, given that the item fails or holds."""

    unit: Array  # (items,) NONE for an item in no unit
    if_fails: Array  # (items,)
    if_holds: Array  # (items,)
    log_p: Array  # (items,)
    log_odds: Array  # (items,) p / q, with q as the dropping took it


class Leeway(NamedTuple):
    """For each unit, how far the truth may lie from what its kept ways show."""

    unseen: Array  # (units,) the most that the dropped ways can add to its loss
    further: Array  # (units,) the most by which the demand that depends on it was understated
    matters: Array  # (2, units) bounds on the chance that the other units let its loss count
    counts_success: Array  # (units,) bool: whether its `Halves` are of R, and not of a loss


def log_difference(larger: Array, smaller: Array) -> Array:
    """Return ln(a - b) from ln a and ln b; or ln 0 where a is not the larger."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        return np.where(larger > smaller, larger + np.log(-np.expm1(smaller - larger)), -np.inf)


def unit_hazards(parted: Array, joined: Array, dropped: Array, unparted: Array) -> Array:
    """Return a lower and an upper bound on each unit's log hazard, as two rows.

    `parted` and `joined` are U and R over the kept ways. The dropped ways add at most `dropped` to
    U, and `unparted` to R. Either gives bounds, but only while it is not so near 1 as to lose its
    digits.
    """
    exact = hazard.of_part(np.minimum(parted, 0), np.minimum(joined, 0))
    if dropped.max(initial=-np.inf) == -np.inf:
        return np.array([exact, exact])
    most_parted, most_joined = np.logaddexp(parted, dropped), np.logaddexp(joined, unparted)
    with np.errstate(invalid="ignore", divide="ignore"):
        by_u = [hazard.of_part(np.minimum(u, 0), np.zeros(len(u))) for u in (parted, most_parted)]
        by_r = [np.log(-np.minimum(r, 0)) for r in (most_joined, joined)]
    has_digits = -1e-3
    low = np.maximum(
        np.where(parted < has_digits, by_u[0], -np.inf),
        np.where(most_joined < has_digits, by_r[0], -np.inf),
    )
    high = np.minimum(
        np.where(most_parted < has_digits, by_u[1], np.inf),
        np.where(joined < has_digits, by_r[1], np.inf),
    )
    return np.where(dropped == -np.inf, exact, np.stack([low, high]))


def others_joined(log_hazards: Array) -> Array:
    """Return ln R of all the other units, for each unit."""
    hazards = np.exp(log_hazards)
    before = np.cumsum(np.append(0, hazards[:-1]))
    after = np.cumsum(np.append(0, hazards[:0:-1]))[::-1]
    found: Array = -(before + after)[: len(hazards)]
    return found


def benefit_bounds(halves: Halves, leeway: Leeway, rounding: float) -> Array:
    """Return four rows: each item's benefit, its lower and upper bound, and its derivative."""
    unit, log_p = halves.unit, halves.log_p
    # One more place serves the items that are in no unit.
    of_units = leeway.unseen, leeway.further, *leeway.matters
    unseen, further, least, most = (np.append(each, -np.inf)[unit] for each in of_units)
    swap = np.append(leeway.counts_success, False)[unit]
    larger = np.where(swap, halves.if_holds, halves.if_fails)
    smaller = np.where(swap, halves.if_fails, halves.if_holds)
    derivative = log_difference(larger, smaller)
    larger, smaller = larger + log_p, smaller + log_p
    low = high = value = derivative + log_p
    if rounding:
        noise = np.maximum(larger, smaller) + math.log(rounding)
        if_fails, if_holds = np.where(log_p > -np.inf, unseen, -np.inf), halves.log_odds + unseen
        below, above = np.where(swap, if_fails, if_holds), np.where(swap, if_holds, if_fails)
        low = log_difference(larger, np.logaddexp.reduce([smaller, noise, below]))
        high = log_difference(np.logaddexp.reduce([larger, noise, above, log_p + further]), smaller)
    return np.stack([value + most, low + least, high + most, derivative + most])


@inlined
def log_complement(log: float) -> float:
    """Return ln(1 - a) from ln a."""
    return math.log(-math.expm1(log)) if log < 0 else -math.inf


@kernel
def whole_outages(units: Units, count: int, outage: Array) -> None:
    """Turn each vertex's outage given that its unit's top is served into its outage in all."""
    for unit in range(count):
        top, v = outage[units.top[unit]], units.first_vertex[unit]
        while v != NONE:
            outage[v] = min(np.logaddexp(top, log_complement(top) + outage[v]), 0)
            v = units.next_vertex[v]


@kernel
def hand_up(units: Units, count: int, outage: Array, demand: Array) -> None:
    """Add to each vertex's demand the mean demand that it serves in the units beyond it."""
    for unit in range(count - 1, -1, -1):
        top, v = units.top[unit], units.first_vertex[unit]
        while v != NONE:
            demand[top] = np.logaddexp(demand[top], demand[v] + log_complement(outage[v]))
            v = units.next_vertex[v]
