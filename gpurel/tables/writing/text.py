"""A view for people to read: as aligned text, or as HTML in Jupyter."""

import html
import math
from collections.abc import Callable, Sequence
from typing import Any

from gpurel.tables.writing.view import View
from gpurel.text.figures import short
from gpurel.text.wording import aligned, counted, printable

SHOWN_ROWS = 20


def cell_text(value: Any) -> str:
    """Spell a value that has no form of its own."""
    if value is None:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def assumed(assumptions: Sequence[str]) -> list[str]:
    """Return the lines that go under a headline."""
    return [f"- {printable(sentence)}." for sentence in assumptions]


def _cells(view: View, top: int) -> list[list[str]]:
    """Return a header, and at most `top` rows."""
    hidden = {*view.unprinted, *({"low", "high"} & view.log10.keys() if view.is_exact else ())}
    names = [name for name in view.table.columns if name not in hidden]
    rows = view.order[:top] if view.pick is None or top >= len(view.order) else view.pick(top)
    header = [(name in view.forms and view.forms[name].title) or name for name in names]
    spellers = [_speller(view, name) for name in names]
    return [header, *([spell(row) for spell in spellers] for row in rows.tolist())]


def _speller(view: View, name: str) -> Callable[[int], str]:
    if name in view.forms:
        return view.forms[name].text
    if (logs := view.log10.get(name)) is not None:
        return lambda row: "-" if math.isnan(logs[row]) else short(logs[row], 4)
    return lambda row: cell_text(view.table.columns[name][row])


def _footer(view: View, shown: int) -> str:
    left = len(view.order) - shown
    return f"... and {counted(left, 'more ' + view.noun)}" if left else ""


def as_text(view: View, top: int = SHOWN_ROWS, advice: str = "") -> str:
    """Return the heading and the table. `advice` says how to see the rows that are left out."""
    table = _cells(view, top)
    footer = _footer(view, len(table) - 1)
    lines = aligned(table) if len(table) > 1 else []
    lines += [footer + advice] * bool(footer)
    for other in view.below.values():
        lines += ["", *aligned(_cells(other, len(other.order)))]
    return "\n".join([*view.heading, *assumed(view.assumptions), *lines])


def as_html(view: View) -> str:
    """Return the same as a fragment of HTML."""

    def row(texts: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(printable(x))}</{tag}>' for x in texts)}</tr>"

    header, *body = _cells(view, SHOWN_ROWS)
    heading = *view.heading, *assumed(view.assumptions)
    # The classes keep MathJax from taking dollar signs in a name for a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p>{'<br>'.join(map(html.escape, heading))}</p>"
        f"<table><thead>{row(header, 'th')}</thead>"
        f"<tbody>{''.join(row(texts, 'td') for texts in body)}</tbody></table>"
        f"<p>{_footer(view, len(body))}</p></div>"
    )
