"""Popping: new labels, the score's coins, and new out-arcs for the members of clusters."""

import numpy as np

from gpurel.backends.numpy.philox import random_words
from gpurel.jobs.table import Arcs
from gpurel.native.arrays import Array, expand
from gpurel.native.stream import COIN, REDRAW, REDRAW_LOW


def relabel(labels: Array, cell: Array, vertex: Array, chain: Array, leader: Array) -> Array:
    """Give every member its cluster's new label; return which members toss a coin.

    A leader is its cluster's least vertex. It tosses one, and names the cluster, if that meets two
    cells and has no lesser label.
    """
    least = labels[vertex, chain]
    np.minimum.at(least, leader, labels[vertex, chain])
    crosses = np.zeros(len(vertex), bool)
    crosses[leader[cell[vertex] != cell[vertex[leader]]]] = True
    tosses: Array = crosses & (vertex <= least)
    labels[vertex, chain] = np.where(tosses, vertex, least)[leader]
    return tosses


def coin(key: int, number: Array, vertex: Array, toss: Array) -> Array:
    """True with probability 1 / toss."""
    high, low, _, _ = random_words(key, COIN, number, vertex, toss)
    factor = toss.astype(np.uint64)
    heads: Array = high * factor + (low * factor >> 32) >> 32 == 0
    return heads


def resample(
    arcs: Arcs, alive: Array, key: int, first: int, vertex: Array, chain: Array, draw: Array
) -> None:
    """Give each (vertex, chain) its draw of this number, conditioned to hold an arc."""
    owner, arc = expand(arcs.start, vertex)
    chain, draw, first_arc = chain[owner], draw[owner], arcs.start[vertex[owner]]
    offset, slot = arc - first_arc, np.arange(len(arc))
    high = random_words(key, REDRAW, first + chain, first_arc + offset // 4, draw)[offset % 4, slot]
    uniform = high << 32 | random_words(key, REDRAW_LOW, first + chain, arc, draw)[0]

    forced = uniform >= arcs.forced[arc]
    before = np.cumsum(forced) - forced
    found = before > before[slot - offset]  # an earlier arc of the same vertex has survived
    survives = np.where(found, uniform >= arcs.plain[arc], forced)

    bit = (1 << (chain & 31)).astype(np.uint32)
    np.bitwise_and.at(alive, (arc, chain >> 5), ~bit)
    np.bitwise_or.at(alive, (arc, chain >> 5), bit * survives)
