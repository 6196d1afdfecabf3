"""The code after a MATPOWER case's tables. It is never run, but scaled loads are recognised."""

import math
import re

from gpurel.tables.numbers import field_value
from gpurel.tables.source import Source

_CHANGE = re.compile(
    r"(?:^|[\s,)])(?:\w+\.)?(?:bus|gen|branch)\s*\([^=]{0,200}=(?!=)|\b(?:scale_load|apply_changes)\b"
)
_SCALING = re.compile(r"((?:\w+\.)?bus\(:,\[?([\w,]+)\]?\))=\1\.?([*/])([\w.+-]+)")
_CONSTANT = re.compile(r"(\w+)=(.*)")
_OPENS, _CLOSES = re.compile(r"\s*(if|for|while|switch|try)\b"), re.compile(r"\bend\s*$")


def factor_on_loads(source: Source, statements: list[tuple[int, str]]) -> float:
    """Return what the code multiplies all active loads by, and note any other change by code."""
    factor, depth, constants, unrun = 1.0, 0, dict[str, float | str | None](), []
    for line, statement in statements:
        depth += _OPENS.match(statement) is not None
        text = "".join(re.sub(r"(?<=\w)\s+(?=\w)", ",", statement[:500]).split())
        scaling = _SCALING.fullmatch(text)
        number = scaling and constants.get(scaling[4], field_value(scaling[4]))
        if scaling and isinstance(number, float) and number > 0 and not depth:
            if {"PD", "3"} & set(scaling[2].split(",")):
                factor *= number if scaling[3] == "*" else 1 / number
        elif _CHANGE.search(statement[:500]):
            unrun.append(line)
        elif constant := _CONSTANT.fullmatch(text):
            constants[constant[1]] = None if depth else field_value(constant[2])
        depth -= depth > 0 and _CLOSES.search(statement[-100:]) is not None
    if factor != 1:
        purpose = ", which turns kW into MW" * math.isclose(factor, 1e-3)
        source.note(
            f"multiplied the loads by {factor:g}, as the code after the tables does{purpose}"
        )
    if unrun:
        source.note(
            f"did not run the MATLAB code that changes the tables, from line {unrun[0]} on; to "
            "read what it makes, save the case again with savecase"
        )
    return factor
