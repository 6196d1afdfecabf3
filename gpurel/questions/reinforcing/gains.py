"""What links would gain, each on its own."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.problem.system import System
from gpurel.questions.reinforcing.links import Links, with_links
from gpurel.questions.shared.service import quantity_of
from gpurel.runs.run import Run
from gpurel.solving.engines.tree.composing import log_difference
from gpurel.solving.methods.answer import Interval
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner

_NOISE = math.log(1e-13)  # of the loss: a gain is a difference, so rounding hides a smaller one
EFFORTS = (0.015, 0.12, 1.0)  # of a quick pass and of closer ones, as shares of the usual work


class Gains(NamedTuple):
    """The fall in the loss that each of some links would bring."""

    logs: Array  # (3, links): a value and its bounds
    is_exact: bool

    @property
    def error(self) -> float:
        """The relative error of the greatest."""
        value, low, high = self.logs
        best = int(np.nan_to_num(value, nan=-np.inf, neginf=-np.inf).argmax())
        return 0.0 if self.is_exact else Interval(value[best], low[best], high.max()).error


class SureJudge:
    """Adds the links as dead ones. The gain of each is then its benefit, times its survival.

    Links with a common end widen the network by one node at most, so one pass serves them all.
    """

    batch = 1  # so many links are collected before a pass

    def __init__(self, run: Run, system: System) -> None:
        self._run, self._system = run, system

    def gains(self, links: Links) -> Gains:
        """Return the gain of each link, exactly or with bounds that are quick to find."""
        return self.with_effort(links, EFFORTS[0])

    def with_effort(self, links: Links, effort: float, log_negligible: float = -math.inf) -> Gains:
        """Narrow the gains towards `rtol`, until the work is spent or they prove negligible."""
        count = len(links.ends)
        dead = links._replace(log_p=np.zeros(count), log_q=np.full(count, -np.inf))
        system, link = with_links(self._system, dead)
        edges = self._system.graph.edges + np.arange(len(link))
        question = Question(system, quantity_of(system), benefits=True, ranked=edges)
        question = replace(question, log_negligible=log_negligible - math.log(len(link) / count))
        answer = planner.sure_answer(self._run, question, effort)
        assert answer.log_benefits is not None
        logs = np.full((3, count), -np.inf)
        with np.errstate(invalid="ignore"):
            np.logaddexp.at(logs.T, link, answer.log_benefits[:, edges].T)
        if answer.exact:
            noise = np.full(count, answer.interval.value + _NOISE)
            value = np.where(logs[0] > noise, logs[0], -np.inf)
            high = np.where(value > -np.inf, np.logaddexp(value, noise), value)
            logs = np.stack([value, log_difference(value, noise), high])
        return Gains(logs + links.log_q, answer.exact)
