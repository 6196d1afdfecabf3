"""Input that has two readings, where the answer may depend on the choice."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from gpurel.errors import InputError, notes

_is_taken_as_is = ContextVar("as_is", default=False)


@contextmanager
def taking_as_is(as_is: bool) -> Iterator[None]:
    """Within this block, `as_is` settles every doubt. An inner block cannot take that back."""
    token = _is_taken_as_is.set(as_is or _is_taken_as_is.get())
    try:
        yield
    finally:
        _is_taken_as_is.reset(token)


def is_taken_as_is() -> bool:
    """Return whether every doubt is settled here."""
    return _is_taken_as_is.get()


def doubt(cause: str, remedy: str) -> None:
    """Refuse the input, naming the flag that settles the matter. Under `as_is`, return instead."""
    if not _is_taken_as_is.get():
        raise InputError(f"{cause}; {remedy}, or give --as-is (as_is=True) to take it as it stands")
    notes.info("%s", cause)
