"""Choosing candidates one at a time, by count or under a budget."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from gpurel.errors import InputError
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.options import Options
from gpurel.questions.shared.choices import Choices
from gpurel.questions.shared.estimate import Estimate
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.ranking import from_logs
from gpurel.questions.shared.service import context_of
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Interval
from gpurel.text.wording import counted

_ROUNDING = 1 + 1e-12  # so that costs of 0.1 and 0.2 fit a budget of 0.3


class Pick(Protocol):
    """The candidate that a step has found to gain the most for its cost."""

    @property
    def position(self) -> int: ...
    @property
    def gain(self) -> Interval: ...
    @property
    def is_tied(self) -> bool: ...


Found = TypeVar("Found", bound=Pick)
Result = TypeVar("Result", bound=Choices[Any])
IsOpen = Callable[[Array], Array]  # which of these positions are not taken, and can be paid for


def require_affordable(options: Options, costs: Array) -> None:
    """Refuse a budget that pays for no candidate."""
    if options.budget is not None and costs.min() > options.budget * _ROUNDING:
        raise InputError(
            f"the budget of {options.budget:g} buys nothing: the cheapest candidate costs "
            f"{costs.min():g}"
        )


def picks(
    run: Run,
    noun: str,
    costs_of: Callable[[Array], Array],
    best: Callable[[IsOpen, bool], Found | None],
) -> Iterator[Found]:
    """Yield the best candidate again and again, until the count, budget or time is used up.

    The caller adds each to its network before it asks for the next. `best` is also told whether
    its step is the last, and returns None if no open candidate gains anything.
    """
    options, taken = run.options, list[int]()
    count = options.count if options.budget is None or options.count > 1 else math.inf
    left = math.inf if options.budget is None else options.budget * _ROUNDING

    def is_open(positions: Array) -> Array:
        return (costs_of(positions) <= left) & ~np.isin(positions, taken)

    while len(taken) < count and not run.stopped:
        pick = None
        with run.clock.interruptible():
            pick = best(is_open, len(taken) + 1 == count)
        if pick is None:
            if not run.stopped and (options.budget is None or not taken):
                run.note_once(
                    f"chose {counted(len(taken), noun)}, since no other candidate is seen to lower "
                    "the loss on its own"
                )
            return
        taken.append(pick.position)
        left -= float(costs_of(np.array([pick.position]))[0])
        yield pick


def plan_of(
    kind: type[Result],
    inputs: Inputs,
    options: Options,
    chosen: Sequence[Pick],
    costs: Array,
    losses: list[Estimate],
    columns: dict[str, list[Any]],
    context: dict[str, Any],
    **fields: Any,
) -> Result:
    """Make the result. `losses` starts before the first pick; `columns` cover all candidates."""
    positions = np.array([pick.position for pick in chosen], np.int64)
    gain, low, high = np.reshape([pick.gain for pick in chosen], (-1, 3)).T
    logs = {"cost": hazard.logs(costs), "gain": gain, "low": low, "high": high}
    logs["loss"] = np.array([loss.log10 for loss in losses[1:]]) * math.log(10)
    columns = {name: [values[at] for at in positions] for name, values in columns.items()}
    unit_costs = (
        "each candidate costs 1" if options.cost is None and options.budget is not None else None
    )
    context = context_of(inputs, options, unit_costs, total=losses[0], columns=columns, **context)
    tied = np.array([pick.is_tied for pick in chosen], bool)
    fields |= {"positions": positions, "cost": costs, "tied": tied, "losses": tuple(losses)}
    return from_logs(kind, logs, np.arange(len(chosen)), context, **fields)
