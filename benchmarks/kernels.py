"""The work of the real kernel, counted in the emulator. No time is measured here.

Instructions are those of the same source compiled for the host, so they show proportions and not a
GPU's own counts. In each pass, a warp is taken to issue a basic block as often as its busiest lane.
"""

import re
import subprocess
import sys
import tempfile
from bisect import bisect_left
from pathlib import Path
from unittest import mock

import networkx as nx
import numpy as np

from benchmarks.measuring import Table, figure, pairs, real_networks
from gpurel.backends.cuda.backend import CudaBackend
from gpurel.backends.protocol import Output, Stop
from gpurel.native.arrays import Array
from tests import graphs
from tests.cuda.emulator.standin import Machine
from tests.jobs import job_for

STEPS = ("draw", "reach", "sinks", "resample")


def counts() -> Table:
    """For each chain of an estimate. A step shows its share of the instructions / of busy lanes."""
    cases = [(f"{k}x{k} grid", graphs.grid(k), p) for k in (32, 100) for p in (0.1, 0.3, 0.5, 0.7)]
    cases.append(("dodecahedron", pairs(nx.dodecahedral_graph()), 0.3))
    cases += [
        ("western US grid", e, 0.1) for name, e in real_networks().items() if "opsahl" in name
    ]
    cases += [(f"ring ladder, {n:,} rungs", graphs.ring_ladder(n), 1e-6) for n in (1000, 10_000)]
    table: Table = [
        ["graph", "p", "warp instructions", "Philox calls", "barriers", *STEPS, "control"]
    ]
    for name, edges, failure in cases:
        chains = 32 if len(edges) > 10_000 or failure > 0.5 else 256
        with tempfile.TemporaryDirectory() as folder:
            machine = Machine(folder, "counting")
            with mock.patch.dict(sys.modules, machine.modules()):
                CudaBackend(0).run(job_for(edges, failure, Output.SCORE), 0, chains, Stop())
        steps = _by_step(machine.executable, machine.block_runs)
        issued = sum(each[1] for each in steps.values())
        totals = (issued, machine.counts["philox"], machine.counts["barriers"])
        shares = [
            f"{w / issued:.0%} / {lanes / w / 32:.0%}" if w else "" for lanes, w in steps.values()
        ]
        table.append([name, failure, *(figure(total / chains) for total in totals), *shares])
    return table


def _by_step(program: Path, runs: dict[int, Array]) -> dict[str, Array]:
    """For each step, the instructions that all lanes ran and those that their warps issued."""
    listing = _output("objdump", "-d", "--no-show-raw-insn", program)
    instructions = re.findall(r"^ +([0-9a-f]+):\t(.*)", listing, re.MULTILINE)
    addresses = [int(address, 16) for address, _ in instructions]
    frames = _output("addr2line", "-a", "-i", "-e", program, *map(hex, runs)).split("0x")[1:]
    steps = {name: np.zeros(2) for name in (*STEPS, "control")}
    for (address, times), frame in zip(runs.items(), frames, strict=True):
        start = end = bisect_left(addresses, address)
        while not re.match(r"jmp|ret|call.*trace_pc", instructions[end][1]):
            end += 1
        callers = [name for name in re.findall(r"(\w+)\.cuh", frame) if name in STEPS]
        steps[callers[-1] if callers else "control"] += times * (end - start)
    return steps


def _output(*words: object) -> str:
    return subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True).stdout
