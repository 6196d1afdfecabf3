"""Tables of scenarios that have a row for each event and link, or for each event and node."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gpurel.errors import InputError
from gpurel.tables.join import Joined, join
from gpurel.tables.numbers import is_number, is_probability, whole
from gpurel.tables.table import Table
from gpurel.tables.things import Links, Things

NAMES_SCENARIOS = re.compile(r"(scenario|event|storm|case)[_ ]?(id|name|no)?", re.IGNORECASE)
_HAZARD = re.compile(  # such a column may also describe each link
    r"(hazard|(earth)?quake|eq|flood|hurricane|(wild)?fire|disaster|incident|contingency|rupture)"
    r"[_ ]?(id|name|no)?",
    re.IGNORECASE,
)


def by_event(table: Table, things: Things, key: str | None) -> dict[str, Joined] | None:
    """Join each event's rows on their own. Return None if the table does not list events so.

    A column holds the events if it is called so, or if it parts the rows into equal sets, each of
    which names the same links. So does one with two of three signs: it comes first, it is called
    after a hazard, and some link is in several of its sets.
    """
    if table.header is None or len(table.columns) < 3 or not len(table):
        return None
    if sum(map(things.ids.__contains__, table.header.values())) > 1:  # a column for each link
        return None
    for name in sorted(table.columns, key=lambda name: not NAMES_SCENARIOS.fullmatch(name)):
        cells = table.sample(name)
        if name == key or any(not x or (whole(x) is None and is_probability(x)) for x in cells):
            continue
        rows = defaultdict[str, list[int]](list)
        for row, event in enumerate(table.texts(name)):
            rows[event].append(row)
        if NAMES_SCENARIOS.fullmatch(name):
            events = _joined(table, name, rows, things, key)
            # A column of numbers that is called "storm" may itself be a scenario.
            is_value = is_number if name.lower() in ("storm", "case") else is_probability
            if events and (_overlap(events) or not all(map(is_value, cells))):
                return events
        elif 1 < len(rows) < len(table) or _HAZARD.fullmatch(name):
            is_hazard = bool(_HAZARD.fullmatch(name)) and not all(map(is_probability, cells))
            is_first = name == next(iter(table.columns))
            signs = is_hazard + (is_first and (is_hazard or not all(map(things.knows, cells))))
            if not signs and len({*map(len, rows.values())}) > 1:
                continue
            with suppress(InputError):
                events = _joined(table, name, rows, things, key) or {}
                are_alike = len({x.missing.tobytes() for x in events.values()}) == 1
                if events and (signs == 2 or ((signs or are_alike) and _overlap(events))):
                    return events
    return None


def possible_keys(table: Table, things: Things) -> list[str]:
    """A column that holds only probabilities must be called a key to be one."""
    return [
        name
        for name in table.columns
        if things.key_heading.fullmatch(table.heading(name))
        or not all(map(is_probability, table.sample(name)))
    ]


def _overlap(events: dict[str, Joined]) -> bool:
    """Return whether some link has a row in several events."""
    return bool(np.sum([joined.row >= 0 for joined in events.values()], axis=0).max() > 1)


def _joined(
    table: Table, column: str, rows: dict[str, list[int]], things: Things, key: str | None
) -> dict[str, Joined] | None:
    """Find the key in the event that has the most rows, and go by it in all."""
    table = replace(table, columns={x: own for x, own in table.columns.items() if x != column})
    parts = {event: table.only(np.array(own)) for event, own in rows.items()}
    among = None if isinstance(things, Links) else possible_keys(table, things)
    largest = join(max(parts.values(), key=len), things, key, among)
    if largest is None:
        return None
    key = key or ",".join(largest.keys if len(largest.keys) == 2 else largest.keys[:1])
    return {event: found for event, part in parts.items() if (found := join(part, things, key))}
