"""Telling the user how far a run has come."""

from typing import Any

_BAR_DELAY = 1.0  # seconds; shorter runs get no bar
_SHAPE = {"unit_scale": True, "leave": False, "miniters": 0}


class Progress:
    """Counts chains, for a bar on stderr or for the user's function."""

    def __init__(self, show: Any) -> None:
        self._show = show
        self._bar: Any = None
        self.done = self.planned = 0

    def expect(self, chains: int) -> None:
        """Note that at least this many chains are still to come."""
        self.planned = max(self.planned, self.done + chains)

    def advance(self, chains: int, unit: str = "chains") -> None:
        """Count this many more as done. An elimination counts pairs of states in their place."""
        self.done += chains
        if callable(self._show):
            if chains:
                self._show(self.done, self.planned)
        elif self._show:
            if self._bar is None:
                from tqdm import tqdm

                self._bar = tqdm(
                    delay=_BAR_DELAY,
                    initial=self.done,
                    total=self.planned,
                    unit=f" {unit}",
                    **_SHAPE,
                )
            self._bar.total, self._bar.unit = self.planned, f" {unit}"
            self._bar.update(self.done - self._bar.n)

    def close(self) -> None:
        """Take the bar off the screen."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None
