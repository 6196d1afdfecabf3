"""Choosing how often each item is doubtful. Tuning decides the cost, and never the validity.

The samples needed fall as q rises, until the quotients get too large to solve. So the pilot starts
from q = p^theta with the least theta that keeps them small, and then raises q further on the few
items that carry its weight. It counts work, and reads no clock.
"""

import math
from typing import NamedTuple

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.native.lanes import BUNDLE
from gpurel.problem.system import SHARED, System
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally
from gpurel.solving.methods.coarsening.bundle import Wanted
from gpurel.solving.methods.coarsening.job import (
    BENEFITS,
    LOG_PILOT_RANGE,
    MAGNITUDE,
    Coarsener,
    entry_moments,
    log_top_magnitude,
    loss_moments,
    second_step,
)
from gpurel.solving.methods.likeliest_cuts import TerminalCut
from gpurel.solving.statistics.betting import Moments

FIRST_PILOT = 4 * BUNDLE

_LEVELS = 256  # q is a multiple of 1 / this: eight random bits decide it, on any machine
_FIRST_ALONE = 0.002  # the share of the vertices that the first theta leaves alone
_MOST_ALONE = 0.3  # beyond this, a small network is hardly contracted at all
_THETA_STEP = 0.87
_HIDDEN = 200  # a relative variance that shows the cuts to be seldom doubtful as a whole
_VISIBLE = math.log(2e-2)  # a whole cut should be doubtful at least this often
_PILOT_STATES = 4000  # a unit with more counts as too wide here, far below the main run's limit
_MOST_WIDE = 1 / BUNDLE  # the share of too wide samples that a pilot accepts
_WORK_A_SAMPLE = 8000  # a sample may take this many steps, plus _WORK_AN_ITEM for each item
_WORK_AN_ITEM = 3  # a few times the cost of drawing an item, which no theta saves

_SIGHTINGS = 20  # the effective number of samples that a pilot wants behind its mean
_PILOT_WORK = 1.5e9  # the most steps that a pilot spends on reaching _SIGHTINGS
_LEVEL_WORK = 4e8  # the same for a pilot of the level above, which gives the bound B
# Tried in turn: the raised q, and the power to which the q of all other items is taken. Those must
# give way if the raised items join the blocks around them into one that is too wide.
_RAISED = ((0.96, 1), (0.96, 1.5), (0.96, 2.2), (0.7, 1.5))
_RAISINGS = 4
_LEAST_CRITICALITY = 0.003  # an item with a smaller share of the loss is not worth raising
_MOST_RAISED = 128
# The samples that the bound B costs, on the scale of the relative variance: at the least, and for
# each time that it is greater than the mean.
_LEAST_RANGE_TERM, _RANGE_TERM = 0.2, 0.007
_GOOD_ENOUGH = 0.35  # relative variance plus range term; below this, raising q gains little


class Pilot(NamedTuple):
    """A choice of q, and what some samples showed of it."""

    log_doubt: Array  # (items,)
    tally: Tally
    log_scale: float

    @property
    def moments(self) -> Moments:
        """The moments of the loss, as a multiple of the scale."""
        return loss_moments(self.tally)

    @property
    def log_loss(self) -> float:
        """The logarithm of the mean loss that the pilot saw."""
        return hazard.log(float(self.moments.mean)) + self.log_scale

    @property
    def spread(self) -> float:
        """The relative variance of a sample; infinite if no loss was seen."""
        return relative_variance(self.moments)

    @property
    def work(self) -> float:
        """The steps for one sample."""
        return self.tally.totals.number("work") / self.tally.chains

    @property
    def is_narrow(self) -> bool:
        """Whether its quotients were small."""
        return self.moments.unknown <= _MOST_WIDE

    def has_seen_little(self, most_work: float) -> bool:
        """Whether few samples are behind its mean, and four times as many would be affordable."""
        is_short = self.tally.chains < _SIGHTINGS * (self.spread + 1)
        return is_short and 4 * self.tally.totals.number("work") < most_work

    def cost(self, log_bound: float) -> float:
        """Return a figure in proportion to the time that a precision takes, with this bound B."""
        if not self.is_narrow or self.spread == math.inf:
            return math.inf
        looseness = math.exp(min(log_bound - self.log_loss, LOG_PILOT_RANGE))
        return (self.spread + max(_LEAST_RANGE_TERM, _RANGE_TERM * looseness)) * self.work


class Tuning(NamedTuple):
    """The q for the upper levels, and a pilot with that for the main samples."""

    log_base_doubt: Array
    pilot: Pilot
    has_corridor: bool


def relative_variance(moments: Moments) -> float:
    """Return the variance over the square of the mean."""
    mean = float(moments.mean)
    return max(float(moments.square) / mean / mean - 1, 0) if mean else math.inf


class Tuner:
    """The pilots of one round. After the run is stopped, they give what there is, or None."""

    def __init__(self, run: Run, coarsener: Coarsener, name: str, log_scale: float) -> None:
        self._run = run
        self._coarsener = coarsener
        self._name = name
        self._log_p = coarsener.system.log_p
        self._log_scale = round(log_scale, 3) if log_scale > -math.inf else 0.0
        self._was_cut_short = False
        self._count = 0  # of the stages so far, each of which has a key of its own

    def base(self, cut: TerminalCut, caution: int) -> Tuning | None:
        """Lower theta for as long as the quotients stay small; then go `caution` steps back."""
        system = self._coarsener.system
        theta, least = (_theta_for(system, share) for share in (_FIRST_ALONE, _MOST_ALONE))
        most_work = _WORK_A_SAMPLE + _WORK_AN_ITEM * len(self._log_p)

        def is_cheap(theta: float | Array) -> bool:
            pilot = self.sample(_doubt(self._log_p, theta), BUNDLE)
            return pilot is not None and pilot.is_narrow and pilot.work <= most_work

        if is_cheap(theta):
            while theta * _THETA_STEP >= least and is_cheap(theta * _THETA_STEP):
                theta *= _THETA_STEP
        else:
            while theta < 1 and not self._was_cut_short:
                theta /= _THETA_STEP**2
                if is_cheap(theta):
                    break
        theta = min(theta / _THETA_STEP**caution, 1)
        even = self._narrow_base(np.full(len(self._log_p), theta), has_corridor=False)
        if even is None or even.pilot.spread < _HIDDEN or not len(cut.corridor):
            return even
        # A cut of many edges shows only at a q that a sparse network cannot bear everywhere. But a
        # corridor between the terminals can, and it keeps their connectivity when all else is gone.
        # The rest gives way, since doubtful links around the corridor would widen it.
        near, log_cut = _items_near(system, cut.corridor), self._log_p[cut.edges].sum()
        thetas, best = np.where(near, theta, min(theta / _THETA_STEP**2, 1)), None
        while thetas.min() * log_cut < _VISIBLE / _THETA_STEP**caution:
            thetas = np.where(near, thetas * _THETA_STEP, thetas)
            if not is_cheap(thetas):
                break
            best = thetas
        return even if best is None else self._narrow_base(best, has_corridor=True)

    def _narrow_base(self, thetas: Array, has_corridor: bool) -> Tuning | None:
        """Step back, for as long as a longer pilot shows that the last step went too far."""
        while True:
            pilot = self.sample(_doubt(self._log_p, thetas), FIRST_PILOT, benefits=True)
            if pilot is None:
                return None
            if pilot.is_narrow or thetas.min() >= 1:
                return Tuning(pilot.log_doubt, pilot, has_corridor)
            thetas = thetas / math.sqrt(_THETA_STEP)

    def lengthened(self, pilot: Pilot, samples: int) -> Pilot:
        """Lengthen a pilot to so many samples, and further while it has hardly seen a loss."""
        while pilot.tally.chains < samples or pilot.has_seen_little(_PILOT_WORK):
            longer = max(samples, 4 * pilot.tally.chains)
            if (found := self.sample(pilot.log_doubt, longer, benefits=True)) is None:
                break
            pilot = found
        return pilot

    def raised(self, pilot: Pilot, cut: Array, log_base_doubt: Array) -> Pilot:
        """Raise q on the items that carry the weight, and on a known cut, while that pays."""
        chosen = np.zeros(len(self._log_p), bool)
        chosen[cut] = True
        chosen &= self._log_p > -np.inf
        base, above = pilot.log_doubt, self._level_above(pilot, log_base_doubt)
        for _ in range(_RAISINGS):
            if above is None or pilot.cost(above.log_loss) < _GOOD_ENOUGH * pilot.work:
                break
            _choose_critical(chosen, pilot)
            if pilot.cost(above.log_loss) > 2 * pilot.cost(-math.inf):  # the bound costs the most
                _choose_critical(chosen, above)
            for doubt, power in _RAISED:
                lowered = base if power == 1 else _doubt(self._log_p, power, base)
                log_doubt = np.maximum(
                    lowered, np.where(chosen, _on_grid(np.array(doubt)), -np.inf)
                )
                if np.array_equal(log_doubt, pilot.log_doubt):
                    return pilot
                samples = min(pilot.tally.chains, 4 * FIRST_PILOT)
                found = self.sample(log_doubt, samples, benefits=True)
                if found is None or not found.is_narrow:
                    continue
                if (higher := self._level_above(found, log_base_doubt)) is None:
                    continue
                # A pilot that has seen little of the loss has also seen little of its variance.
                sees_more = found.log_loss > pilot.log_loss + 1
                if sees_more or found.cost(higher.log_loss) < pilot.cost(above.log_loss):
                    pilot, base, above = found, lowered, higher
                    break
            else:
                break
        return pilot

    def sample(self, log_doubt: Array, samples: int, benefits: bool = False) -> Pilot | None:
        """Run a pilot of the main samples."""
        found = self._stage(self._log_p, log_doubt, samples, benefits, self._log_scale)
        self._log_scale = found.log_scale if found else self._log_scale
        return found

    def _level_above(self, pilot: Pilot, log_base_doubt: Array) -> Pilot | None:
        """A look at this pilot's bound B, which grows as the q of any item falls."""
        log_p = second_step(self._log_p, pilot.log_doubt)
        log_doubt, samples = np.maximum(log_base_doubt, log_p), 2 * BUNDLE
        while True:
            found = self._stage(log_p, log_doubt, samples, True, self._log_scale)
            if found is None or not found.has_seen_little(_LEVEL_WORK):
                return found
            samples *= 4

    def _stage(
        self, log_p: Array, log_doubt: Array, samples: int, benefits: bool, log_scale: float
    ) -> Pilot | None:
        """Run a pilot; and again, if its losses turn out far from the scale of its sums."""
        summed = self._coarsener.system.summed
        while True:
            wanted = Wanted(
                summed=summed, benefits=benefits, most_states=_PILOT_STATES, log_scale=log_scale
            )
            job = self._coarsener.job(log_p, log_doubt, wanted, bounded=False)
            self._count += 1
            tally = self._run.tally(f"{self._name} pilot {self._count}", job, samples)
            if tally.chains < samples:
                self._was_cut_short = True
                return None
            log_top = log_top_magnitude(tally)
            if log_top is None or -MAGNITUDE <= log_top - log_scale <= LOG_PILOT_RANGE:
                return Pilot(log_doubt, tally, log_scale)
            log_scale = log_top


def _choose_critical(chosen: Array, pilot: Pilot) -> None:
    """Mark the items that carry most of the pilot's loss, as far as there is room."""
    benefit = entry_moments(pilot.tally, BENEFITS, len(chosen)).mean * ~chosen
    best = np.argsort(-benefit, kind="stable")[: max(_MOST_RAISED - chosen.sum(), 0)]
    chosen[best[benefit[best] > _LEAST_CRITICALITY * pilot.moments.mean]] = True


def _items_near(system: System, vertices: Array) -> Array:
    """Which items lie among these vertices and their neighbours."""
    ends = system.graph.ends
    near = np.zeros(system.graph.vertices, bool)
    near[vertices] = True
    near[ends[near[ends].any(axis=1)]] = True
    items = np.zeros(len(system.log_p), bool)
    items[: len(ends)] = near[ends].all(axis=1)
    edge, risk = system.risks.exposures.T
    items[len(ends) + risk[items[edge]]] = True
    return items


def _on_grid(doubt: Array) -> Array:
    """Round q down to the grid, so that the levels climb no slower than planned."""
    logs: Array = np.log(np.maximum(np.floor(doubt * _LEVELS + 1e-9), 1) / _LEVELS)
    return logs


def _doubt(log_p: Array, power: float | Array, log_base: Array | None = None) -> Array:
    """ln q for each item: a power of p, or of another q. One that never fails is never doubtful."""
    raised = np.maximum(_on_grid(np.exp(power * (log_p if log_base is None else log_base))), log_p)
    return np.where(log_p > -np.inf, raised, -np.inf)


def _theta_for(system: System, share: float) -> float:
    """The theta at which about this share of the vertices has no sure edge, by bisection."""
    graph, risks = system.graph, system.risks
    edge, risk = risks.exposures.T
    owners = risks.owner != SHARED
    low, high = math.log(1e-6), 0.0
    for _ in range(12):
        middle = (low + high) / 2
        doubt = np.exp(math.exp(middle) * system.log_p)
        with np.errstate(divide="ignore"):
            log_sure = np.log1p(-doubt)
            exposed = np.bincount(edge, log_sure[graph.edges + risk], graph.edges)
            log_doubt = np.log(-np.expm1(log_sure[: graph.edges] + exposed))
        alone = np.exp(np.bincount(graph.ends.ravel(), np.repeat(log_doubt, 2))).sum()
        alone += doubt[graph.edges :][owners].sum()
        low, high = (middle, high) if alone > share * graph.vertices else (low, middle)
    return math.exp(high)
