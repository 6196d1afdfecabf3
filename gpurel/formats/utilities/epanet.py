"""EPANET's .inp files."""

from collections import defaultdict

from gpurel.formats.draft import Builder, Draft, amount
from gpurel.formats.utilities.water import Demand, Patterns, is_one_way, water_network, with_bends
from gpurel.tables.numbers import field_value, position, words
from gpurel.tables.source import Source

Sections = dict[str, list[tuple[int, list[str]]]]  # the rows of each, with their lines

_NODES = ("JUNCTIONS", "RESERVOIRS", "TANKS")
_LINKS = {"PIPES": ("length", "diameter", "roughness"), "PUMPS": (), "VALVES": ("diameter",)}
_IN_FEET = ("CFS", "GPM", "MGD", "IMGD", "AFD")  # the unit of flow sets that of length
_IN_METRES = ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS")


def read(source: Source) -> Draft:
    """Junctions, reservoirs and tanks are nodes; pipes, pumps and valves are links."""
    sections, builder, sources = _sections(source), Builder(source), []
    for line, section, fields in _in_file_order(sections, *_NODES):
        builder.node(fields[0], line, {"kind": section.lower()[:-1]})
        sources += fields[:1] * (section != "JUNCTIONS")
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
    draft = with_bends(builder.finish(), (bends.get(name, ()) for name in ids))
    options = {" ".join(x[:-1]).upper(): x[-1] for _, x in sections["OPTIONS"] if len(x) > 1}
    unit = options.get("UNITS", "GPM").upper()
    if unit in (*_IN_FEET, *_IN_METRES):
        draft.origin.remark("length", unit="ft" if unit in _IN_FEET else "m")
    return water_network(
        source, draft, sources, _demands(sections), _patterns(sections, options), unit
    )


def _sections(source: Source) -> Sections:
    sections: Sections = defaultdict(list)
    name = ""
    for line, text in enumerate(source.lines(), start=1):
        fields = words(text.partition(";")[0])
        if fields and fields[0].startswith("["):
            name = "".join(fields).partition("]")[0].strip("[").upper()
            name += "S" * (f"{name}S" in (*_NODES, *_LINKS, "PATTERNS", "DEMANDS"))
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
    statuses = {fields[0]: fields[-1].upper() for _, fields in sections["STATUS"]}
    rows = _in_file_order(sections, *_LINKS)
    for line, section, fields in rows:
        if len(fields) < 3:
            raise source.error("a link needs an id and two nodes; truncated?", line)
        values = dict(zip(_LINKS[section], map(field_value, fields[3:]), strict=False))
        kind = section.lower()[:-1]
        own = fields[-1].upper() if kind == "pipe" else ""
        status = statuses.get(fields[0], own)
        valve_type = fields[4] if kind == "valve" and len(fields) > 4 else ""
        marks = {
            "one_way": is_one_way(kind, valve_type, own == "CV", status),
            "open": status != "CLOSED",
        }
        builder.link(fields[1], fields[2], line, {"id": fields[0], "kind": kind, **values, **marks})
    return [fields[0] for *_, fields in rows]


def _demands(sections: Sections) -> list[Demand]:
    """The rows of [DEMANDS] replace a junction's own demand."""
    listed = [
        fields for _, fields in sections["DEMANDS"] if len(fields) > 1 and not _multiplies(fields)
    ]
    replaced = {fields[0] for fields in listed}
    own = [[x[0], *x[2:]] for _, x in sections["JUNCTIONS"] if len(x) > 2 and x[0] not in replaced]
    return [Demand(x[0], amount(x[1]), x[2] if len(x) > 2 else None) for x in (*own, *listed)]


def _patterns(sections: Sections, options: dict[str, str]) -> Patterns:
    factors: dict[str, list[float]] = defaultdict(list)
    for _, (name, *fields) in sections["PATTERNS"]:
        factors[name].extend(map(amount, fields))
    older = [fields[-1] for _, fields in sections["DEMANDS"] if _multiplies(fields)]
    multiplier = amount(options.get("DEMAND MULTIPLIER", older[-1] if older else 1))
    return Patterns(factors, options.get("PATTERN", "1"), multiplier)


def _multiplies(fields: list[str]) -> bool:
    """Older files give the demand multiplier among the demands."""
    return fields[0].upper() == "MULTIPLY"
