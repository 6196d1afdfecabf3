"""The commands and their flags. Nothing heavy is imported here, so that --help is quick."""

import argparse
from typing import Any, NoReturn

from gpurel import __version__
from gpurel.options import (
    DECLARED,
    CountKeywords,
    CurveKeywords,
    EstimateKeywords,
    ImportanceKeywords,
    OutageKeywords,
    ReachabilityKeywords,
    SampleKeywords,
    default_of,
    keyword_names,
)
from gpurel.text.wording import printable


def whole_number(text: str) -> int:
    """1000, 1_000 or 1e3."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def device_list(text: str) -> list[int]:
    """0,1."""
    return [int(part) for part in text.split(",")]


_ON_OR_OFF = {"action": argparse.BooleanOptionalAction}

# How a keyword is spelled as a flag, where its name and its description do not say it all.
_FLAGS: dict[str, dict[str, Any]] = {
    "failure": {"metavar": "P", "help": "the probability that a link fails, or a column of them"},
    "survival": {"metavar": "Q", "help": "the probability that it survives, in place of --failure"},
    "mttr": {"metavar": "HOURS", "help": "mean hours to repair a link, or a column of them"},
    "mtbf": {"metavar": "HOURS", "help": "mean hours between its failures; goes with --mttr"},
    "failure_rate": {"metavar": "RATE", "help": "its failures a year; goes with --mttr"},
    "length": {"metavar": "COLUMN", "help": "its length, if the figures are for one unit of that"},
    "terminals": {
        "nargs": "+",
        "action": "extend",
        "metavar": "NODE",
        "help": "the nodes that must work and be joined (default: all)",
    },
    "sources": {
        "nargs": "+",
        "action": "extend",
        "metavar": "NODE",
        "help": "it is enough to reach one of these that works",
    },
    "one_way": {"metavar": "COLUMN", "help": "marks the links that carry supply in one direction"},
    "node_failure": {"metavar": "P", "help": "the probability that a node fails, or a column"},
    "node_survival": {"metavar": "Q", "help": "the probability that it works, in place of that"},
    "risks": {"metavar": "COLUMN", "help": "the shared risks that take out each link, split at ;"},
    "risk_failure": {
        "metavar": "P|FILE",
        "help": "the probability of every risk, or a table with each one's name and probability",
    },
    "demand": {"metavar": "COLUMN|1", "help": "what is lost with each node; 1 counts nodes"},
    "rtol": {"type": float},
    "atol": {"type": float},
    "confidence_level": {"type": float, "metavar": "LEVEL"},
    "chains": {"type": whole_number, "metavar": "N"},
    "time_limit": {"type": float, "metavar": "SECONDS"},
    "rng": {"flag": "--seed", "type": int, "metavar": "SEED"},
    "reduce": {"flag": "--no-reduce", "action": "store_false", "help": "skip the exact reductions"},
    "threads": {"type": int, "metavar": "N"},
    "devices": {"type": device_list, "metavar": "0,1"},
    "executor": {
        "flag": "--scheduler",
        "metavar": "ADDRESS",
        "help": "run on the Dask cluster with this scheduler",
    },
    "checkpoint": {"metavar": "FILE"},
    "progress": {**_ON_OR_OFF, "help": "show a progress bar (default: on a terminal)"},
    "max_pops": {"type": whole_number, "metavar": "N"},
    "bit_packed": {"action": "store_true", "help": "8 links a byte, lowest bit first; for .npy"},
}

# The keywords of `read_network`.
READING_FLAGS: dict[str, dict[str, Any]] = {
    "format": {"help": "the file's format (default: told from its content)"},
    "source": {"metavar": "COLUMN", "help": "the column of a table with a link's first node"},
    "target": {"metavar": "COLUMN", "help": "the column with its second node"},
    "directed": {"flag": "--undirected", "action": "store_false", "help": "read arcs as edges"},
    "fold": {
        "flag": "--no-fold",
        "action": "store_false",
        "help": "keep rows that also appear reversed, as parallel links",
    },
    "nodes": {"metavar": "FILE", "help": "a table or a map of the nodes, with their attributes"},
    "node_key": {"metavar": "COLUMN", "help": "the column of --nodes that names the nodes"},
    "keep": {"metavar": "COLUMN[=VALUE]", "help": "read only the links where this holds"},
    "copies": {"metavar": "COLUMN", "help": "a row stands for this many parallel links"},
    "header": {**_ON_OR_OFF, "help": "whether a table's first row is a header"},
    "comments": {**_ON_OR_OFF, "help": "whether rows that start with # or %% are comments"},
    "delimiter": {"metavar": "CHARACTER", "help": "what separates a table's cells"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "layer": {"metavar": "NAME", "help": "the layer of a GeoPackage"},
    "snap": {
        "type": float,
        "metavar": "DISTANCE",
        "help": "ends of lines within so many metres are one node",
    },
    "split": {
        "action": "store_true",
        "help": "split a line where another ends on it or shares a vertex",
    },
    "encoding": {"help": "the text's encoding, if it is not UTF-8, UTF-16 or Windows-1252"},
}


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
        epilog="example: gpurel reliability links.csv --failure 0.01",
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"gpurel {__version__}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, example: str) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=f"example:\n  gpurel {name} {example}".rstrip(),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        added.add_argument("--json", action="store_true", help="print one JSON object")
        return added

    purpose = "the probability that the network stays connected"
    _finish(command("reliability", purpose, "links.csv --failure 0.01"), EstimateKeywords)

    purpose = "the probability that it splits, to a relative error on that"
    _finish(command("unreliability", purpose, "links.csv --failure 1e-4"), EstimateKeywords)

    purpose = "the probability that every node can reach a root"
    each = command("reachability", purpose, "links.csv --root Alder --failure 0.1")
    each.add_argument("--root", required=True, metavar="NODE", help="the node to be reached")
    _finish(each, ReachabilityKeywords)

    purpose = "for every node, the probability of being cut off from all sources"
    each = command("outage", purpose, "links.csv --sources Alder --failure 0.01 --plot outage.png")
    _finish(_with_ranking(each), OutageKeywords)

    purpose = "for every link, node and risk, what is gained if it never fails"
    each = command("importance", purpose, "links.csv --terminals Alder Cedar --mtbf 9000 --mttr 12")
    _finish(_with_ranking(each), ImportanceKeywords)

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
    return root


def _with_ranking(command: argparse.ArgumentParser) -> argparse.ArgumentParser:
    command.add_argument(
        "--top", type=whole_number, default=20, metavar="N", help="rows to print (default: 20)"
    )
    command.add_argument("--output", metavar="FILE", help="write every row to a .csv file")
    command.add_argument("--plot", metavar="FILE", help="draw a map: .png, .svg or .pdf")
    return command


def _finish(
    command: argparse.ArgumentParser, keywords: type | None, but: tuple[str, ...] = ()
) -> None:
    command.add_argument("file", metavar="FILE", help="the network, or - for standard input")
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
        group = (
            asking if DECLARED[name].metadata["check"] is None and name != "executor" else running
        )
        _add(group, name, {"help": meaning, **_FLAGS.get(name, {})})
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
