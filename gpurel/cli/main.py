"""The process: signals, messages and the exit status."""

import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from gpurel.cli.parser import parser
from gpurel.doubts import taking_as_is
from gpurel.errors import ConvergenceWarning, GpurelError, InputError, notes
from gpurel.text.wording import printable


def run() -> NoReturn:
    """The entry point."""
    status = main()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()
    if status or any(thread.name.startswith("gpurel") for thread in threading.enumerate()):
        os._exit(status)  # a thread may still be compiling, or stdout may be closed
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = parser().parse_args(argv)
    arguments.words = list(sys.argv[1:] if argv is None else argv)
    received = [signal.SIGINT]
    with _messages_on_stderr("explain" in arguments), _interrupted_by_signals(received):
        try:
            from gpurel.cli import commands

            with taking_as_is("as_is" in arguments):
                commands.execute(arguments)
            sys.stdout.flush()
        except KeyboardInterrupt:
            kept = "; run the same command to resume" if "checkpoint" in arguments else ""
            return _fail(f"interrupted{kept}", 128 + received[-1])
        except BrokenPipeError:
            return 1
        except GpurelError as error:
            return _fail(f"error: {error}", 2 if isinstance(error, InputError) else 1)
        except OSError as error:
            return _fail(f"error: {error.filename or 'the output'}: {error.strerror or error}", 1)
        except MemoryError:
            return _fail("error: out of memory", 1)
    return 0


def _fail(message: str, status: int) -> int:
    with suppress(OSError):
        print(f"gpurel: {printable(message)}", file=sys.stderr)
    return status


@contextmanager
def _messages_on_stderr(explain: bool) -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("gpurel: %(message)s"))
    notes.addHandler(handler)
    level = notes.level
    notes.setLevel(logging.INFO if explain else level)
    try:
        with warnings.catch_warnings(action="always", category=ConvergenceWarning):
            warnings.showwarning = lambda message, *_, **__: notes.warning(
                "warning: %s", printable(str(message))
            )
            yield
    finally:
        notes.removeHandler(handler)
        notes.setLevel(level)


@contextmanager
def _interrupted_by_signals(received: list[signal.Signals]) -> Iterator[None]:
    def interrupt(number: int, _: Any) -> None:
        received.append(signal.Signals(number))
        raise KeyboardInterrupt

    def lost(unraisable: Any) -> None:
        """Send the signal again if Python drops it, as it does inside a callback from C."""
        if unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(0.01, signal.raise_signal, [received[-1]]).start()
        else:
            hook(unraisable)

    before = {
        number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
    }
    hook, sys.unraisablehook = sys.unraisablehook, lost
    try:
        yield
    finally:
        sys.unraisablehook = hook
        for number, handler in before.items():
            signal.signal(number, handler)
