"""Reading and redrawing one vertex's surviving arcs in one chain, as a list of their heads."""

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import WORDS, get, put
from gpurel.sampler.jobs.table import Arcs
from gpurel.sampler.numba.philox import random_words
from gpurel.sampler.numba.workspace import Workspace
from gpurel.sampler.stream import REDRAW, REDRAW_LOW

_LOW = 0xFFFFFFFF


@inlined
def list_first_draw(arcs: Arcs, space: Workspace, lane: int, v: int) -> None:
    """Read v's surviving arcs out of the bit array."""
    first = end = get(arcs.start, v)
    arc = first
    while arc < get(arcs.start, v + 1):
        put(space.out_heads, end, get(arcs.head, arc))
        end += get(space.alive, arc * WORDS + (lane >> 6)) >> (lane & 63) & 1
        arc += 1
    put(space.out_count, v, end - first)


@inner
def _low_half(keys: Array, chain: int, arc: int, draw: int) -> int:
    return int(np.int64(random_words(keys, REDRAW_LOW, chain, arc, draw)[0]))


@inlined
def resample(
    arcs: Arcs, space: Workspace, keys: Array, chain: int, v: int, draw: int, record: bool
) -> None:
    """Redraw v's arcs so that at least one survives. `record` also writes them to the bit array."""
    first = arc = index = end = get(arcs.start, v)
    last = get(arcs.start, v + 1)
    while arc < last:
        high, r1, r2, r3 = random_words(keys, REDRAW, chain, index, draw)
        for _ in range(4):
            plain, forced = get(arcs.plain, arc), get(arcs.forced, arc)
            threshold = forced ^ (forced ^ plain) & (first - end) >> 63  # a select, not a branch
            margin = (threshold >> 32 & _LOW) - np.int64(high)
            if margin == 0:
                margin = (threshold & _LOW) - _low_half(keys, chain, arc, draw) - 1
            survives = margin >> 63 & 1
            put(space.out_heads, end, get(arcs.head, arc))
            end += survives
            if record:
                place, bit = arc * WORDS + (chain >> 6 & WORDS - 1), chain & 63
                put(space.alive, place, get(space.alive, place) & ~(1 << bit) | survives << bit)
            arc += 1
            if arc == last:
                break
            high, r1, r2 = r1, r2, r3
        index += 1
    put(space.out_count, v, end - first)
