"""Tables with a number for each name: of risks, or of the scenarios' weights."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gpurel.formats.fields import field_value, is_number
from gpurel.formats.side.keys import counts_rows, refuse_repeats, sampled
from gpurel.formats.side.table import Knows, Table, read_table
from gpurel.formats.source import Source
from gpurel.model.units import Unit, as_hours, as_probability
from gpurel.native.arrays import Array
from gpurel.network import Columns
from gpurel.text.names import usual_spelling
from gpurel.text.wording import quoted

# What a header calls each meaning. It chooses among several columns of numbers.
_HEADERS = {
    "probability": re.compile(r"^[pq]\b|prob|unavail|fail|down", re.IGNORECASE),
    "hours": re.compile(r"mttr|hours|repair|duration|time|\b(h|min|days)\b", re.IGNORECASE),
    "weight": re.compile(r"weight|prob|freq|likel|rate|period|share|^[pw]\b", re.IGNORECASE),
}
_PERIOD = re.compile(r"period|recurrence|interval|^(rp|ari|t|years?)\b", re.IGNORECASE)
_NAMES = re.compile(r"(risk|srlg|group|duct|scenario|event)?[_ ]?(name|id)?", re.IGNORECASE)
_AVAILABILITY = re.compile(r"(?<!un)availab|surviv|uptime", re.IGNORECASE)


class NamedNumbers(NamedTuple):
    """The numbers of a table, with the name of each if it has those."""

    names: list[str] | None
    values: Array


def read_named_numbers(
    source: Source, noun: str, meaning: str, known: Collection[str] = ()
) -> NamedNumbers:
    """Read the probability or the hours of each risk, or the weight of each scenario."""
    spelled = set(map(usual_spelling, known))

    def knows(cell: str) -> bool:
        return usual_spelling(cell) in spelled

    def headed(table: Table) -> Table:
        last = table.row(len(table) - 1)
        pairs = zip(table.row(0), last, strict=True)
        is_header = any(is_number(y) and not (is_number(x) or knows(x)) for x, y in pairs if x)
        is_header &= not is_number(table.row(0)[-1]) or len(last) > 2
        return table.headed(is_header and len(table) > 1, knows)

    def fits(table: Table) -> bool:
        table = headed(table)
        key = _key(table, knows)
        is_keyed = key is not None and all(map(knows if known else bool, table.cells[key]))
        return is_keyed and _column(table, key, noun, meaning) is not None

    table = headed(read_table(source, fits))
    key = _key(table, knows)
    column = _column(table, key, noun, meaning)
    if key is not None:
        refuse_repeats(table, map(usual_spelling, table.cells[key]), key, noun)
    values = _numbers(table, column, key, noun, meaning)
    if table.header is not None:
        named = (
            ""
            if key is None
            else f"the column {quoted(table.columns[key])} names the {noun}s, and "
        )
        sheet = f"read {quoted(table.sheet)}; " * (table.sheet is not None)
        source.note(f"{sheet}{named}{quoted(table.columns[column])} gives each one's {meaning}")
    source.tell_notes()
    return NamedNumbers(None if key is None else table.cells[key], values)


def _key(table: Table, knows: Knows) -> int | None:
    """Return the column with the most known names; then one that is called so; then the first."""
    filled = table.others(())
    if len(filled) < 2:
        return None

    def fitness(at: int) -> tuple[int, bool, bool]:
        is_named = bool(table.header and _NAMES.fullmatch(table.header[at]))
        return len({*filter(knows, sampled(table, at))}), not counts_rows(table, at), is_named

    return max(filled, key=fitness)


def _column(table: Table, key: int | None, noun: str, meaning: str) -> int:
    others = [
        at
        for at in table.others(() if key is None else [key])
        if table.header is None or not counts_rows(table, at)
    ]
    numeric = [at for at in others if any(map(is_number, sampled(table, at)))] or others
    if len(numeric) > 1:
        numeric = [
            at for at in numeric if _HEADERS[meaning].search(table.columns[at].replace("_", " "))
        ]
    if len(numeric) != 1 or (key is None and noun != "scenario") or not len(table):
        raise table.error(
            f"a table of {noun}s needs a column of names, and one with the {meaning}. If it has "
            f"several columns of numbers, call just that one {quoted(meaning)}"
        )
    return numeric[0]


def _numbers(table: Table, column: int, key: int | None, noun: str, meaning: str) -> Array:
    name, cells = table.columns[column], table.cells[column]
    read = [field_value(cell, decimal_comma=True) for cell in cells]
    for row, value in enumerate(read):
        if not isinstance(value, float) or value < 0:
            owner = f"a {noun}" if key is None else f"the {noun} {quoted(table.cells[key][row])}"
            raise table.error(
                f"{owner} has the {meaning} {quoted(cells[row])}, not a number of at least 0", row
            )
    values, unit = np.array(read, float), Unit.of(name, Columns(table.units, {}))
    if meaning == "hours":
        return as_hours(values, unit)
    if meaning == "probability":
        if _AVAILABILITY.search(name):
            raise table.error(
                f"{quoted(name)} seems to be the chance that a risk is absent; give 1 less that"
            )
        return as_probability(values, unit, np.array(cells), is_survival=False)
    if table.header is not None and _PERIOD.search(name.replace("_", " ")):
        if not values.all():
            raise table.error(f"{quoted(name)} has a return period of 0", int(values.argmin()))
        table.source.note(
            f"took {quoted(name)} as return periods, so each scenario's weight is 1 over its "
            "period; to use the numbers as they are, call the column 'weight'"
        )
        return np.asarray(1 / values)
    return values
