"""Files of candidates and of pairs. Each becomes a network whose nodes are the main one's."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.formats import detection
from gpurel.formats.read import read_source
from gpurel.formats.side.files import read_table
from gpurel.formats.side.points import nodes_below
from gpurel.native.arrays import Array
from gpurel.network import Network, describe_edge, link_ends, node_number, origin_of, with_origin
from gpurel.tables.attributes import numbers_of
from gpurel.tables.headers import named_ends
from gpurel.tables.keys import MEASURES, counts_rows
from gpurel.tables.source import Hints, opened_file
from gpurel.tables.table import Table
from gpurel.tables.things import NOTHING, Links, Names, Nodes
from gpurel.tables.values import AMOUNT, per_edge
from gpurel.text.names import as_key
from gpurel.text.wording import counted, listed, quoted


def read_pairs(path: str, network: Network, ends: list[str] | None) -> Network:
    """Read a network in any format. Every row counts, even another's reverse."""
    source, links = opened_file(path, Hints(fold=False)), Links(network)
    format = detection.detect(source)
    first, second = ends or (None, None)
    is_table = format in (None, "excel", "geojson", "geopackage", "shapefile")
    directed = True if network.directed and is_table else None
    source.hints = replace(source.hints, directed=directed, source=first, target=second)
    if format in (None, "excel"):
        trial = source.without_notes()
        table = read_table(trial, links.nodes.__contains__, partial(_fits, links, ends), True)
        if ends is None and _is_matrix(table, links.nodes):
            return _from_matrix(table)
        source.hints = trial.hints  # with the sheet that fits
        if table.header is None:
            are_nodes = all(table.texts(name)[0] in links.nodes for name in [*table.columns][:2])
            source.hints = replace(source.hints, header=False if are_nodes else None)
        elif ends is None:
            first, second = names = _end_columns(links, table)
            source.hints = replace(source.hints, source=first, target=second)
            if not named_ends(names):
                source.note(f"the columns {listed(names)} hold the nodes; --ends chooses others")
    return read_source(source, is_beside=True)


def with_circuits(candidates: Network, copies: str | None) -> Network:
    """Let each candidate stand for as many parallel links as its column of copies says."""
    if copies is None:
        return candidates
    if not Links(candidates).attribute(copies):
        notes.info("the candidates have no column %s, so each is one link", quoted(copies))
        return candidates
    counts = per_edge(candidates, "copies", copies, AMOUNT)
    if (bad := np.flatnonzero((counts < 1) | (counts % 1 != 0))).size:
        place = describe_edge(candidates, int(bad[0]))
        raise InputError(f"{place}: {quoted(copies)} is {counts[bad[0]]:g}, not a number of links")
    return with_origin(candidates, circuits=counts)


def nodes_in(network: Network, pairs: Network, what: str) -> Array:
    """Return each pair by its nodes' numbers in the network.

    A file may name them by their labels, and a line that was drawn may just end on them.
    """
    numbers = np.array([network._numbers.get(node, NOTHING) for node in pairs.nodes], np.int64)
    used = np.flatnonzero(np.bincount(link_ends(pairs).ravel(), minlength=len(numbers)))
    if np.any(numbers[used] == NOTHING) and (origin_of(pairs).file or origin_of(network).file):
        names, origin = Nodes(network).ids, origin_of(network)
        numbers[used] = names.find([pairs.nodes[at] for at in used.tolist()])
        lost = [at for at in used[numbers[used] == NOTHING].tolist() if _is_drawn(pairs, at)]
        points = np.array([origin_of(pairs).positions[pairs.nodes[at]] for at in lost])
        numbers[lost] = nodes_below(points, origin_of(pairs).crs, origin, names, origin.snap)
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
    cells = [
        (u, v)
        for u, v in np.argwhere(traffic).tolist()
        if as_key(origins[u]) != as_key(destinations[v])
    ]
    amounts = {"traffic": [float(traffic[cell]) for cell in cells]}
    pairs = Network([(origins[u], destinations[v]) for u, v in cells], attributes=amounts)
    count = counted(len(cells), "pair")
    notes.info("read a matrix of traffic, with %s; each direction counts on its own", count)
    return with_origin(pairs, file=file, traffic=with_origin(pairs, file=file))


def _is_drawn(pairs: Network, node: int) -> bool:
    """Return whether a node is only the end of a line, and so is named after its place."""
    place = origin_of(pairs).positions.get(pairs.nodes[node])
    return place is not None and pairs.nodes[node] == f"{place[0]!r} {place[1]!r}"


def _fits(links: Links, ends: list[str] | None, table: Table) -> bool:
    """A sheet fits if it has pairs of nodes, and they are not just the network's own links."""
    if _is_matrix(table, links.nodes):
        return True
    names = [table.named(x, "--ends") for x in ends] if ends else _end_columns(links, table)
    pairs = np.stack([links.nodes.find(table.texts(name)) for name in names], axis=1)
    return not np.array_equal(pairs, link_ends(links.network))


def _end_columns(links: Links, table: Table) -> list[str]:
    """Return the two columns that the header offers as ends, or else the two that hold nodes."""
    names, named = list(table.columns), named_ends(list(table.columns))
    fitting = links.end_columns(table) or [
        name
        for name in table.others()
        if 2 * np.sum(links.nodes.find(cells := table.sample(name)) != NOTHING) > len(cells)
        and not (counts_rows(table, name) or MEASURES.fullmatch(name))
    ]
    if len(fitting) != 2 and len(named) != 1:
        raise table.error(
            "cannot tell which two columns hold the nodes; name them with --ends COLUMN COLUMN. "
            f"The columns are {listed(names, 30)}"
        )
    return fitting if len(fitting) == 2 else [names[at] for at in named[0][:2]]


def _is_matrix(table: Table, nodes: Names) -> bool:
    first, *others = table.columns
    sides = [*map(table.heading, others)], table.texts(first)
    are_nodes = (len(set(x)) == len(x) > 1 and all(name in nodes for name in x) for x in sides)
    return table.header is not None and table.heading(first) not in nodes and all(are_nodes)


def _from_matrix(table: Table) -> Network:
    first, *others = table.columns
    cells = np.array([*map(table.texts, others)], object).T
    traffic = np.stack([numbers_of(table, name, table.decimal_comma) for name in others], axis=1)
    traffic[(cells == "") | (cells == "-")] = 0
    for row, column in np.argwhere(np.isnan(traffic)).tolist():
        raise table.error(f"the traffic {quoted(cells[row, column])} is not a number", row)
    table.source.tell_notes()
    return of_matrix([*table.texts(first)], others, traffic, table.source.name)
