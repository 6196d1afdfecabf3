"""`read_network`."""

import gc
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.formats import detection, folding
from gpurel.formats.draft import Draft
from gpurel.formats.graphs import dimacs, gexf, gml, graphml, matrixmarket, nodelink, pajek
from gpurel.formats.lengths import add_kilometres, settle_places
from gpurel.formats.maps import geojson, layers
from gpurel.formats.maps import links as lines
from gpurel.formats.selecting import kept_rows, note_directions, note_status, with_copies
from gpurel.formats.side.links import add_links
from gpurel.formats.side.nodes import add_nodes
from gpurel.formats.source import NO_HINTS, Hints, Source, opened_file
from gpurel.formats.tables import delimited, excel, separators
from gpurel.formats.utilities import (
    epanet,
    gmns,
    matpower,
    ofds,
    pandapower,
    psse,
    pypsa,
    sndlib,
    tntp,
    wntr,
)
from gpurel.network import Columns, Network, Origin, from_numbered
from gpurel.text.truth import as_flag
from gpurel.text.wording import listed, quoted

READERS: dict[str, Callable[[Source], Draft]] = {
    "edgelist": lambda source: delimited.read(source, source.hints.delimiter or separators.BLANKS),
    "csv": lambda source: delimited.read(source, _separator(source) or ","),
    "tsv": lambda source: delimited.read(source, source.hints.delimiter or "\t"),
    "excel": excel.read,
    "gml": gml.read,
    "graphml": graphml.read,
    "gexf": gexf.read,
    "json": nodelink.read,
    "pajek": pajek.read,
    "matrixmarket": matrixmarket.read,
    "dimacs": dimacs.read,
    "relnet": dimacs.read_relnet,
    "matpower": matpower.read,
    "psse": psse.read,
    "pandapower": pandapower.read,
    "epanet": epanet.read,
    "wntr": wntr.read,
    "geojson": lambda source: lines.read(source, geojson.drawing_of(source)),
    "geopackage": lambda source: lines.read(source, layers.drawing_of(source)),
    "shapefile": lambda source: lines.read(source, layers.drawing_of(source)),
    "ofds": ofds.read,
    "pypsa": pypsa.read,
    "gmns": gmns.read,
    "tntp": tntp.read,
    "sndlib": sndlib.read_native,
    "sndlib-xml": sndlib.read_xml,
}
_TABLES = ("edgelist", "csv", "tsv", "excel")
_MAPS = ("geojson", "geopackage", "shapefile")
_SUFFIXES = {
    "gpkg": "geopackage",
    "shp": "shapefile",
    "xlsx": "excel",
    "mtx": "matrixmarket",
    "net": "pajek",
    "inp": "epanet",
    "raw": "psse",
}


def read_network(
    path: str | os.PathLike[str],
    format: str | None = None,
    directed: bool | None = None,
    *,
    source: str | None = None,
    target: str | None = None,
    fold: bool | str = True,
    header: bool | None = None,
    comments: bool | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    nodes: str | os.PathLike[str] | None = None,
    keep: str | None = None,
    copies: str | None = None,
    node_key: str | None = None,
    layer: str | None = None,
    snap: float | None = None,
    split: bool = False,
    links: str | os.PathLike[str] | None = None,
    link_key: str | None = None,
) -> Network:
    """Read a network from a file, plain or compressed. Its nodes are the file's ids, as `str`.

    Whatever is left out or decided is logged, as a warning of the logger "gpurel".

    Parameters
    ----------
    path
        The file, the folder of PyPSA or GMNS, or "-" for standard input. Here and for the other
        tables, "FILE#SHEET" names a sheet or a layer.
    format
        edgelist, csv, tsv, excel, gml, graphml, gexf, json, pajek, matrixmarket, dimacs, relnet,
        matpower, psse, pandapower, pypsa, epanet, wntr, geojson, geopackage, shapefile, ofds, gmns,
        tntp, sndlib or sndlib-xml. By default, the content tells.
    directed
        Whether links are arcs. By default, as the file declares; a table's rows are edges.
    source, target
        The columns of a table that hold the nodes.
    fold
        Take two opposite rows as one edge, where they are arcs, streets, or mirrored throughout.
        "pairs" does so wherever two are opposite, whatever their other columns.
    header
        Whether a table's first row is a header and not a link.
    comments
        Whether a table's rows that start with # or % are comments.
    delimiter
        The character between a table's fields.
    sheet
        The name of a workbook's sheet.
    encoding
        That of a text file with no byte-order mark that is neither UTF-8 nor Windows-1252.
    nodes
        A table with a row for each node, or a map of points. Its columns become node attributes.
    keep
        "COLUMN" or "COLUMN=VALUE": read only the links where that is true, or has this value.
    copies
        The column that says how many parallel links each row stands for.
    node_key
        The column of `nodes` that names the nodes. By default, the one that matches them best.
    layer
        The layer of a GeoPackage.
    snap
        Ends of lines that lie this near are one node. It is in metres, or in the coordinates' own
        unit where their system is unknown.
    split
        Split a line where another ends on it, or shares a vertex with it.
    links
        A table with a row for each link, by its id or its two ends. Its columns become attributes.
    link_key
        The column of `links` that holds the ids, or "COLUMN,COLUMN" for the two that hold the ends.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("links.csv").write_text("from;to;up\\nOslo;Bergen;99,9%\\n")
    >>> network = gpurel.read_network("links.csv")
    >>> network.edges, network.attributes["up"]
    ((('Oslo', 'Bergen'),), array([0.999]))
    """
    for name, value in (("path", path), ("nodes", nodes), ("links", links)):
        if not isinstance(value, str | os.PathLike) and (value is not None or name == "path"):
            raise InputError(f"{name} must be the name of a file, not {quoted(value)}")
    columns = {"keep": keep, "copies": copies, "node_key": node_key, "link_key": link_key}
    for name, column in columns.items():
        if not isinstance(column, str | None):
            raise InputError(f"{name} must name a column, not {quoted(column)}")
    for noun, key, table in (("node", node_key, nodes), ("link", link_key, links)):
        if key is not None and table is None:
            raise InputError(
                f"--{noun}-key ({noun}_key=) names a column of --{noun}s, which is not given"
            )
    if snap is not None and not (isinstance(snap, Real) and 0 <= snap < math.inf):
        raise InputError(f"snap must be a distance of 0 or more, not {quoted(snap)}")
    if isinstance(fold, str) and fold != "pairs":
        raise InputError(f'fold must be True, False or "pairs", not {quoted(fold)}')
    format = _known_format(format)
    delimiter = {"\\t": "\t", "tab": "\t"}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"delimiter must be one character, not {quoted(delimiter)}")
    if (source is None) != (target is None):
        raise InputError(
            "--source and --target (source=, target=) name the two columns with a link's nodes, so "
            "give both or neither; to name nodes that supply the others, use --sources"
        )
    hints = Hints(
        directed,
        source,
        target,
        fold,
        header,
        comments,
        delimiter,
        sheet,
        encoding,
        layer,
        snap,
        split or None,
    )
    file = opened_file(os.fsdecode(path), hints)
    nodes, links = (None if each is None else os.fsdecode(each) for each in (nodes, links))
    return read_source(file, format, keep, copies, _Sides(nodes, node_key, links, link_key))


class _Sides(NamedTuple):
    """The tables beside a network, with the keys that the user has named."""

    nodes: str | None = None
    node_key: str | None = None
    links: str | None = None
    link_key: str | None = None


_NO_SIDES = _Sides()


def read_source(
    file: Source,
    format: str | None = None,
    keep: str | None = None,
    copies: str | None = None,
    sides: _Sides = _NO_SIDES,
    is_beside: bool = False,
) -> Network:
    """Read a file that is open. One that `is_beside` the network has its candidates or pairs."""
    beside = []
    with _without_collecting():
        format = format or detection.detect(file) or _table_format(file)
        _check_hints_apply(file, format)
        draft = READERS[format](file)
        file.forget_content()
        if sides.links is not None:  # first, so that its columns can say which rows are links
            beside.append(opened_file(sides.links))
            so_far = network_of(draft, bool(draft.directed), file, format, ())
            add_links(beside[-1], draft, so_far, sides.link_key)
        draft, is_directed = settled(file, draft, format, keep, copies, is_beside)
        if sides.nodes is not None:
            beside.append(opened_file(sides.nodes, Hints(snap=file.hints.snap)))
            add_nodes(beside[-1], draft, sides.node_key)
        settle_places(draft)
        add_kilometres(draft)
        notes = file.notes
        for side in beside:
            side.tell_notes()
            notes += tuple(f"{side.name}: {note}" for note in side.notes)
        return network_of(draft, is_directed, file, format, notes)


def settled(
    file: Source,
    draft: Draft,
    format: str,
    keep: str | None = None,
    copies: str | None = None,
    is_beside: bool = False,
) -> tuple[Draft, bool]:
    """Choose the rows that are links, and tell the notes. Also return whether they are arcs."""
    draft, is_directed = _oriented(file, kept_rows(file, draft, keep))
    draft = draft if is_beside else with_copies(file, draft, copies)
    if not draft.nodes:
        raise file.error("there are no nodes in it")
    if format in (*_TABLES, *_MAPS, "ofds"):  # whose columns mean what their author chose
        note_status(file, draft, keep)
        if not is_directed and file.hints.directed is None:
            note_directions(file, draft)
    file.tell_notes()
    return draft, is_directed


def network_of(
    draft: Draft, is_directed: bool, file: Source | None, format: str, notes: tuple[str, ...]
) -> Network:
    """Make a network of a draft."""

    def in_order(columns: dict[str, dict[str, Any]]) -> dict[str, list[Any]]:
        return {name: [*map(values.get, draft.nodes)] for name, values in columns.items()}

    hints = NO_HINTS if file is None else file.hints
    of_nodes = in_order(draft.node_columns)
    node_texts = {name: np.array(x, object) for name, x in in_order(draft.node_texts).items()}
    origin = Origin(
        file=None if file is None else file.name,
        format=format,
        notes=notes,
        courses=draft.courses,
        crs=draft.crs,
        no_length=draft.no_length,
        demand_unit=draft.demand_unit,
        traffic=draft.traffic,
        supply=draft.supply,
        switches=draft.switches,
        lines=draft.lines,
        survival=draft.survival,
        positions=draft.positions,
        labels=draft.labels,
        sources=draft.sources or _column_of_sources(of_nodes),
        pointlike=draft.pointlike,
        conflicts={
            name: int(rows.argmax()) for name, rows in draft.conflicts.items() if rows.any()
        },
        of_links=Columns(draft.units, draft.texts, draft.key),
        of_nodes=Columns(draft.node_units, node_texts, None, draft.unlisted),
        end_columns=(hints.source, hints.target) if hints.source and hints.target else None,
        is_folded=draft.is_folded,
        straight_lengths=draft.straight_lengths,
        snap=hints.snap,
    )
    return from_numbered(draft.nodes, draft.ends, is_directed, draft.columns, origin, of_nodes)


def _column_of_sources(columns: dict[str, list[Any]]) -> str | None:
    """Return the node attribute "source" or "is_source", if it is true for some, and else false."""
    for name, values in columns.items():
        is_named = str(name).lower() in ("source", "is_source")
        if is_named and True in (flags := set(map(as_flag, values))) and None not in flags:
            return name
    return None


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Python's collector of cycles would go over a large document again and again as it grows."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _known_format(format: Any) -> str | None:
    name = None if format is None else _SUFFIXES.get(str(format).lower(), str(format).lower())
    if name is not None and name not in READERS:
        raise InputError(f"format must be one of {listed(READERS, 30)}, not {quoted(format)}")
    return name


def _separator(source: Source) -> str | None:
    separator = separators.detect(source)
    return None if separator == separators.BLANKS else separator


def _table_format(source: Source) -> str:
    return {None: "edgelist", "\t": "tsv"}.get(_separator(source), "csv")


def _check_hints_apply(source: Source, format: str) -> None:
    applies: dict[str, tuple[str, ...]] = dict.fromkeys(
        ("header", "comments", "delimiter"), _TABLES
    )
    applies |= {"source": (*_TABLES, *_MAPS), "sheet": ("excel",), "layer": _MAPS[1:]}
    applies |= dict.fromkeys(("snap", "split"), _MAPS)
    for name, formats in (applies).items():
        if format not in formats and getattr(source.hints, name) is not None:
            advice = "; to name nodes that supply the others, use --sources" * (name == "source")
            raise source.error(f"--{name} does not apply to the format {format}{advice}")


def _oriented(source: Source, draft: Draft) -> tuple[Draft, bool]:
    """Settle whether the links are arcs, and fold a list of edges that has each one twice."""
    wanted = source.hints.directed
    if wanted and draft.directed is False:
        raise source.error(
            "the file is undirected, so no root is needed: use reliability, or sample with no root"
        )
    directed = bool(draft.directed if wanted is None else wanted)
    fold = source.hints.fold
    if fold == "pairs":
        if wanted:
            raise source.error("--fold makes edges of arcs, so it does not go with a root")
        return folding.folded_in_pairs(source, draft, whatever_columns=True), False
    if not fold or (directed and not (wanted is None and draft.fold_undirects)):
        return draft, directed
    if not directed and (draft.directed or (draft.may_fold and folding.holds_streets(draft))):
        return folding.folded_in_pairs(source, draft, whatever_columns=False), False
    if draft.may_fold and (halved := folding.folded_if_mirrored(source, draft)):
        return halved, False
    if draft.may_fold and not directed:
        folding.note_reversed_rows(source, draft)
    return draft, directed
