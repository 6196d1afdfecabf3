"""Work in a thread of its own, so that the caller still hears Ctrl-C and its clock."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Start the work. Unlike a pool's thread, its thread does not hold up the program's end."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="gpurel", daemon=True).start()
    return future
