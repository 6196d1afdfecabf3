"""Launches that fill a device several times over, and what needs CuPy itself."""

import subprocess
import sys
import warnings

import networkx as nx
import numpy as np
import pytest

import gpurel
from gpurel.sampler import selftest
from gpurel.sampler.cuda.backend import CudaBackend
from gpurel.sampler.cuda.program import Build
from gpurel.sampler.jobs import statistics
from gpurel.sampler.jobs.statistics import JOINED, PACKED, SCORE, WORK
from gpurel.sampler.protocol import Stop
from gpurel.sampler.selection import select
from tests import brute, graphs
from tests.backends.test_score import random_windows, with_windows
from tests.jobs import OF_POPPING, assert_same, job_for, trials_for
from tests.places import ROOT

NUMBA = select("numba")[0]
EDGES = [*graphs.grid(4, 6).tolist(), (3, 3), (5, 24), (7, 8)]
TORUS = graphs.grid(16, periodic=True)


def with_random_windows():
    job = job_for(EDGES, 0.55, SCORE)
    return with_windows(job, *random_windows(job.table.vertices, 5, np.random.default_rng(1), 0.5))


def with_many_rows(job, groups):
    """Spread a job's scenarios over so many groups from 0 on."""
    scenarios = job.source.scenarios
    ends = np.linspace(0, groups, len(scenarios.first_group)).astype(np.int64)
    source = job.source._replace(scenarios=scenarios._replace(first_group=ends))
    return type(job)(job.table, source, job.statistics, job.key)


GRAPH = selftest._graph(graphs.grid(4, 6), 0.3, 0.7)
JOBS = {
    **{
        each.name: lambda each=each: job_for(EDGES, 0.5, each, roots=4 if each == JOINED else 1)
        for each in OF_POPPING
    },
    "windows": with_random_windows,
    "digraph": lambda: job_for(brute.both_ways(EDGES), 0.5, statistics.BOOLEAN, root=0),
    "parted": lambda: trials_for(EDGES, failure=0.3, node_failure=0.1, terminals=[0, 24]),
    "outages": lambda: trials_for(EDGES, failure=0.3, node_failure=0.1, sources=[0], demand=1),
    "scenarios": lambda: selftest._scenarios(GRAPH),
    "rows": lambda: selftest._rows(GRAPH),
}


def over_waves(backend, job, waves=3):
    first = selftest._FIRST if job.source.varies else 0
    backend.run(job, first, first + 1, Stop())  # after which it knows its wave
    chains = waves * backend.least_range(job) + 45
    if job.source.varies:
        job = with_many_rows(job, chains // 32 + 1)
    assert_same(backend, NUMBA, job, 7, chains)


@pytest.mark.parametrize("kind", JOBS)
def test_several_full_waves_give_numbas_bits(gpu, kind):
    over_waves(select("cuda")[0], JOBS[kind]())


@pytest.mark.parametrize("build", Build)
@pytest.mark.parametrize("kind", JOBS)
def test_full_waves_of_teams_of_several_warps(real_gpu, monkeypatch, kind, build):
    monkeypatch.setattr("gpurel.sampler.cuda.layout._FEWEST_THREADS", 128)
    over_waves(CudaBackend(0, build), JOBS[kind]())


@pytest.mark.parametrize("build", Build)
@pytest.mark.parametrize("statistic", [WORK, PACKED], ids=lambda each: each.name)
def test_full_waves_of_each_build_can_pause(real_gpu, build, statistic):
    over_waves(CudaBackend(0, build, budget=3000), job_for(graphs.grid(32), 0.5, statistic))


@pytest.mark.parametrize(
    ("edges", "failure", "chains"),
    [
        (lambda: graphs.grid(64), 0.5, 10_000),
        (lambda: graphs.grid(100), 0.4, 10_000),
        (lambda: graphs.grid(300), 0.3, 1000),
        (lambda: graphs.grid(1000), 0.3, 100),
        (lambda: graphs.wheel(33_000), 0.5, 1000),
        (lambda: graphs.ring_ladder(100_000), 1e-4, 100),
        (lambda: np.array(nx.barabasi_albert_graph(20_000, 3, seed=1).edges), 0.6, 2000),
    ],
    ids=["64", "100", "300", "1000", "wheel", "ladder", "scale-free"],
)
def test_large_graphs_give_numbas_bits(real_gpu, edges, failure, chains):
    assert_same(select("cuda")[0], NUMBA, job_for(edges(), failure, PACKED), 5, chains)


def test_a_time_limit_leaves_many_samples(real_gpu):
    select("cuda")
    with pytest.warns(gpurel.ConvergenceWarning):
        found = gpurel.sample_statistics(graphs.grid(64), 10**9, failure=0.5, time_limit=5)
    assert (found.size > 0, "cuda" in found.backend) == (True, True)


def test_a_function_gets_cupy_blocks_only_from_the_named_backend(real_gpu):
    import cupy

    weights = np.linspace(-1, 1, len(TORUS))
    keywords = {"failure": 0.3, "rng": 1}

    def found(backend, weights):
        observe = {"x": lambda block: block @ weights, "each": lambda block: block}
        return gpurel.sample_statistics(TORUS, 10**6, observe=observe, backend=backend, **keywords)

    select("cuda")
    expected, automatic = found("numba", weights), found("auto", weights)
    named = found("cuda", cupy.asarray(weights))
    assert ("cuda" in automatic.backend, automatic.observed["x"]) == (True, expected.observed["x"])
    for name in ("x", "each"):
        np.testing.assert_allclose(named.observed[name], expected.observed[name], rtol=1e-9)
    np.testing.assert_array_equal(named.observed["each"].mean, expected.probability)


def test_pytorch_takes_the_samples_with_no_copy(real_gpu):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch = pytest.importorskip("torch")
    sampler = gpurel.Sampler(TORUS, failure=0.5, rng=1, on_device=True, devices=[0])
    counts = 0
    for batch in sampler.batches(200_000, 30_000):
        tensor = torch.from_dlpack(batch)
        assert (tensor.data_ptr(), tensor.dtype) == (batch.data.ptr, torch.bool)
        counts += tensor.sum(axis=0)
    expected = gpurel.sample_statistics(TORUS, 200_000, failure=0.5, rng=1, backend="numba")
    assert counts.tolist() == expected.count.tolist()


@pytest.mark.parametrize(("limit", "backend_used"), [(0.5, "numba"), (20, "cuda+numba")])
def test_a_process_can_end_while_or_after_the_gpu_starts(real_gpu, limit, backend_used):
    code = f"""
import warnings, gpurel, networkx as nx
warnings.simplefilter("ignore")
grid = nx.grid_2d_graph(32, 32)
gpurel.sample_statistics(grid, 1000, failure=0.5, backend="numba")
print(gpurel.sample_statistics(grid, 10**7, failure=0.5, threads=2, time_limit={limit}).backend)
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stdout) == (0, f"{backend_used}\n"), done.stderr
    assert "Error" not in done.stderr
