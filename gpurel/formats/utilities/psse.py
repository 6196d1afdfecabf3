"""PSS/E RAW files, versions 30 to 35: sections of records, each ended by a record 0."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

from gpurel.formats.draft import Draft, amount
from gpurel.formats.utilities.power import Case
from gpurel.tables import limits
from gpurel.tables.numbers import field_value, whole
from gpurel.tables.source import Source
from gpurel.text.wording import quoted

_VERSIONS = range(30, 36)
_TITLES = 2
_LOAD_COLUMNS = (5, 7, 9)  # constant power, current and admittance, in MW at the rated voltage
# A field, quoted or bare, or else a comment; then its comma, if it has one. Blanks separate too.
# A name may hold an apostrophe, so a quote closes it only where a separator follows.
_QUOTED = r"'((?:(?!'\s*,).){0,40}?)'(?=\s*(?:,|/|$))|'(.*?)'(?=[\s,/]|$)"
_FIELD = re.compile(rf"""\s*(?:{_QUOTED}|"([^"]*)"|(/.*)|([^\s,/]*))\s*,?""")
_FIELD_WITHOUT_COMMAS = re.compile(r"""\s*(?:'(.*?)'(?=[\s/]|$)|"([^"]*)"|(/.*)|([^\s/]*))""")
# The start of a bus's record: its number, its name and its voltage.
BUS = (
    r"""[ \t]*\d+[ \t]*([, \t][ \t]*('.{0,40}?'|"[^"\n]*")[ \t]*[, \t][ \t]*[\d.]+[ \t]*[, \t]"""
    r"|,[^,\n]{0,20},[ \t]*\d+\.\d*[ \t]*,[ \t]*[1-4][ \t]*,)"
)
_SYSTEM_WIDE = re.compile(r"(GENERAL|GAUSS|NEWTON|ADJUST|TYSL|SOLVER|RATING)\b", re.IGNORECASE)
# A three-winding transformer's status: 0 all out, 1 all in, or one of these with just one out.
_WINDING_OUT = {"4": 0, "2": 1, "3": 2}


def read(source: Source) -> Draft:
    """Buses are nodes. Branches, switches, transformers and DC lines in service are links."""
    lines = ((n, text) for n, text in enumerate(source.lines(), 1) if not text.startswith("@!"))
    line, text = next((each for each in lines if each[1].strip()), (1, ""))
    head = list(islice(lines, _TITLES + 1))
    titles = next((at for at, (_, row) in enumerate(head) if re.match(BUS, row)), _TITLES)
    if titles < _TITLES:
        source.note(f"there should be two lines of title above the buses, and {titles} are there")
    version = whole(Record(line, _fields(text)).get(2, "0").partition(".")[0])
    if not version:
        version = _version_by_layout(source, _fields(head[titles][1]) if head[titles:] else [])
    if version not in _VERSIONS:
        raise source.error(f"this is PSS/E version {version}, and 30 to 35 are read", line)
    return _Case(source, version, chain(head[titles:], lines)).read()


def _version_by_layout(source: Source, bus: list[str]) -> int:
    """Up to version 30, a bus has its shunt where later versions have its area."""
    if bus and _SYSTEM_WIDE.match(bus[0]):
        raise source.error("the first line lacks the version; add 34 or 35 as its third field")
    is_later = len(bus) in (7, 8, 9, 13) and bool(whole(bus[4]))
    version = 33 if is_later else 30
    source.note(f"the first line gives no version, and the buses are laid out as in {version}")
    return version


def _fields(text: str) -> list[str]:
    before, _, rest = text.partition("'")
    name, closed, after = rest.partition("'")
    is_plain = "'" not in after and '"' not in text and "/" not in before + after
    if is_plain and closed and before.rstrip().endswith(",") and after.lstrip().startswith(","):
        fields = [*before.split(",")[:-1], "", *after.split(",")[1:]]
        if not any(" " in field.strip() for field in fields):
            fields[before.count(",")] = name
            return [field.strip() for field in fields]
    pattern = _FIELD if "," in re.sub(r"'[^']*'|/.*", "", text) else _FIELD_WITHOUT_COMMAS
    found = pattern.findall(text.rstrip())[:-1]
    return ["".join(forms).strip().replace("''", "'") for forms in found if not forms[-2]]


class Record(NamedTuple):
    """The fields on one line."""

    line: int
    fields: list[str]

    def get(self, place: int, default: str) -> str:
        """A field that is empty, or left off the end, has its default."""
        return (self.fields[place] if place < len(self.fields) else "") or default


class _Case(Case):
    def __init__(self, source: Source, version: int, lines: Iterator[tuple[int, str]]) -> None:
        super().__init__(source)
        self._version = version
        self._records = (Record(line, fields) for line, text in lines if (fields := _fields(text)))
        self._has_ended = False

    def read(self) -> Draft:
        version, buses = self._version, list(self._section("bus"))
        if version >= 34 and (not buses or _SYSTEM_WIDE.match(buses[0].fields[0])):
            buses = list(self._section("bus"))
        for x in buses:
            voltage = field_value(x.get(2, "0"))
            self.bus(self._bus(x), x.get(3, "1"), x.line, x.get(1, ""), kV=voltage)
        for x in self._section("load"):
            if x.get(2, "1") != "0":
                load = sum(amount(x.get(at, "0")) for at in _LOAD_COLUMNS)
                self.loads.append((self._bus(x), load))
        if version > 30:
            list(self._section("fixed shunt"))
        status = 15 if version >= 35 else 14
        for x in self._section("generator"):
            bus, power, most = self._bus(x), x.get(2, "0"), x.get(status + 2, "9999")
            if x.get(status, "1") != "0":
                self.generator(bus, amount(power), amount(most))
        self._branches()
        for x in self._section("switching device") if version >= 34 else ():
            ends, is_closed = (self._bus(x), self._bus(x, 1)), x.get(16, "1") != "0"
            self._link(*ends, x.line, "switch", x.get(2, "1"), closed=is_closed)
        self._transformers()
        list(self._section("area", may_end=True))
        self._dc_lines("two-terminal DC", usual_mode="0")
        self._dc_lines("VSC DC", usual_mode="1")
        if version == 30:
            list(self._section("switched shunt", may_end=True))
        list(self._section("impedance correction", may_end=True))
        self._dc_grids()
        return self.finish()

    def _section(self, name: str, may_end: bool = False) -> Iterator[Record]:
        """A record Q ends the data: all later sections are empty."""
        while not self._has_ended:
            record = next(self._records, None)
            if record is None and not may_end:
                raise self.source.error(f"the {name} data do not end; the file may be truncated")
            self._has_ended = record is None or record.fields[0].upper() == "Q"
            if record is None or self._has_ended or record.fields[0] == "0":
                return
            yield record

    def _following(self, count: int, what: str, line: int) -> list[Record]:
        """Return the further records of one device. These may start with a 0."""
        if len(records := list(islice(self._records, min(count, limits.EDGES)))) < count:
            raise self.source.error(f"this {what}'s records are cut short; truncated?", line)
        return records

    def _bus(self, record: Record, place: int = 0) -> str:
        """A minus sign marks the metered end."""
        if (number := whole((text := record.get(place, "")).lstrip("-"))) is None:
            raise self.source.error(f"expected a bus's number, not {quoted(text)}", record.line)
        return str(number)

    def _link(
        self, u: str, v: str, line: int, kind: str, name: str, status: str = "1", **values: Any
    ) -> None:
        values.setdefault("length", 0.0)
        self.link(u, v, line, {"closed": True, "kind": kind, "id": name, **values}, status != "0")

    def _branches(self) -> None:
        status = 23 if self._version >= 34 else 13
        places = {"r": 3, "x": 4, "length": status + (1 if self._version == 30 else 2)}
        for x in self._section("branch"):
            values: Any = {name: field_value(x.get(at, "0")) for name, at in places.items()}
            ends = self._bus(x), self._bus(x, 1)
            self._link(*ends, x.line, "line", x.get(2, "1"), x.get(status, "1"), **values)

    def _transformers(self) -> None:
        for x in self._section("transformer"):
            buses = [self._bus(x, at) for at in range(2 if x.get(2, "0") == "0" else 3)]
            self._following(1 + len(buses), "transformer", x.line)  # impedances, and each winding
            name, status = x.get(3, "1"), x.get(11, "1")
            if len(buses) == 2:
                self._link(buses[0], buses[1], x.line, "transformer", name, status)
                continue
            star = f"star {'-'.join(buses)} {name}"
            if status != "0" and not self.dead.issuperset(buses):
                self.builder.node(star, x.line)
            for winding, bus in enumerate(buses):
                own = "0" if _WINDING_OUT.get(status) == winding else status
                self._link(bus, star, x.line, "transformer", name, own)

    def _dc_lines(self, section: str, usual_mode: str) -> None:
        """A line has a record, and one for each converter. A mode or a type of 0 blocks it."""
        for x in self._section(section, may_end=True):
            u, v = self._following(2, "DC line", x.line)
            is_out = section == "VSC DC" and "0" in (u.get(1, "1"), v.get(1, "1"))
            mode = "0" if is_out else x.get(1, usual_mode)
            self._link(self._bus(u), self._bus(v), x.line, "dcline", x.fields[0], mode)

    def _dc_grids(self) -> None:
        """A multi-terminal line counts its converters, DC buses and DC links, which follow it."""
        for grid in self._section("multi-terminal DC", may_end=True):
            name, counts = grid.fields[0], [whole(x) or 0 for x in grid.fields[1:4]]
            if len(counts) < 3 or not all(counts):  # some programs leave this section out
                return
            _, buses, links = (self._following(count, "DC line", grid.line) for count in counts)
            if grid.get(4, "0") == "0":
                continue
            for x in (x for x in buses if x.get(1, "0") != "0"):
                dc = self.dc_bus(f"{name} {self._bus(x)}", grid.line)
                self._link(self._bus(x, 1), dc, x.line, "converter", name)
            for x in links:
                u, v = (self.dc_bus(f"{name} {self._bus(x, at)}", grid.line) for at in (0, 1))
                self._link(u, v, x.line, "dcline", name)
