"""A slower way to the same bits, which stands in for a function until that is worth compiling."""

import functools
import time
from collections.abc import Callable
from typing import Any, TypeVar

from gpurel.native.cache import has_code
from gpurel.native.interpreting import Allowance, mode

Result = TypeVar("Result")

_allowance_of = functools.cache(Allowance)


def stood_in(
    function: Any, seconds: float, other_way: Callable[[Callable[[], bool]], Result]
) -> Result | None:
    """Return what the other way gives; or None, if the function itself is to be called.

    The other way is predicted to take so many seconds. It gets a test of whether its time is up.
    """
    if mode() == "always" or (mode() == "auto" and (function.overloads or has_code(function))):
        return None
    allowance = _allowance_of(function)
    if seconds < allowance.seconds:
        with allowance.spending() as deadline:
            result = other_way(lambda: time.thread_time() > deadline)
            if time.thread_time() <= deadline:
                return result
    allowance.give_up()
    return None
