"""What the commands with rows print, and write as JSON or CSV."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from gpurel.cli import printing
from gpurel.cli.samples import csv_text
from gpurel.estimate import as_known, figure, in_a_year, json_fields
from gpurel.native.arrays import Array
from gpurel.network import Network
from gpurel.rankings import Importance, Outage
from gpurel.rankings.cut_sets import CutSets
from gpurel.rankings.groups import OutageGroups
from gpurel.rankings.reinforcement import Choices, Placement
from gpurel.rankings.segments import Segments, isolator_text
from gpurel.rankings.sizes import OutageSizes
from gpurel.rankings.statistics import SampleStatistics
from gpurel.rankings.table import Ranking
from gpurel.text.units import HOURS_A_YEAR
from gpurel.text.wording import spreadsheet_text

_HOURS = "hours_a_year"
# These come after the hours, so that the columns of earlier releases keep their places.
_LATER = ("frequency", "frequency_low", "frequency_high", "duration", "if_failed")
_OF_SAMPLES = (
    "size seed backend seconds converged confidence_level by_size pairs together covariance "
    "standard_error distance reached by_distance bridge_size"
)
_OF_COSTS = ("cost", "benefit_per_cost", "cumulative_cost", "cumulative_benefit")


def print_ranking(result: Ranking, rows: int, yearly: bool) -> None:
    """Print the total and the worst rows. If `yearly`, each value is also a time in a year."""
    heading, table = result._heading(), result._table(rows)
    if yearly:
        is_demand = result._total_name != "U"
        if not isinstance(result, CutSets | Choices):
            time = as_known(result._total, partial(in_a_year, of_demand=is_demand))
            heading.insert(1, f"that is {time} a year")
        is_demand &= isinstance(result, Importance | Choices)
        times = [
            "-" if math.isnan(log) else in_a_year(log, is_demand)
            for log in result._log10[0, result._shown(rows)]
        ]
        place = next(
            (at for at, name in enumerate(table[0]) if name in _later(result)), len(table[0])
        )
        for row, time in zip(table, ("a year", *times), strict=True):
            row.insert(place, time)
    if averages_of(result):
        assert isinstance(result, Outage)
        assert result.interrupted is not None
        whole = float(result._demand.sum())
        interruptions = as_known(result.interrupted, lambda log: f"{10**log / whole:.3g}")
        hours = as_known(result.lost, lambda log: f"{HOURS_A_YEAR * 10**log / whole:.3g}")
        heading.append(
            f"each unit of demand has {interruptions} interruptions and {hours} h a year"
        )
        if result.model != "links" and result._has_converged():
            indices = result.saifi, result.saidi, result.caidi
            heading.append("SAIFI = {:.6g}, SAIDI = {:.6g} h, CAIDI = {:.6g} h".format(*indices))
    print(*heading, sep="\n")
    if len(table) > 1:
        printing.print_table(table)
    if footer := result._footer(rows):
        print(f"{footer}; --top N shows more, and --output FILE.csv writes all")


def print_groups(groups: OutageGroups) -> None:
    """Print every group, under the table of the nodes."""
    print()
    printing.print_table(groups._table(len(groups.groups)))


def print_json(
    result: Ranking, network: Network, yearly: bool, groups: OutageGroups | None = None
) -> None:
    """Print the totals and every row."""
    logs = result._underflowing()
    points = [
        result._names(row)
        | finite(numbers | {name: float(x[row]) for name, x in logs.items()})
        | result._own(row)
        for row, numbers in rows_of(result, yearly)
    ]
    totals = _totals(result)
    if groups is not None:
        totals["groups"] = [groups._names(at) | finite(x) for at, x in rows_of(groups, False)]
    printing.print_json({**totals, "points": points}, network)


def write_csv(file: BinaryIO, result: Ranking, yearly: bool) -> None:
    """Write every row. A number that is too small for a float is text."""
    table: list[list[Any]] = []
    for row, numbers in rows_of(result, yearly):
        written: dict[str, Any] = {name: "" if x != x else x for name, x in numbers.items()}
        for name, log10 in zip(result._arrays, result._log10[:, row].tolist(), strict=True):
            if numbers[name] == 0 and log10 > -math.inf:
                written[name] = figure(log10, 12, exact=True)
        names, own = flat_names(result, row), flat_own(result, row)
        table = table or [[*names, *written, *map(spreadsheet_text, own)]]
        table.append([*map(_cell, names.values()), *written.values(), *map(_cell, own.values())])
    header = [*result._headers(), *result._arrays, *map(spreadsheet_text, result._own_columns())]
    file.write(csv_text(table or [header]))


def _cell(value: Any) -> Any:
    return spreadsheet_text(value) if isinstance(value, str) else "" if value is None else value


def flat_own(result: Ranking, row: int) -> dict[str, Any]:
    """Return a row's id and the user's own columns, each as one text or number."""
    return result._own_texts(row) if isinstance(result, CutSets) else result._own(row)


def rows_of(result: Ranking, yearly: bool) -> Iterator[tuple[int, dict[str, float]]]:
    """Yield each row with its numbers, the worst first."""
    columns = {name: result._of_rows(name).tolist() for name in result._arrays}
    if yearly:
        columns[_HOURS] = [HOURS_A_YEAR * value for value in columns[result._arrays[0]]]
    names = sorted(columns, key=_later(result).__contains__)
    return ((row, {name: columns[name][row] for name in names}) for row in result._order.tolist())


def flat_names(result: Ranking, row: int) -> dict[str, Any]:
    """Return the columns that say what a row is about, each as one text or number."""
    names = result._names(row)
    if isinstance(result, Outage):
        return names | ({"label": result._labels.get(names["node"], "")} if result._labels else {})
    if isinstance(result, CutSets):
        nodes = "; ".join(map(str, names["nodes_out"]))
        return {
            "items": result._set_text(row),
            "order": len(names["items"]),
            "nodes_out": nodes,
        } | result._until(row)
    if isinstance(result, Placement):
        return names
    if isinstance(result, Segments):
        names["isolators"] = isolator_text(*names["isolators"])
    key = next((key for key in ("item", "link", "pair") if key in names), None)
    if key is None:
        return names
    is_link = names.get("kind", "link") == "link"
    source, target = map(str, names[key]) if is_link else ("", "")
    return names | {
        key: f"{source} -- {target}" if is_link else str(names[key]),
        "source": source,
        "target": target,
    }


def finite(numbers: dict[Any, float]) -> dict[Any, float | None]:
    """Put None, which JSON has, for each number that it lacks."""
    return {name: x if math.isfinite(x) else None for name, x in numbers.items()}


def averages_of(result: Ranking) -> dict[str, float]:
    """Return what each unit of demand goes through in a year; nothing, without frequencies."""
    if not isinstance(result, Outage) or result.interrupted is None or not result._demand.any():
        return {}
    return {"saifi": result.saifi, "saidi": result.saidi, "caidi": result.caidi}


def _later(result: Ranking) -> tuple[str, ...]:
    return (*_LATER, *(_OF_COSTS if isinstance(result, Importance) else ()))


def _listed(array: Array) -> list[Any]:
    return [None if x != x else x for x in array.tolist()]


def _totals(result: Ranking) -> dict[str, Any]:
    if isinstance(result, CutSets):
        return {"max_order": result.max_order, "cutoff": result.cutoff}
    if isinstance(result, Segments):
        return {"segments": len(result.lost), "node_segment": result.node_segment.tolist()}
    if isinstance(result, SampleStatistics):
        fields = {name: getattr(result, name) for name in _OF_SAMPLES.split()}
        return {name: _listed(x) if isinstance(x, np.ndarray) else x for name, x in fields.items()}
    if isinstance(result, Choices):
        return {"losses": [json_fields(loss) for loss in result.losses]}
    totals: dict[str, Any] = {
        "loss" if isinstance(result, Importance) else "lost": json_fields(result._total)
    }
    if isinstance(result, Outage) and result.interrupted is not None:
        totals |= {"interrupted": json_fields(result.interrupted), **finite(averages_of(result))}
    if isinstance(result, Outage):
        totals["model"] = result.model
    if isinstance(result, OutageSizes):
        totals["by_scenario"] = _listed(result.by_scenario)
        totals["outage"] = [
            result.outage._names(at) | finite(x) for at, x in rows_of(result.outage, False)
        ]
    return totals
