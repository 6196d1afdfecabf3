"""Joining a running Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gpurel.errors import InputError
from gpurel.machine.extras import import_extra
from gpurel.text.wording import quoted

_CONNECT_SECONDS = 4


@contextmanager
def joined(address: str) -> Iterator[Any]:
    """A client of the scheduler at this address."""
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # each kind of address fails in its own way
        raise InputError(f"cannot reach a Dask scheduler at {quoted(address)}: {error}") from error
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=0.5)
