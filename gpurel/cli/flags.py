"""How each keyword is spelled as a flag."""

import argparse
from typing import Any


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
KEYWORD_FLAGS: dict[str, dict[str, Any]] = {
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
    "risks": {"metavar": "COLUMN", "help": "the shared risks that take out each link, as a list"},
    "risk_failure": {
        "metavar": "P|FILE",
        "help": "the probability of every risk, or a table with each one's name and probability",
    },
    "demand": {"metavar": "COLUMN|1", "help": "what is lost with each node; 1 counts nodes"},
    "node_mttr": {"metavar": "HOURS", "help": "mean hours to repair a node, or a column of them"},
    "risk_mttr": {
        "metavar": "HOURS|FILE",
        "help": "mean hours that a risk lasts, or a table of them",
    },
    "isolators": {
        "metavar": "FILE|file",
        "help": "a table of the valves, switches and breakers, or file for the network's own",
    },
    "switching_time": {"type": float, "metavar": "HOURS"},
    "max_order": {"type": whole_number, "metavar": "K"},
    "cutoff": {"type": float, "metavar": "P"},
    "count": {"type": whole_number, "metavar": "N"},
    "cost": {
        "metavar": "COLUMN",
        "help": "the column with each link's or candidate's cost, or a number",
    },
    "columns": {
        "nargs": "+",
        "action": "extend",
        "metavar": "NAME",
        "help": "carry these columns of the input through to the output",
    },
    "budget": {"type": float},
    "traffic": {
        "metavar": "COLUMN",
        "help": "the column of the pairs with what each carries, or a number",
    },
    "scenarios": {
        "nargs": "+",
        "metavar": "FILE|COLUMN",
        "help": "in place of --failure: a .npy file of (scenarios, links), a table with a row for "
        "each link and a column for each scenario (and then any columns to take from it), or some "
        "columns of the network",
    },
    "node_scenarios": {"nargs": "+", "metavar": "FILE|COLUMN", "help": "the same for nodes"},
    "weights": {
        "nargs": "+",
        "metavar": "FILE|NUMBER",
        "help": "how likely each scenario is: numbers, a .npy file or a table (default: all alike)",
    },
    "levels": {"nargs": "+", "type": float, "metavar": "DEMAND"},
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
    "links": {"metavar": "FILE", "help": "a table of the links, by id or by their two ends"},
    "link_key": {"metavar": "COLUMN", "help": "the column of --links that holds the ids"},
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
