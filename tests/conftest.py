import csv
import gc
import json
import os
import re
import shutil
import signal
import sys
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from gpurel.cli.main import main
from gpurel.errors import BackendError, ConvergenceWarning, note_once
from gpurel.questions.warmup import exercises
from gpurel.sampler.cuda import devices
from gpurel.sampler.cuda.backend import CudaBackend
from tests.cuda.emulator.standin import NAME, Machine
from tests.places import SHARED, need

# Most tests are of the compiled code, however small their work is.
os.environ.setdefault("GPUREL_COMPILE", "always")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell starts a background job with SIGINT ignored, and every child would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


# The fixtures that give a test a GPU; the last two only in their case "cuda".
GPU_FIXTURES = "gpu", "real_gpu", "backend", "fast"


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="run only the tests that use a real GPU")


def pytest_sessionstart(session):
    if session.config.getoption("gpu"):
        try:
            devices.device_count()
        except BackendError as error:
            pytest.exit(f"--gpu needs a GPU, but {error}", returncode=1)


def pytest_ignore_collect(collection_path, config):
    """A machine with a GPU need not have the packages that the other tests import."""
    if config.getoption("gpu") and collection_path.match("test_*.py"):
        uses = rf"def test_\w+\([^)]*\b({'|'.join(GPU_FIXTURES)})\b"
        return not re.search(uses, collection_path.read_text("utf-8")) or None
    return None


def pytest_collection_modifyitems(config, items):
    def uses_gpu(item):
        cases = item.callspec.params if hasattr(item, "callspec") else {}
        own = set(GPU_FIXTURES) & set(item.fixturenames)
        return any(cases.get(name, "cuda") == "cuda" for name in own)

    if config.getoption("gpu"):
        config.hook.pytest_deselected(items=[item for item in items if not uses_gpu(item)])
        items[:] = filter(uses_gpu, items)


def pytest_collection_finish():
    """What has been imported lives to the end, so the garbage collector need not walk it."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def compiled_once(pytestconfig):
    """Share out the compiling of a whole parallel run, which each worker would otherwise repeat.

    The workers start at opposite ends of the list, and each finds the other's half in the cache.
    """
    worker, asked = os.environ.get("PYTEST_XDIST_WORKER"), pytestconfig.option
    if worker and not (asked.file_or_dir or asked.keyword):
        step = -1 if int(worker.removeprefix("gw")) % 2 else 1
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            for _, exercise in exercises()[::step]:
                exercise()


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "reference").is_dir():
        pytest.skip("the real networks and reference values are not beside this checkout")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    return json.loads((shared / "reference" / "values.json").read_text())


@pytest.fixture(scope="session")
def real_networks(shared):
    with (shared / "reference" / "networks.tsv").open() as file:
        return {
            shared / "networks" / row["file"]: row for row in csv.DictReader(file, delimiter="\t")
        }


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """An emulated GPU in place of CuPy. It has not had its self-test yet."""
    need(shutil.which("g++") and os.name == "posix", "the emulator needs g++")
    emulated = Machine(tmp_path)
    for name, module in emulated.modules().items():
        monkeypatch.setitem(sys.modules, name, module)
    monkeypatch.setattr(devices, "_checked", {})
    monkeypatch.setattr(devices, "_started_in", [])
    note_once.cache_clear()
    return emulated


@pytest.fixture
def gpu(request):
    """A real GPU where there is one, and else the emulator."""
    try:
        devices.device_count()
    except BackendError:
        request.getfixturevalue("machine")
        devices._checked[0] = CudaBackend(0)


@pytest.fixture
def real_gpu():
    """For what is too large for the emulator, or needs CuPy itself."""
    try:
        devices.device_count()
    except BackendError as error:
        pytest.skip(str(error))
    if devices.device_name(0) == NAME:
        pytest.skip("this is a rehearsal")


@pytest.fixture(params=["numpy", "numba", "cuda"])
def backend(request):
    if request.param == "cuda":
        request.getfixturevalue("gpu")
    return request.param


@pytest.fixture
def without_bounds(monkeypatch):
    """Keep "auto" from elimination on a tree, so that the sweep and the samplers run."""
    from tests.jobs import leave_out_trees

    leave_out_trees(monkeypatch)


@pytest.fixture
def command(capsys):
    """Run the command in this process; return its status, stdout and stderr."""

    def run(*words):
        capsys.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def write(tmp_path):
    """Write a file whose name says nothing of its format."""

    def written(content, name="network"):
        path = Path(tmp_path, name)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return written
