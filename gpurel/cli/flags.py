"""The flags for reading a network's file."""

from argparse import BooleanOptionalAction
from typing import Any

_OFF, _ON_OR_OFF = {"action": "store_false"}, {"action": BooleanOptionalAction}

# For each keyword of `read_network`: its usage, its help, and any more settings for argparse.
READING_FLAGS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "format": ("--format FORMAT", "the file's format (default: told from its content)", {}),
    "source": ("--source COLUMN", "the column of a table with a link's first node", {}),
    "target": ("--target COLUMN", "the column with its second node", {}),
    "directed": ("--undirected", "read arcs as edges", _OFF),
    "fold": ("--no-fold", "keep rows that also appear reversed, as parallel links", _OFF),
    "nodes": ("--nodes FILE", "a table or a map of the nodes, with their attributes", {}),
    "node_key": ("--node-key COLUMN", "the column of --nodes that names the nodes", {}),
    "links": ("--links FILE", "a table of the links, by id or by their two ends", {}),
    "link_key": ("--link-key COLUMN", "the column of --links that holds the ids", {}),
    "keep": ("--keep COLUMN[=VALUE]", "read only the links where this holds", {"action": "append"}),
    "copies": ("--copies COLUMN", "a row stands for this many parallel links", {}),
    "header": ("--header", "whether a table's first row is a header", _ON_OR_OFF),
    "comments": ("--comments", "whether rows that start with # or %% are comments", _ON_OR_OFF),
    "delimiter": ("--delimiter CHARACTER", "what separates a table's cells", {}),
    "sheet": ("--sheet NAME", "the sheet of a workbook", {}),
    "layer": ("--layer NAME", "the layer of a GeoPackage", {}),
    "snap": ("--snap DISTANCE", "line ends within so many metres are one node", {"type": float}),
    "split": ("--split", "split a line where another ends on it or shares a vertex", {}),
    "encoding": ("--encoding NAME", "the encoding, if it is not UTF-8, UTF-16 or Windows-1252", {}),
}
