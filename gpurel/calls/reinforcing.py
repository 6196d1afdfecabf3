"""Which links to add."""

import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from gpurel.calls.candidates import Offer
from gpurel.calls.carried import carried
from gpurel.calls.inputs import Inputs
from gpurel.calls.questions import about_loss, context_of, noted_system
from gpurel.calls.results import as_estimate, run_call
from gpurel.calls.switching import noted_switching
from gpurel.errors import InputError
from gpurel.estimate import Estimate
from gpurel.methods.answer import exactly
from gpurel.methods.catalog import Need
from gpurel.methods.question import Question
from gpurel.model import hazard
from gpurel.model.ids import link_ids
from gpurel.model.system import System
from gpurel.native.arrays import Array
from gpurel.network import NetworkLike, describe_node, link_ends
from gpurel.options import ReinforceKeywords, checked_options, documented
from gpurel.planning import planner
from gpurel.rankings.reinforcement import Reinforcement
from gpurel.rankings.table import from_logs
from gpurel.reduction.terminals import distances, without_impossible
from gpurel.reinforcing.candidates import Candidates
from gpurel.reinforcing.choosing import Choice, best_candidate
from gpurel.reinforcing.gains import quantity_of
from gpurel.reinforcing.links import with_links
from gpurel.runs.run import Run
from gpurel.text.wording import counted

_TIME_SHARE = 0.8  # of a time limit; the rest is left to the losses
_FINEST_LOSS = 1e-7  # as an rtol
_CENTS = 1 + 1e-12  # so that costs of 0.1 and 0.2 fit a budget of 0.3


@documented(ReinforceKeywords)
def reinforce(
    network: NetworkLike, candidates: NetworkLike, **keywords: Unpack[ReinforceKeywords]
) -> Reinforcement:
    """Choose links to add, one at a time, each with the greatest fall in the loss for its cost.

    It takes the question of `importance`. It ends when `count` links are chosen or, with `budget`,
    when none that gains can be paid for. Choosing one at a time can miss two links that help only
    together. `rtol` applies to each gain.

    Parameters
    ----------
    network
        As for `importance`.
    candidates
        A network in any form, on the same nodes, or "all" for every pair. A candidate may repeat a
        link. A probability or rate that is a number or a column's name applies to them too.

    Examples
    --------
    >>> found = gpurel.reinforce(nx.path_graph(5), "all", failure=0.01)
    >>> found.links, [round(loss.value, 5) for loss in found.losses]
    (((0, 4),), [0.0394, 0.00098])
    """
    checked, options = about_loss(network, checked_options(keywords, ReinforceKeywords))
    if options.method not in ("auto", "exact", "bounds", "direct"):
        raise InputError("links are compared by the method auto, exact, bounds or direct")
    offer = Offer(checked, options, candidates)
    if options.budget is not None and offer.costs.min() > options.budget * _CENTS:
        raise InputError(
            f"the budget of {options.budget:g} buys nothing: the cheapest candidate costs "
            f"{offer.costs.min():g}"
        )

    own = carried(options, Reinforcement, links=offer.listed)

    def work(run: Run) -> Reinforcement:
        system, vertex = noted_system(run, _rooted_at_a_hub(offer.inputs))
        noted_switching(run, offer.inputs, "the choice of links")
        offered, systems = offer.candidates(system, vertex), [system]
        with run.part("", _TIME_SHARE):
            choices = _choices(run, offer.inputs, offered, systems)
            was_stopped = run.stopped
        least_gain = min((choice.gain.value for choice in choices), default=math.inf)
        losses = [_loss(run, each, step, least_gain) for step, each in enumerate(systems)]
        is_rough = any(
            c.is_sampled and options.chains is None and c.gain.error > options.rtol for c in choices
        )
        if is_rough and not was_stopped:
            run.causes.append("the gains are too rare for direct trials to meet rtol")
        if was_stopped or is_rough:
            losses[-1] = replace(losses[-1], converged=False)
        return _presented(offer, offered, choices, losses, own)

    return run_call(options, Need.IMPORTANCE, "reinforce", offer.fingerprint, work)


def _rooted_at_a_hub(inputs: Inputs) -> Inputs:
    """With no sources any terminal can be the root. Bounds are tight if it is seldom cut off."""
    roles, nodes = inputs.roles, len(inputs.network.nodes)
    if roles.sources is not None:
        return inputs
    degree = np.bincount(link_ends(inputs.network).ravel(), minlength=nodes)
    return inputs._replace(
        root=int(
            np.where(True if roles.terminals is None else roles.terminals, degree, -1).argmax()
        )
    )


def _choices(run: Run, inputs: Inputs, offered: Candidates, systems: list[System]) -> list[Choice]:
    """Choose the links, and add to `systems` the one that each makes."""
    options, choices = run.options, list[Choice]()
    count = options.count if options.budget is None or options.count > 1 else math.inf
    left = math.inf if options.budget is None else options.budget * _CENTS

    def is_open(positions: Array) -> Array:
        taken = [choice.position for choice in choices]
        return (offered.costs(positions) <= left) & ~np.isin(positions, taken)

    while len(choices) < count and not run.stopped:
        step, choice = len(choices) + 1, None
        with run.part(f"step {step}"), run.interruptible():
            choice = best_candidate(run, systems[-1], offered, is_open, choices)
        if choice is None:
            if not run.stopped and (options.budget is None or not choices):
                run.note_once(
                    f"chose {counted(len(choices), 'link')}, since no other candidate is seen to "
                    "lower the loss on its own"
                )
            break
        if run.stopped:
            run.note_once(f"step {step} was cut short, so its link is only the best that was seen")
            choice = choice._replace(log_lead=max(choice.log_lead, math.ulp(0)))
        else:
            _note_doubts(run, inputs, offered, choice, step)
        choices.append(choice)
        left -= float(offered.costs(np.array([choice.position]))[0])
        systems.append(with_links(systems[-1], offered.links(np.array([choice.position])))[0])
    return choices


def _note_doubts(run: Run, inputs: Inputs, offered: Candidates, choice: Choice, step: int) -> None:
    def named(position: int) -> str:
        return " -- ".join(
            describe_node(inputs.network, v) for v in offered.nodes(np.array([position]))[0]
        )

    lead = math.expm1(min(choice.log_lead, 100))
    margin = f"; another candidate may be up to {100 * lead:.2g}% better" * (1e-6 < lead < 1)
    if choice.rival is not None:
        run.note_once(
            f"in step {step}, {named(choice.position)} cannot be told apart from "
            f"{named(choice.rival)}{margin}"
        )
    elif lead > 0:
        run.note_once(
            f"in step {step}, the search passed over candidates that are about as good{margin}"
        )


def _loss(run: Run, system: System, step: int, log_gain: float) -> Estimate:
    """Find one loss. Without samples, it is tight enough that the gain shows in the difference."""
    options, quantity = run.options, quantity_of(system)
    if not system.summed and system.weight[distances(without_impossible(system))[1] < 0].any():
        return as_estimate(run, exactly(0.0))
    question = Question(system, quantity, outages=system.summed)
    with run.part(f"loss {step}", atol=1.0):
        answer = planner.answer(run, question)
    share = (
        math.exp(min(log_gain - answer.interval.value, 0))
        if answer.interval.value > -math.inf
        else 1
    )
    rtol = max(options.rtol * share, _FINEST_LOSS)
    if answer.method == "bounds" and answer.interval.error > rtol and not run.stopped:
        with run.part("", rtol=rtol, atol=1.0, method="auto"):
            tighter = planner.sure_answer(run, question)
        if tighter.interval.error < answer.interval.error:
            answer = replace(tighter, converged=tighter.interval.error <= options.rtol)
    return as_estimate(run, answer)


def _presented(
    offer: Offer,
    offered: Candidates,
    choices: list[Choice],
    losses: list[Estimate],
    own: dict[str, list[Any]],
) -> Reinforcement:
    inputs, ids = offer.inputs, offer.listed and link_ids(offer.listed)
    positions = np.array([choice.position for choice in choices], np.int64)
    gain, low, high = np.reshape([choice.gain for choice in choices], (-1, 3)).T
    costs, nodes = offered.costs(positions), inputs.network.nodes
    logs = {"cost": hazard.logs(costs), "gain": gain, "low": low, "high": high}
    logs["loss"] = np.array([loss.log10 for loss in losses[1:]]) * math.log(10)
    return from_logs(
        Reinforcement,
        logs,
        np.arange(len(choices)),
        context_of(
            inputs,
            total=losses[0],
            columns={name: [x[at] for at in positions] for name, x in own.items()},
        ),
        ids=tuple(ids[at] for at in positions) if ids else None,
        links=tuple((nodes[u], nodes[v]) for u, v in offered.nodes(positions).tolist()),
        positions=positions,
        cost=costs,
        tied=np.array(
            [choice.rival is not None or choice.log_lead > 0 for choice in choices], bool
        ),
        losses=tuple(losses),
    )
