"""What a checkpoint and a Dask cluster cost."""

import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import psutil
from distributed import Client, LocalCluster

import gpurel
from benchmarks.measuring import Table, figure, seconds
from gpurel.runs.checkpoints.checkpoint import Checkpoint
from gpurel.runs.executors import DaskWorkers
from gpurel.sampler.protocol import ALIGNMENT
from tests import graphs

_SECONDS = 20
_TINY_RANGES = 1500


def overheads() -> Table:
    """On the 32x32 grid at p = 0.5."""
    edges = graphs.grid(32)

    def run(chains: int, **where: Any) -> float:
        return gpurel.reliability(
            edges, failure=0.5, chains=chains, rng=1, backend="numba", **where
        ).seconds

    run(1)
    chains = int(_SECONDS * 50_000 / run(50_000, threads=2))
    table: Table = [["what", "measured"]]
    with tempfile.TemporaryDirectory() as folder:
        spent, record = [], Checkpoint.record
        with mock.patch.object(
            Checkpoint, "record", lambda *a: spent.append(seconds(lambda: record(*a)))
        ):
            took = run(chains, threads=2, checkpoint=Path(folder, "run"))
        table.append(
            ["the share of a run that is spent writing its checkpoint", f"{sum(spent) / took:.2%}"]
        )
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    local |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        run(20_000, executor=client)
        times = [[run(chains, threads=2), run(chains, executor=client)] for _ in range(2)]
        threads, workers = map(min, zip(*times, strict=True))
        table.append(["two Dask workers' rate, beside two threads'", f"{threads / workers:.0%}"])
        # The scheduler and the client share this process, so its CPU time is the cost of both.
        with (
            mock.patch.object(DaskWorkers, "range_seconds", 1e-9),
            mock.patch("gpurel.runs.scheduler._FIRST_STEPS", 1),
        ):
            before = sum(psutil.Process().cpu_times()[:2])
            gpurel.reliability(
                graphs.grid(4), failure=0.1, chains=ALIGNMENT * _TINY_RANGES, executor=client
            )
            cost = (sum(psutil.Process().cpu_times()[:2]) - before) / _TINY_RANGES
    table.append(
        ["CPU time of the scheduler and the client, for each range", f"{figure(1e3 * cost)} ms"]
    )
    table.append(
        ["a model: the workers that this feeds, at a range a second each", figure(1 / cost, 1)]
    )
    return table
