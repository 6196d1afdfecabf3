"""From the name of a backend to one that works here."""

import functools

from gpurel.backends.protocol import Backend
from gpurel.errors import BackendError, InputError, NoDeviceError, notes


def select(name: str, devices: tuple[int, ...] | None = None) -> list[Backend]:
    """One backend for the CPU, or one for each GPU. Only "auto" falls back."""
    if name in ("numba", "numpy"):
        if devices is not None:
            raise InputError(f"devices are for the cuda backend, not for {name}")
        return [cpu_backend(name)]
    if name == "cuda" or devices is not None:
        from gpurel.backends.cuda.devices import checked_backends

        return checked_backends(devices)
    return _automatic()


@functools.cache
def cpu_backend(name: str) -> Backend:
    """The process's one instance, which keeps its scratch memory between calls."""
    if name == "numpy":
        from gpurel.backends.numpy.backend import NumpyBackend

        return NumpyBackend()
    from gpurel.backends.numba.backend import NumbaBackend

    return NumbaBackend()


@functools.cache
def _automatic() -> list[Backend]:
    try:
        return select("cuda")
    except NoDeviceError:
        pass
    except BackendError as error:
        notes.warning("%s; using the numba backend", error)
    return [cpu_backend("numba")]
