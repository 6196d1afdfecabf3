"""`read_network`."""

import os
from collections.abc import Callable
from typing import Any

from gpurel.errors import InputError
from gpurel.formats import detection
from gpurel.formats.draft import Draft
from gpurel.formats.folding import folded
from gpurel.formats.graphs import dimacs, gml, graphml, matrixmarket, nodelink, pajek
from gpurel.formats.source import Hints, Source
from gpurel.formats.tables import delimited, excel, separators
from gpurel.formats.utilities import epanet, matpower, sndlib
from gpurel.network import Network, Origin, from_numbered
from gpurel.text import listed, quoted

READERS: dict[str, Callable[[Source], Draft]] = {
    "edgelist": lambda source: delimited.read(source, source.hints.delimiter or separators.BLANKS),
    "csv": lambda source: delimited.read(source, _separator(source) or ","),
    "tsv": lambda source: delimited.read(source, source.hints.delimiter or "\t"),
    "excel": excel.read,
    "gml": gml.read,
    "graphml": graphml.read,
    "json": nodelink.read,
    "pajek": pajek.read,
    "matrixmarket": matrixmarket.read,
    "dimacs": dimacs.read,
    "relnet": dimacs.read_relnet,
    "matpower": matpower.read,
    "epanet": epanet.read,
    "sndlib": sndlib.read_native,
    "sndlib-xml": sndlib.read_xml,
}
_TABLES = ("edgelist", "csv", "tsv", "excel")
_SUFFIXES = {"xlsx": "excel", "mtx": "matrixmarket", "net": "pajek", "inp": "epanet"}


def read_network(
    path: str | os.PathLike[str],
    format: str | None = None,
    directed: bool | None = None,
    *,
    source: str | None = None,
    target: str | None = None,
    fold: bool = True,
    header: bool | None = None,
    comments: bool | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a network from a file, plain or compressed. Its nodes are the file's ids, as `str`.

    Whatever is left out or decided is logged, as a warning of the logger "gpurel".

    Parameters
    ----------
    path
        The file, or "-" for standard input.
    format
        edgelist, csv, tsv, excel, gml, graphml, json, pajek, matrixmarket, dimacs, relnet,
        matpower, epanet, sndlib or sndlib-xml. By default, the content tells.
    directed
        Whether links are arcs. By default, as the file declares; a table's rows are edges.
    source, target
        The columns of a table that hold the nodes.
    fold
        Where every row also appears reversed, take each pair as one edge.
    header
        Whether a table's first row is a header and not a link.
    comments
        Whether a table's rows that start with # or % are comments.
    delimiter
        The character between a table's cells.
    sheet
        The name of a workbook's sheet.
    encoding
        That of a text file with no byte-order mark that is neither UTF-8 nor Windows-1252.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("links.csv").write_text("from;to;up\\nOslo;Bergen;99,9%\\n")
    >>> network = gpurel.read_network("links.csv")
    >>> network.edges, network.attributes["up"]
    ((('Oslo', 'Bergen'),), array([0.999]))
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {quoted(path)}")
    format = _known_format(format)
    delimiter = {"\\t": "\t", "tab": "\t"}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"delimiter must be one character, not {quoted(delimiter)}")
    if (source is None) != (target is None):
        raise InputError("give both source and target (--source, --target), or neither")
    hints = Hints(directed, source, target, fold, header, comments, delimiter, sheet, encoding)
    file = Source(os.fsdecode(path), hints)
    format = format or detection.detect(file) or _table_format(file)
    _check_hints_apply(file, format)
    draft, is_directed = _oriented(file, READERS[format](file))
    if not draft.nodes:
        raise file.error("there are no nodes in it")
    file.tell_notes()
    origin = Origin(
        file.name, format, draft.lines, None, draft.survival, draft.positions, draft.labels
    )
    return from_numbered(draft.nodes, draft.ends, is_directed, draft.columns, origin)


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
    given = [n for n in ("source", "header", "comments", "delimiter") if format not in _TABLES]
    for name in [*given, *["sheet"] * (format != "excel")]:
        if getattr(source.hints, name) is not None:
            raise source.error(f"--{name} does not apply to the format {format}")


def _oriented(source: Source, draft: Draft) -> tuple[Draft, bool]:
    """Settle whether the links are arcs, and fold a list of edges that has each one twice."""
    wanted = source.hints.directed
    if wanted and draft.directed is False:
        raise source.error(
            "the file is undirected, so no root is needed: use reliability, or sample with no root"
        )
    directed = bool(draft.directed if wanted is None else wanted)
    foldable = not directed or (wanted is None and draft.fold_undirects)
    if foldable and draft.may_fold and source.hints.fold and (halved := folded(source, draft)):
        return halved, False
    return draft, directed
