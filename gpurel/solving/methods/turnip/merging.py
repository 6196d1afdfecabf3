"""The merge process of Elperin, Gertsbakh and Lomonosov: one weight for each sample, with mean U.

Edge e comes up after an exponential time of rate -ln p. Let L_1 > ... > L_k be the total rate
between different components before each merge, and E_i fresh unit exponentials. Then

    T = sum over i < k of E_i / (L_i - L_k)
    weight = exp(-L_k max(1, T)) * product over i < k of L_i / (L_i - L_k)

Uniform number e of a sample is edge e's clock, and number m + i gives E_i.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpurel.graphs.graph import digest
from gpurel.native.arrays import Array
from gpurel.native.compiling import compiled, inlined, inner
from gpurel.native.lanes import get, put, raised
from gpurel.runs.jobs import SampleJob
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.numba.philox import random_words, round_keys
from gpurel.sampler.protocol import Stop
from gpurel.sampler.stream import TURNIP

UNIT = 1 << 160  # sums are integers, in units of 1 / UNIT
POWERS = {"weights": 1, "squares": 2, "fourths": 4}

_MANTISSA_BITS = 30
_BATCH = 1 << 16  # so that mantissas add exactly in a double
_NEVER = 0xFFFFFFFF


@dataclass(frozen=True, eq=False)
class MergeTable:
    """A connected graph with no loops."""

    vertices: int
    ends: Array  # (edges, 2) uint32
    rates: Array  # (edges,) -ln p
    lightest_cut: float  # its total rate
    log_scale: float  # weights are summed as multiples of this bound on U, so none underflows

    @cached_property
    def fingerprint(self) -> str:
        """Equal for tables that give the same weights."""
        return digest(self.ends, self.rates, repr(self.log_scale))

    @cached_property
    def layout(self) -> str:
        """The same without what depends on the machine's rounding."""
        return digest(self.ends, f"{self.log_scale:.6g}")


@dataclass(frozen=True)
class MergeJob(SampleJob):
    """Sums powers of the weights, and counts the samples that end at a lightest cut."""

    table: MergeTable
    key: int = 0

    @property
    def size(self) -> int:
        """A sample takes about a hundred times as long for each edge as a chain does."""
        return 100 * len(self.table.rates)

    @property
    def lengths(self) -> dict[str, int]:
        """Each of its totals is one number."""
        return dict.fromkeys([*POWERS, "lightest"], 1)

    def compute(self, first: int, last: int, stop: Stop) -> Totals:
        """Draw samples first to last - 1."""
        sums: Counter[str] = Counter()
        for begin in range(first, last, _BATCH):
            log_weights, cuts = self.samples(begin, min(begin + _BATCH, last), stop)
            weights = np.exp(np.minimum(log_weights - self.table.log_scale, 170))
            sums.update({name: _exact_sum(weights**power) for name, power in POWERS.items()})
            sums["lightest"] += int(np.sum(cuts <= self.table.lightest_cut * (1 + 1e-9)))
        return Totals(sums)

    def samples(self, first: int, last: int, stop: Stop) -> tuple[Array, Array]:
        """Each sample's log weight, and the rate of the cut that its last merge crosses."""
        table, found = self.table, np.zeros((2, last - first))
        _merge(
            table.vertices, table.ends, table.rates, round_keys(self.key), first, found, stop.flag
        )
        return found[0], found[1]


def _exact_sum(values: Array) -> int:
    """Each value is rounded on its own and then added exactly, so ranges do not matter."""
    mantissas, exponents = np.frexp(values)
    shifts = exponents + UNIT.bit_length() - 1 - _MANTISSA_BITS
    counted = shifts >= 0
    totals = np.bincount(shifts[counted], np.rint(mantissas[counted] * 2.0**_MANTISSA_BITS))
    return sum(int(totals[shift]) << shift for shift in np.flatnonzero(totals).tolist())


@compiled
def _merge(
    vertices: int, ends: Array, rates: Array, keys: Array, first: int, found: Array, stop: Array
) -> None:
    edges = len(rates)
    times = np.empty(edges + vertices + 4)
    order, buckets = np.empty(edges, np.uint32), np.empty(2 * edges + 2, np.uint32)
    forest, joined = np.empty((3, vertices), np.uint32), np.empty(vertices)
    mean_rate = 0.0
    for rate in rates:
        mean_rate += rate / edges
    for sample in range(found.shape[1]):
        if raised(stop):
            return
        for block in range((edges + vertices + 3) // 4):
            place = 4 * block
            for word in random_words(keys, TURNIP, first + sample, block, 0):
                times[place] = -math.log((np.int64(word) + 0.5) * 2.0**-32)
                place += 1
        for edge in range(edges):
            times[edge] /= rates[edge]
        _sort(times, mean_rate, order, buckets)
        _join(ends, rates, order, forest, joined)
        cut, ahead, wait, product, log_product = joined[vertices - 2], 0.0, 0.0, 1.0, 0.0
        for merge in range(vertices - 3, -1, -1):
            ahead += joined[merge]  # L_i - L_k, with no subtraction
            wait += times[edges + merge] / ahead
            product *= 1 + cut / ahead
            if product > 1e100:
                product, log_product = 1.0, log_product + math.log(product)
        found[0, sample] = log_product + math.log(product) - cut * max(1.0, wait)
        found[1, sample] = cut


@inlined
def _bucket(time: float, mean_rate: float, count: int) -> int:
    """Rises with the time, and spreads the usual times evenly."""
    return int(count - count / (1 + time * mean_rate))


@inner
def _sort(times: Array, mean_rate: float, order: Array, buckets: Array) -> None:
    """Order the edges by time: into buckets, and then by Shell's sort, which has little to do."""
    edges, count = len(order), len(buckets) - 2
    for bucket in range(count + 2):
        put(buckets, bucket, 0)
    fullest = 0
    for edge in range(edges):
        bucket = _bucket(times[edge], mean_rate, count) + 1
        put(buckets, bucket, get(buckets, bucket) + 1)
        fullest = max(fullest, get(buckets, bucket))
    for bucket in range(count):
        put(buckets, bucket + 1, get(buckets, bucket + 1) + get(buckets, bucket))
    for edge in range(edges):
        bucket = _bucket(times[edge], mean_rate, count)
        put(order, get(buckets, bucket), edge)
        put(buckets, bucket, get(buckets, bucket) + 1)
    gap = 1
    while 30 * gap < fullest:  # rates that differ widely crowd some buckets
        gap = 3 * gap + 1
    while gap:
        for place in range(gap, edges):
            edge = order[place]
            while place >= gap and times[np.uint32(get(order, place - gap))] > times[edge]:
                put(order, place, get(order, place - gap))
                place -= gap  # noqa: PLW2901
            put(order, place, edge)
        gap //= 3


@inner
def _join(ends: Array, rates: Array, order: Array, forest: Array, joined: Array) -> None:
    """Kruskal's merges. joined[i] becomes the rate of the edges whose ends merge i joins."""
    parent, size, when = forest[0], forest[1], forest[2]
    for v in range(len(parent)):
        parent[v], size[v], when[v], joined[v] = v, 1, _NEVER, 0
    merges = 0
    for edge in order:
        # Paths are not compressed, so the last link on the way up says when the ends were joined.
        u, v, merge = get(ends, 2 * edge), get(ends, 2 * edge + 1), 0
        while u != v:
            since_u, since_v = get(when, u), get(when, v)
            merge = min(since_u, since_v)
            if merge == _NEVER:
                u, v = (u, v) if get(size, u) < get(size, v) else (v, u)
                put(parent, u, v)
                put(size, v, get(size, u) + get(size, v))
                put(when, u, merges)
                merge, merges = merges, merges + 1
                break
            swap = (u ^ v) & (since_v - since_u) >> 63
            u, v = get(parent, u ^ swap), v ^ swap
        joined[np.uint64(merge)] += rates[edge]
