"""Telling the user how far a run has come."""

import math
import sys
import time
from collections.abc import Callable
from typing import Any

from gpurel.errors import notes
from gpurel.options import Options

_LONG_RUN = 600.0  # seconds; a longer run is announced
_TIMING = 2.0  # seconds of running before that
_BAR_DELAY = 1.0  # seconds; shorter runs get no bar


class Progress:
    """Counts chains, for a bar on stderr or for the user's function."""

    def __init__(self, show: Any) -> None:
        self._show = show
        self._start = time.monotonic()
        self._bar: Any = None
        self.done = self.planned = 0

    def expect(self, chains: int) -> None:
        """At least this many chains are still to come."""
        self.planned = max(self.planned, self.done + chains)

    def advance(self, chains: int) -> None:
        """This many more have run."""
        self.done += chains
        if callable(self._show):
            if chains:
                self._show(self.done, self.planned)
        elif self._bar is not None:
            self._bar.total = self.planned
            self._bar.update(self.done - self._bar.n)
        elif self._show and time.monotonic() > self._start + _BAR_DELAY:
            from tqdm import tqdm

            shape = {"unit": " chains", "unit_scale": True, "leave": False, "miniters": 0}
            self._bar = tqdm(total=self.planned, initial=self.done, file=sys.stderr, **shape)

    def close(self) -> None:
        """Take the bar off the screen."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None


class Forecast:
    """Times a run, but not its first range, which may have waited for the compiler."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._told = options.time_limit is not None and options.time_limit <= _LONG_RUN
        self._chains, self._seconds, self._last = -1, 0.0, 0.0

    def resume(self) -> None:
        """Chains run from now on."""
        self._last = time.monotonic()

    def add(self, chains: int) -> None:
        """This many more have run."""
        if chains:
            if self._chains >= 0:
                self._seconds += time.monotonic() - self._last
            self._chains = 0 if self._chains < 0 else self._chains + chains
            self.resume()

    @property
    def due(self) -> bool:
        """Whether the pace is known, and the user has not been told yet."""
        return self._seconds > _TIMING and not self._told

    def tell(
        self, progress: Progress, foretell: Callable[[float], tuple[float, float]] | None
    ) -> None:
        """If the run will be long, say so, with what a minute would buy."""
        rate = self._chains / self._seconds
        left: float = progress.planned - progress.done
        rtol = self._options.rtol * math.sqrt(progress.planned / (60 * rate))
        if foretell is not None:
            left, rtol = foretell(60 * rate)
        elif self._options.chains is not None:
            rtol = math.nan
        if left / rate > _LONG_RUN:
            self._told = True
            offer = f"rtol = {rtol:.2g}" if rtol < 1 else f"only {60 * rate:.2g} chains"
            duration = _spoken(left / rate)
            notes.warning("this run may take about %s; a minute would buy %s", duration, offer)


def _spoken(seconds: float) -> str:
    """'40 minutes', '3.5 hours'."""
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("hours", 3_600)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,g} {unit}"
    return f"{seconds / 60:.0f} minutes"
