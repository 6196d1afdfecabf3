"""What `reinforce` and `place_isolators` share: choosing candidates one at a time."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError, notes
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.problem.options import Options
from gpurel.questions.shared.estimate import Estimate, as_known, described, json_fields
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.ranking import OwnContext, Ranking, from_logs
from gpurel.questions.shared.service import context_of
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Interval
from gpurel.tables.table import Column
from gpurel.tables.writing.view import Form, Place, View, Yearly
from gpurel.text.figures import short
from gpurel.text.wording import counted, quoted

_ROUNDING = 1 + 1e-12  # so that costs of 0.1 and 0.2 fit a budget of 0.3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Choices(Ranking[OwnContext]):
    """Candidates that were chosen one at a time. `Reinforcement` describes the fields."""

    positions: Array
    gain: Array
    low: Array
    high: Array
    cost: Array
    loss: Array
    tied: Array
    losses: tuple[Estimate, ...]
    log10_gain: Array
    log10_low: Array
    log10_high: Array

    def _estimates(self) -> Sequence[Estimate]:
        return self.losses

    def _view_of_choices(
        self,
        noun: str,
        names: Mapping[str, Column],
        forms: dict[str, Form],
        place: Callable[[int], Place],
        ids: Column | None = None,
    ) -> View:
        context, loss = self._context, self._context.loss_name
        before, after = (described(self.losses[at], context.total_name) for at in (0, -1))
        first, last = (as_known(self.losses[at], partial(short, digits=4)) for at in (0, -1))
        return self._view(
            noun,
            {**names, "position": self.positions, "tied": self.tied},
            ids,
            heading=[f"before: {before}", f"after: {after}"],
            forms=forms | {"tied": Form(lambda row: "yes" if self.tied[row] else "no")},
            yearly=Yearly(of_demand=context.total_name != "U"),
            totals={"losses": [json_fields(each) for each in self.losses]},
            layer=context.layer(
                place, f"fall in {loss} by the new {noun}", f"{loss} falls from {first} to {last}"
            ),
        )


@dataclass(frozen=True)
class Pick:
    """The candidate that a step has found to gain the most for its cost."""

    position: int
    gain: Interval
    is_tied: bool  # whether any other may be as good


Found = TypeVar("Found", bound=Pick)
Result = TypeVar("Result", bound=Choices[Any])


class Budget(Generic[Found]):
    """The candidates that have been chosen so far, and what is left to spend."""

    def __init__(self, run: Run, noun: str, costs_of: Callable[[Array], Array]) -> None:
        self._run, self._noun, self._costs_of, options = run, noun, costs_of, run.options
        self._left = math.inf if options.budget is None else options.budget * _ROUNDING
        self.count = options.count if options.budget is None or options.count > 1 else math.inf
        self.chosen: list[Found] = []
        self.positions = np.zeros(0, np.int64)

    def is_open(self, positions: Array) -> Array:
        """Return which of these candidates are not taken, and can be paid for."""
        return (self._costs_of(positions) <= self._left) & ~np.isin(positions, self.positions)

    def take(self, pick: Found) -> None:
        """Choose a candidate, and pay for it."""
        self.chosen.append(pick)
        self.positions = np.append(self.positions, pick.position)
        self._left -= float(self._costs_of(self.positions)[-1])

    def next_pick(self, best: Callable[[], Found | None]) -> Found | None:
        """Return the `best` candidate, or None if none gains or the count or time is used up."""
        run, pick = self._run, None
        if len(self.chosen) >= self.count or run.stopped:
            return None
        with run.clock.interruptible():
            pick = best()
        if pick is None and not run.stopped and (run.options.budget is None or not self.chosen):
            run.note_once(
                f"chose {counted(len(self.chosen), self._noun)}, since no other candidate is seen "
                "to lower the loss on its own"
            )
        return pick

    def result(
        self,
        kind: type[Result],
        inputs: Inputs,
        losses: list[Estimate],
        columns: dict[str, list[Any]],
        context: dict[str, Any],
        **fields: Any,
    ) -> Result:
        """Make the result. `losses` starts before the first pick; `columns` has all candidates."""
        options, positions = self._run.options, self.positions
        costs, tied = self._costs_of(positions), np.array([x.is_tied for x in self.chosen], bool)
        gain, low, high = np.reshape([pick.gain for pick in self.chosen], (-1, 3)).T
        logs = {"cost": hazard.logs(costs), "gain": gain, "low": low, "high": high}
        logs["loss"] = np.array([loss.log10 for loss in losses[1:]]) * math.log(10)
        columns = {name: [values[at] for at in positions] for name, values in columns.items()}
        assumed = "each candidate costs 1" * (options.cost is None and options.budget is not None)
        context = context_of(inputs, options, assumed, total=losses[0], columns=columns, **context)
        fields |= {"positions": positions, "cost": costs, "tied": tied, "losses": tuple(losses)}
        return from_logs(kind, logs, np.arange(len(positions)), context, **fields)


def require_affordable(options: Options, costs: Array) -> None:
    """Refuse a budget that pays for no candidate."""
    if options.budget is not None and costs.min() > options.budget * _ROUNDING:
        raise InputError(
            f"the budget of {options.budget:g} buys nothing: the cheapest candidate costs "
            f"{costs.min():g}"
        )


def doubt_costs(column: str, options: Options) -> None:
    """Under a budget, it is in doubt whether a column of prices was meant to count."""
    cause = f"each candidate would cost 1, though they have the column {quoted(column)}"
    if options.budget is None:
        notes.info("%s", cause)
    else:
        doubt(cause, "name it with --cost (cost=), or give --cost 1")
