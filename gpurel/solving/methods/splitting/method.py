"""The method "splitting". A tree's arrivals, over the product of the copies, have the mean R."""

import itertools
import math
from dataclasses import replace

import numpy as np

from gpurel.native import hazard
from gpurel.runs.batches import Batches
from gpurel.runs.stage import Tally
from gpurel.sampler.jobs.totals import Totals
from gpurel.solving.methods.answer import Answer, within_bounds
from gpurel.solving.methods.catalog import Need
from gpurel.solving.methods.growing import GrowthJob
from gpurel.solving.methods.solver import Solver
from gpurel.solving.statistics.intervals import normal_quantile
from gpurel.solving.statistics.rounds import OUT_OF_REACH, PATIENCE, ROUGH_RTOL

ANSWERS = frozenset({Need.RELIABILITY, Need.TERMINALS, Need.DIGRAPH})

# Trees that arrive, as `_arrived` counts them: for any interval, and for one that has converged.
_SOME_TREES, _ENOUGH_TREES = 10, 300
_FIRST_TREES = 1024
_PILOT_TREES = 50  # must arrive in its last round
_PILOT_STEPS = PATIENCE / 20
_CAUTION = 16  # imagined copies that passed, so that a level which few have tried gets few
_MOST_COPIES = 256
_STEPS_A_DRAW = 20
_MOST_DRAWS = int(PATIENCE / _STEPS_A_DRAW / _ENOUGH_TREES)  # of a tree in the pilot
_TOO_FEW = "too few trees arrived to trust the interval of splitting; ask for more chains"


class Splitting(Solver):
    """Estimates R with an approximate interval."""

    def solve(self) -> Answer:
        """Run the pilot, and then batches of fresh trees until they are enough."""
        found = self._estimate()
        return replace(found, cause=None) if self.run.stopped else found

    def _estimate(self) -> Answer:
        run, options = self.run, self.run.options
        job = self._piloted()
        if job is None:
            return self._given_up()
        if options.chains is not None:
            tally = run.tally("main trees", job, options.chains)
            found = self._read(job, tally)
            return replace(found, converged=found.converged and tally.chains >= options.chains)
        trees, more, later = Batches(run, job, "trees"), _FIRST_TREES, 0.0
        while trees.add(more, later):
            found, count = self._read(job, trees.tally), trees.chains
            error = self.question.error(found)
            if found.cause == OUT_OF_REACH or (found.converged and error <= options.rtol):
                return found
            arrived = _arrived(trees.tally)
            least = self._least_trees(found.interval.value) if found.samples else 0
            growth = max((error / options.rtol) ** 2, _ENOUGH_TREES / max(arrived, 1))
            needed = max(count * growth, least)
            rough = max(count * (error / max(options.rtol, ROUGH_RTOL)) ** 2, least)
            if rough * job.size > PATIENCE:
                return replace(found, converged=False, cause=OUT_OF_REACH)
            more = math.ceil(min(max(1.05 * needed - count, count / 8), count))
            later = max(needed - count - more, 0) if found.samples else 0
        return replace(self._read(job, trees.tally), converged=False)

    def _piloted(self) -> GrowthJob | None:
        """Set each level's copies to 1 over its chance. Each round comes some levels further."""
        from gpurel.solving.methods.splitting.levels import levelled  # it loads SciPy's graphs

        run, system = self.run, self.question.system
        prepared = run.dispatcher.long_step(lambda _: levelled(system))
        if prepared is None:
            return None
        table, levels = prepared
        job = GrowthJob(table, np.ones(levels), most_draws=_MOST_DRAWS)
        seen, count, known = Totals(), _FIRST_TREES, 0
        for number in itertools.count():
            tally = run.tally(f"pilot {number}", job, count)
            seen += tally.totals
            if tally.chains < count or seen.number("overgrown"):
                break
            tried, passed = (seen.floats(name, levels) for name in ("tried", "passed"))
            copies = np.minimum((tried + _CAUTION) / (passed + _CAUTION), _MOST_COPIES)
            copies[0] = 1
            steps = _STEPS_A_DRAW * tally.totals.number("draws") // count
            job = replace(job, copies=copies, steps=max(steps, _STEPS_A_DRAW))
            if count - tally.totals.number("hits") >= _PILOT_TREES:
                return replace(job, most_draws=_ENOUGH_TREES * _MOST_DRAWS)
            if _STEPS_A_DRAW * seen.number("draws") > _PILOT_STEPS:
                break
            before, known = known, int(np.sum(passed >= _CAUTION))
            count *= 2 if known == before else 1
        return None

    def _read(self, job: GrowthJob, tally: Tally) -> Answer:
        """Return the normal interval for ln R. It has converged if enough trees have arrived."""
        count, arrived = tally.chains, _arrived(tally)
        if tally.totals.number("overgrown"):
            return self._given_up()
        sure = self.question.sure_answer("splitting")
        if arrived < _SOME_TREES:
            return replace(sure, cause=_TOO_FEW)
        z = normal_quantile(1 - self.run.options.confidence_level)
        # The last term keeps the interval open where all trees so far were alike.
        error = z * math.sqrt(max(1 / arrived - 1 / count, 0) + (z / count) ** 2)
        log_r = math.log(tally.totals.number("arrivals") / count) - math.fsum(np.log(job.copies))
        hazards = (hazard.log(max(-log, 0)) for log in (log_r, log_r + error, log_r - error))
        interval = self.question.interval_of_hazards(*hazards)
        is_enough = arrived >= _ENOUGH_TREES and count >= self._least_trees(interval.value)
        cause = None if is_enough else _TOO_FEW
        found = Answer(interval, "splitting", count, is_enough, rigorous=False, cause=cause)
        return within_bounds(found, sure.interval)

    def _least_trees(self, log_r: float) -> float:
        """Return the trees in which every risk that could matter to this R is sometimes spared.

        A cluster cannot split within a risk, so with fewer a whole route could go unseen.
        """
        log_q = self.question.system.risks.log_q
        matters = log_q > log_r + math.log(self.run.options.rtol / _SOME_TREES)
        return _SOME_TREES * math.exp(min(-log_q[matters].min(initial=0), 100))

    def _given_up(self) -> Answer:
        return replace(self.question.sure_answer("splitting"), cause=OUT_OF_REACH)


SOLVER = Splitting


def _arrived(tally: Tally) -> float:
    """Return how many equal trees would say as much as those that have arrived."""
    return tally.totals.number("arrivals") ** 2 / max(tally.totals.number("squares"), 1)
