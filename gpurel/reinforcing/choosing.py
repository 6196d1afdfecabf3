"""One step: the candidate with the greatest gain for its cost."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpurel.methods.answer import Interval
from gpurel.model.system import System
from gpurel.native.arrays import Array
from gpurel.reinforcing.candidates import Candidates, log_costs
from gpurel.reinforcing.gains import Gains, Judge, SureJudge
from gpurel.reinforcing.links import Links
from gpurel.runs.run import Run

_LOOSEST = 0.5  # sure bounds with a greater error than this leave the step to samples
_STRICT_PASSES = 300  # after so many, a candidate is spared unless it could gain rtol more
_SECOND_LOOKS = 8
_TIE = 1e-11


class Choice(NamedTuple):
    """The best candidate, and how sure that is."""

    position: int
    gain: Interval
    rival: int | None  # one that could not be told apart from it
    log_lead: float  # by at most this factor, another may be the better for its cost
    is_sampled: bool


def best_candidate(
    run: Run,
    system: System,
    candidates: Candidates,
    is_open: Callable[[Array], Array],
    earlier: list[Choice],
) -> Choice | None:
    """Return the best of the candidates that are open; None if none is seen to gain anything."""
    judge, worth = _judge(run, system, earlier)
    log_worth = worth.logs[2]
    log_worth[0] = -np.inf
    contest = _Contest(judge, candidates)
    for passes, group in enumerate(candidates.groups(log_worth)):
        bar = contest.log_bar + (math.log1p(run.options.rtol) if passes > _STRICT_PASSES else -_TIE)
        if group.log_most < bar or group.log_most == -math.inf or run.stopped:
            contest.log_spared = max(contest.log_spared, group.log_most)
            break
        kept = is_open(group.positions) & (group.log_bounds > -np.inf)
        ratios = (group.log_bounds - log_costs(candidates.costs(group.positions)))[kept]
        contest.log_spared = ratios[ratios < bar].max(initial=contest.log_spared)
        contest.enter(group.positions[kept][ratios >= bar])
    return None if run.stopped else contest.winner()


def _judge(run: Run, system: System, earlier: list[Choice]) -> tuple[Judge, Gains]:
    """Choose how to find gains. Also return those of a sure link from the root to each vertex."""
    options, vertices = run.options, np.arange(system.graph.vertices)
    from_root = Links.between(np.stack([0 * vertices, vertices], 1), -math.inf, 0, system.directed)
    has_sampled = any(choice.is_sampled for choice in earlier)
    if options.method != "direct" and options.chains is None and not has_sampled:
        sure = SureJudge(run, system)
        with run.part("", rtol=_LOOSEST / 2):  # these only bound the gains
            worth = sure.gains(from_root)
        if worth.error <= _LOOSEST or options.method != "auto" or run.stopped:
            return sure, worth
    from gpurel.reinforcing.trials import SampledJudge

    sampled = SampledJudge(run, system, len(earlier))
    return sampled, sampled.gains(from_root)


class _Contest:
    """The candidates that could still be the best, with their gains."""

    def __init__(self, judge: Judge, candidates: Candidates) -> None:
        self._judge, self._candidates = judge, candidates
        self._waiting = self._positions = np.zeros(0, np.int64)
        self._logs, self._is_exact = np.zeros((3, 0)), np.zeros(0, bool)
        self.log_bar = -math.inf  # some candidate surely gains this much for its cost
        self.log_spared = -math.inf  # and none that was passed over gains more than this

    def enter(self, positions: Array) -> None:
        self._waiting = np.append(self._waiting, positions)
        if len(self._waiting) >= self._judge.batch:
            self._judge_the_waiting()

    def winner(self) -> Choice | None:
        if len(self._waiting):
            self._judge_the_waiting()
        is_sampled = not isinstance(self._judge, SureJudge)
        if not is_sampled:  # a link's bounds are tighter on its own
            for at in np.argsort(-self._ratios()[2], kind="stable")[:_SECOND_LOOKS].tolist():
                if not self._is_exact[at] and self._ratios()[2, at] >= self._ratios()[1].max():
                    self._logs[:, at] = self._afresh(at)
        value, low, high = self._ratios()
        if not np.any(value > -np.inf):
            return None
        leading = np.flatnonzero(value >= np.nanmax(value) - _TIE)
        best = int(leading[self._positions[leading].argmin()])
        high[best] = -np.inf
        has_rival = high.max() >= low[best] - _TIE
        return Choice(
            int(self._positions[best]),
            Interval(*(self._afresh(best) if is_sampled else self._logs[:, best]).tolist()),
            rival=int(self._positions[high.argmax()]) if has_rival else None,
            log_lead=float(max(high.max(), self.log_spared) - low[best])
            if low[best] > -np.inf
            else math.inf,
            is_sampled=is_sampled,
        )

    def _afresh(self, at: int) -> Array:
        return self._judge.afresh(self._candidates.links(self._positions[[at]])).logs[:, 0]

    def _ratios(self) -> Array:
        ratios: Array = self._logs - log_costs(self._candidates.costs(self._positions))
        return ratios

    def _judge_the_waiting(self) -> None:
        found = self._judge.gains(self._candidates.links(self._waiting))
        self._positions = np.append(self._positions, self._waiting)
        self._logs = np.concatenate([self._logs, found.logs], axis=1)
        self._is_exact = np.append(self._is_exact, np.full(len(self._waiting), found.is_exact))
        self._waiting, (_, low, high) = self._waiting[:0], self._ratios()
        self.log_bar = float(low.max(initial=-np.inf))
        kept = (high >= self.log_bar - _TIE) & (high > -np.inf)
        self._positions, self._logs, self._is_exact = (
            self._positions[kept],
            self._logs[:, kept],
            self._is_exact[kept],
        )
