"""The host code: the self-test, memory, interruption, copies and several devices."""

import json
import multiprocessing
import re
import signal
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import gpurel
from gpurel.backends import selftest
from gpurel.backends.cuda import backend as host
from gpurel.backends.cuda import devices, program
from gpurel.backends.cuda.backend import CudaBackend
from gpurel.backends.cuda.layout import layout
from gpurel.backends.cuda.program import Build
from gpurel.backends.protocol import Outcome, Stop
from gpurel.backends.selection import select
from gpurel.cli import bench, doctor
from gpurel.jobs.statistics import ABSENT, BOOLEAN, SCORE
from gpurel.runs import local, scheduler
from tests import graphs
from tests.jobs import assert_same, job_for
from tests.places import EXAMPLE

GRID = graphs.grid(5)
KEYWORDS = {"failure": 0.4, "rng": 3}


@pytest.fixture
def trusted(machine):
    devices._checked.update({0: CudaBackend(0), 1: CudaBackend(1)})
    return machine


@pytest.fixture
def eager(monkeypatch):
    """Every job is worth a GPU."""
    monkeypatch.setattr(local, "_STEPS_A_SECOND", 1)


@pytest.fixture
def short_waves(monkeypatch):
    """Only teams run, so a few thousand chains are several ranges."""
    monkeypatch.setattr(host, "suits_words", lambda _: False)


@pytest.fixture
def quick_test(monkeypatch):
    """The self-test, cut down to one case."""
    monkeypatch.setattr(devices, "small_cases", list)
    monkeypatch.setattr(devices, "long_cases", list)
    monkeypatch.setattr(devices, "crowded_cases", list)
    monkeypatch.setattr(devices, "wide_cases", lambda: selftest.small_cases()[4:5])


def test_auto_takes_a_gpu_that_passes_its_self_test_in_every_shape(
    machine, eager, caplog, monkeypatch
):
    monkeypatch.setattr(devices, "_SILENT_SECONDS", 0)
    assert gpurel.reliability(GRID, chains=100, **KEYWORDS).backend == "cuda"
    assert "compiling and testing the CUDA kernel" in caplog.text
    shapes = {layout(job_for(graphs.grid(k), 0.1, SCORE).table)[:2] for k in range(3, 40)}
    tested = [layout(case.job.table)[:2] for case in selftest.wide_cases()]
    assert (set(tested), len(shapes)) == (shapes, 4)
    assert {(each.options, each.threads) for each in machine.launches if each.blocks > 1} == {
        (build.options, threads) for build, threads in {*shapes, (Build.WORDS, 128)}
    }


def test_the_self_test_sees_a_fault_between_warps(machine, monkeypatch):
    """The last warp of a block of 256 skips its items."""
    wrong = "item < end && (WARP_TEAMS || rank < 224 || end % 32 == 0); item += size"
    machine.edit = lambda source: source.replace("item < end; item += size", wrong)
    backend = CudaBackend(0, Build.BLOCK)
    selftest.self_test(backend, selftest.small_cases())
    monkeypatch.setattr(selftest, "_PATIENCE", 15)  # the faulty kernel never finishes
    with pytest.raises(gpurel.BackendError):
        selftest.self_test(backend, selftest.wide_cases()[2:3])


@pytest.mark.parametrize(
    ("build", "right", "wrong"),
    [
        (None, "pair.vertex : slot(pair.vertex)", "pair.vertex : slot(pair.vertex) / 2"),
        (None, "s.give_up(SLOTS_NEEDED, at.end)", "at.phase = Phase::read_out"),
        (None, "atomicMax(&memory.sums[ESCAPES_NEEDED], u64(memory.escapes));", ""),
        (Build.WORDS, "if (found.vertex == v || found.vertex == 0) return", "return"),
        (Build.WORDS, "s.give_up(SLOTS_NEEDED, at.pending);", "at.pending = 0;"),
    ],
)
def test_the_self_test_reaches_slots_collisions_and_regrowth(
    machine, monkeypatch, build, right, wrong
):
    monkeypatch.setattr(selftest, "_PATIENCE", 20)
    assert right in program.source(build or Build.GLOBAL)
    machine.edit = lambda source: source.replace(right, wrong)
    with pytest.raises(gpurel.BackendError):
        selftest.self_test(CudaBackend(0, build), selftest.crowded_cases())


def test_the_self_test_uses_two_streams(machine):
    selftest.self_test(CudaBackend(0), selftest.small_cases()[:4])
    assert len({id(launch.stream) for launch in machine.launches}) == 2


def test_no_range_is_too_long_for_its_sums(machine, monkeypatch):
    lengths, backend = [], CudaBackend(0)
    monkeypatch.setattr(
        backend, "_launched", lambda _, a, b, *c: lengths.append(b - a) or Outcome()
    )
    backend.run(job_for(GRID, 0.1, SCORE), 0, 2**34, Stop())
    assert (sum(lengths), max(lengths)) == (2**34, 2**32)


def test_auto_leaves_a_small_job_to_the_cpu(machine):
    gpurel.sample_connected(GRID, 1, **KEYWORDS)
    assert (machine.launches, machine.contexts) == ([], set())


def test_auto_moves_to_a_gpu_once_the_cpu_has_taken_long(trusted, monkeypatch):
    monkeypatch.setattr(local, "_STEPS_A_SECOND", 1e99)
    monkeypatch.setattr(local, "_GPU_LAUNCH_SECONDS", 1e-9)
    monkeypatch.setattr(scheduler, "_FIRST_STEPS", 1)
    found = gpurel.reliability(GRID, chains=2000, threads=1, **KEYWORDS)
    assert found.backend == "cuda+numba"
    assert found.value == gpurel.reliability(GRID, chains=2000, backend="numba", **KEYWORDS).value


def test_auto_keeps_the_sound_gpus(machine, quick_test, caplog):
    machine.devices, machine.faulty = 3, {1}
    machine.edit = lambda source: source.replace("tail > head ?", "tail < head ?")
    assert [backend.device for backend in select("auto")] == [0, 2]
    assert "device 1 did not pass" in caplog.text


@pytest.mark.parametrize("on_device", [False, True])
def test_only_the_device_in_use_is_touched_and_its_memory_returned(machine, quick_test, on_device):
    machine.devices = 3
    rows = gpurel.sample_connected(GRID, 100, devices=[2], on_device=on_device, **KEYWORDS)
    assert (rows.shape, machine.contexts, machine.current.device) == ((100, 40), {2}, 0)
    one_teams_scratch = 4 * layout(job_for(GRID, 0.4, BOOLEAN).table).team_words
    assert machine.pooled[2] < one_teams_scratch
    assert machine.pinned_pool == 0


@pytest.mark.parametrize(("threads", "listed"), [(1, None), (1, [2]), (2, [1, 2])])
def test_an_executors_workers_take_a_device_each(machine, quick_test, monkeypatch, threads, listed):
    machine.devices = 3
    monkeypatch.setattr(scheduler, "_FIRST_STEPS", 1)
    with ThreadPoolExecutor(threads) as pool:
        gpurel.reliability(GRID, chains=2048, devices=listed, executor=pool, **KEYWORDS)
    assert machine.contexts == set(listed or [0])


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_pool_does_not_inherit_the_gpu(trusted):
    expected = gpurel.reliability(GRID, chains=100, backend="cuda", **KEYWORDS)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        found = gpurel.reliability(GRID, chains=100, executor=pool, **KEYWORDS)
        assert (found.backend, found.value) == ("numba", expected.value)
        with pytest.raises(gpurel.BackendError, match="spawn"):
            gpurel.reliability(GRID, chains=100, executor=pool, backend="cuda", **KEYWORDS)


def test_a_gpu_states_a_wave_as_its_least_range(machine):
    machine.processors = 108
    for statistic, groups in ((SCORE, 640), (ABSENT, 4)):  # importance runs on teams
        job = job_for(graphs.grid(32), 0.1, statistic)
        assert CudaBackend(0).least_range(job) == 108 * groups * 32


def test_the_device_says_how_many_teams_it_holds(machine):
    """By threads four would fit, but shared memory holds three."""
    job, backend = job_for(graphs.grid(32), 0.01, SCORE), CudaBackend(0, Build.BLOCK)
    backend.run(job, 0, 200, Stop())
    assert (machine.launches[0].blocks, backend.least_range(job)) == (3, 3 * 32)


def test_a_range_of_large_samples_still_fills_the_device(trusted):
    edges = graphs.grid(40)
    trusted.processors = 3
    gpurel.sample_connected(edges, 400, backend="cuda", failure=1e-3, rng=1)
    assert max(launch.blocks for launch in trusted.launches) == 3 * 4


def test_rows_come_back_when_pinned_memory_has_run_out(machine):
    machine.pinnable = 0
    assert_same(CudaBackend(0), select("numba")[0], job_for(GRID, 0.5, BOOLEAN), 0, 100)


@pytest.mark.parametrize(
    ("error", "driver", "nvrtc", "advice"),
    [
        ("cudaErrorInsufficientDriver", 12040, 13, r"CUDA 12\.4, is too old.*\[cu12\]"),
        ("cudaErrorInsufficientDriver", 11080, 12, "no extra fits"),
        ("cudaErrorSystemDriverMismatch", 0, 12, "restart the machine"),
        (None, 13000, 13, r"sm_70.*\[cu12\]"),
    ],
)
def test_auto_says_why_it_leaves_a_gpu_unused(machine, caplog, error, driver, nvrtc, advice):
    cuda = sys.modules["cupy"].cuda
    cuda.runtime.driverGetVersion = lambda: driver
    cuda.nvrtc.getVersion = lambda: (nvrtc, 0)
    if error:
        cuda.runtime.getDeviceCount = fail_with(error)
    assert select("auto")[0].name == "numba"
    assert re.search(advice, caplog.text)


def test_a_wrong_gpu_is_never_believed(machine, eager, caplog, command):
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
def test_what_is_missing_is_named(machine, eager, monkeypatch, command, lack):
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
    monkeypatch.setattr(bench, "_SIDES", (4, 5))
    monkeypatch.setattr(doctor, "_TIMED_SECONDS", 0)
    status, out, _ = command("doctor")
    assert status == 0
    assert "Emulated GPU" in out
    header, *rows = (re.split("  +", line) for line in out.splitlines()[-10:])
    assert header == ["work", "graph", "failure", "cuda", "numba", "ratio"]
    assert {row[0] for row in rows} == {"scores", "direct trials", "packed samples", "statistics"}


def test_teams_are_sized_from_free_memory(machine):
    job = job_for(GRID, 0.5, SCORE)
    machine.memory = machine.obtainable = 9 * 4 * layout(job.table, 0, Build.BLOCK).team_words
    assert_same(CudaBackend(0, Build.BLOCK), select("numba")[0], job, 0, 500)
    assert (machine.launches[0].blocks, machine.refusals) == (3, 0)


def test_out_of_memory_halves_the_batch_and_changes_nothing(machine):
    job = job_for(GRID, 0.5, BOOLEAN)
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
    assert set(trusted.copied_back) == {(64, True)}


def test_direct_trials_copy_back_only_sums(trusted):
    keywords = {"chains": 3000, "backend": "cuda", "method": "direct", **KEYWORDS}
    gpurel.reliability(GRID, terminals=[0, 24], **keywords)
    assert set(trusted.copied_back) == {(64, True)}
    gpurel.outage(GRID, sources=[0], **keywords)
    assert max(size for size, _ in trusted.copied_back) <= 64 + 8 * (25 + 2)


@pytest.mark.usefixtures("short_waves")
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
    assert {size for size, _ in trusted.copied_back} == {64}


@pytest.mark.usefixtures("short_waves")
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
