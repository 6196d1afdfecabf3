"""From the text of the flags to the keywords of a call, which may name columns and nodes."""

import os
import sys
from argparse import Namespace
from collections.abc import Hashable
from itertools import compress
from typing import Any

from gpurel.errors import InputError
from gpurel.formats.selecting import condition, matching
from gpurel.formats.side.named import read_named_numbers
from gpurel.formats.side.scenarios import read_scenarios, read_weights
from gpurel.network import Network, origin_of
from gpurel.problem.forms import PER_LINK, PER_NODE, PER_ROW
from gpurel.problem.options import DECLARED
from gpurel.tables.join import in_order_of
from gpurel.tables.numbers import field_value, is_number
from gpurel.tables.source import opened_file
from gpurel.tables.things import Nodes
from gpurel.tables.values import unsummed
from gpurel.text.wording import composed, listed, quoted


def keywords_of(arguments: Namespace, network: Network) -> dict[str, Any]:
    """Those that were given."""
    given = vars(arguments)
    keywords = {name: given[name] for name in arguments.keywords if name in given}
    if "progress" in arguments.keywords:
        keywords.setdefault("progress", sys.stderr.isatty())
    columns = {PER_LINK: network.attributes, PER_NODE: network.node_attributes, PER_ROW: {}}
    for name, text in keywords.items():
        if (form := DECLARED[name].form) in columns:
            keywords[name] = _number_or_name(text, text in columns[form])
    for name, meaning in (("risk_failure", "probability"), ("risk_mttr", "hours")):
        if isinstance(text := keywords.get(name), str):
            value = _number_or_name(text, False)
            keywords[name] = _risk_table(text, meaning) if isinstance(value, str) else value
    _read_scenarios(keywords, network, given)
    for name in ("terminals", "sources"):
        where = given.get(f"{name}_where")
        if name in keywords and where is not None:
            raise InputError(f"give either --{name} or --{name}-where, not both")
        if where is not None:
            keywords[name] = _nodes_where(network, name, where)
        elif name in keywords:
            keywords[name] = [named_node(network, text) for text in keywords[name]]
    return keywords


def scenarios_of(arguments: Namespace, network: Network) -> tuple[Any, list[str] | None]:
    """Return the links' scenarios, and their names if they have any."""
    keywords = {"scenarios": arguments.scenarios}
    names = _read_scenarios(keywords, network, vars(arguments))
    return keywords["scenarios"], names


def _read_scenarios(
    keywords: dict[str, Any], network: Network, given: dict[str, Any]
) -> list[str] | None:
    """Replace each file of scenarios or of weights by its content. Return the scenarios' names."""
    names = None
    for name, noun, columns in (
        ("scenarios", "link", network.attributes),
        ("node_scenarios", "node", network.node_attributes),
    ):
        words = keywords.get(name, ())
        if words and words[0] not in columns and (len(words) == 1 or _is_file(words[0])):
            key = None if f"{noun}s" in given else given.get(f"{noun}_key")
            keywords[name], own = read_scenarios(words[0], network, noun == "node", key, words[1:])
            if names and own and own != names:
                keywords[name] = keywords[name][in_order_of(names, own, "--node-scenarios")]
            names = names or own
        elif words:
            names = names or words
    if words := keywords.get("weights"):
        is_file = len(words) == 1 and not is_number(words[0])
        weights = read_weights(words[0], names) if is_file else [*map(field_value, words)]
        keywords["weights"] = weights
    return names


def _risk_table(path: str, meaning: str) -> dict[str, float]:
    names, values = read_named_numbers(opened_file(path), "risk", meaning)
    return dict(zip(names or (), values.tolist(), strict=True))


def _is_file(word: str) -> bool:
    return any(map(os.path.exists, (word, word.rpartition("#")[0])))


def named_node(network: Network, text: str) -> Hashable:
    """The node with this id or, failing that, the only one with this label."""
    if text in network._numbers:
        return text
    labels = origin_of(network).labels
    labelled = [node for node, label in labels.items() if composed(label) == composed(text)]
    if len(labelled) > 1:
        raise InputError(
            f"{quoted(text)} is ambiguous: it is the label of the nodes {listed(labelled)}; "
            "name one by its id"
        )
    return labelled[0] if labelled else text


def _nodes_where(network: Network, role: str, text: str) -> list[Hashable]:
    column, wanted = condition(text, network.node_attributes, "nodes")
    attribute = Nodes(network).attribute(column)
    assert attribute is not None
    try:
        nodes = list(compress(network.nodes, matching(unsummed(attribute), column, wanted)))
    except InputError as error:
        file = attribute.remarks.file or origin_of(network).file
        raise InputError(f"{file}: --{role}-where: {error}") from None
    if not nodes:
        raise InputError(f"there are no {role}: {quoted(text)} holds for no node")
    return nodes


def _number_or_name(text: str, is_column: bool) -> float | str:
    value = field_value(text, decimal_comma=True)
    if text.strip().lower().lstrip("+-") in ("nan", "inf") and not is_column:
        return float(text)
    return value if isinstance(value, float) else text
