"""Jobs for the backends, below the public calls."""

import dataclasses

import numpy as np

from gpurel.backends.protocol import Stop, TrialJob
from gpurel.backends.table import trial_table
from gpurel.calls.inputs import Inputs
from gpurel.formats.objects import as_network
from gpurel.methods.popping.jobs import sampling_job
from gpurel.network import Network
from gpurel.options import Options
from gpurel.reduction.terminals import in_search_order


def job_for(edges, failure, output, root=None, reduce=True, key=7, **changes):
    network = Network(edges, directed=root is not None)
    number = None if root is None else network.nodes.index(root)
    options = Options(failure=failure, reduce=reduce)
    graph = Inputs.of(network, number, options).graph()
    job = sampling_job(graph.rooted_at(number or 0), root is not None, options, output, key)[0]
    return dataclasses.replace(job, **changes)


def system_for(network, **keywords):
    """In search order, as the sampling methods take it."""
    system = Inputs.of(as_network(network), None, Options(**keywords)).system()[0]
    return in_search_order(system)[0]


def trials_for(network, key=7, **keywords):
    system = system_for(network, **keywords)
    return TrialJob(trial_table(system), system.summed, key)


def assert_same(backend, reference, job, first, last):
    found, expected = (each.run(job, first, last, Stop()) for each in (backend, reference))
    assert found.sums == expected.sums
    np.testing.assert_array_equal(found.rows, expected.rows)
    return expected
