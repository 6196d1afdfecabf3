"""XML, streamed, with line numbers, and with no entities of the file's own."""

import re
from collections.abc import Collection, Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from gpurel.tables import limits
from gpurel.tables.source import Source

_LINE = re.compile(r".{1,65536}\n?|\n")  # a file may be one long line
_PREFIX = re.compile(r"(</?)[\w.-]+:|( )xsi:")  # files that were edited by hand often declare none


def elements(source: Source, tags: Collection[str]) -> Iterator[tuple[Element, int, list[Element]]]:
    """Yield each element with one of these tags as it ends, with its line and those that hold it.

    Tags lose their namespace. An element is emptied once it has been yielded.
    """
    if "<!ENTITY" in source.text:
        raise source.error("XML entity declarations are not read")
    parser: Any = XMLPullParser(("start", "end"))
    holders, lines, line = list[Element](), list[int](), 1
    try:
        for found in _LINE.finditer(_PREFIX.sub(r"\1\2", source.text.lstrip())):
            parser.feed(text := found[0])
            for event, element in parser.read_events():
                if event == "start":
                    element.tag = element.tag.rpartition("}")[2]
                    holders.append(element)
                    lines.append(line)
                    if len(holders) > limits.NESTING:
                        raise source.beyond(limits.NESTING, "levels of nesting", line)
                    continue
                start = lines.pop()
                if holders.pop().tag in tags:
                    yield element, start, holders
                    element.clear()
            line += text[-1] == "\n"
        parser.close()
    except ParseError as error:
        raise source.error(f"malformed or truncated XML: {error}") from error


def attribute(source: Source, element: Element, name: str, line: int) -> str:
    """Return an attribute that must be there."""
    if name not in element.attrib:
        raise source.error(f"this {element.tag} has no {name}", line)
    return element.attrib[name]


def text_of(element: Element) -> str:
    """Return an element's own text, trimmed."""
    return (element.text or "").strip()
