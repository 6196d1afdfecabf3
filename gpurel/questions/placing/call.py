"""Where to add an isolator, or which to make quicker."""

from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from gpurel.errors import InputError
from gpurel.formats.objects import as_network
from gpurel.native.arrays import Array
from gpurel.network import NetworkLike
from gpurel.problem.given_isolators import timed
from gpurel.problem.isolator_tables import IsolatorRows, isolator_rows
from gpurel.problem.isolators import SWITCH, VALVE, Isolators
from gpurel.problem.options import Options, PlacementKeywords, checked_options, documented
from gpurel.problem.roles import own_demand
from gpurel.questions.placing.result import Placement
from gpurel.questions.placing.search import Choice, Search
from gpurel.questions.shared.choices import Budget, doubt_costs, require_affordable
from gpurel.questions.shared.estimate import Estimate
from gpurel.questions.shared.inputs import (
    Inputs,
    isolators_asked,
    time_to_switch,
    with_sources_for_isolators,
)
from gpurel.questions.shared.repairs import has_some_times, lacking_times
from gpurel.questions.shared.running import as_estimate, run_call
from gpurel.questions.shared.service import about_loss
from gpurel.runs.run import Run
from gpurel.solving.methods.catalog import Need
from gpurel.tables.ids import link_names
from gpurel.tables.values import AMOUNT
from gpurel.text.kinds import is_empty
from gpurel.text.wording import listed, quoted

_TOO_COMMON = (
    "two failures at a time leave the gains too rough; --sources-where source takes the sources "
    "as endless"
)
_TAKEN = {"link", "node", "position", "tied", "gain", "low", "high", "cost", "loss"}


@documented(PlacementKeywords)
def place_isolators(
    network: NetworkLike, candidates: Any, **keywords: Unpack[PlacementKeywords]
) -> Placement:
    """Choose isolators to add, one at a time, each with the greatest fall in the loss for its cost.

    The loss is the lost demand of `outage` or, with `terminals`, U. It ends as `reinforce` does.
    The network is as for `outage`. It starts with its `isolators`, which may be none at all.

    Parameters
    ----------
    candidates
        A table of isolators, or "all" for each free end. Those are valves or, beside switches,
        switches. One that sits on an isolator replaces it, as when a switch is automated.

    Examples
    --------
    >>> main = [("plant", "a"), ("a", "b"), ("b", "c")]
    >>> asked = {"sources": ["plant"], "demand": {"a": 10, "c": 1}, "failure": 0.01}
    >>> gpurel.place_isolators(main, "all", **asked).isolators
    ((1, 'a'),)
    """
    options = checked_options(keywords, PlacementKeywords)
    if options.method not in ("auto", "exact", "bounds"):
        raise InputError("isolators are compared by the method auto, exact or bounds")
    checked = as_network(network, fold=options.fold)
    if options.demand is None and options.terminals is None:
        options = replace(options, demand=own_demand(checked))
    options = with_sources_for_isolators(checked, replace(options, isolators=[]))
    given = isolators_asked(checked, replace(options, isolators=keywords.get("isolators")))
    options = replace(options, isolators=[] if given is None else given)
    checked, options = about_loss(checked, options)
    inputs = Inputs.of(checked, None, options)
    assert inputs.isolators is not None
    rows = _candidates(inputs, inputs.isolators, candidates, options)
    costs = _costs(rows, options)
    own = {"own_" * (name in _TAKEN) + name: _column(rows, name) for name in options.columns or ()}
    has_switches = np.any(rows.kind > VALVE) or not inputs.isolators.are_valves
    has_waits = options.waits and has_switches and has_some_times(options)
    if has_waits and (lacking := lacking_times(inputs, options, "the wait for switches")):
        raise InputError(lacking)

    def work(run: Run) -> Placement:
        budget = Budget[Choice](run, "isolator", costs.take)
        losses = _choose(run, Search(run, inputs, rows, costs), budget)
        ends = rows.end[np.searchsorted(rows.row, budget.positions)]
        names, edges = link_names(checked), checked.edges
        sites = tuple((names[end // 2], edges[end // 2][end % 2]) for end in ends.tolist())
        return budget.result(Placement, inputs, losses, own, {"ends": ends}, isolators=sites)

    return run_call(options, Need.IMPORTANCE, "place", inputs.fingerprint, work)


def _candidates(inputs: Inputs, present: Isolators, given: Any, options: Options) -> IsolatorRows:
    if isinstance(given, str) and given == "all":
        ends = np.flatnonzero(~present.is_there)
        kinds = np.full(len(ends), VALVE if present.are_valves else SWITCH, np.int8)
        alike = kinds, np.zeros(len(ends), bool), np.full(len(ends), np.nan)

        def error(text: str, _: object) -> InputError:
            return InputError(f'of "all" the candidates, {text}')

        rows = IsolatorRows(np.arange(len(ends)), ends, *alike, {}, error)
    else:
        rows = isolator_rows(inputs.network, given, "candidates")
    if not len(rows.kind):
        raise InputError("there are no candidates: the table is empty, or no end is free")
    return timed(rows, time_to_switch(options), beside_switches=not present.are_valves)


def _column(rows: IsolatorRows, name: str) -> list[Any]:
    if name not in rows.columns:
        known = listed(rows.columns, 30) or "none"
        raise InputError(f"the candidates have no column {quoted(name)}; they have {known}")
    return [None if is_empty(value) else value for value in rows.columns[name]]


def _costs(rows: IsolatorRows, options: Options) -> Array:
    given = options.cost
    if given is None and "cost" in rows.columns:
        doubt_costs("cost", options)
    given = _column(rows, given) if isinstance(given, str) else 1 if given is None else given
    costs = rows.numbers("cost", given, AMOUNT)
    require_affordable(options, costs)
    return costs


def _choose(run: Run, search: Search, budget: Budget[Choice]) -> list[Estimate]:
    """Spend the budget. Return the loss before any isolator, and after each."""
    losses = [as_estimate(run, search.reported_loss)]
    while choice := budget.next_pick(partial(search.best, budget)):
        search, choice = search.after(choice)
        budget.take(choice)
        losses.append(as_estimate(run, search.reported_loss))
    if any(choice.gain.error > run.options.rtol for choice in budget.chosen):
        too_wide = "the network is too wide for tight bounds on the gains"
        run.causes.append(too_wide if search.inputs.roles.limits is None else _TOO_COMMON)
    if run.stopped or run.clock.was_cut_short or run.causes:
        losses[-1] = replace(losses[-1], converged=False)
    return losses
