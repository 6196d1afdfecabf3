"""Redrawing one vertex's arcs in the chain in hand."""

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import get
from gpurel.sampler.jobs.table import Arcs
from gpurel.sampler.numba.chain_arcs import set_arc_bits
from gpurel.sampler.numba.philox import random_words
from gpurel.sampler.numba.workspace import QUAD
from gpurel.sampler.stream import REDRAW, REDRAW_LOW

_LOW = 0xFFFFFFFF


@inner
def _low_half(keys: Array, chain: int, arc: int, draw: int) -> int:
    return int(np.int64(random_words(keys, REDRAW_LOW, chain, arc, draw)[0]))


@inlined
def resample(arcs: Arcs, rows: Array, keys: Array, chain: int, v: int, draw: int) -> None:
    """Redraw v's arcs in one chain, so that at least one survives."""
    first = index = get(arcs.start, v)
    last, found = get(arcs.start, v + 1) - 1, 0  # `found` is all ones once an arc has survived
    while first <= last:
        bits = 0
        high, r1, r2, r3 = random_words(keys, REDRAW, chain, index, draw)
        for ahead in range(QUAD):
            arc = min(first + ahead, last)  # the bits beyond the last arc are dropped
            plain, forced = get(arcs.plain, arc), get(arcs.forced, arc)
            threshold = forced ^ (forced ^ plain) & found  # a select, not a branch
            margin = (threshold >> 32 & _LOW) - np.int64(high)
            if margin == 0:
                margin = (threshold & _LOW) - _low_half(keys, chain, arc, draw) - 1
            found |= margin >> 63
            bits |= margin >> 63 & 1 << ahead
            high, r1, r2 = r1, r2, r3
        set_arc_bits(rows, chain, first, min(last + 1 - first, QUAD), bits)
        first, index = first + QUAD, index + 1
