"""`Choices`: what `Reinforcement` and `Placement` share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from gpurel.native.arrays import Array
from gpurel.questions.shared.estimate import Estimate, as_known, json_fields
from gpurel.questions.shared.ranking import OwnContext, Ranking
from gpurel.tables.table import Column
from gpurel.tables.writing.view import Form, Place, View, Yearly
from gpurel.text.figures import short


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
        names = {**names, "position": self.positions, "tied": self.tied}
        plain = self._plain_view(noun, names, ids)
        first, last = (as_known(self.losses[at], partial(short, digits=4)) for at in (0, -1))
        return replace(
            plain,
            heading=[f"before: {plain.heading[0]}", f"after: {plain.heading[-1]}"],
            forms=forms | {"tied": Form(lambda row: "yes" if self.tied[row] else "no")},
            yearly=Yearly(of_demand=context.total_name != "U"),
            totals={"losses": [json_fields(each) for each in self.losses]},
            layer=context.layer(
                place, f"fall in {loss} by the new {noun}", f"{loss} falls from {first} to {last}"
            ),
        )
