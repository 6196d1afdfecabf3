"""The keyword `columns`: the user's own attributes, carried through to the rows of a result."""

import dataclasses
import math
from typing import Any

from gpurel.errors import InputError
from gpurel.network import Network
from gpurel.problem.options import Options
from gpurel.tables.ids import id_column
from gpurel.tables.things import Attribute, Links, Nodes
from gpurel.text.kinds import is_empty
from gpurel.text.wording import listed, quoted

# Besides its fields, these are the columns that some table has of its own.
_TAKEN = "id kind item node link pair label source target position order nodes_out hours_a_year"


def carried(
    options: Options, result: Any, links: Network | None = None, nodes: Network | None = None
) -> dict[str, list[Any]]:
    """Return for each column a value for each link, and then for each node. It may be None.

    A name that the result has already gets "own_" before it.
    """
    taken = {*_TAKEN.split(), *(field.name for field in dataclasses.fields(result))}
    kinds = [kind(x) for kind, x in ((Links, links), (Nodes, nodes)) if x is not None]
    columns = {}
    for name in options.columns or ():
        if not any(things.attribute(name) for things in kinds):
            known = listed((x for things in kinds for x in things.columns), 30) or "none"
            raise InputError(
                f"columns: these rows have no attribute {quoted(name)}; they have {known}"
            )
        is_there = links is not None and name == "id" == id_column(links)
        if not is_there and not (name == "cost" == options.cost):
            shown = (_shown(things.attribute(name), things.count) for things in kinds)
            columns["own_" * (name in taken) + name] = [x for values in shown for x in values]
    return columns


def _shown(attribute: Attribute | None, count: int) -> list[Any]:
    """Return numbers as numbers, but text for a code such as 007, which a number would spoil."""
    if attribute is None:
        return [None] * count
    texts: list[Any] = attribute.written.tolist()
    digits = (x for x in texts if isinstance(x, str) and x.isdigit())
    has_codes = any(x[0] == "0" != x or len(x) > 15 for x in digits)
    return texts if has_codes else [*map(_plain, attribute.values.tolist())]


def _plain(value: Any) -> Any:
    """Return what JSON and CSV can hold."""
    value = value.item() if hasattr(value, "item") and getattr(value, "ndim", 1) == 0 else value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return None if is_empty(value) else value if isinstance(value, int | str) else str(value)
