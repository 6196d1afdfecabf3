"""One step: the candidate with the greatest gain for its cost."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from gpurel.native.arrays import Array
from gpurel.problem.system import System
from gpurel.questions.reinforcing.candidates import Candidates, log_costs
from gpurel.questions.reinforcing.gains import EFFORTS, SureJudge
from gpurel.questions.reinforcing.links import from_root
from gpurel.questions.shared.choices import Budget, Pick
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Interval, intersection

if TYPE_CHECKING:
    from gpurel.questions.reinforcing.trials import SampledJudge

Judge: TypeAlias = "SureJudge | SampledJudge"

_LOOSEST = 0.5  # if sure bounds have a greater relative error, the gains are sampled
_STRICT_PASSES = 300  # after so many, a candidate is passed over unless it could be rtol better
_ROUGH_PASSES = 32  # quick passes in a row, before closer ones narrow the leaders' gains
_WORTH_SHARE = 0.3  # of a time limit, for the pass that bounds all gains
_CLOSE = 0  # in place of the number of a quick pass
_SECOND_LOOKS = 8  # the most candidates that get a pass to themselves
_TIE = 1e-11  # between the logarithms of gains that count as equal


@dataclass(frozen=True)
class Choice(Pick):
    """The best candidate, and how sure that is."""

    rival: int | None  # one that could not be told apart from it
    log_lead: float  # ln of the most by which another may be better for its cost, as a factor
    is_sampled: bool


def best_candidate(
    run: Run, system: System, candidates: Candidates, budget: Budget[Choice]
) -> Choice | None:
    """Return the best of the candidates that are open; None if none is seen to gain anything.

    If the run is stopped, it is the best so far, and `log_lead` allows for all that were not seen.
    """
    judge, log_worth = _judge(run, system, candidates.vertices(), budget.chosen)
    log_worth[0] = -np.inf
    contest = _Contest(run, judge, candidates)
    for passes, group in enumerate(candidates.groups(log_worth)):
        bar = contest.log_bar + (math.log1p(run.options.rtol) if passes > _STRICT_PASSES else -_TIE)
        if group.log_most < bar or group.log_most == -math.inf or run.stopped:
            contest.log_spared = max(contest.log_spared, group.log_most)
            break
        kept = budget.is_open(group.positions) & (group.log_bounds > -np.inf)
        ratios = group.log_bounds - log_costs(candidates.costs(group.positions))
        contest.log_spared = ratios[kept & (ratios < bar)].max(initial=contest.log_spared)
        kept &= ratios >= bar
        contest.enter(group.positions[kept], group.log_bounds[kept])
    return contest.winner()


def _judge(run: Run, system: System, ends: Array, earlier: list[Choice]) -> tuple[Judge, Array]:
    """Choose how to find gains, and bound what a sure link from the root gains at each end."""
    options, has_sampled = run.options, any(choice.is_sampled for choice in earlier)
    if options.method != "direct" and options.chains is None and not has_sampled:
        sure, log_worth = SureJudge(run, system), np.full(system.graph.vertices, -np.inf)
        rough = SureJudge(run.for_part(rtol=_LOOSEST / 2), system)  # these only bound the gains
        with run.clock.share(_WORTH_SHARE):
            worth = rough.with_effort(from_root(system, ends), EFFORTS[-1])
            was_stopped = run.stopped
        if worth.error <= _LOOSEST or options.method != "auto" or was_stopped:
            log_worth[ends] = worth.logs[2]
            return sure, log_worth
    from gpurel.questions.reinforcing.trials import SampledJudge

    sampled = SampledJudge(run, system, len(earlier))
    return sampled, sampled.gains(from_root(system, np.arange(system.graph.vertices))).logs[2]


class _Entries(NamedTuple):
    """Candidates that have been judged."""

    positions: Array
    logs: Array  # (entries, 3): each gain, and its bounds
    is_exact: Array
    rough_pass: Array  # the quick pass that judged each, until a close one has; then _CLOSE

    def only(self, kept: Array) -> "_Entries":
        return _Entries(*(values[kept] for values in self))


class _Contest:
    """The candidates that could still be the best, with their gains.

    Sure bounds on a small gain cost the most, and matter the least. So each group gets a quick pass
    first, and only those that may still win get closer ones, with the most promising first.
    """

    def __init__(self, run: Run, judge: Judge, candidates: Candidates) -> None:
        self._run, self._judge, self._candidates = run, judge, candidates
        self._waiting, self._bounds = np.zeros(0, np.int64), np.zeros(0)
        self._entries = _Entries(self._waiting, np.zeros((0, 3)), np.zeros(0, bool), self._waiting)
        self._passes = 0
        self._alone: set[int] = set()  # the candidates that have had a close pass to themselves
        self.log_bar = -math.inf  # some candidate surely gains this much for its cost
        self.log_spared = -math.inf  # and none that was passed over gains more than this

    def enter(self, positions: Array, log_bounds: Array) -> None:
        self._waiting = np.append(self._waiting, positions)
        self._bounds = np.append(self._bounds, log_bounds)
        if len(self._waiting) >= self._judge.batch:
            self._judge_the_waiting()
            # Until some gain is sure, no group can be passed over.
            if self._passes % _ROUGH_PASSES == 0 or self.log_bar == -math.inf:
                self._look_closely()

    def winner(self) -> Choice | None:
        if len(self._waiting):
            self._judge_the_waiting()
        self._look_closely()
        judge = self._judge
        is_sampled = not isinstance(judge, SureJudge)
        if not is_sampled:
            self._look_at_each()
        positions, logs = self._entries[:2]
        value, low, high = self._ratios()
        if not np.any(value > -np.inf):
            return None
        leading = np.flatnonzero(value >= np.nanmax(value) - _TIE)
        best = int(leading[positions[leading].argmin()])
        high[best] = -np.inf
        gain = logs[best]
        if not isinstance(judge, SureJudge) and not self._run.stopped:
            # Winning biases its gain upwards on these trials, so new ones measure it.
            fresh = judge.afresh(self._candidates.links(positions[[best]])).logs[:, 0]
            gain = fresh if fresh[0] > -np.inf or not self._run.stopped else gain
        lead = max(high.max(), self.log_spared) - low[best] if low[best] > -np.inf else math.inf
        rival = int(positions[high.argmax()]) if high.max() >= low[best] - _TIE else None
        position, is_tied = int(positions[best]), bool(rival is not None or lead > 0)
        return Choice(position, Interval(*gain.tolist()), is_tied, rival, float(lead), is_sampled)

    def _ratios(self) -> Array:
        ratios: Array = self._entries.logs.T - self._log_costs(self._entries.positions)
        return ratios

    def _log_costs(self, positions: Array) -> Array:
        return log_costs(self._candidates.costs(positions))

    def _judge_the_waiting(self) -> None:
        found, count = self._judge.gains(self._candidates.links(self._waiting)), len(self._waiting)
        self._passes += 1
        logs, is_rough = found.logs.T, isinstance(self._judge, SureJudge) and not found.is_exact
        if is_rough:
            logs[:, 2] = np.minimum(logs[:, 2], self._bounds)
        marks = np.full(count, found.is_exact), np.full(count, self._passes if is_rough else _CLOSE)
        both = zip(self._entries, (self._waiting, logs, *marks), strict=True)
        self._entries = _Entries(*map(np.concatenate, both))
        self._waiting, self._bounds = self._waiting[:0], self._bounds[:0]
        self._drop_the_beaten()

    def _look_closely(self) -> None:
        """Judge again, group by group, the rough entries that may still win."""
        for effort in EFFORTS[1:]:
            by_promise = np.lexsort(-self._ratios()[:2])
            for number in dict.fromkeys(self._entries.rough_pass[by_promise].tolist()):
                group = np.flatnonzero(self._entries.rough_pass == number)
                if number != _CLOSE and len(group) and not self._run.stopped:
                    self._narrow(group, effort)
                    self._drop_the_beaten()

    def _look_at_each(self) -> None:
        """Judge the leaders one by one, since a link's bounds are tighter than in a group."""
        for at in np.argsort(-self._ratios()[2], kind="stable")[:_SECOND_LOOKS].tolist():
            _, low, high = self._ratios()
            is_open = high[at] >= low.max() and not self._entries.is_exact[at]
            if is_open and self._entries.positions[at] not in self._alone and not self._run.stopped:
                self._narrow(np.array([at]), EFFORTS[-1])

    def _narrow(self, entries: Array, effort: float) -> None:
        """Judge some entries closely. A pass that is stopped leaves what was known."""
        assert isinstance(self._judge, SureJudge)
        positions, logs = self._entries.positions[entries], self._entries.logs
        negligible = self.log_bar + float(self._log_costs(positions).min())
        found = self._judge.with_effort(self._candidates.links(positions), effort, negligible)
        rows = found.logs if found.is_exact else intersection(found.logs, logs[entries].T)
        logs[entries], self._entries.is_exact[entries] = rows.T, found.is_exact
        is_enough = len(entries) == 1 and found.error <= self._run.options.rtol
        if found.is_exact or is_enough or effort == EFFORTS[-1]:
            self._entries.rough_pass[entries] = _CLOSE
            self._alone.update(positions.tolist() if len(entries) == 1 else ())

    def _drop_the_beaten(self) -> None:
        _, low, high = self._ratios()
        self.log_bar = float(low.max(initial=-np.inf))
        self._entries = self._entries.only((high >= self.log_bar - _TIE) & (high > -np.inf))
