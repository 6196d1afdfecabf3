"""`Ranking`: what the results with rows share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from gpurel.native.arrays import Array
from gpurel.questions.shared.estimate import Estimate, as_known, described, json_fields
from gpurel.tables.table import Column, Table
from gpurel.tables.writing.records import as_frame
from gpurel.tables.writing.text import as_html, as_text
from gpurel.tables.writing.view import Form, Layer, Place, View, Yearly
from gpurel.text.figures import in_a_year, short
from gpurel.text.wording import node_text

MOST_DRAWN = 20  # of the rows that would hide each other on a map


@dataclass(frozen=True, kw_only=True)
class Context:
    """What a result keeps, besides its public fields, in order to be shown."""

    log10: Mapping[str, Array]  # of each array that it has
    order: Array  # the rows, the worst first
    total: Estimate | None = None  # the loss
    total_name: str = "U"  # or "lost", if the loss is a demand
    labels: Mapping[Hashable, str] = field(default_factory=dict)  # what a file calls its nodes
    marked: Mapping[str, Array] = field(default_factory=dict)  # as in `Layer`
    exposed: Mapping[Hashable, list[int]] = field(default_factory=dict)  # as in `Layer`
    columns: Mapping[str, Column] = field(default_factory=dict)  # the user's own
    assumptions: tuple[str, ...] = ()

    @property
    def loss_name(self) -> str:
        return "U" if self.total_name == "U" else "mean lost demand"

    def node_text(self, node: Hashable) -> str:
        return node_text(node, self.labels)

    def link_text(self, ends: Sequence[Hashable]) -> str:
        return " -- ".join(map(self.node_text, ends))

    def link_form(self, name: str, links: Sequence[tuple[Hashable, Hashable]]) -> dict[str, Form]:
        """Spell a column of pairs of nodes. A flat file also gets each end on its own."""
        flat = {
            name: lambda row: "{} -- {}".format(*links[row]),
            "source": lambda row: str(links[row][0]),
            "target": lambda row: str(links[row][1]),
        }
        return {name: Form(lambda row: self.link_text(links[row]), flat)}

    def yearly(self, before: str | None = None, of_loss: bool = False) -> Yearly:
        """Say that the rows are probabilities, or else amounts of the loss, and so is the total."""
        assert self.total is not None
        is_demand = self.total_name != "U"
        amount = as_known(self.total, partial(in_a_year, of_demand=is_demand))
        return Yearly(before, of_loss and is_demand, f"that is {amount} a year")

    def total_text(self, name: str | None = None) -> str:
        """Give the loss briefly, for the title of a map."""
        assert self.total is not None
        verb = "=" if self.total.converged else "is"
        return f"{name or self.loss_name} {verb} {as_known(self.total, partial(short, digits=4))}"

    def layer(self, place: Callable[[int], Place], meaning: str, title: str, **other: Any) -> Layer:
        """By default every row is drawn, in the colour of the result's first array."""
        first = next(iter(self.log10.values()))
        usual = Layer(place, self.order, first, meaning, title, self.marked, self.exposed)
        return usual._replace(**other)


OwnContext = TypeVar("OwnContext", bound=Context)


class Ranking(ABC, Generic[OwnContext]):
    """A frozen dataclass with rows. Its arrays are columns, in the order of their fields."""

    _CONTEXT: ClassVar[type[Context]] = Context
    _context: OwnContext

    @abstractmethod
    def view(self) -> View:
        """Return the table, and how to show it. This serves gpurel's writers, and may change."""

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Short sentences on what the answer counts, and what it leaves out."""
        return self._context.assumptions

    def to_pandas(self) -> Any:
        """Return a DataFrame with every row, in the order of the printed table. It needs pandas."""
        return as_frame(self.view())

    def __repr__(self) -> str:
        return as_text(self.view())

    def _repr_html_(self) -> str:
        return as_html(self.view())

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __post_init__(self) -> None:
        """Make the arrays read-only. A pickle does not keep that."""
        for value in vars(self).values():
            for each in value if isinstance(value, list) else [value]:
                if isinstance(each, np.ndarray):
                    each.flags.writeable = False

    def _estimates(self) -> Sequence[Estimate]:
        """Return those that `rtol` applies to."""
        return [] if self._context.total is None else [self._context.total]

    def _has_converged(self) -> bool:
        return all(estimate.converged for estimate in self._estimates())

    def _figures(self) -> dict[str, Column]:
        """Return the arrays that have an entry for each row."""
        return {name: getattr(self, name) for name in self._context.log10}

    def _view(
        self, noun: str, names: Mapping[str, Column], ids: Column | None = None, **shown: Any
    ) -> View:
        """The columns are the `names` of the rows, the user's own, and the figures.

        `shown` has the other fields of the view. Its totals follow the result's `Estimate`s.
        """
        context, id_column = self._context, {} if ids is None else {"id": ids}
        own = {"own_" * (name in names) + name: x for name, x in context.columns.items()}
        totals = {name: json_fields(x) for name, x in vars(self).items() if isinstance(x, Estimate)}
        usual = View(
            table=Table({**names, **id_column, **own, **self._figures()}),
            noun=noun,
            order=context.order,
            log10=context.log10,
            heading=[described(each, context.total_name) for each in self._estimates()],
            assumptions=context.assumptions,
            is_exact=all(estimate.exact for estimate in self._estimates()),
            has_converged=self._has_converged(),
            own=list(own),
            totals=totals | shown.pop("totals", {}),
        )
        return replace(usual, **shown)


Result = TypeVar("Result", bound=Ranking[Any])


def from_logs(
    kind: type[Result],
    logs: Mapping[str, Array],
    rows: Array,
    context: Mapping[str, Any],
    **given: Any,
) -> Result:
    """Make a result from the natural logarithms of its arrays, with its `rows` in this order.

    `given` has its other fields, and any array whose own digits are better than exp(log).
    `context` has the fields of its `Context`.
    """
    public = [each.name for each in fields(kind)]  # type: ignore[arg-type]
    log10 = {name: logs[name] / math.log(10) for name in public if name in logs}
    arrays = {name: np.exp(logs[name]) for name in log10}
    arrays |= {f"log10_{name}": x for name, x in log10.items() if f"log10_{name}" in public}
    result = kind(**arrays | given)
    object.__setattr__(result, "_context", kind._CONTEXT(log10=log10, order=rows, **context))
    return result
