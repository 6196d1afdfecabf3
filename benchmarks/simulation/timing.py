"""The cycles of a run, from windows of it.

The real host code drives the run, and the emulator does most of its work. At even steps of each
kernel's work, a window runs in the simulator instead, on the same memory. So the run's result
checks the simulator too.
"""

import re
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from benchmarks.simulation.simulator import Simulator
from gpurel.backends.cuda import backend as host
from gpurel.backends.cuda import program
from gpurel.backends.protocol import GROUP, Stop
from gpurel.backends.selection import select
from gpurel.jobs.job import Job
from tests.cuda.emulator import standin
from tests.cuda.nvrtc import compiled

_ARCHITECTURE = 86
_MOST_THREADS, _MOST_BLOCKS, _REGISTERS, _SHARED_BYTES = 1536, 16, 65536, 100 << 10

Launch = Callable[[Any, int, Any, dict[str, Any]], None]


class Windows(NamedTuple):
    """How a kernel's work is sampled, in the units of a launch's budget."""

    stride: int
    length: int


class Timing(NamedTuple):
    """What a run took."""

    cycles: float  # for a chain
    kernels: list[str]  # that took part


def timed(
    simulator: Simulator,
    job: Job,
    groups: int,
    windows: Mapping[str, Windows],
    build: program.Build | None = None,
) -> Timing:
    """Time a job on one multiprocessor, with so many groups for each thread of words or each team.

    `windows` is by kernel: "words" or "teams". One that it lacks is simulated from start to end.
    """
    with tempfile.TemporaryDirectory() as folder, _emulated(Path(folder)) as machine:
        backend = host.CudaBackend(0, build)
        shape, room = backend._chosen(job, 1 << 20)
        # A short run lets the host learn how much room the graph needs, so that none is repeated.
        with mock.patch.object(backend, "_build", shape.build):
            backend.run(job, 0, GROUP * shape.groups_a_team, Stop())
        chains = GROUP * room * shape.groups_a_team * groups
        sampler = _Sampler(simulator, machine, windows)
        _checked(backend, job, chains, sampler.launch)
    return Timing(sampler.cycles.total() / chains, list(sampler.cycles))


class _Sampler:
    def __init__(self, simulator: Simulator, machine: Any, windows: Mapping[str, Windows]) -> None:
        self._simulator, self._machine, self._windows = simulator, machine, windows
        self.cycles = Counter[str]()

    def launch(self, kernel: Any, blocks: int, shape: Any, arguments: dict[str, Any]) -> None:
        """Stand in for a launch: emulate up to the next window, and simulate that."""
        name = shape.build.file.partition("/")[0]
        if name not in self._windows:
            self.cycles[name] += self._simulated(blocks, shape, arguments)
            return
        stride, length = self._windows[name]
        skipped = stride - length if name in self.cycles else stride // 2
        _emulate(kernel, blocks, shape, _with_budget(arguments, skipped))
        # The shortest launch shows what it costs to load and to save the state.
        least, whole = (
            self._simulated(blocks, shape, _with_budget(arguments, x)) for x in (1, length + 1)
        )
        self.cycles[name] += (whole - least) * stride // length

    def _simulated(self, blocks: int, shape: Any, arguments: dict[str, Any]) -> int:
        structs = []
        for struct in map(host.packed, arguments.values()):
            words = (each.partition(":") for each in standin._words(self._machine, [struct], 0))
            structs.append([(int(number), path) for number, _, path in words])
        return self._simulator.cycles(
            compiled(shape.build, _ARCHITECTURE).ptx,
            shape.shared_bytes,
            kernel=program.KERNEL,
            blocks=blocks,
            threads=shape.threads,
            structs=structs,
        )


_emulate: Launch = host.launch


def _with_budget(arguments: dict[str, Any], budget: int) -> dict[str, Any]:
    return arguments | {"memory": {**arguments["memory"], "budget": np.uint32(budget)}}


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
            _SHARED_BYTES // (shape.shared_bytes + 1024),
        )
        return int(blocks * shape.teams_a_block)

    machine = standin.Machine(folder)
    # Restoring sys.modules as a whole would also drop what Numba imports meanwhile.
    sys.modules.update(machine.modules())
    with mock.patch.object(host.CudaBackend, "_resident", resident):
        yield machine
