"""Tables with a number for each name: of risks, or of the scenarios' weights."""

import re
from collections.abc import Sequence

import numpy as np

from gpurel.formats.side.files import read_table
from gpurel.native.arrays import Array
from gpurel.tables.attributes import numbers_of
from gpurel.tables.headers import Knows
from gpurel.tables.join import refuse_repeats
from gpurel.tables.keys import counts_rows
from gpurel.tables.numbers import is_number
from gpurel.tables.source import Source
from gpurel.tables.table import Table
from gpurel.tables.things import Names
from gpurel.tables.units import Unit, as_hours, as_probability
from gpurel.text.names import as_key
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


def read_named_numbers(
    source: Source, noun: str, meaning: str, known: Sequence[str] = ()
) -> tuple[Sequence[str] | None, Array]:
    """Read the probability or the hours of each risk, or the weight of each scenario.

    Return the names too, if the table has any.
    """
    knows = Names(known).__contains__

    def fits(table: Table) -> object:
        key = _columns(table, knows, noun, meaning)[0]
        return key and all(map(knows if known else bool, table.texts(key)))

    table = read_table(source, knows, fits)
    key, column = _columns(table, knows, noun, meaning)
    names, values = None if key is None else table.texts(key), numbers_of(table, column)
    if names is not None:
        refuse_repeats(table, names, [*map(as_key, names)], noun)
    for row in np.flatnonzero(~(values >= 0)).tolist():
        owner = f"a {noun}" if names is None else f"the {noun} {quoted(names[row])}"
        cell = quoted(table.texts(column)[row])
        raise table.error(f"{owner} has the {meaning} {cell}, not a number of at least 0", row)
    values = _converted(table, column, values, meaning)
    if table.header is not None:
        named = f"the column {quoted(key)} names the {noun}s, and " * (key is not None)
        source.note(f"{named}{quoted(column)} gives each one's {meaning}")
    source.tell_notes()
    return names, values


def _columns(table: Table, knows: Knows, noun: str, meaning: str) -> tuple[str | None, str]:
    """Return the column of names, if there is one, and the column of numbers."""

    def fitness(name: str) -> tuple[int, bool, bool]:
        is_called_so = bool(_NAMES.fullmatch(table.heading(name)))
        return len({*filter(knows, table.sample(name))}), not counts_rows(table, name), is_called_so

    filled = table.others()
    key = max(filled, key=fitness) if len(filled) > 1 else None
    others = [name for name in filled if name != key and not counts_rows(table, name)]
    numeric = [name for name in others if any(map(is_number, table.sample(name)))] or others
    if len(numeric) > 1:
        numeric = [name for name in numeric if _HEADERS[meaning].search(name.replace("_", " "))]
    if len(numeric) != 1 or (key is None and noun != "scenario") or not len(table):
        raise table.error(
            f"a table of {noun}s needs a column of names, and one with the {meaning}. If it has "
            f"several columns of numbers, call just that one {quoted(meaning)}"
        )
    return key, numeric[0]


def _converted(table: Table, name: str, values: Array, meaning: str) -> Array:
    unit = Unit.of(name, table.units.get(name))
    if meaning == "hours":
        return as_hours(values, unit)
    if meaning == "probability":
        if _AVAILABILITY.search(name):
            raise table.error(
                f"{quoted(name)} seems to be the chance that a risk is absent; give 1 less that"
            )
        return as_probability(values, unit, np.array(table.texts(name)), is_survival=False)
    if not _PERIOD.search(name.replace("_", " ")):
        return values
    if not values.all():
        raise table.error(f"{quoted(name)} has a return period of 0", int(values.argmin()))
    table.source.note(
        f"took {quoted(name)} as return periods, so each scenario's weight is 1 over its "
        "period; to use the numbers as they are, call the column 'weight'"
    )
    return np.asarray(1 / values)
