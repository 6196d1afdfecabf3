"""What the scheduler needs to know of a job and of those who run it."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from gpurel.backends.protocol import Backend, Outcome, Stop


class Job(Protocol):
    """A frozen dataclass that can compute any range of numbered, independent chains."""

    @property
    def table(self) -> Any:
        """The large part, which is sent to a worker once. It has a `fingerprint` and a `layout`."""

    @property
    def key(self) -> int:
        """The key of the random stream."""

    @property
    def pops(self) -> bool:
        """Whether it pops clusters. Any other job runs on the CPU, whatever the backend."""

    @property
    def size(self) -> int:
        """About how many steps a chain takes at the least."""

    @property
    def row_bytes(self) -> int:
        """How much a chain adds to the size of an outcome."""

    def compute(self, backend: Backend, first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1."""


class Finished(NamedTuple):
    """The outcome of chains first to last - 1."""

    first: int
    last: int
    outcome: Outcome
    seconds: float


class Workers(Protocol):
    """Those who run ranges."""

    range_seconds: float  # how long a range should take
    range_bytes: int  # and how large its rows may be

    def slots(self) -> int:
        """How many ranges to keep in flight."""

    def submit(
        self, job: Job, first: int, last: int, stop: Stop, done: Callable[[Any], None]
    ) -> None:
        """Start a range. Some thread later calls `done` with a `Finished` or an exception.

        Before that it may call it with None, to have `slots` called again.
        """

    def close(self) -> None:
        """Give up whatever has not finished, without waiting for it."""


def timed(job: Job, backend: Backend, first: int, last: int, stop: Stop) -> Finished:
    """Compute a range."""
    start = time.perf_counter()
    outcome = job.compute(backend, first, last, stop)
    return Finished(first, last, outcome, time.perf_counter() - start)
