"""Popping: new out-arcs for the members of clusters."""

import numpy as np

from gpurel.native.arrays import Array, expand
from gpurel.sampler.jobs.table import Arcs
from gpurel.sampler.numpy.philox import random_words
from gpurel.sampler.stream import REDRAW, REDRAW_LOW


def resample(
    arcs: Arcs, alive: Array, key: int, first: int, vertex: Array, chain: Array, draw: Array
) -> None:
    """Redraw the arcs of each (vertex, chain), so that at least one of them survives."""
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
