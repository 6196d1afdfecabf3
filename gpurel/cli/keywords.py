"""From the text of the flags to the keywords of a call, which may name columns and nodes."""

import sys
from argparse import Namespace
from collections.abc import Hashable
from contextlib import suppress
from itertools import compress
from typing import Any

from gpurel.errors import InputError
from gpurel.formats.fields import field_value, is_number
from gpurel.formats.read import read_network
from gpurel.formats.scenarios import read_scenarios, read_weights
from gpurel.formats.selecting import condition, matching
from gpurel.formats.source import NO_HINTS, Source
from gpurel.formats.tables.keyed import keyed_rows, read_named_numbers
from gpurel.network import Network
from gpurel.text.wording import composed, listed, quoted

_OF_LINKS = {"failure", "survival", "mttr", "mtbf", "failure_rate", "length"}
_OF_NODES = {"node_failure", "node_survival", "node_mttr", "demand"}


def keywords_of(arguments: Namespace, network: Network) -> dict[str, Any]:
    """Those that were given."""
    given = vars(arguments)
    keywords = {name: given[name] for name in arguments.keywords if name in given}
    keywords.setdefault("progress", sys.stderr.isatty())
    for name in keywords.keys() & (_OF_LINKS | _OF_NODES):
        columns = network.attributes if name in _OF_LINKS else network.node_attributes
        keywords[name] = _number_or_name(keywords[name], keywords[name] in columns)
    for name, meaning in (("risk_failure", "probability"), ("risk_mttr", "hours")):
        if isinstance(text := keywords.get(name), str):
            value = _number_or_name(text, False)
            keywords[name] = (
                read_named_numbers(text, "risk", meaning) if isinstance(value, str) else value
            )
    for name in keywords.keys() & {"cost", "traffic"}:
        keywords[name] = _number_or_name(keywords[name], False)
    _read_scenarios(keywords, network)
    for name in ("terminals", "sources"):
        where = given.get(f"{name}_where")
        if name in keywords and where is not None:
            raise InputError(f"give either --{name} or --{name}-where, not both")
        if where is not None:
            keywords[name] = _nodes_where(network, name, where)
        elif name in keywords:
            keywords[name] = [named_node(network, text) for text in keywords[name]]
    return keywords


def _read_scenarios(keywords: dict[str, Any], network: Network) -> None:
    """Replace each file of scenarios or of weights by its content."""
    names = None
    for name, columns in (
        ("scenarios", network.attributes),
        ("node_scenarios", network.node_attributes),
    ):
        words = keywords.get(name, ())
        if len(words) == 1 and words[0] not in columns:
            keywords[name], own = read_scenarios(words[0], network, name == "node_scenarios")
            if names and own and own != names:
                raise InputError("the two tables must name the same scenarios, in the same order")
            names = names or own
        elif words:
            names = names or words
    if words := keywords.get("weights"):
        is_file = len(words) == 1 and not is_number(words[0])
        keywords["weights"] = (
            read_weights(words[0], names) if is_file else [*map(field_value, words)]
        )


def read_pairs(path: str, network: Network) -> Network:
    """Read a file of candidates or of pairs. Every row counts, even another's reverse."""
    header = None
    with suppress(InputError):  # it need not be a table
        first = keyed_rows(Source(path, NO_HINTS))[0][0][1]
        header = False if len(first) > 1 and all(x in network._numbers for x in first[:2]) else None
    for directed in (True, None) if network.directed else (None,):  # a table's rows are then arcs
        with suppress(InputError):
            return read_network(path, directed=directed, fold=False, header=header)
    return read_network(path, fold=False)


def named_node(network: Network, text: str) -> Hashable:
    """The node with this id or, failing that, the only one with this label."""
    if text in network._numbers:
        return text
    labels = network._origin.labels
    labelled = [node for node, label in labels.items() if composed(label) == composed(text)]
    if len(labelled) > 1:
        raise InputError(
            f"{quoted(text)} is ambiguous: it is the label of the nodes {listed(labelled)}; "
            "name one by its id"
        )
    return labelled[0] if labelled else text


def _nodes_where(network: Network, role: str, text: str) -> list[Hashable]:
    column, wanted = condition(text, network.node_attributes, "nodes")
    nodes = list(compress(network.nodes, matching(network.node_attributes[column], column, wanted)))
    if not nodes:
        raise InputError(f"there are no {role}: {quoted(text)} holds for no node")
    return nodes


def _number_or_name(text: str, is_column: bool) -> float | str:
    value = field_value(text, decimal_comma=True)
    if isinstance(value, float):
        return value
    return (
        float(text)
        if text.strip().lower().lstrip("+-") in ("nan", "inf") and not is_column
        else text
    )
