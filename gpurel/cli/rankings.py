"""What `gpurel outage` and `gpurel importance` print and write."""

import math
from typing import Any, BinaryIO

from gpurel.cli import report
from gpurel.cli.samples import csv_text
from gpurel.estimate import described, figure, json_fields
from gpurel.model.probabilities import HOURS_A_YEAR
from gpurel.network import Network
from gpurel.rankings import Importance, Ranking
from gpurel.text.wording import spreadsheet_text


def print_ranking(result: Ranking, rows: int, yearly: bool) -> None:
    """The total, and the worst rows. If `yearly`, each value is also given as time in a year."""
    is_demand = result._total_name != "U"
    print(described(result._total, result._total_name))
    table = result._table(rows)
    if yearly:
        print(f"that is {report.in_a_year(result._total.log10, is_demand)} a year")
        is_demand &= isinstance(result, Importance)
        times = (report.in_a_year(log, is_demand) for log in result._log10[0, result._order[:rows]])
        table = [[*row, time] for row, time in zip(table, ("a year", *times), strict=True)]
    if rows:
        report.print_table(table)
    if footer := result._footer(rows):
        print(f"{footer}; --top N shows more, and --output FILE.csv writes all")


def print_json(result: Ranking, network: Network, yearly: bool) -> None:
    """The total as an estimate, and every row."""
    total = {"loss" if isinstance(result, Importance) else "lost": json_fields(result._total)}
    points = [
        {
            name: None if isinstance(x, float) and not math.isfinite(x) else x
            for name, x in row.items()
        }
        for row in _rows(result, yearly)
    ]
    report.print_json({**total, "points": points}, network)


def write_csv(file: BinaryIO, result: Ranking, yearly: bool) -> None:
    """Every row. A link's nodes get a column each. A number that is too small is text."""
    table: list[list[Any]] = []
    for place, row in zip(result._order.tolist(), _rows(result, yearly), strict=True):
        for name, log10 in zip(result._ARRAYS, result._log10[:, place].tolist(), strict=True):
            if math.isnan(log10):
                row[name] = ""
            elif row[name] == 0 and log10 > -math.inf:
                row[name] = figure(log10, 12, exact=True)
        names = {name: row.pop(name) for name in result._names()}
        if "kind" in names:
            ends = names["item"] if names["kind"] == "link" else ("", "")
            item = " -- ".join(ends) if names["kind"] == "link" else names["item"]
            names |= {"item": item, "source": ends[0], "target": ends[1]}
        elif result._labels:
            names["label"] = result._labels.get(names["node"], "")
        table = table or [[*names, *row]]
        table.append([*(spreadsheet_text(str(text)) for text in names.values()), *row.values()])
    file.write(csv_text(table or [[*result._names(), *result._ARRAYS]]))


def _rows(result: Ranking, yearly: bool) -> list[dict[str, Any]]:
    """The worst first."""
    columns = {
        **result._names(),
        **{name: getattr(result, name).tolist() for name in result._ARRAYS},
    }
    if yearly:
        columns["hours_a_year"] = [HOURS_A_YEAR * value for value in columns[result._ARRAYS[0]]]
    return [
        {name: values[row] for name, values in columns.items()} for row in result._order.tolist()
    ]
