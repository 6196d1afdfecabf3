"""The best link to add where sources are limited.

A link gains in connection, and changes the shortfalls. Those can fall only in the sets of failures
that affect one of its ends. That bounds each gain, so the sets are found anew for only a few links.
"""

import numpy as np

from gpurel.errors import InputError
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.limits import NO_LIMITS
from gpurel.problem.system import System
from gpurel.questions.reinforcing.candidates import Candidates
from gpurel.questions.reinforcing.choosing import Choice
from gpurel.questions.reinforcing.gains import EFFORTS, SureJudge
from gpurel.questions.shared.budget import IsOpen
from gpurel.questions.shared.candidates import Offer
from gpurel.questions.shared.shortfalls import Shortfalls, shortfalls_of
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Interval

_MOST_NODES = 200  # for "all" the pairs
_NOISE = 1e-9  # of the terms of a gain, which is a difference


def refuse_beyond_reach(offer: Offer, is_sampled: bool) -> None:
    """Refuse what cannot be done with limited sources."""
    if is_sampled:
        raise InputError(f"trials cannot compare links where sources are limited; {NO_LIMITS}")
    if offer.listed is None and len(offer.inputs.network.nodes) > _MOST_NODES:
        raise InputError(
            f"with limited sources, all the pairs of more than {_MOST_NODES} nodes are too many; "
            f"list the candidates, or do without the limits: {NO_LIMITS}"
        )


def shortfalls_with(offer: Offer, positions: list[int]) -> Shortfalls:
    """Return the shortfalls once these candidates are added."""
    found = shortfalls_of(*offer.with_candidates(np.array(positions, np.int64)))
    assert found is not None
    return found


def best_with_limits(
    run: Run, offer: Offer, system: System, offered: Candidates, is_open: IsOpen, taken: list[int]
) -> Choice | None:
    """Return the best of the candidates that are open; None if none is seen to gain anything."""
    positions, gains = _in_connection(run, system, offered, is_open)
    demand, found = offer.inputs.weights, shortfalls_with(offer, taken)
    short, unseen = found.chance * found.by_set(demand), found.unseen(demand, 0) @ demand
    at_stake = np.bincount(found.out.entry, short[found.out.owner], len(demand))
    costs = np.maximum(offered.costs(positions), 1e-300)
    bounds = (gains[2] + at_stake[offered.nodes(positions)].sum(axis=1)) / costs
    solved: dict[int, Array] = {}  # the gain for its cost, with its bounds
    sure, is_unfinished = 0.0, False
    for at in np.argsort(-bounds, kind="stable").tolist():
        is_unfinished = run.stopped and bool(solved)
        if is_unfinished or bounds[at] < sure or not bounds[at]:
            break
        after = shortfalls_with(offer, [*taken, positions[at]])
        gain = gains[:, at] + short.sum() - after.chance @ after.by_set(demand)
        noise = _NOISE * (gains[0, at] + short.sum())
        if gain[0] > max(noise, unseen):  # a third failure could undo a smaller one
            solved[at] = np.maximum(gain + noise * np.array([0, -1, 1]), 0) / costs[at]
            sure = max(sure, solved[at][1])
    if not solved:
        return None
    best = max(solved, key=lambda at: solved[at][0])
    rivals = [int(positions[at]) for at in solved if at != best and solved[at][2] >= sure]
    interval = Interval(*hazard.logs(solved[best] * costs[best]).tolist())
    is_tied = bool(rivals) or is_unfinished
    return Choice(int(positions[best]), interval, min(rivals, default=None), 0.0, is_tied, False)


def _in_connection(
    run: Run, system: System, offered: Candidates, is_open: IsOpen
) -> tuple[Array, Array]:
    """Return the open candidates, and (3, candidates) what each gains in connection alone."""
    judge, positions, gains = SureJudge(run, system), [np.zeros(0, np.int64)], [np.zeros((3, 0))]
    for group in offered.groups(np.zeros(system.graph.vertices)):
        kept = is_open(group.positions)
        own, joins = group.positions[kept], group.log_bounds[kept] > -np.inf
        positions.append(own)
        gains.append(np.zeros((3, len(own))))
        if joins.any():
            logs = judge.with_effort(offered.links(own[joins]), EFFORTS[-1]).logs
            gains[-1][:, joins] = np.nan_to_num(np.exp(logs))
        if run.stopped:
            break
    return np.concatenate(positions), np.hstack(gains)
