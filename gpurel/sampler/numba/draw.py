"""What popping adds to the first draw of sampler/numba/bernoulli.py.

A *refill* redraws a vertex that got no arc. To *finish* a rough draw is to settle its ties.
"""

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inner
from gpurel.native.lanes import Lanes, get, load, splat, store
from gpurel.sampler.jobs.table import Arcs
from gpurel.sampler.numba.bernoulli import mixed_survivors, survivors
from gpurel.sampler.numba.chain_arcs import arc_bits, set_arc_bits
from gpurel.sampler.numba.philox import random_words
from gpurel.sampler.stream import FIRST, REFILL


@inner
def refill(arcs: Arcs, alive: Array, keys: Array, group: int, v: int, empty: Lanes) -> None:
    """In these lanes, where v has no arc, give it a draw that is conditioned to have one."""
    found = splat(0)
    for arc in range(get(arcs.start, v), get(arcs.start, v + 1)):
        forced, plain = get(arcs.forced, arc), get(arcs.plain, arc)
        drawn = mixed_survivors(keys, (REFILL, group, arc), forced, plain, found, empty)
        store(alive, arc, load(alive, arc) | drawn)
        found |= drawn


@inner
def finish(arcs: Arcs, alive: Array, keys: Array, group: int, v: int, lanes: Lanes) -> None:
    """Complete v's rough draw in these lanes."""
    empty = lanes
    for arc in range(get(arcs.start, v), get(arcs.start, v + 1)):
        known = load(alive, arc)
        known |= survivors(keys, FIRST, group, arc, arcs.plain[arc], lanes & ~known)
        store(alive, arc, known)
        empty &= ~known
    refill(arcs, alive, keys, group, v, empty)


@inner
def _survives(keys: Array, tag: int, chain: int, arc: int, threshold: int) -> int:
    """Return 1 if an arc survives in one chain. It is that chain's bit of `survivors`."""
    number = 0
    while threshold != 0:
        digit = 0
        for word in random_words(keys, tag, chain >> 5, arc, number):
            digit = 2 * digit + int(np.int64(word) >> (chain & 31) & 1)
        if digit != threshold >> 60 & 15:
            return int(digit > threshold >> 60 & 15)
        threshold, number = threshold << 4, number + 1
    return 1


@inner
def finish_chain(arcs: Arcs, rows: Array, keys: Array, chain: int, v: int) -> None:
    """Complete v's rough draw in one chain's row."""
    found = 0
    for tag in range(FIRST, REFILL + 1):
        for arc in range(get(arcs.start, v), get(arcs.start, v + 1)):
            survives = arc_bits(rows, chain, arc, 1)
            if not survives:
                threshold = get(arcs.plain if found or tag == FIRST else arcs.forced, arc)
                survives = _survives(keys, tag, chain, arc, threshold)
                set_arc_bits(rows, chain, arc, 1, survives)
            found |= survives
        if found:
            break
