"""What the readers of power grids share."""

import math
from typing import Any

from gpurel.formats.draft import Builder, Draft
from gpurel.formats.utilities.supply import with_supply
from gpurel.tables.source import Source
from gpurel.text.wording import counted

_SLACK, _ISOLATED = "3", "4"  # types of bus
_DC_KINDS = ("dcline", "converter")
_PLACEHOLDERS = (9999, 99999)  # MW that files write for "no limit", with any decimals
_BOUNDLESS = 999999  # MW; no real source is this large


class Grid:
    """Collects buses, and then the links, loads and generators at those that are in service."""

    why_dead = " out of service"

    def __init__(self, source: Source) -> None:
        self.source, self.builder = source, Builder(source)
        self.dead, self.slack = set[str](), set[str]()  # buses
        self.loads: list[tuple[str, float]] = []  # each is a bus and its MW
        self.generators: list[tuple[str, float]] = []
        self.dropped = self.condensers = 0

    def link(
        self, u: str, v: str, line: int | None, values: dict[str, Any], in_service: bool = True
    ) -> None:
        """Add a link if it and its buses are in service."""
        if in_service and self.dead.isdisjoint((u, v)):
            self.builder.link(u, v, line, values)
        else:
            self.dropped += 1

    def finish(self) -> Draft:
        """Complete the draft, and say what the file holds that is not in it."""
        source, draft = self.source, self.builder.finish()
        out = (self.dropped, "branch", " out of service"), (len(self.dead), "bus", self.why_dead)
        if parts := [counted(count, noun) + why for count, noun, why in out if count]:
            source.note(f"left out {' and '.join(parts)}")
        source.left_out(self.condensers, "generator", " with no active power, like a condenser")
        if count := draft.columns.get("closed", []).count(False):
            links = counted(count, "link")
            source.note(f"kept what is only switched open: {links}; --keep closed leaves those out")
        capacity, buses = dict[str, float](), set(draft.nodes)
        for bus, size in self.generators:
            if bus in buses:
                is_boundless = size >= _BOUNDLESS or size // 1 in _PLACEHOLDERS
                capacity[bus] = capacity.get(bus, 0) + (math.inf if is_boundless else size)
        # In a power flow a slack bus gives whatever is needed, so it is often left with size 0.
        capacity |= {bus: math.inf for bus in self.slack if capacity.get(bus) == 0}
        return with_supply(draft, {"demand": self.loads}, "MW", capacity, {})


class Case(Grid):
    """A power flow case, as MATPOWER and PSS/E have it."""

    why_dead = " of type 4 (isolated)"

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._dc_buses = set[str]()

    def bus(self, name: str, kind: str, line: int, label: str = "", **values: Any) -> None:
        """Add a bus, unless it is isolated."""
        if kind == _SLACK:
            self.slack.add(name)
        if kind == _ISOLATED:
            self.dead.add(name)
        else:
            self.builder.node(name, line, values, None, label)

    def dc_bus(self, number: str, line: int) -> str:
        """Return the name of a DC bus, which is added when first met."""
        if (name := f"dc {number}") not in self._dc_buses:
            self._dc_buses.add(name)
            self.builder.node(name, line)
        return name

    def generator(self, bus: str, power: float, most: float) -> None:
        """Add a machine in service. It is a source if it gives active power, may, or is a slack."""
        if power <= 0 and most <= 0 and bus not in self.slack:
            self.condensers += 1
        else:
            self.generators.append((bus, max(most, power, 0)))

    def finish(self) -> Draft:
        """Where only slack buses supply, they are a feeder's substations, with a token PMAX."""
        if self.generators and self.slack.issuperset(bus for bus, _ in self.generators):
            self.source.note("only slack buses supply, so they stand for a grid with no limit")
            self.generators = [(bus, math.inf) for bus, _ in self.generators]
        draft = super().finish()
        columns, kinds = draft.columns, draft.columns.get("kind", [])
        draft.mark_pointlike("transformer", "switch", *_DC_KINDS)
        for name, usual in (("closed", True), ("one_way", False)):
            if name in columns:
                columns[name] = [usual if x is None else x for x in columns[name]]
        if not set(kinds).isdisjoint(_DC_KINDS):
            columns["ac"] = [kind not in _DC_KINDS for kind in kinds]
        return draft
