"""`Ranking`: how a result with rows is printed, shown in Jupyter and handed to pandas."""

import html
import math
import sys
from collections.abc import Hashable, Mapping, Sequence
from importlib import import_module
from types import MappingProxyType
from typing import Any, ClassVar, TypeVar

import numpy as np

from gpurel.errors import UnavailableError
from gpurel.estimate import Estimate, described, figure
from gpurel.native.arrays import Array
from gpurel.text.wording import aligned, counted, printable

SHOWN_ROWS = 20

_DIGITS = 4
_LOG10 = "log10_"  # before an array's name, it names the field with its logarithms


class Ranking:
    """What those results share. The attributes here are private, and no fields."""

    _ARRAYS: ClassVar[tuple[str, ...]]  # the fields that hold a number for each row, or are None
    _NOUN: ClassVar[str]
    _labels: Mapping[Hashable, str]  # what a file calls its nodes
    _log10: Array  # (arrays, rows): the logarithms of the arrays, which do not underflow
    _order: Array  # the rows, with the worst first
    _total: Estimate
    _total_name: str
    _marked: Mapping[str, Array]  # the positions of the sources and of the terminals, for a map
    _exposed: Mapping[Hashable, list[int]]  # the links that each shared risk takes out
    _columns: Mapping[str, Sequence[Any]] = MappingProxyType(
        {}
    )  # the user's own, by row or by item

    @property
    def _arrays(self) -> list[str]:
        """The names of the arrays that this result has."""
        return [name for name in self._ARRAYS if getattr(self, name) is not None]

    def _of_rows(self, name: str) -> Array:
        """Return one array, with an entry for each row."""
        found: Array = getattr(self, name)
        return found

    def _logs_of(self, name: str) -> Array:
        """Return log10 of one array."""
        logs: Array = self._log10[self._arrays.index(name)]
        return logs

    def _names(self, row: int) -> dict[str, Any]:
        """Return the columns that say what a row is about."""
        raise NotImplementedError

    def _texts(self, row: int) -> list[str]:
        """Return the same as people read them."""
        raise NotImplementedError

    def _headers(self) -> list[str]:
        """Return the names of those columns."""
        raise NotImplementedError

    def _own(self, row: int) -> dict[str, Any]:
        """Return a row's id, if links have ids, and the user's own columns."""
        return {name: values[row] for name, values in self._own_columns().items()}

    def _own_columns(self) -> dict[str, Sequence[Any]]:
        ids = getattr(self, "ids", None)
        return ({} if ids is None else {"id": ids}) | dict(self._columns)

    def _own_texts(self, row: int) -> dict[str, str]:
        """Return the same as people read them."""
        return {name: own_text(value) for name, value in self._own(row).items()}

    def _own_headers(self) -> list[str]:
        """Return those of them that are printed."""
        return list(self._own_columns())

    def _heading(self) -> list[str]:
        """Return the lines above the table."""
        return [described(self._total, self._total_name)]

    def _estimates(self) -> list[Estimate]:
        """Return those that `rtol` applies to."""
        return [self._total]

    def _is_exact(self) -> bool:
        return all(estimate.exact for estimate in self._estimates())

    def _has_converged(self) -> bool:
        return all(estimate.converged for estimate in self._estimates())

    def _unprinted(self) -> tuple[str, ...]:
        """Return the arrays that only files and DataFrames have. Exact values need no bounds."""
        return ("low", "high") if self._is_exact() else ()

    def _underflowing(self) -> dict[str, Array]:
        """Return the logarithms of the arrays in which some number is too small for a float."""
        return {
            _LOG10 + name: logs
            for name, logs in zip(self._arrays, self._log10, strict=True)
            if np.any((logs > -np.inf) & (logs < sys.float_info.min_10_exp))
        }

    def _node_text(self, node: Hashable) -> str:
        label = self._labels.get(node)
        return printable(str(node) if label is None else f"{label} ({node})")

    def _item_text(self, kind: str, item: Any) -> str:
        if kind == "link":
            return " -- ".join(map(self._node_text, item))
        return self._node_text(item) if kind == "node" else printable(str(item))

    def _shown(self, rows: int) -> Array:
        """Return which rows a table of at most so many has."""
        return self._order[:rows]

    def _table(self, rows: int) -> list[list[str]]:
        """Return a header and the worst rows."""
        hidden = self._unprinted()
        shown = {name: at for at, name in enumerate(self._arrays) if name not in hidden}
        table = [[*self._headers(), *self._own_headers(), *shown]]
        for row in self._shown(rows).tolist():
            logs = self._log10[list(shown.values()), row].tolist()
            own = map(self._own_texts(row).__getitem__, self._own_headers())
            table.append([*self._texts(row), *own, *map(short_figure, logs)])
        return table

    def _footer(self, rows: int) -> str:
        hidden = len(self._order) - len(self._shown(rows))
        return f"... and {counted(hidden, 'more ' + self._NOUN)}" if hidden > 0 else ""

    def to_pandas(self) -> Any:
        """Return a DataFrame with a row for each entry, the worst first. It needs pandas."""
        pandas = pandas_module()
        rows = [self._names(row) for row in self._order.tolist()]
        names = {name: [row[name] for row in rows] for name in self._headers()}
        arrays = {name: self._of_rows(name) for name in self._arrays} | self._underflowing()
        rows = [self._own(row) for row in self._order.tolist()]
        own = {name: [row[name] for row in rows] for name in self._own_columns()}
        return pandas.DataFrame(names | {name: x[self._order] for name, x in arrays.items()} | own)

    def _freeze(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._freeze()

    def __str__(self) -> str:
        lines = [*self._heading(), *aligned(self._table(SHOWN_ROWS))]
        return "\n".join(filter(None, [*lines, self._footer(SHOWN_ROWS)]))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        def row(fields: list[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(field)}</{tag}>' for field in fields)}</tr>"

        header, *body = self._table(SHOWN_ROWS)
        # The classes keep MathJax from taking dollar signs in a name for a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p>{'<br>'.join(map(html.escape, self._heading()))}</p>"
            f"<table><thead>{row(header, 'th')}</thead>"
            f"<tbody>{''.join(row(fields, 'td') for fields in body)}</tbody></table>"
            f"<p>{self._footer(SHOWN_ROWS)}</p></div>"
        )


Result = TypeVar("Result", bound=Ranking)


def pandas_module() -> Any:
    """Import pandas, for a result that is to become a DataFrame."""
    try:
        return import_module("pandas")
    except ImportError as error:
        raise UnavailableError("to_pandas needs pandas: pip install pandas") from error


def own_text(value: Any) -> str:
    """Return one of the user's own values, for a table that people read."""
    return (
        ""
        if value is None
        else f"{value:.6g}"
        if isinstance(value, float)
        else printable(str(value))
    )


def short_figure(log10: float) -> str:
    """Return a number of a table, from its logarithm. One that is not known is a dash."""
    return "-" if math.isnan(log10) else figure(log10, _DIGITS, exact=True)


def worst_first(logs: Array) -> Array:
    """Return positions by falling value, with NaN last. Rounding errors do not decide a tie."""
    return np.argsort(-np.round(np.where(np.isnan(logs), -np.inf, logs), 10), kind="stable")


def from_logs(
    kind: type[Result],
    logs: Mapping[str, Array],
    rows: Array,
    context: Mapping[str, Any],
    **fields: Any,
) -> Result:
    """Make a result from the natural logarithms of its arrays, with its `rows` in this order.

    A field that is given beside its logarithm keeps its own digits. `context` holds the private
    attributes that it needs to be shown.
    """
    for name, log in logs.items():
        fields.setdefault(name, np.exp(log))
        if hasattr(kind, _LOG10 + name):
            fields[_LOG10 + name] = log / math.log(10)
    result = kind(**fields)
    result._freeze()
    log10 = np.array([logs[name] for name in result._arrays]) / math.log(10)
    vars(result).update({f"_{name}": x for name, x in context.items()}, _log10=log10, _order=rows)
    return result
