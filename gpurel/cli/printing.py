"""What the commands print on stdout."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from gpurel.native import hazard
from gpurel.network import Network, link_count
from gpurel.questions.shared.estimate import Estimate, as_known, described, figures, json_fields
from gpurel.tables.writing.records import json_text
from gpurel.tables.writing.text import assumed
from gpurel.text.figures import in_a_year, short
from gpurel.text.units import HOURS_A_YEAR
from gpurel.text.wording import aligned

Result = TypeVar("Result")
Shown = TypeVar("Shown")


def shown(call: Callable[[], Result], show: Callable[[Result], Shown]) -> Shown:
    """Show the result, also the one that an interrupted run had reached."""
    try:
        result = call()
    except KeyboardInterrupt as interrupt:
        if "partial" in vars(interrupt):
            show(vars(interrupt)["partial"])
        raise
    return show(result)


def print_json(fields: Mapping[str, Any], network: Network | None = None) -> None:
    """One object, with the size of the network as it was read."""
    size = {} if network is None else {"nodes": len(network.nodes), "edges": link_count(network)}
    print(json_text({**fields, **size}))


def print_estimate(
    estimate: Estimate,
    symbol: str,
    network: Network,
    as_json: bool,
    yearly: bool,
    frequency: Estimate | None = None,
) -> None:
    """Print one line. If `yearly`, add U as time in a year, and then any frequency."""
    down = _complement(estimate) if yearly and symbol == "R" else estimate
    log10, duration = down.log10, None
    if frequency is not None and frequency.log10 > -math.inf:
        duration = HOURS_A_YEAR * 10 ** (log10 - frequency.log10)
    if as_json:
        fields = json_fields(estimate)
        if estimate.assumptions:
            fields["assumptions"] = estimate.assumptions
        if yearly:
            fields["hours_a_year"] = HOURS_A_YEAR * 10**log10
        if frequency is not None:
            fields |= {"frequency": json_fields(frequency), "duration": duration}
        print_json(fields, network)
        return
    print(described(estimate, symbol))
    if yearly:
        print(f"the network is down for {as_known(down, in_a_year)} a year")
    if frequency is not None and duration is not None:
        times = short(frequency.log10)
        print(f"that happens {times} times a year, for {duration:.3g} h on average")
    for line in assumed(estimate.assumptions):
        print(line)


def _complement(estimate: Estimate) -> Estimate:
    """Return R with the logarithms of U in place of its own."""
    value, high, low = (
        hazard.log(-math.expm1(log10 * math.log(10))) / math.log(10)
        for log10 in (estimate.log10, estimate.log10_low, estimate.log10_high)
    )
    return replace(estimate, log10=value, log10_low=low, log10_high=high)


def print_points(
    name: str,
    symbol: str,
    points: Sequence[tuple[float, Estimate]],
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
    has_bounds = sampled or not all(estimate.exact for _, estimate in points)
    print_table(rows if has_bounds else [row[:2] + row[4:] for row in rows])
    if sampled:
        level = 100 * sampled[0].confidence_level
        print(f"# pointwise {level:.10g}% intervals; seed {sampled[0].seed}")


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Aligned columns."""
    print(*aligned(rows), sep="\n")
