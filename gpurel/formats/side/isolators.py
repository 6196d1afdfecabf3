"""Tables of isolators, in a file, in a DataFrame, as mappings, or from the network's own file."""

import functools
import itertools
import math
import os
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.formats.side.table import Table, read_table
from gpurel.formats.source import opened_file
from gpurel.model.graph import group_by
from gpurel.model.ids import link_ids, texts_of
from gpurel.model.isolators import KINDS
from gpurel.model.units import Unit, as_hours
from gpurel.model.values import as_float, is_pandas
from gpurel.native.arrays import Array, expand
from gpurel.network import Columns, Network, link_count, link_ends, origin_of
from gpurel.text.kinds import is_collection
from gpurel.text.names import as_key
from gpurel.text.truth import as_flag
from gpurel.text.wording import counted, listed, quoted

_TIME_WITH_UNIT = re.compile(r"(hours|time|switching[ _]time)\b.*", re.IGNORECASE)
_MAY_BE_MEANT = re.compile(r"type|closed|status|normally.*|.*(time|hours|minutes).*", re.IGNORECASE)
_KNOWN = ("link", "node", "kind", "open", "hours")


class IsolatorRows(NamedTuple):
    """The rows of a table, and the ends that they sit on. A row sits on each copy of its link."""

    row: Array  # (sites,)
    end: Array  # (sites,) twice the link, plus the side
    kind: Array  # (rows,)
    is_open: Array
    hours: Array  # NaN where none is given
    columns: Mapping[str, Sequence[Any]]  # all that the table has
    error: Callable[[str, int], Exception]  # which names a row


def isolator_rows(network: Network, given: Any, name: str) -> IsolatorRows:
    """Read and check a table. `name` is the keyword that gave it."""
    if isinstance(given, str) and given == "file":
        return _of_own_file(network)
    if isinstance(given, str | os.PathLike):
        return _of_file(network, os.fsdecode(given))
    if is_pandas(given, "DataFrame"):
        columns = {str(column): values.tolist() for column, values in given.items()}
        labels: Sequence[Any] = given.index.tolist()
    else:
        rows: list[Any] = (
            list(given) if is_collection(given) and not isinstance(given, Mapping) else [0]
        )
        if not all(isinstance(row, Mapping) for row in rows):
            raise InputError(
                f"{name} must be a path, a DataFrame or a sequence of mappings, each with a link "
                f"and a node; it is {quoted(given)}"
            )
        keys = dict.fromkeys(key for row in rows for key in row) or dict.fromkeys(_KNOWN)
        columns, labels = (
            {str(key): [row.get(key) for row in rows] for key in keys},
            range(len(rows)),
        )

    def error(message: str, row: int) -> Exception:
        return InputError(f"{name}{f', row {quoted(labels[row])}' if row >= 0 else ''}: {message}")

    return _checked(network, columns, {}, error)


def _of_file(network: Network, path: str) -> IsolatorRows:
    def fits(table: Table) -> bool:
        return {"link", "node"} <= {cell.lower() for cell in table.names or table.row(0)}

    source, known = opened_file(path), set(map(as_key, network.nodes))
    table = read_table(source, fits).headed(True, known.__contains__)
    columns: dict[str, Any] = dict(zip(table.columns, table.cells, strict=True))
    others = [at for at, name in enumerate(table.columns) if name.lower() not in _KNOWN[:4]]
    columns |= {name: values.tolist() for name, values in table.values(others)[0].items()}
    source.tell_notes()
    return _checked(
        network,
        columns,
        table.units,
        lambda text, row: table.error(text, row if row >= 0 else None),
    )


def _of_own_file(network: Network) -> IsolatorRows:
    """Those on links that were left out are left out too."""
    if not (switches := origin_of(network).switches):
        raise InputError(
            'isolators="file" (--isolators file) needs a network whose file has switches, as '
            "pandapower's has; give a table of them instead"
        )
    keys = zip(texts_of(network, "kind"), texts_of(network, "id"), strict=True)
    row, end = _sites(network, keys, [x.link for x in switches], [x.node for x in switches])
    numbers, row = np.unique(row, return_inverse=True)
    kept = [switches[number] for number in numbers.tolist()]
    if left := len(switches) - len(kept):
        notes.warning(
            "left out %s on links that are not in the network", counted(left, "switch", "switches")
        )
    return IsolatorRows(
        row,
        end,
        np.array([KINDS.index(each.kind) for each in kept], np.int8),
        np.array([each.is_open for each in kept], bool),
        np.full(len(kept), np.nan),
        {},
        lambda text, row: InputError(
            f"the switch at bus {kept[row].node} on {' '.join(kept[row].link)}: {text}"
        ),
    )


def _checked(
    network: Network,
    columns: Mapping[str, Sequence[Any]],
    units: Mapping[str, str],
    error: Callable[[str, int], Exception],
) -> IsolatorRows:
    names = {name.strip().lower(): name for name in columns}
    names.setdefault("hours", next(filter(_TIME_WITH_UNIT.fullmatch, columns), ""))
    for name in ("link", "node"):
        if name not in names:
            raise error(f"there is no column {quoted(name)}, only {listed(columns, 30)}", -1)
    used = {names.get(name) for name in _KNOWN}
    if unused := [name for name in columns if name not in used and _MAY_BE_MEANT.fullmatch(name)]:
        notes.warning("of isolators, only %s are read, and not %s", listed(_KNOWN), listed(unused))
    count = len(columns[names["link"]])
    links, nodes, kinds, marks, times = (
        columns.get(names.get(x, ""), [None] * count) for x in _KNOWN
    )

    def each(values: Sequence[Any], read: Callable[[Any], Any], fault: str) -> list[Any]:
        try:  # most cells repeat an earlier one
            found = list(map(functools.lru_cache(typed=True)(read), values))
        except TypeError:  # some cell holds a list
            found = list(map(read, values))
        if None in found:
            raise error(f"{quoted(values[found.index(None)])} {fault}", found.index(None))
        return found

    hours = np.array(each(times, _hours, "is not a finite number of hours, at least 0"), float)
    if names["hours"]:
        hours = as_hours(hours, Unit.of(names["hours"], Columns(units, {})))
    return IsolatorRows(
        *_sites_of_rows(network, links, nodes, error),
        np.array(each(kinds, _kind, f"is none of the kinds {listed(KINDS)}"), np.int8),
        np.array(each(marks, as_flag, "is neither true nor false, as open must be"), bool),
        hours,
        columns,
        error,
    )


def _kind(value: Any) -> int | None:
    word = as_key(value).lower() or KINDS[0]
    return KINDS.index(word) if word in KINDS else None


def _hours(value: Any) -> float | None:
    if not as_key(value):
        return math.nan
    return hours if 0 <= (hours := as_float(value)) < math.inf else None


def _sites(
    network: Network, keys: Iterable[Hashable], links: Sequence[Hashable], nodes: Sequence[Any]
) -> tuple[Array, Array]:
    """Return each pair of a row and an end that it names, by its link's key and by its node."""
    of_links, links_named = _numbered(keys, links)
    ends = np.flatnonzero(np.isin(of_links, links_named).repeat(2))  # of the links that are named
    used, node = np.unique(link_ends(network).ravel()[ends], return_inverse=True)
    names = map(network.nodes.__getitem__, used.tolist())
    of_nodes, nodes_named = _numbered(map(as_key, names), map(as_key, nodes))
    pairs = np.append(of_links[ends // 2], links_named) * (len(used) + 1)
    pairs += np.append(of_nodes[node], nodes_named)
    distinct, group = np.unique(pairs, return_inverse=True)
    start, order = group_by(group[: len(ends)], len(distinct))
    row, place = expand(start, group[len(ends) :])
    return row, ends[order[place]]


def _numbered(known: Iterable[Hashable], named: Iterable[Hashable]) -> tuple[Array, Array]:
    """Give equal keys one number, from 1 on. A name that is no key gets 0."""
    numbers: dict[Hashable, int] = {}
    own = np.fromiter(map(numbers.setdefault, known, itertools.count(1)), np.int64)
    return own, np.fromiter(map(numbers.get, named, itertools.repeat(0)), np.int64)


def _sites_of_rows(
    network: Network,
    links: Sequence[Any],
    nodes: Sequence[Any],
    error: Callable[[str, int], Exception],
) -> tuple[Array, Array]:
    ids = link_ids(network)
    keys = [*map(as_key, ids)] if ids else [*map(str, range(link_count(network)))]
    found = _sites(network, keys, [as_key(link) or None for link in links], nodes)
    if (lacking := np.flatnonzero(np.bincount(found[0], minlength=len(links)) == 0)).size:
        row = int(lacking[0])
        link, node = links[row], nodes[row]
        if not as_key(link) or as_key(link) not in keys:
            known = f"ids, such as {listed(keys, 3)}" if ids else "positions from 0, having no ids"
            raise error(f"there is no link {quoted(link)}; the links go by their {known}", row)
        own = " and ".join(map(quoted, network.edges[keys.index(as_key(link))]))
        raise error(f"{quoted(node)} is no end of the link {quoted(link)}, which joins {own}", row)
    return found
