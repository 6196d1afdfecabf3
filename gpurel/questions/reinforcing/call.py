"""Which links to add."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.native.arrays import Array
from gpurel.network import NetworkLike, describe_node, link_ends
from gpurel.problem.limits import NO_LIMITS
from gpurel.problem.options import Options, ReinforceKeywords, checked_options, documented
from gpurel.problem.reduction.terminals import distances, without_impossible
from gpurel.problem.system import System
from gpurel.questions.outage.limited import with_limits
from gpurel.questions.reinforcing.candidates import Candidates
from gpurel.questions.reinforcing.choosing import Choice, best_candidate
from gpurel.questions.reinforcing.limited import best_with_limits
from gpurel.questions.reinforcing.links import with_links
from gpurel.questions.reinforcing.offer import Offer
from gpurel.questions.reinforcing.result import Reinforcement
from gpurel.questions.shared.carried import carried
from gpurel.questions.shared.choices import Budget, require_affordable
from gpurel.questions.shared.estimate import Estimate
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.running import as_estimate, run_call
from gpurel.questions.shared.service import about_loss, quantity_of
from gpurel.questions.shared.spells import BY_CUTS
from gpurel.questions.shared.switching import refuse_waits
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, Quantity, exactly
from gpurel.solving.methods.catalog import Need
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner
from gpurel.tables.ids import link_ids

_CHOOSING_SHARE = 0.8  # of a time limit; the rest is for finding the loss after each link
_LEAST_RTOL = 1e-7  # of such a loss


@documented(ReinforceKeywords)
def reinforce(
    network: NetworkLike, candidates: NetworkLike, **keywords: Unpack[ReinforceKeywords]
) -> Reinforcement:
    """Choose links to add, one at a time, each with the greatest fall in the loss for its cost.

    It takes the network and the question of `importance`. It ends when `count` links are chosen or,
    with `budget`, when none that gains can be paid for. Choosing one at a time can miss two links
    that help only together. `rtol` applies to each gain.

    Parameters
    ----------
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
    refuse_waits(offer.inputs, options, "the choice of links")
    is_limited = offer.inputs.roles.limits is not None
    if is_limited and (options.method == "direct" or options.chains is not None):
        raise InputError(f"trials cannot compare links where sources are limited; {NO_LIMITS}")
    require_affordable(options, offer.costs)
    own = carried(options, Reinforcement, links=offer.listed)

    def work(run: Run) -> Reinforcement:
        system, vertex = _rooted_at_a_hub(offer.inputs).system()
        offered = offer.candidates(system, vertex)
        budget = Budget[Choice](run, "link", offered.costs)
        with run.clock.share(_CHOOSING_SHARE):
            systems, was_stopped = _choose(run, offer, offered, system, budget), run.stopped
        choices, positions, losses = budget.chosen, budget.positions, []
        least_gain = min((choice.gain.value for choice in choices), default=math.inf)
        for step, each in enumerate(systems):
            loss = partial(_loss, run, each, step, least_gain)
            found = _with_shortfalls(run, offer, positions[:step], loss) if is_limited else loss()
            losses.append(as_estimate(run, found))
        cause = _why_rough(options, choices, losses[0], is_limited)
        if cause is not None and not was_stopped:
            run.causes.append(cause)
        if was_stopped or cause is not None:
            losses[-1] = replace(losses[-1], converged=False)
        ids, nodes = offer.listed and link_ids(offer.listed), checked.nodes
        links = tuple((nodes[u], nodes[v]) for u, v in offered.nodes(positions).tolist())
        ids = tuple(ids[at] for at in positions) if ids else None
        return budget.result(Reinforcement, offer.inputs, losses, own, {}, links=links, ids=ids)

    return run_call(options, Need.IMPORTANCE, "reinforce", offer.fingerprint, work)


def _why_rough(
    options: Options, choices: list[Choice], before: Estimate, is_limited: bool
) -> str | None:
    """Say why the choices have not converged, if they have not."""
    wide = [choice for choice in choices if choice.gain.error > options.rtol]
    if not is_limited:
        is_rare = options.chains is None and any(choice.is_sampled for choice in wide)
        return "the gains are too rare for direct trials to meet rtol" if is_rare else None
    # If pairs of failures cannot even give the loss, they cannot show that no link gains.
    if wide or (not choices and BY_CUTS not in before.method):
        return f"bounds for two failures at a time leave the gains too rough; {NO_LIMITS}"
    if any(choice.log_lead > options.rtol for choice in choices):
        return "too many candidates may lower the shortfalls to try all; list fewer"
    return None


def _rooted_at_a_hub(inputs: Inputs) -> Inputs:
    """With no sources any terminal can be the root. Bounds are tight if it is seldom cut off."""
    roles, nodes = inputs.roles, len(inputs.network.nodes)
    if roles.sources is not None:
        return inputs
    degree = np.bincount(link_ends(inputs.network).ravel(), minlength=nodes)
    is_terminal = True if roles.terminals is None else roles.terminals
    return inputs._replace(root=int(np.where(is_terminal, degree, -1).argmax()))


def _choose(
    run: Run, offer: Offer, offered: Candidates, system: System, budget: Budget[Choice]
) -> list[System]:
    """Spend the budget. Return the system before any link, and after each."""
    systems = [system]

    def best() -> Choice | None:
        part = run.for_part(f"step {len(systems)}")
        if offer.inputs.roles.limits is not None:
            return best_with_limits(part, offer, systems[-1], offered, budget)
        return best_candidate(part, systems[-1], offered, budget)

    while choice := budget.next_pick(best):
        step = len(systems)
        if run.stopped:
            run.note_once(f"step {step} was cut short, so its link is only the best that was seen")
            choice = replace(choice, is_tied=True)
        else:
            _note_rivals(offer.inputs, offered, choice, step)
        budget.take(choice)
        systems.append(with_links(systems[-1], offered.links(budget.positions[-1:]))[0])
    return systems


def _note_rivals(inputs: Inputs, offered: Candidates, choice: Choice, step: int) -> None:
    def named(position: int) -> str:
        (ends,) = offered.nodes(np.array([position]))
        return " -- ".join(describe_node(inputs.network, node) for node in ends)

    lead = math.expm1(min(choice.log_lead, 100))
    margin = f"; another candidate may be up to {100 * lead:.2g}% better" * (1e-6 < lead < 1)
    if choice.rival is not None:
        names = named(choice.position), named(choice.rival)
        notes.info("in step %d, %s cannot be told apart from %s%s", step, *names, margin)
    elif lead > 0:
        notes.info(
            "in step %d, the search passed over others that are about as good%s", step, margin
        )


def _with_shortfalls(run: Run, offer: Offer, added: Array, loss: Callable[[], Answer]) -> Answer:
    """Add the shortfalls to the loss of connection, or else sample the whole loss."""
    inputs, options = offer.with_candidates(added)
    part = run.for_part(f"loss {len(added)}", mttr=options.mttr)
    question = Question(inputs.system()[0], Quantity.LOST_DEMAND)
    return with_limits(part, inputs, question, lambda: replace(loss(), log_outages=None))[0]


def _loss(run: Run, system: System, step: int, log_gain: float) -> Answer:
    """Find the loss after a step. Sure bounds are narrowed until so small a gain shows in it."""
    options, quantity = run.options, quantity_of(system)
    if not system.summed and system.weight[distances(without_impossible(system))[1] < 0].any():
        return exactly(0.0)
    question = Question(system, quantity, outages=system.summed)
    part = run.for_part(f"loss {step}", skip_rows=True)
    answer = planner.answer(part, question)
    log_loss = answer.interval.value
    share = math.exp(min(log_gain - log_loss, 0)) if log_loss > -math.inf else 1
    rtol = max(options.rtol * share, _LEAST_RTOL)
    if answer.method == "bounds" and answer.interval.error > rtol and not run.stopped:
        part = run.for_part(rtol=rtol, skip_rows=True, method="auto")
        tighter = planner.sure_answer(part, question)
        if tighter.interval.error < answer.interval.error:
            answer = replace(tighter, converged=tighter.interval.error <= options.rtol)
    return answer
