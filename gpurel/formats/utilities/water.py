"""What the readers of EPANET's and WNTR's files share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gpurel.doubts import doubt
from gpurel.formats.draft import Draft, amount, with_supply
from gpurel.formats.utilities.sizes import with_sizes
from gpurel.network import Courses, Remarks, Switch
from gpurel.tables.numbers import Point
from gpurel.tables.source import Source
from gpurel.text.names import name_of
from gpurel.text.wording import listed

CUBIC_FOOT = 0.3048**3  # m3
_GALLON, _IMPERIAL_GALLON = 0.003785411784, 0.00454609  # m3
# What each unit of flow is in m3 an hour. With the first kind, EPANET's lengths are in feet.
US_FLOWS = {
    "CFS": CUBIC_FOOT * 3600,
    "GPM": _GALLON * 60,
    "MGD": _GALLON * 1e6 / 24,
    "IMGD": _IMPERIAL_GALLON * 1e6 / 24,
    "AFD": CUBIC_FOOT * 43560 / 24,
}
SI_FLOWS = {"LPS": 3.6, "LPM": 0.06, "MLD": 1000 / 24, "CMH": 1, "CMD": 1 / 24, "CMS": 3600}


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


class Demand(NamedTuple):
    """One of a junction's demands."""

    node: str
    base: float
    pattern: str | None  # None stands for the default pattern


class Patterns(NamedTuple):
    """The factors on the base demands."""

    factors: Mapping[str, Sequence[float]]  # by pattern, over time
    default: str | None
    multiplier: float


def is_one_way(kind: str, valve_type: str, has_check_valve: bool, status: str) -> bool:
    """Return whether EPANET closes such a link against water that would flow backwards.

    A pressure valve whose status is fixed as open no longer acts.
    """
    regulates = valve_type.upper() in ("PRV", "PSV") and status.upper() != "OPEN"
    return kind == "pump" or has_check_valve or regulates


def water_network(
    source: Source,
    draft: Draft,
    sources: list[str],
    demands: list[Demand],
    patterns: Patterns,
    unit: str,
    actions: Iterable[tuple[str, str]],
) -> Draft:
    """Complete the draft of a water network, whose links have the columns "id", "kind" and "open".

    `actions` has each link that a control or a rule sets, with the status or number that it gets.
    """
    draft.mark_pointlike("pump", "valve")
    if len(draft.ends):
        _add_shut_and_valves(source, draft, actions)
    base = with_supply(draft, sources, (each[:2] for each in demands), unit).node_columns["demand"]
    draft = with_supply(draft, sources, _mean_demands(source, demands, patterns), unit)
    draft.node_columns["base_demand"], draft.origin.of_nodes["base_demand"] = base, Remarks(unit)
    if not np.allclose(base, draft.node_columns["demand"], rtol=1e-9, atol=0, equal_nan=True):
        source.note(
            "each demand is its mean over its pattern, times the demand multiplier; --demand "
            "base_demand leaves those out"
        )
    if wells := [node for node, demand in zip(draft.nodes, base, strict=True) if demand < 0]:
        source.note(f"took each junction with a negative demand as a source: {listed(wells, 5)}")
        draft.node_columns["source"] |= np.less(base, 0)
    return draft


def with_tanks(draft: Draft, tanks: Mapping[str, Tank], hourly_volume: float) -> Draft:
    """Let tanks give only what they hold. One unit of demand draws `hourly_volume` in an hour."""
    storage = {name: tank.volume() / hourly_volume for name, tank in tanks.items()}
    return with_sizes(draft, dict.fromkeys(tanks, 0), storage)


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


def with_bends(draft: Draft, bends: Iterable[Sequence[Point]]) -> Draft:
    """Draw each link through its vertices, if any link has some."""
    bends, places = list(bends), [draft.origin.positions.get(node) for node in draft.nodes]
    if any(bends):
        ends = ((places[u], places[v]) for u, v in draft.ends.tolist())
        lines = [
            [u, *between, v] if u and v else [] for (u, v), between in zip(ends, bends, strict=True)
        ]
        start = np.cumsum([0, *map(len, lines)])
        points = np.reshape([point for line in lines for point in line], (-1, 2))
        draft.origin.courses = Courses(
            points, np.stack([start[:-1], start[1:]], axis=1), np.full(len(lines), np.nan)
        )
    return draft


def _mean_demands(
    source: Source, demands: list[Demand], patterns: Patterns
) -> list[tuple[str, float]]:
    means: dict[str | None, float] = {
        name: math.fsum(factors) / len(factors) if factors else 1
        for name, factors in patterns.factors.items()
    }
    means[None] = means.get(patterns.default, 1)
    if unknown := dict.fromkeys(x.pattern for x in demands if x.base and x.pattern not in means):
        cause = f"some demands follow patterns that are not defined: {listed(unknown, 5)}"
        doubt(str(source.error(cause)), "define them, so that they are not taken as constant")
    return [
        (node, base * means.get(pattern, 1) * patterns.multiplier)
        for node, base, pattern in demands
    ]
