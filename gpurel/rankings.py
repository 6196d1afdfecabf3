"""`Outage` and `Importance`: a value for each node or item, shown with the worst first."""

from __future__ import annotations

import html
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any, ClassVar

import numpy as np

from gpurel.errors import UnavailableError
from gpurel.estimate import Estimate, described, figure
from gpurel.native.arrays import Array
from gpurel.text.wording import aligned, counted, printable

SHOWN_ROWS = 20

_DIGITS = 4


class Ranking:
    """What the two results share. The attributes here are private, and no fields."""

    _ARRAYS: ClassVar[tuple[str, ...]]  # the value that is ranked, its bounds, and any others
    _NOUN: ClassVar[str]
    _labels: Mapping[Hashable, str]  # what a file calls its nodes
    _log10: Array  # (arrays, rows): the logarithms of those arrays, which do not underflow
    _order: Array
    _total: Estimate
    _total_name: str
    _marked: Mapping[str, Array]  # the positions of the sources and of the terminals, for a map

    def _names(self) -> dict[str, tuple[Any, ...]]:
        """The columns that say what each row is about."""
        raise NotImplementedError

    def _texts(self, row: int) -> list[str]:
        """The same for one row, as people read them."""
        raise NotImplementedError

    def _node_text(self, node: Hashable) -> str:
        label = self._labels.get(node)
        return printable(str(node) if label is None else f"{label} ({node})")

    def _table(self, rows: int) -> list[list[str]]:
        """A header, and the worst rows. An exact result has no bounds to show."""
        shown = [at for at in range(len(self._ARRAYS)) if at not in (1, 2) or not self._total.exact]
        table = [[*self._names(), *(self._ARRAYS[at] for at in shown)]]
        for row in self._order[:rows].tolist():
            numbers = (figure(log, _DIGITS, exact=True) for log in self._log10[shown, row].tolist())
            table.append([*self._texts(row), *numbers])
        return table

    def _footer(self, rows: int) -> str:
        hidden = len(self._order) - rows
        return f"... and {counted(hidden, 'more ' + self._NOUN)}" if hidden > 0 else ""

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each entry, the worst first. It needs pandas."""
        try:
            pandas = import_module("pandas")
        except ImportError as error:
            raise UnavailableError("to_pandas needs pandas: pip install pandas") from error
        names = {
            name: [values[row] for row in self._order] for name, values in self._names().items()
        }
        return pandas.DataFrame(
            names | {name: getattr(self, name)[self._order] for name in self._ARRAYS}
        )

    def __str__(self) -> str:
        lines = [described(self._total, self._total_name), *aligned(self._table(SHOWN_ROWS))]
        return "\n".join(filter(None, [*lines, self._footer(SHOWN_ROWS)]))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        def row(fields: list[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(field)}</{tag}>' for field in fields)}</tr>"

        header, *body = self._table(SHOWN_ROWS)
        # The classes keep MathJax from taking dollar signs in a name for a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p>{html.escape(described(self._total, self._total_name))}</p>"
            f"<table><thead>{row(header, 'th')}</thead>"
            f"<tbody>{''.join(row(fields, 'td') for fields in body)}</tbody></table>"
            f"<p>{self._footer(SHOWN_ROWS)}</p></div>"
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Outage(Ranking):
    """Who loses service. It prints as a table, and `to_pandas()` gives every row.

    Attributes
    ----------
    nodes
        All of them, in the network's order.
    probability, low, high
        For each, the probability that it fails or that no working source reaches it, and an
        interval for that. The intervals hold for each node, not for all at once.
    lost
        The mean demand that is out.

    Examples
    --------
    >>> found = gpurel.outage(nx.path_graph(3), sources=[0], failure=0.1)
    >>> found.probability.round(3), round(found.lost.value, 3)
    (array([0.  , 0.1 , 0.19]), 0.29)
    """

    nodes: tuple[Hashable, ...]
    probability: Array
    low: Array
    high: Array
    lost: Estimate

    _ARRAYS = ("probability", "low", "high")
    _NOUN = "node"

    def _names(self) -> dict[str, tuple[Any, ...]]:
        return {"node": self.nodes}

    def _texts(self, row: int) -> list[str]:
        return [self._node_text(self.nodes[row])]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Importance(Ranking):
    """What to fix first. It prints as a table, and `to_pandas()` gives every row.

    Attributes
    ----------
    kinds, items
        "link" and its pair, for every link in column order; then "node" and "risk" with their
        names, for those that can fail.
    benefit, low, high
        By how much the loss falls if the item never fails, and an interval for that. The intervals
        hold for each item, not for all at once.
    birnbaum
        The derivative of the loss in the item's probability of failing. It is NaN where samples
        cannot show it, at a probability of 0 or 1.
    criticality
        The benefit over the loss.
    order
        Positions, the greatest benefit first. It is right even where the floats underflow.
    loss
        U, or the mean demand that is out.

    Examples
    --------
    >>> found = gpurel.importance([("a", "b"), ("b", "c"), ("b", "c")], failure=0.1)
    >>> found.items[found.order[0]], found.benefit.round(3)
    (('a', 'b'), array([0.099, 0.009, 0.009]))
    """

    kinds: tuple[str, ...]
    items: tuple[Any, ...]
    benefit: Array
    low: Array
    high: Array
    birnbaum: Array
    criticality: Array
    order: Array
    loss: Estimate

    _ARRAYS = ("benefit", "low", "high", "birnbaum", "criticality")
    _NOUN = "item"

    def _names(self) -> dict[str, tuple[Any, ...]]:
        return {"kind": self.kinds, "item": self.items}

    def _texts(self, row: int) -> list[str]:
        kind, item = self.kinds[row], self.items[row]
        if kind == "link":
            return [kind, " -- ".join(map(self._node_text, item))]
        return [kind, self._node_text(item) if kind == "node" else printable(str(item))]


def worst_first(logs: Array) -> Array:
    """Positions by falling value, with NaN last. Rounding errors do not decide a tie."""
    return np.argsort(-np.round(np.where(np.isnan(logs), -np.inf, logs), 10), kind="stable")


def with_context(result: Ranking, logs: Array, order: Array, **context: Any) -> None:
    """Make a new result's arrays read-only, and give it what it needs to be shown."""
    for value in vars(result).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    private = {f"_{name}": value for name, value in context.items()}
    vars(result).update(private, _log10=logs / math.log(10), _order=order)
