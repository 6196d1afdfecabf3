"""The keyword `columns`: the user's own attributes, carried through to the rows of a result."""

import dataclasses
from typing import Any

from gpurel.errors import InputError
from gpurel.model.values import written_values
from gpurel.network import Network, link_ends
from gpurel.options import Options
from gpurel.tables.ids import id_column
from gpurel.text.kinds import is_empty
from gpurel.text.wording import listed, quoted

# Besides its fields, these are the columns that some table has of its own.
_TAKEN = "id kind item node link pair label source target position order nodes_out hours_a_year"


def carried(
    options: Options, result: Any, links: Network | None = None, nodes: Network | None = None
) -> dict[str, list[Any]]:
    """Return for each column a value for each link, and then for each node. It may be None.

    A name that the result has already gets "own_" before it.
    """
    taken = {*_TAKEN.split(), *(field.name for field in dataclasses.fields(result))}
    columns = {}
    for name in options.columns or ():
        of_links = None if links is None else written_values(links, name)
        of_nodes = None if nodes is None else written_values(nodes, name, of_nodes=True)
        if of_links is None and of_nodes is None:
            known = [
                *(links.attributes if links else ()),
                *(nodes.node_attributes if nodes else ()),
            ]
            raise InputError(
                f"columns: the rows of this table have no attribute {quoted(name)}; they have "
                f"{listed(known, 30) or 'none'}"
            )
        is_there = links is not None and name == "id" == id_column(links)
        if not is_there and not (name == "cost" == options.cost):
            columns["own_" * (name in taken) + name] = [
                *([] if links is None else _shown(links, name, False)),
                *([] if nodes is None else _shown(nodes, name, True)),
            ]
    return columns


def _shown(network: Network, name: str, of_nodes: bool) -> list[Any]:
    """Return numbers as numbers, but text for a code such as 007, which a number would spoil."""
    count = len(network.nodes if of_nodes else link_ends(network))
    if (texts := written_values(network, name, of_nodes)) is None:
        return [None] * count
    columns = network.node_attributes if of_nodes else network.attributes
    values = next((x for known, x in columns.items() if str(known).lower() == name.lower()), texts)
    values = columns.get(name, values).tolist()
    if any(
        isinstance(x, str) and (x.isdigit() and (x[0] == "0" != x or len(x) > 15))
        for x in texts.tolist()
    ):
        return list(texts.tolist())
    return [_plain(value) for value in values]


def _plain(value: Any) -> Any:
    """Return what JSON and CSV can hold."""
    value = value.item() if hasattr(value, "item") and getattr(value, "ndim", 1) == 0 else value
    if isinstance(value, float):
        return (
            int(value)
            if value.is_integer() and abs(value) < 1e15
            else value
            if abs(value) < float("inf")
            else None
        )
    return None if is_empty(value) else value if isinstance(value, int | str) else str(value)
