"""The random stream. This is its one description; every backend follows it bit for bit.

Every random word comes from Philox4x32-10, keyed by 64 bits (low half first), at the counter

    word 0   the low 32 bits of a 56-bit number: a chain, or a group of 32 chains
    word 1   the number's high 24 bits, with a tag in the top 8
    word 2   an index
    word 3   a draw

    tag          number   index               draw      the four words are
    FIRST        group    arc                 d         bit planes 4d to 4d + 3 of the first draw
    REFILL       group    arc                 d         the same, for a vertex left with no arc
    REDRAW       chain    first arc + j       k         high halves, arcs 4j to 4j + 3
    REDRAW_LOW   chain    arc                 k         word 0: the low half, after a tie
    COIN         chain    rank                k         words 0, 1: high and low half of the coin
    UNDO         group    step                d         bit planes of the step's first coin
    UNDO_SECOND  group    step                d         bit planes of its second coin
    TURNIP       sample   j                   0         uniform numbers 4j to 4j + 3

Direct trials, scenarios and coarsening use FIRST alone, with an edge or a risk in place of the arc.
Lazy trials and splitting run only on the CPU, with a hash of their own: see methods/growing.py.

An arc fails when a uniform 64-bit number is below its threshold. Bit c of plane j is bit 63 - j of
that number in chain 32 group + c. A vertex's k-th pop uses draw k. Its k-th coin comes up when
its number times k is below 2^64. With no windows, a vertex's rank is its own number.
"""

import hashlib

import numpy as np

from gpurel.native.arrays import Array

# Raise this with any change that gives other bits for the same arc table and key.
VERSION = 1

FIRST, REFILL, REDRAW, REDRAW_LOW, COIN, UNDO, UNDO_SECOND, TURNIP = range(8)

GROUP = 32  # chains in a word
POP_LIMIT = (1 << 32) - 2  # a draw number has 32 bits

MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
ROUNDS = 10


def thresholds(log_p: Array, log_q: Array) -> Array:
    """p as a 64-bit fixed-point number, formed from the smaller of p and q, and below 2^64."""
    smaller = np.rint(np.ldexp(np.exp(np.minimum(log_p, log_q)), 64)).astype(np.uint64)
    return np.where(log_p <= log_q, smaller, ~(np.maximum(smaller, np.uint64(1)) - np.uint64(1)))


def derived_key(seed: int, purpose: str) -> int:
    """The key of a stage that must be independent of every other stage of a run."""
    digest = hashlib.sha256(f"{seed} {purpose}".encode()).digest()
    return int.from_bytes(digest[:8], "little")
