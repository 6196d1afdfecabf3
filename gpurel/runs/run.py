"""`Run`: the workers, the seed, the clock and the checkpoint of one call."""

import dataclasses
import secrets
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np

from gpurel.backends.protocol import Outcome, Stop
from gpurel.errors import InputError, notes
from gpurel.jobs.totals import Totals
from gpurel.machine.threads import in_background
from gpurel.model import hazard
from gpurel.native import stream
from gpurel.options import Options
from gpurel.runs.checkpoint import PLANNER, Checkpoint, Heading, Segment
from gpurel.runs.forecast import Forecast
from gpurel.runs.jobs import AnyJob, Workers
from gpurel.runs.local import LocalWorkers, usable_cores
from gpurel.runs.progress import Progress
from gpurel.runs.scheduler import Scheduler
from gpurel.runs.stage import Pooling, Stage, Tally, segment_key

Result = TypeVar("Result")

_MANY_EDGES = 200_000  # fewer are reduced and ordered in well under a second
_HEARTBEAT = 0.05  # seconds between two looks at the clock during a long step


class Run:
    """Runs the stages of a method. After the deadline or Ctrl-C, a stage returns what it has."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.start = time.monotonic()
        self.seed = _seed(options.rng)
        self.backends: set[str] = set()  # those that have run chains
        self.interrupt: KeyboardInterrupt | None = None
        self.was_cut_short = False  # in some part, by that part's share of the time
        self.causes: list[str] = []  # why answers have not converged, where that is known
        self.progress = Progress(options.progress)
        self.forecast = Forecast(options)
        limit = options.time_limit
        self._deadline = np.inf if limit is None else self.start + limit
        self._scope = ""  # sets apart the stages of the parts of a call
        self._checkpoint: Checkpoint | None = None
        self._schedulers: dict[bool, Scheduler] = {}
        self._kept = ExitStack()  # the memory of GPUs
        self._noted: set[str] = set()
        if options.executor is not None or options.backend == "cuda" or options.devices:
            self._scheduler(on_backend=True)  # a named backend is checked even if nothing runs

    def resume(self, heading: Callable[[], Heading]) -> None:
        """Open the checkpoint, if there is one, and take its seed."""
        if self.options.checkpoint is not None:
            given = self.options.rng is not None
            self._checkpoint = Checkpoint(self.options.checkpoint, heading(), self.seed, given)
            self.seed = self._checkpoint.seed

    def has_begun(self, stage: str, table: str | None = None) -> bool:
        """Whether the checkpoint holds work for this stage: on any table, or on this one."""
        return any(table in (None, each) for each in self._earlier_tables(stage))

    def has_begun_like(self, start: str) -> bool:
        """Whether the checkpoint holds work for a stage whose name starts with this."""
        return any(stage.startswith(self._scope + start) for stage in self.begun_stages)

    def begun_tables(self, stage: str) -> dict[str, float | None]:
        """Return the tables on which a stage has work, and the hazard that is stored for each."""
        return self._checkpoint.known_hazards(self._scope + stage) if self._checkpoint else {}

    def stored(self, stage: str, job: AnyJob, pooling: Pooling) -> tuple[Tally, bool]:
        """Return the checkpoint's work for a stage, and whether that is all that was planned."""
        found = self._stage(stage, job, pooling)
        return found.pooled(), found.is_finished

    @property
    def begun_stages(self) -> list[str]:
        """The names of the stages that the checkpoint holds work for."""
        return [] if self._checkpoint is None else self._checkpoint.stages

    @property
    def is_in_part(self) -> bool:
        """Whether it is within a part that has a name."""
        return bool(self._scope)

    @property
    def has_any_work(self) -> bool:
        """Whether the checkpoint holds work for some stage."""
        return self._checkpoint is not None and not self._checkpoint.is_empty

    @property
    def planner_version(self) -> int:
        """The version of the planner that began the checkpoint's work; with none, this one's."""
        return PLANNER if self._checkpoint is None else self._checkpoint.planner

    @property
    def stopped(self) -> bool:
        """Whether the time is up or the user has interrupted."""
        return time.monotonic() >= self._deadline or self.interrupt is not None

    @property
    def seconds_left(self) -> float:
        """Until the deadline, which may be infinitely far."""
        return float(self._deadline - time.monotonic())

    @property
    def threads(self) -> int:
        """How many threads may work at once in this process."""
        return self.options.threads or usable_cores()

    @contextmanager
    def part(self, name: str, time_share: float = 1.0, **changes: Any) -> Iterator[None]:
        """Do a part of the call, with its own keys and options, and a share of the time left."""
        outer = self._scope, self._deadline, self.options
        now = time.monotonic()
        self._scope += f"{name}: " if name else ""
        self._deadline = min(self._deadline, now + (self._deadline - now) * time_share)
        self.options = dataclasses.replace(self.options, **changes) if changes else self.options
        try:
            yield
        finally:
            self.was_cut_short |= self.stopped
            self._scope, self._deadline, self.options = outer

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let Ctrl-C end this block and stop the run, so that the call keeps what it has."""
        try:
            yield
        except KeyboardInterrupt as interrupt:
            self.interrupt = interrupt

    def note_once(self, message: str) -> None:
        """Log a note, unless this call has done so already."""
        if message not in self._noted:
            self._noted.add(message)
            notes.warning("%s", message)

    def rest(self) -> None:
        """Release the threads and the screen, until there is more to do."""
        for scheduler in self._schedulers.values():
            scheduler.workers.close()
        self.progress.close()

    def close(self) -> None:
        """Release those, the memory of GPUs and the checkpoint."""
        self.rest()
        self._kept.close()
        if self._checkpoint is not None:
            self._checkpoint.close()

    def prepare(self, edges: int, work: Callable[[], Result]) -> Result | None:
        """Do work that takes long only on a large graph. There, return None if the run stops."""
        return work() if edges < _MANY_EDGES else self.long_step(lambda _: work())

    def long_step(
        self, work: Callable[[Stop], Result], share_done: Callable[[], float] = lambda: 0.0
    ) -> Result | None:
        """Do work that runs no chains, in a thread; None if the run is stopped first.

        The work is then left behind, and should end when it sees the flag.
        """
        if self.stopped:
            return None
        stop, start = Stop(), time.monotonic()
        future = in_background(partial(work, stop))
        try:
            while not wait([future], _HEARTBEAT).done:
                self.forecast.extrapolate(time.monotonic() - start, share_done())
                if self.stopped:
                    return None
            return future.result()
        except KeyboardInterrupt as interrupt:
            self.interrupt = interrupt
            return None
        finally:
            stop.set()

    def outcomes(
        self,
        job: AnyJob,
        chains: range,
        later: float = 0,
        rtol_of: Callable[[float], float] | None = None,
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield the outcomes of these chains, in order, each with where it ends.

        Every job comes through here, so every long run is forecast. The forecast counts the chains
        that are planned, and as many `later` ones as a pilot expects.
        """
        if chains.stop > stream.CHAIN_LIMIT:
            raise InputError(
                f"this needs {float(chains.stop):.1e} chains, and a run has at most 2^56; "
                "ask for less precision or choose another method"
            )
        progress, scheduler = self.progress, self._scheduler(job.on_backend)
        kind = tuple(job.lengths)
        progress.expect(len(chains))
        self.forecast.resume()
        with closing(scheduler.ranges(job, chains.start, chains.stop)) as ranges:
            for finished in ranges:
                if finished is None:
                    progress.advance(0, job.unit)
                else:
                    yield finished.last, finished.outcome
                    length = finished.last - finished.first
                    progress.advance(length, job.unit)
                    left = progress.planned - progress.done + later
                    if not scheduler.workers.is_starting:
                        self.forecast.add(kind, length, left, rtol_of, job.unit)
                if self.stopped:
                    return

    def tally(
        self,
        name: str,
        job: AnyJob,
        chains: int,
        *,
        pooling: Pooling | None = None,
        later: float = 0,
        rtol_of: Callable[[Tally, float], float] | None = None,
    ) -> Tally:
        """Sum a stage's chains, under a key of its own, going on from the checkpoint.

        `rtol_of` maps the tally so far, and a number of chains, to the precision of that many.
        """
        stage = self._stage(name, job, pooling)
        left = stage.plan(chains)
        job = dataclasses.replace(job, key=stage.key)  # type: ignore[type-var]
        offer = None if rtol_of is None else lambda count: rtol_of(stage.pooled(), count)
        with self.interruptible():
            if left.start < left.stop and not self.stopped:
                for done, outcome in self.outcomes(job, left, later, offer):
                    stage.record(done, outcome)
        self.backends |= stage.backends
        return stage.pooled()

    def _earlier_tables(self, stage: str) -> list[str]:
        return self._checkpoint.tables(self._scope + stage) if self._checkpoint else []

    def _stage(self, name: str, job: AnyJob, pooling: Pooling | None) -> Stage:
        options, known = (
            self.options,
            hazard.NEVER_FAILS if pooling is None else pooling.log_known_hazard,
        )
        goal = f"rtol {options.rtol} at {options.confidence_level}"
        fresh = Segment(
            stage=self._scope + name,
            stream=stream.VERSION,
            table=job.table.layout if self._checkpoint else "",
            key=segment_key(self.seed, self._scope + name, len(self._earlier_tables(name))),
            log_known_hazard=None if known == hazard.NEVER_FAILS else known,
            goal=goal if options.chains is None else f"{options.chains} chains",
            planned=0,
            done=0,
            totals=Totals(),
            backends=[],
        )
        stage = Stage(fresh, job.lengths, pooling, self._checkpoint)
        if stage.sets_work_aside and "pilot" not in name:
            self.note_once("this method cannot pool work on another core; such stages rerun")
        return stage

    def _scheduler(self, on_backend: bool) -> Scheduler:
        if on_backend not in self._schedulers:
            self._schedulers[on_backend] = Scheduler(_workers(self.options, on_backend, self._kept))
        return self._schedulers[on_backend]


def _workers(options: Options, on_backend: bool, kept: ExitStack) -> Workers:
    if options.executor is not None:
        from gpurel.runs.executors import executor_workers

        return executor_workers(options)
    if on_backend:
        return LocalWorkers(options.backend, options.devices, options.threads, kept)
    return LocalWorkers("numba", None, options.threads, kept)


def _seed(rng: Any) -> int:
    """Drawn seeds are below 2^53, so that they survive JSON."""
    if rng is None:
        return secrets.randbits(53)
    return rng if isinstance(rng, int) else int(np.random.default_rng(rng).integers(1 << 53))
