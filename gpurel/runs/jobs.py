"""What the scheduler needs to know of a job and of those who run it."""

import time
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Protocol, TypeAlias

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
    def on_backend(self) -> bool:
        """Whether a backend runs it. Any other job runs on the CPU, whatever the backend."""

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


class Lost(NamedTuple):
    """Chains first to last - 1 went down with their worker, and have to run again."""

    first: int
    last: int
    is_suspect: bool = True  # of killing the worker; not so if that was only paused


class Place(NamedTuple):
    """Threads of one speed: the cores of this process, a GPU, or a worker of a cluster."""

    name: Hashable
    threads: int  # ranges that run at once
    slots: int  # ranges to keep in flight, at the least
    least: int = 1  # the least useful range: fewer chains take as long, as on a GPU


News: TypeAlias = Finished | Lost | BaseException | None  # None only wakes the scheduler


class Workers(Protocol):
    """Those who run ranges."""

    range_seconds: float  # how long a range should take
    range_bytes: int  # and how large its rows may be
    backlog_seconds: float  # how much work should wait for each thread

    def places(self, job: Job, chains: int) -> list[Place]:
        """Where ranges can run now, given that this many chains are still to be handed out."""

    def submit(
        self, place: Place, job: Job, chains: range, stop: Stop, report: Callable[[News], None]
    ) -> None:
        """Start a range. Some thread later reports how it ended."""

    def close(self) -> None:
        """Give up whatever has not finished, without waiting for it."""


def timed(job: Job, backend: Backend, first: int, last: int, stop: Stop) -> Finished:
    """Compute a range."""
    start = time.perf_counter()
    outcome = job.compute(backend, first, last, stop)
    return Finished(first, last, outcome, time.perf_counter() - start)
