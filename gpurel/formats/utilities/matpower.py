"""MATPOWER cases. The tables are read as text; no MATLAB is ever run."""

import math
import re
from collections.abc import Iterator

from gpurel.formats.draft import Draft, amount
from gpurel.formats.utilities.matlab import factors_on_powers
from gpurel.formats.utilities.power import Case
from gpurel.tables.headers import Row
from gpurel.tables.numbers import field_value
from gpurel.tables.source import MARK_CHARACTERS, Source
from gpurel.text.wording import counted, quoted

_TABLE = re.compile(
    r"(?:^|;)\s{0,80}(?:\w{1,63}\.)?"
    r"(bus|gen|branch|dcline|switch|branchdc|convdc|ne_branch)\s*=\s*\["
)
_COMMENT = re.compile(f"[{MARK_CHARACTERS}]")
_STATUS = 10
_GENERATOR_COLUMNS = {"PG": 1, "GEN_STATUS": 7, "PMAX": 8, "PMIN": 9}
_SWITCH_STATE, _SWITCH_STATUS = 4, 6
_DC_STATUS, _DC_LIMITS = 2, slice(9, 11)  # PMIN and PMAX
_CONVERTER_STATUS, _CONVERTER_WIDTH, _DC_BRANCH_STATUS = 21, 30, 8  # as in PowerModelsACDC
_LOAD = 2
_BRANCH_COLUMNS = ("r", "x", "b", "rateA", "rateB", "rateC", "ratio", "angle")


def read(source: Source) -> Draft:
    """Buses are nodes, and branches, switches and DC lines in service are links."""
    tables, statements = _tables(source)
    case, factors = Case(source), factors_on_powers(source, statements)
    if missing := [name for name in ("bus", "branch") if name not in tables]:
        raise source.error(f"there is no table `mpc.{missing[0]} = [...]`; it may be truncated")

    def rows(name: str, *places: int) -> Iterator[tuple[int, list[str], list[str]]]:
        """Yield each row's line, its fields, and the whole numbers at these places."""
        for line, fields in tables.get(name, ()):
            if len(fields) != (width := max(max(places) + 1, len(tables[name][0][1]))):
                message = f"this row of {name} has {len(fields)} values, not {width}"
                raise source.error(message, line)
            yield line, fields, [_whole(source, fields[at], line) for at in places]

    for line, fields, (name, kind) in rows("bus", 0, 1):
        case.bus(name, kind, line)
        case.loads += [(name, factors["PD"] * amount(x)) for x in fields[_LOAD : _LOAD + 1]]
    for line, fields, (u, v, status) in rows("branch", 0, 1, _STATUS):
        values = dict(zip(_BRANCH_COLUMNS, map(field_value, fields[2:_STATUS]), strict=True))
        kind = "transformer" if values["ratio"] or values["angle"] else "line"
        case.link(u, v, line, {**values, "kind": kind}, status != "0")
    for line, _, (u, v, state, status) in rows("switch", 0, 1, _SWITCH_STATE, _SWITCH_STATUS):
        case.link(u, v, line, {"kind": "switch", "closed": state != "0"}, status != "0")
    for line, fields, (u, v, status) in rows("dcline", 0, 1, _DC_STATUS):
        least, most, *_ = *map(amount, fields[_DC_LIMITS]), math.nan, math.nan
        forth, back = least >= 0 and most > 0, least < 0 and most <= 0  # the only way allowed
        marks = {"kind": "dcline", "one_way": forth or back}
        case.link(*((v, u) if back else (u, v)), line, marks, status != "0")
    converters = tables.get("convdc")
    if converters and len(converters[0][1]) >= _CONVERTER_WIDTH:
        for line, _, (dc, ac, status) in rows("convdc", 0, 1, _CONVERTER_STATUS):
            if status != "0":
                case.link(ac, case.dc_bus(dc, line), line, {"kind": "converter"})
        for line, _, (u, v, status) in rows("branchdc", 0, 1, _DC_BRANCH_STATUS):
            if status != "0":
                case.link(case.dc_bus(u, line), case.dc_bus(v, line), line, {"kind": "dcline"})
    elif converters or tables.get("branchdc"):  # other programs order their columns anew
        cause = "its DC grid is not laid out as in PowerModelsACDC, and would be left out"
        source.doubt(cause, "give its lines as mpc.dcline")
    source.left_out(len(tables.get("ne_branch", ())), "planned branch", " (ne_branch)")
    _add_generators(case, tables.get("gen", []), factors)
    return case.finish()


def _add_generators(case: Case, rows: list[Row], factors: dict[str, float]) -> None:
    """One that can only draw power is a load."""
    loads = 0
    for line, fields in rows:
        bus = _whole(case.source, fields[0], line)
        power, status, most, least = (
            factors.get(name, 1) * amount(fields[place])
            if place < len(fields) and fields[place].lower().lstrip("+") != "inf"
            else math.inf
            for name, place in _GENERATOR_COLUMNS.items()
        )
        if status <= 0:
            continue
        if least < 0 and most <= 0:
            case.loads.append((bus, -least))
            loads += 1
        else:
            case.generator(bus, power, most)
    if loads:
        case.source.note(f"took {counted(loads, 'dispatchable load')} as demand, at full power")


def _whole(source: Source, field: str, line: int) -> str:
    """Return a whole number as its digits, however it is written."""
    value = field_value(field)
    if not isinstance(value, float) or not value.is_integer():
        raise source.error(f"expected a whole number, not {quoted(field)}", line)
    return str(int(value))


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
