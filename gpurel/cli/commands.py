"""From parsed arguments to a public call, and from its result to the output."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeVar

import numpy as np

import gpurel
from gpurel.arrays import Array
from gpurel.cli import report, samples
from gpurel.cli.files import FIGURES, checked_suffix, replacing
from gpurel.cli.parser import READING_FLAGS
from gpurel.errors import InputError, notes
from gpurel.extras import import_extra
from gpurel.formats.cells import cell_value
from gpurel.network import Network
from gpurel.options import checked_count
from gpurel.probabilities import checked_number
from gpurel.text import counted, printable

Result = TypeVar("Result")

_MOST_POINTS = 100_000
_PLOTTED_SAMPLES = 4


class Request(NamedTuple):
    """What a command works on."""

    arguments: Namespace
    network: Network
    keywords: dict[str, Any]
    as_json: bool


def execute(arguments: Namespace) -> None:
    """Run the command that the arguments name."""
    given, as_json = vars(arguments), "json" in arguments
    if arguments.command == "doctor":
        from gpurel.cli.doctor import doctor

        return doctor(as_json)
    if "plot" in arguments:
        checked_suffix(arguments.plot, FIGURES, arguments.file)
        import_extra("matplotlib", "plot", "--plot")
    reading = {name: given[name] for name in READING_FLAGS if name in given}
    if "root" in arguments:
        reading.setdefault("directed", True)
    network = gpurel.read_network(arguments.file, **reading)
    keywords = {name: given[name] for name in arguments.keywords if name in given}
    keywords.setdefault("progress", sys.stderr.isatty())
    for name in keywords.keys() & {"failure", "survival"}:
        keywords[name] = _number_or_column(keywords[name], network)
    with ExitStack() as stack:
        if "executor" in keywords:
            from gpurel.cli.cluster import joined

            keywords["executor"] = stack.enter_context(joined(keywords["executor"]))
        return _COMMANDS[arguments.command](Request(arguments, network, keywords, as_json))


def _number_or_column(text: str, network: Network) -> float | str:
    value = cell_value(text, decimal_comma=True)
    if isinstance(value, float):
        return value
    unusual = text.strip().lower().lstrip("+-") in ("nan", "inf") and text not in network.attributes
    return float(text) if unusual else text


def _root(request: Request) -> str | None:
    """The node with this id or, failing that, the only one with this label."""
    root: str | None = vars(request.arguments).get("root")
    labelled = [node for node, label in request.network._origin.labels.items() if label == root]
    return str(labelled[0]) if len(labelled) == 1 and root not in request.network.nodes else root


def _shown(call: Callable[[], Result], show: Callable[[Result], None]) -> Result:
    """Show the result, also the one that an interrupted run had reached."""
    try:
        result = call()
    except KeyboardInterrupt as interrupt:
        if "partial" in vars(interrupt):
            show(vars(interrupt)["partial"])
        raise
    show(result)
    return result


def _estimate(request: Request, symbol: str, call: Callable[..., Any], *arguments: Any) -> None:
    _, network, keywords, as_json = request
    _shown(
        lambda: call(network, *arguments, **keywords),
        lambda estimate: report.print_estimate(estimate, symbol, network, as_json),
    )


def _tutte(request: Request) -> None:
    x, y = request.arguments.x, request.arguments.y
    _estimate(request, f"T({x:.15g}, {y:.15g})", gpurel.tutte, x, y)


def _count(request: Request) -> None:
    arguments, network, keywords, as_json = request
    if "by_size" not in arguments:
        return _estimate(
            request, "count", gpurel.count_connected, vars(arguments).get("edge_count")
        )
    _shown(
        lambda: gpurel.count_by_size(network, **keywords),
        lambda counts: report.print_points(
            "edge_count", list(counts.items()), "count", network, as_json
        ),
    )
    return None


def _curve(request: Request) -> None:
    arguments, network, keywords, as_json = request
    ends = checked_number("--from", arguments.start), checked_number("--to", arguments.end)
    linear, of_u = "linear" in arguments, "unreliability" in arguments
    if checked_count("--points", arguments.points, 1) > _MOST_POINTS:
        raise InputError(f"--points must be at most {_MOST_POINTS:,}")
    if 0 in ends and not linear:
        raise InputError("points that are spaced by logarithm cannot include 0; add --linear")
    spacing: Any = np.linspace if linear else np.geomspace
    failures = np.clip(spacing(*ends, arguments.points), min(ends), max(ends)).tolist()
    call = gpurel.unreliability_curve if of_u else gpurel.reliability_curve
    estimates = _shown(
        lambda: call(network, failure=failures, **keywords),
        lambda points: report.print_points(
            "failure",
            list(zip(failures, points, strict=True)),
            "U" if of_u else "R",
            network,
            as_json,
        ),
    )
    if "plot" in arguments:
        from gpurel import plots

        _save(plots.curve_figure(network, failures, estimates, of_u, linear), arguments)


def _sample(request: Request) -> None:
    arguments, network, keywords, as_json = request
    output, packed = vars(arguments).get("output", "-"), "bit_packed" in keywords
    size, columns = checked_count("--size", arguments.size), len(network._ends)
    suffix = ".csv" if output == "-" else checked_suffix(output, (".npy", ".csv"), arguments.file)
    if packed and suffix != ".npy":
        raise InputError("--bit-packed needs an --output that ends in .npy")
    if as_json and output == "-":
        raise InputError("--json needs --output, since the samples would go to stdout too")
    sampler = gpurel.Sampler(network, _root(request), **keywords)
    first: list[Array] = []

    def batches() -> Iterator[Array]:
        for batch in sampler.batches(size):
            first.extend(batch[: _PLOTTED_SAMPLES - len(first)].copy())
            yield batch

    summary = f"{counted(size, 'sample')} of {counted(columns, 'link')}, seed {sampler.seed}"
    if output == "-":
        samples.write_csv(sys.stdout.buffer, network, batches())
        notes.warning("%s", summary)
    else:
        legend = f"{output}.edges.csv"
        checked_suffix(legend, (".csv",), arguments.file)
        with replacing(legend) as legend_file:
            samples.write_legend(legend_file, network, sampler.seed)
            legend_file.flush()
            with replacing(output) as file:
                if suffix == ".csv":
                    samples.write_csv(file, network, batches())
                else:
                    samples.write_npy(
                        file, (size, -(-columns // 8) if packed else columns), packed, batches()
                    )
        if as_json:
            fields = {"size": size, "seed": sampler.seed, "output": output, "legend": legend}
            report.print_json(fields, network)
        else:
            print(printable(f"{output}: {summary}; {legend} names the columns"))
    if "plot" in arguments:
        from gpurel import plots

        rows = [
            np.unpackbits(row, count=columns, bitorder="little") > 0 if packed else row
            for row in first
        ]
        _save(plots.samples_figure(network, rows), arguments)


def _save(figure: Any, arguments: Namespace) -> None:
    with replacing(arguments.plot) as file:
        figure.savefig(file, format=arguments.plot.rpartition(".")[2].lower(), dpi=200)


def _info(request: Request) -> None:
    from gpurel.cli.info import facts

    fields = facts(request.network)
    if request.as_json:
        return report.print_json(fields)
    fields |= {"columns": ", ".join(fields["columns"]) or "none"}
    fields |= {"directed": "yes" if fields["directed"] else "no"}
    return report.print_table([(name.replace("_", " "), value) for name, value in fields.items()])


_COMMANDS: dict[str, Callable[[Request], None]] = {
    "reliability": lambda request: _estimate(request, "R", gpurel.reliability),
    "unreliability": lambda request: _estimate(request, "U", gpurel.unreliability),
    "reachability": lambda request: _estimate(request, "R", gpurel.reachability, _root(request)),
    "sample": _sample,
    "curve": _curve,
    "count": _count,
    "tutte": _tutte,
    "info": _info,
}
