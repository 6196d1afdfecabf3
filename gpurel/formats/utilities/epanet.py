"""EPANET's .inp files. Like EPANET, this knows a keyword by its first letters."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from gpurel.doubts import doubt
from gpurel.formats.draft import Builder, Draft, amount
from gpurel.formats.utilities.water import SI_FLOWS, US_FLOWS, Model, Tank, is_one_way
from gpurel.tables.headers import Row
from gpurel.tables.numbers import field_value, position, words
from gpurel.tables.source import Source
from gpurel.text.wording import listed, quoted

Sections = dict[str, list[Row]]  # the rows of each, with their lines

_NODES = ("JUNCTIONS", "RESERVOIRS", "TANKS")
_LINKS = {"PIPES": ("length", "diameter", "roughness"), "PUMPS": (), "VALVES": ("diameter",)}
_OTHERS = "PATTERNS CURVES DEMANDS STATUS CONTROLS RULES OPTIONS COORDINATES VERTICES EMITTERS"
_SECTIONS = {name[:4]: name for name in (*_NODES, *_LINKS, *_OTHERS.split())}
_FLOW_UNITS = (*US_FLOWS, *SI_FLOWS, "SI")


def read(source: Source) -> Draft:
    """Junctions, reservoirs and tanks are nodes; pipes, pumps and valves are links."""
    sections, builder, model = _sections(source), Builder(source), Model()
    for line, section, fields in _in_file_order(sections, *_NODES):
        builder.node(fields[0], line, {"kind": section.lower()[:-1]})
        model.sources += fields[:1] * (section != "JUNCTIONS")
    ids = _add_links(source, builder, sections)
    for _, fields in sections["COORDINATES"]:
        builder.describe(fields[0], position(*fields[1:3]) if len(fields) > 2 else None)
    if "END" not in sections:
        if not ids:
            raise source.error("there are no links and no [END]; the file may be truncated")
        source.note("there is no [END]; check that the file is not truncated")
    if sections["EMITTERS"]:
        source.note("left out the emitters, whose flow depends on the pressure")
    bends = defaultdict(list)
    for _, fields in sections["VERTICES"]:
        if len(fields) > 2 and (point := position(*fields[1:3])):
            bends[fields[0]].append(point)
    model.bends = [bends.get(name, []) for name in ids]
    model.tanks, model.actions = _tanks(sections), [*_actions(sections)]
    _add_demands(model, sections)
    return model.finish(builder, _flow_unit(source, sections))


def _tanks(sections: Sections) -> dict[str, Tank]:
    """In either section, EPANET takes a row with no levels or a diameter of 0 for a reservoir."""
    curves, tanks = defaultdict(list), {}
    for _, (name, *fields) in sections["CURVES"]:
        if len(fields) > 1:
            curves[name].append((amount(fields[0]), amount(fields[1])))
    for *_, fields in _in_file_order(sections, "RESERVOIRS", "TANKS"):
        if len(fields) > 5 and (diameter := amount(fields[5])) != 0:
            curve = curves[fields[7]] if len(fields) > 7 and fields[7] != "*" else None
            tanks[fields[0]] = Tank(amount(fields[2]), amount(fields[3]), diameter, curve)
    return tanks


def _keyword(word: str, *keywords: str) -> str:
    """Return the keyword that a word starts with, or "" if there is none."""
    return next(filter(word.upper().startswith, keywords), "")


def _options(sections: Sections, keyword: str) -> list[Row]:
    """Return the rows that set an option, without its keyword. The last of them counts."""
    return [(n, x[1:]) for n, x in sections["OPTIONS"] if len(x) > 1 and _keyword(x[0], keyword)]


def _flow_unit(source: Source, sections: Sections) -> str:
    line, (word, *_) = [(0, ["GPM"]), *_options(sections, "UNIT")][-1]
    if not (unit := _keyword(word, *_FLOW_UNITS)):
        cause = f"{quoted(word)} is no unit of flow, so that of the lengths is unknown"
        doubt(str(source.error(cause, line)), f"write one of {listed(_FLOW_UNITS, 12)}")
    return "LPS" if unit == "SI" else unit or word


def _sections(source: Source) -> Sections:
    sections: Sections = defaultdict(list)
    name = ""
    for line, text in enumerate(source.lines(), start=1):
        fields = words(text.partition(";")[0])
        if fields and fields[0].startswith("["):
            name = "".join(fields).partition("]")[0].strip("[").upper()
            name = whole if (whole := _SECTIONS.get(name[:4], "")).startswith(name) else name
            if name == "CONDUITS":
                raise source.error("this is a SWMM model, and only EPANET's are read", line)
            if name == "END":
                sections[name] = []
                break
        elif fields:
            sections[name].append((line, fields))
    return sections


def _in_file_order(sections: Sections, *names: str) -> list[tuple[int, str, list[str]]]:
    return sorted((line, name, fields) for name in names for line, fields in sections[name])


def _add_links(source: Source, builder: Builder, sections: Sections) -> list[str]:
    """Return the links' ids."""
    rows, links = _in_file_order(sections, *_LINKS), dict[str, dict[str, Any]]()
    for line, section, fields in rows:
        if len(fields) < 3:
            raise source.error("a link needs an id and two nodes; truncated?", line)
        own = (_keyword(x, "CV", "CLOSED") for x in fields[6:8] if section == "PIPES")
        links[fields[0]] = {"section": section, "status": "".join(own)}
    for _, (*named, setting) in sections["STATUS"]:
        for name in _in_range(links, *named[:2]) if len(named) > 1 else links.keys() & named:
            links[name]["status"] = _status(setting, **links[name])
    for line, section, fields in rows:
        values = dict(zip(_LINKS[section], map(field_value, fields[3:]), strict=False))
        kind, status = section.lower()[:-1], links[fields[0]]["status"]
        valve_type = fields[4][:3] if kind == "valve" and len(fields) > 4 else ""
        one_way = is_one_way(kind, valve_type, status == "CV", status)
        marks = {"one_way": one_way, "open": status != "CLOSED"}
        builder.link(fields[1], fields[2], line, {"id": fields[0], "kind": kind, **values, **marks})
    return [fields[0] for *_, fields in rows]


def _in_range(ids: dict[str, Any], first: str, last: str) -> list[str]:
    """Compare ids by their leading digits if both bounds have some, and else as text."""

    def number(name: str) -> int:
        return int(digits[0]) if (digits := re.match(r"[0-9]{1,18}", name)) else 0

    low, high = number(first), number(last)
    return [x for x in ids if (low <= number(x) <= high if low and high else first <= x <= last)]


def _status(setting: str, section: str, status: str) -> str:
    """Return a link's status after a row of [STATUS]. A number is a pump's speed, or a setting."""
    word = _keyword(setting, "OPEN", "CLOSED")
    if section == "PIPES":
        return status if status == "CV" else word or status
    return word or ("CLOSED" if section == "PUMPS" and amount(setting) == 0 else "ACTIVE")


def _actions(sections: Sections) -> Iterator[tuple[str, str]]:
    """Yield each link that a control or a rule sets, with the status or number that it is given."""
    for _, fields in sections["CONTROLS"]:
        if len(fields) > 2 and not _keyword(fields[-1], "DISABLED"):
            yield fields[1], fields[2]
    of_rule, is_acting = list[tuple[str, str]](), False
    for _, fields in sections["RULES"]:
        clause = _keyword(fields[0], "RULE", "THEN", "ELSE", "DISABLED")
        if clause == "RULE":
            yield from of_rule
        if clause in ("RULE", "DISABLED"):
            of_rule, is_acting = [], False
        elif (is_acting := is_acting or bool(clause)) and len(fields) > 5:
            of_rule.append((fields[2], fields[5]))  # as in "THEN PIPE 7 STATUS IS OPEN"
    yield from of_rule


def _add_demands(model: Model, sections: Sections) -> None:
    """The rows of [DEMANDS] replace a junction's own demand. Old files have a multiplier there."""
    junctions = {fields[0]: fields[2:] for _, fields in sections["JUNCTIONS"]}
    multipliers = [
        (line, fields[1])
        for line, fields in _options(sections, "DEMA")
        if len(fields) > 1 and not _keyword(fields[0], "MODEL")
    ]
    rows = []
    for line, (name, *fields) in sections["DEMANDS"]:
        if fields and name in junctions:
            rows.append((name, fields))
        elif fields and _keyword(name, "MULT"):
            multipliers.append((line, fields[-1]))
    replaced = {name for name, _ in rows}
    rows = [*((name, x) for name, x in junctions.items() if x and name not in replaced), *rows]
    model.demands = [(name, amount(x[0]), x[1] if len(x) > 1 else None) for name, x in rows]
    for _, (name, *fields) in sections["PATTERNS"]:
        model.patterns.setdefault(name, []).extend(map(amount, fields))
    _, (model.default_pattern, *_) = [(0, ["1"]), *_options(sections, "PATT")][-1]
    model.multiplier = amount(max(multipliers, default=(0, "1"))[1])
