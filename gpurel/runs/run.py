"""`Run`: the workers, the seed, the clock and the checkpoint of one call."""

import dataclasses
import math
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpurel import hazard
from gpurel.backends.protocol import Outcome
from gpurel.backends.selection import cpu_backend, select
from gpurel.errors import InputError, notes
from gpurel.native import stream
from gpurel.options import Options
from gpurel.runs.checkpoint import Checkpoint, Segment, Subject
from gpurel.runs.jobs import Job
from gpurel.runs.local import LocalWorkers
from gpurel.runs.progress import Forecast, Progress
from gpurel.runs.scheduler import Scheduler

MAIN = "main"  # the stage whose key is the seed itself


class Tally(NamedTuple):
    """The sums over the finished chains of a stage."""

    chains: int
    sums: Counter[str]
    log_known_hazard: float  # its mean over those chains


class Run:
    """Runs the stages of a method. After the deadline or Ctrl-C, a stage returns what it has."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.start = time.monotonic()
        self.seed = _seed(options.rng)
        self.scope = ""  # sets apart the stages of the points of a curve
        self.backends: set[str] = set()  # those that ran chains in this scope
        self.interrupt: KeyboardInterrupt | None = None
        self.progress = Progress(options.progress)
        self._checkpoint: Checkpoint | None = None
        self._schedulers: dict[bool, Scheduler] = {}
        self._forecast = Forecast(options)
        self._warned = False
        if options.executor is not None or options.backend == "cuda" or options.devices:
            self._scheduler(pops=True)  # a named backend is checked even if nothing is sampled

    def resume(self, subject: Callable[[], Subject]) -> None:
        """Open the checkpoint, if there is one, and take its seed."""
        if self.options.checkpoint is not None:
            given = self.options.rng is not None
            self._checkpoint = Checkpoint(self.options.checkpoint, subject(), self.seed, given)
            self.seed = self._checkpoint.seed

    @property
    def stopped(self) -> bool:
        """Whether the time is up or the user has interrupted."""
        limit = self.options.time_limit
        late = limit is not None and time.monotonic() >= self.start + limit
        return late or self.interrupt is not None

    def close(self) -> None:
        """Release the threads, the screen and the checkpoint."""
        for scheduler in self._schedulers.values():
            scheduler.workers.close()
        self.progress.close()
        if self._checkpoint is not None:
            self._checkpoint.close()

    def outcomes(self, job: Job, first: int, last: int) -> Iterator[tuple[int, Outcome]]:
        """Yield the outcomes of chains first to last - 1, in order, each with where it ends."""
        if last > stream.CHAIN_LIMIT:
            raise InputError(
                f"this needs {float(last):.1e} chains, and a run has at most 2^56; "
                "ask for less precision or choose another method"
            )
        self.progress.expect(last - first)
        self._forecast.resume()
        with closing(self._scheduler(job.pops).ranges(job, first, last)) as ranges:
            for finished in ranges:
                if finished is not None:
                    yield finished.last, finished.outcome
                chains = 0 if finished is None else finished.last - finished.first
                self.progress.advance(chains)
                self._forecast.add(chains)
                if self.stopped:
                    return

    def tally(
        self,
        stage: str,
        job: Job,
        chains: int,
        *,
        log_known_hazard: float | None = None,
        foretell: Callable[[Tally, float], tuple[float, float]] | None = None,
    ) -> Tally:
        """Sum a stage's chains, under a key of its own, going on from the checkpoint.

        A stage with a `log_known_hazard` means the same on every table, so it pools the work that
        was done on others. `foretell` maps the tally so far, and a number of chains, to how many
        chains are still to come and to the rtol that the given number would buy.
        """
        own, others = self._segments(self.scope + stage, job, log_known_hazard)
        chains = max([chains, *(other.planned for other in others if other.goal == own.goal)])
        own = dataclasses.replace(own, planned=chains)
        job = dataclasses.replace(job, key=int(own.key, 16))  # type: ignore[type-var]
        last = chains - sum(other.done for other in others)
        try:
            if own.done < last and not self.stopped:
                for done, outcome in self.outcomes(job, own.done, last):
                    sums = dict(Counter(own.sums) + outcome.sums)
                    backends = sorted({*own.backends, outcome.backend})
                    own = dataclasses.replace(own, done=done, sums=sums, backends=backends)
                    if self._checkpoint is not None:
                        self._checkpoint.record(own)
                    if self._forecast.due:
                        known = foretell and partial(foretell, _pooled([own, *others]))
                        self._forecast.tell(self.progress, known)
        except KeyboardInterrupt as interrupt:
            self.interrupt = interrupt
        self.backends.update(name for segment in (own, *others) for name in segment.backends)
        return _pooled([own, *others])

    def _segments(
        self, stage: str, job: Job, log_known_hazard: float | None
    ) -> tuple[Segment, list[Segment]]:
        """The segment to go on with, and the earlier ones that count towards the same stage."""
        options, earlier, layout = self.options, [], ""
        if self._checkpoint is not None:
            earlier, layout = self._checkpoint.segments(stage), job.table.layout
        name = f"{stage}, segment {len(earlier)}" if earlier else stage
        key = self.seed if name == MAIN else stream.derived_key(self.seed, name)
        goal = f"rtol {options.rtol} at {options.confidence_level}"
        goal = goal if options.chains is None else f"{options.chains} chains"
        known = None if log_known_hazard == hazard.NEVER_FAILS else log_known_hazard
        own = Segment(stage, stream.VERSION, layout, f"{key:016x}", known, goal, 0, 0, {}, [])
        others = []
        for segment in earlier:
            if (segment.stream, segment.table) == (stream.VERSION, layout):
                own = dataclasses.replace(segment, goal=goal)
            elif log_known_hazard is not None or segment.table == layout:
                others.append(segment)
            elif "pilot" not in stage and not self._warned:
                self._warned = True
                notes.warning("this method cannot pool work on another core; such stages rerun")
        return own, others

    def _scheduler(self, pops: bool) -> Scheduler:
        if pops not in self._schedulers:
            options = self.options
            if options.executor is not None:
                from gpurel.runs.executors import executor_workers

                self._schedulers[pops] = Scheduler(executor_workers(options))
            else:
                places = (
                    select(options.backend, options.devices) if pops else [cpu_backend("numba")]
                )
                self._schedulers[pops] = Scheduler(LocalWorkers(places, options.threads))
        return self._schedulers[pops]


def _pooled(segments: list[Segment]) -> Tally:
    chains = sum(segment.done for segment in segments)
    sums: Counter[str] = sum((Counter(segment.sums) for segment in segments), Counter())
    known = hazard.NEVER_FAILS
    for segment in segments:
        if segment.done and segment.log_known_hazard is not None:
            known = hazard.add(known, segment.log_known_hazard + math.log(segment.done / chains))
    return Tally(chains, sums, known)


def _seed(rng: Any) -> int:
    """Drawn seeds are below 2^53, so that they survive JSON."""
    if rng is None:
        return secrets.randbits(53)
    return rng if isinstance(rng, int) else int(np.random.default_rng(rng).integers(1 << 53))
