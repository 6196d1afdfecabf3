"""The lockstep round, and what is read off the chains when it ends."""

from collections import Counter
from itertools import pairwise

import numpy as np

from gpurel.backends.numpy.couple import couple
from gpurel.backends.numpy.draw import ALL, draw
from gpurel.backends.numpy.pack import pack, unpack
from gpurel.backends.numpy.reach import reach
from gpurel.backends.numpy.resample import coin, relabel, resample
from gpurel.backends.numpy.scenarios import run_scenarios
from gpurel.backends.numpy.sinks import sinks
from gpurel.backends.numpy.trials import run_trials
from gpurel.backends.numpy.undo import undo
from gpurel.backends.protocol import GROUP, BackendJob, ChainJob, Outcome, Output, Stop, TrialJob
from gpurel.backends.scenarios import ScenarioJob
from gpurel.backends.sums import histogram_sums
from gpurel.native.arrays import Array

_ARC_STATES = 1 << 22  # arcs times chains in one batch, which bounds the memory


class NumpyBackend:
    """Pops all minimal clusters of all chains at once."""

    name = "numpy"

    def least_range(self, job: object) -> int:
        """One thread is busy with any range."""
        return 1

    def run(self, job: BackendJob, first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1."""
        cuts = [*range(first, last, max(GROUP, _ARC_STATES // job.size)), last]
        sums: Counter[str] = Counter()
        rows = []
        for begin, end in pairwise(cuts):
            if stop:
                return Outcome(sums)
            batch = _run_batch(job, begin, end, stop)
            sums.update(batch.sums)
            rows.append(batch.rows)
        return Outcome(+sums, None if rows[0] is None else np.concatenate(rows), self.name)


def _run_batch(job: BackendJob, first: int, last: int, stop: Stop) -> Outcome:
    groups = np.arange(first // GROUP, -(-last // GROUP))
    chains = np.arange(groups[0] * GROUP, (groups[-1] + 1) * GROUP)
    wanted = (first <= chains) & (chains < last)

    if isinstance(job, TrialJob):
        return Outcome(run_trials(job, groups, wanted))
    if isinstance(job, ScenarioJob):
        return Outcome(run_scenarios(job.for_range(first, last), groups, wanted))
    table, arcs = job.table, job.table.arcs

    alive = draw(arcs, job.key, groups, job.roots)
    score, work, draws = _pop_clusters(job, alive, int(chains[0]), wanted, stop)
    sums = Counter(score=score)
    if job.output == Output.SCORE:
        return Outcome(sums)
    if job.output == Output.WORK:
        sums.update(histogram_sums(draws.sum(axis=1)))
        return Outcome(sums, work[wanted])
    if job.output == Output.HITS:
        reached = np.zeros((table.vertices, len(groups)), np.uint32)
        reached[: job.roots - 1] = ALL
        reach(arcs, alive, reached)
        sums["hits"] = int(unpack(reached)[job.roots - 1, wanted].sum())
        return Outcome(sums)

    columns = np.zeros((table.columns, len(groups)), np.uint32)
    if table.directed:
        columns[arcs.column] = alive
    else:
        couple(arcs, alive, columns)
    undo(table.undo, job.key, groups, columns)
    samples = unpack(columns).T[wanted]
    if job.output == Output.SIZES:
        sums.update(histogram_sums(np.bincount(samples.sum(axis=1))))
        return Outcome(sums)
    return Outcome(sums, pack(samples) if job.output == Output.PACKED else samples)


def _pop_clusters(
    job: ChainJob, alive: Array, first: int, wanted: Array, stop: Stop
) -> tuple[int, Array, Array]:
    """Pop until every wanted chain is root-connected; return the score, work and draws."""
    arcs, vertices, chains = job.table.arcs, job.table.vertices, len(wanted)
    reached = np.tile(pack(~wanted).view("<u4"), (vertices, 1))  # unwanted chains count as done
    reached[: job.roots] = ALL
    labels = np.full((vertices, chains), vertices)  # greater than any vertex
    tosses = np.zeros_like(labels)  # how many coins each vertex has tossed
    draws = np.zeros_like(labels)  # how often each vertex has been popped
    score, work = 0, np.zeros((chains, 2), np.int64)
    while not stop:
        reach(arcs, alive, reached)
        vertex, chain, leader = sinks(arcs, alive, reached)
        if not vertex.size:
            break
        work[:, 0] += np.bincount(chain[np.unique(leader)], minlength=chains)
        work[:, 1] += np.bincount(chain, minlength=chains)
        if work[:, 0].max() > job.max_pops:
            raise job.limit_error()
        draws[vertex, chain] += 1
        number = draws[vertex, chain]
        tossing = relabel(labels, arcs.cell, vertex, chain, leader)
        place = vertex[tossing], chain[tossing]
        tosses[place] += 1
        score += int(coin(job.key, first + place[1], place[0], tosses[place]).sum())
        resample(arcs, alive, job.key, first, vertex, chain, number)
    return score, work, draws
