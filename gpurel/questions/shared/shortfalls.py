"""How likely the shortfalls are, for two failures at a time. docs/supply.md has the model."""

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.problem.options import Options
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.short_sets import ShortSets, short_sets
from gpurel.questions.shared.shortfall_sums import Shortfalls
from gpurel.questions.shared.switching import wait_before_shortfall
from gpurel.runs.clock import Clock


def shortfalls_of(
    inputs: Inputs, options: Options, order: int = 2, clock: Clock | None = None
) -> Shortfalls | None:
    """Weigh the `short_sets` of one or two items. Return None if no source is limited."""
    if inputs.roles.limits is None:
        return None
    found = short_sets(inputs, options, order, clock)
    items, (out, shares) = found.items, found.affected()
    failure, is_pair = np.append(found.failure, 1)[items], items[:, 1] != NONE
    with np.errstate(divide="ignore"):
        log_q = np.log1p(-failure[is_pair, ::-1])
    others_hold = np.exp(np.bincount(items[is_pair].ravel(), log_q.ravel(), len(found.failure)))
    chance = failure.prod(axis=1) * np.where(is_pair, 1, others_hold[items[:, 0]])
    rate = np.append(found.islands.rate, 0)[items].sum(axis=1)
    waits = wait_before_shortfall(inputs, options)[out.entry]
    waited = np.minimum(waits * np.where(is_pair, 0, rate)[out.owner], 1)
    # Where an item is out with two of its partners, both pairs count what it does alone.
    partners = np.bincount(items[is_pair].ravel(), failure[is_pair, ::-1].ravel(), len(others_hold))
    twice = np.minimum((others_hold - 1 + partners).clip(0) / np.maximum(others_hold, 1e-300), 1)
    doubts = np.minimum(_doubts(found) + twice[items[:, 0]] * ~is_pair, 1)
    sets = items, chance, doubts, rate
    return Shortfalls(*sets, out, shares.clip(0), waited, found.order, found.failure, found.islands)


def _doubts(found: ShortSets) -> Array:
    """Return for each set about the chance that some other item acts on its region."""
    near, regions, p = found.near, found.regions, found.failure
    # An item inside a region is near two of its nodes.
    of_nodes = np.bincount(near.owner, p[near.entry], len(near.start) - 1) / 2
    own = np.append(p, 0)[found.items].sum(axis=1) / 2
    doubts = np.bincount(regions.owner, of_nodes[regions.entry], len(own)) - own
    return np.where(found.is_grown | (np.count_nonzero(p) <= found.order), 0, doubts.clip(0, 1))
