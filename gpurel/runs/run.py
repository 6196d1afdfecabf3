"""`Run`: what a method is handed, and through which it tallies its stages."""

import copy
import dataclasses
import secrets
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from gpurel.errors import notes
from gpurel.problem.options import Options
from gpurel.runs.checkpoints.checkpoint import Checkpoint, Heading
from gpurel.runs.checkpoints.records import Means, Segment
from gpurel.runs.clock import Clock
from gpurel.runs.dispatcher import Dispatcher, Result
from gpurel.runs.jobs import AnyJob
from gpurel.runs.local import usable_cores
from gpurel.runs.progress import Progress
from gpurel.runs.scheduler import HEARTBEAT
from gpurel.runs.stage import Pooling, Stage, Tally, segment_key
from gpurel.sampler import stream
from gpurel.sampler.protocol import Stop


class Run:
    """A call, or a part of it. Its name and options are fixed, and all parts share the rest."""

    def __init__(self, options: Options, clock: Clock | None = None) -> None:
        self.options, self.seed = options, _seed(options.rng)
        self.clock = clock or Clock(options.time_limit)
        self.progress = Progress(options.progress)
        self.dispatcher = Dispatcher(options, self.clock, self.progress)
        self.backends: set[str] = set()  # those that have run chains
        self.causes: list[str] = []  # why answers have not converged, where that is known
        self._noted: set[str] = set()
        self._checkpoint: Checkpoint | None = None
        self._name = ""

    def resume(self, heading: Callable[[], Heading]) -> None:
        """Open the checkpoint, if there is one, and take its seed."""
        if self.options.checkpoint is not None:
            given = self.options.rng is not None
            self._checkpoint = Checkpoint(self.options.checkpoint, heading(), self.seed, given)
            self.seed = self._checkpoint.seed

    def close(self) -> None:
        """Release the workers and the checkpoint."""
        self.dispatcher.close()
        if self._checkpoint is not None:
            self._checkpoint.close()

    def for_part(self, name: str = "", *, skip_rows: bool = False, **changes: Any) -> "Run":
        """Return the run of a part, with other options. Under a name, its stages have other keys.

        With `skip_rows` only the total has to meet rtol, and not each node's interval.
        """
        part = copy.copy(self)
        part._name = self._path(name)
        if changes := changes | ({"atol": 1.0} if skip_rows else {}):
            part.options = dataclasses.replace(self.options, **changes)
        return part

    @property
    def stopped(self) -> bool:
        """Whether the time is up or the user has interrupted."""
        return self.clock.stopped

    @property
    def threads(self) -> int:
        """How many threads may work at once in this process."""
        return self.options.threads or usable_cores()

    def in_threads(
        self, work: Callable[[range, Stop], Result], count: int, length: int, unit: str
    ) -> list[Result] | None:
        """Work on `count` things in ranges of this length. Return None if the run stops first."""
        pieces = [range(first, min(first + length, count)) for first in range(0, count, length)]
        pool, stop, results = ThreadPoolExecutor(self.threads, "gpurel"), Stop(), []
        self.progress.expect(count)
        try:
            with self.clock.interruptible():
                futures = [pool.submit(work, piece, stop) for piece in pieces]
                for future, piece in zip(futures, pieces, strict=True):
                    while not self.stopped and not wait([future], HEARTBEAT).done:
                        self.progress.advance(0, unit)
                    if not future.done():
                        return None
                    results.append(future.result())
                    self.progress.advance(len(piece), unit)
                return results
            return None
        finally:
            stop.set()
            pool.shutdown(wait=False, cancel_futures=True)

    def note_once(self, message: str) -> None:
        """Log a note, unless this call has done so already."""
        if message not in self._noted:
            self._noted.add(message)
            notes.warning("%s", message)

    def begun(self, name: str = "") -> list[Segment]:
        """Return the checkpoint's work on a stage or on a part; by default, on all of this part."""
        return self._checkpoint.segments(self._path(name)) if self._checkpoint else []

    def may_use(self, means: Means) -> bool:
        """Return whether the checkpoint, if there is one, was begun with this way of answering."""
        return self._checkpoint is None or means in self._checkpoint.may_use

    def stage(
        self, name: str, job: AnyJob, pooling: Pooling | None, lot: list[int] | None = None
    ) -> Stage:
        """Return a stage, with the work that the checkpoint holds for it."""
        options, path = self.options, self._path(name)
        goal = f"rtol {options.rtol} at {options.confidence_level}"
        fresh = Segment(
            stage=path,
            stream=stream.VERSION,
            table=job.table.layout if self._checkpoint else "",
            key=segment_key(self.seed, path, len(self.begun(name))),
            log_known_hazard=None if pooling is None else pooling.stored_hazard,
            goal=goal if options.chains is None else f"{options.chains} chains",
            lot=lot,
        )
        stage = Stage(fresh, job.lengths, pooling, self._checkpoint)
        if stage.sets_work_aside and "pilot" not in name:
            self.note_once("this method cannot pool work on another core; such stages rerun")
        return stage

    def tally(
        self,
        name: str,
        job: AnyJob,
        chains: int,
        *,
        pooling: Pooling | None = None,
        lot: list[int] | None = None,
        later: float = 0,
        rtol_of: Callable[[Tally, float], float] | None = None,
    ) -> Tally:
        """Sum a stage's chains, under a key of its own. If the run is stopped, those so far.

        `rtol_of` maps the tally so far, and a number of chains, to the precision of that many.
        """
        stage = self.stage(name, job, pooling, lot)
        left = stage.plan(chains)
        job = dataclasses.replace(job, key=stage.key)  # type: ignore[type-var]
        offer = None if rtol_of is None else lambda count: rtol_of(stage.pooled(), count)
        with self.clock.interruptible():
            if left.start < left.stop and not self.stopped:
                for done, outcome in self.dispatcher.outcomes(job, left, later, offer):
                    stage.record(done, outcome)
        self.backends |= stage.backends
        return stage.pooled()

    def _path(self, name: str) -> str:
        return ": ".join(filter(None, (self._name, name)))


def _seed(rng: Any) -> int:
    """Drawn seeds are below 2^53, so that they survive JSON."""
    if rng is None:
        return secrets.randbits(53)
    return rng if isinstance(rng, int) else int(np.random.default_rng(rng).integers(1 << 53))
