"""`Job`: a source of chains on one table, and the statistics to count in them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpurel.errors import PoppingLimitError
from gpurel.native.arrays import Array
from gpurel.native.lanes import BUNDLE
from gpurel.sampler.jobs.observing import observed_lengths
from gpurel.sampler.jobs.scenarios import NO_SCENARIOS, Scenarios
from gpurel.sampler.jobs.statistics import WORK, Count, Per, Statistic, Words
from gpurel.sampler.jobs.table import Arcs, ArcTable
from gpurel.sampler.jobs.totals import Totals, from_halves

_PAIRS_A_STEP = 64
_BLOCK_BYTES, _LONGEST_BLOCK = 1 << 21, 16 * BUNDLE
_BLOCKS_ON_DEVICE = 16  # as one, since each call of CuPy costs as much as many rows


class Source(NamedTuple):
    """How the chains are made: by popping, or by one plain draw of every item, which is a trial."""

    pops: bool
    max_pops: int = 0
    roots: int = 1  # vertices below this count as the root, and keep their first draw
    scenarios: Scenarios = NO_SCENARIOS  # rows of probabilities, in place of the table's own

    @property
    def varies(self) -> bool:
        """Whether each group of chains has the probabilities of its scenario."""
        return len(self.scenarios.worth) > 0


TRIALS = Source(pops=False)


def popping(max_pops: int, roots: int = 1) -> Source:
    """Return the source whose chains are popped until every vertex reaches a root."""
    return Source(True, max_pops, roots)


class Destination(NamedTuple):
    """An array with a row for each chain from `first` on."""

    rows: Any
    first: int

    @property
    def is_on_device(self) -> bool:
        """Whether a kernel can write straight into it."""
        return not isinstance(self.rows, np.ndarray)

    def of(self, first: int, last: int) -> Any:
        """Return the rows of these chains."""
        return self.rows[first - self.first : last - self.first]


@dataclass(frozen=True)
class Job:
    """Its chains are numbered, and each is a function of the key and its number."""

    table: ArcTable
    source: Source
    statistics: tuple[Statistic, ...]
    key: int = 0
    into: Destination | None = None  # where the rows are left, in place of being returned
    observers: tuple[tuple[str, Callable[[Any], Any]], ...] = ()  # they take the Boolean rows
    observes_on_device: bool = False  # and otherwise get NumPy's arrays, whoever made the rows
    on_backend: ClassVar[bool] = True
    unit: ClassVar[str] = "chains"

    def __post_init__(self) -> None:
        words = {statistic.reads for statistic in self.statistics}
        assert (Words.SERVED in words) != self.source.pops
        assert len(words - {Words.POPS}) <= 1  # they are kept in the same memory
        assert WORK not in self.statistics or words == {Words.POPS}
        assert sum(statistic.row is not None for statistic in self.statistics) <= 1

    @property
    def reads(self) -> Words:
        """The words that a backend has to make."""
        return next((s.reads for s in self.statistics if s.reads is not Words.POPS), Words.POPS)

    @property
    def size(self) -> int:
        """About how many steps a chain takes at the least."""
        table = self.table
        if not self.source.pops:
            return len(table.arcs.in_arc) + 1
        counts_links = any(count.per in (Per.LINK, Per.SCENARIO_AND_LINK) for count in self._counts)
        links = table.columns if counts_links else len(table.undo.kind)
        return len(table.arcs.head) + links + len(table.queries.pair_first) // _PAIRS_A_STEP + 1

    @property
    def block(self) -> int:
        """How many rows an observer gets at a time. Ranges end at its multiples, or it is 1."""
        fitting = _BLOCK_BYTES // max(self.table.columns, 1) // BUNDLE * BUNDLE
        blocks = _BLOCKS_ON_DEVICE if self.observes_on_device else 1
        return min(max(blocks * fitting, BUNDLE), blocks * _LONGEST_BLOCK) if self.observers else 1

    @property
    def alignment(self) -> int:
        """Ranges end at its multiples."""
        return max(self.block, BUNDLE)

    @property
    def lengths(self) -> dict[str, int]:
        """The length of each of its totals."""
        table = self.table
        length = {
            Per.JOB: 1,
            Per.VERTEX: table.vertices,
            Per.LINK: table.columns,
            Per.PAIR: len(table.queries.pair_first),
            Per.NODE: table.measured_nodes,
            Per.SIZE: table.columns + 1,
            Per.LEVEL: len(table.varying.levels) + 1,
            Per.SCENARIO: len(self.source.scenarios.worth),
            Per.SCENARIO_AND_LINK: len(self.source.scenarios.worth) * table.columns,
        }
        own = {count.name: length[count.per] for count in self._counts}
        return own | observed_lengths(len(self.observers))

    @property
    def counter_lengths(self) -> dict[str, int]:
        """How many 64-bit counters compiled code needs for each of its totals."""
        lengths = self.lengths
        return {count.name: lengths[count.name] << count.is_wide for count in self._counts}

    def totals_of_counters(self, counters: Mapping[str, Array]) -> Totals:
        """Return the totals that such counters hold."""
        whole = {c.name: from_halves(counters[c.name]) for c in self._counts if c.is_wide}
        return self.totals({**counters, **whole})

    def totals(self, arrays: Mapping[str, Array]) -> Totals:
        """Pick out its totals. Scenarios get the numbers that they have before `for_range`."""
        found = {count.name: arrays[count.name] for count in self._counts}
        width = {Per.SCENARIO: 1, Per.SCENARIO_AND_LINK: self.table.columns}
        for name, per, _ in self._counts:
            if earlier := self.source.scenarios.first_number * width.get(per, 0):
                found[name] = np.append(np.zeros(earlier, found[name].dtype), found[name])
        return Totals(found)

    @property
    def row_type(self) -> tuple[int, type[np.generic]] | None:
        """The length and the element type of a row, if one is asked for each chain."""
        row = next((statistic.row for statistic in self.statistics if statistic.row), None)
        return row and (row.width(self.table.columns), row.dtype)

    @property
    def row_bytes(self) -> int:
        """How much a chain adds on average to what travels with a range: rows, and scenarios."""
        stays = self.observers or (self.into is not None and self.into.is_on_device)
        width, dtype = (0, np.uint8) if stays or not self.row_type else self.row_type
        given = self.source.scenarios.bytes_a_trial(self.table) if self.source.varies else 0
        return width * np.dtype(dtype).itemsize + given

    def for_range(self, first: int, last: int) -> "Job":
        """Return the job with only the scenarios that these chains need."""
        if not self.source.varies:
            return self
        scenarios = self.source.scenarios.for_range(first, last)
        return replace(self, source=self.source._replace(scenarios=scenarios))

    def row_by_row(self, first: int, last: int) -> Iterator[tuple[int, Arcs, int, int]]:
        """Yield each row of popping that a range has, with its arcs and the ends of its chains."""
        if not self.source.varies:
            yield 0, self.table.arcs, first, last
            return
        scenarios = self.source.scenarios
        for row, (begin, end) in enumerate(scenarios.spans(first, last).tolist()):
            if begin < end:
                plain, forced = scenarios.only(row, row + 1).of_arcs(self.table)[0]
                yield row, self.table.arcs._replace(plain=plain, forced=forced), begin, end

    def limit_error(self) -> PoppingLimitError:
        """Return the error for a chain that passed `max_pops`."""
        cause = (
            "popping can take exponential time on a digraph, unless every arc has an opposite "
            "one with the same probability"
            if self.table.directed
            else "a well-linked part whose links to the rest survive with a tiny probability q "
            "is popped about 1/q times"
        )
        return PoppingLimitError(
            f"a chain popped more than max_pops = {self.source.max_pops:,} clusters: {cause}. "
            "Leaving out slow chains would bias the result, so the run ends; "
            "raise max_pops to wait longer"
        )

    @property
    def _counts(self) -> list[Count]:
        return [count for statistic in self.statistics for count in statistic.fills]
