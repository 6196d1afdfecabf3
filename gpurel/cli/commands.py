"""From parsed arguments to a public call, and from its result to the output."""

import re
import sys
from argparse import Namespace
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

import numpy as np

import gpurel
from gpurel.cli import printing, rankings, samples
from gpurel.cli.files import FIGURES, checked_suffix, replacing
from gpurel.cli.flags import READING_FLAGS
from gpurel.cli.keywords import keywords_of, named_node, scenarios_of
from gpurel.errors import InputError, notes
from gpurel.estimate import Estimate
from gpurel.formats.side.pairs import read_pairs, with_circuits
from gpurel.machine.extras import import_extra
from gpurel.model.probabilities import checked_number
from gpurel.native.arrays import Array
from gpurel.network import Network, link_count
from gpurel.options import EstimateKeywords, checked_count, checked_options
from gpurel.rankings import Outage
from gpurel.rankings.table import SHOWN_ROWS, Ranking
from gpurel.text.wording import counted, listed, printable, quoted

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
    if arguments.command == "warmup":
        from gpurel.cli.warmup import warmup

        return warmup(as_json, given.get("progress"))
    if "plot" in arguments:
        checked_suffix(arguments.plot, FIGURES, *_input_files(arguments))
        import_extra("matplotlib", "plot", "--plot")
    if "file" not in arguments:
        return _bench(arguments, None, {x: given[x] for x in arguments.keywords if x in given})
    reading = {name: given[name] for name in READING_FLAGS if name in given}
    if "root" in arguments:
        reading.setdefault("directed", True)
    for noun, scenarios in (("link", "scenarios"), ("node", "node_scenarios")):
        if f"{noun}s" not in given and scenarios in given:  # the key is then that table's
            reading.pop(f"{noun}_key", None)
    network = gpurel.read_network(arguments.file, **reading)
    keywords = keywords_of(arguments, network)
    with ExitStack() as stack:
        if "executor" in keywords:
            from gpurel.cli.cluster import joined

            keywords["executor"] = stack.enter_context(joined(keywords["executor"]))
        return _COMMANDS[arguments.command](Request(arguments, network, keywords, as_json))


def _root(request: Request) -> Hashable | None:
    root = vars(request.arguments).get("root")
    return None if root is None else named_node(request.network, root)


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
        lambda estimate: printing.print_estimate(
            estimate, symbol, network, as_json, "mttr" in keywords
        ),
    )


def _reliability(request: Request) -> None:
    _estimate(request, "R", gpurel.reliability)


def _unreliability(request: Request) -> None:
    """Given the repair times, also say how often and for how long, if that comes cheaply."""
    _, network, keywords, as_json = request

    def show(estimate: Estimate) -> None:
        frequency = None
        if "mttr" in keywords and estimate.converged and estimate.method in ("exact", "bounds"):
            from gpurel.calls.frequency import cheap_frequency

            frequency = cheap_frequency(network, checked_options(keywords, EstimateKeywords))
        printing.print_estimate(estimate, "U", network, as_json, "mttr" in keywords, frequency)

    _shown(lambda: gpurel.unreliability(network, **keywords), show)


def _single_or_batch(request: Request, single: Callable[[Request], None]) -> None:
    from gpurel.cli import batches

    arguments, network, keywords, as_json = request
    batches.check_flags(arguments)
    if "scenarios" not in arguments:
        return single(request)
    top = checked_count("--top", vars(arguments).get("top", SHOWN_ROWS))
    if "output" in arguments:
        checked_suffix(arguments.output, (".csv",), *_input_files(arguments))
    rows, names = scenarios_of(arguments, network)
    call = getattr(gpurel, f"{arguments.command}_batch")
    result = _shown(
        lambda: call(network, failure=rows, gradient="gradient" in arguments, **keywords),
        lambda found: batches.show(found._named("scenario", names), network, top, as_json),
    )
    if "output" in arguments:
        with replacing(arguments.output) as file:
            batches.write_csv(file, result)
    if "plot" in arguments:
        from gpurel.plots.batches import batch_figure

        _save(batch_figure(network, result), arguments)
    return None


def _ranking(
    request: Request,
    call: Callable[..., Ranking],
    figure: str,
    *given: Any,
    has_times: bool = True,
    by: str | None = None,
) -> None:
    """Run a command whose result has rows. `figure` names the function that draws it."""
    arguments, network, keywords, as_json = request
    top, suffix = checked_count("--top", arguments.top), None
    yearly = has_times and "mttr" in keywords
    if "output" in arguments:
        suffix = checked_suffix(arguments.output, (".csv", ".geojson"), *_input_files(arguments))
    if suffix == ".geojson":
        from gpurel.cli import geojson

        geojson.require_positions(network)

    def show(result: Ranking) -> None:
        groups = result.by(by) if by is not None and isinstance(result, Outage) else None
        if as_json:
            rankings.print_json(result, network, yearly, groups)
        else:
            rankings.print_ranking(result, top, yearly)
        if groups is not None and not as_json:
            rankings.print_groups(groups)

    result = _shown(lambda: call(network, *given, **keywords), show)
    if suffix is not None:
        with replacing(arguments.output) as file:
            if suffix == ".csv":
                rankings.write_csv(file, result, yearly)
            else:
                geojson.write_geojson(file, network, result, yearly)
    if "plot" in arguments:
        module, name = figure.split(".")
        _save(getattr(import_module(f"gpurel.plots.{module}"), name)(network, result), arguments)


def _outage(request: Request) -> None:
    by = vars(request.arguments).get("by")
    if (
        by is not None
        and by not in request.network.node_attributes
        and (by != "feeder" or "isolators" not in request.keywords)
    ):
        known = listed(request.network.node_attributes, 30) or "none"
        raise InputError(f"--by takes feeder, with --isolators, or a column of the nodes: {known}")
    _ranking(request, gpurel.outage, "maps.outage_map", by=by)


def _segments(request: Request) -> None:
    _ranking(request, gpurel.segments, "maps.segment_map", request.arguments.isolators)


def _place(request: Request) -> None:
    _ranking(request, gpurel.place_isolators, "maps.placement_map", request.arguments.candidates)


def _reinforce(request: Request) -> None:
    given = vars(request.arguments)
    candidates = given["candidates"]
    if candidates != "all":
        candidates = read_pairs(candidates, request.network, given.get("ends"))
        candidates = with_circuits(candidates, given.get("copies"))
    _ranking(request, gpurel.reinforce, "maps.reinforcement_map", candidates)


def _pairs(request: Request) -> None:
    given = vars(request.arguments)
    pairs = (
        read_pairs(given["pairs"], request.network, given.get("ends")) if "pairs" in given else None
    )
    _ranking(request, gpurel.pair_outage, "maps.pair_map", pairs)


def _statistics(request: Request) -> None:
    given = vars(request.arguments)
    pairs, origin = given.get("pairs"), given.get("origin")
    if pairs is not None and pairs != ["all"]:
        if wrong := [word for word in pairs if not re.fullmatch(r"[0-9]{1,18},[0-9]{1,18}", word)]:
            raise InputError(f"--pairs takes all, or positions such as 0,5, not {quoted(wrong[0])}")
        pairs = [[int(position) for position in word.split(",")] for word in pairs]
    call = partial(
        gpurel.sample_statistics,
        root=_root(request),
        pairs="all" if pairs == ["all"] else pairs,
        origin=None if origin is None else named_node(request.network, origin),
    )
    _ranking(request, call, "statistics.statistics_figure", given["size"], has_times=False)


def _bench(arguments: Namespace, network: Network | None, keywords: dict[str, Any]) -> None:
    from gpurel.cli import bench

    suffix = ""
    if "output" in arguments:
        suffixes = ".jsonl", ".json", ".csv"
        suffix = checked_suffix(arguments.output, suffixes, *_input_files(arguments))
    top = checked_count("--top", arguments.top) if "top" in arguments else None
    backends, points = vars(arguments).get("backends"), []
    for point in bench.measured(network, keywords, backends, arguments.seconds):
        points.append(point)
        if suffix.startswith(".json"):
            bench.append_line(arguments.output, point)
    bench.show(points, network, top, "json" in arguments)
    if suffix == ".csv":
        with replacing(arguments.output) as file:
            bench.write_csv(file, points)
    if "plot" in arguments:
        from gpurel.plots.rates import rates_figure

        _save(rates_figure(points), arguments)
    bench.require_same_bits(points)


def _report(request: Request) -> None:
    from gpurel.report.findings import findings_of
    from gpurel.report.page import page_of
    from gpurel.report.words import summary_of

    arguments, network, keywords, as_json = request
    checked_suffix(arguments.output, (".html", ".htm"), *_input_files(arguments))
    findings = findings_of(network, keywords)
    with replacing(arguments.output) as file:
        file.write(page_of(findings, arguments.words).encode(errors="backslashreplace"))
    if as_json:
        fields = {
            "output": arguments.output,
            "summary": summary_of(findings),
            "left_out": findings.left_out,
        }
        return printing.print_json(fields, network)
    print(
        *map(printable, [*summary_of(findings), f"The report is in {arguments.output}."]), sep="\n"
    )
    return None


def _input_files(arguments: Namespace) -> list[str]:
    names = (
        "file nodes links risk_failure risk_mttr candidates pairs scenarios node_scenarios weights "
        "isolators"
    )
    given = [vars(arguments).get(name, []) for name in names.split()]
    paths = [path for each in given for path in ([each] if isinstance(each, str) else each)]
    return paths + [path.rpartition("#")[0] for path in paths if "#" in path]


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
        lambda counts: printing.print_points(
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
        lambda points: printing.print_points(
            "failure",
            list(zip(failures, points, strict=True)),
            "U" if of_u else "R",
            network,
            as_json,
        ),
    )
    if "plot" in arguments:
        from gpurel.plots.curves import curve_figure

        _save(curve_figure(network, failures, estimates, of_u, linear), arguments)


def _sample(request: Request) -> None:
    arguments, network, keywords, as_json = request
    output, packed = vars(arguments).get("output", "-"), "bit_packed" in keywords
    size, columns = checked_count("--size", arguments.size), link_count(network)
    suffix = (
        ".csv"
        if output == "-"
        else checked_suffix(output, (".npy", ".csv"), *_input_files(arguments))
    )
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
        checked_suffix(legend, (".csv",), *_input_files(arguments))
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
            printing.print_json(fields, network)
        else:
            print(printable(f"{output}: {summary}; {legend} names the columns"))
    if "plot" in arguments:
        from gpurel.plots.samples import samples_figure

        rows = [
            np.unpackbits(row, count=columns, bitorder="little") > 0 if packed else row
            for row in first
        ]
        _save(samples_figure(network, rows), arguments)


def _save(figure: Any, arguments: Namespace) -> None:
    with replacing(arguments.plot) as file:
        figure.savefig(file, format=arguments.plot.rpartition(".")[2].lower(), dpi=200)


def _info(request: Request) -> None:
    from gpurel.cli.info import facts, in_words

    fields = facts(request.network)
    if request.as_json:
        return printing.print_json(fields)
    return printing.print_table(in_words(fields))


_COMMANDS: dict[str, Callable[[Request], None]] = {
    "reliability": partial(_single_or_batch, single=_reliability),
    "unreliability": partial(_single_or_batch, single=_unreliability),
    "reachability": lambda request: _estimate(request, "R", gpurel.reachability, _root(request)),
    "outage": _outage,
    "segments": _segments,
    "place": _place,
    "sizes": lambda request: _ranking(request, gpurel.outage_sizes, "sizes.exceedance_figure"),
    "pairs": _pairs,
    "cuts": lambda request: _ranking(request, gpurel.cut_sets, "maps.cut_map"),
    "importance": lambda request: _ranking(request, gpurel.importance, "maps.importance_map"),
    "reinforce": _reinforce,
    "report": _report,
    "sample": _sample,
    "statistics": _statistics,
    "bench": lambda request: _bench(*request[:3]),
    "curve": _curve,
    "count": _count,
    "tutte": _tutte,
    "info": _info,
}
