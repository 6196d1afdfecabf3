"""What NVRTC makes of the kernel, and whether the host calls it as it is declared."""

import importlib
import inspect
import re

import pytest

from gpurel.sampler.cuda import backend as host
from gpurel.sampler.cuda import program
from gpurel.sampler.cuda.layout import MOST_THREADS
from gpurel.sampler.jobs.statistics import JOINED
from gpurel.sampler.protocol import Stop
from tests import graphs
from tests.cuda.emulator import standin
from tests.cuda.nvrtc import architectures, compiled
from tests.jobs import OF_POPPING, job_for
from tests.places import need

ARCHITECTURES = 70, 75, 80, 89, 90, 100, 120


@pytest.fixture(scope="module", autouse=True)
def nvrtc():
    try:
        from cuda.bindings import nvrtc

        nvrtc.nvrtcVersion()
    except Exception as error:
        need(False, f"NVRTC is missing: {error}")


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("build", program.Build)
def test_it_compiles_cleanly_and_the_largest_team_fits(build, architecture):
    if architecture not in architectures():
        assert architecture == 70  # which CUDA 13 has dropped
        pytest.skip(f"this NVRTC does not compile for sm_{architecture}")
    log, ptx, _ = compiled(build, architecture)
    assert "warning" not in re.sub(r".*_75' are deprecated.*", "", log).lower()
    assert "0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in log
    assert ".local" not in ptx
    assert "smem" not in log  # a team may then ask for all of the shared memory
    registers = -(-int(re.search(r"Used (\d+) registers", log)[1]) // 8) * 8
    assert MOST_THREADS * registers <= 65536


@pytest.mark.parametrize("build", program.Build)
def test_every_launch_matches_the_ptx(machine, monkeypatch, build):
    source = program.source()
    signature = re.search(rf"{program.KERNEL}\((.*?)\) {{", source, re.DOTALL)[1]
    narrow = {"Vertex": build.shares_vertices, "Place": build.in_registers}
    for alias, is_narrow in narrow.items():
        source = source.replace(f"const {alias}*", f"const u{16 if is_narrow else 32}*")
    declared = {
        name: re.findall(
            r"(u\d+)(\*?) (\w+);", re.search(rf"struct {kind} {{(.*?)}};", source, re.DOTALL)[1]
        )
        for kind, name in re.findall(r"const (\w+) (\w+)", signature)
    }
    entry = re.search(rf"\.entry {program.KERNEL}\((.*?)\)", compiled(build, 75).ptx, re.DOTALL)[1]
    sizes = [int(size) for size in re.findall(r"\.param \.align 8 \.b8 \w+\[(\d+)\]", entry)]
    given, packed = [], host.packed
    monkeypatch.setattr(host, "packed", lambda fields: (given.append(fields), packed(fields))[1])
    for output in OF_POPPING:
        job = job_for(graphs.grid(4), 0.5, output, roots=2 if output == JOINED else 1)
        host.CudaBackend(0, build).run(job, 0, 40, Stop())
    assert len(machine.launches) >= len(OF_POPPING)
    for each in machine.launches:
        assert [layout.itemsize for layout in each.layouts] == sizes
        assert [list(x.names) for x in each.layouts] == [
            [name for *_, name in fields] for fields in declared.values()
        ]
    for fields in given:
        assert [described(*field) for field in fields.items()] in declared.values()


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
    assert hasattr(cupy.RawKernel, "max_dynamic_shared_size_bytes")
    assert "out" in cupy.ndarray.get.__doc__
    assert "non_blocking" in inspect.signature(cupy.cuda.Stream).parameters
