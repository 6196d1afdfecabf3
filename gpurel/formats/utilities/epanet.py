"""EPANET's .inp files."""

from gpurel.formats.draft import Builder, Draft, amount, with_supply
from gpurel.formats.fields import field_value, position, words
from gpurel.formats.source import Source
from gpurel.text.wording import counted, listed, quoted

_NODES = ("JUNCTIONS", "RESERVOIRS", "TANKS")
_LINKS = {"PIPES": ("length", "diameter", "roughness"), "PUMPS": (), "VALVES": ("diameter",)}


def read(source: Source) -> Draft:
    """Junctions, reservoirs and tanks are nodes; pipes, pumps and valves are links."""
    builder, section = Builder(source), ""
    closed: dict[str, bool] = {}
    sources: list[str] = []
    options: dict[str, str] = {}
    base_demands: dict[str, list[str]] = {}
    categories: dict[str, list[str]] = {}  # these replace a junction's own demand
    for line, text in enumerate(source.lines(), start=1):
        fields = words(text.partition(";")[0])
        if not fields:
            continue
        if fields[0].startswith("["):
            section = "".join(fields).partition("]")[0].strip("[").upper()
            section += "S" * (f"{section}S" in (*_NODES, *_LINKS))
            if section == "CONDUITS":
                raise source.error("this is a SWMM model, and only EPANET's are read", line)
            if section == "END":
                break
        elif section in _NODES:
            builder.node(fields[0], line)
            builder.annotate(fields[0], {"kind": section.lower()[:-1]})
            if section != "JUNCTIONS":
                sources.append(fields[0])
            elif len(fields) > 2:
                base_demands[fields[0]] = [fields[2]]
        elif section == "DEMANDS" and len(fields) > 1 and fields[0].upper() != "MULTIPLY":
            categories.setdefault(fields[0], []).append(fields[1])
        elif section in _LINKS:
            if len(fields) < 3:
                raise source.error("a link needs an id and two nodes; truncated?", line)
            values = dict(zip(_LINKS[section], map(field_value, fields[3:]), strict=False))
            kind = section.lower()[:-1]
            valve_type = fields[4] if kind == "valve" and len(fields) > 4 else ""
            has_check_valve = kind == "pipe" and fields[-1].upper() == "CV"
            one_way = is_one_way(kind, valve_type, has_check_valve)
            row = {"id": fields[0], "kind": kind, **values, "one_way": one_way}
            builder.link(fields[1], fields[2], line, row)
            closed.setdefault(fields[0], section == "PIPES" and fields[-1].upper() == "CLOSED")
        elif section == "STATUS":
            closed[fields[0]] = fields[-1].upper() == "CLOSED"
        elif section == "OPTIONS" and len(fields) > 1:
            options[" ".join(fields[:-1]).upper()] = fields[-1]
        elif section == "EMITTERS":
            source.note("left out the emitters, whose flow depends on the pressure")
        elif section == "COORDINATES" and len(fields) >= 3:
            builder.describe(fields[0], position(fields[1], fields[2]))
    if section != "END":
        if not len(builder):
            raise source.error("there are no links and no [END]; the file may be truncated")
        source.note("there is no [END]; check that the file is not truncated")
    if count := sum(closed.values()):
        source.note(f"kept the closed pipes, pumps and valves: {counted(count, 'link')}")
    demands = [
        (name, amount(field))
        for name, fields in (base_demands | categories).items()
        for field in fields
    ]
    if amount(options.get("DEMAND MULTIPLIER", 1)) != 1:
        multiplier = quoted(options["DEMAND MULTIPLIER"])
        source.note(f"the demand is the base demand, without the demand multiplier {multiplier}")
    unit = options.get("UNITS", "GPM").upper()
    return water_network(source, builder.finish(), sources, demands, unit)


def is_one_way(kind: str, valve_type: str, has_check_valve: bool) -> bool:
    """Return whether EPANET closes such a link against water that would flow backwards."""
    return kind == "pump" or has_check_valve or valve_type.upper() in ("PRV", "PSV")


def water_network(
    source: Source, draft: Draft, sources: list[str], demands: list[tuple[str, float]], unit: str
) -> Draft:
    """Complete the draft of a water network, whose links have a column "kind"."""
    draft.pointlike_kinds = ("pump", "valve")
    draft = with_supply(draft, sources, demands, unit)
    if wells := [node for node, demand in draft.node_columns["demand"].items() if demand < 0]:
        source.note(f"took each junction with a negative demand as a source: {listed(wells, 5)}")
        draft.node_columns["source"] |= dict.fromkeys(wells, True)
    return draft
