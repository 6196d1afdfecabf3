"""One multiprocessor of the simulator's RTX 3070, with its share of the memory system."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.simulation import launch
from benchmarks.simulation.ptx import adapted

_MODEL = "configs/tested-cfgs/SM86_RTX3070/gpgpusim.config"
_MOST_SECONDS = 900
_L1_AND_SHARED, _SHARED_SIZES = 128, (0, 8, 16, 32, 64, 100)  # kilobytes
_RESERVED = 1024  # bytes of shared memory for each thread block


class Simulator:
    """`folder` is where GPGPU-Sim 4.2 was built."""

    def __init__(self, folder: Path) -> None:
        libraries = sorted(folder.resolve().glob("lib/*/*/release/libcudart.so"))
        if not libraries or not (folder / _MODEL).exists():
            raise SystemExit(f"{folder} holds no release build of GPGPU-Sim 4.2")
        self._library = libraries[-1]
        lines = (folder / _MODEL).read_text().splitlines()
        self._model = dict(line.split(None, 1) for line in lines if line.startswith("-"))
        self.processors = int(self._model["-gpgpu_n_clusters"])
        self.hertz = 1e6 * float(self._model["-gpgpu_clock_domains"].split(":")[0])
        self.log = ""  # of the last launch

    def cycles(self, ptx: str, shared_bytes: int, **what: Any) -> int:
        """Run a launch whose thread blocks are all resident. It changes the files of its memory."""
        with tempfile.TemporaryDirectory() as folder:
            shared = what["blocks"] * (shared_bytes + _RESERVED)
            Path(folder, "gpgpusim.config").write_text(self._configuration(shared))
            Path(folder, "kernel.ptx").write_text(adapted(ptx, shared_bytes))
            done = subprocess.run(
                [sys.executable, launch.__file__],
                input=json.dumps({"library": str(self._library), **what}),
                cwd=folder,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_MOST_SECONDS,
                check=False,
            )
        self.log = done.stdout + done.stderr
        found = re.search(r"^gpu_sim_cycle = (\d+)", self.log, re.MULTILINE)
        # It launches even after a parse error.
        if done.returncode or not found or re.search("(parse|syntax) error", self.log, re.I):
            raise RuntimeError(f"the simulator failed:\n{self.log[-3000:]}")
        return int(found[1])

    def _configuration(self, shared_bytes: int) -> str:
        model = self._model
        *clocks, memory_clock = model["-gpgpu_clock_domains"].split(":")
        channels = int(model["-gpgpu_n_mem"]) / self.processors
        slices = channels * int(model["-gpgpu_n_sub_partition_per_mchannel"])
        l2_ways = int(re.match(r"S:\d+:\d+:(\d+)", model["-gpgpu_cache:dl2"])[1]) * slices
        l1 = _L1_AND_SHARED - next(x for x in _SHARED_SIZES if 1024 * x >= shared_bytes)
        # If a miss takes its line of L1 at once, the simulator can deadlock. Here only a fill does.
        l1_cache = model["-gpgpu_cache:dl1"].replace("L:T:m:L:", "L:T:f:N:")
        changes = {
            "-gpgpu_n_clusters": 1,
            "-gpgpu_n_mem": 1,
            "-gpgpu_n_sub_partition_per_mchannel": 1,
            "-gpgpu_memory_partition_indexing": 0,
            "-gpgpu_clock_domains": ":".join([*clocks, f"{float(memory_clock) * channels:.1f}"]),
            "-gpgpu_cache:dl2": _with_ways(model["-gpgpu_cache:dl2"], round(l2_ways)),
            "-gpgpu_adaptive_cache_config": 0,  # it would overlook dynamic shared memory
            "-gpgpu_cache:dl1": _with_ways(l1_cache, 2 * l1),
            "-gpgpu_l1_cache_write_ratio": 0,
            "-gpgpu_unified_l1d_size": l1,
            # The model lacks a shuffle's two figures, which are then garbage. These are defaults.
            "-ptx_opcode_latency_int": model["-ptx_opcode_latency_int"] + ",32",
            "-ptx_opcode_initiation_int": model["-ptx_opcode_initiation_int"] + ",4",
            "-gpgpu_kernel_launch_latency": 0,
            "-gpgpu_perf_sim_memcpy": 0,
            "-gpgpu_ptx_use_cuobjdump": 0,
            "-gpgpu_runtime_stat": 10**8,
            "-enable_ptx_file_line_stats": 0,
        }
        return "".join(f"{name} {value}\n" for name, value in (model | changes).items())


def _with_ways(cache: str, ways: int) -> str:
    return re.sub(r"^(S:\d+:\d+):\d+", rf"\1:{ways}", cache)
