"""The host code: the self-test, memory, interruption, copies and several devices."""

import json
import signal
import sys
import threading

import numpy as np
import pytest

import gpurel
from gpurel.backends.cuda import backend as host
from gpurel.backends.cuda import devices
from gpurel.backends.cuda.backend import CudaBackend
from gpurel.backends.cuda.layout import layout
from gpurel.backends.cuda.program import Build
from gpurel.backends.protocol import Output, Stop
from gpurel.backends.selection import select
from gpurel.cli import doctor
from tests import graphs
from tests.jobs import assert_same, job_for
from tests.places import EXAMPLE

GRID = graphs.grid(5)
KEYWORDS = {"failure": 0.4, "rng": 3}


@pytest.fixture
def trusted(machine):
    devices._checked.update({0: CudaBackend(0), 1: CudaBackend(1)})
    return machine


def test_auto_takes_a_gpu_that_passes_its_self_test(machine):
    assert gpurel.reliability(GRID, chains=100, **KEYWORDS).backend == "cuda"
    assert len({launch.options for launch in machine.launches}) == len(Build)


def test_a_wrong_gpu_is_never_believed(machine, caplog, command):
    machine.edit = lambda source: source.replace("tail > head ?", "tail < head ?")
    with pytest.raises(gpurel.BackendError, match=r"self-test.*differs"):
        gpurel.reliability(GRID, backend="cuda", **KEYWORDS)
    assert gpurel.reliability(GRID, chains=100, **KEYWORDS).backend == "numba"
    assert "self-test" in caplog.text
    status, out, _ = command("doctor")
    assert (status, "FAILED" in out) == (1, True)


def fail_with(message):
    def fail():
        raise RuntimeError(message)

    return fail


@pytest.mark.parametrize("lack", ["CuPy", "driver", "NVRTC", "CUDA_VISIBLE_DEVICES"])
def test_what_is_missing_is_named(machine, monkeypatch, command, lack):
    cuda = sys.modules["cupy"].cuda
    if lack == "CuPy":
        monkeypatch.setitem(sys.modules, "cupy", None)
    elif lack == "NVRTC":
        cuda.nvrtc.getVersion = fail_with("libnvrtc.so.12 not found")
    else:
        error = "cudaErrorInsufficientDriver" if lack == "driver" else "cudaErrorNoDevice"
        cuda.runtime.getDeviceCount = fail_with(error)
    status, _, err = command("reliability", EXAMPLE, "--failure", 0.1, "--backend", "cuda")
    assert (status, lack in err) == (2, True)
    status, out, _ = command("doctor", "--json")
    found = json.loads(out)["backends"]
    assert (status, found["numba"]["works"], lack in found["cuda"]["detail"]) == (0, True, True)
    assert gpurel.reliability(GRID, chains=10, **KEYWORDS).backend == "numba"


def test_the_doctor_times_a_gpu_beside_numba(trusted, command, monkeypatch):
    monkeypatch.setattr(doctor, "_SIDE", 4)
    monkeypatch.setattr(doctor, "_TIMED_SECONDS", 0)
    status, out, _ = command("doctor")
    assert status == 0
    assert "Emulated GPU" in out
    assert out.splitlines()[-4].split() == ["failure", "cuda", "numba", "ratio"]


def test_teams_are_sized_from_free_memory(machine):
    job = job_for(GRID, 0.5, Output.SCORE)
    machine.memory = machine.obtainable = 9 * 4 * layout(job.table, 0, Build.BLOCK).team_words
    assert_same(CudaBackend(0, Build.BLOCK), select("numba")[0], job, 0, 500)
    assert (machine.launches[0].blocks, machine.refusals) == (3, 0)


def test_out_of_memory_halves_the_batch_and_changes_nothing(machine):
    job = job_for(GRID, 0.5, Output.BOOLEAN)
    machine.obtainable = 4 * layout(job.table).team_words + 20_000  # half of the rows do not fit
    assert_same(CudaBackend(0), select("numba")[0], job, 7, 1000)
    assert machine.refusals > 5
    machine.obtainable = 10_000
    with pytest.raises(gpurel.BackendError, match="too little free memory"):
        CudaBackend(0).run(job, 0, 100, Stop())


def test_ctrl_c_ends_a_very_long_chain(machine, monkeypatch):
    devices._checked[0], launch = CudaBackend(0, budget=300), host.launch

    def interrupting(*arguments):
        if len(machine.launches) == 3:
            signal.raise_signal(signal.SIGINT)
        launch(*arguments)

    monkeypatch.setattr(host, "launch", interrupting)
    with pytest.raises(KeyboardInterrupt):
        gpurel.reachability(
            graphs.trap(80), 0, failure=0.5, chains=32, max_pops=10**9, backend="cuda"
        )
    for thread in threading.enumerate():
        if thread.name.startswith("gpurel"):
            thread.join(30)
            assert not thread.is_alive()


def test_an_estimate_copies_back_only_sums(trusted):
    gpurel.reliability(GRID, chains=3000, backend="cuda", **KEYWORDS)
    assert set(trusted.copied_back) == {(48, True)}


def test_rows_come_back_through_pinned_memory_on_streams_of_their_own(trusted):
    gpurel.sample_connected(graphs.grid(20), 3000, backend="cuda", failure=0.05)
    assert all(pinned for _, pinned in trusted.copied_back)
    assert len({launch.stream for launch in trusted.launches} - {None}) == 2


@pytest.mark.parametrize("packed", [True, False])
def test_on_device_gives_the_same_samples(gpu, packed):
    sampler = gpurel.Sampler(GRID, on_device=True, devices=[0], bit_packed=packed, **KEYWORDS)
    rows = np.concatenate([sampler.sample(size).get() for size in (45, 300)])
    expected = gpurel.sample_connected(GRID, 345, backend="numba", bit_packed=packed, **KEYWORDS)
    np.testing.assert_array_equal(rows, expected)


def test_on_device_copies_no_sample(trusted):
    gpurel.sample_connected(GRID, 500, on_device=True, **KEYWORDS)
    assert {size for size, _ in trusted.copied_back} == {48}


def test_devices_share_the_ranges(trusted):
    trusted.devices, edges = 2, graphs.grid(30)
    found = gpurel.reliability(edges, failure=0.05, rng=1, chains=2500, devices=[0, 1])
    assert {launch.device for launch in trusted.launches} == {0, 1}
    assert (
        found.value
        == gpurel.reliability(edges, failure=0.05, rng=1, chains=2500, backend="numba").value
    )
    with pytest.raises(gpurel.InputError, match="one device"):
        gpurel.sample_connected(GRID, 5, on_device=True, **KEYWORDS)
    with pytest.raises(gpurel.InputError, match="no CUDA device 2"):
        gpurel.reliability(GRID, devices=[2], **KEYWORDS)
