"""Finding the GPUs, and trusting one only after its self-test.

Leaving CuPy's `with Device` block goes back to device 0, which opens a context there. So a device
is only ever made current, and only in threads that run nothing else.
"""

import os
import threading
from collections.abc import Callable
from typing import Any

from gpurel.errors import BackendError, InputError, UnavailableError, note_once
from gpurel.machine.threads import in_background
from gpurel.sampler.cuda.backend import CudaBackend
from gpurel.sampler.cuda.driver import count_devices, import_cupy, require_compiler
from gpurel.sampler.cuda.program import Build
from gpurel.sampler.selftest import (
    Case,
    crowded_cases,
    full_case,
    self_test,
    small_cases,
    wide_cases,
)

_TEST_BUDGET = 200  # so short that the self-test is paused and resumed
_TEST_TEAMS = 2  # so few that one takes a second group
_BATCHES_THAT_FIT, _MOST_BATCH_BYTES = 32, 1 << 31
_SILENT_SECONDS = 1.0  # a start that takes longer is compiling, and says so

_checked: dict[int, CudaBackend | BackendError] = {}
_lock = threading.Lock()
_started_in: list[int] = []  # the process that started the driver, which a fork cannot use


def _forget_in_child() -> None:
    global _lock  # noqa: PLW0603
    _lock = threading.Lock()
    _checked.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_in_child)


def device_count() -> int:
    """How many devices this process can use; an error that says why, if it can use none."""
    if _started_in and _started_in[0] != os.getpid():
        raise UnavailableError(
            "CUDA cannot be used in a process that was forked after it started; give the pool "
            'mp_context=multiprocessing.get_context("spawn")'
        )
    had_started, _started_in[:] = bool(_started_in), [os.getpid()]  # a fork may come at any time
    try:
        return count_devices(import_cupy())
    except BackendError:
        del _started_in[had_started:]
        raise


def existing_devices(devices: tuple[int, ...] | None) -> tuple[int, ...]:
    """These devices, or all of them."""
    count = device_count()
    for device in devices or ():
        if device >= count:
            raise UnavailableError(f"there is no CUDA device {device}; they are 0 to {count - 1}")
    return devices or tuple(range(count))


def checked_backend(device: int) -> CudaBackend:
    """The backend of a device that has passed its self-test."""
    with _lock:
        if device not in _checked:
            _checked[device] = _tested(device)
        found = _checked[device]
    if isinstance(found, BackendError):
        raise found
    return found


def any_started() -> bool:
    """Whether some device has passed its self-test."""
    return any(isinstance(found, CudaBackend) for found in list(_checked.values()))


def device_name(device: int) -> str:
    """The model, as the driver gives it."""
    return str(import_cupy().cuda.runtime.getDeviceProperties(device)["name"].decode())


def device_rows(devices: tuple[int, ...] | None, shape: tuple[int, int], dtype: Any) -> Any:
    """An array on the one device that will run a job."""
    cupy = import_cupy()

    def allocate(_: Any) -> Any:
        rows = cupy.empty(shape, dtype)
        cupy.cuda.get_current_stream().synchronize()  # its memory may have had another use there
        return rows

    try:
        return on_one_device(devices, allocate)
    except cupy.cuda.memory.OutOfMemoryError as error:
        raise InputError(
            f"{shape[0]:,} samples do not fit on the device; "
            "stream them with Sampler.batches, or take an eighth with bit_packed=True"
        ) from error


def batch_bytes(devices: tuple[int, ...] | None) -> int:
    """The size of a batch that keeps the one device busy, and leaves most of it to the user."""
    free = int(on_one_device(devices, lambda device: device.mem_info[0]))
    return min(free // _BATCHES_THAT_FIT, _MOST_BATCH_BYTES)


def on_one_device(devices: tuple[int, ...] | None, work: Callable[[Any], Any]) -> Any:
    number, *others = existing_devices(devices)
    if others:
        raise InputError("on_device needs one device; choose it with devices=[0]")

    def on_device() -> Any:
        device = import_cupy().cuda.Device(number)
        device.use()
        return work(device)

    return in_background(on_device).result()


def _tested(device: int) -> CudaBackend | BackendError:
    def test() -> None:
        require_compiler(import_cupy(), device)
        trials: list[tuple[CudaBackend, Callable[[], list[Case]]]]
        trials = [(CudaBackend(device, x, _TEST_BUDGET, _TEST_TEAMS), small_cases) for x in Build]
        trials += [(CudaBackend(device, Build.GLOBAL), wide_cases), (backend, wide_cases)]
        trials += [(backend, crowded_cases), (backend, lambda: [full_case(backend)])]
        with backend.keeping_memory():
            for tried, cases in trials:
                if not is_given_up.is_set():
                    self_test(tried, cases())

    backend, is_given_up = CudaBackend(device), threading.Event()
    testing = in_background(test, holds_up_exit=True)  # an exit from within the compiler can crash
    try:
        try:
            testing.result(_SILENT_SECONDS)
        except TimeoutError:
            note_once("compiling and testing the CUDA kernel; later runs use the cached code")
            testing.result()
    except UnavailableError as error:
        return error
    except (BackendError, RuntimeError) as error:
        return BackendError(f"CUDA device {device} did not pass its self-test: {error}")
    finally:
        is_given_up.set()  # which matters after Ctrl-C
    return backend
