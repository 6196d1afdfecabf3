"""What the methods that sample a system return, and how they are told when it is enough."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpurel import hazard
from gpurel.arrays import Array
from gpurel.methods.answer import Answer, Interval, Question, unknown
from gpurel.native.stream import CHAIN_LIMIT
from gpurel.system import System

# A run gives up if even this precision is out of reach; a finer one is forecast, and left to run.
ROUGH_RTOL = 0.1
PATIENCE = 1e11  # steps of about a nanosecond
OUT_OF_REACH = (
    "no method here can reach rtol in reasonable time, so the run gave up with the bounds that it "
    "has; docs/methods.md describes such networks"
)

_FIRST_SHARE = 0.9  # of the risk, for a first round; each later one gets half of what is left
SPARE_RISK = 1 / 80  # of each round's: four rounds leave that much of the whole unused
_MOMENT = 1e9  # steps
_PLENTY = 1 << 16  # samples


class Sampled(NamedTuple):
    """The loss of a system, and perhaps more. Arrays have rows for a value and its two bounds."""

    loss: Interval
    method: str
    samples: int = 0
    log_outages: Array | None = None  # (3, vertices)
    log_benefits: Array | None = None  # (3, items): by how much the loss falls if one never fails
    converged: bool = False
    cause: str | None = None  # why not, unless the run was stopped
    log_hazards: tuple[float, float, float] | None = None  # for a U so near 1 that `loss` hides R

    def hazards(self) -> tuple[float, float, float]:
        """The log hazard, and its bounds, where the loss is U."""
        value, low, high = (hazard.of_unreliability(min(log, 0)) for log in self.loss)
        return self.log_hazards or (value, low, high)


NO_LOSS = Sampled(Interval(-math.inf, -math.inf, -math.inf), "exact", converged=True)


class Goal(NamedTuple):
    """What is wanted of a system, beyond its loss."""

    error: Callable[[Sampled], float]  # the relative error of the final answer, given this part
    outages: bool = False
    benefits: bool = False

    def least_samples(self, steps_each: float) -> int:
        """Bridges alone can settle the lost demand. Each node's outage still deserves a moment."""
        wants_each = self.outages and not self.benefits
        return int(min(_MOMENT / steps_each, _PLENTY)) if wants_each else 0


def share_of_round(number: int) -> float:
    """Rounds take fresh samples, and together at most the whole risk."""
    return _FIRST_SHARE if number == 0 else (1 - _FIRST_SHARE) / 2**number


def samples_needed(error_of: Callable[[int], float], rtol: float, within: float = 1.3) -> float:
    """The least count whose error meets rtol, to within a factor; infinity if there is none."""
    low, high = 1.0, float(CHAIN_LIMIT)
    if not error_of(CHAIN_LIMIT) <= rtol:
        return math.inf
    while high > within * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if error_of(math.ceil(middle)) <= rtol else (middle, high)
    return math.ceil(high)


def log_alone(system: System) -> Array:
    """For each vertex, a sure lower bound on its outage: it fails, or else all its edges do."""
    graph, risks = system.graph, system.risks
    tails = graph.ends[:, :1] if system.directed else graph.ends
    logs = np.repeat(graph.log_p, tails.shape[1])
    alone = np.bincount(tails.ravel(), logs, graph.vertices).astype(float)
    owned = risks.owner > 0
    np.maximum.at(alone, risks.owner[owned], risks.log_p[owned])
    alone[0] = -np.inf
    return alone


def log_least_loss(system: System) -> float:
    """A sure lower bound, from the vertices that lose all their edges.

    The vertices that reach the root have the same law if each way of an edge fails on its own. Then
    these events are independent.
    """
    graph, alone = system.graph, log_alone(system)
    matters = system.weight > 0
    if system.summed:
        return hazard.total(alone[matters] + np.log(system.weight[matters]))
    with np.errstate(divide="ignore"):
        parts = hazard.of_part(alone[matters], np.log(-np.expm1(alone[matters])))
    heads = graph.ends[:, 1:] if system.directed else graph.ends
    root_alone = float(graph.log_p[(heads == 0).any(axis=1)].sum()) if matters.any() else -math.inf
    return max(hazard.log_unreliability(hazard.total(parts)), root_alone)


def sure_bounds(system: System, goal: Goal, method: str, log_least: float) -> Sampled:
    """What is known before any sample. The value is the lower bound."""
    greatest = system.log_greatest_loss
    outages = np.repeat([[np.nan], [-np.inf], [0.0]], system.graph.vertices, axis=1)
    outages[:, 0] = -np.inf
    benefits = np.repeat([[np.nan], [-np.inf], [greatest]], len(system.log_p), axis=1)
    return Sampled(
        Interval(log_least, log_least, greatest),
        method,
        log_outages=outages if goal.outages else None,
        log_benefits=benefits if goal.benefits else None,
    )


def bounded(loss: Interval, log_least: float) -> Interval:
    """An interval, raised to a sure lower bound. That never moves it away from the truth."""
    return Interval(*(max(log, log_least) for log in loss))


def with_earlier(earlier: Sampled, later: Sampled, goal: Goal) -> Sampled:
    """What two rounds show together. They share one risk, so the truth is in both intervals."""

    def in_both(first: Array | None, second: Array | None) -> Array | None:
        if first is None or second is None:
            return second if first is None else first
        return _intersection(first, second)

    best, other = sorted((later, earlier), key=goal.error)
    loss = Interval(*_intersection(np.array(best.loss), np.array(other.loss)).tolist())
    return best._replace(
        loss=loss,
        samples=earlier.samples + later.samples,
        log_outages=in_both(best.log_outages, other.log_outages),
        log_benefits=in_both(best.log_benefits, other.log_benefits),
        cause=later.cause,
        log_hazards=best.log_hazards if loss == best.loss else None,
    )


def _intersection(best: Array, other: Array) -> Array:
    """Both have rows for a value and its bounds. If they are disjoint, `best` is left as it is."""
    low, high = np.maximum(best[1], other[1]), np.minimum(best[2], other[2])
    return np.where(low <= high, np.stack([np.clip(best[0], low, high), low, high]), best)


def probability_goal(question: Question, log_known_hazard: float) -> Goal:
    """R or U of a system and an exact factor."""
    return Goal(lambda sampled: as_answer(sampled, question, log_known_hazard).interval.error)


def as_answer(sampled: Sampled, question: Question, log_known_hazard: float) -> Answer:
    """R or U, given the U of a part and an exact factor."""
    interval = question.interval(*(hazard.add(log_known_hazard, h) for h in sampled.hazards()))
    is_trivial = interval.value in (0, -math.inf)
    if is_trivial and not (sampled.samples or sampled.converged):
        return unknown(sampled.method)
    return Answer(interval, sampled.method, sampled.samples, sampled.converged, cause=sampled.cause)
