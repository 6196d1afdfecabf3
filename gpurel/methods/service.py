"""Every vertex's outage and every item's benefit: exact in narrow units, else sampled."""

import math
from typing import NamedTuple

import numpy as np

from gpurel import hazard
from gpurel.arrays import Array
from gpurel.methods.answer import Answer, Interval, Question
from gpurel.methods.catalog import Need, require
from gpurel.methods.exact.analysis import Analysis, analyse, require_solved
from gpurel.methods.popping.connected import can_sample_connected
from gpurel.methods.sampled import NO_LOSS, Goal, Sampled, log_alone, log_least_loss, sure_bounds
from gpurel.methods.system_sampling import sample_system
from gpurel.reduction.digraphs import as_undirected
from gpurel.reduction.systems import in_search_order, with_sure_edges_contracted, without_impossible
from gpurel.runs.run import Run
from gpurel.system import System

_BUDGET = 2e7  # states that "auto" will spend on the sweep


class Benefits(NamedTuple):
    """For each item of the input."""

    log_benefit: Array  # (3, items): a value and its bounds
    log_birnbaum: Array  # (items,)


def outages(run: Run, system: System) -> tuple[Answer, Array]:
    """The mean weight that is lost; and (3, vertices), ln of each outage and its bounds."""
    system = without_impossible(system)
    if system.directed:
        system = as_undirected(system) or system
    number = np.arange(system.graph.vertices)
    if system.directed:
        require(run.options.method, Need.OUTAGE, Need.DIGRAPH, Need.TERMINALS)
        rest, vertices = in_search_order(system)
        log_known = hazard.log(float(np.delete(system.weight, vertices).sum()))
        analysis = None
    else:
        system, number = with_sure_edges_contracted(system)
        analysis = _analysed(run, system, Need.OUTAGE)
        rest, vertices = _open_part(analysis)
        log_known = analysis.log_loss
    goal = Goal(lambda sampled: _plus(sampled.loss, log_known).error, outages=True)
    sampled = _sampled(run, rest, goal)
    rows = np.zeros((3, system.graph.vertices))
    for row, sampled_row in zip(rows, _open_outages(sampled, rest), strict=True):
        if analysis is None:
            row[vertices] = sampled_row
        else:
            row[:] = analysis.handed_down(vertices, sampled_row)[0]
    return _as_answer(sampled, _plus(sampled.loss, log_known)), rows[:, number]


def benefits(run: Run, system: System, items: int) -> tuple[Answer, Benefits]:
    """The loss, and what each item adds to it. An item whose column is -1 is left out."""
    analysis = _analysed(run, system, Need.IMPORTANCE)
    rest, vertices = _open_part(analysis)
    if run.options.method == "popping" and rest.graph.edges and not can_sample_connected(rest):
        require("popping", Need.IMPORTANCE, Need.TERMINALS)
    system = analysis.system
    # The last place takes what has no column.
    log_p = np.full(items + 1, -np.inf)
    log_p[system.columns] = system.log_p

    def combined(sampled: Sampled) -> Benefits:
        birnbaum = np.full((3, items + 1), -np.inf)
        birnbaum[:, system.columns] = _exact_derivatives(analysis, sampled, rest, vertices)
        benefit = birnbaum + log_p
        if sampled.log_benefits is not None:
            factor = 0 if system.summed else analysis.log_success
            benefit[:, rest.columns] = sampled.log_benefits + factor
            benefit[:, log_p == -np.inf] = -np.inf
            with np.errstate(invalid="ignore"):  # no sample shows an item that never fails
                birnbaum[0, rest.columns] = (benefit[0] - log_p)[rest.columns]
        return Benefits(benefit[:, :items], birnbaum[0, :items])

    def error(sampled: Sampled) -> float:
        """That of the greatest benefit, which no other's upper end may pass by more."""
        value, low, high = combined(sampled).log_benefit
        known = np.flatnonzero(~np.isnan(value))
        if not known.size:
            return math.inf
        best = known[value[known].argmax()]
        return Interval(value[best], low[best], high[known].max()).error

    sampled = _sampled(run, rest, Goal(error, outages=system.summed, benefits=True))
    if system.summed:
        loss = _plus(sampled.loss, analysis.log_loss)
    else:
        hazards = (hazard.add(analysis.log_hazard, each) for each in sampled.hazards())
        loss = Question.UNRELIABILITY.interval(*hazards)
    return _as_answer(sampled, loss), combined(sampled)


def _analysed(run: Run, system: System, need: Need) -> Analysis:
    """A method that samples, by its name or by `chains`, leaves every unit open."""
    options = run.options
    budget = {"exact": math.inf, "auto": _BUDGET}.get(options.method, -1)
    budget = budget if options.chains is None else -1
    analysis = analyse(run, system, budget, need is Need.IMPORTANCE, need is Need.OUTAGE)
    if options.method == "exact":
        require_solved(run, analysis, need)
    return analysis


def _open_part(analysis: Analysis) -> tuple[System, Array]:
    """In search order; and which vertex of the analysis each of its vertices is."""
    rest, vertices = analysis.open_system()
    rest, order = in_search_order(rest)
    return rest, vertices[order]


def _sampled(run: Run, rest: System, goal: Goal) -> Sampled:
    if not rest.graph.edges:
        return NO_LOSS
    if run.options.method == "exact":  # it was stopped
        return sure_bounds(rest, goal, "exact", log_least_loss(rest))
    return sample_system(run, rest, goal)


def _open_outages(sampled: Sampled, rest: System) -> Array:
    """Raised to their sure lower bounds."""
    if sampled.log_outages is None:
        return np.full((3, rest.graph.vertices), -np.inf)
    rows: Array = np.clip(sampled.log_outages, log_alone(rest), 0)
    return rows


def _exact_derivatives(
    analysis: Analysis, sampled: Sampled, rest: System, vertices: Array
) -> Array:
    """(3, items): ln of those of the solved items, which the open units scale."""
    if not analysis.system.summed:
        log_success = Question.RELIABILITY.interval(*sampled.hazards())
        derivatives = analysis.handed_down(vertices[:0], np.zeros(0))[1]
        return np.add.outer(log_success, derivatives)
    value, low, high = _open_outages(sampled, rest)
    rows = (value, high, low) if rest.graph.edges else (value,)
    return np.stack([analysis.handed_down(vertices, row)[1] for row in rows])


def _plus(loss: Interval, log_known: float) -> Interval:
    return Interval(*(float(np.logaddexp(log, log_known)) for log in loss))


def _as_answer(sampled: Sampled, loss: Interval) -> Answer:
    return Answer(loss, sampled.method, sampled.samples, sampled.converged, cause=sampled.cause)
