"""A sure bound on one sample: the loss when every item is doubtful.

That is the same problem with commoner failures. So climb to where the trivial bound will do, and
come down again, with each level's upper end as the bound on a sample of the level below. A
probability can also leap the rest of the way, since U(p^g) <= U(p)^g for any g >= 1.
"""

import math
from typing import NamedTuple

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.native.lanes import BUNDLE
from gpurel.problem.floors import log_least_loss
from gpurel.problem.system import System
from gpurel.runs.batches import Batches
from gpurel.runs.run import Run
from gpurel.solving.methods.coarsening.bundle import Wanted
from gpurel.solving.methods.coarsening.job import Coarsener, loss_moments, second_step
from gpurel.solving.statistics.betting import betting_interval

MOST_STATES = 200_000  # for a unit of a quotient; a sample with a wider one counts as unknown

_TOP = math.log(0.1)  # a loss that is surely this share of the greatest needs no level of its own
# A level is sampled until its upper end is within this factor of its mean. Slack costs only the
# next level, so just the last one, which the main samples pay for, is held close.
_SLACK, _LAST_SLACK = 3.0, 1.4
_CHEAP_DROP = 1e-3  # a last level whose loss is below this share of its bound keeps _SLACK
_FAIR_TRIAL = 1e9  # steps, before a level may be given up
_SAMPLES_A_DROP = 12  # a level needs about this many samples, times its bound over its mean
_MAIN_SAMPLES_A_DROP = 500  # the same for the main samples, at an rtol of 1%


class Climb(NamedTuple):
    """What the main samples ask of the levels above them."""

    log_doubt: Array  # ln q of the main samples
    log_base_doubt: Array  # and the q from which that was raised
    alpha: float
    patience: float  # the most steps; past them the bound is true, but loose
    log_loss: float = -math.inf  # about the mean of the main samples, if a leap may serve them


def sure_bound(run: Run, coarsener: Coarsener, climb: Climb, name: str) -> float:
    """Bound the loss when all is doubtful. The bound is wrong with a chance of at most alpha."""
    system, alpha, patience = coarsener.system, climb.alpha, climb.patience
    log_p = second_step(system.log_p, climb.log_doubt)
    # Raised items start behind the others. They catch up evenly, or one level would pay for it all.
    can_fail, log_doubt = system.log_p > -np.inf, climb.log_base_doubt
    lag = np.subtract(climb.log_doubt, log_doubt, out=np.zeros(len(log_p)), where=can_fail)
    log_doubt = log_doubt - np.maximum(lag, 0) / max(len(_levels(system, log_p, log_doubt)), 1)
    levels = _levels(system, log_p, log_doubt)
    log_bound = log_leap = _rounded_up(system.log_greatest_loss)
    samples = BUNDLE
    for height, level in reversed(list(enumerate(levels, start=1))):
        wanted = Wanted(summed=system.summed, most_states=MOST_STATES, log_scale=log_bound)
        job = coarsener.job(level, np.maximum(level, log_doubt), wanted, bounded=True)
        batches = Batches(run, job, f"{name} level {height}")
        while True:
            batch = _next_batch(batches.chains) or samples
            if not batches.add(batch, later=(height - 1) * (batches.chains + batch)):
                return log_leap
            tally = batches.tally
            moments, work = loss_moments(tally), tally.totals.number("work")
            upper = float(betting_interval(moments, alpha / len(levels))[1])
            seen = float(moments.mean) + moments.unknown
            is_tight = (
                upper <= (_LAST_SLACK if height == 1 and seen > _CHEAP_DROP else _SLACK) * seen
            )
            is_lost = _SAMPLES_A_DROP * work > patience * seen * tally.chains or work > patience
            if is_tight or (is_lost and work > _FAIR_TRIAL):
                break
        log_bound = _rounded_up(log_bound + math.log(upper))
        log_leap = min(log_leap, log_bound if system.summed else leap(level, log_bound, log_p))
        patience -= work
        way_down = (height - 1) * tally.chains / _MAIN_SAMPLES_A_DROP
        if not is_tight or patience < 0 or log_leap - climb.log_loss < hazard.log(way_down):
            break
        samples = max(BUNDLE, tally.chains // (4 * BUNDLE) * BUNDLE)  # the next level is much alike
    return log_leap


def leap(log_higher: Array, log_bound: float, log_lower: Array) -> float:
    """Turn a bound on U at some probabilities into one at lower probabilities."""
    uncertain = (log_higher < 0) & (log_lower > -np.inf)
    power = np.min(log_lower[uncertain] / log_higher[uncertain], initial=np.inf)
    return _rounded_up(power * log_bound) if 1 < power < np.inf else log_bound


def _next_batch(done: int) -> int:
    return math.ceil(done / (2 * BUNDLE)) * BUNDLE


def _levels(system: System, log_p: Array, log_doubt: Array) -> list[Array]:
    """The probabilities of each level, from the lowest up."""
    levels = []
    edges = system.graph.edges
    while np.any((log_p > -np.inf) & (log_p < 0) & (log_doubt < 0)):
        graph = system.graph._replace(log_p=log_p[:edges])
        risks = system.risks._replace(log_p=log_p[edges:])
        least = log_least_loss(system._replace(graph=graph, risks=risks))
        if least >= system.log_greatest_loss + _TOP:
            break
        levels.append(log_p)
        log_p = second_step(log_p, np.maximum(log_p, log_doubt))
    return levels


def _rounded_up(log_bound: float) -> float:
    """A bound names a table in a checkpoint, so it must not depend on a machine's last digits."""
    return math.ceil(log_bound * 1024) / 1024
