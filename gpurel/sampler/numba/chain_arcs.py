"""The arcs of the chain in hand, as a row of bits, so that a search stays in the cache.

In `alive`, each of a chain's arcs is on a cache line of its own. In a *row* it shares a word with
63 others. `chain_arcs` holds the rows of the WORDS chains that have the same bit of their words in
`alive`, side by side: so a row is every WORDS-th word of it.

Where few vertices are unreached, their arcs are copied one by one. Otherwise `alive` is transposed,
and whole rows are copied.
"""

from gpurel.native.arrays import Array
from gpurel.native.compiling import inlined, inner
from gpurel.native.lanes import WORDS, get, load, put, store
from gpurel.sampler.jobs.table import Arcs
from gpurel.sampler.numba.bitarrays import bit_of
from gpurel.sampler.numba.workspace import Workspace

AT_ONCE = 32  # the most arcs that are read or set together


@inlined
def arc_bits(rows: Array, chain: int, arc: int, count: int) -> int:
    """A bit for each of a chain's next `count` arcs from this one on: whether it survives."""
    word, shift = _word(chain, arc), arc & 63
    low, high = get(rows, word), get(rows, word + WORDS)
    sign = low >> 63  # which the shift fills in, and which is taken out again
    return int(((low >> shift) ^ (high ^ sign) << 1 << 63 - shift) & (1 << count) - 1)


@inlined
def set_arc_bits(rows: Array, chain: int, arc: int, count: int, bits: int) -> None:
    """Set those to the lowest of these bits."""
    word, shift, mask = _word(chain, arc), arc & 63, (1 << count) - 1
    put(rows, word, get(rows, word) & ~(mask << shift) | (bits & mask) << shift)
    if shift + count > 64:
        word, shift = word + WORDS, 64 - shift
        put(rows, word, get(rows, word) & ~(mask >> shift) | (bits & mask) >> shift)


@inlined
def _word(chain: int, arc: int) -> int:
    return (arc >> 6) * WORDS + (chain >> 6 & WORDS - 1)


@inner
def take_rows(space: Workspace, bit: int) -> None:
    """Copy the rows of the chains that have this bit, from the transposed `alive`."""
    for tile in range(len(space.chain_arcs) // WORDS - 1):
        store(space.chain_arcs, tile, load(space.alive, 64 * tile + bit))


@inner
def return_rows(space: Workspace, bit: int) -> None:
    """Copy them back."""
    for tile in range(len(space.chain_arcs) // WORDS - 1):
        store(space.alive, 64 * tile + bit, load(space.chain_arcs, tile))


@inner
def take_arcs(arcs: Arcs, space: Workspace, lane: int, starts: int) -> None:
    """Copy the arcs of one chain's unreached vertices, from an `alive` that is not transposed."""
    for v in space.unreached[:starts]:
        first, end = get(arcs.start, v), get(arcs.start, v + 1)
        while first < end:
            count, bits = min(end - first, AT_ONCE), 0
            for ahead in range(count):
                bits |= bit_of(space.alive, first + ahead, lane) << ahead
            set_arc_bits(space.chain_arcs, lane, first, count, bits)
            first += count


@inner
def return_arcs(arcs: Arcs, space: Workspace, lane: int, starts: int) -> None:
    """Copy back those that were redrawn."""
    for v in space.unreached[:starts]:
        for arc in range(get(arcs.start, v), get(arcs.start, v + 1) if space.draws[v] else 0):
            place, bit = arc * WORDS + (lane >> 6), lane & 63
            survives = get(space.chain_arcs, _word(lane, arc)) >> (arc & 63) & 1
            put(space.alive, place, get(space.alive, place) & ~(1 << bit) | survives << bit)
