"""`OutageGroups`: SAIFI, SAIDI and CAIDI for each feeder, district or other group of nodes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.questions.shared.ranking import Context, Ranking, from_logs
from gpurel.tables.writing.text import cell_text
from gpurel.tables.writing.view import Form, View, worst_first
from gpurel.text.kinds import is_empty
from gpurel.text.units import HOURS_A_YEAR
from gpurel.text.wording import counted, listed, printable, quoted


@dataclass(frozen=True, kw_only=True)
class _Grouping(Context):
    name: str  # of the column that has the groups
    heading: list[str]  # that of the outage


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OutageGroups(Ranking[_Grouping]):
    """What `Outage.by` gives. It prints as a table, with the group that loses most first.

    Attributes
    ----------
    groups
        Their values, in the order of their first nodes. None stands for the nodes that have none.
    demand, lost
        Each group's demand, and how much of it is out on average.
    saifi, saidi, caidi
        For each unit of its demand, the interruptions in a year and their hours; and the mean
        hours of one. They are NaN for a group with no demand, or without frequencies.

    Examples
    --------
    >>> found = gpurel.outage(nx.path_graph(3), sources=[0], failure_rate=1, mttr=2)
    >>> found.by(["plant", "town", "town"]).saifi.round(2)
    array([0. , 1.5])
    """

    groups: tuple[Hashable, ...]
    demand: Array
    saifi: Array
    saidi: Array
    caidi: Array
    lost: Array

    _CONTEXT = _Grouping

    def view(self) -> View:
        name = printable(self._context.name)
        return self._view(
            "group",
            {name: self.groups},
            heading=self._context.heading,
            forms={name: Form(lambda row: cell_text(self.groups[row]) or "-")},
        )


def labels_of(
    groups: Any, nodes: Sequence[Hashable], attributes: Mapping[str, Array], feeders: Array | None
) -> list[Any]:
    """Return each node's group."""
    if isinstance(groups, str):
        known = {**attributes, **({} if feeders is None else {"feeder": feeders})}
        if groups not in known:
            hint = "; feeders need isolators with a breaker" * (groups == "feeder")
            raise InputError(
                f"the nodes have no attribute {quoted(groups)}; they have "
                f"{listed(known, 30) or 'none'}{hint}"
            )
        groups = known[groups]
    if hasattr(groups, "items"):
        given = dict(groups.items())
        if unknown := given.keys() - set(nodes):
            raise InputError(f"groups has {listed(unknown, 3)}, which the network's nodes lack")
        groups = [given.get(node) for node in nodes]
    if not np.iterable(groups) or len(groups := list(groups)) != len(nodes):
        raise InputError(
            "groups must name an attribute, or have an entry for each of "
            f"{counted(len(nodes), 'node')}"
        )
    return [_label(each.item() if isinstance(each, np.generic) else each) for each in groups]


def _label(value: Any) -> Any:
    if is_empty(value):
        return None
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    return value if isinstance(value, Hashable) else str(value)


def grouped(
    name: str,
    labels: list[Any],
    demand: Array,
    out: Array,
    often: Array | None,
    context: dict[str, Any],
) -> OutageGroups:
    """Sum each node's probability and frequency over the groups, weighted by its demand."""
    number = {label: at for at, label in enumerate(dict.fromkeys(labels))}
    group = np.array([number[label] for label in labels])
    whole, lost, interrupted = (
        np.bincount(group, np.where(demand > 0, demand * each, 0))
        for each in (1, out, np.nan if often is None else often)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        hours = HOURS_A_YEAR * lost
        arrays = {"demand": whole, "saifi": interrupted / whole, "saidi": hours / whole}
        arrays |= {"caidi": np.where(interrupted > 0, hours / interrupted, np.nan), "lost": lost}
    logs = {key: hazard.logs(each) for key, each in arrays.items()}
    context = context | {"name": "group" if name in arrays else name}
    return from_logs(
        OutageGroups, logs, worst_first(logs["lost"]), context, groups=tuple(number), **arrays
    )
