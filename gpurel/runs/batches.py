"""`Batches`: a tally that grows until its method has seen enough."""

import math
from collections.abc import Callable

from gpurel.runs.jobs import AnyJob
from gpurel.runs.run import Run
from gpurel.runs.stage import NO_CHAINS, Pooling


class Batches:
    """Each batch is a stage of its own, so a checkpoint replays the same looks at the sums.

    The stage of a batch is "NAME after N", where N chains came before it; or a function of N.
    """

    def __init__(
        self,
        run: Run,
        job: AnyJob,
        name: str | Callable[[int], str],
        pooling: Pooling | None = None,
    ) -> None:
        self._run = run
        self._job = job
        self._stage = name if callable(name) else lambda done: f"{name} after {done}"
        self._pooling = pooling
        self.tally = NO_CHAINS

    @property
    def chains(self) -> int:
        """How many chains all batches so far have run."""
        return self.tally.chains

    def add(self, chains: int, later: float = 0) -> bool:
        """Run one more batch, and return whether it finished before the run was stopped.

        `later` is how many chains the method expects to need afterwards, for the forecast.
        """
        stage, later = self._stage(self.chains), later if later < math.inf else 0
        more = self._run.tally(stage, self._job, chains, pooling=self._pooling, later=later)
        self.tally = self.tally.plus(more)
        return more.chains >= chains
