"""Telling formats apart by their content."""

import re

from gpurel.formats.source import COMMENT_MARKS, Source

_HEAD = 1 << 16
_FLAGS = re.IGNORECASE | re.MULTILINE

# Matched against the start of the file, once blank lines and comments are gone. The first wins.
_STARTS = {
    "json": r'((//|/\*|```).*\s+)*+[{\[]\s*("|//|/\*|[{\[\]}])',
    "pajek": r"\*(vertices|network)\b",
    "gml": r'(\w+[ \t]+("[^"]*"|[\d.]+)\s+){0,20}graph\s*\[',
    "relnet": r"(c\b.*\s+)*+p[ \t]+g[ \t]*$",
    "dimacs": r"(c\b.*\s+)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*$",
    "sndlib": r"\?SNDlib|(META|NODES)[ \t]*\(",
    "matpower": r"function\b.*=|(.*\n){0,50}?[ \t]*mpc\.\w+[ \t]*=",
    "epanet": r"(;.*\s+)*+\[[ \t]*[a-z_]+[ \t]*\][ \t]*(;.*)?$",
}
_FOREIGN = {
    "a TNTP network": r"(~.*\s+)*+<(NUMBER OF|END OF METADATA)|~\s+init",
    "a Graphviz DOT file": r'(strict\s+)?(di)?graph\s*("[^"]*"|\w+)?\s*\{',
    "a UCINET DL file": r"dl\s+n\s*=",
    "a LEDA graph": r"LEDA\.GRAPH",
    "a GDF file": r"nodedef>",
    "a graph6 or sparse6 file": r">>(di|sparse|graph)\w*6<<",
    "a SteinLib file": r"33D32945 STP",
    "a TSPLIB file": r"NAME\s*:.*\s+(TYPE|COMMENT)\s*:",
}


def detect(source: Source) -> str | None:
    """The name of the format, or None for a text table."""
    if source.data.startswith(b"PK\x03\x04"):
        return "excel"
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old .xls or a locked workbook; save it as .xlsx or CSV")
    head = source.text[: 16 * _HEAD].lstrip()
    if re.match(r"%+\s*MatrixMarket", head, _FLAGS):
        return "matrixmarket"
    head = "\n".join(
        line.strip() for line in head.split("\n") if not line.lstrip().startswith(COMMENT_MARKS)
    ).lstrip()[:_HEAD]
    for what, start in _FOREIGN.items():
        if re.match(start, head, _FLAGS):
            raise source.error(f"this looks like {what}, which is not read; export a list of links")
    if re.match(r"<(\?xml|!|(\w+:)?(graphml|network|gexf|html)[\s>])", head, _FLAGS):
        return _xml_format(source, head)
    return next((name for name, start in _STARTS.items() if re.match(start, head, _FLAGS)), None)


def _xml_format(source: Source, head: str) -> str:
    if "<!ENTITY" in head:
        raise source.error("XML entity declarations are not read")
    if re.search(r"<(\w+:)?graphml\b", head):
        return "graphml"
    if re.search(r"<(\w+:)?networkStructure\b|sndlib", head):
        return "sndlib-xml"
    raise source.error("this XML is neither GraphML nor SNDlib, or it is truncated")
