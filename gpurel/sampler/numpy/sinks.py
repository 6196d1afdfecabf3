"""The minimal clusters: the strong components that no surviving arc leaves."""

import numpy as np

from gpurel.native.arrays import Array, expand
from gpurel.sampler.jobs.table import Arcs
from gpurel.sampler.numpy.pack import unpack


def sinks(arcs: Arcs, alive: Array, reached: Array) -> tuple[Array, Array, Array]:
    """Return (vertex, chain, leader) for every member of a minimal cluster, in any chain.

    A cluster's leader is its least member, given as a position in the returned arrays.
    """
    unreached = unpack(~reached)
    vertex, chain = np.nonzero(unreached)
    pair = np.arange(len(vertex))  # in each chain, pairs are in the order of their vertices
    pair_of = np.zeros(unreached.shape, np.int64)
    pair_of[vertex, chain] = pair

    tail, arc = expand(arcs.start, vertex)
    survives = alive[arc, chain[tail] >> 5] >> (chain[tail] & 31) & 1 == 1
    tail, arc = tail[survives], arc[survives]
    head = pair_of[arcs.head[arc], chain[tail]]

    low = _settle(np.minimum, pair, tail, head)  # the least pair that each pair reaches
    high = _settle(np.maximum, low, tail, head)  # the greatest `low` that it reaches
    member = _settle(np.maximum, (low == pair) & (high == pair), head, tail)
    return vertex[member], chain[member], (np.cumsum(member) - 1)[low[member]]


def _settle(combine: np.ufunc, values: Array, receiver: Array, sender: Array) -> Array:
    """Pass values from senders to receivers until nothing changes."""
    while True:
        passed = values.copy()
        combine.at(passed, receiver, values[sender])
        if np.array_equal(passed, values):
            return values
        values = passed
