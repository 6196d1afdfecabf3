"""`View`: a result's `Table`, with all else that it takes to print, write or draw it."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.tables.table import Table
from gpurel.text.figures import in_a_year
from gpurel.text.units import HOURS_A_YEAR


class Computed(Sequence[Any]):
    """A column whose values are worked out on demand, since most of a long table is never shown."""

    def __init__(self, length: int, value_of: Callable[[int], Any]) -> None:
        self._rows, self._value_of = range(length), value_of

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, row: Any) -> Any:
        return self._value_of(self._rows[row])


class Form(NamedTuple):
    """How a column is spelt where its values will not do. Each function takes a row's number."""

    text: Callable[[int], str]  # for people
    flat: Mapping[str, Callable[[int], Any]] = {}  # the columns that replace it in CSV and GeoJSON
    title: str | None = None  # for people, if not its name


class Yearly(NamedTuple):
    """Says that the first column of figures is a mean over time, and so an amount in a year."""

    before: str | None = None  # the column before which the amounts go; else they go last
    of_demand: bool = False  # they are demand-hours, not hours
    total: str | None = None  # the line that says the same of the total


class Place(NamedTuple):
    """What a row is about on a map. A "pair" has no link of its own, and a "group" has many."""

    shape: Literal["node", "link", "pair", "group", "isolator"]
    nodes: Sequence[Hashable] = ()  # the node itself, the two ends, or where the isolator sits
    links: Sequence[int] = ()  # positions in the network
    name: str | None = None  # if it is not known by its nodes


class Isolation(NamedTuple):
    """A network's isolators, and who is out with each segment, as in `problem.switching.Stage`."""

    ends: Array  # (isolators,) twice the link, plus the side
    kinds: Array  # (isolators,) such as "valve"
    ties: Array  # the ends of those that are normally open
    order: Array
    spans: Array
    scattered: Mapping[int, Array]


class Layer(NamedTuple):
    """The rows on a map. In the arrays, nodes and links go by their positions in the network."""

    place: Callable[[int], Place]
    drawn: Array  # the rows that a picture shows, the worst first
    log10: Array  # (rows,) what colours them
    meaning: str  # of the colours
    title: str
    marked: Mapping[str, Array]  # the nodes that are a "source", and those that are a "terminal"
    exposed: Mapping[Hashable, list[int]]  # the links that each shared risk takes out
    cut_off: Callable[[int], Array] | None = None  # the nodes that a row puts out
    shares: Callable[[int, Array], Array] | None = None  # of their demand that those nodes lose
    never_served: Array | None = None  # those of the nodes that are out anyway
    isolation: Isolation | None = None


@dataclass(frozen=True, kw_only=True)
class View:
    """All that the writers, the plots and the report know of a result."""

    table: Table  # its rows stand as in the result's arrays
    noun: str  # what a row is
    order: Array  # the rows as they are written, the worst first
    log10: Mapping[str, Array]  # for each column of figures, its logarithms, which never underflow
    heading: Sequence[str]  # the lines above the table
    assumptions: Sequence[str] = ()  # they follow the heading
    is_exact: bool  # so that "low" and "high" add nothing
    has_converged: bool
    own: Collection[str] = ()  # the columns that the user has carried through
    forms: Mapping[str, Form] = field(default_factory=dict)
    unprinted: Collection[str] = ()  # the columns that only files and DataFrames have
    pick: Callable[[int], Array] | None = None  # which n rows to print, if not the first n
    yearly: Yearly | None = None
    layer: Layer | None = None
    below: Mapping[str, "View"] = field(default_factory=dict)  # more tables, printed whole
    # Only JSON has room for these three.
    totals: Mapping[str, Any] = field(default_factory=dict)
    details: Callable[[int], Mapping[str, Any]] | None = None  # more fields of a row
    parts: Mapping[str, "View"] = field(default_factory=dict)  # yet more tables

    def with_hours(self) -> "View":
        """Add what each row comes to in a year, where that means something."""
        if self.yearly is None:
            return self
        (before, of_demand, total), (first, logs) = self.yearly, next(iter(self.log10.items()))
        columns, names = list(self.table.columns.items()), list(self.table.columns)
        with np.errstate(over="ignore"):
            hours = HOURS_A_YEAR * np.asarray(self.table.columns[first])
        place = names.index(before) if before in names else len(names)
        columns.insert(place, ("hours_a_year", hours))
        form = Form(
            lambda row: "-" if np.isnan(logs[row]) else in_a_year(logs[row], of_demand),
            title="a year",
        )
        return replace(
            self,
            table=Table(dict(columns)),
            parts={name: part.with_hours() for name, part in self.parts.items()},
            forms={**self.forms, "hours_a_year": form},
            heading=[*self.heading[:1], *filter(None, [total]), *self.heading[1:]],
        )


def worst_first(logs: Array) -> Array:
    """Return positions by falling value, with NaN last. Rounding errors do not decide a tie."""
    return np.argsort(-np.round(np.where(np.isnan(logs), -np.inf, logs), 10), kind="stable")
