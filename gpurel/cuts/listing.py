"""All the minimal cut sets within some limits, found by several threads."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from gpurel.backends.protocol import Stop
from gpurel.cuts.layout import Layout
from gpurel.cuts.pieces import Pieces
from gpurel.cuts.search import Goal, Scratch, Sets, search
from gpurel.native.arrays import Array
from gpurel.runs.local import usable_cores
from gpurel.runs.run import Run

MOST_SETS = 1_000_000

_BATCHES = 32  # of targets, so that threads share the work evenly
_LEAST_BATCH = 256
_ENTRIES_A_SET, _GROWTH = 4, 4


class TooManyError(Exception):
    """There are more than `MOST_SETS` sets."""


class Listing(NamedTuple):
    """Set k has sizes[k] items and run_counts[k] runs, after those of the sets before it."""

    sizes: Array
    run_counts: Array
    items: Array
    runs: Array
    lost: Array


def listing(run: Run, layout: Layout, goal: Goal) -> Listing | None:
    """Return the sets, in an order that does not depend on the threads; None if the run stops."""
    targets = len(layout.targets)
    length = max(-(-targets // _BATCHES), _LEAST_BATCH)
    batches = [(first, min(first + length, targets)) for first in range(0, targets or 1, length)]
    lock, counts, done, shown = threading.Lock(), [0], [0], run.progress.done

    def of_batch(ranks: tuple[int, int], stop: Stop) -> Listing:
        found = _batch(layout, goal, ranks, stop, MOST_SETS - counts[0])
        with lock:
            counts[0] += len(found.lost)
            done[0] += ranks[1] - ranks[0]
        if counts[0] > MOST_SETS:
            raise TooManyError
        return found

    def of_all(stop: Stop) -> Listing:
        with ThreadPoolExecutor(run.options.threads or usable_cores(), "gpurel") as pool:
            try:
                parts = list(pool.map(of_batch, batches, [stop] * len(batches)))
            finally:
                stop.set()
        return Listing(*map(np.concatenate, zip(*parts, strict=True)))

    def share_done() -> float:
        run.progress.advance(shown + done[0] - run.progress.done, "nodes")
        return 0.0

    run.progress.expect(targets)
    return run.long_step(of_all, share_done)


def _batch(layout: Layout, goal: Goal, ranks: tuple[int, int], stop: Stop, most: int) -> Listing:
    """Search with room for small sets, and again with more until all fits."""
    growth = 1
    while True:
        sets = Sets.with_room_for(max(most, 0) + 1, _ENTRIES_A_SET * MOST_SETS * growth)
        memory = Pieces.with_room_for(layout), Scratch.with_room_for(layout, growth)
        count, has_fitted = search(layout, *memory, goal, ranks, sets, stop.flag)
        if count > most:
            raise TooManyError
        if has_fitted:
            items, runs = sets.ends[count]
            sizes, run_counts = np.diff(sets.ends[: count + 1], axis=0).T
            parts = sets.items[:items], sets.runs[:runs], sets.lost[:count]
            return Listing(sizes, run_counts, *(part.copy() for part in parts))
        growth *= _GROWTH
