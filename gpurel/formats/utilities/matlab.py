"""The code after a MATPOWER case's tables. It is never run, but scaled powers are recognised."""

import math
import re

from gpurel.doubts import doubt
from gpurel.tables.numbers import field_value
from gpurel.tables.source import Source

_CHANGE = re.compile(
    r"(?:^|[\s,)])(?:\w+\.)?(?:bus|gen|branch|dcline)\s*\([^=]{0,200}=(?!=)"
    r"|\b(?:scale_load|apply_changes)\b"
)
_COLUMNS_SET = re.compile(r"(?:\w+\.)?(bus|gen|branch)\([\w:]+,\[?([\w,]+)\]?\)=(?!\[\])")
# The columns on which no connection, source or demand depends, by name and by number.
_IDLE_COLUMNS = {
    "bus": re.compile(r"QD|[GB]S|BUS_AREA|V[MA]|BASE_KV|ZONE|VMAX|VMIN|[4-9]|1[0-3]"),
    "gen": re.compile(r"QG|QMAX|QMIN|VG|MBASE|[3-7]"),
    "branch": re.compile(r"BR_[RXB]|RATE_[ABC]|TAP|SHIFT|ANGMIN|ANGMAX|[3-9]|1[023]"),
}
# The columns of power that may be scaled, by name and by number.
_POWERS = {"bus": {"PD": "3"}, "gen": {"PG": "2", "PMAX": "9", "PMIN": "10"}}
_SCALING = re.compile(r"((?:\w+\.)?(bus|gen)\(:,\[?([\w,]+)\]?\))=\1\.?([*/])([\w.+-]+)")
_CONSTANT = re.compile(r"(\w+)=(.*)")
_OPENS, _CLOSES = re.compile(r"\s*(if|for|while|switch|try)\b"), re.compile(r"\bend\s*$")


def factors_on_powers(source: Source, statements: list[tuple[int, str]]) -> dict[str, float]:
    """Return what the code multiplies PD, PG, PMAX and PMIN by. Other changes may be doubts."""
    factors = {name: 1.0 for names in _POWERS.values() for name in names}
    depth, constants, unrun = 0, dict[str, float | str | None](), []
    skipped_from = math.inf  # the depth of a block that never runs, as under `fixed = 0; if fixed`
    for line, statement in statements:
        depth += _OPENS.match(statement) is not None
        text = "".join(re.sub(r"(?<=\w)\s+(?=\w)", ",", statement[:500]).split())
        if text.startswith("if,") and constants.get(text[3:]) == 0:
            skipped_from = min(depth, skipped_from)
        elif text.startswith("else") and depth == skipped_from:
            skipped_from = math.inf
        scaling = _SCALING.fullmatch(text)
        number = scaling and constants.get(scaling[5], field_value(scaling[5]))
        if scaling and isinstance(number, float) and number > 0 and not depth:
            table, columns = scaling[2], set(scaling[3].split(","))
            for name, place in _POWERS[table].items():
                if columns & {name, place}:
                    factors[name] *= number if scaling[4] == "*" else 1 / number
                    columns -= {name, place}
            unrun += [line] * (not all(map(_IDLE_COLUMNS[table].fullmatch, columns)))
        elif _CHANGE.search(statement[:500]):
            unrun += [line] * (depth < skipped_from and not _is_idle(text))
        elif constant := _CONSTANT.fullmatch(text):
            constants[constant[1]] = None if depth else field_value(constant[2])
        depth -= depth > 0 and _CLOSES.search(statement[-100:]) is not None
        skipped_from = skipped_from if depth >= skipped_from else math.inf
    for name, factor in factors.items():
        if factor != 1:
            source.note(f"multiplied {name} by {factor:g}, as the code after the tables does")
    if unrun:
        cause = "this MATLAB code changes the tables, and code is never run"
        doubt(str(source.error(cause, unrun[0])), "save the case again with savecase")
    return factors


def _is_idle(statement: str) -> bool:
    found = _COLUMNS_SET.match(statement)
    return found is not None and all(map(_IDLE_COLUMNS[found[1]].fullmatch, found[2].split(",")))
