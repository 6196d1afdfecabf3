"""A stage of a method: its key, the work that a checkpoint holds for it, and their pooled sums."""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

from gpurel.errors import InputError
from gpurel.native import hazard
from gpurel.runs.checkpoints.checkpoint import Checkpoint
from gpurel.runs.checkpoints.records import Segment
from gpurel.sampler import stream
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.protocol import Outcome
from gpurel.text.wording import quoted

MAIN = "main"  # the stage whose key is the seed itself
MAIN_AGAIN = "main, searched"  # it has the same key, and so makes the same chains


class Tally(NamedTuple):
    """The sums over the finished chains of a stage."""

    chains: int
    totals: Totals
    log_known_hazard: float  # its mean over those chains

    def plus(self, other: "Tally") -> "Tally":
        """With the chains of another stage on the same table."""
        return Tally(self.chains + other.chains, self.totals + other.totals, self.log_known_hazard)

    def surplus(self, log_known_hazard: float) -> float:
        """Return how much less its chains would be expected to score on a table with this bound."""
        return self.chains * max(math.exp(log_known_hazard) - math.exp(self.log_known_hazard), 0)


NO_CHAINS = Tally(0, Totals(), hazard.NEVER_FAILS)


class Pooling(NamedTuple):
    """For a stage whose score means the same on other tables, each with a bound of its own."""

    log_known_hazard: float  # on the table that is being run
    # The only other tables to pool, each with its `log_known_hazard`. By default all are.
    tables: Mapping[str, float] | None = None
    allows_for_stored: bool = False  # whether its chains are planned with the stored ones in mind

    @property
    def stored_hazard(self) -> float | None:
        """`log_known_hazard` for JSON, which has no infinity."""
        return None if self.log_known_hazard == hazard.NEVER_FAILS else self.log_known_hazard


class Stage:
    """The segment that is being run, and the earlier ones that count towards the same sums.

    A stage with a `Pooling` pools the work that was done on other tables. Any other stage pools
    only across versions of the stream.
    """

    def __init__(
        self,
        fresh: Segment,
        lengths: Mapping[str, int],
        pooling: Pooling | None,
        checkpoint: Checkpoint | None,
    ) -> None:
        self._own, self._checkpoint = fresh, checkpoint
        self._others: list[Segment] = []
        self._keeps_plans = pooling is None or not pooling.allows_for_stored
        self.sets_work_aside = self.is_finished = False
        if checkpoint is None:
            return
        begun = checkpoint.segments(fresh.stage)
        pooled = [segment for segment in begun if pooling or segment.table == fresh.table]
        totals = (total for segment in pooled for total in segment.totals)
        if any(len(array) > lengths.get(name, math.inf) for name, array in totals):
            raise InputError(f"{checkpoint.name}, stage {quoted(fresh.stage)}: damaged")
        if pooling is not None and pooling.tables is not None:
            known = {**pooling.tables, fresh.table: pooling.log_known_hazard}
            pooled = [
                dataclasses.replace(segment, log_known_hazard=known[segment.table])
                for segment in pooled
                if segment.table in known
            ]
        plans = [segment.planned for segment in pooled if segment.goal == fresh.goal]
        self.is_finished = plans[-1:] == [sum(segment.done for segment in pooled)]
        self.sets_work_aside = len(pooled) < len(begun)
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
        planned = max([chains, *earlier]) if self._keeps_plans else chains
        self._own = dataclasses.replace(self._own, planned=planned)
        return range(self._own.done, self._own.planned - sum(other.done for other in self._others))

    def record(self, done: int, outcome: Outcome) -> None:
        """Add the outcome of the range that ends at `done`."""
        totals = self._own.totals + outcome.totals
        backends = sorted({*self._own.backends, outcome.backend} - {""})
        self._own = dataclasses.replace(self._own, done=done, totals=totals, backends=backends)
        if self._checkpoint is not None:
            self._checkpoint.record(self._own)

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
    """Return a key that no other segment has. Only `MAIN_AGAIN` repeats that of `MAIN`."""
    name = f"{stage}, segment {earlier_segments}" if earlier_segments else stage
    return f"{seed if name in (MAIN, MAIN_AGAIN) else stream.derived_key(seed, name):016x}"
