"""What the readers of EPANET's and WNTR's files share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpurel.formats.draft import Builder, Draft, amount
from gpurel.formats.utilities.supply import summed, with_supply
from gpurel.network import Courses, Switch
from gpurel.tables.numbers import Point
from gpurel.tables.source import Source
from gpurel.text.names import name_of
from gpurel.text.units import AMOUNTS
from gpurel.text.wording import listed

_CUBIC_FOOT = 0.3048**3  # m3
_GALLON, _IMPERIAL_GALLON = 0.003785411784, 0.00454609  # m3
# What each unit of flow is in m3 an hour. With the first kind, EPANET's lengths are in feet.
US_FLOWS = {
    "CFS": _CUBIC_FOOT * 3600,
    "GPM": _GALLON * 60,
    "MGD": _GALLON * 1e6 / 24,
    "IMGD": _IMPERIAL_GALLON * 1e6 / 24,
    "AFD": _CUBIC_FOOT * 43560 / 24,
}
SI_FLOWS = {unit: AMOUNTS[unit.lower()][0] for unit in ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS")}
# The same in the cube of the unit of length. WNTR's unit is the last.
_HOURLY_VOLUMES = {k: x / _CUBIC_FOOT for k, x in US_FLOWS.items()} | SI_FLOWS | {"m3/s": 3600}


class Tank(NamedTuple):
    """A tank's levels and shape, in one unit of length."""

    initial: float
    least: float
    diameter: float
    curve: Sequence[Point] | None  # levels with their volumes; None for a cylinder

    def volume(self) -> float:
        """Return what it holds between its initial and its least level."""
        if self.curve is None:
            return math.pi / 4 * self.diameter * self.diameter * (self.initial - self.least)
        if not self.curve:
            return math.nan
        initial, least = np.interp([self.initial, self.least], *np.transpose(sorted(self.curve)))
        return float(initial - least)


def is_one_way(kind: str, valve_type: str, has_check_valve: bool, status: str) -> bool:
    """Return whether EPANET closes such a link against water that would flow backwards.

    A pressure valve whose status is fixed as open no longer acts.
    """
    regulates = valve_type.upper() in ("PRV", "PSV") and status.upper() != "OPEN"
    return kind == "pump" or has_check_valve or regulates


@dataclass
class Model:
    """What a reader finds besides the nodes and links."""

    sources: list[str] = field(default_factory=list)  # reservoirs and tanks
    tanks: dict[str, Tank] = field(default_factory=dict)
    # Each is a junction, a base demand and its pattern. None stands for the default pattern.
    demands: list[tuple[str, float, str | None]] = field(default_factory=list)
    patterns: dict[str, list[float]] = field(default_factory=dict)  # factors over time
    default_pattern: str | None = None
    multiplier: float = 1
    # Each link that a control or a rule sets, with the status or number that it gets.
    actions: list[tuple[str, str]] = field(default_factory=list)
    bends: list[list[Point]] = field(default_factory=list)  # the vertices of each link

    def finish(self, builder: Builder, unit: str) -> Draft:
        """Complete a network whose links have the columns "id", "kind" and "open"."""
        source, draft = builder.source, builder.finish()
        draft.mark_pointlike("pump", "valve")
        if unit in _HOURLY_VOLUMES:
            draft.origin.remark("length", unit="ft" if unit in US_FLOWS else "m")
        if any(self.bends):
            draft.origin.courses = _courses(draft, self.bends)
        if len(draft.ends):
            _add_shut_and_valves(source, draft, self.actions)
        base = [each[:2] for each in self.demands]
        if wells := [node for node, demand in summed(draft, base).items() if demand < 0]:
            source.note(f"a junction with a negative demand is a source: {listed(wells, 5)}")
        # A tank gives only what it holds.
        capacity = dict.fromkeys(self.sources + wells, math.inf) | dict.fromkeys(self.tanks, 0)
        hourly = _HOURLY_VOLUMES.get(unit, math.nan)
        storage = {name: tank.volume() / hourly for name, tank in self.tanks.items()}
        demands = {"demand": self._mean_demands(source), "base_demand": base}
        columns = with_supply(draft, demands, unit, capacity, storage).node_columns
        mean = columns["demand"]
        if not np.allclose(columns["base_demand"], mean, rtol=1e-9, atol=0, equal_nan=True):
            source.note(
                "each demand is its mean over its pattern, times the demand multiplier; --demand "
                "base_demand leaves those out"
            )
        return draft

    def _mean_demands(self, source: Source) -> list[tuple[str, float]]:
        means: dict[str | None, float] = {
            name: math.fsum(factors) / len(factors) if factors else 1
            for name, factors in self.patterns.items()
        }
        means[None] = means.get(self.default_pattern, 1)
        if unknown := dict.fromkeys(x for _, base, x in self.demands if base and x not in means):
            cause = f"some demands follow patterns that are not defined: {listed(unknown, 5)}"
            source.doubt(cause, "define them, so that they are not taken as constant")
        return [(node, base * means.get(x, 1) * self.multiplier) for node, base, x in self.demands]


def _add_shut_and_valves(source: Source, draft: Draft, actions: Iterable[tuple[str, str]]) -> None:
    """Take out of service what is shut for good. A pump that is shut is a standby, and counts."""
    ids, kinds = [*map(name_of, draft.columns["id"])], draft.columns["kind"]
    kind_of = dict(zip(ids, kinds, strict=True))
    opened = {
        name
        for name, setting in actions
        if not setting.upper().startswith("CLOSED")
        and (amount(setting) != 0 or kind_of.get(name) == "valve")
    }
    in_service = [
        is_open or kind == "pump" or name in opened
        for name, kind, is_open in zip(ids, kinds, draft.columns["open"], strict=True)
    ]
    draft.origin.switches = [
        Switch((kind, name), draft.nodes[draft.ends[at, 0]], "valve", not in_service[at])
        for at, (name, kind) in enumerate(zip(ids, kinds, strict=True))
        if kind == "valve" or not in_service[at]
    ]
    if shut := [name for name, serves in zip(ids, in_service, strict=True) if not serves]:
        draft.columns["in_service"] = in_service
        source.note(
            f"shut, and opened by no control or rule: {listed(shut, 5)}; only --keep all reads "
            "such links"
        )


def _courses(draft: Draft, bends: list[list[Point]]) -> Courses:
    """Draw each link through its vertices."""
    places = [draft.origin.positions.get(node) for node in draft.nodes]
    ends = ((places[u], places[v]) for u, v in draft.ends.tolist())
    lines = [[u, *own, v] if u and v else [] for (u, v), own in zip(ends, bends, strict=True)]
    start = np.cumsum([0, *map(len, lines)])
    points = np.reshape([point for line in lines for point in line], (-1, 2))
    return Courses(points, np.stack([start[:-1], start[1:]], axis=1), np.full(len(lines), np.nan))
