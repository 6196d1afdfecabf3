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
    """Return the result of `other_way`, or None if the caller should call the compiled `function`.

    `seconds` is the predicted time of `other_way`, which is given a test of whether its time is up.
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
