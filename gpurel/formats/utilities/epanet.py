"""EPANET's .inp files."""

from gpurel.formats.cells import cell_value, position, words
from gpurel.formats.draft import Builder, Draft, amount, with_supply
from gpurel.formats.source import Source
from gpurel.text import counted

_NODES = ("JUNCTIONS", "RESERVOIRS", "TANKS")
_LINKS = {"PIPES": ("length", "diameter", "roughness"), "PUMPS": (), "VALVES": ("diameter",)}


def read(source: Source) -> Draft:
    """Junctions, reservoirs and tanks are nodes; pipes, pumps and valves are links."""
    builder, section = Builder(source), ""
    closed: dict[str, bool] = {}
    sources: list[str] = []
    base_demands: dict[str, list[str]] = {}
    categories: dict[str, list[str]] = {}  # these replace a junction's own demand
    for line, text in enumerate(source.lines(), start=1):
        cells = words(text.partition(";")[0])
        if not cells:
            continue
        if cells[0].startswith("["):
            section = "".join(cells).partition("]")[0].strip("[").upper()
            section += "S" * (f"{section}S" in (*_NODES, *_LINKS))
            if section == "CONDUITS":
                raise source.error("this is a SWMM model, and only EPANET's are read", line)
            if section == "END":
                break
        elif section in _NODES:
            builder.node(cells[0], line)
            builder.annotate(cells[0], {"kind": section.lower()[:-1]})
            if section != "JUNCTIONS":
                sources.append(cells[0])
            elif len(cells) > 2:
                base_demands[cells[0]] = [cells[2]]
        elif section == "DEMANDS" and len(cells) > 1 and cells[0].upper() != "MULTIPLY":
            categories.setdefault(cells[0], []).append(cells[1])
        elif section in _LINKS:
            if len(cells) < 3:
                raise source.error("a link needs an id and two nodes; truncated?", line)
            values = dict(zip(_LINKS[section], map(cell_value, cells[3:]), strict=False))
            builder.link(
                cells[1], cells[2], line, {"id": cells[0], "kind": section.lower()[:-1], **values}
            )
            closed.setdefault(cells[0], section == "PIPES" and cells[-1].upper() == "CLOSED")
        elif section == "STATUS":
            closed[cells[0]] = cells[-1].upper() == "CLOSED"
        elif section == "COORDINATES" and len(cells) >= 3:
            builder.describe(cells[0], position(cells[1], cells[2]))
    if section != "END":
        if not len(builder):
            raise source.error("there are no links and no [END]; the file may be truncated")
        source.note("there is no [END]; check that the file is not truncated")
    if count := sum(closed.values()):
        source.note(f"kept the closed pipes, pumps and valves: {counted(count, 'link')}")
    demands = [
        (name, amount(cell))
        for name, cells in (base_demands | categories).items()
        for cell in cells
    ]
    return water_network(builder.finish(), sources, demands)


def water_network(draft: Draft, sources: list[str], demands: list[tuple[str, float]]) -> Draft:
    """Complete the draft of a water network, whose links have a column "kind"."""
    draft.pointlike_kinds = ("pump", "valve")
    return with_supply(draft, sources, demands)
