"""What the readers of power grids share."""

import math
from collections.abc import Iterable
from typing import Any

from gpurel.formats.draft import Builder, Draft, with_supply
from gpurel.formats.utilities.sizes import with_sizes
from gpurel.tables.source import Source
from gpurel.text.wording import counted

_SLACK, _ISOLATED = "3", "4"  # types of bus
_DC_KINDS = ("dcline", "converter")
_PLACEHOLDERS = (9999, 99999)  # MW that files write for "no limit", with any decimals
_BOUNDLESS = 999999  # MW; no real source is this large


class Case:
    """A power flow case, as MATPOWER and PSS/E have it. Its buses come first."""

    def __init__(self, source: Source) -> None:
        self.source, self.builder = source, Builder(source)
        self.isolated, self._slack = set[str](), set[str]()
        self.loads, self._generators = list[tuple[str, float]](), list[tuple[str, float]]()
        self._dropped = self._condensers = 0
        self._dc_buses = set[str]()

    def bus(self, name: str, kind: str, line: int, label: str = "", **values: Any) -> None:
        """Add a bus, unless it is isolated."""
        if kind == _SLACK:
            self._slack.add(name)
        if kind == _ISOLATED:
            self.isolated.add(name)
        else:
            self.builder.node(name, line, values, None, label)

    def dc_bus(self, number: str, line: int) -> str:
        """Return the name of a DC bus, which is added when first met."""
        if (name := f"dc {number}") not in self._dc_buses:
            self._dc_buses.add(name)
            self.builder.node(name, line)
        return name

    def link(self, u: str, v: str, line: int, in_service: bool, values: dict[str, Any]) -> None:
        """Add a link if it and its buses are in service."""
        if in_service and self.isolated.isdisjoint((u, v)):
            self.builder.link(u, v, line, values)
        else:
            self._dropped += 1

    def generator(self, bus: str, power: float, most: float) -> None:
        """Add a machine in service. It is a source if it gives active power, may, or is a slack."""
        if power <= 0 and most <= 0 and bus not in self._slack:
            self._condensers += 1
        else:
            self._generators.append((bus, max(most, power, 0)))

    def _sizes(self) -> list[tuple[str, float]]:
        """Where only slack buses supply, they are a feeder's substations, with a token PMAX."""
        if any(bus not in self._slack for bus, _ in self._generators):
            return self._generators
        if self._generators:
            self.source.note("only slack buses supply, so they stand for a grid with no limit")
        return [(bus, math.inf) for bus, _ in self._generators]

    def finish(self) -> Draft:
        """Complete the draft, and say what the case holds that is not in it."""
        left_out = (
            (self._dropped, "branch", "branches", " out of service"),
            (len(self.isolated), "bus", "buses", " of type 4 (isolated)"),
        )
        if parts := [counted(n, one, many) + why for n, one, many, why in left_out if n]:
            self.source.note(f"left out {' and '.join(parts)}")
        note_condensers(self.source, self._condensers)
        draft = self.builder.finish()
        columns, kinds = draft.columns, draft.columns.get("kind", [])
        draft.mark_pointlike("transformer", "switch", *_DC_KINDS)
        for name, usual in (("closed", True), ("one_way", False)):
            if name in columns:
                columns[name] = [usual if x is None else x for x in columns[name]]
        if not set(kinds).isdisjoint(_DC_KINDS):
            columns["ac"] = [kind not in _DC_KINDS for kind in kinds]
        note_open(self.source, columns.get("closed", []).count(False))
        return with_generators(draft, self.loads, self._sizes(), self._slack)


def note_open(source: Source, count: int) -> None:
    """Say how many links are ties."""
    if count:
        links = counted(count, "link")
        source.note(f"kept what is only switched open: {links}; --keep closed leaves those out")


def note_condensers(source: Source, count: int) -> None:
    """Say how many generators are no sources."""
    if count:
        generators = counted(count, "generator")
        source.note(f"left out {generators} with no active power, as a condenser has none")


def with_generators(
    draft: Draft,
    loads: Iterable[tuple[str, float]],
    generators: Iterable[tuple[str, float]],
    slack: Iterable[str],
) -> Draft:
    """Give a grid its demands and its sources. Loads and generators are each a bus and its MW.

    In a power flow a slack bus gives whatever is needed, so it is often left with a size of 0.
    """
    capacity, buses = dict[str, float](), set(draft.nodes)
    for bus, size in generators:
        if bus in buses:
            is_boundless = size >= _BOUNDLESS or size // 1 in _PLACEHOLDERS
            capacity[bus] = capacity.get(bus, 0) + (math.inf if is_boundless else size)
    capacity |= {bus: math.inf for bus in slack if capacity.get(bus) == 0}
    return with_sizes(with_supply(draft, capacity, loads, "MW"), capacity, {})
