"""`Clock`: when a call has to stop."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    """It stops at a time limit, or at Ctrl-C."""

    def __init__(self, time_limit: float | None) -> None:
        self.start = time.monotonic()
        self.interrupt: KeyboardInterrupt | None = None
        self.was_cut_short = False  # whether some share of the time ran out
        self._deadline = math.inf if time_limit is None else self.start + time_limit

    @property
    def stopped(self) -> bool:
        """Whether the time is up or the user has interrupted."""
        return time.monotonic() >= self._deadline or self.interrupt is not None

    @property
    def seconds_left(self) -> float:
        """Until the deadline, which may be infinitely far."""
        return self._deadline - time.monotonic()

    @contextmanager
    def share(self, share: float) -> Iterator[None]:
        """Give this block a share of the time that is left."""
        deadline, now = self._deadline, time.monotonic()
        self._deadline = min(deadline, now + (deadline - now) * share)
        try:
            yield
        finally:
            self.was_cut_short |= self.stopped
            self._deadline = deadline

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let Ctrl-C end this block and stop the clock, so that the call keeps what it has."""
        try:
            yield
        except KeyboardInterrupt as interrupt:
            self.interrupt = interrupt
