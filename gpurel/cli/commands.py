"""From parsed arguments to a public call, and from its result to the output."""

import re
import sys
from argparse import Namespace
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import gpurel
from gpurel.cli import samples
from gpurel.cli.files import FIGURES, checked_suffix, draw, replacing
from gpurel.cli.flags import READING_FLAGS
from gpurel.cli.keywords import keywords_of, named_node, scenarios_of
from gpurel.cli.printing import print_estimate, print_json, print_points, print_table, shown
from gpurel.cli.rankings import present
from gpurel.errors import InputError, notes
from gpurel.formats.side.pairs import read_pairs, with_circuits
from gpurel.machine.extras import import_extra
from gpurel.native.arrays import Array
from gpurel.network import Network, link_count
from gpurel.problem.forms import checked_count
from gpurel.problem.options import EstimateKeywords, checked_options
from gpurel.problem.probabilities import checked_number
from gpurel.questions.shared.estimate import Estimate
from gpurel.tables.writing.text import assumed
from gpurel.tables.writing.view import View
from gpurel.text.wording import counted, listed, printable, quoted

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
        checked_suffix(arguments.plot, FIGURES, arguments)
        import_extra("matplotlib", "plot", "--plot")
    if "file" not in arguments:
        return _bench(arguments, None, {x: given[x] for x in arguments.keywords if x in given})
    reading = {name: given[name] for name in READING_FLAGS if name in given}
    if "keep" in reading:
        reading["keep"] = ";".join(reading["keep"])
    if "root" in arguments:
        reading.setdefault("directed", True)
    for noun, scenarios in (("link", "scenarios"), ("node", "node_scenarios")):
        if f"{noun}s" not in given and scenarios in given:  # the key is for the scenarios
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


def _estimate(request: Request, symbol: str, call: Callable[..., Estimate], *given: Any) -> None:
    """Print one answer. With repair times, U also gets its frequency, if that comes cheaply."""
    _, network, keywords, as_json = request

    def show(estimate: Estimate) -> None:
        frequency, yearly = None, "mttr" in keywords
        is_sure = estimate.converged and estimate.method in ("exact", "bounds")
        if yearly and symbol == "U" and is_sure:
            from gpurel.questions.reliability.frequency import cheap_frequency

            frequency = cheap_frequency(network, checked_options(keywords, EstimateKeywords))
        print_estimate(estimate, symbol, network, as_json, yearly, frequency)

    shown(lambda: call(network, *given, **keywords), show)


def _single_or_batch(request: Request, symbol: str) -> None:
    from gpurel.cli import batches

    arguments, network, keywords, _ = request
    batches.check_flags(arguments)
    if "scenarios" not in arguments:
        _estimate(request, symbol, getattr(gpurel, arguments.command))
        return
    rows, names = scenarios_of(arguments, network)
    batch = getattr(gpurel, f"{arguments.command}_batch")
    call = partial(batch, network, failure=rows, gradient="gradient" in arguments, **keywords)
    view = present(arguments, network, call, lambda found: found.view("scenario", names), (".csv",))
    draw(arguments, "batches:batch_figure", network, view, symbol)


def _rows(
    request: Request,
    call: Callable[..., Any],
    *given: Any,
    figure: str = "maps:map_figure",
    view_of: Callable[[Any], View] = lambda result: result.view(),
) -> None:
    """Run a command whose result has rows."""
    arguments, network, keywords, _ = request
    view = present(arguments, network, partial(call, network, *given, **keywords), view_of)
    draw(arguments, figure, network, view)


def _outage(request: Request) -> None:
    by, columns = vars(request.arguments).get("by"), request.network.node_attributes
    if by not in (None, "feeder", *columns):
        known = listed(columns, 30) or "none"
        raise InputError(f"--by takes feeder, or a column of the nodes: {known}")

    def with_groups(found: "gpurel.Outage") -> View:
        return replace(found.view(), below={} if by is None else {"groups": found.by(by).view()})

    _rows(request, gpurel.outage, view_of=with_groups)


def _reinforce(request: Request) -> None:
    given = vars(request.arguments)
    candidates = given["candidates"]
    if candidates != "all":
        candidates = read_pairs(candidates, request.network, given.get("ends"))
        candidates = with_circuits(candidates, given.get("copies"))
    _rows(request, gpurel.reinforce, candidates)


def _pairs(request: Request) -> None:
    given, network = vars(request.arguments), request.network
    pairs = read_pairs(given["pairs"], network, given.get("ends")) if "pairs" in given else None
    _rows(request, gpurel.pair_outage, pairs)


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
    _rows(request, call, given["size"], figure="statistics:statistics_figure")


def _bench(arguments: Namespace, network: Network | None, keywords: dict[str, Any]) -> None:
    from gpurel.cli import bench

    suffix = ""
    if "output" in arguments:
        suffix = checked_suffix(arguments.output, (".jsonl", ".json", ".csv"), arguments)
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
    draw(arguments, "rates:rates_figure", points)
    bench.require_same_bits(points)


def _report(request: Request) -> None:
    from gpurel.report.findings import findings_of
    from gpurel.report.page import page_of
    from gpurel.report.words import summary_of

    arguments, network, keywords, as_json = request
    checked_suffix(arguments.output, (".html", ".htm"), arguments)
    findings = findings_of(network, keywords)
    with replacing(arguments.output) as file:
        file.write(page_of(findings, arguments.words).encode(errors="backslashreplace"))
    summary, output = summary_of(findings), arguments.output
    if as_json:
        fields = {"output": output, "summary": summary, "assumptions": findings.assumptions}
        print_json(fields | {"left_out": findings.left_out}, network)
    else:
        lines = summary[0], *assumed(findings.assumptions), *summary[1:]
        print(*map(printable, [*lines, f"The report is in {output}."]), sep="\n")


def _tutte(request: Request) -> None:
    x, y = request.arguments.x, request.arguments.y
    _estimate(request, f"T({x:.15g}, {y:.15g})", gpurel.tutte, x, y)


def _count(request: Request) -> None:
    arguments, network, keywords, as_json = request

    def show(counts: dict[int, Estimate]) -> None:
        print_points("edge_count", "count", list(counts.items()), network, as_json)

    if "by_size" in arguments:
        shown(lambda: gpurel.count_by_size(network, **keywords), show)
    else:
        _estimate(request, "count", gpurel.count_connected, vars(arguments).get("edge_count"))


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

    def show(estimates: list[Estimate]) -> list[Estimate]:
        points = list(zip(failures, estimates, strict=True))
        print_points("failure", "U" if of_u else "R", points, network, as_json)
        return estimates

    estimates = shown(lambda: call(network, failure=failures, **keywords), show)
    draw(arguments, "curves:curve_figure", network, failures, estimates, of_u, linear)


def _sample(request: Request) -> None:
    from gpurel.questions.samples.forests import ForestSampler

    arguments, network, keywords, as_json = request
    output, packed = vars(arguments).get("output", "-"), "bit_packed" in keywords
    size, columns = checked_count("--size", arguments.size), link_count(network)
    suffix = ".csv" if output == "-" else checked_suffix(output, (".npy", ".csv"), arguments)
    if packed and suffix != ".npy":
        raise InputError("--bit-packed needs an --output that ends in .npy")
    if as_json and output == "-":
        raise InputError("--json needs --output, since the samples would go to stdout too")
    kind = ForestSampler if "forests" in arguments else gpurel.Sampler
    sampler = kind(network, _root(request), **keywords)
    first: list[Array] = []  # to be drawn

    def batches() -> Iterator[Array]:
        for batch in sampler.batches(size):
            rows = batch[: _PLOTTED_SAMPLES - len(first)].copy()
            first.extend(np.unpackbits(rows, 1, columns, "little") > 0 if packed else rows)
            yield batch

    summary = f"{counted(size, 'sample')} of {counted(columns, 'link')}, seed {sampler.seed}"
    if output == "-":
        samples.write_csv(sys.stdout.buffer, network, batches())
        notes.warning("%s", summary)
    else:
        legend = f"{output}.edges.csv"
        checked_suffix(legend, (".csv",), arguments)
        with replacing(legend) as legend_file:
            samples.write_legend(legend_file, network, sampler.seed)
            legend_file.flush()
            with replacing(output) as file:
                if suffix == ".csv":
                    samples.write_csv(file, network, batches())
                else:
                    samples.write_npy(file, size, columns, packed, batches())
        if as_json:
            fields = {"size": size, "seed": sampler.seed, "output": output, "legend": legend}
            print_json(fields, network)
        else:
            print(printable(f"{output}: {summary}; {legend} names the columns"))
    draw(arguments, "samples:samples_figure", network, first)


def _info(request: Request) -> None:
    from gpurel.cli.info import facts, in_words

    fields = facts(request.network)
    if request.as_json:
        print_json(fields)
    else:
        print_table(in_words(fields))


_COMMANDS: dict[str, Callable[[Request], None]] = {
    "reliability": partial(_single_or_batch, symbol="R"),
    "unreliability": partial(_single_or_batch, symbol="U"),
    "reachability": lambda request: _estimate(request, "R", gpurel.reachability, _root(request)),
    "outage": _outage,
    "segments": lambda request: _rows(
        request, gpurel.segments, vars(request.arguments).get("isolators")
    ),
    "place": lambda request: _rows(request, gpurel.place_isolators, request.arguments.candidates),
    "sizes": lambda request: _rows(request, gpurel.outage_sizes, figure="sizes:exceedance_figure"),
    "pairs": _pairs,
    "cuts": lambda request: _rows(request, gpurel.cut_sets),
    "importance": lambda request: _rows(request, gpurel.importance),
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
