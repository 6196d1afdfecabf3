"""A stage of a method: its key, the work that a checkpoint holds for it, and their pooled sums."""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

from gpurel.backends.protocol import Outcome
from gpurel.jobs.totals import Totals
from gpurel.model import hazard
from gpurel.native import stream
from gpurel.runs.checkpoint import Checkpoint, Segment

MAIN = "main"  # the stage whose key is the seed itself


class Tally(NamedTuple):
    """The sums over the finished chains of a stage."""

    chains: int
    totals: Totals
    log_known_hazard: float  # its mean over those chains

    def plus(self, other: "Tally") -> "Tally":
        """With the chains of another stage on the same table."""
        return Tally(self.chains + other.chains, self.totals + other.totals, self.log_known_hazard)


class Stage:
    """The segment that is being run, and the earlier ones that count towards the same sums.

    A stage with a `log_known_hazard` means the same on every table, so it pools the work that was
    done on others. Any other stage pools only across versions of the stream.
    """

    def __init__(
        self,
        fresh: Segment,
        lengths: Mapping[str, int],
        pools_tables: bool,
        checkpoint: Checkpoint | None,
    ) -> None:
        self._own, self._lengths, self._checkpoint = fresh, lengths, checkpoint
        self._others: list[Segment] = []
        self.sets_work_aside = False
        if checkpoint is None:
            return
        pooled = checkpoint.segments(fresh.stage, lengths, None if pools_tables else fresh.table)
        self.sets_work_aside = len(pooled) < len(checkpoint.tables(fresh.stage))
        for segment in pooled:
            if (segment.stream, segment.table) == (fresh.stream, fresh.table):
                self._own = dataclasses.replace(segment, goal=fresh.goal)
            else:
                self._others.append(segment)

    @property
    def key(self) -> int:
        """The key of the chains that are still to run."""
        return int(self._own.key, 16)

    @property
    def backends(self) -> set[str]:
        """Those that have run its chains."""
        return {name for segment in (self._own, *self._others) for name in segment.backends}

    def plan(self, chains: int) -> range:
        """Aim at this many chains in all, and return those that are still to run."""
        earlier = [other.planned for other in self._others if other.goal == self._own.goal]
        self._own = dataclasses.replace(self._own, planned=max([chains, *earlier]))
        return range(self._own.done, self._own.planned - sum(other.done for other in self._others))

    def record(self, done: int, outcome: Outcome) -> None:
        """Add the outcome of the range that ends at `done`."""
        totals = self._own.totals + outcome.totals
        backends = sorted({*self._own.backends, outcome.backend})
        self._own = dataclasses.replace(self._own, done=done, totals=totals, backends=backends)
        if self._checkpoint is not None:
            self._checkpoint.record(self._own, self._lengths)

    def pooled(self) -> Tally:
        """The sums of all its segments."""
        segments = [self._own, *self._others]
        chains = sum(segment.done for segment in segments)
        totals = sum((other.totals for other in self._others), self._own.totals)
        known = hazard.NEVER_FAILS
        for segment in segments:
            if segment.done and segment.log_known_hazard is not None:
                share = math.log(segment.done / chains)
                known = hazard.add(known, segment.log_known_hazard + share)
        return Tally(chains, totals, known)


def segment_key(seed: int, stage: str, earlier_segments: int) -> str:
    """A key that no other stage of the run has, nor another segment of this one."""
    name = f"{stage}, segment {earlier_segments}" if earlier_segments else stage
    return f"{seed if name == MAIN else stream.derived_key(seed, name):016x}"
