"""Points that mark thousands, in a table whose decimal mark is the comma."""

import re
from collections.abc import Mapping

import numpy as np

from gpurel.formats.source import Source
from gpurel.native.arrays import Array
from gpurel.text.wording import quoted

_GROUPED = re.compile(r"-?[1-9]\d{0,2}(\.\d{3})+", re.ASCII)
_DECIMAL_COMMA = re.compile(r"-?[\d.]*\d,\d+", re.ASCII)


def settle_thousands(
    source: Source, columns: dict[str, Array], texts: Mapping[str, Array], has_semicolons: bool
) -> None:
    """Read 1.250 as 1250, if other cells have decimal commas and all its points may group."""
    if not has_semicolons:
        return
    cells = {
        name: {x.strip() for x in set(each.tolist()) if isinstance(x, str)}
        for name, each in texts.items()
    }
    has_commas = any(_DECIMAL_COMMA.fullmatch(x) for each in cells.values() for x in each)
    for name, each in cells.items():
        dotted = sorted(x for x in each if "." in x and "," not in x)
        if not dotted or not all(map(_GROUPED.fullmatch, dotted)) or name not in columns:
            continue
        example = f"{quoted(dotted[0])} in the column {quoted(name)}"
        if has_commas or any(x.count(".") > 1 for x in dotted):
            source.note(f"took the point of {example} to mark thousands, as commas mark decimals")
            whole = {x: float(x.replace(".", "")) for x in dotted}
            pairs = zip(texts[name].tolist(), columns[name].tolist(), strict=True)
            values = [whole.get(str(text).strip(), value) for text, value in pairs]
            is_numeric = all(type(value) is float for value in values)
            columns[name] = np.array(values, float if is_numeric else object)
        elif len(dotted) < len(each) or len(each) < 10:  # else all just have three decimals
            source.note(f"took the point of {example} to mark decimals, and not thousands")
