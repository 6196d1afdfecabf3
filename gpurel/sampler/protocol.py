"""What a backend is asked, and what it answers."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from gpurel.native.arrays import Array
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.stream import GROUP as GROUP

ALIGNMENT = 512  # ranges that start and end at its multiples fill every backend's bundles


@dataclass(frozen=True)
class Outcome:
    """The result of a range."""

    totals: Totals = field(default_factory=Totals)
    rows: Any = None
    backend: str = ""


def joined(parts: Sequence[Outcome], backend: str) -> Outcome:
    """Return the outcome of a range, from those of its pieces."""
    rows = [part.rows for part in parts if part.rows is not None]
    whole = np.concatenate(rows) if len(rows) > 1 else rows[0] if rows else None
    return Outcome(sum((part.totals for part in parts), Totals()), whole, backend)


@dataclass(frozen=True)
class Stop:
    """A flag that compiled code can watch. The outcome of a stopped range means nothing."""

    flag: Array = field(default_factory=lambda: np.zeros(1, np.uint8))

    def set(self) -> None:
        """Ask every range that watches this flag to end."""
        self.flag[0] = 1

    def __bool__(self) -> bool:
        return bool(self.flag[0])


class Backend(Protocol):
    """A place where chains are made. `run` may be called from several threads at once."""

    name: str

    def __hash__(self) -> int:
        return id(self)

    def run(self, job: Job, first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1. The job's `into`, if any, is on its device."""

    def least_range(self, job: Any) -> int:
        """The fewest chains that keep all of it busy. This and what follows are as on a CPU."""
        return 1

    def own_rows(self, chains: int, links: int) -> Any:
        """Return room for Boolean rows on its device, or None if it works in the host's memory."""
        return None

    def keeping_memory(self) -> AbstractContextManager[None]:
        """Within this block, it does not give back what it has allocated on a device."""
        return nullcontext()
