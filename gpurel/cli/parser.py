"""The commands and their flags. Nothing heavy is imported here, so that --help is quick."""

import argparse
from typing import Any, NoReturn

from gpurel import __version__
from gpurel.cli.flags import KEYWORD_FLAGS, READING_FLAGS, whole_number
from gpurel.options import (
    DECLARED,
    BenchKeywords,
    CountKeywords,
    CurveKeywords,
    CutKeywords,
    EstimateKeywords,
    ImportanceKeywords,
    OutageKeywords,
    PairKeywords,
    PlacementKeywords,
    ReachabilityKeywords,
    ReinforceKeywords,
    ReportKeywords,
    SampleKeywords,
    SegmentKeywords,
    SizeKeywords,
    StatisticsKeywords,
    default_of,
    keyword_names,
)
from gpurel.text.wording import printable

_QUESTIONS = {
    "Will it stay connected?": "reliability unreliability reachability curve",
    "Who loses service?": "outage segments pairs sizes",
    "Why, and what should I do?": "cuts importance reinforce place report",
    "Which networks survive, and how many?": "sample statistics count tutte",
    "What was read, and what works here?": "info doctor bench warmup",
}
_OF_THE_QUESTION = (
    "max_order",
    "cutoff",
    "count",
    "budget",
    "columns",
    "switching_time",
)  # though they are checked at once


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.endswith("required: FILE"):
            message += ", which goes before any list of nodes"
        self.exit(2, f"{self.prog}: error: {printable(message)} (see {self.prog} --help)\n")


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command. A flag that is not given leaves no attribute."""
    root = _Parser(
        prog="gpurel",
        description="If links fail at random, how likely is a network to stay connected?",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"gpurel {__version__}")
    commands = root.add_subparsers(
        dest="command",
        required=True,
        metavar="COMMAND",
        help="one of those below; COMMAND --help lists its flags",
    )
    purposes: dict[str, str] = {}

    def command(name: str, purpose: str, example: str) -> argparse.ArgumentParser:
        purposes[name] = purpose
        added = commands.add_parser(
            name,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=f"example:\n  gpurel {name} {example}".rstrip(),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        added.add_argument("--json", action="store_true", help="print one JSON object")
        return added

    purpose = "the probability that the network stays connected"
    each = command("reliability", purpose, "links.csv --failure 0.01")
    _finish(_with_scenarios(each), EstimateKeywords)

    purpose = "the probability that it splits, to a relative error on that"
    each = command("unreliability", purpose, "links.csv --failure 1e-4")
    _finish(_with_scenarios(each), EstimateKeywords)

    purpose = "the probability that every node can reach a root"
    each = command("reachability", purpose, "links.csv --root Alder --failure 0.1")
    each.add_argument("--root", required=True, metavar="NODE", help="the node to be reached")
    _finish(each, ReachabilityKeywords)

    purpose = "for every node, the probability of being cut off from all sources"
    each = command("outage", purpose, "links.csv --sources Alder --failure 0.01 --plot outage.png")
    by = "also give SAIFI, SAIDI and CAIDI for each value of this node column, or for each feeder"
    each.add_argument("--by", metavar="COLUMN|feeder", help=by)
    _finish(_with_ranking(each), OutageKeywords)

    purpose = "for every link, the valves to close and who is then cut off"
    each = command("segments", purpose, "links.csv --isolators valves.csv --sources Alder")
    _add(each, "isolators", {**KEYWORD_FLAGS["isolators"], "required": True})
    _finish(_with_ranking(each), SegmentKeywords)

    purpose = "the valves or switches to add or to automate, by count or by budget"
    each = command("place", purpose, "links.csv --candidates all --sources Alder --failure 0.01")
    candidates = "a table of the isolators that may be added, or all for every free end"
    each.add_argument("--candidates", required=True, metavar="FILE|all", help=candidates)
    _finish(_with_ranking(each), PlacementKeywords)

    purpose = "for every link, node and risk, what is gained if it never fails"
    each = command("importance", purpose, "links.csv --terminals Alder Cedar --mtbf 9000 --mttr 12")
    _finish(_with_ranking(each), ImportanceKeywords)

    purpose = "the smallest sets of failures that cut something off"
    each = command("cuts", purpose, "links.csv --sources Alder --failure 0.01 --max-order 2")
    _finish(_with_ranking(each), CutKeywords)

    purpose = "the links to add, by count or by budget"
    each = command("reinforce", purpose, "links.csv --candidates all --failure 0.01 --count 2")
    candidates = "a network of the links that may be added, or all for every pair"
    each.add_argument("--candidates", required=True, metavar="FILE|all", help=candidates)
    _finish(_with_ranking(_with_ends(each)), ReinforceKeywords)

    purpose = "for pairs of nodes, the probability of being parted, and the lost traffic"
    each = command("pairs", purpose, "links.csv --failure 0.01")
    pairs = "a table of the pairs (default: an SNDlib file's demands, or else every pair)"
    each.add_argument("--pairs", metavar="FILE", help=pairs)
    _finish(_with_ranking(_with_ends(each)), PairKeywords)

    purpose = "the chance of losing more than each amount, also over scenarios"
    each = command("sizes", purpose, "links.csv --sources Alder --failure 0.1 --levels 0 1")
    _finish(_with_ranking(each, "the exceedance curve"), SizeKeywords)

    purpose = "one web page with the outages, their causes and what to fix"
    each = command(
        "report", purpose, "links.csv --sources Alder --failure 0.01 --output report.html"
    )
    each.add_argument("--output", required=True, metavar="FILE", help="the .html file to write")
    _finish(each, ReportKeywords)

    purpose = "exact samples of the networks that stay connected"
    each = command("sample", purpose, "links.csv --failure 0.3 --size 1000 --output samples.csv")
    each.add_argument(
        "--size", type=whole_number, default=1, metavar="N", help="how many (default: 1)"
    )
    each.add_argument(
        "--output", metavar="FILE", help="a .npy or .csv file (default: CSV on stdout)"
    )
    each.add_argument("--root", metavar="NODE", help="sample arcs, so that every node reaches this")
    each.add_argument("--plot", metavar="FILE", help="draw the first samples: .png, .svg or .pdf")
    _finish(each, SampleKeywords)

    purpose = "statistics of exact samples, which are counted and not kept"
    each = command("statistics", purpose, "links.csv --failure 0.5 --size 1e5 --pairs all")
    each.add_argument("--size", type=whole_number, required=True, metavar="N", help="how many")
    each.add_argument("--root", metavar="NODE", help="sample arcs, so that every node reaches this")
    pairs = "count how often two links both work: all, or their positions from 0, as in 0,1 0,5"
    each.add_argument("--pairs", nargs="+", metavar="all|I,J", help=pairs)
    each.add_argument("--origin", metavar="NODE", help="measure distances from this node, in links")
    _finish(_with_ranking(each, "the links' probabilities, and the histograms"), StatisticsKeywords)

    purpose = "the reliability over a range of failure probabilities"
    each = command("curve", purpose, "links.csv --from 0.001 --to 0.5 --points 20 --plot curve.png")
    each.add_argument(
        "--from",
        dest="start",
        type=float,
        default=0.001,
        metavar="P",
        help="the first (default: 0.001)",
    )
    each.add_argument(
        "--to", dest="end", type=float, default=0.5, metavar="P", help="the last (default: 0.5)"
    )
    each.add_argument(
        "--points", type=whole_number, default=20, metavar="N", help="how many (default: 20)"
    )
    each.add_argument("--unreliability", action="store_true", help="give U = 1 - R, with rtol on U")
    each.add_argument("--linear", action="store_true", help="space them evenly, not by logarithm")
    each.add_argument("--plot", metavar="FILE", help="draw the curve: .png, .svg or .pdf")
    _finish(each, CurveKeywords, but=("failure", "survival"))

    each = command("count", "the number of connected spanning subgraphs", "links.csv --by-size")
    which = each.add_mutually_exclusive_group()
    which.add_argument("--edge-count", type=whole_number, metavar="T", help="only those of T links")
    which.add_argument("--by-size", action="store_true", help="a count for each number of links")
    _finish(each, CountKeywords)

    purpose = "the Tutte polynomial T(1, y), or T(x, 1) of a planar network"
    each = command("tutte", purpose, "links.csv -x 1 -y 2")
    each.add_argument("-x", type=float, required=True, help="1, or more where y is 1")
    each.add_argument("-y", type=float, required=True, help="1, or more where x is 1")
    _finish(each, CountKeywords)

    _finish(command("info", "what was read from a file", "links.csv"), None)
    command("doctor", "which backends work here, and why not", "")
    purpose = "the rate of each backend, and whether all give the same bits"
    each = command("bench", purpose, "links.csv --failure 0.1 --seconds 0.01")
    backends = "those to compare (default: all that work)"
    each.add_argument("--backends", nargs="+", metavar="NAME", help=backends)
    seconds = "the least time of each measurement (default: 1)"
    each.add_argument("--seconds", type=float, default=1.0, help=seconds)
    each.add_argument("--top", type=whole_number, metavar="N", help="rows to print (default: all)")
    output = "add each row to a .jsonl file as soon as it is measured, or write a .csv file"
    each.add_argument("--output", metavar="FILE", help=output)
    each.add_argument("--plot", metavar="FILE", help="draw the rates: .png, .svg or .pdf")
    _finish(each, BenchKeywords, without_file="built-in graphs")
    each = command("warmup", "compile everything now, as for an image or a CI cache", "")
    _add(each, "progress", KEYWORD_FLAGS["progress"])
    width = max(map(len, purposes))
    groups = (
        "\n".join([question, *(f"  {name:{width}}  {purposes[name]}" for name in names.split())])
        for question, names in _QUESTIONS.items()
    )
    root.epilog = "\n\n".join([*groups, "example:\n  gpurel reliability links.csv --failure 0.01"])
    return root


def _with_ends(command: argparse.ArgumentParser) -> argparse.ArgumentParser:
    ends = "the two columns of that table that hold the nodes"
    command.add_argument("--ends", nargs=2, metavar="COLUMN", help=ends)
    return command


def _with_scenarios(command: argparse.ArgumentParser) -> argparse.ArgumentParser:
    group = command.add_argument_group("an answer for each of many scenarios")
    _add(group, "scenarios", KEYWORD_FLAGS["scenarios"])
    gradient = "with --json, add the derivative of ln(value) by each link's probability of failing"
    group.add_argument("--gradient", action="store_true", help=gradient)
    group.add_argument("--top", type=whole_number, metavar="N", help="rows to print (default: 20)")
    group.add_argument("--output", metavar="FILE", help="write every row to a .csv file")
    group.add_argument("--plot", metavar="FILE", help="draw the answers: .png, .svg or .pdf")
    return command


def _with_ranking(
    command: argparse.ArgumentParser, picture: str = "a map"
) -> argparse.ArgumentParser:
    command.add_argument(
        "--top", type=whole_number, default=20, metavar="N", help="rows to print (default: 20)"
    )
    command.add_argument(
        "--output", metavar="FILE", help="write every row to a .csv or a .geojson file"
    )
    command.add_argument("--plot", metavar="FILE", help=f"draw {picture}: .png, .svg or .pdf")
    return command


def _finish(
    command: argparse.ArgumentParser,
    keywords: type | None,
    but: tuple[str, ...] = (),
    without_file: str = "",
) -> None:
    file = "the network, or - for standard input" + (without_file and f" (default: {without_file})")
    command.add_argument("file", nargs="?" if without_file else None, metavar="FILE", help=file)
    names = [
        name
        for name in (keyword_names(keywords) if keywords else ())
        if name not in (*but, "on_device")
    ]
    command.set_defaults(keywords=names)
    asking, running = (command.add_argument_group(title) for title in ("the question", "the run"))
    for name in names:
        meaning = DECLARED[name].metadata["meaning"].rstrip(".")
        meaning = meaning if meaning[1].isupper() else meaning[0].lower() + meaning[1:]
        default = default_of(name, keywords or object)
        meaning += "" if default is None else f" (default: {default})"
        is_data = DECLARED[name].metadata["check"] is None and name != "executor"
        group = asking if is_data or name in _OF_THE_QUESTION else running
        _add(group, name, {"help": meaning, **KEYWORD_FLAGS.get(name, {})})
        if name in ("terminals", "sources"):
            where = "the same, by a node attribute that is true or has this value"
            group.add_argument(f"--{name}-where", metavar="COLUMN[=VALUE]", help=where)
    if "method" in names:
        explain = "say on stderr what was reduced, and which method took each part and why"
        running.add_argument("--explain", action="store_true", help=explain)
    reading = command.add_argument_group("reading the file")
    for name, flag in READING_FLAGS.items():
        _add(reading, name, flag)
        if name == "fold":
            pairs = "pair off opposite rows as one link each, whatever their other columns"
            reading.add_argument("--fold", action="store_const", const="pairs", help=pairs)


def _add(group: Any, name: str, flag: dict[str, Any]) -> None:
    settings = dict(flag)
    group.add_argument(settings.pop("flag", "--" + name.replace("_", "-")), dest=name, **settings)
