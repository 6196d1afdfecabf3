"""Finding the GPUs, and trusting one only after its self-test."""

import threading
from importlib import import_module
from typing import Any

from gpurel.backends.cuda.backend import CudaBackend
from gpurel.backends.cuda.program import Build
from gpurel.backends.protocol import Backend
from gpurel.backends.selftest import self_test
from gpurel.errors import BackendError, InputError, NoDeviceError, UnavailableError

_INSTALL = 'pip install ".[cu12]" or ".[cu13]" in the gpurel source folder, to match the driver'
_TEST_BUDGET = 200  # so short that the self-test is paused and resumed

_checked: dict[int, CudaBackend] = {}
_lock = threading.Lock()


def checked_backends(devices: tuple[int, ...] | None) -> list[Backend]:
    """A backend for each of these devices, or for all."""
    count = device_count()
    for device in devices or ():
        if device >= count:
            raise UnavailableError(f"there is no CUDA device {device}; they are 0 to {count - 1}")
    with _lock:
        for device in devices or range(count):
            if device not in _checked:
                _check(device)
                _checked[device] = CudaBackend(device)
        return [_checked[device] for device in devices or range(count)]


def device_count() -> int:
    """How many devices CuPy sees; an error that says why, if it sees none."""
    try:
        cupy = import_module("cupy")
    except ImportError as error:
        if error.name == "cupy":
            raise NoDeviceError(
                f"the cuda backend needs CuPy, which is not installed: {_INSTALL}"
            ) from None
        raise UnavailableError(f"CuPy cannot be imported ({_brief(error)}): {_INSTALL}") from error
    try:
        count = int(cupy.cuda.runtime.getDeviceCount())
    except (RuntimeError, OSError) as error:
        if "NoDevice" not in str(error):
            raise NoDeviceError(
                "the cuda backend found no CUDA device, since there is no NVIDIA driver or it is "
                f"too old for this CuPy ({_brief(error)}); install or update the driver"
            ) from error
        count = 0
    if not count:
        raise NoDeviceError("the cuda backend found no CUDA device; see CUDA_VISIBLE_DEVICES")
    return count


def device_name(device: int) -> str:
    """The model, as the driver gives it."""
    name = import_module("cupy").cuda.runtime.getDeviceProperties(device)["name"]
    return str(name.decode())


def device_rows(devices: tuple[int, ...] | None, shape: tuple[int, int], dtype: Any) -> Any:
    """An array on the one device that will run a job."""
    backends = checked_backends(devices)
    if len(backends) > 1:
        raise InputError("on_device needs one device; choose it with devices=[0]")
    cupy = import_module("cupy")
    with cupy.cuda.Device(devices[0] if devices else 0):
        try:
            rows = cupy.empty(shape, dtype)
        except cupy.cuda.memory.OutOfMemoryError as error:
            raise InputError(
                f"{shape[0]:,} samples do not fit on the device; "
                "stream them with Sampler.batches, or take an eighth with bit_packed=True"
            ) from error
        cupy.cuda.get_current_stream().synchronize()  # its memory may have had another use there
    return rows


def _check(device: int) -> None:
    try:
        import_module("cupy").cuda.nvrtc.getVersion()
    except (RuntimeError, OSError, ImportError) as error:
        raise UnavailableError(f"CuPy cannot find NVRTC ({_brief(error)}): {_INSTALL}") from error
    for build in Build:
        try:
            self_test(CudaBackend(device, build, _TEST_BUDGET))
        except BackendError as error:
            raise BackendError(
                f"CUDA device {device} did not pass its self-test: {error}"
            ) from error


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:200]
