"""Which failures cut something off."""

import dataclasses
import itertools
import math
from contextlib import closing
from typing import Unpack

import numpy as np

from gpurel.errors import GpurelError, InputError
from gpurel.native import hazard
from gpurel.native.arrays import NONE, Array, distinct
from gpurel.network import NetworkLike
from gpurel.problem.options import CutKeywords, Options, checked_options, documented
from gpurel.problem.reduction.terminals import distances, never_loses
from gpurel.problem.system import System
from gpurel.questions.cuts.result import CutSets, limits_in_words
from gpurel.questions.cuts.rows import (
    LASTING,
    UNUSED,
    Rows,
    RowsOut,
    lasting_rows,
    with_short_rows,
    with_waits,
)
from gpurel.questions.shared.inputs import Inputs, has_probability
from gpurel.questions.shared.items import list_items
from gpurel.questions.shared.ranking import from_logs
from gpurel.questions.shared.repairs import column_rates, has_some_times, lacking_times
from gpurel.questions.shared.service import about_loss, context_of
from gpurel.questions.shared.short_sets import ShortSets, short_sets
from gpurel.questions.shared.switching import switching_of
from gpurel.runs.run import Run
from gpurel.solving.cuts.layout import Layout, laid_out, places_of
from gpurel.solving.cuts.listing import MOST_SETS, Listing, TooLongError, TooManyError, listing
from gpurel.solving.cuts.search import Goal
from gpurel.text.units import HOURS_A_YEAR
from gpurel.text.wording import counted

_ROUNDING = 1e-12  # so that two items of 0.1 reach a cutoff of 0.01
_UNLIMITED = 1 << 62
_EVEN = 0.5  # the probability of every item, where the user gives none


@documented(CutKeywords)
def cut_sets(network: NetworkLike, **keywords: Unpack[CutKeywords]) -> CutSets:
    """Every minimal set of links, nodes and risks whose failure cuts something off, within limits.

    It takes the network and the question of `importance`. With `demand`, a set is listed if it cuts
    off some node with a demand that no part of it cuts off. Otherwise it is listed if it parts the
    terminals, and no part of it does. Without any probability, every link and risk can fail, as in
    an N-k list. More than a million sets is an error. If `time_limit` ends the search, `max_order`
    is the last order that was finished. Where sources are limited, a set is listed also if it
    leaves a node short, and `max_order` is 2 by default.

    Examples
    --------
    >>> ring = [("plant", "a"), ("a", "b"), ("b", "plant"), ("b", "farm")]
    >>> print(gpurel.cut_sets(ring, sources=["plant"], failure=0.01, demand={"a": 5, "farm": 1}))
    4 minimal cut sets: all with at most 2 items
    - A link fails alone, and takes out nothing around it.
    items                    nodes_out     probability  lost
    b -- farm                farm          0.01         1
    plant -- a + b -- plant  a and 2 more  0.0001       6
    plant -- a + a -- b      a             0.0001       5
    a -- b + b -- plant      b and 1 more  0.0001       1
    """
    return cut_sets_within(network, checked_options(keywords, CutKeywords), _UNLIMITED)


def cut_sets_within(network: NetworkLike, options: Options, most_work: int) -> CutSets:
    """Return `cut_sets`, up to the last order whose search takes at most `most_work` steps."""
    checked, options = about_loss(network, options)
    others = "node_failure", "node_survival", "risk_failure"
    has_probabilities = has_probability(checked, options, *others)
    if not has_probabilities:
        if options.cutoff is not None:
            raise InputError(
                "a cutoff needs the probabilities (failure=, --failure); or give max_order"
            )
        options = dataclasses.replace(
            options, failure=_EVEN, risk_failure=None if options.risks is None else _EVEN
        )
    inputs = Inputs.of(checked, None, options)
    is_limited = inputs.roles.limits is not None
    if is_limited and (options.max_order is None or most_work < _UNLIMITED):
        options = dataclasses.replace(options, max_order=min(options.max_order or 2, 2))
    items = list_items(inputs, options, CutSets)
    with closing(Run(options)) as run:
        system, vertex = inputs.system()
        switching = switching_of(inputs, run.options, lambda: run.stopped)
        layout, number = laid_out(system)
        never_served = float(system.weight[number == NONE].sum())
        if never_served and not system.summed:  # the terminals are parted with nothing failed
            layout = layout._replace(targets=layout.targets[:0])
        goal = Goal(
            most_items=0,
            log_cutoff=hazard.log(options.cutoff or 0) - _ROUNDING,
            log_likeliest=float(system.log_p.max(initial=-math.inf)),
            is_summed=system.summed,
            root_weight=float(np.sum(vertex == 0) if inputs.roles.sources is None else NONE),
            most_work=most_work,
        )
        found, order = _within_limits(run, system, layout, goal)
    lacking = lacking_times(inputs, options)
    found = found._replace(lost=found.lost + never_served)
    log_p, repair = inputs.column_logs()[0], None if inputs.isolators is None else inputs.repair()
    rates = np.zeros(len(log_p)) if lacking else column_rates(inputs, options)
    rows = lasting_rows(found, system.columns, repair, log_p, rates)
    short = short_sets(inputs, options, min(order or 2, system.items or 1)) if is_limited else None
    if short is not None:
        rows = with_short_rows(rows, short, inputs, rates)
    stages = []
    if switching is not None and switching.is_known:
        stages = [*map(switching.stage, range(switching.stages))]
        rows = with_waits(rows, switching, stages, inputs.weights)
    if repair is not None or short is not None:  # these rows have not all met the cutoff
        rows = rows.only(rows.log_probability >= goal.log_cutoff)
    rows, sets = _ranked(rows, items.columns, has_probabilities, inputs.roles.demand is not None)
    logs = {"lost": hazard.logs(rows.lost)}
    if has_probabilities:
        logs["probability"] = rows.log_probability
    if not lacking:
        logs["frequency"] = rows.log_probability + rows.log_rate
        logs["duration"] = math.log(HOURS_A_YEAR) - rows.log_rate
    nodes, places = checked.nodes, places_of(layout, number[vertex])
    out = RowsOut(rows, found, places, len(nodes), short.affected() if short else None, stages)
    assumed = lacking if has_some_times(options) else None, short and _untried(short)
    return from_logs(
        CutSets,
        logs,
        np.arange(len(sets)),
        context_of(inputs, options, *assumed, nodes=nodes, cut_off=out, columns=items.own),
        **items.fields,
        sets=sets,
        lost=rows.lost,
        max_order=order,
        cutoff=options.cutoff,
        switched=None if switching is None else rows.stage > LASTING,
    )


def _within_limits(
    run: Run, system: System, layout: Layout, goal: Goal
) -> tuple[Listing, int | None]:
    """Return the sets, and the order up to which they are complete. None stands for any order."""
    options, last = run.options, run.options.max_order
    is_open_ended = last is None and options.cutoff is None
    if is_open_ended:
        reachable = system._replace(weight=system.weight * (distances(system)[1] >= 0))
        if not len(layout.targets) or never_loses(reachable):
            last, is_open_ended = 1, False
    finished, cause, has_budget = None, "the time limit was reached", goal.most_work < _UNLIMITED
    may_end_early = is_open_ended or has_budget or options.time_limit is not None
    for order in itertools.count(1) if may_end_early else [last]:
        is_last = order == last or (order or 0) > system.items
        try:
            most = system.items if order is None else min(order, system.items)
            found = listing(run, layout, goal._replace(most_items=most))
        except (TooManyError, TooLongError):  # the sets are too many, or `most_work` is spent
            if not has_budget or finished is None or not len(finished[0].lost):
                limits = limits_in_words(order, options.cutoff)
                raise InputError(
                    f"more than {MOST_SETS:,} minimal cut sets have {limits}"
                    f"{', or they take too long to find' * has_budget}; lower max_order "
                    "(--max-order), or raise cutoff (--cutoff)"
                ) from None
            found, cause = None, "larger cut sets are too many, or take too long to find"
        if run.clock.interrupt is not None:
            raise run.clock.interrupt
        if found is None:
            break
        if is_last:
            return found, last
        finished = found, order
        if is_open_ended and len(found.lost) and order is not None:
            last = order + 1
    if finished is None:
        raise GpurelError("the time limit was reached before even the single items were tried")
    run.note_once(f"{cause}, so the list ends at {counted(finished[1] or 0, 'item')}")
    return finished


def _ranked(
    rows: Rows, columns: Array, has_probabilities: bool, has_demand: bool
) -> tuple[Rows, tuple[tuple[int, ...], ...]]:
    """Put the worst row first. Also return each one's items, as positions in `columns`."""
    padded = np.where(rows.columns == UNUSED, len(columns), np.searchsorted(columns, rows.columns))
    padded.sort(axis=1)
    sizes, log_lost = np.sum(rows.columns != UNUSED, axis=1), hazard.logs(rows.lost)
    badness = -sizes.astype(float)
    if has_probabilities:
        badness = rows.log_probability + (log_lost if has_demand else 0)
    ranked = np.lexsort((*padded.T[::-1], *(-np.round(x, 10) for x in (log_lost, badness))))
    sets = zip(padded[ranked].tolist(), sizes[ranked].tolist(), strict=True)
    return rows.only(ranked), tuple(tuple(row[:size]) for row, size in sets)


def _untried(short: ShortSets) -> str | None:
    """Say so if the list may lack sets that leave a node short."""
    may_grow = ~short.is_grown & (np.sum(short.items != NONE, axis=1) < short.order)
    is_at_risk = (short.shares == 0) & may_grow[short.regions.owner]
    if not (count := len(distinct(short.regions.owner[is_at_risk]))):
        return None
    return (
        f"for {counted(count, 'set')}, the islands are too large to try a further failure in them"
    )
