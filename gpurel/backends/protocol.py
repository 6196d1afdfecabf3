"""What a backend is asked, and what it answers."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np

from gpurel.backends.scenarios import ScenarioJob
from gpurel.backends.table import ArcTable
from gpurel.errors import PoppingLimitError
from gpurel.native.arrays import Array
from gpurel.native.stream import GROUP as GROUP

ALIGNMENT = 512  # ranges that start and end at its multiples fill every backend's bundles


class Output(IntEnum):
    """What to return beside the sum "score"."""

    SCORE = 0
    WORK = 1  # rows: (chains, 2) int64, pops and redraws; and each vertex's redraws, as a sum
    HITS = 2  # the sum "hits": chains in which the last of the roots reaches an earlier one
    SIZES = 3  # a sum for each number of surviving edges
    PACKED = 4  # rows: (chains, ceil(columns / 8)) uint8
    BOOLEAN = 5  # rows: (chains, columns) bool


@dataclass(frozen=True)
class Outcome:
    """The result of a range. Sums are integers, so that they add up in any order."""

    sums: Counter[str]
    rows: Any = None
    backend: str = ""


@dataclass(frozen=True)
class Stop:
    """A flag that compiled code can watch. The outcome of a stopped range means nothing."""

    flag: Array = field(default_factory=lambda: np.zeros(1, np.uint8))

    def set(self) -> None:
        """Ask every range that watches this flag to end."""
        self.flag[0] = 1

    def __bool__(self) -> bool:
        return bool(self.flag[0])


class Destination(NamedTuple):
    """An array on a device, with a row for each chain from `first` on."""

    rows: Any
    first: int


@dataclass(frozen=True)
class ChainJob:
    """Chains on one table under one key."""

    table: ArcTable
    key: int
    output: Output
    max_pops: int
    roots: int = 1  # vertices below this count as the root, and keep their first draw
    into: Destination | None = None  # where a device leaves the rows, in place of returning them
    on_backend: ClassVar[bool] = True

    @property
    def size(self) -> int:
        """About how many steps a chain takes at the least."""
        return len(self.table.arcs.head) + len(self.table.undo.kind) + 1

    @property
    def has_rows(self) -> bool:
        """Whether the output is a row for each chain."""
        return self.output in (Output.WORK, Output.PACKED, Output.BOOLEAN)

    @property
    def row_bytes(self) -> int:
        """The size of one chain's row."""
        columns = self.table.columns
        sizes = {Output.WORK: 16, Output.PACKED: -(-columns // 8), Output.BOOLEAN: columns}
        return sizes.get(self.output, 0)

    @property
    def bins(self) -> int:
        """The length of the histogram that the output asks for."""
        lengths = {Output.WORK: self.table.vertices, Output.SIZES: self.table.columns + 1}
        return lengths.get(self.output, 0)

    @property
    def row_type(self) -> tuple[int, type[np.generic]]:
        """The length and the element type of a row."""
        if self.output == Output.WORK:
            return 2, np.int64
        return self.row_bytes, np.uint8 if self.output == Output.PACKED else np.bool_

    def compute(self, backend: "Backend", first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1."""
        return backend.run(self, first, last, stop)

    def limit_error(self) -> PoppingLimitError:
        """The error for a chain that passed `max_pops`."""
        cause = (
            "popping can take exponential time on a digraph, unless every arc has an opposite "
            "one with the same probability"
            if self.table.directed
            else "a well-linked part whose links to the rest survive with a tiny probability q "
            "is popped about 1/q times"
        )
        return PoppingLimitError(
            f"a chain popped more than max_pops = {self.max_pops:,} clusters: {cause}. "
            "Leaving out slow chains would bias the result, so the run ends; "
            "raise max_pops to wait longer"
        )


@dataclass(frozen=True)
class TrialJob:
    """Direct trials on one table: a plain draw of every item, and a search from the root.

    The sum "hits" counts the trials in which some vertex with a weight is cut off. If the loss is
    `summed`, each vertex's outages are counted too, and "squares" adds up the squared lost weight.
    """

    table: ArcTable
    summed: bool
    key: int = 0
    on_backend: ClassVar[bool] = True
    row_bytes: ClassVar[int] = 0

    @property
    def size(self) -> int:
        """About how many steps a trial takes at the least."""
        return len(self.table.arcs.in_arc) + 1

    @property
    def bins(self) -> int:
        """The length of the counts that `trial_sums` takes."""
        return (self.table.vertices + 2) * self.summed

    def compute(self, backend: "Backend", first: int, last: int, stop: Stop) -> Outcome:
        """Run trials first to last - 1."""
        return backend.run(self, first, last, stop)


BackendJob: TypeAlias = ChainJob | TrialJob | ScenarioJob


def arcs_of(job: BackendJob) -> ArcTable:
    """Return the arc table that a job runs on."""
    return job.table.trials if isinstance(job, ScenarioJob) else job.table


class Backend(Protocol):
    """A place where chains are popped. `run` may be called from several threads at once."""

    name: str

    def __hash__(self) -> int:
        """By identity."""

    def run(self, job: BackendJob, first: int, last: int, stop: Stop) -> Outcome:
        """Run chains first to last - 1."""

    def least_range(self, job: Any) -> int:
        """The fewest chains that keep all of it busy."""
