"""What gpurel raises and warns about, and the logger for its notes."""

import functools
import itertools
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

# Notes are logged as warnings, so that they reach stderr when logging is not configured.
notes = logging.getLogger("gpurel")


@functools.cache
def note_once(message: str) -> None:
    """Log a note about this machine, once in the life of the process."""
    notes.warning("%s", message)


@contextmanager
def only_notes(is_wanted: Callable[[str], bool]) -> Iterator[None]:
    """Within this block, drop every note whose text is not wanted."""

    def passes(record: logging.LogRecord) -> bool:
        return is_wanted(record.getMessage())

    notes.addFilter(passes)
    try:
        yield
    finally:
        notes.removeFilter(passes)


def each_note_once() -> AbstractContextManager[None]:
    """Within this block, drop every note that repeats an earlier one."""
    times = defaultdict[str, Iterator[int]](itertools.count)
    return only_notes(lambda text: next(times[text]) == 0)


class GpurelError(Exception):
    """The base of every error that gpurel raises.

    Examples
    --------
    >>> try:
    ...     gpurel.reliability([("a", "b")], failure=2)
    ... except gpurel.GpurelError as error:
    ...     print(error)
    failure must be a probability in [0, 1], not 2
    """


class InputError(GpurelError, ValueError):
    """A network, file, probability or option that cannot be used as given.

    Examples
    --------
    >>> issubclass(gpurel.InputError, ValueError)
    True
    """


class TooWideError(InputError):
    """The exact method cannot hold this network. "auto" samples instead."""


class BackendError(GpurelError):
    """A backend or a cluster failed while it was in use, or gave a wrong answer to its self-test.

    Examples
    --------
    >>> issubclass(gpurel.BackendError, gpurel.GpurelError)
    True
    """


class UnavailableError(BackendError, InputError):
    """The request names a backend or needs an extra that this machine lacks."""


class NoDeviceError(UnavailableError):
    """There is no sign of a GPU, so "auto" takes the CPU without a word."""


class PoppingLimitError(GpurelError):
    """One chain popped more than ``max_pops`` clusters.

    Examples
    --------
    >>> try:
    ...     gpurel.popping_work(nx.cycle_graph(50), 100, failure=0.9, max_pops=3, rng=1)
    ... except gpurel.PoppingLimitError:
    ...     print("stopped")
    stopped
    """


class ConvergenceWarning(UserWarning):
    """An estimate was returned with ``converged=False``.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", gpurel.ConvergenceWarning)
    ...     gpurel.reliability([(0, 1)], failure=0.1).converged
    True
    """
