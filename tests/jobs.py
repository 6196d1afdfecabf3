"""Jobs for the backends, below the public calls."""

import dataclasses

import numpy as np

from gpurel.formats.objects import as_network
from gpurel.network import Network
from gpurel.problem.options import Options
from gpurel.problem.reduction.terminals import in_search_order
from gpurel.questions.shared.inputs import Inputs
from gpurel.sampler.jobs import statistics
from gpurel.sampler.jobs.job import TRIALS, Job
from gpurel.sampler.jobs.queries import with_queries
from gpurel.sampler.jobs.table import trial_table
from gpurel.sampler.protocol import Stop
from gpurel.solving.methods.popping.jobs import sampling_job
from gpurel.solving.planning import stages

OF_POPPING = [
    each
    for each in vars(statistics).values()
    if isinstance(each, statistics.Statistic)
    and each.reads is not statistics.Words.SERVED
    and each not in (statistics.ROW_SCORES, statistics.ROW_ABSENT)  # see calls/test_batches.py
]


def job_for(edges, failure, statistic, root=None, reduce=True, key=7, **changes):
    """Return a job for the score and one more statistic. `changes` are to its source."""
    asked = tuple(dict.fromkeys([statistics.SCORE, statistic]))
    network = Network(edges, directed=root is not None)
    number = None if root is None else network.nodes.index(root)
    options = Options(failure=failure, reduce=reduce)
    graph = Inputs.of(network, number, options).graph()
    job = sampling_job(graph.rooted_at(number or 0), root is not None, options, asked, key)[0]
    if statistic in (statistics.TOGETHER, statistics.DISTANCES):
        pairs = np.random.default_rng(0).integers(graph.edges, size=(300, 2))
        job = dataclasses.replace(job, table=with_queries(job.table, pairs, graph))
    return dataclasses.replace(job, source=job.source._replace(**changes))


def system_for(network, **keywords):
    """In search order, as the sampling methods take it."""
    system = Inputs.of(as_network(network), None, Options(**keywords)).system()[0]
    return in_search_order(system)[0]


def trials_for(network, key=7, **keywords):
    system = system_for(network, **keywords)
    asked = (statistics.PARTED, statistics.OUTAGES) if system.summed else (statistics.PARTED,)
    return Job(trial_table(system), TRIALS, asked, key)


def assert_same(backend, reference, job, first, last):
    found, expected = (each.run(job, first, last, Stop()) for each in (backend, reference))
    assert found.totals == expected.totals
    np.testing.assert_array_equal(found.rows, expected.rows)
    return expected


def leave_out_trees(patch):
    """Keep "auto" to the reductions, the short sweep and the samplers."""
    patch.setattr(stages, "STAGES", (stages.only_a_tree, stages.sampling))
