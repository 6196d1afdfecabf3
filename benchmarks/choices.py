"""The method "auto" beside every other method that applies."""

import math
import warnings
from functools import partial

import gpurel
from benchmarks.measuring import Table, best_seconds, figure
from tests.questions import QUESTIONS, Asked

_OTHERS = "exact", "bounds", "popping", "direct", "coarsening"  # those with rigorous intervals


def _seconds_within(asked: Asked, method: str, limit: float) -> float:
    """Return how long a method takes, or infinity if it refuses or would pass the limit."""
    call = partial(asked.answer, method=method)
    try:
        return best_seconds(call, 0.5) if call(time_limit=limit).converged else math.inf
    except gpurel.GpurelError:
        return math.inf


def beside_every_method() -> Table:
    """Each other method gets as long as "auto" took, and a tenth of a second more."""
    table: Table = [["network", "asked", "p", "`auto` takes", "seconds", "soonest", "seconds"]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpurel.ConvergenceWarning)
        for asked in QUESTIONS:
            found, own = asked.answer(), best_seconds(asked.answer, 0.5)
            others = [(_seconds_within(asked, name, own + 0.1), name) for name in _OTHERS]
            least, best = min([(own if found.converged else math.inf, "auto"), *others])
            what = asked.quantity + {"all": "", "two": ", two nodes", "source": "s"}[asked.among]
            times = found.method, figure(own), best, figure(least)
            table.append([asked.network, what, asked.failure, *times])
    return table
