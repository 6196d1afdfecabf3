"""`read_network`."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.formats import detection, folding
from gpurel.formats.draft import Draft
from gpurel.formats.graphs import dimacs, gexf, gml, graphml, matrixmarket, nodelink, pajek
from gpurel.formats.selecting import kept_rows, with_copies
from gpurel.formats.source import Hints, Source
from gpurel.formats.tables import delimited, excel, separators
from gpurel.formats.tables.keyed import add_node_table
from gpurel.formats.utilities import epanet, geojson, matpower, pandapower, psse, sndlib, tntp, wntr
from gpurel.network import Network, Origin, from_numbered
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
    "geojson": geojson.read,
    "tntp": tntp.read,
    "sndlib": sndlib.read_native,
    "sndlib-xml": sndlib.read_xml,
}
_TABLES = ("edgelist", "csv", "tsv", "excel")
_SUFFIXES = {"xlsx": "excel", "mtx": "matrixmarket", "net": "pajek", "inp": "epanet", "raw": "psse"}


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
) -> Network:
    """Read a network from a file, plain or compressed. Its nodes are the file's ids, as `str`.

    Whatever is left out or decided is logged, as a warning of the logger "gpurel".

    Parameters
    ----------
    path
        The file, or "-" for standard input.
    format
        edgelist, csv, tsv, excel, gml, graphml, gexf, json, pajek, matrixmarket, dimacs, relnet,
        matpower, psse, pandapower, epanet, wntr, geojson, tntp, sndlib or sndlib-xml.
        By default, the content tells.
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
        A table with a row for each node. Its columns become node attributes.
    keep
        "COLUMN" or "COLUMN=VALUE": read only the links where that is true, or has this value.
    copies
        The column that says how many parallel links each row stands for.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("links.csv").write_text("from;to;up\\nOslo;Bergen;99,9%\\n")
    >>> network = gpurel.read_network("links.csv")
    >>> network.edges, network.attributes["up"]
    ((('Oslo', 'Bergen'),), array([0.999]))
    """
    for name, value in (("path", path), ("nodes", "" if nodes is None else nodes)):
        if not isinstance(value, str | os.PathLike):
            raise InputError(f"{name} must be the name of a file, not {quoted(value)}")
    for name, column in (("keep", keep), ("copies", copies)):
        if not isinstance(column, str | None):
            raise InputError(f"{name} must name a column, not {quoted(column)}")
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
    hints = Hints(directed, source, target, fold, header, comments, delimiter, sheet, encoding)
    file = Source(os.fsdecode(path), hints)
    format = format or detection.detect(file) or _table_format(file)
    _check_hints_apply(file, format)
    draft, is_directed = _oriented(file, kept_rows(file, READERS[format](file), keep))
    draft = with_copies(file, draft, copies)
    if not draft.nodes:
        raise file.error("there are no nodes in it")
    file.tell_notes()
    if nodes is not None:
        add_node_table(os.fsdecode(nodes), draft)
    return _as_network(draft, is_directed, file.name, format)


def _as_network(draft: Draft, is_directed: bool, file: str, format: str) -> Network:
    origin = Origin(
        file=file,
        format=format,
        lines=draft.lines,
        survival=draft.survival,
        positions=draft.positions,
        labels=draft.labels,
        sources=draft.sources,
        pointlike=np.isin(draft.columns.get("kind", []), draft.pointlike_kinds)
        if draft.pointlike_kinds
        else None,
        conflicts={
            name: int(rows.argmax()) for name, rows in draft.conflicts.items() if rows.any()
        },
    )
    of_nodes = {
        name: [*map(values.get, draft.nodes)] for name, values in draft.node_columns.items()
    }
    return from_numbered(draft.nodes, draft.ends, is_directed, draft.columns, origin, of_nodes)


def _known_format(format: Any) -> str | None:
    name = None if format is None else _SUFFIXES.get(str(format).lower(), str(format).lower())
    if name is not None and name not in READERS:
        raise InputError(f"format must be one of {listed(READERS, 20)}, not {quoted(format)}")
    return name


def _separator(source: Source) -> str | None:
    separator = separators.detect(source)
    return None if separator == separators.BLANKS else separator


def _table_format(source: Source) -> str:
    return {None: "edgelist", "\t": "tsv"}.get(_separator(source), "csv")


def _check_hints_apply(source: Source, format: str) -> None:
    applies = dict.fromkeys(("header", "comments", "delimiter"), _TABLES)
    for name, formats in (applies | {"source": (*_TABLES, "geojson"), "sheet": ("excel",)}).items():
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
