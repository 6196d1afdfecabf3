"""The score of each chain. docs/estimator.md defines its labels, blocks, windows and coins."""

import numpy as np

from gpurel.native.arrays import Array, distinct, expand
from gpurel.sampler.jobs.table import Windows
from gpurel.sampler.numpy.philox import random_words
from gpurel.sampler.stream import COIN

_DRAWS = 1 << 32  # more than a vertex can have


class Score:
    """Follows the pops of a batch of chains. A label is a rank, and then a draw counted down."""

    def __init__(self, windows: Windows, key: int, first: int, chains: int) -> None:
        vertices = len(windows.rank)
        self._windows, self._key, self._first = windows, key, first
        self._labels = np.full((vertices, chains), vertices * _DRAWS)  # greater than any offer
        self._escaped: set[tuple[int, int]] = set()  # a chain, and the label of a block
        self._tosses = np.zeros((vertices, chains), np.int64)  # by rank
        self.of_chains = np.zeros(chains, np.int64)

    def add_pops(self, vertex: Array, chain: Array, leader: Array, draw: Array) -> None:
        """Count clusters, given as `sinks` lists them, whose members now get these draws."""
        offer = (self._windows.rank[vertex].astype(np.int64) + 1) * _DRAWS - 1 - draw
        least = np.minimum(self._labels[vertex, chain], offer)
        np.minimum.at(least, leader, least.copy())
        label = self._labels[vertex, chain] = least[leader]

        leaving = distinct(leader[~_holds(self._windows, label // _DRAWS, vertex)])
        blocks = set(zip(chain[leaving].tolist(), label[leaving].tolist(), strict=True))
        tosses = []
        for own_chain, own_label in blocks - self._escaped:
            place = own_label // _DRAWS, own_chain
            self._tosses[place] += 1
            tosses.append((*place, self._tosses[place]))
        self._escaped |= blocks
        rank, tossing, toss = np.array(tosses, np.int64).reshape(-1, 3).T
        np.add.at(self.of_chains, tossing, _coin(self._key, self._first + tossing, rank, toss))


def _holds(windows: Windows, rank: Array, vertex: Array) -> Array:
    """Return for each pair whether the window of the rank holds the vertex."""
    pair, entry = expand(windows.span_start, vertex)
    passed = np.bincount(pair[windows.spans[entry] <= rank[pair]], minlength=len(vertex))
    inside: Array = passed % 2 == 1
    return inside


def _coin(key: int, number: Array, rank: Array, toss: Array) -> Array:
    """True with probability 1 / toss."""
    high, low, _, _ = random_words(key, COIN, number, rank, toss)
    factor = toss.astype(np.uint64)
    heads: Array = high * factor + (low * factor >> 32) >> 32 == 0
    return heads
