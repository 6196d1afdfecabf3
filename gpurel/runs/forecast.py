"""Telling the user, once and early, that a run will be long."""

import math
import time
from collections.abc import Callable, Hashable

from gpurel.errors import notes
from gpurel.problem.options import Options

_LONG_RUN = 600.0  # seconds; a longer run is announced
_TIMING = 2.0  # seconds of running before that
_MINUTE = 60


class Forecast:
    """Times each kind of job, but for its first range, which may have waited for the compiler."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._silent = options.time_limit is not None and options.time_limit <= _LONG_RUN
        self._timed: dict[Hashable, tuple[int, float]] = {}  # chains and seconds, by kind of job
        self._last = 0.0

    def resume(self) -> None:
        """Chains run from now on."""
        self._last = time.monotonic()

    def add(
        self,
        kind: Hashable,
        chains: int,
        left: float,
        rtol_of: Callable[[float], float] | None,
        unit: str = "chains",
    ) -> None:
        """This many more have run, and so many are left.

        `rtol_of` gives the precision of a number of chains, where that is known better than by the
        square root law.
        """
        timed, seconds = self._timed.get(kind, (0, 0.0))
        if kind in self._timed:
            timed += chains
            seconds += time.monotonic() - self._last
        self._timed[kind] = timed, seconds
        self.resume()
        if self._silent or seconds <= _TIMING:
            return
        rate = timed / seconds
        if left / rate > _LONG_RUN:
            rtol = math.inf
            if rtol_of is not None:
                rtol = rtol_of(_MINUTE * rate)
            elif self._options.chains is None and unit == "chains":
                rtol = self._options.rtol * math.sqrt(left / (_MINUTE * rate))
            offer = f"rtol = {rtol:.2g}" if rtol < 1 else f"only {_MINUTE * rate:.2g} {unit}"
            self._tell(left / rate, f"a minute would buy {offer}")

    def extrapolate(self, seconds: float, share: float) -> None:
        """A step that runs no chains has done this share of its work in so many seconds."""
        if not self._silent and seconds > _TIMING and 0 < share < seconds / _LONG_RUN:
            self._tell(seconds / share, "the method auto would sample instead")

    def _tell(self, seconds: float, advice: str) -> None:
        self._silent = True
        notes.warning("this run may take about %s; %s", _spoken(seconds), advice)


def _spoken(seconds: float) -> str:
    """'40 minutes', '3.5 hours'."""
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("hours", 3_600)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,g} {unit}"
    return f"{seconds / _MINUTE:.0f} minutes"
