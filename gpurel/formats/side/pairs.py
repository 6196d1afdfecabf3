"""Files of candidates and of pairs. Each becomes a network whose nodes are the main one's."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.formats import detection
from gpurel.formats.fields import field_value, is_number
from gpurel.formats.maps.earth import surface_of, transformed
from gpurel.formats.read import read_source
from gpurel.formats.side.join import LinkNames
from gpurel.formats.side.keys import MEASURES, NOTHING, Names, counts_rows, sampled
from gpurel.formats.side.nodes import nodes_below
from gpurel.formats.side.table import Table, read_table
from gpurel.formats.source import Hints, Source, opened_file
from gpurel.formats.tables.headers import named_ends
from gpurel.model.values import AMOUNT, has_attribute, per_edge
from gpurel.native.arrays import Array
from gpurel.network import (
    Network,
    Origin,
    describe_edge,
    from_numbered,
    link_ends,
    node_number,
    origin_of,
)
from gpurel.text.names import as_key
from gpurel.text.wording import counted, listed, quoted


def read_pairs(path: str, network: Network, ends: list[str] | None) -> Network:
    """Read a network in any format. Every row counts, even another's reverse."""
    source, names = opened_file(path, Hints(fold=False)), LinkNames(network)
    hints = replace(source.hints, source=ends[0], target=ends[1]) if ends else source.hints
    format = detection.detect(source)
    if format in (None, "excel"):
        trial = source.without_notes()
        table = read_table(trial, lambda each: _fits(each, names, ends), is_wide=True)
        if ends is None and (matrix := _from_matrix(table, names.nodes)) is not None:
            return matrix
        hints = replace(hints, sheet=table.sheet or hints.sheet)
        hints = hints if ends else _with_ends(source, hints, table, names)
    is_table = format in (None, "excel", "geojson", "geopackage", "shapefile")
    source.hints = replace(hints, directed=True if network.directed and is_table else None)
    return read_source(source, is_beside=True)


def with_circuits(candidates: Network, copies: str | None) -> Network:
    """Let each candidate stand for as many parallel links as its column of copies says."""
    if copies is None:
        return candidates
    if not has_attribute(candidates, copies):
        notes.warning("the candidates have no column %s, so each is one link", quoted(copies))
        return candidates
    counts = per_edge(candidates, "copies", copies, AMOUNT)
    if (bad := np.flatnonzero((counts < 1) | (counts % 1 != 0))).size:
        place = describe_edge(candidates, int(bad[0]))
        raise InputError(f"{place}: {quoted(copies)} is {counts[bad[0]]:g}, not a number of links")
    origin = replace(origin_of(candidates), circuits=counts)
    return from_numbered(
        candidates.nodes,
        link_ends(candidates),
        candidates.directed,
        candidates.attributes,
        origin,
        {},
    )


def nodes_in(network: Network, pairs: Network, what: str) -> Array:
    """Return each pair by its nodes' numbers in the network.

    A file may name them by their labels, and a line that was drawn may just end on them.
    """
    numbers = np.array([network._numbers.get(node, NOTHING) for node in pairs.nodes], np.int64)
    used = np.flatnonzero(np.bincount(link_ends(pairs).ravel(), minlength=len(numbers)))
    if np.any(numbers[used] == NOTHING) and (origin_of(pairs).file or origin_of(network).file):
        names = Names(network.nodes, origin_of(network).labels)
        numbers[used] = names.find([as_key(pairs.nodes[at]) for at in used.tolist()])
        lost = [at for at in used[numbers[used] == NOTHING].tolist() if _is_drawn(pairs, at)]
        if lost and origin_of(network).positions:
            numbers[lost] = _by_place(network, names, pairs, lost)
    for at in used[numbers[used] == NOTHING].tolist():
        try:
            numbers[at] = node_number(network, pairs.nodes[at], "its end")
        except InputError as error:
            row = int((link_ends(pairs) == at).any(axis=1).argmax())
            fault = "one of its ends lies on no node" if _is_drawn(pairs, at) else error
            raise InputError(f"among the {what}, {describe_edge(pairs, row)}: {fault}") from None
    return numbers[link_ends(pairs)]


def of_matrix(
    origins: list[Any], destinations: list[Any], traffic: Array, file: str | None
) -> Network:
    """Make pairs of the entries of a matrix that are neither 0 nor on the diagonal."""
    rows, columns = np.nonzero(traffic)
    cells = [
        (u, v)
        for u, v in zip(rows.tolist(), columns.tolist(), strict=True)
        if as_key(origins[u]) != as_key(destinations[v])
    ]
    listed_pairs = Network([(origins[u], destinations[v]) for u, v in cells])
    attributes = {"traffic": [float(traffic[cell]) for cell in cells]}
    pairs = from_numbered(
        listed_pairs.nodes, link_ends(listed_pairs), False, attributes, Origin(file), {}
    )
    notes.warning(
        "read a matrix of traffic, with %s; each direction counts on its own",
        counted(len(cells), "pair"),
    )
    return from_numbered(
        pairs.nodes, link_ends(pairs), False, attributes, Origin(file, traffic=pairs), {}
    )


def _is_drawn(pairs: Network, node: int) -> bool:
    """Return whether a node is only the end of a line, and so is named after its place."""
    place = origin_of(pairs).positions.get(pairs.nodes[node])
    return place is not None and pairs.nodes[node] == f"{place[0]!r} {place[1]!r}"


def _by_place(network: Network, names: Names, pairs: Network, nodes: list[int]) -> Array:
    positions, crs = origin_of(network).positions, origin_of(pairs).crs
    points = np.array([origin_of(pairs).positions[pairs.nodes[at]] for at in nodes])
    surface = surface_of(origin_of(network).crs, np.array(list(positions.values())))
    points = transformed(points, crs, surface.crs) if crs and surface.crs else points
    return nodes_below(points, positions, names, surface, origin_of(network).snap)


def _headed(table: Table, names: LinkNames) -> Table:
    knows = names.nodes.__contains__
    return table.headed(table.has_header(knows), knows)


def _fits(table: Table, names: LinkNames, ends: list[str] | None) -> bool:
    """A sheet fits if it has pairs of nodes, and they are not just the network's own links."""
    if _is_matrix(table, names.nodes):
        return True
    table = _headed(table, names)
    places = [table.place_of(x, "--ends") for x in ends] if ends else _end_columns(table, names)
    pairs = np.stack([names.nodes.find(table.cells[at]) for at in places], axis=1)
    return not np.array_equal(pairs, link_ends(names.network))


def _with_ends(source: Source, hints: Hints, table: Table, names: LinkNames) -> Hints:
    """Tell the reader of networks which columns hold the nodes, where it could not know."""
    table = _headed(table, names)
    if table.header is None:
        return (
            replace(hints, header=False)
            if all(x in names.nodes for x in table.row(0)[:2])
            else hints
        )
    if len(named_ends(table.columns, hints)) == 1 and not origin_of(names.network).end_columns:
        return hints
    first, second = (table.columns[at] for at in _end_columns(table, names))
    source.note(f"the columns {listed([first, second])} hold the nodes; --ends chooses others")
    return replace(hints, source=first, target=second)


def _end_columns(table: Table, names: LinkNames) -> list[int]:
    if named := names.end_columns(table):
        return named
    fitting = [
        at
        for at in table.others(())
        if np.mean(names.nodes.find(sampled(table, at)) != NOTHING) > 0.5
        and not (counts_rows(table, at) or MEASURES.fullmatch(table.columns[at]))
    ]
    if len(fitting) != 2:
        raise table.error(
            "cannot tell which two columns hold the nodes; name them with --ends COLUMN COLUMN. "
            f"The columns are {listed(table.columns, 30)}"
        )
    return fitting


def _is_matrix(table: Table, nodes: Names) -> bool:
    corner, *across = table.row(0)
    down = table.cells[0][1:]
    sides = (len(set(x)) == len(x) > 1 and all(name in nodes for name in x) for x in (across, down))
    return corner not in nodes and not is_number(corner) and all(sides)


def _from_matrix(table: Table, nodes: Names) -> Network | None:
    if not _is_matrix(table, nodes):
        return None
    traffic = np.zeros((len(table) - 1, len(table.cells) - 1))
    for column, cells in enumerate(table.cells[1:]):
        for row, cell in enumerate(cells[1:]):
            value = 0.0 if cell in ("", "-") else field_value(cell, table.has_semicolons)
            if not isinstance(value, float):
                raise table.error(f"the traffic {quoted(cell)} is not a number", row + 1)
            traffic[row, column] = value
    return of_matrix(table.cells[0][1:], table.row(0)[1:], traffic, table.source.name)
