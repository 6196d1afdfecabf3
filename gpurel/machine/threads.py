"""Work in a thread of its own, so that the caller still hears Ctrl-C and its clock."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


def in_background(work: Callable[[], Result], holds_up_exit: bool = False) -> Future[Result]:
    """Start the work. Unlike a pool's thread, its thread need not hold up the program's end."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="gpurel", daemon=not holds_up_exit).start()
    return future
