"""What the commands print on stdout."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from gpurel.estimate import Estimate, described, figures, json_fields
from gpurel.network import Network
from gpurel.text import printable


def print_json(fields: Mapping[str, Any], network: Network | None = None) -> None:
    """One object, with the size of the network as it was read."""
    size = {} if network is None else {"nodes": len(network.nodes), "edges": len(network._ends)}
    print(json.dumps({**fields, **size}, allow_nan=False))


def print_estimate(estimate: Estimate, symbol: str, network: Network, as_json: bool) -> None:
    """One line."""
    if as_json:
        print_json(json_fields(estimate), network)
    else:
        print(described(estimate, symbol))


def print_points(
    name: str,
    points: Sequence[tuple[float, Estimate]],
    symbol: str,
    network: Network,
    as_json: bool,
) -> None:
    """A row for each value of `name`."""
    if as_json:
        print_json({"points": [{name: at, **json_fields(e)} for at, e in points]}, network)
        return
    rows = [[name, symbol, "low", "high", "method"]]
    for at, estimate in points:
        remarks = [estimate.method] + ["approximate interval"] * (not estimate.rigorous)
        remarks += ["not converged"] * (not estimate.converged)
        place = f"{at:.6g}" if isinstance(at, float) else str(at)
        bounds = ("", "") if estimate.exact else figures(estimate)[1:]
        rows.append([place, figures(estimate)[0], *bounds, ", ".join(remarks)])
    sampled = [estimate for _, estimate in points if estimate.seed is not None]
    print_table(rows if sampled else [row[:2] + row[4:] for row in rows])
    if sampled:
        level = 100 * sampled[0].confidence_level
        print(f"# pointwise {level:.10g}% intervals; seed {sampled[0].seed}")


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Aligned columns."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )
