"""Tables of isolators, in a file, in a DataFrame, as mappings, or from the network's own file."""

import functools
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.formats.side.files import read_table
from gpurel.graphs.graph import group_by
from gpurel.native.arrays import Array, expand
from gpurel.network import Network, link_ends, origin_of
from gpurel.problem.isolators import KINDS
from gpurel.tables.attributes import attributes_of
from gpurel.tables.frames import of_frame, of_records
from gpurel.tables.ids import texts_of
from gpurel.tables.source import Source, opened_file
from gpurel.tables.table import Column, Table, as_list
from gpurel.tables.things import NOTHING, Links, Names, Things
from gpurel.tables.units import Unit, as_hours
from gpurel.tables.values import Kind, as_float, per_thing
from gpurel.text.kinds import is_collection, is_pandas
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
    labels: Sequence[Any] | None = None  # of the rows of a DataFrame

    def numbers(self, name: str, given: Any, kind: Kind) -> Array:
        """Return a number for each row. Labels go by the frame's index, ids or positions."""
        ids, rows = (
            self.columns.get("id", range(len(self.kind))),
            Table(self.columns, {}, self.labels),
        )
        return per_thing(Things("candidate", Names(ids), rows), name, given, kind)


def isolator_rows(network: Network, given: Any, name: str) -> IsolatorRows:
    """Read and check a table. `name` is the keyword that gave it."""
    links, source = Links(network), Source(name, is_file=False)
    if isinstance(given, str) and given == "file":
        return _of_own_file(links)
    if isinstance(given, str | os.PathLike):
        source = opened_file(os.fsdecode(given))
        table = read_table(source, links.knows, lambda x: [x.named(c, name) for c in _KNOWN[:2]])
    elif is_pandas(given, "DataFrame"):
        table = of_frame(source, given)
    else:
        rows: list[Any] = (
            [*given] if is_collection(given) and not isinstance(given, Mapping) else [0]
        )
        if not all(isinstance(row, Mapping) for row in rows):
            raise InputError(
                f"{name} must be a path, a DataFrame or a sequence of mappings, each with a link "
                f"and a node; it is {quoted(given)}"
            )
        table = of_records(source, rows)
        table = table if rows else replace(table, columns=dict.fromkeys(_KNOWN, ()))
    found = _checked(links, table)
    source.tell_notes()
    return found


def _of_own_file(links: Links) -> IsolatorRows:
    """Take the switches of the network's file, but for those on links that were left out."""
    if not (switches := origin_of(links.network).switches):
        raise InputError(
            'isolators="file" (--isolators file) needs a network whose file has switches, as '
            "pandapower's has; give a table of them instead"
        )
    keys = Names([*zip(*(texts_of(links.network, x) for x in ("kind", "id")), strict=True)])
    row, end = _sites(links, keys, [x.link for x in switches], [x.node for x in switches])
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


def _checked(links: Links, table: Table) -> IsolatorRows:
    names = {name.strip().lower(): name for name in table.columns}
    names.setdefault("hours", next(filter(_TIME_WITH_UNIT.fullmatch, table.columns), ""))
    for name in (name for name in _KNOWN[:2] if name not in names):
        raise table.error(f"there is no column {quoted(name)}, only {listed(table.columns, 30)}")
    used = [names.get(name, "") for name in _KNOWN]
    if unused := [x for x in table.columns if x not in used and _MAY_BE_MEANT.fullmatch(x)]:
        notes.warning("of isolators, only %s are read, and not %s", listed(_KNOWN), listed(unused))
    values = attributes_of(table, table.others(used[:4]))[0] if table.source.is_file else {}
    columns = {name: as_list(cells) for name, cells in {**table.columns, **values}.items()}

    def each(name: str, read: Callable[[Any], Any], fault: str) -> Array:
        cells = columns.get(names.get(name, ""), [None] * len(table))
        try:  # most cells repeat an earlier one
            found = list(map(functools.lru_cache(typed=True)(read), cells))
        except TypeError:  # some cell holds a list
            found = list(map(read, cells))
        if None in found:
            raise table.error(f"{quoted(cells[found.index(None)])} {fault}", found.index(None))
        return np.array(found)

    hours = each("hours", _hours, "is not a finite number of hours, at least 0")
    return IsolatorRows(
        *_sites_of_rows(links, table, columns[used[0]], columns[used[1]]),
        each("kind", _kind, f"is none of the kinds {listed(KINDS)}").astype(np.int8),
        each("open", as_flag, "is neither true nor false, as open must be").astype(bool),
        as_hours(hours, Unit.of(names["hours"], table.units.get(names["hours"]))),
        columns,
        table.error,
        table.labels,
    )


def _kind(value: Any) -> int | None:
    word = as_key(value).lower() or KINDS[0]
    return KINDS.index(word) if word in KINDS else None


def _hours(value: Any) -> float | None:
    if not as_key(value):
        return math.nan
    return hours if 0 <= (hours := as_float(value)) < math.inf else None


def _sites(links: Links, keys: Names, named: Column, nodes: Column) -> tuple[Array, Array]:
    """Return each pair of a row and an end that it names, by its link's key and by its node."""
    count, ends = len(links.network.nodes), link_ends(links.network)
    link, node, own = keys.find(named), links.nodes.find(nodes), keys.own()
    of_ends = np.where(own[:, None] == NOTHING, -2, own[:, None] * count + ends).ravel()
    of_rows = np.where((link == NOTHING) | (node == NOTHING), -1, link * count + node)
    distinct, group = np.unique(np.append(of_ends, of_rows), return_inverse=True)
    start, order = group_by(group[: ends.size], len(distinct))
    row, place = expand(start, group[ends.size :])
    return row, order[place]


def _sites_of_rows(links: Links, table: Table, *cells: Sequence[Any]) -> tuple[Array, Array]:
    keys = links.ids if links.ids.names else Names(range(links.count))
    named, nodes = ([x if type(x) in (int, str) else as_key(x) for x in each] for each in cells)
    found = _sites(links, keys, named, nodes)
    for row in np.flatnonzero(np.bincount(found[0], minlength=len(table)) == 0).tolist():
        link, node = (quoted(each[row]) for each in cells)
        if (at := keys.find([named[row]])[0]) == NOTHING:
            ids = f"ids, such as {listed(keys.names, 3)}"
            known = ids if keys is links.ids else "positions from 0, having no ids"
            raise table.error(f"there is no link {link}; the links go by their {known}", row)
        joins = links.ends_in_words(at)
        raise table.error(f"{node} is no end of the link {link}, which joins {joins}", row)
    return found
