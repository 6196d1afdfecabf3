"""`read_network`."""

import dataclasses
import gc
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

from gpurel.doubts import taking_as_is
from gpurel.errors import InputError
from gpurel.formats import detection, folding
from gpurel.formats.draft import Draft
from gpurel.formats.graphs import dimacs, gexf, gml, graphml, matrixmarket, nodelink, pajek
from gpurel.formats.lengths import add_kilometres, settle_places
from gpurel.formats.maps import geojson, layers
from gpurel.formats.maps import links as lines
from gpurel.formats.selecting import add_directions, kept_rows, with_copies
from gpurel.formats.side.attributes import add_links, add_nodes
from gpurel.formats.status import doubt_idle_links
from gpurel.formats.tables import delimited
from gpurel.formats.tables import links as rows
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
from gpurel.network import GEOPANDAS, PANDAS, Network
from gpurel.tables import frames, separators
from gpurel.tables.source import Hints, Source, opened_file
from gpurel.text.kinds import is_a, is_pandas
from gpurel.text.truth import as_flag
from gpurel.text.wording import listed, quoted

READERS: dict[str, Callable[[Source], Draft]] = {
    "edgelist": lambda source: delimited.read(source, source.hints.delimiter or separators.BLANKS),
    "csv": lambda source: delimited.read(source, _separator(source) or ","),
    "tsv": lambda source: delimited.read(source, source.hints.delimiter or "\t"),
    "excel": rows.read_sheet,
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
_MAPS = (GEOPANDAS, "geojson", "geopackage", "shapefile")
_GRAPHS = ("gml", "graphml", "gexf", "json")
_FORMATS_OF_HINTS = {
    **dict.fromkeys(("header", "comments", "delimiter"), _TABLES),
    "source": (*_TABLES, *_MAPS, PANDAS),
    "sheet": ("excel",),
    "layer": ("geopackage", "shapefile"),
    **dict.fromkeys(("snap", "split"), _MAPS),
}


def read_network(
    path: "str | os.PathLike[str] | Any",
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
    as_is: bool = False,
) -> Network:
    """Read a network from a file, plain or compressed. Its nodes are the file's ids, as `str`.

    Where the file has two readings, the error names the keyword that settles it. What was read and
    left out is logged at the level INFO, by the logger "gpurel".

    Parameters
    ----------
    path
        The file, the folder of PyPSA or GMNS, or "-" for standard input. Here and for the other
        tables, "FILE#SHEET" names a sheet or a layer. A DataFrame or a GeoDataFrame may stand in
        place of the file. Its nodes stay as they are.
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
        "COLUMN=A,B" keeps both values, "COLUMN!=A" all others, and ";" joins such conditions.
        "all" keeps links whatever their status, and shut pipes, but none with `in_service` false.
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
        A column that the links have too, such as "kind", gives each link the row of its kind.
    as_is
        Take the input as it stands, where a doubt about it would be an error.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("links.csv").write_text("from;to;up\\nOslo;Bergen;99,9%\\n")
    >>> network = gpurel.read_network("links.csv")
    >>> network.edges, network.attributes["up"]
    ((('Oslo', 'Bergen'),), array([0.999]))
    """
    is_frame = is_pandas(path, "DataFrame")
    for name, value in (("path", "" if is_frame else path), ("nodes", nodes), ("links", links)):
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
    if (format := None if format is None else str(format).lower()) not in (None, *READERS):
        raise InputError(f"format must be one of {listed(READERS, 30)}, not {quoted(format)}")
    delimiter = {"\\t": "\t", "tab": "\t"}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"delimiter must be one character, not {quoted(delimiter)}")
    if (source is None) != (target is None):
        raise InputError(
            "--source and --target (source=, target=) name the two columns with a link's nodes, so "
            "give both or neither; to name nodes that supply the others, use --sources"
        )
    nodes, links = (None if each is None else os.fsdecode(each) for each in (nodes, links))
    given: dict[str, Any] = locals() | {"split": split or None}
    hints = Hints(**{field.name: given[field.name] for field in dataclasses.fields(Hints)})
    with taking_as_is(bool(as_is)):
        if is_frame:
            if format is not None or encoding is not None:
                raise InputError("a DataFrame has no format and no encoding")
            return _read_frame(path, hints)
        return read_source(opened_file(os.fsdecode(path), hints), format)


def read_source(file: Source, format: str | None = None, is_beside: bool = False) -> Network:
    """Read a file that is open. One that `is_beside` the network has its candidates or pairs."""
    with _without_collecting():
        format = format or detection.detect(file) or _table_format(file)
        _check_hints_apply(file, format)
        draft = READERS[format](file)
        file.forget_content()
        return _finished(file, draft, format, is_beside)


def _read_frame(frame: Any, hints: Hints) -> Network:
    """A GeoDataFrame is a map, unless columns name the ends and some rows are no lines."""
    geometry = frame.active_geometry_name if is_a(frame, "geopandas", "GeoDataFrame") else None
    source = Source(f"the {'Geo' * bool(geometry)}DataFrame", hints, is_file=False)
    _check_hints_apply(source, GEOPANDAS if geometry else PANDAS)
    table = frames.of_frame(source, frame.drop(columns=geometry) if geometry else frame)
    if geometry:
        crs = frame.crs and frame.crs.to_string()
        drawing = layers.drawing_of_shapes(table, frame.geometry.to_numpy(), crs)
        if len(drawing.features) == len(table) or not rows.end_columns(table, must_be_named=True):
            return _finished(source, lines.read(source, drawing), GEOPANDAS)
    return _finished(source, rows.of_whole_table(table), PANDAS)


def _finished(source: Source, draft: Draft, format: str, is_beside: bool = False) -> Network:
    """Take the steps that every file and frame goes through, once its rows have been read."""
    hints, origin, sources = source.hints, draft.origin, [source]
    origin.file, origin.format = source.name if source.is_file else None, format
    origin.snap = hints.snap
    origin.end_columns = (hints.source, hints.target) if hints.source and hints.target else None
    if hints.links is not None:  # first, so that its columns can say which rows are links
        sources.append(opened_file(hints.links))
        add_links(sources[-1], draft, hints.link_key)
    draft, directed = folding.oriented(source, kept_rows(source, draft, hints.keep))
    draft = draft if is_beside else with_copies(source, draft, hints.copies)
    draft.directed, origin = directed, draft.origin
    if origin.traffic is not None and not len(draft.ends) and not is_beside:
        raise source.error("it has trips and no links; give it to the command pairs as --pairs")
    if not draft.nodes:
        raise source.error("there are no nodes in it")
    is_free = format in (*_TABLES, *_MAPS, PANDAS, "ofds")  # its author chose the columns
    if not is_beside and hints.keep != "all":
        added = [name for name, remarks in origin.of_links.items() if remarks.file]
        doubt_idle_links(source, draft, draft.columns if is_free or format in _GRAPHS else added)
    if is_free and not directed and hints.directed is None:
        add_directions(source, draft)
    if hints.nodes is not None:
        sources.append(opened_file(hints.nodes, Hints(snap=hints.snap)))
        add_nodes(sources[-1], draft, hints.node_key)
    settle_places(draft)
    add_kilometres(draft)
    origin.sources = origin.sources or _column_of_sources(draft.node_columns)
    for each in sources:
        each.tell_notes()
        origin.notes += tuple(f"{each.name}: " * (each is not source) + x for x in each.notes)
    return draft.network()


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


def _separator(source: Source) -> str | None:
    separator = separators.detect(source)
    return None if separator == separators.BLANKS else separator


def _table_format(source: Source) -> str:
    return {None: "edgelist", "\t": "tsv"}.get(_separator(source), "csv")


def _check_hints_apply(source: Source, format: str) -> None:
    for name, formats in _FORMATS_OF_HINTS.items():
        if format not in formats and getattr(source.hints, name) is not None:
            advice = "; to name nodes that supply the others, use --sources" * (name == "source")
            raise source.error(f"--{name} does not apply to the format {format}{advice}")
