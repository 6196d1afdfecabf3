"""The table of `links=`, whose columns become the links' attributes."""

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.formats.side.join import Joined, LinkNames, join_links
from gpurel.formats.side.keys import NOTHING
from gpurel.formats.side.table import Table, read_table
from gpurel.formats.source import Source
from gpurel.model.ids import id_column, link_ids
from gpurel.native.arrays import Array
from gpurel.network import Network
from gpurel.text.wording import listed


def add_links(source: Source, draft: Draft, network: Network, key: str | None) -> None:
    """Add a table's columns to a draft. `network` is that draft as it stands."""
    names = LinkNames(network)

    def joined(table: Table) -> Joined | None:
        found = join_links(
            table.headed(table.has_header(names.__contains__), names.__contains__), names, key
        )
        return found if found and np.any(found.row != NOTHING) else None

    def fits(table: Table) -> bool:
        """The network's own sheet fits too, but adds nothing."""
        if (found := joined(table)) is None:
            return False
        others = found.table.others([*found.keys, *names.end_columns(found.table)])
        return any(found.table.columns[at] not in draft.columns for at in others)

    if (found := joined(read_table(source, fits))) is None:
        ids = link_ids(network)
        hint = f"their ids, such as {listed(filter(None, ids), 3)}, or by " if ids else ""
        raise source.error(f"no row names a link, by {hint}its two ends; see --link-key")
    table, draft.key = found.table, id_column(network)
    others = table.others([*found.keys, *names.end_columns(table)])
    values, texts = table.values(at for at in others if table.columns[at] != draft.key)
    replaced = [name for name in values if name in draft.columns]
    for name, column in values.items():
        draft.columns[name] = _picked(column, found.row)
        draft.units.pop(name, None)
        draft.texts.pop(name, None)
    draft.texts |= {name: _picked(column, found.row) for name, column in texts.items()}
    draft.units |= {name: unit for name, unit in table.units.items() if name in values}
    found.tell(added_columns(list(values), replaced), found.left_out())


def added_columns(names: list[str], replaced: list[str]) -> str:
    """Say which columns a table has given."""
    over = f", with {listed(replaced)} in place of the network's own" * bool(replaced)
    return f"added {listed(names) or 'no column'}{over}"


def _picked(column: Array, row: Array) -> Array:
    return np.take(column if np.all(row != NOTHING) else np.append(column, np.array(None)), row)
