"""What the scheduler needs to know of a job and of those who run it."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypeAlias

from gpurel.runs.delivery import Share, delivered
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.protocol import ALIGNMENT, Backend, Outcome, Stop


class CpuJob(ABC):
    """A frozen dataclass with which a method does numbered, independent pieces of work of its own.

    It runs on the CPU whatever the backend, and is scheduled and stored as a `Job` is.
    """

    table: Any  # the large part, sent to a worker once; it has a `fingerprint` and a `layout`
    on_backend: ClassVar[bool] = False
    alignment: ClassVar[int] = ALIGNMENT  # ranges end at its multiples
    unit: ClassVar[str] = "chains"

    @property
    @abstractmethod
    def size(self) -> int:
        """About how many steps a piece takes at the least."""

    @property
    @abstractmethod
    def lengths(self) -> dict[str, int]:
        """The most entries that each of its totals can have."""

    @property
    def row_bytes(self) -> int:
        """How much a piece adds to what travels with a range."""
        return 0

    @abstractmethod
    def outcome(self, first: int, last: int, stop: Stop) -> Outcome:
        """Do pieces first to last - 1."""

    def for_range(self, first: int, last: int) -> Self:
        """Return as much of the job as a range needs."""
        return self


class SampleJob(CpuJob):
    """A job whose pieces are samples under a key, of which only the totals are kept."""

    key: int

    @abstractmethod
    def compute(self, first: int, last: int, stop: Stop) -> Totals:
        """Draw samples first to last - 1."""

    def outcome(self, first: int, last: int, stop: Stop) -> Outcome:
        """Return their totals."""
        return Outcome(self.compute(first, last, stop), backend="numba")


AnyJob: TypeAlias = Job | CpuJob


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

    @property
    def is_starting(self) -> bool:
        """Whether far quicker places are about to take over."""

    def places(self, job: AnyJob, chains: int) -> list[Place]:
        """Where ranges can run now, given that this many chains are still to be handed out."""

    def submit(
        self, place: Place, job: AnyJob, chains: range, stop: Stop, report: Callable[[News], None]
    ) -> None:
        """Start a range. Some thread later reports how it ended."""

    def close(self) -> None:
        """Give up whatever has not finished, without waiting for it."""


def timed(
    job: AnyJob, backend: Backend, first: int, last: int, stop: Stop, share: Share = map
) -> Finished:
    """Compute a range."""
    start = time.perf_counter()
    if isinstance(job, CpuJob):
        outcome = job.outcome(first, last, stop)
    else:
        outcome = delivered(job, backend, first, last, stop, share)
    return Finished(first, last, outcome, time.perf_counter() - start)
