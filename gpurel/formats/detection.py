"""Telling formats apart by their content."""

import re
from pathlib import Path

from gpurel.errors import InputError
from gpurel.formats.maps import layers
from gpurel.formats.utilities import psse, wntr
from gpurel.tables import workbooks
from gpurel.tables.source import COMMENT_MARKS, Source

_HEAD = 1 << 16
_FLAGS = re.IGNORECASE | re.MULTILINE

# Matched against the start of the file, once blank lines and comments are gone. The first wins.
_STARTS = {
    "json": r'((//|/\*|```).*\s+)*+[{\[]\s*("|//|/\*|[{\[\]}])',
    "pajek": r"\*network\b|\*vertices\b|(.*\n){1,30}?\*vertices[ \t]+\d",
    "tntp": r"(~.*\s+)*+<(NUMBER OF|TOTAL OD|END OF METADATA)",
    "gml": r'(\w+[ \t]+("[^"]*"|[\d.]+)\s+){0,20}graph\s*\[',
    "relnet": r"(c\b.*\s+)*+p[ \t]+g[ \t]*$",
    "dimacs": r"(c\b.*\s+)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*$",
    "sndlib": r"\?SNDlib|(META|NODES)[ \t]*\(",
    "matpower": r"function\b.*=|(.*\n){0,50}?[ \t]*mpc\.\w+[ \t]*=",
    "epanet": r"(;.*\s+)*+\[[ \t]*[a-z_]+[ \t]*\][ \t]*(;.*)?$",
}
# A case's first line has 0 or 1 and its base power, and up to two lines of title follow. Then
# comes a bus, or the data for the whole system.
_PSSE = (
    r"(@!.*\n)*[ \t]*[01][ \t]*[, \t][ \t]*\d+(\.\d*)?([ \t]*[,/ \t].*)?\n"
    rf"(@!.*\n)*(.*\n){{0,2}}(@!.*\n)*({psse.BUS}|[ \t]*(GENERAL,|0[ \t]*/))"
)
_PSSE_RECORD = r"\n[ \t]*(0[ \t]*(/|\n)|\d+,[ \t]*'[^'\n]{12}',)"  # a section's end, or a bus
_XML = r"<(\?xml|!|(\w+:)?(graphml|network|gexf|html|osm|kml|gpx|RDF)[\s>])"
# What can be recognised and is not read, with what to export in its place.
_LINKS, _GIS, _CASE = "a list of links", "GeoJSON", "a MATPOWER case or a PSS/E RAW file"
_FOREIGN_TEXT = {
    r'(strict\s+)?(di)?graph\s*("[^"]*"|\w+)?\s*\{': ("a Graphviz DOT file", _LINKS),
    r"dl\s+n\s*=": ("a UCINET DL file", _LINKS),
    r"LEDA\.GRAPH": ("a LEDA graph", _LINKS),
    r"nodedef>": ("a GDF file", _LINKS),
    r">>(di|sparse|graph)\w*6<<": ("a graph6 or sparse6 file", _LINKS),
    r"33D32945 STP": ("a SteinLib file", _LINKS),
    r"NAME\s*:.*\s+(TYPE|COMMENT)\s*:": ("a TSPLIB file", _LINKS),
    r"(.*\n){0,2}BUS DATA FOLLOWS": ("an IEEE Common Data Format file", _CASE),
    r"(.*\n){0,200}?(new\s+\"?(object=)?(circuit|line|linecode|load|transformer)\."
    r"|(redirect|compile)\s+\S+\.dss)": ("an OpenDSS script", _LINKS),
    r"\$\$General;": ("a PowerFactory DGS file", _CASE),
    r"netcdf\s+\S+\s*\{": ("a netCDF listing", "its lines as CSV"),
}
_FOREIGN_XML = {
    "osm": ("an OpenStreetMap (OSM) file", "GraphML from OSMnx"),
    "kml": ("a KML file", _GIS),
    "gpx": ("a GPX file", _GIS),
    "RDF": ("a CIM or other RDF file", _CASE),
}
_FOREIGN_BYTES = {
    rb"CDF[\x01\x02\x05]|\x89HDF\r\n": ("a netCDF or HDF5 file", "its lines as CSV"),
    rb"(?s).{4}\x0a\x09OSMHeader": ("an OpenStreetMap (OSM) PBF file", "GraphML from OSMnx"),
    rb"SQLite format 3\x00": ("an SQLite database", "a GeoPackage or CSV"),
    rb"PAR1[\x00-\x1f]|ARROW1\x00": ("a Parquet or Arrow file", "CSV"),
    rb"MATLAB [57]\.\d MAT-file": ("a MATLAB .mat file", "a .m case, with savecase"),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run code", "JSON or GraphML"),
    rb"\x93NUMPY": ("a NumPy array", "CSV"),
}
_UCTE = r"\s*##(C\s+\d{4}\.\d\d\.\d\d|N\s*\n##Z)"


def detect(source: Source) -> str | None:
    """The name of the format, or None for a text table."""
    if source.is_folder:
        return _folder_format(source)
    if layered := layers.format_of(source):
        return layered
    if workbooks.is_workbook(source):
        is_grid = source.hints.sheet is None and workbooks.sheet_names(source) >= {"bus", "line"}
        return "pandapower" if is_grid and source.hints.source is None else "excel"
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old .xls or a locked workbook; save it as .xlsx or CSV")
    for magic, foreign in _FOREIGN_BYTES.items():
        if re.match(magic, source.data):
            raise _refusal(source, *foreign)
    head = source.text[: 16 * _HEAD].lstrip()
    if re.match(r"%+\s*MatrixMarket", head, _FLAGS):
        return "matrixmarket"
    if re.match(_UCTE, head):
        raise _refusal(source, "a UCTE file", f"{_CASE}, or pandapower's JSON")
    if re.match(_PSSE, head) and re.search(_PSSE_RECORD, head):
        return "psse"
    head = "\n".join(
        line.strip() for line in head.split("\n") if not line.lstrip().startswith(COMMENT_MARKS)
    ).lstrip()[:_HEAD]
    for start, foreign in _FOREIGN_TEXT.items():
        if re.match(start, head, _FLAGS):
            raise _refusal(source, *foreign)
    if re.match(_XML, head, _FLAGS):
        return _xml_format(source, head)
    found = next((name for name, start in _STARTS.items() if re.match(start, head, _FLAGS)), None)
    return _json_format(source) if found == "json" else found


def is_geojson(source: Source) -> bool:
    """Return whether a file that could also be a table is GeoJSON."""
    is_json = not workbooks.is_workbook(source) and re.match(r'\s*{\s*"', source.text)
    return bool(is_json) and _json_format(source) == "geojson"


def _folder_format(source: Source) -> str:
    for format, file in (("pypsa", "buses.csv"), ("gmns", "link.csv")):
        if Path(source.path, file).is_file():
            return format
    raise source.error("this folder has neither PyPSA's buses.csv nor GMNS's link.csv; name a file")


def _refusal(source: Source, what: str, instead: str) -> InputError:
    return source.error(f"this looks like {what}, which is not read; export {instead}")


def _json_format(source: Source) -> str:
    document = source.document if isinstance(source.document, dict) else {}
    first_link = links[0] if isinstance(links := document.get("links"), list) and links else None
    if document.get("_class") == "pandapowerNet" or document.keys() >= {"bus", "line"}:
        return "pandapower"
    if "spans" in document or isinstance(document.get("networks"), list):
        return "ofds"
    if "features" in document and "nodes" not in document:
        return "geojson"
    if isinstance(first_link, dict) and wntr.ENDS[0] in first_link:
        return "json" if "source" in first_link else "wntr"
    if document.get("type") == "Topology":
        raise _refusal(source, "a TopoJSON file", _GIS)
    if "osm3s" in document:
        raise _refusal(source, *_FOREIGN_XML["osm"])
    if isinstance(document.get("network"), dict) and "caseid" in document["network"]:
        raise _refusal(source, "a PSS/E RAWX file", "a RAW file")
    return "json"


def _xml_format(source: Source, head: str) -> str:
    for format in ("graphml", "gexf"):
        if re.search(rf"<(\w+:)?{format}\b", head):
            return format
    if re.search(r"<(\w+:)?networkStructure\b|sndlib", head):
        return "sndlib-xml"
    for tag, foreign in _FOREIGN_XML.items():
        if re.search(rf"<(\w+:)?{tag}\b", head):
            raise _refusal(source, *foreign)
    raise source.error("this XML is none of GraphML, GEXF and SNDlib, or it is truncated")
