"""Tables of isolators, in a file, in a DataFrame, as mappings, or from the network's own file."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError, notes
from gpurel.formats.maps.layers import drawing_of_shapes
from gpurel.formats.side.files import read_table
from gpurel.graphs.search import components
from gpurel.native.arrays import Array
from gpurel.network import Network, Switch, link_count, link_ends, origin_of
from gpurel.problem.isolator_columns import devices_of, kind_of
from gpurel.problem.isolator_sites import place_columns, sites, sites_of_rows
from gpurel.problem.isolators import BREAKER, NO_BUNDLES, SWITCH
from gpurel.tables.attributes import attributes_of
from gpurel.tables.frames import of_frame, of_records
from gpurel.tables.ids import texts_of
from gpurel.tables.source import Source, opened_file
from gpurel.tables.table import Table, as_list
from gpurel.tables.things import Links, Names, Things
from gpurel.tables.values import Kind, per_thing
from gpurel.text.kinds import is_a, is_collection, is_pandas
from gpurel.text.wording import counted, listed, quoted

_CASES = ("matpower", "psse")  # these formats leave out the breakers that every branch has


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
    bundled: Array = NO_BUNDLES  # as in `Isolators`

    def numbers(self, name: str, given: Any, kind: Kind) -> Array:
        """Return a number for each row. Labels go by the frame's index, ids or positions."""
        return per_thing(_Candidates(self), name, given, kind)


class _Candidates(Things):
    def __init__(self, rows: IsolatorRows) -> None:
        ids = Names(rows.columns.get("id", range(len(rows.kind))))
        super().__init__("candidate", ids, Table(rows.columns, {}, rows.labels))
        self._error = rows.error

    def describe(self, at: int, column: str = "") -> str:
        return str(self._error(super().describe(at), at))


def isolator_rows(
    network: Network, given: Any, name: str, kinds_matter: bool = False
) -> IsolatorRows:
    """Read and check a table. `name` is the keyword that gave it."""
    links, source = Links(network), Source(name, is_file=False)
    if isinstance(given, str) and given == "file":
        is_case = origin_of(network).format in _CASES
        return _of_own_case(links) if is_case else _of_own_switches(links, kinds_matter)
    if isinstance(given, str | os.PathLike):
        source = opened_file(os.fsdecode(given))
        table = read_table(source, links.knows, lambda x: place_columns(links, x))
    elif is_a(given, "geopandas", "GeoDataFrame") and given.geom_type.eq("Point").all():
        table = of_frame(source, given.drop(columns=given.active_geometry_name))
        crs = given.crs and given.crs.to_string()
        table = replace(drawing_of_shapes(table, given.geometry.to_numpy(), crs).table, lines=None)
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
        table = table if rows else replace(table, columns=dict.fromkeys(("link", "node"), ()))
    found = _of_table(links, table)
    source.tell_notes()
    return found


def has_own_switches(network: Network) -> bool:
    """Return whether the network's file has isolators that count by default.

    A water model's valves do not. They regulate flow, and its isolation valves are not in the file.
    """
    origin = origin_of(network)
    if origin.format in _CASES:
        return not np.all(network.attributes.get("closed", True))
    return origin.format == "pandapower" and bool(_switches_in(network))


def doubt_sparse_switches(network: Network) -> None:
    """A grid that runs meshed has breakers on its lines. A file with few may have left them out."""
    if not (switches := _switches_in(network)):
        return
    ends = dict(zip(_own_keys(network), link_ends(network), strict=True))  # one for all circuits
    switched, ties = {x.link for x in switches}, {x.link for x in switches if x.is_open}
    lines = [link for link in ends if link[0] != "switch"]
    closed = np.array([pair for link, pair in ends.items() if link not in ties]).reshape(-1, 2)
    nodes = len(network.nodes)
    has_loop = len(closed) > nodes - len(np.unique(components(nodes, closed)))
    if has_loop and 2 * (count := len(switched.intersection(lines))) < len(lines):
        doubt(
            f"{origin_of(network).file}: the grid has closed loops, yet only {count} of its "
            f"{counted(len(lines), 'link')} have a switch, so one fault would take out many",
            "give --isolators file if these are all its switches, or --no-isolators if each link "
            "has breakers that the file leaves out",
        )


def _switches_in(network: Network) -> list[Switch]:
    """Return the file's switches, but for those on links that were left out."""
    switches = origin_of(network).switches
    keys = set(_own_keys(network)) if switches and link_count(network) else ()
    return [each for each in switches if each.link in keys]


def _own_keys(network: Network) -> list[tuple[str, str]]:
    return [*zip(texts_of(network, "kind"), texts_of(network, "id"), strict=True)]


def _of_own_case(links: Links) -> IsolatorRows:
    """Give each link a breaker at both ends, and make each open switch a tie."""
    is_open = ~np.asarray(links.columns.get("closed", np.ones(links.count)), bool)
    ends = np.arange(2 * links.count)
    return IsolatorRows(
        ends // 2,
        ends,
        np.where(is_open, SWITCH, BREAKER).astype(np.int8),
        is_open,
        np.full(links.count, np.nan),
        {},
        lambda text, row: InputError(f"{links.describe(row)}: {text}"),
    )


def _of_own_switches(links: Links, kinds_matter: bool) -> IsolatorRows:
    """Take the switches or valves of the network's file."""
    origin = origin_of(links.network)
    if not (switches := _switches_in(links.network)):
        raise InputError(
            'isolators="file" (--isolators file) needs a network whose file has switches or '
            "valves; give a table of them instead"
        )
    keys = Names(_own_keys(links.network))
    row, end = sites(links, keys, [x.link for x in switches], [x.node for x in switches])
    numbers, first, row = np.unique(row, return_index=True, return_inverse=True)
    kept = [switches[number] for number in numbers.tolist()]
    if len(kept) < len(switches):
        stray = switches[np.setdiff1d(np.arange(len(switches)), numbers)[0]]
        cause = f"a switch of {' '.join(stray.link)} is at bus {stray.node}, which is no end of it"
        doubt(f"{origin.file}: {cause}", "put it at one of the ends")
    if left := len(origin.switches) - len(kept):
        notes.info("left out %s on links that are not in the network", counted(left, "isolator"))
    kinds = {word: kind_of(word) for word in {each.kind for each in kept}}
    if kinds_matter and (unknown := sorted(word for word in kinds if kinds[word] is None)):
        doubt(
            f"{origin.file}: switches of the type {listed(unknown, 5)} may or may not trip",
            "call them CB or fuse if they do, and LBS if they do not",
        )
    twins = np.stack([end[first][row], end], axis=1) // 2  # one switch has all of a line's circuits
    return IsolatorRows(
        row,
        end,
        np.array([SWITCH if (kind := kinds[x.kind]) is None else kind for x in kept], np.int8),
        np.array([each.is_open for each in kept], bool),
        np.full(len(kept), np.nan),
        {},
        lambda text, row: InputError(
            f"{origin.file}, at bus {kept[row].node} on {' '.join(kept[row].link)}: {text}"
        ),
        bundled=twins[twins[:, 0] != twins[:, 1]],
    )


def _of_table(links: Links, table: Table) -> IsolatorRows:
    places = place_columns(links, table)
    others = table.others(filter(None, places))
    values = attributes_of(table, others)[0]
    columns = {name: as_list(cells) for name, cells in {**table.columns, **values}.items()}
    row, end = sites_of_rows(links, table, places)
    kind, is_open, hours, can_act = devices_of(table, {name: columns[name] for name in others})
    used = can_act[row]
    return IsolatorRows(
        row[used], end[used], kind, is_open, hours, columns, table.error, table.labels
    )
