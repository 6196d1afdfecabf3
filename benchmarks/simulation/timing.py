"""The cycles of a run, from a sample of its launches.

The real host code drives the run, in short launches, and the emulator does most of them. At even
steps, one runs in the simulator instead, on the same memory. So the run's result checks the
simulator too.
"""

import re
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from benchmarks.simulation.simulator import Simulator
from gpurel.backends.cuda import backend as host
from gpurel.backends.cuda import program
from gpurel.backends.protocol import Stop
from gpurel.backends.selection import select
from gpurel.jobs.job import Job
from gpurel.native.arrays import Array
from tests.cuda.emulator import standin
from tests.cuda.nvrtc import compiled

_ARCHITECTURE = 86
_MOST_THREADS, _MOST_BLOCKS, _REGISTERS, _SHARED_BYTES = 1536, 16, 65536, 100 << 10

Launch = Callable[[Any, int, Any, tuple[Array, ...]], None]


class Sample(NamedTuple):
    """A run, and how much of it is simulated."""

    waves: int
    budget: int = host.BUDGET  # of each launch
    every: int = 1  # one launch in so many


def timed(simulator: Simulator, job: Job, sample: Sample) -> float:
    """Return the cycles of one multiprocessor for a chain."""
    with tempfile.TemporaryDirectory() as folder, _emulated(Path(folder)) as machine:
        backend = host.CudaBackend(0)
        backend.run(job, 0, 1, Stop())
        chains = backend.least_range(job) * sample.waves
        # The host learns how much room these chains need, so that no launch is repeated.
        backend.run(job, 0, chains, Stop())
        sampler = _Sampler(simulator, machine, sample)
        _checked(backend, job, chains, sampler.launch)
    return statistics.fmean(sampler.cycles) * sampler.launches / chains


class _Sampler:
    def __init__(self, simulator: Simulator, machine: Any, sample: Sample) -> None:
        self._simulator, self._machine, self._sample = simulator, machine, sample
        self._to_pause: int | None = None  # the cycles that loading and saving the state take
        self.cycles: list[int] = []
        self.launches = 0

    def launch(self, kernel: Any, teams: int, shape: Any, records: tuple[Array, ...]) -> None:
        """Stand in for a launch."""
        _, budget, every = self._sample
        self.launches += 1
        if self.launches % every != (every + 1) // 2 % every:
            _emulate(kernel, teams, shape, _with_budget(records, budget))
            return
        if self._to_pause is None and self.launches > 1:
            self._to_pause = self._simulated(teams, shape, _with_budget(records, 0))
        cycles = self._simulated(teams, shape, _with_budget(records, budget))
        self.cycles.append(cycles - (self._to_pause or 0))

    def _simulated(self, teams: int, shape: Any, records: tuple[Array, ...]) -> int:
        structs = []
        for record in records:
            words = (each.partition(":") for each in standin._words(self._machine, [record], 0))
            structs.append([(int(number), path) for number, _, path in words])
        return self._simulator.cycles(
            compiled(shape.build, _ARCHITECTURE).ptx,
            4 * shape.shared_words,
            kernel=program.KERNEL,
            blocks=teams,
            threads=shape.threads,
            structs=structs,
        )


_emulate: Launch = host.launch


def _with_budget(records: tuple[Array, ...], budget: int) -> tuple[Array, ...]:
    memory = records[-1].copy()
    memory["budget"] = budget
    return *records[:-1], memory


def _checked(backend: Any, job: Job, chains: int, launch: Launch) -> None:
    with mock.patch.object(host, "launch", launch):
        found = backend.run(job, 0, chains, Stop())
    expected = select("numba")[0].run(job, 0, chains, Stop())
    if found.totals != expected.totals or not np.array_equal(found.rows, expected.rows):
        raise RuntimeError("the simulated run does not give the CPU's bits")


@contextmanager
def _emulated(folder: Path) -> Iterator[Any]:
    """A GPU of one multiprocessor, which holds as many thread blocks as the compiled kernel may."""

    def resident(_: Any, shape: Any) -> int:
        used = int(re.search(r"Used (\d+) registers", compiled(shape.build, _ARCHITECTURE).log)[1])
        blocks = min(
            _MOST_BLOCKS,
            _MOST_THREADS // shape.threads,
            _REGISTERS // ((used + -used % 8) * shape.threads),
            _SHARED_BYTES // (4 * shape.shared_words + 1024),
        )
        return int(blocks)

    machine = standin.Machine(folder)
    # Restoring sys.modules as a whole would also drop what Numba imports meanwhile.
    sys.modules.update(machine.modules())
    with mock.patch.object(host.CudaBackend, "_teams", resident):
        yield machine
