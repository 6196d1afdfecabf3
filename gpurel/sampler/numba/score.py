"""The score of one chain. docs/estimator.md defines its labels, blocks, windows and coins.

A label packs a rank, a draw that is counted down, and a last bit that is cleared once the vertex
knows that its block has escaped. Each block must toss only one coin. If it escapes with its first
cluster, all its vertices learn that at once. If it escapes later, some do not, so it is put on a
short list. When the list is full, every vertex is told of the blocks on it, and it starts afresh.
"""

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import get, put
from gpurel.sampler.jobs.table import Windows
from gpurel.sampler.numba.philox import random_words
from gpurel.sampler.numba.workspace import LISTED_BLOCKS, Workspace
from gpurel.sampler.stream import COIN

_INSIDE = 1
_RANK_SHIFT = 33
_NO_LABEL = (1 << 63) - 2  # greater than any other
_HALF = np.uint64(32)  # unsigned, or Numba would turn a mix of signs into a float


@inlined
def clear_score(windows: Windows, space: Workspace, v: int) -> None:
    """Prepare a vertex for a new chain."""
    put(space.label, v, _NO_LABEL)
    put(space.tosses, get(windows.rank, v), 0)


@inlined
def scores(
    windows: Windows, space: Workspace, keys: Array, chain: int, stack: tuple[int, int, int]
) -> bool:
    """Label a cluster that has just been redrawn, and return whether it adds to the score.

    `stack` says where the cluster begins and ends there, and how many vertices began unreached.
    """
    bottom, size, starts = stack
    held = offer = _NO_LABEL
    for position in range(bottom, size):
        v = get(space.stack, position)
        held = min(held, get(space.label, v))
        offer = min(offer, (get(windows.rank, v) + 1 << _RANK_SHIFT) - 1 - 2 * get(space.draws, v))
    label = min(held, offer)
    rank, escapes = label >> _RANK_SHIFT, False
    for position in range(bottom, size if label & _INSIDE else bottom):
        if not _holds(windows, rank, get(space.stack, position)):
            escapes = True
            break
    for position in range(bottom, size):
        put(space.label, get(space.stack, position), label - escapes)
    if not escapes or (held < offer and not _is_first_escape(space, label, starts)):
        return False
    toss = get(space.tosses, rank) + 1
    put(space.tosses, rank, toss)
    return toss == 1 or _coin(keys, chain, rank, toss)


@inlined
def _holds(windows: Windows, rank: int, v: int) -> bool:
    """Whether the window of a rank holds v: an odd number of v's span ends are at most the rank."""
    low, high = get(windows.span_start, v), get(windows.span_start, v + 1)
    while low < high:
        middle = low + high >> 1
        is_passed = get(windows.spans, middle) <= rank
        low, high = (middle + 1, high) if is_passed else (low, middle)
    return bool(low & 1)


@inlined
def _is_listed(listed: Array, label: int) -> bool:
    found = False
    for place in range(get(listed, LISTED_BLOCKS)):
        found |= get(listed, place) == label
    return found


@inner
def _is_first_escape(space: Workspace, label: int, starts: int) -> bool:
    """Put a block on the list of those that have escaped. Return False if it was there already."""
    listed = space.escaped
    if _is_listed(listed, label):
        return False
    count = get(listed, LISTED_BLOCKS)
    if count == LISTED_BLOCKS:
        for start in range(starts):
            v = get(space.unreached, start)
            own = get(space.label, v)
            if own & _INSIDE and get(space.tosses, own >> _RANK_SHIFT):
                put(space.label, v, own - _is_listed(listed, own))
        count = 0
    put(listed, count, label)
    put(listed, LISTED_BLOCKS, count + 1)
    return True


@inlined
def _coin(keys: Array, chain: int, rank: int, toss: int) -> bool:
    """True with probability 1 / toss."""
    high, low, _, _ = random_words(keys, COIN, chain, rank, toss)
    factor = np.uint64(toss)
    return bool((high * factor + (low * factor >> _HALF)) >> _HALF == 0)
