"""What keeps CuPy from using a GPU, and what the user can do about it."""

from importlib import import_module
from typing import Any

from gpurel.errors import NoDeviceError, UnavailableError

_OLDEST_FOR_13 = 75  # NVRTC 13 compiles for no earlier architecture, though their drivers say 13
_OLDEST_CUDA = 12


def install(major: int | None = None) -> str:
    """The command that installs an extra, or the rule for choosing one."""
    if major is not None:
        return f'uninstall CuPy, and pip install ".[cu{major}]" in the gpurel source folder'
    return (
        'pip install ".[cu12]" in the gpurel source folder, or ".[cu13]" if the driver has '
        "CUDA 13 and the GPU is a Turing (sm_75) or later"
    )


def import_cupy() -> Any:
    """CuPy, or an error that says how to get it."""
    try:
        return import_module("cupy")
    except ImportError as error:
        if error.name == "cupy":
            raise NoDeviceError(
                f"the cuda backend needs CuPy, which is not installed: {install()}"
            ) from None
        raise UnavailableError(f"CuPy cannot be imported ({_brief(error)}): {install()}") from error


def count_devices(cupy: Any) -> int:
    """How many devices CuPy sees; an error that says why, if it sees none."""
    try:
        count = int(cupy.cuda.runtime.getDeviceCount())
    except (RuntimeError, OSError) as error:
        if "NoDevice" not in str(error):
            raise _driver_error(cupy.cuda.runtime, error) from error
        count = 0
    if not count:
        raise NoDeviceError("the cuda backend found no CUDA device; see CUDA_VISIBLE_DEVICES")
    return count


def require_compiler(cupy: Any, device: int) -> None:
    """Check that NVRTC is there, and can compile for this device."""
    try:
        version = cupy.cuda.nvrtc.getVersion()[0]
    except (RuntimeError, OSError, ImportError) as error:
        raise UnavailableError(f"CuPy cannot find NVRTC ({_brief(error)}): {install()}") from error
    properties = cupy.cuda.runtime.getDeviceProperties(device)
    architecture = 10 * properties["major"] + properties["minor"]
    if version > _OLDEST_CUDA and architecture < _OLDEST_FOR_13:
        raise UnavailableError(
            f"CUDA device {device} is an sm_{architecture}, for which NVRTC {version} does not "
            f"compile, whatever the driver's version: {install(_OLDEST_CUDA)}"
        )


def _driver_error(runtime: Any, error: Exception) -> UnavailableError:
    """Only a machine with no driver at all counts as having no GPU."""
    try:
        version = int(runtime.driverGetVersion())  # 0 with no driver
    except (RuntimeError, OSError):
        version = 0
    major, minor = version // 1000, version % 1000 // 10
    if "Mismatch" in str(error):
        return UnavailableError(
            f"the NVIDIA driver's library does not match its kernel module ({_brief(error)}); "
            "restart the machine, or install the driver again"
        )
    if not version:
        return NoDeviceError(
            f"the cuda backend found no NVIDIA driver ({_brief(error)}); install one"
        )
    if "InsufficientDriver" not in str(error):
        return UnavailableError(
            f"the NVIDIA driver, for CUDA {major}.{minor}, does not start ({_brief(error)})"
        )
    advice = "no extra fits it, so update the driver"
    if major >= _OLDEST_CUDA:
        advice = f"update the driver, or {install(major)}"
    return UnavailableError(
        f"the NVIDIA driver, for CUDA {major}.{minor}, is too old for this CuPy: {advice}"
    )


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:200]
