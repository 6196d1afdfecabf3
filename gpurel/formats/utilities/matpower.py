"""MATPOWER cases. The tables are read as text; no MATLAB is ever run."""

import math
import re
from collections.abc import Iterator

from gpurel.formats.draft import Builder, Draft, amount, with_generators
from gpurel.formats.utilities.matlab import factor_on_loads
from gpurel.tables.numbers import field_value
from gpurel.tables.source import MARK_CHARACTERS, Source
from gpurel.text.wording import counted, quoted

_TABLE = re.compile(
    r"(?:^|;)\s{0,80}(?:\w{1,63}\.)?(bus|gen|branch|dcline|switch|branchdc|ne_branch)\s*=\s*\["
)
_COMMENT = re.compile(f"[{MARK_CHARACTERS}]")
_SLACK, _ISOLATED = 3, 4
_STATUS = 10
_GENERATOR_COLUMNS = (1, 7, 8, 9)  # PG, GEN_STATUS, PMAX and PMIN
_PMAX = 8
_SWITCH_STATE, _SWITCH_STATUS = 4, 6
_LOAD = 2
_BRANCH_COLUMNS = ("r", "x", "b", "rateA", "rateB", "rateC", "ratio", "angle")

Row = tuple[int, list[str]]


def read(source: Source) -> Draft:
    """Buses are nodes, and branches in service are links."""
    tables, statements = _tables(source)
    load_factor = factor_on_loads(source, statements)
    builder, isolated, slack, dropped = Builder(source), set(), set(), 0
    for line, fields in _checked(source, tables, "bus", 2):
        name = _bus(source, fields[0], line)
        kind = _number(source, fields[1], line)
        if kind == _SLACK:
            slack.add(name)
        if kind == _ISOLATED:
            isolated.add(name)
        else:
            builder.node(name, line)
    for line, fields in _checked(source, tables, "branch", _STATUS + 1):
        u, v = (_bus(source, field, line) for field in fields[:2])
        if _number(source, fields[_STATUS], line) == 0 or u in isolated or v in isolated:
            dropped += 1
        else:
            values = zip(_BRANCH_COLUMNS, map(field_value, fields[2:_STATUS]), strict=True)
            more = {"kind": "branch", "closed": True} if tables.get("switch") else {}
            builder.link(u, v, line, dict(values) | more)
    dropped += _add_switches(source, builder, tables, isolated) if tables.get("switch") else 0
    dc_lines = len(tables.get("dcline", ())) + len(tables.get("branchdc", ()))
    note_left_out(source, dropped, len(isolated), dc_lines)
    if planned := len(tables.get("ne_branch", ())):
        source.note(
            f"left out {counted(planned, 'planned branch', 'planned branches')} (ne_branch)"
        )
    loads = [
        (_bus(source, fields[0], line), load_factor * amount(fields[_LOAD]))
        for line, fields in tables["bus"]
        if len(fields) > _LOAD
    ]
    generators, dispatchable = _generators(source, tables, slack)
    return with_generators(builder.finish(), dict(generators), loads + dispatchable, generators)


def _add_switches(
    source: Source, builder: Builder, tables: dict[str, list[Row]], isolated: set[str]
) -> int:
    """Add the switches between buses that PowerModels writes. Return how many were left out."""
    links = opened = 0
    for line, fields in _checked(source, tables, "switch", _SWITCH_STATUS + 1):
        u, v = (_bus(source, field, line) for field in fields[:2])
        if _number(source, fields[_SWITCH_STATUS], line) != 0 and isolated.isdisjoint((u, v)):
            is_closed = _number(source, fields[_SWITCH_STATE], line) != 0
            builder.link(u, v, line, {"kind": "switch", "closed": is_closed})
            links, opened = links + 1, opened + (not is_closed)
    advice = f", of which {opened:,} open; --keep closed leaves those out" * bool(opened)
    source.note(f"took the switches as links: {links:,}{advice}")
    return len(tables["switch"]) - links


def _generators(
    source: Source, tables: dict[str, list[Row]], slack: set[str]
) -> tuple[list[tuple[str, float]], list[tuple[str, float]]]:
    """Return the bus and size of each generator, and the loads that are written as generators."""
    supplying, loads, condensers = [], [], 0
    for line, fields in tables.get("gen", ()):
        bus = _bus(source, fields[0], line)
        power, status, most, least = (
            amount(fields[place]) if place < len(fields) else 1 for place in _GENERATOR_COLUMNS
        )
        if status <= 0:
            continue
        if least < 0 and most <= 0:
            loads.append((bus, -least))
        elif power <= 0 and most <= 0 and bus not in slack:
            condensers += 1
        else:
            supplying.append((bus, max(power, most) if len(fields) > _PMAX else math.inf))
    note_condensers(source, condensers)
    if loads:
        source.note(f"took {counted(len(loads), 'dispatchable load')} as demand, at full power")
    return supplying, loads


def note_condensers(source: Source, count: int) -> None:
    """Say how many generators are no sources."""
    if count:
        source.note(
            f"left out {counted(count, 'generator')} with no active power, as a condenser has none"
        )


def note_left_out(source: Source, branches: int, buses: int, dc_lines: int = 0) -> None:
    """Say what a power flow case holds that is not in its network."""
    left_out = (
        (branches, "branch", "branches", " out of service"),
        (buses, "bus", "buses", " of type 4 (isolated)"),
        (dc_lines, "DC line", "DC lines", ""),
    )
    if parts := [counted(n, one, many) + why for n, one, many, why in left_out if n]:
        source.note(f"left out {' and '.join(parts)}")


def _checked(source: Source, tables: dict[str, list[Row]], name: str, least: int) -> list[Row]:
    if name not in tables:
        raise source.error(f"there is no table `mpc.{name} = [...]`; the file may be truncated")
    for line, fields in tables[name]:
        width = max(least, len(tables[name][0][1]))
        if len(fields) != width:
            raise source.error(f"this row of {name} has {len(fields)} values, not {width}", line)
    return tables[name]


def _number(source: Source, field: str, line: int) -> float:
    value = field_value(field)
    if not isinstance(value, float) or not value.is_integer():
        raise source.error(f"expected a whole number, not {quoted(field)}", line)
    return value


def _bus(source: Source, field: str, line: int) -> str:
    return str(int(_number(source, field, line)))


def _tables(source: Source) -> tuple[dict[str, list[Row]], list[tuple[int, str]]]:
    """Return the tables, and the statements around them with their lines."""
    tables: dict[str, list[Row]] = {}
    statements: list[tuple[int, str]] = []
    name = None
    for line, statement in _code(source):
        rest = statement
        while rest:
            if name is None:
                start = _TABLE.search(rest)
                if "=" in rest or rest.lstrip()[:1].isalpha():
                    code = rest if start is None else rest[: start.start()]
                    statements += [(line, each) for each in code.split(";")]
                if start is None:
                    break
                name, rest = start[1], rest[start.end() :]
                if name in tables and name != "gen":
                    raise source.error(f"the table {name} is given twice", line)
                tables[name] = []
            body, closed, rest = rest.partition("]")
            rows = (row.replace(",", " ").split() for row in body.split(";"))
            tables[name] += [(line, fields) for fields in rows if fields]
            name = None if closed else name
    if name is not None:
        raise source.error(f"the table {name} is not closed; the file may be truncated")
    return tables, statements


def _code(source: Source) -> Iterator[tuple[int, str]]:
    """The lines without comments, joined where they are continued."""
    commented, parts = 0, []
    for line, text in enumerate(source.lines(), start=1):
        commented += text.strip() == "%{"
        if not commented:
            code, continued, _ = _COMMENT.split(text, maxsplit=1)[0].partition("...")
            parts.append(code)
            if not continued:
                yield line, " ".join(parts)
                parts = []
        commented -= commented > 0 and text.strip() == "%}"
