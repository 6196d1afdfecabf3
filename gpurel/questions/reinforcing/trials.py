"""The gains of many links on the same direct trials, for networks that no sure method reaches."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import digest, group_by
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.native.compiling import inner, kernel
from gpurel.native.lanes import BUNDLE, WORDS, aligned, get, lowest_bit, raised
from gpurel.problem.system import System
from gpurel.questions.reinforcing.gains import Gains
from gpurel.questions.reinforcing.links import NO_RISK, Links
from gpurel.runs.jobs import SampleJob
from gpurel.runs.run import Run
from gpurel.sampler import stream
from gpurel.sampler.jobs.table import WHOLE_WEIGHT, Arcs, ArcTable, Stakes, trial_table
from gpurel.sampler.jobs.totals import Totals, from_halves
from gpurel.sampler.numba.bernoulli import Drawn, draw
from gpurel.sampler.numba.bitarrays import bit_of, mark_wanted
from gpurel.sampler.numba.philox import round_keys
from gpurel.sampler.numba.trials import find_served
from gpurel.sampler.protocol import GROUP, Stop
from gpurel.solving.statistics.betting import Moments, betting_interval

_FIRST_TRIALS = 1 << 13
_MOST_STEPS = 5e10  # of one pass over the trials, unless chains asks for more


class _Offers(NamedTuple):
    """The ways of the links, by the vertex that would gain: v has those from start[v] on."""

    start: Array
    link: Array
    head: Array
    risks: Array  # (offers, most) items, or NO_RISK


@dataclass(frozen=True, eq=False)
class _Table:
    trials: ArcTable
    offers: _Offers
    links: int

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.trials.fingerprint, *self.offers)

    @cached_property
    def layout(self) -> str:
        return digest(self.trials.layout, *self.offers)


@dataclass(frozen=True)
class _Job(SampleJob):
    """Sums for each link the weight that it would bring back, and the square of that."""

    table: _Table
    summed: bool
    shared_key: int  # in place of the stage's own, so that every batch sees the same trials
    key: int = 0

    @property
    def size(self) -> int:
        return len(self.table.trials.arcs.in_arc) + 1

    @property
    def lengths(self) -> dict[str, int]:
        return dict.fromkeys(("gains", "gain squares"), self.table.links)

    def compute(self, first: int, last: int, stop: Stop) -> Totals:
        table = self.table.trials
        drawn = Drawn.with_room_for(len(table.arcs.plain))
        reached = aligned(table.vertices * WORDS, np.uint64)
        scratch = _Scratch(
            reached, np.zeros(table.vertices, np.uint8), *np.zeros((5, table.vertices), np.int64)
        )
        sums = np.zeros((self.table.links, 3), np.int64)
        trials = round_keys(self.shared_key), first, last, self.summed, table.directed
        _run(table.arcs, table.stakes, self.table.offers, drawn, scratch, trials, sums, stop.flag)
        return Totals({"gains": sums[:, 0], "gain squares": from_halves(sums[:, 1:])})


class _Scratch(NamedTuple):
    reached: Array
    is_new: Array
    listed: Array  # the vertices that some of 64 trials cut off
    out: Array  # the vertices that one trial cuts off
    seen: Array  # by which search each was last seen
    queue: Array
    rescued: Array  # for each vertex that is out, the weight that comes back with it


@kernel
def _run(
    arcs: Arcs,
    stakes: Stakes,
    offers: _Offers,
    drawn: Drawn,
    scratch: _Scratch,
    trials: tuple[Array, int, int, bool, bool],
    sums: Array,
    stop: Array,
) -> None:
    keys, first, last, is_summed, is_directed = trials
    reached, searches = scratch.reached, 0
    for bundle in range(first - first % BUNDLE, last, BUNDLE):
        mark_wanted(drawn.wanted, max(first - bundle, 0), min(last - bundle, BUNDLE))
        draw(arcs.plain, drawn, keys, bundle // GROUP, True)
        find_served(arcs, stakes, drawn, reached, scratch.is_new)
        for word in range(WORDS):
            listed = parted = 0
            for v in range(len(scratch.is_new)):
                missing = ~get(reached, v * WORDS + word)
                scratch.listed[listed], listed = v, listed + (missing != 0)
                parted |= missing if get(stakes.weight, v) else 0
            while parted and not raised(stop):
                trial, kind = (64 * word + lowest_bit(parted), listed), (is_summed, is_directed)
                searches = _offer(
                    arcs, stakes, offers, drawn.alive, scratch, trial, kind, searches, sums
                )
                parted &= parted - 1
        if raised(stop):
            return


@inner
def _offer(
    arcs: Arcs,
    stakes: Stakes,
    offers: _Offers,
    alive: Array,
    scratch: _Scratch,
    trial: tuple[int, int],
    kind: tuple[bool, bool],
    searches: int,
    sums: Array,
) -> int:
    """Add what each link would bring back in one trial. Return the number of searches so far."""
    (is_summed, is_directed), count, lost, earlier = kind, 0, 0, searches
    lane, listed = trial
    for v in scratch.listed[:listed]:
        if not bit_of(scratch.reached, v, lane):
            scratch.out[count], count, lost = v, count + 1, lost + get(stakes.weight, v)
    for place in range(count):
        v = scratch.out[place]
        if offers.start[v] < offers.start[v + 1] and (is_directed or scratch.seen[v] <= earlier):
            searches += 1
            _gather(arcs, stakes, alive, scratch, lane, v, searches)
        gain = scratch.rescued[v] if is_summed else WHOLE_WEIGHT * (scratch.rescued[v] == lost)
        for offer in range(offers.start[v], offers.start[v + 1] * (gain > 0)):
            works = bit_of(scratch.reached, offers.head[offer], lane)
            for item in offers.risks[offer]:
                works &= 1 if item == NO_RISK else bit_of(alive, item, lane)
            row = sums[offers.link[offer]]
            row[0] += works * gain
            row[1] += works * gain * gain & 0xFFFFFFFF
            row[2] += works * gain * gain >> 32
    return searches


@inner
def _gather(
    arcs: Arcs, stakes: Stakes, alive: Array, scratch: _Scratch, lane: int, start: int, mark: int
) -> None:
    """Weigh the vertices that are out and reach this one. In a graph, that holds for them all."""
    scratch.queue[0], scratch.seen[start] = start, mark
    taken, queued, weight = 0, 1, 0
    while taken < queued:
        v = scratch.queue[taken]
        taken, weight = taken + 1, weight + get(stakes.weight, v)
        for slot in range(get(arcs.in_start, v), get(arcs.in_start, v + 1)):
            u = get(arcs.in_tail, slot)
            is_new = scratch.seen[u] != mark and not bit_of(scratch.reached, u, lane)
            if is_new and bit_of(alive, get(arcs.in_arc, slot), lane):
                scratch.seen[u], scratch.queue[queued] = mark, u
                queued += 1
    for place in range(queued):
        scratch.rescued[scratch.queue[place]] = weight


class SampledJudge:
    """Its first batch settles the number of trials, and all later ones see the same trials."""

    batch = 20_000

    def __init__(self, run: Run, system: System, step: int) -> None:
        self._run, self._system, self._table = run, system, trial_table(system)
        self._key = stream.derived_key(run.seed, f"the trials of step {step}")
        self._trials, self._batches = run.options.chains, itertools.count()

    def gains(self, links: Links) -> Gains:
        """Return the gain of each link. Each interval holds for its own link."""
        if self._trials is not None:
            return self._tallied(links, self._trials, self._key)
        found, self._trials = self._to_rtol(links, self._key)
        return found

    def afresh(self, link: Links) -> Gains:
        """Return the gain of one link on new trials, whose number the old ones settle."""
        trials = self._run.options.chains or self._to_rtol(link, self._key)[1]
        return self._tallied(link, trials, stream.derived_key(self._key, "afresh"))

    def _to_rtol(self, links: Links, key: int) -> tuple[Gains, int]:
        trials, most = _FIRST_TRIALS, _MOST_STEPS / (len(self._table.arcs.in_arc) + 1)
        while True:
            found = self._tallied(links, trials, key)
            shortfall = found.error / (0.8 * self._run.options.rtol)
            if shortfall <= 1 or trials >= most or self._run.stopped:
                return found, trials
            trials = math.ceil(min(trials * min(1.3 * shortfall**2, 16), most))

    def _tallied(self, links: Links, trials: int, key: int) -> Gains:
        system, count = self._system, len(links.ends)
        link, ends, risks = links.arcs(system)
        start, order = group_by(ends[:, 0], system.graph.vertices)
        items = np.where(risks == NO_RISK, NO_RISK, system.graph.edges + risks)
        table = _Table(
            self._table, _Offers(start, link[order], ends[order, 1], items[order]), count
        )
        tally = self._run.tally(
            f"batch {next(self._batches)}", _Job(table, system.summed, key), trials
        )
        means, squares = (
            np.minimum(tally.totals.floats(name, count) / (unit * float(tally.chains or 1)), 1)
            for name, unit in (("gains", WHOLE_WEIGHT), ("gain squares", WHOLE_WEIGHT**2))
        )
        moments = Moments(max(tally.chains, 1), means, squares)
        low, high = betting_interval(moments, 1 - self._run.options.confidence_level)
        # A weight was rounded up, by less than one part in WHOLE_WEIGHT for each vertex.
        low = np.maximum(low - system.summed * system.graph.vertices / WHOLE_WEIGHT, 0)
        logs = hazard.logs(np.stack([means, low, high]))
        return Gains(logs + system.log_greatest_loss + links.log_q, is_exact=False)
