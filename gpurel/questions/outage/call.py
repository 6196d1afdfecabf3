"""Who loses service, and what to fix first."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.network import NetworkLike, link_count
from gpurel.problem.isolators import BREAKER
from gpurel.problem.options import (
    ImportanceKeywords,
    Options,
    OutageKeywords,
    checked_options,
    documented,
)
from gpurel.problem.segments import feeders
from gpurel.questions.outage.benefits import benefits
from gpurel.questions.outage.importance import Importance
from gpurel.questions.outage.limited import with_limits
from gpurel.questions.outage.result import KNOWN_FREQUENCY, Outage
from gpurel.questions.reliability.frequency import frequency_estimate, has_frequency
from gpurel.questions.shared.carried import carried
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.items import ItemList, list_items
from gpurel.questions.shared.ranking import from_logs
from gpurel.questions.shared.repairs import has_some_times, lacking_times, repair_rates
from gpurel.questions.shared.running import as_estimate, note_wide_rows, run_call
from gpurel.questions.shared.service import about_loss, about_supply, by_node, context_of
from gpurel.questions.shared.spells import BY_CUTS
from gpurel.questions.shared.switching import counts_waits, switching_of, with_switching
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Quantity, exactly
from gpurel.solving.methods.catalog import Need
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner
from gpurel.tables.ids import link_names
from gpurel.tables.values import AMOUNT, as_float, edge_entries, per_edge
from gpurel.tables.writing.view import worst_first
from gpurel.text.units import HOURS_A_YEAR
from gpurel.text.wording import counted

_UNSOLVED = "only the exact method and sure bounds give them, and neither did here"


@documented(OutageKeywords)
def outage(network: NetworkLike, **keywords: Unpack[OutageKeywords]) -> Outage:
    """For every node, the probability of being out of service; and the mean demand that is lost.

    A node is out when it fails, or when no working source reaches it. Where the sources that reach
    it are too small, it is out by the share that they lack. `rtol` applies to the lost demand.
    Each node's interval is narrowed to `rtol` or `atol` too, as far as the method's budget
    goes. `sources` defaults to the node attribute "source" of a format that defines it, and
    `demand` to the file's, or else to 1.
    With the repair times, it also gives how often each node is out, and for how long.
    `network` is as for `reliability`. It may be directed: supply then flows along the arcs.

    Examples
    --------
    >>> ring = [("plant", "a"), ("a", "b"), ("b", "plant"), ("b", "farm")]
    >>> print(gpurel.outage(ring, sources=["plant"], failure=0.01, demand={"a": 5, "farm": 1}))
    lost = 0.01119201 (exact)
    - A link fails alone, and takes out nothing around it.
    node   probability
    farm   0.0102
    a      0.000199
    b      0.000199
    plant  0
    """
    checked, options = about_supply(network, checked_options(keywords, OutageKeywords))
    inputs = Inputs.of(checked, None, options)
    work = partial(_outage, inputs=inputs, own=carried(options, Outage, nodes=checked))
    return run_call(options, Need.OUTAGE, "outage", inputs.fingerprint, work)


def _outage(run: Run, inputs: Inputs, own: dict[str, list[Any]]) -> Outage:
    options, (system, vertex) = run.options, inputs.system()
    lacking = lacking_times(inputs, options)
    rates = None if lacking else repair_rates(inputs, options, system)
    question = Question(system, Quantity.LOST_DEMAND, outages=True, repair_rates=rates)
    switching = switching_of(inputs, run.options, lambda: run.stopped)
    answer, shortfall = with_limits(
        run, inputs, question, lambda: by_node(planner.answer(run, question), vertex)
    )
    assert answer.log_outages is not None
    note_wide_rows(run, answer.log_outages, "node")
    answer = with_switching(answer, switching, inputs, question.quantity)
    if rates is not None and not has_frequency(answer):
        has_cancelled = answer.exact and answer.log_frequency is not None
        cause = "their digits cancel in rounding" if has_cancelled else _UNSOLVED
        run.note_once(f"there are probabilities, but no frequencies: {cause}")
    assumed = lacking if has_some_times(options) else None
    return outage_of(run, inputs, answer, shortfall, own, assumed)


def outage_of(
    run: Run,
    inputs: Inputs,
    answer: Answer,
    shortfall: Answer | None,
    own: dict[str, list[Any]],
    assumed: str | None = None,
) -> Outage:
    """Turn an answer with an outage for each node into its public form."""
    assert answer.log_outages is not None
    rows = answer.reported_rows(answer.log_outages)
    logs = dict(zip(("probability", "low", "high"), rows, strict=True))
    lost, interrupted = as_estimate(run, answer), None
    if answer.log_frequencies is not None and has_frequency(answer):
        value, low, high = answer.log_frequencies
        with np.errstate(invalid="ignore"):
            hours = logs["probability"] - value + math.log(HOURS_A_YEAR)
            duration = np.where(high - low <= math.log(KNOWN_FREQUENCY), hours, np.nan)
        logs.update(frequency=value, frequency_low=low, frequency_high=high, duration=duration)
        # With limited sources the frequencies come from the cuts, whatever gave the probabilities.
        interrupted = frequency_estimate(
            run, replace(answer, method=BY_CUTS) if shortfall else answer
        )
    context = context_of(
        inputs,
        run.options,
        assumed,
        serves_all=bool(answer.log_outages[2].max() < -1e-6),
        total=lost,
        demand=inputs.roles.demand,
        columns=own,
        attributes=dict(inputs.network.node_attributes),
        feeders=_feeders(inputs),
    )
    model = "switching" if counts_waits(inputs, run.options) else "repair"
    fields = {
        "nodes": inputs.network.nodes,
        "lost": lost,
        "shortfall": as_estimate(run, shortfall or exactly(-math.inf)),
        "interrupted": interrupted,
        "model": "links" if inputs.isolators is None else model,
    }
    return from_logs(Outage, logs, worst_first(answer.log_outages[0]), context, **fields)


def _feeders(inputs: Inputs) -> Array | None:
    """Name each node's feeder by the link of its breaker; None if there are no breakers."""
    if inputs.isolators is None or not np.any(inputs.isolators.kind == BREAKER):
        return None
    names = np.array([*link_names(inputs.network), None], object)
    found: Array = names[feeders(inputs.grid(), inputs.isolators)]
    return found


@documented(ImportanceKeywords)
def importance(network: NetworkLike, **keywords: Unpack[ImportanceKeywords]) -> Importance:
    """For every link, failing node and risk, how much the loss falls if it never fails.

    The loss is the U of `unreliability` or, with `demand`, the lost demand of `outage`. `rtol`
    applies to the greatest benefit. With `cost`, the items are ordered by benefit for cost.
    `network` is as for `reliability`. With sources it may be directed, as in `outage`.

    Examples
    --------
    >>> ring = [("plant", "a"), ("a", "b"), ("b", "plant"), ("b", "farm")]
    >>> print(gpurel.importance(ring, terminals=["plant", "farm"], failure=0.01))
    U = 0.01019701 (exact)
    kind  item        benefit    birnbaum  criticality  if_failed
    link  b -- farm   0.009998   0.9998    0.9805       1
    link  b -- plant  0.000197   0.0197    0.01932      0.0297
    link  plant -- a  9.801e-05  0.009801  0.009612     0.0199
    link  a -- b      9.801e-05  0.009801  0.009612     0.0199
    """
    checked, options = about_loss(network, checked_options(keywords, ImportanceKeywords))
    inputs = Inputs.of(checked, None, options)
    items = list_items(inputs, options, Importance)
    work = partial(_importance, inputs=inputs, items=items, costs=_costs(inputs, options, items))
    return run_call(options, Need.IMPORTANCE, "importance", inputs.fingerprint, work)


def _costs(inputs: Inputs, options: Options, items: ItemList) -> Array | None:
    """Return what each item costs. It is NaN for one that the user has given no cost."""
    network, given = inputs.network, options.cost
    if given is None:
        return None
    costs = np.full(int(items.columns.max(initial=0)) + len(network.nodes) + 1, np.nan)
    links, is_column = link_count(network), isinstance(given, str)
    is_missing = np.zeros(links, bool)
    if is_column or isinstance(given, Mapping):
        is_missing = np.array([x is None for x in edge_entries(network, "cost", given)], bool)
    costs[:links] = np.where(
        is_missing, np.nan, per_edge(network, "cost", given, AMOUNT, is_missing)
    )
    if is_column and given in network.node_attributes:
        of_nodes = np.array([*map(as_float, network.node_attributes[given].tolist())])
        costs[links : links + len(of_nodes)] = np.where(of_nodes >= 0, of_nodes, np.nan)
    return np.take(costs, items.columns)


def _by_cost(log_benefit: Array, costs: Array) -> tuple[dict[str, Array], Array]:
    """Return the logarithms of the arrays that costs add, and the order of the best buys."""
    log_cost = hazard.logs(costs)
    with np.errstate(invalid="ignore"):
        ratio = np.where(log_benefit == -np.inf, log_benefit + costs, log_benefit - log_cost)
        order = np.lexsort((np.argsort(worst_first(log_benefit)), -np.round(ratio, 10)))
        logs, place = {"cost": log_cost, "benefit_per_cost": ratio}, np.argsort(order)
        logs["cumulative_cost"] = np.logaddexp.accumulate(log_cost[order])[place]
        logs["cumulative_benefit"] = np.logaddexp.accumulate(log_benefit[order])[place]
    return logs, order


def _importance(run: Run, inputs: Inputs, items: ItemList, costs: Array | None) -> Importance:
    answer, rows, log_greatest = benefits(run, inputs)
    rows, log_loss = rows[:, items.columns], answer.reported.value
    found = answer.reported_rows(rows[:3])
    birnbaum, rise = np.where(np.isnan(found[0]) & ~np.isnan(rows[0]), np.nan, rows[3:])
    logs = dict(zip(("benefit", "low", "high", "birnbaum"), (*found, birnbaum), strict=True))
    logs["criticality"] = logs["benefit"] - (0 if log_loss == -np.inf else log_loss)
    with np.errstate(invalid="ignore"):
        logs["if_failed"] = np.minimum(np.logaddexp(log_loss, rise), log_greatest)
    order, loss = worst_first(rows[0]), as_estimate(run, answer)
    fields, assumed = items.fields | {"loss": loss}, None
    if costs is not None:
        more, order = _by_cost(logs["benefit"], costs)
        logs |= more
        fields |= {"cost": costs, "cumulative_cost": np.cumsum(costs[order])[np.argsort(order)]}
        if unknown := int(np.isnan(costs).sum()):
            assumed = f"there is no cost for {counted(unknown, 'item')}; such items come last"
    context = context_of(inputs, run.options, assumed, total=loss, columns=items.own)
    return from_logs(Importance, logs, order, context, order=order, **fields)
