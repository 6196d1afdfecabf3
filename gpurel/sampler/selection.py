"""From the name of a backend to one that works here."""

import functools
import sys
from concurrent.futures import Future
from contextlib import suppress

from gpurel.errors import BackendError, InputError, NoDeviceError, note_once
from gpurel.machine.threads import in_background
from gpurel.sampler.protocol import Backend

_DEVICES = "gpurel.sampler.cuda.devices"


def select(name: str, devices: tuple[int, ...] | None = None) -> list[Backend]:
    """One backend for the CPU, or one for each GPU. Only "auto" falls back."""
    usable = usable_devices(name, devices)
    if not usable:
        return [worker_backend(name, None)]
    found = [worker_backend("cuda" if devices else name, device) for device in usable]
    return [backend for backend in found if backend.name == "cuda"] or found[:1]


def usable_devices(name: str, devices: tuple[int, ...] | None) -> tuple[int, ...]:
    """The GPUs that this request may use. None of them is touched."""
    if name in ("numba", "numpy"):
        if devices is not None:
            raise InputError(f"devices are for the cuda backend, not for {name}")
        return ()
    from gpurel.sampler.cuda.devices import existing_devices

    try:
        return existing_devices(devices)
    except BackendError as error:
        if name == "cuda" or devices is not None:
            raise
        if not isinstance(error, NoDeviceError):
            note_once(f"{error}; using the numba backend")
        return ()


def worker_backend(name: str, device: int | None) -> Backend:
    """The backend on this GPU. With none, or for "auto" with a faulty one, that on the CPU."""
    if device is not None:
        from gpurel.sampler.cuda.devices import checked_backend

        try:
            return checked_backend(device)
        except BackendError as error:
            if name != "auto":
                raise
            note_once(f"{error}; going on without it")
    return cpu_backend("numpy" if name == "numpy" else "numba")


def start_gpus() -> Future[None]:
    """Start and test every GPU in the background. `select` then says at once what was found."""

    def start() -> None:
        from gpurel.sampler.cuda.devices import checked_backend, existing_devices

        with suppress(BackendError):
            for device in existing_devices(None):
                with suppress(BackendError):
                    checked_backend(device)

    return in_background(start, holds_up_exit=True)  # leaving the driver half started can crash


def gpus_have_started() -> bool:
    """Whether this process has already paid for starting a GPU."""
    any_started = getattr(sys.modules.get(_DEVICES), "any_started", bool)  # it may be half imported
    return bool(any_started())


@functools.cache
def cpu_backend(name: str) -> Backend:
    """The process's one instance, which keeps its scratch memory between calls."""
    if name == "numpy":
        from gpurel.sampler.numpy.backend import NumpyBackend

        return NumpyBackend()
    from gpurel.sampler.numba.backend import NumbaBackend

    return NumbaBackend()
