"""Running an elimination under the run's clock, its progress bar and the machine's memory."""

import numpy as np

from gpurel.machine.memory import usable_bytes
from gpurel.runs.run import Run
from gpurel.solving.methods.elimination.elimination import KEEP_ALL, Elimination, Round

STEPS_A_PAIR = 150  # of about a nanosecond

_BRIEF = 100_000  # pairs; so few need no thread of their own, and no look at the memory
_BRIEF_BYTES = 1 << 27
_FAR_MORE = 20  # a round that may need this many times _BRIEF is first tried as a brief one
_LEAST_BYTES_A_PAIR = 60
_OVERSTATED = 100  # a tree's bound on its pairs is seldom more than this many times too high


def pairs_in(most_bytes: float) -> int:
    """Return the most pairs that could fit in so much memory, or in half of what is free."""
    return int(min(most_bytes, usable_bytes() / 2)) // _LEAST_BYTES_A_PAIR


def run_round(
    run: Run, elimination: Elimination, log_threshold: float, most_pairs: float, most_bytes: float
) -> Round | None:
    """Eliminate at one threshold. Return None for lack of room, or if the run is stopped."""
    if most_pairs <= _BRIEF and run.options.time_limit is None and not run.stopped:
        return elimination.at(log_threshold, int(most_pairs), _BRIEF_BYTES, np.zeros(1, np.uint8))
    room = int(min(most_pairs, pairs_in(most_bytes)))
    memory = pairs_in(most_bytes) * _LEAST_BYTES_A_PAIR
    progress, before = run.progress, run.progress.done

    def show_progress() -> None:
        more = max(before + elimination.pairs_so_far - progress.done, 0)
        progress.expect(max(more, before + room - progress.done))
        progress.advance(more, "pairs")

    found = run.dispatcher.long_step(
        lambda stop: elimination.at(log_threshold, room, memory, stop.flag), show_progress
    )
    progress.planned = progress.done
    return found


def exact_round(
    run: Run, elimination: Elimination, most_pairs: float, most_bytes: float
) -> Round | None:
    """Eliminate with nothing dropped, unless that is bound to take more than so many pairs."""
    shape = elimination.shape
    if shape is None or shape.pairs > _OVERSTATED * most_pairs:
        return None
    # The tree's bound is rough, so it gets some slack. With one-way links it can be far too high,
    # so that much memory is reserved only once a little has proved too little.
    room = min(3 * shape.pairs + 100, most_pairs)
    if room > _FAR_MORE * _BRIEF and (
        found := run_round(run, elimination, KEEP_ALL, _BRIEF, most_bytes)
    ):
        return found
    return run_round(run, elimination, KEEP_ALL, room, most_bytes)
