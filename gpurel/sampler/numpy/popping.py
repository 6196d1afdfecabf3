"""Cluster popping in rounds, each of which pops all minimal clusters of all chains at once."""

import numpy as np

from gpurel.native.arrays import Array
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.statistics import Words
from gpurel.sampler.numpy.couple import couple
from gpurel.sampler.numpy.draw import ALL, draw
from gpurel.sampler.numpy.pack import pack, unpack
from gpurel.sampler.numpy.reach import reach
from gpurel.sampler.numpy.resample import resample
from gpurel.sampler.numpy.score import Score
from gpurel.sampler.numpy.sinks import sinks
from gpurel.sampler.numpy.statistics import Chains
from gpurel.sampler.numpy.undo import undo
from gpurel.sampler.protocol import GROUP, Stop


def run_popping(job: Job, groups: Array, wanted: Array, stop: Stop) -> Chains:
    """Pop the wanted chains of these groups, and make the words that the statistics read."""
    table, roots = job.table, job.source.roots
    alive = draw(table.arcs, job.key, groups, roots)
    score, work, draws = _pop_clusters(job, alive, GROUP * int(groups[0]), wanted, stop)
    words = np.zeros((table.columns if job.reads is Words.LINKS else 0, len(groups)), np.uint32)
    if job.reads is Words.JOINED:
        words = np.zeros((table.vertices, len(groups)), np.uint32)
        words[: roots - 1] = ALL
        reach(table.arcs, alive, words)
    elif job.reads is Words.LINKS:
        if table.directed:
            words[table.arcs.column] = alive
        else:
            couple(table.arcs, alive, words)
        undo(table.undo, job.key, groups, words)
    return Chains(unpack(words)[:, wanted], score[wanted], work[wanted], draws.sum(axis=1))


def _pop_clusters(
    job: Job, alive: Array, first: int, wanted: Array, stop: Stop
) -> tuple[Array, Array, Array]:
    """Pop until every wanted chain is root-connected; return the scores, work and draws."""
    arcs, vertices, chains = job.table.arcs, job.table.vertices, len(wanted)
    reached = np.tile(pack(~wanted).view("<u4"), (vertices, 1))  # unwanted chains count as done
    reached[: job.source.roots] = ALL
    draws = np.zeros((vertices, chains), np.int64)  # how often each vertex has been popped
    score, work = Score(job.table.windows, job.key, first, chains), np.zeros((chains, 2), np.int64)
    while not stop:
        reach(arcs, alive, reached)
        vertex, chain, leader = sinks(arcs, alive, reached)
        if not vertex.size:
            break
        work[:, 0] += np.bincount(chain[np.unique(leader)], minlength=chains)
        work[:, 1] += np.bincount(chain, minlength=chains)
        if work[:, 0].max() > job.source.max_pops:
            raise job.limit_error()
        draws[vertex, chain] += 1
        number = draws[vertex, chain]
        score.add_pops(vertex, chain, leader, number)
        resample(arcs, alive, job.key, first, vertex, chain, number)
    return score.of_chains, work, draws
