"""All the minimal cut sets within some limits, found by several threads."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.runs.run import Run
from gpurel.sampler.protocol import Stop
from gpurel.solving.cuts.layout import Layout
from gpurel.solving.cuts.pieces import WORK, Pieces
from gpurel.solving.cuts.search import Goal, Scratch, Sets, search
from gpurel.solving.cuts.singles import Suspects, judge_singles, suspects_of

MOST_SETS = 1_000_000

_BATCHES = 32  # of targets, so that threads share the work evenly
_LEAST_BATCH = 256
_SETS_AN_EDGE, _ENTRIES_A_SET, _GROWTH = 256, 4, 4


class TooManyError(Exception):
    """There are more than `MOST_SETS` sets."""


class TooLongError(Exception):
    """The search would take more steps than its goal allows."""


class Listing(NamedTuple):
    """Set k has sizes[k] items and run_counts[k] runs, after those of the sets before it.

    A run is a range of the places that `layout.places_of` gives the vertices.
    """

    sizes: Array  # (sets,)
    run_counts: Array  # (sets,)
    items: Array  # (sum of sizes,)
    runs: Array  # (sum of run_counts, 2) the start and stop of what is cut off
    lost: Array  # (sets,) the weight that it cuts off


class _Tally:
    """How many more sets may be found, and steps taken, by all the threads together."""

    def __init__(self, most_work: int) -> None:
        self.sets_left, self.work_left = MOST_SETS, most_work
        self._lock = threading.Lock()

    def add(self, sets: int, work: int) -> None:
        with self._lock:
            self.sets_left -= sets
            self.work_left -= work
        if self.sets_left < 0:
            raise TooManyError
        if self.work_left < 0:
            raise TooLongError


def listing(run: Run, layout: Layout, goal: Goal) -> Listing | None:
    """Return the sets, in an order that does not depend on the threads; None if the run stops."""
    targets = len(layout.targets) if goal.most_items > 1 else 0
    length = max(-(-targets // _BATCHES), _LEAST_BATCH)
    tally = _Tally(goal.most_work)
    is_fatal = np.zeros(len(layout.log_p), np.int64)

    def singles(suspects: Suspects, stop: Stop) -> Listing:
        def fill(pieces: Pieces, sets: Sets, _: int) -> tuple[int, bool]:
            return judge_singles(suspects, pieces, goal, is_fatal, sets, stop.flag)

        found, _ = _filled(layout, fill, tally.sets_left)
        tally.add(len(found.lost), 0)
        return found._replace(runs=found.runs + suspects.offset)

    def larger(ranks: range, stop: Stop) -> Listing:
        def fill(pieces: Pieces, sets: Sets, growth: int) -> tuple[int, bool]:
            scratch = Scratch.with_room_for(layout, growth)
            scratch.is_sure[: len(is_fatal)] = is_fatal
            own = goal._replace(most_work=tally.work_left)
            return search(layout, pieces, scratch, own, (ranks.start, ranks.stop), sets, stop.flag)

        found, work = _filled(layout, fill, tally.sets_left)
        tally.add(len(found.lost), work)
        return found

    alone = run.dispatcher.long_step(
        lambda stop: [singles(suspects, stop) for suspects in suspects_of(layout, goal)]
    )
    if alone is None or (together := run.in_threads(larger, targets, length, "nodes")) is None:
        return None
    return Listing(*map(np.concatenate, zip(*alone, *together, strict=True)))


def _filled(
    layout: Layout, fill: Callable[[Pieces, Sets, int], tuple[int, bool]], most: int
) -> tuple[Listing, int]:
    """Search with room for small sets, and again with more until all fits. Also return the work."""
    growth = 1
    while True:
        room = min(_SETS_AN_EDGE * (len(layout.child) + 1), MOST_SETS) * growth
        sets = Sets.with_room_for(min(room, max(most, 0) + 1), _ENTRIES_A_SET * room)
        pieces = Pieces.with_room_for(layout)
        count, has_fitted = fill(pieces, sets, growth)
        if count > most:
            raise TooManyError
        if has_fitted:
            items, runs = sets.ends[count]
            sizes, run_counts = np.diff(sets.ends[: count + 1], axis=0).T
            parts = sets.items[:items], sets.runs[:runs], sets.lost[:count]
            found = Listing(sizes, run_counts, *(part.copy() for part in parts))
            return found, int(pieces.sizes[WORK])
        growth *= _GROWTH
