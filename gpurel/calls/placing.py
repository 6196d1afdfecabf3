"""Where to add an isolator, or which to make quicker."""

import dataclasses
import math
from typing import Any, Unpack

import numpy as np

from gpurel.calls.inputs import Inputs
from gpurel.calls.isolator_search import Choice, Search
from gpurel.calls.isolators import timed
from gpurel.calls.questions import about_loss, context_of
from gpurel.calls.repairs import lacking_times
from gpurel.calls.results import as_estimate, run_call
from gpurel.calls.switching import noted_switching
from gpurel.errors import InputError, notes
from gpurel.formats.side.isolators import IsolatorRows, isolator_rows
from gpurel.methods.catalog import Need
from gpurel.model import hazard
from gpurel.model.ids import link_names
from gpurel.model.isolators import SWITCH, VALVE, Isolators
from gpurel.model.values import AMOUNT, per_row
from gpurel.native.arrays import Array
from gpurel.network import NetworkLike
from gpurel.options import Options, PlacementKeywords, checked_options, documented
from gpurel.rankings.reinforcement import Placement
from gpurel.rankings.table import from_logs
from gpurel.runs.run import Run
from gpurel.text.kinds import is_empty
from gpurel.text.wording import counted, listed, quoted

_CENTS = 1 + 1e-12  # so that costs of 0.1 and 0.2 fit a budget of 0.3
_SHARE, _LAST_SHARE = 0.5, 0.8  # of the time that is left, for the search of one step


@documented(PlacementKeywords)
def place_isolators(
    network: NetworkLike, candidates: Any, **keywords: Unpack[PlacementKeywords]
) -> Placement:
    """Choose isolators to add, one at a time, each with the greatest fall in the loss for its cost.

    The loss is the lost demand of `outage` or, with `terminals`, U. It ends as `reinforce` does.
    Without `isolators`, the network starts with none at all.

    Parameters
    ----------
    network
        As for `outage`.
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
    given = [] if options.isolators is None else options.isolators
    demand = 1 if options.demand is None and options.terminals is None else options.demand
    checked, options = about_loss(
        network, dataclasses.replace(options, isolators=given, demand=demand)
    )
    inputs = Inputs.of(checked, None, options)
    assert inputs.isolators is not None
    rows = _candidates(inputs, inputs.isolators, candidates, options)
    costs = _costs(rows, options)
    own = {"own_" * (name in _TAKEN) + name: _column(rows, name) for name in options.columns or ()}
    if (np.any(rows.kind > VALVE) or not inputs.isolators.are_valves) and (
        lacking := lacking_times(inputs, options)
    ):
        raise InputError(lacking.replace("a frequency", "the wait for switches"))

    def work(run: Run) -> Placement:
        return _chosen(run, inputs, rows, costs, own)

    return run_call(options, Need.IMPORTANCE, "place", inputs.fingerprint, work)


_TAKEN = {"link", "node", "position", "tied", *Placement._ARRAYS}


def _candidates(inputs: Inputs, present: Isolators, given: Any, options: Options) -> IsolatorRows:
    if isinstance(given, str) and given == "all":
        ends = np.flatnonzero(~present.is_there)
        kinds = np.full(len(ends), VALVE if present.are_valves else SWITCH, np.int8)
        alike = kinds, np.zeros(len(ends), bool), np.full(len(ends), np.nan)
        rows = IsolatorRows(
            np.arange(len(ends)),
            ends,
            *alike,
            {},
            lambda text, _: InputError(f'of "all" the candidates, {text}'),
        )
    else:
        rows = isolator_rows(inputs.network, given, "candidates")
    if not len(rows.kind):
        raise InputError("there are no candidates: the table is empty, or no end is free")
    return timed(rows, options.switching_time, beside_switches=not present.are_valves)


def _column(rows: IsolatorRows, name: str) -> list[Any]:
    if name not in rows.columns:
        known = listed(rows.columns, 30) or "none"
        raise InputError(f"the candidates have no column {quoted(name)}; they have {known}")
    return [None if is_empty(value) else value for value in rows.columns[name]]


def _costs(rows: IsolatorRows, options: Options) -> Array:
    given = options.cost
    if given is None and (options.budget is not None or "cost" in rows.columns):
        notes.warning("each candidate is taken to cost 1; --cost (cost=) would use a column")
    given = _column(rows, given) if isinstance(given, str) else 1 if given is None else given
    costs = per_row("cost", given, AMOUNT, len(rows.kind), "candidate")
    if options.budget is not None and costs.min() > options.budget * _CENTS:
        raise InputError(
            f"the budget of {options.budget:g} buys nothing: the cheapest candidate costs "
            f"{costs.min():g}"
        )
    return costs


def _chosen(
    run: Run, inputs: Inputs, rows: IsolatorRows, costs: Array, own: dict[str, list[Any]]
) -> Placement:
    options, is_open = run.options, np.ones(len(costs), bool)
    count = options.count if options.budget is None or options.count > 1 else math.inf
    left = math.inf if options.budget is None else options.budget * _CENTS
    if reason := inputs.checked_system(run)[2]:
        run.note_once(reason)
    noted_switching(run, inputs)
    search = Search(run, inputs, rows, costs)
    choices: list[Choice] = []
    losses = [as_estimate(run, search.loss)]
    while len(choices) < count and not run.stopped:
        choice, share = None, _LAST_SHARE if len(choices) + 1 == count else _SHARE
        with run.interruptible():
            choice = search.best(np.flatnonzero(is_open & (costs <= left)), share)
        if choice is None:
            if not (run.stopped or run.was_cut_short) and (options.budget is None or not choices):
                run.note_once(
                    f"chose {counted(len(choices), 'isolator')}, since no other candidate is seen "
                    "to lower the loss on its own"
                )
            break
        choices.append(choice)
        losses.append(as_estimate(run, choice.loss))
        is_open[choice.position], left = False, left - costs[choice.position]
        search = search.after(choice)
    if any(choice.gain.error > options.rtol for choice in choices):
        run.causes.append("the network is too wide for tight bounds on the gains")
    if run.stopped or run.was_cut_short or run.causes:
        losses[-1] = dataclasses.replace(losses[-1], converged=False)

    positions = np.array([choice.position for choice in choices], np.int64)
    ends, network = rows.end[np.searchsorted(rows.row, positions)], inputs.network
    names = link_names(network)
    gain, low, high = np.reshape([choice.gain for choice in choices], (-1, 3)).T
    logs = {"cost": hazard.logs(costs[positions]), "gain": gain, "low": low, "high": high}
    logs["loss"] = np.array([loss.log10 for loss in losses[1:]]) * math.log(10)
    columns = {name: [values[at] for at in positions] for name, values in own.items()}
    return from_logs(
        Placement,
        logs,
        np.arange(len(choices)),
        context_of(inputs, total=losses[0], columns=columns, ends=ends),
        isolators=tuple(
            (names[end // 2], network.edges[end // 2][end % 2]) for end in ends.tolist()
        ),
        positions=positions,
        cost=costs[positions],
        tied=np.array([choice.is_tied for choice in choices], bool),
        losses=tuple(losses),
    )
