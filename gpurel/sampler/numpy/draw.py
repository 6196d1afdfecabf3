"""The first draw: 32 chains a word."""

import numpy as np

from gpurel.native.arrays import Array
from gpurel.sampler.jobs.table import Arcs
from gpurel.sampler.numpy.philox import random_words
from gpurel.sampler.stream import FIRST, REFILL

ALL = np.uint32(0xFFFFFFFF)


def survivors(key: int, tag: int, groups: Array, indices: Array, thresholds: Array) -> Array:
    """Return the bit array of the chains whose uniform number is not below their threshold.

    There is a threshold for each row, or one for each row and group.
    """
    alive = np.full((len(indices), len(groups)), ALL)
    thresholds = np.broadcast_to(
        thresholds if thresholds.ndim > 1 else thresholds[:, None], alive.shape
    )
    tied = alive.copy()  # chains whose number has matched the threshold so far
    for draw in range(16):
        row, group = np.nonzero(tied)
        if not row.size:
            break
        planes = random_words(key, tag, groups[group], indices[row], draw).astype(np.uint32)
        for plane, random in enumerate(planes, start=4 * draw):
            bit = (thresholds[row, group] >> 63 - plane & 1).astype(np.uint32) * ALL
            alive[row, group] &= ~(tied[row, group] & ~random & bit)
            tied[row, group] &= ~(random ^ bit)
    return alive


def draw(arcs: Arcs, key: int, groups: Array, roots: int) -> Array:
    """Draw every arc; then give each vertex that has none a draw conditioned to have one."""
    every = np.arange(len(arcs.head))
    alive = survivors(key, FIRST, groups, every, arcs.plain)
    plain = survivors(key, REFILL, groups, every, arcs.plain)
    forced = survivors(key, REFILL, groups, every, arcs.forced)
    for v in range(roots, len(arcs.start) - 1):
        own = slice(arcs.start[v], arcs.start[v + 1])
        empty = ~np.bitwise_or.reduce(alive[own])
        # Up to its first survivor a conditioned draw follows `forced`, and from there on `plain`.
        found = np.zeros_like(forced[own])
        found[1:] = np.bitwise_or.accumulate(forced[own][:-1])
        alive[own] |= empty & (~found & forced[own] | found & plain[own])
    return alive
