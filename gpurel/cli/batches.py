"""The commands `reliability` and `unreliability`, with an answer for each of many scenarios."""

from argparse import Namespace
from typing import Any, BinaryIO

from gpurel.cli import printing, rankings
from gpurel.cli.samples import csv_text
from gpurel.errors import InputError
from gpurel.estimate import figure, json_fields
from gpurel.network import Network
from gpurel.rankings.estimates import Estimates
from gpurel.text.wording import spreadsheet_text

_OF_BATCHES = ("gradient", "top", "output", "plot")
_WRITTEN = ("log10", "log10_low", "log10_high", "exact", "converged", "method", "chains")


def check_flags(arguments: Namespace) -> None:
    """Refuse those that do not go together."""
    if "scenarios" not in arguments:
        if stray := [name for name in _OF_BATCHES if name in arguments]:
            raise InputError(f"--{stray[0]} needs --scenarios")
    elif "failure" in arguments or "survival" in arguments:
        raise InputError("--scenarios stands in place of --failure and --survival; give only one")
    elif "gradient" in arguments and "json" not in arguments:
        raise InputError("--gradient needs --json, which has room for a number for each link")


def show(result: Estimates, network: Network, top: int, as_json: bool) -> None:
    """Print the first rows, or all as JSON."""
    if not as_json:
        return rankings.print_ranking(result, top, yearly=False)
    points = [result._names(row) | json_fields(each) for row, each in enumerate(result)]
    for name in ("gradient", "gradient_error") if result.gradient is not None else ():
        for point, slopes in zip(points, getattr(result, name), strict=True):
            point[name] = list(rankings.finite(dict(enumerate(slopes.tolist()))).values())
    return printing.print_json({"points": points}, network)


def write_csv(file: BinaryIO, result: Estimates) -> None:
    """Write every row. A number that is too small for a float is text."""
    file.write(csv_text([[*result._headers(), *result._ARRAYS, *_WRITTEN]]))
    for row, estimate in enumerate(result):
        fields: dict[str, Any] = json_fields(estimate)
        for name, log10 in zip(result._ARRAYS, _WRITTEN, strict=False):
            if fields[name] == 0 and fields[log10] is not None:
                fields[name] = figure(fields[log10], 12, exact=True)
        (name,) = result._names(row).values()
        name = spreadsheet_text(name) if isinstance(name, str) else name
        file.write(csv_text([[name, *(fields[x] for x in (*result._ARRAYS, *_WRITTEN))]]))
