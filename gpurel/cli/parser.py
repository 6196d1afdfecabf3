"""The commands and their flags. Nothing heavy is imported here, so that --help is quick."""

import argparse
from typing import Any, NoReturn

from gpurel import __version__
from gpurel.cli.flags import READING_FLAGS
from gpurel.problem import options
from gpurel.problem.forms import NODES, Setting, whole_number
from gpurel.problem.options import DECLARED, defaults_of
from gpurel.text.wording import printable

_QUESTIONS = {
    "Will it stay connected?": "reliability unreliability reachability curve",
    "Who loses service?": "outage segments pairs sizes",
    "Why, and what should I do?": "cuts importance reinforce place report",
    "Which networks survive, and how many?": "sample statistics count tutte",
    "What was read, and what works here?": "info doctor bench warmup",
}
_LAYOUT: dict[str, Any] = {
    "formatter_class": argparse.RawDescriptionHelpFormatter,
    "allow_abbrev": False,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.endswith("required: FILE"):
            message += ", which goes before any list of nodes"
        self.exit(2, f"{self.prog}: error: {printable(message)} (see {self.prog} --help)\n")


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command. A flag that is not given leaves no attribute."""
    description = "If links fail at random, how likely is a network to stay connected?"
    root = _Parser(prog="gpurel", description=description, **_LAYOUT)
    root.add_argument("--version", action="version", version=f"gpurel {__version__}")
    commands = root.add_subparsers(
        dest="command",
        required=True,
        metavar="COMMAND",
        help="one of those below; COMMAND --help lists its flags",
    )
    purposes: dict[str, str] = {}

    def command(name: str, purpose: str, example: str = "") -> argparse.ArgumentParser:
        purposes[name] = purpose
        added = commands.add_parser(
            name,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=f"example:\n  gpurel {name} {example}".rstrip(),
            argument_default=argparse.SUPPRESS,
            **_LAYOUT,
        )
        added.add_argument("--json", action="store_true", help="print one JSON object")
        return added

    purpose = "the probability that the network stays connected"
    each = command("reliability", purpose, "links.csv --failure 0.01")
    _finish(_with_scenarios(each), options.EstimateKeywords)

    purpose = "the probability that it splits, to a relative error on that"
    each = command("unreliability", purpose, "links.csv --failure 1e-4")
    _finish(_with_scenarios(each), options.EstimateKeywords)

    purpose = "the probability that every node can reach a root"
    each = command("reachability", purpose, "links.csv --root Alder --failure 0.1")
    _add(each, "--root NODE", "the node to be reached", required=True)
    _finish(each, options.ReachabilityKeywords)

    purpose = "for every node, the probability of being cut off from all sources"
    each = command("outage", purpose, "links.csv --sources Alder --failure 0.01 --plot outage.png")
    by = "also give SAIFI, SAIDI and CAIDI for each value of this node column, or for each feeder"
    _add(each, "--by COLUMN|feeder", by)
    _finish(_with_ranking(each), options.OutageKeywords)

    purpose = "for every link, the valves to close and who is then cut off"
    each = command("segments", purpose, "links.csv --isolators valves.csv --sources Alder")
    _add(each, "--isolators FILE|file", "a table of them (default: the file's own)")
    _finish(_with_ranking(each), options.SegmentKeywords)

    purpose = "the valves or switches to add or to automate, by count or by budget"
    each = command("place", purpose, "links.csv --candidates all --sources Alder --failure 0.01")
    candidates = "a table of the isolators that may be added, or all for every free end"
    _add(each, "--candidates FILE|all", candidates, required=True)
    _finish(_with_ranking(each), options.PlacementKeywords)

    purpose = "for every link, node and risk, what is gained if it never fails"
    each = command("importance", purpose, "links.csv --terminals Alder Cedar --mtbf 9000 --mttr 12")
    _finish(_with_ranking(each), options.ImportanceKeywords)

    purpose = "the smallest sets of failures that cut something off"
    each = command("cuts", purpose, "links.csv --sources Alder --failure 0.01 --max-order 2")
    _finish(_with_ranking(each), options.CutKeywords)

    purpose = "the links to add, by count or by budget"
    each = command("reinforce", purpose, "links.csv --candidates all --failure 0.01 --count 2")
    candidates = "a network of the links that may be added, or all for every pair"
    _add(each, "--candidates FILE|all", candidates, required=True)
    ends = "the two columns of that table that hold the nodes"
    _add(each, "--ends COLUMN", ends, nargs=2)
    _finish(_with_ranking(each), options.ReinforceKeywords)

    purpose = "for pairs of nodes, the probability of being parted, and the lost traffic"
    each = command("pairs", purpose, "links.csv --failure 0.01")
    pairs = "a table of the pairs (default: the file's demands, or else every pair)"
    _add(each, "--pairs FILE", pairs)
    _add(each, "--ends COLUMN", ends, nargs=2)
    _finish(_with_ranking(each), options.PairKeywords)

    purpose = "the chance of losing more than each amount, also over scenarios"
    each = command("sizes", purpose, "links.csv --sources Alder --failure 0.1 --levels 0 1")
    _finish(_with_ranking(each, "the exceedance curve"), options.SizeKeywords)

    purpose = "one web page with the outages, their causes and what to fix"
    example = "links.csv --sources Alder --failure 0.01 --output report.html"
    each = command("report", purpose, example)
    _add(each, "--output FILE", "the .html file to write", required=True)
    _finish(each, options.ReportKeywords)

    purpose = "exact samples of the networks that stay connected, or of forests"
    each = command("sample", purpose, "links.csv --failure 0.3 --size 1000 --output samples.csv")
    _add(each, "--size N", "how many", type=whole_number, default=1)
    which = each.add_mutually_exclusive_group()
    _add(which, "--root NODE", "sample arcs, so that every node reaches this")
    _add(which, "--forests", "sample the links of a planar network, given that they hold no cycle")
    _add_files(each, "a .npy or .csv file (default: CSV on stdout)", "the first samples")
    _finish(each, options.SampleKeywords, but=("on_device",))

    purpose = "statistics of exact samples, which are counted and not kept"
    each = command("statistics", purpose, "links.csv --failure 0.5 --size 1e5 --pairs all")
    _add(each, "--size N", "how many", type=whole_number, required=True)
    _add(each, "--root NODE", "sample arcs, so that every node reaches this")
    pairs = "count how often two links both work: all, or their positions from 0, as in 0,1 0,5"
    _add(each, "--pairs all|I,J", pairs, nargs="+")
    _add(each, "--origin NODE", "measure distances from this node, in links")
    picture = "the links' probabilities, and the histograms"
    _finish(_with_ranking(each, picture), options.StatisticsKeywords)

    purpose = "the reliability over a range of failure probabilities"
    each = command("curve", purpose, "links.csv --from 0.001 --to 0.5 --points 20 --plot curve.png")
    _add(each, "--from P", "the first", dest="start", type=float, default=0.001)
    _add(each, "--to P", "the last", dest="end", type=float, default=0.5)
    _add(each, "--points N", "how many", type=whole_number, default=20)
    _add(each, "--unreliability", "give U = 1 - R, with rtol on U")
    _add(each, "--linear", "space them evenly, not by logarithm")
    _add(each, "--plot FILE", "draw the curve: .png, .svg or .pdf")
    _finish(each, options.CurveKeywords, but=("failure", "survival"))

    each = command("count", "the number of connected spanning subgraphs", "links.csv --by-size")
    which = each.add_mutually_exclusive_group()
    _add(which, "--edge-count T", "only those of T links", type=whole_number)
    _add(which, "--by-size", "a count for each number of links")
    _finish(each, options.CountKeywords)

    purpose = "the Tutte polynomial T(1, y), or T(x, 1) of a planar network"
    each = command("tutte", purpose, "links.csv -x 1 -y 2")
    _add(each, "-x X", "1, or more where y is 1", type=float, required=True)
    _add(each, "-y Y", "1, or more where x is 1", type=float, required=True)
    _finish(each, options.CountKeywords)

    purpose = "the rate of each backend, and whether all give the same bits"
    each = command("bench", purpose, "links.csv --failure 0.1 --seconds 0.01")
    _add(each, "--backends NAME", "those to compare (default: all that work)", nargs="+")
    _add(each, "--seconds SECONDS", "the least time of each measurement", type=float, default=1.0)
    _add(each, "--top N", "rows to print (default: all)", type=whole_number)
    output = "add each row to a .jsonl file as soon as it is measured, or write a .csv file"
    _add_files(each, output, "the rates")
    _finish(each, options.BenchKeywords, but=("progress",), without_file="built-in graphs")

    _finish(command("info", "what was read from a file", "links.csv"), None)
    command("doctor", "which backends work here, and why not")
    each = command("warmup", "compile everything now, as for an image or a CI cache")
    _add_keyword(each, "progress")

    width = max(map(len, purposes))
    groups = (
        "\n".join([question, *(f"  {name:{width}}  {purposes[name]}" for name in names.split())])
        for question, names in _QUESTIONS.items()
    )
    root.epilog = "\n\n".join([*groups, "example:\n  gpurel reliability links.csv --failure 0.01"])
    return root


def _with_scenarios(command: argparse.ArgumentParser) -> argparse.ArgumentParser:
    group = command.add_argument_group("an answer for each of many scenarios")
    _add_keyword(group, "scenarios")
    gradient = "with --json, add the derivative of ln(value) by each link's probability of failing"
    _add(group, "--gradient", gradient)
    _add(group, "--top N", "rows to print (default: 20)", type=whole_number)
    _add_files(group, "write every row to a .csv file", "the answers")
    return command


def _with_ranking(
    command: argparse.ArgumentParser, picture: str = "a map"
) -> argparse.ArgumentParser:
    _add(command, "--top N", "rows to print", type=whole_number, default=20)
    _add_files(command, "write every row to a .csv or a .geojson file", picture)
    return command


def _finish(
    command: argparse.ArgumentParser,
    keywords: type | None,
    but: tuple[str, ...] = (),
    without_file: str = "",
) -> None:
    """Add the network's file, the flags for reading it, and a flag for each keyword of the call."""
    file = "the network, or - for standard input" + (without_file and f" (default: {without_file})")
    command.add_argument("file", nargs="?" if without_file else None, metavar="FILE", help=file)
    defaults = defaults_of(keywords) if keywords else {}
    names = [name for name in defaults if name not in (*but, *READING_FLAGS, "as_is")]
    command.set_defaults(keywords=names)
    asking, running = (command.add_argument_group(title) for title in ("the question", "the run"))
    for name in names:
        group = running if isinstance(DECLARED[name], Setting) else asking
        _add_keyword(group, name, defaults[name])
        if DECLARED[name].form is NODES:
            where = "the same, by a node attribute that is true or has this value"
            _add(group, f"--{name}-where COLUMN[=VALUE]", where)
    if names:
        explain = "say on stderr what was read and reduced, and which method took each part and why"
        _add(running, "--explain", explain)
    reading = command.add_argument_group("reading the file")
    _add_keyword(reading, "as_is")
    for dest, (usage, meaning, settings) in READING_FLAGS.items():
        _add(reading, usage, meaning, dest=dest, **settings)
        if dest == "fold":
            pairs = "pair off opposite rows as one link each, whatever their other columns"
            _add(reading, "--fold", pairs, action="store_const", const="pairs")


def _add(group: Any, usage: str, meaning: str, **settings: Any) -> None:
    """Add a flag by its usage, such as "--size N". One that takes no value is a switch."""
    flag, _, metavar = usage.partition(" ")
    implied = {"metavar": metavar} if metavar else {"action": "store_true"}
    meaning += " (default: %(default)g)" * ("default" in settings)
    group.add_argument(flag, help=meaning, **implied | settings)


def _add_files(group: Any, output: str, picture: str) -> None:
    _add(group, "--output FILE", output)
    _add(group, "--plot FILE", f"draw {picture}: .png, .svg or .pdf")


def _add_keyword(group: Any, name: str, shown_default: Any = None) -> None:
    settings = dict(DECLARED[name].flag)
    if off := settings.pop("off", None):
        group = group.add_mutually_exclusive_group()
        group.add_argument(f"--{off[0]}", dest=name, action="store_false", help=off[1])
    if shown_default is not None and not isinstance(shown_default, bool):
        settings["help"] += f" (default: {shown_default})"
    group.add_argument("--" + settings.pop("name", name).replace("_", "-"), dest=name, **settings)
