"""Each statistic of sampler/jobs/statistics.py, as plainly as it can be said."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.scenarios import SQUARED_BITS, WHOLE_WORTH
from gpurel.sampler.numpy.pack import pack

_NOTHING = np.zeros(0, np.int64)


class Chains(NamedTuple):
    """What a source has made of the wanted chains."""

    bits: Array  # (vertices or links, chains) bool: who reaches the root, or the samples
    score: Array = _NOTHING  # (chains,)
    work: Array = _NOTHING  # (chains, 2): pops and redraws
    redraws: Array = _NOTHING  # (vertices,) how often each was popped, in all chains together
    scenario: Array = _NOTHING  # (chains,) the scenario that each belongs to


def _lost(weight: Array, chains: Chains) -> Array:
    lost: Array = weight.astype(np.int64) @ ~chains.bits
    return lost


def _sizes(job: Job, chains: Chains) -> dict[str, Array]:
    return {"sizes": np.bincount(chains.bits.sum(axis=0), minlength=job.table.columns + 1)}


def _together(job: Job, chains: Chains) -> dict[str, Array]:
    queries, words = job.table.queries, pack(chains.bits)
    counts = np.zeros(len(queries.pair_first), np.int64)
    for byte in words.T:
        counts += np.bitwise_count(byte[queries.pair_first] & byte[queries.pair_second])
    return {"together": counts}


def _distances(job: Job, chains: Chains) -> dict[str, Array]:
    queries, nodes = job.table.queries, job.table.measured_nodes
    distance = np.full((nodes, chains.bits.shape[1]), -1)
    distance[:1] = 0
    head = np.repeat(np.arange(nodes), np.diff(queries.near_start))
    for level in range(nodes):
        slot, chain = np.nonzero((distance[head] == level) & chains.bits[queries.near_column])
        if not slot.size:
            break
        place = queries.near_tail[slot], chain
        distance[place] = np.where(distance[place] < 0, level + 1, distance[place])
    return {
        "distances": np.maximum(distance, 0).sum(axis=1),
        "reached": np.sum(distance >= 0, axis=1),
        "by_distance": np.bincount(distance[distance >= 0], minlength=nodes),
    }


def _outages(job: Job, chains: Chains) -> dict[str, Array | int]:
    lost = _lost(job.table.stakes.weight, chains).astype(object)
    return {"outages": np.sum(~chains.bits, axis=1), "squares": lost @ lost}


def _losses(job: Job, chains: Chains) -> dict[str, Array | int]:
    varying, scenarios = job.table.varying, job.source.scenarios
    lost, worth = _lost(varying.demand, chains), scenarios.worth[chains.scenario].astype(np.int64)
    passed = np.zeros(len(varying.levels) + 1, np.int64)
    np.add.at(passed, np.searchsorted(varying.levels.astype(np.int64), lost), worth)
    passed[0] = 0  # the trials that pass no level tell nothing
    losses = np.zeros(len(scenarios.worth), object)
    np.add.at(losses, chains.scenario, lost.astype(object))
    weighted = (((lost >> SQUARED_BITS) + 1) * worth // WHOLE_WORTH + 1)[lost > 0].astype(object)
    squares = sum(weighted * weighted)
    return {"outages": ~chains.bits @ worth, "squares": squares, "levels": passed, "losses": losses}


COUNT: dict[str, Callable[[Job, Chains], Mapping[str, Array | int]]] = {
    "score": lambda _, chains: {"score": int(chains.score.sum())},
    "work": lambda _, chains: {"redraws": chains.redraws, "rows": chains.work},
    "joined": lambda job, chains: {"hits": int(chains.bits[job.source.roots - 1].sum())},
    "sizes": _sizes,
    "absent": lambda _, chains: {"absent": np.sum(~chains.bits, axis=1)},
    "together": _together,
    # A batch of popping has one row.
    "row scores": lambda _, chains: {"row_scores": chains.score.sum(keepdims=True)},
    "row absent": lambda _, chains: {"row_absent": np.sum(~chains.bits, axis=1)},
    "distances": _distances,
    "packed": lambda _, chains: {"rows": pack(chains.bits.T)},
    "boolean": lambda _, chains: {"rows": np.ascontiguousarray(chains.bits.T)},
    "parted": lambda job, chains: {"hits": int(np.sum(_lost(job.table.stakes.weight, chains) > 0))},
    "outages": _outages,
    "losses": _losses,
}
