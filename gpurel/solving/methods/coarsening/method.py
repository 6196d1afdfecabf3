"""The method "coarsening", in rounds: tune, find the bound, and sample until it is enough."""

import math
from dataclasses import replace

from gpurel.problem.floors import log_least_loss
from gpurel.problem.system import System
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Interval, with_earlier
from gpurel.solving.methods.catalog import OF_ANY_GRAPH
from gpurel.solving.methods.coarsening.bundle import Wanted
from gpurel.solving.methods.coarsening.job import Coarsener
from gpurel.solving.methods.coarsening.levels import MOST_STATES, Climb, sure_bound
from gpurel.solving.methods.coarsening.main_samples import MainSamples
from gpurel.solving.methods.coarsening.tuning import Pilot, Tuner, Tuning
from gpurel.solving.methods.likeliest_cuts import likeliest_terminal_cut
from gpurel.solving.methods.question import Question
from gpurel.solving.methods.solver import Solver
from gpurel.solving.statistics.rounds import PATIENCE, SPARE_ALPHA, share_of_round

ANSWERS = OF_ANY_GRAPH

_LEVELS_SHARE = 0.08  # of alpha, for the upper levels
_LEVELS_SAMPLES = 20_000  # about how many samples the upper levels take
_HOPELESS_PATIENCE = 3e9  # steps
_TUNING_STEPS = 5e8  # tuning seldom takes fewer
_ROUNDS = 3
_CHEAP = 2e8  # steps of a main run, below which it is not worth raising q
_SAMPLES_A_VARIANCE = 8  # a run needs about this * relative variance / rtol^2 samples
_NUDGE = 1e-3  # a relative step, to find how an error in this part moves the answer


class Coarsening(Solver):
    """Samples a system whose vertices are in search order."""

    def __init__(self, run: Run, question: Question) -> None:
        super().__init__(run, question)
        system = question.system
        self._coarsener = Coarsener(system)
        self._cut = likeliest_terminal_cut(system)
        self._log_least = log_least_loss(system)
        if len(self._cut.edges):
            self._log_least = max(self._log_least, float(system.log_p[self._cut.edges].sum()))
        self._tuning: Tuning | None = None

    def predicted_steps(self, budget: float = math.inf) -> float:
        """Tune the first round, and return about how many steps it will take."""
        if self._tuning is None and budget < _TUNING_STEPS:
            return math.inf
        self._tuning = self._tuning or self._tuned(0, 0, 0)
        if self._tuning is None:
            return math.inf
        pilot = self._tuning.pilot
        self.log_rough_loss = max(self._log_least, pilot.log_loss)
        return self._work_of(pilot) + _LEVELS_SAMPLES * pilot.work

    def solve(self) -> Answer:
        """Sample in rounds. Another follows if the main samples show that the tuning was poor."""
        found = self.question.sure_answer("coarsening", self._log_least)
        samples = caution = 0
        for number in range(_ROUNDS):
            tuning = self._tuning if number == 0 else None
            tuning = tuning or self._tuned(number, samples, caution)
            if tuning is None:
                break
            main = self._main(number, tuning)
            latest, tally = main.sample(tuning.pilot, may_retune=number + 1 < _ROUNDS)
            if number and not latest.converged:
                latest = replace(latest, samples=main.drawn)
                latest = with_earlier(found, latest, self.question.error)
            found = latest
            if tally is not None:
                samples = 2 * tally.chains
                caution += 2 * main.is_held_by_wide_samples(tally)
            elif found.cause and tuning.has_corridor and tuning.pilot.spread < math.inf:
                # On a high level a corridor stands alone, and may have been too wide to solve.
                self._cut = self._cut._replace(corridor=self._cut.corridor[:0])
            else:
                break
        return found

    def _tuned(self, number: int, samples: int, caution: int) -> Tuning | None:
        if self.run.stopped and not self.run.begun(f"round {number} pilot 1"):
            return None
        tuner = Tuner(self.run, self._coarsener, f"round {number}", self._log_least)
        base = tuner.base(self._cut, caution)
        if base is None or not (samples or self._work_of(base.pilot) > _CHEAP):
            return base
        pilot, cut = base.pilot, self._cut.edges
        if len(cut):  # a known cut needs no long pilot to be found
            pilot = tuner.raised(pilot, cut, base.log_base_doubt)
        pilot = tuner.raised(tuner.lengthened(pilot, samples), cut, base.log_base_doubt)
        return base._replace(pilot=pilot)

    def _work_of(self, pilot: Pilot) -> float:
        """Predict the steps by the normal formula, for the precision that this part needs."""
        if self.run.options.chains is not None or pilot.spread == math.inf:
            return math.inf
        nudged = Interval(*(pilot.log_loss + math.log(f) for f in (1, 1 - _NUDGE, 1 + _NUDGE)))
        leverage = 1.0
        if not self.question.benefits and not self.question.outages:
            leverage = self.question.error(Answer(self.question.interval(nudged))) / _NUDGE
        samples = _SAMPLES_A_VARIANCE * pilot.spread * (leverage / self.run.options.rtol) ** 2
        return samples * pilot.work

    def _main(self, number: int, tuning: Tuning) -> "MainSamples":
        run, coarsener, question = self.run, self._coarsener, self.question
        system, name = coarsener.system, f"round {number}"
        alpha = (1 - run.options.confidence_level) * share_of_round(number)
        pilot = tuning.pilot
        # A pilot that has seen no loss leaves little hope for the main samples.
        patience = PATIENCE if pilot.spread < math.inf else _HOPELESS_PATIENCE
        climb = Climb(pilot.log_doubt, tuning.log_base_doubt, alpha * _LEVELS_SHARE, patience)
        # A count of samples that is given cannot grow to make up for a looser bound.
        log_loss = max(pilot.log_loss, self._log_least) if run.options.chains is None else -math.inf
        log_bound = sure_bound(run, coarsener, climb._replace(log_loss=log_loss), name)
        log_outage_bound = 0.0
        if question.outages:  # no vertex is out unless the network is split
            whole = System.all_terminal(system.graph)._replace(risks=system.risks)
            log_outage_bound = sure_bound(run, Coarsener(whole), climb, f"{name} outages")
        wanted = Wanted(
            summed=system.summed,
            outages=question.outages,
            benefits=question.benefits,
            most_states=MOST_STATES,
            log_scale=log_bound,
            log_outage_scale=log_outage_bound,
        )
        job = coarsener.job(system.log_p, tuning.pilot.log_doubt, wanted, bounded=True)
        alpha, spare = alpha * (1 - _LEVELS_SHARE), alpha * SPARE_ALPHA
        return MainSamples(run, question, job, name, "coarsening", alpha, self._log_least, spare)


SOLVER = Coarsening


def by_hardening(run: Run, question: Question) -> Answer:
    """Estimate benefits by direct trials. That is coarsening with q = p, which needs no tuning."""
    system = question.system
    wanted = Wanted(
        summed=system.summed,
        outages=question.outages,
        benefits=True,
        direct=True,
        most_states=1,
        log_scale=system.log_greatest_loss,
    )
    job = Coarsener(system).job(system.log_p, system.log_p, wanted, bounded=True)
    alpha = 1 - run.options.confidence_level
    stage = "repairs"  # as checkpoints know it
    main = MainSamples(run, question, job, stage, "direct", alpha, log_least_loss(system))
    return main.sample(None, may_retune=False)[0]
