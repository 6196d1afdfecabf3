"""What NVRTC makes of the kernel, and whether the host calls it as it is declared."""

import importlib
import inspect
import re

import pytest

from gpurel.backends.cuda import backend as host
from gpurel.backends.cuda import program
from gpurel.backends.cuda.layout import layout, layout_of_words
from gpurel.backends.protocol import Stop
from gpurel.jobs.statistics import JOINED, SCORE
from tests import graphs
from tests.cuda.emulator import standin
from tests.cuda.nvrtc import architectures, compiled
from tests.jobs import OF_POPPING, job_for
from tests.places import need

# A multiprocessor's most threads, blocks and kilobytes of shared memory, by NVIDIA's tables.
LIMITS = {
    70: (2048, 32, 96),
    75: (1024, 16, 64),
    80: (2048, 32, 164),
    89: (1536, 24, 100),
    90: (2048, 32, 228),
    100: (2048, 32, 228),
    120: (1536, 24, 100),
}


@pytest.fixture(scope="module", autouse=True)
def nvrtc():
    try:
        from cuda.bindings import nvrtc

        nvrtc.nvrtcVersion()
    except Exception as error:
        need(False, f"NVRTC is missing: {error}")


@pytest.fixture(scope="module")
def shapes():
    jobs = [job_for(graphs.grid(side), 0.1, SCORE, reduce=False) for side in range(3, 40)]
    return [layout_of_words(jobs[0]), *(layout(job.table) for job in jobs)]


@pytest.mark.parametrize("architecture", LIMITS)
@pytest.mark.parametrize("build", program.Build)
def test_it_compiles_cleanly_and_enough_threads_fit(build, architecture, shapes):
    if architecture not in architectures():
        assert architecture == 70  # which CUDA 13 has dropped
        pytest.skip(f"this NVRTC does not compile for sm_{architecture}")
    log, ptx, _ = compiled(build, architecture)
    assert "warning" not in re.sub(r".*_75' are deprecated.*", "", log).lower()
    assert "0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in log
    assert ".local" not in ptx
    registers = -(-int(re.search(r"Used (\d+) registers", log)[1]) // 8) * 8
    most_threads, most_blocks, kilobytes = LIMITS[architecture]
    own = [shape for shape in shapes if shape.build is build]
    assert own
    for shape in own:
        reserved = 0 if architecture < 80 else 1024
        by_memory = kilobytes * 1024 // max(-(-shape.shared_bytes // 256) * 256 + reserved, 1)
        blocks = min(most_blocks, by_memory, 65536 // (registers * shape.threads))
        of_words = {75: 512}.get(architecture, 640)  # sm_75 has the least shared memory
        least = of_words if build is program.Build.WORDS else most_threads / 2
        assert blocks * shape.threads >= (512 if architecture == 70 else least)


@pytest.mark.parametrize("build", program.Build)
def test_every_launch_matches_the_ptx(machine, monkeypatch, build):
    source = program.source(build)
    signature = re.search(rf"{program.KERNEL}\((.*?)\) {{", source, re.DOTALL)[1]
    declared = {
        name: re.findall(
            r"(u\d+)(\*?) (\w+);", re.search(rf"struct {kind} {{(.*?)}};", source, re.DOTALL)[1]
        )
        for kind, name in re.findall(r"const (\w+) (\w+)", signature)
    }
    entry = re.search(rf"\.entry {program.KERNEL}\((.*?)\)", compiled(build, 75).ptx, re.DOTALL)[1]
    sizes = [int(size) for size in re.findall(r"\.param \.align 8 \.b8 \w+\[(\d+)\]", entry)]
    given, launch = [], host.launch
    monkeypatch.setattr(host, "launch", lambda *a: (given.append(a[-1]), launch(*a)))
    for output in OF_POPPING:
        job = job_for(graphs.grid(4), 0.5, output, roots=2 if output == JOINED else 1)
        host.CudaBackend(0, build).run(job, 0, 40, Stop())
    assert len(machine.launches) >= len(OF_POPPING)
    for structs, each in zip(given, machine.launches, strict=True):
        assert list(structs) == list(declared)
        assert [layout.itemsize for layout in each.layouts] == sizes
        for name, fields in structs.items():
            assert [described(*field) for field in fields.items()] == declared[name]


def described(name, value):
    kind = "u8" if name == "rows" else f"u{8 * value.dtype.itemsize}"  # rows are bytes
    return kind, "*" * isinstance(value, standin.DeviceArray), name


def test_the_standin_has_only_what_cupy_has(tmp_path):
    cupy = pytest.importorskip("cupy", reason="CuPy comes with the extras cu12 and cu13")

    def compare(fake, real):
        for name, value in vars(fake).items():
            assert not name.startswith("_")
            assert hasattr(real, name), name
            if isinstance(value, type(fake)):
                compare(value, getattr(real, name))
            elif inspect.isfunction(getattr(real, name)):
                real_names = inspect.signature(getattr(real, name)).parameters
                assert set(inspect.signature(value).parameters) <= set(real_names), name

    machine = standin.Machine(tmp_path)
    for name, fake in machine.modules().items():
        compare(fake, importlib.import_module(name))
    for fake, real in (
        (standin.Device(machine, 0), cupy.cuda.Device),
        (standin.Stream(machine), cupy.cuda.Stream),
        (standin.MemoryPool(machine), cupy.cuda.MemoryPool),
        (standin.RawModule(machine, "", ()), cupy.RawModule),
        (machine._empty(1, "u1"), cupy.ndarray),
    ):
        names = {name for name in dir(fake) if not name.startswith("_")}
        assert names | {"__enter__", "__getitem__"} & set(dir(fake)) <= set(dir(real))
    assert cupy.cuda.runtime.CUDARuntimeError(2).status == 2
    assert "MemoryAllocation" in str(cupy.cuda.runtime.CUDARuntimeError(2))
    assert "shared_mem" in cupy.RawKernel.__call__.__doc__
    assert "out" in cupy.ndarray.get.__doc__
    assert "non_blocking" in inspect.signature(cupy.cuda.Stream).parameters
