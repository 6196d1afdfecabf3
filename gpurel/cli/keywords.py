"""From the text of the flags to the keywords of a call, which may name columns and nodes."""

import sys
from argparse import Namespace
from collections.abc import Hashable
from itertools import compress
from typing import Any

from gpurel.errors import InputError
from gpurel.formats.fields import field_value
from gpurel.formats.selecting import condition, matching
from gpurel.formats.tables.keyed import read_risk_table
from gpurel.network import Network
from gpurel.text.wording import composed, listed, quoted

_OF_LINKS = {"failure", "survival", "mttr", "mtbf", "failure_rate", "length"}
_OF_NODES = {"node_failure", "node_survival", "demand"}


def keywords_of(arguments: Namespace, network: Network) -> dict[str, Any]:
    """Those that were given."""
    given = vars(arguments)
    keywords = {name: given[name] for name in arguments.keywords if name in given}
    keywords.setdefault("progress", sys.stderr.isatty())
    for name in keywords.keys() & (_OF_LINKS | _OF_NODES):
        columns = network.attributes if name in _OF_LINKS else network.node_attributes
        keywords[name] = _number_or_name(keywords[name], keywords[name] in columns)
    if isinstance(text := keywords.get("risk_failure"), str):
        value = _number_or_name(text, False)
        keywords["risk_failure"] = read_risk_table(text) if isinstance(value, str) else value
    for name in ("terminals", "sources"):
        where = given.get(f"{name}_where")
        if name in keywords and where is not None:
            raise InputError(f"give either --{name} or --{name}-where, not both")
        if where is not None:
            keywords[name] = _nodes_where(network, name, where)
        elif name in keywords:
            keywords[name] = [named_node(network, text) for text in keywords[name]]
    return keywords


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
