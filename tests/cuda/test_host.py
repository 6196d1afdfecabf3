"""The host code: the self-test, memory, interruption, copies and several devices."""

import gc
import json
import multiprocessing
import re
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import gpurel
from benchmarks import gpu as benchmark
from gpurel.cli import bench, doctor
from gpurel.runs import local, scheduler
from gpurel.sampler import selftest
from gpurel.sampler.cuda import backend as host
from gpurel.sampler.cuda import devices, program
from gpurel.sampler.cuda.backend import CudaBackend
from gpurel.sampler.cuda.layout import Room, layout
from gpurel.sampler.cuda.program import Build
from gpurel.sampler.jobs.statistics import BOOLEAN, SCORE
from gpurel.sampler.protocol import Outcome, Stop
from gpurel.sampler.selection import select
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
    """Every job is worth a GPU, and waits for it."""
    monkeypatch.setattr(local.LocalWorkers, "_is_worth_a_gpu", lambda *_: True)
    monkeypatch.setattr(local.LocalWorkers, "_are_gpus_ready", lambda _: True)


@pytest.fixture
def quick_test(monkeypatch):
    """The self-test, cut down to two cases."""
    monkeypatch.setattr(devices, "small_cases", list)
    monkeypatch.setattr(devices, "crowded_cases", list)
    monkeypatch.setattr(devices, "wide_cases", lambda: selftest.small_cases()[4:5])


def shape_of(job, build=None):
    return layout(job.table, 99 * 1024, Room(), build)


def test_auto_takes_a_gpu_that_passes_its_self_test_in_every_shape(
    machine, eager, caplog, monkeypatch
):
    monkeypatch.setattr(devices, "_SILENT_SECONDS", 0)
    machine.processors = 2
    assert gpurel.reliability(GRID, chains=100, **KEYWORDS).backend == "cuda"
    assert "compiling and testing the CUDA kernel" in caplog.text
    tested = {(each.options, each.threads) for each in machine.launches if each.blocks > 1}
    for build in Build:  # its smallest team, and one of many warps
        sizes = [threads for options, threads in tested if options == build.options]
        assert (min(sizes), max(sizes) >= 512) == (32, True)


def test_the_self_test_sees_a_fault_between_warps(machine, monkeypatch):
    """The second warp of a team skips its stars."""
    right = "closed[k] = centre[k] == s.arcs.vertices"
    assert right in program.source()
    wrong = f"{right} || s.team.rank / LANES == 1"
    machine.edit = lambda source: source.replace(right, wrong)
    selftest.self_test(CudaBackend(0), selftest.small_cases())
    monkeypatch.setattr(selftest, "_PATIENCE", 15)  # the faulty kernel may never finish
    with pytest.raises(gpurel.BackendError):
        selftest.self_test(CudaBackend(0, budget=5000), selftest.wide_cases()[:1])


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("s.space.slot(v) = entry", "s.space.slot(v) = entry / 2"),
        ("u64(s.at.pending));\n    return Phase::idle;", "u64(0));\n    return Phase::read_out;"),
        ("atomicMax(&s.memory.sums[ESCAPES_NEEDED], u64(room));", ""),
    ],
)
def test_the_self_test_reaches_slots_and_regrowth(machine, monkeypatch, right, wrong):
    monkeypatch.setattr(selftest, "_PATIENCE", 20)
    assert right in program.source()
    machine.edit = lambda source: source.replace(right, wrong)
    with pytest.raises(gpurel.BackendError):
        selftest.self_test(CudaBackend(0), selftest.crowded_cases())


def test_the_self_test_makes_every_team_use_its_memory_again(machine):
    right = "s.space.was_popped(s.space.slot(v) = entry) = 0;"
    assert right in program.source()
    wrong = f"s.space.slot(v) = entry; if (s.at.group < 32) {right}"
    machine.edit, backend = lambda source: source.replace(right, wrong), CudaBackend(0)
    selftest.self_test(backend, selftest.small_cases())
    with pytest.raises(gpurel.BackendError):
        selftest.self_test(backend, [selftest.full_case(backend)])


def test_the_standin_lists_its_memory_while_another_thread_allocates(machine):
    """With threads that switch at every chance, an unguarded list fails within a few hundred."""
    kept, interval = [], sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(1) as pool:
            filling = pool.submit(
                lambda: [kept.append(machine._empty(1, "u1")) for _ in range(400)]
            )
            while not filling.done():
                assert machine.used <= 400
    finally:
        sys.setswitchinterval(interval)
    assert machine.used == 400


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


def test_the_cpu_goes_on_until_the_gpu_is_ready(machine, monkeypatch):
    """The start ends only once the CPU has finished some ranges, and the next ones wait for it."""
    may_end = threading.Event()

    def tested(device):
        assert may_end.wait(30)
        return CudaBackend(device)

    def progress(done, _):
        if done >= 1024 and not may_end.is_set():
            may_end.set()
            devices.checked_backend(0)
            time.sleep(0.1)

    monkeypatch.setattr(devices, "_tested", tested)
    monkeypatch.setattr(local, "_GPU_START_SECONDS", 0)
    monkeypatch.setattr(local, "_GPU_LAUNCH_SECONDS", 0)
    monkeypatch.setattr(scheduler, "_FIRST_STEPS", 1)
    monkeypatch.setattr(scheduler, "_GROWTH", 1)
    found = gpurel.reliability(GRID, chains=4096, threads=1, progress=progress, **KEYWORDS)
    assert found.backend == "cuda+numba"
    assert found.value == gpurel.reliability(GRID, chains=4096, backend="numba", **KEYWORDS).value


def test_auto_hands_a_function_numpys_arrays_also_from_a_gpu(trusted, eager):
    weights = np.linspace(0, 1, len(GRID))
    keywords = {"observe": {"x": lambda block: block @ weights}, **KEYWORDS}
    found = gpurel.sample_statistics(GRID, 600, **keywords)
    expected = gpurel.sample_statistics(GRID, 600, backend="numba", **keywords)
    assert (found.backend, found.observed) == ("cuda", expected.observed)


def test_a_sampler_keeps_the_devices_memory_until_it_is_gone(trusted):
    sampler = gpurel.Sampler(GRID, on_device=True, **KEYWORDS)
    sampler.sample(40)
    assert (sum(batch.shape[0] for batch in sampler.batches(120, 40)), trusted.frees) == (120, 0)
    del sampler
    gc.collect()
    assert wait_until(lambda: trusted.frees == 1)


def wait_until(condition):
    return any(condition() or time.sleep(0.05) for _ in range(200))


def test_batches_on_a_device_go_by_its_free_memory(trusted):
    trusted.memory = 32 * len(GRID) * 600
    batches = gpurel.Sampler(GRID, on_device=True, **KEYWORDS).batches(600)
    assert [batch.shape[0] for batch in batches] == [512, 88]


def test_bench_checks_the_launches_that_it_times(trusted, command, tmp_path):
    """The fault lies beyond the few chains that are compared with NumPy's."""
    right = "return {job.key,"
    assert right in program.source()
    trusted.edit = lambda source: source.replace(right, "return {job.key + (place > 2),")
    words = "--failure", 0.4, "--seconds", 0, "--backends", "cuda", "--output", tmp_path / "a.jsonl"
    status, _, err = command("bench", EXAMPLE, *words)
    lines = [json.loads(line) for line in words[-1].read_text().splitlines()]
    assert (status, "cuda (samples)" in err, len(lines)) == (1, True, 4)
    assert (lines[1]["same_bits"], lines[1]["gpus"]) == (False, ["Emulated GPU"])


def test_the_benchmark_saves_rows_that_make_its_tables(trusted, monkeypatch, tmp_path):
    works = dict.fromkeys(work for work, *_ in benchmark.ROWS)
    monkeypatch.setattr(benchmark, "ROWS", [(work, "dodecahedron", 0.3) for work in works])
    monkeypatch.setattr(benchmark, "CALLS", [("reliability", "dodecahedron", (), {"failure": 0.5})])
    monkeypatch.setattr(benchmark, "SECONDS", 1e-5)
    benchmark.measure(tmp_path / "rows")
    launches = len(trusted.launches)
    benchmark.measure(tmp_path / "rows")  # which finds nothing left to do
    assert len(trusted.launches) == launches
    about, rates, calls = benchmark.tables(tmp_path / "rows")
    assert ("Emulated GPU" in about, [row[0] for row in rates[1:]]) == (True, list(works))
    assert [len(row) for row in calls] == [5, 5]


def test_auto_keeps_the_sound_gpus(machine, quick_test, caplog):
    machine.devices, machine.faulty = 3, {1}
    machine.edit = lambda source: source.replace("head < 4 * v ?", "head > 4 * v ?")
    assert [backend.device for backend in select("auto")] == [0, 2]
    assert "device 1 did not pass" in caplog.text


@pytest.mark.parametrize("on_device", [False, True])
def test_only_the_device_in_use_is_touched_and_its_memory_returned(machine, quick_test, on_device):
    machine.devices = 3
    rows = gpurel.sample_connected(GRID, 100, devices=[2], on_device=on_device, **KEYWORDS)
    assert (rows.shape, machine.contexts, machine.current.device) == ((100, 40), {2}, 0)
    one_teams_scratch = 4 * shape_of(job_for(GRID, 0.4, BOOLEAN)).team_words
    assert wait_until(lambda: machine.pooled[2] < one_teams_scratch)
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


def test_the_device_says_how_many_teams_it_holds(machine):
    """By threads more would fit, but shared memory holds three on each multiprocessor."""
    machine.processors = 3
    job, backend = job_for(graphs.grid(32), 0.01, SCORE), CudaBackend(0)
    assert backend.least_range(job) == 3 * 32
    backend.run(job, 0, 400, Stop())
    assert (machine.launches[0].blocks, backend.least_range(job)) == (9, 9 * 32)


def test_a_range_of_large_samples_still_fills_the_device(trusted):
    edges = graphs.grid(40)
    trusted.processors = 6  # which hold two teams each
    gpurel.sample_connected(edges, 400, backend="cuda", failure=1e-3, rng=1)
    assert max(launch.blocks for launch in trusted.launches) == 12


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
    machine.edit = lambda source: source.replace("head < 4 * v ?", "head > 4 * v ?")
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
    machine.memory = machine.obtainable = 9 * 4 * shape_of(job).team_words
    assert_same(CudaBackend(0), select("numba")[0], job, 0, 500)
    assert (machine.launches[0].blocks, machine.refusals) == (3, 0)


def test_out_of_memory_halves_the_batch_and_changes_nothing(machine):
    job = job_for(GRID, 0.5, BOOLEAN)
    machine.obtainable = 4 * shape_of(job).team_words + 20_000  # half of the rows do not fit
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
    assert set(trusted.copied_back) == {(56, True)}


def test_direct_trials_copy_back_only_sums(trusted):
    keywords = {"chains": 3000, "backend": "cuda", "method": "direct", **KEYWORDS}
    gpurel.reliability(GRID, terminals=[0, 24], **keywords)
    assert set(trusted.copied_back) == {(56, True)}
    gpurel.outage(GRID, sources=[0], **keywords)
    assert max(size for size, _ in trusted.copied_back) <= 56 + 8 * (25 + 2)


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
    assert {size for size, _ in trusted.copied_back} == {56}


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
