"""XML, streamed, with line numbers, and with no entities of the file's own."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from gpurel.formats import limits
from gpurel.formats.source import Source

_CHUNK = 1 << 20


@dataclass(slots=True)
class Element:
    """An element, named without its namespace."""

    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"  # only for one that is yielded, and for those that hold it
    parts: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    @property
    def text(self) -> str:
        """Its own text, trimmed."""
        return "".join(self.parts).strip()

    def descendants(self) -> Iterator["Element"]:
        """Everything inside it."""
        for child in self.children:
            yield child
            yield from child.descendants()


def elements(source: Source, tags: Collection[str]) -> Iterator[Element]:
    """Yield each element with one of these tags, whole, as it ends. Nothing else is kept."""
    parser = expat.ParserCreate()
    finished: list[Element] = []
    stack: list[tuple[Element, bool]] = []  # and whether its content is wanted

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(stack) >= limits.NESTING:
            raise source.beyond(limits.NESTING, "levels of nesting", parser.CurrentLineNumber)
        parent, kept = stack[-1] if stack else (None, False)
        element = Element(name.rpartition(":")[2], attributes, parser.CurrentLineNumber, None)
        if parent is not None and kept and element.tag not in tags:
            parent.children.append(element)
        stack.append((element, kept or element.tag in tags))
        # Any other link to a parent would make a cycle, and nothing collects those during reading.
        depth = len(stack) - 1 if element.tag in tags else 0
        while depth and stack[depth][0].parent is None:
            stack[depth][0].parent = stack[depth - 1][0]
            depth -= 1

    def end(_: str) -> None:
        element = stack.pop()[0]
        if element.tag in tags:
            finished.append(element)

    def characters(text: str) -> None:
        if stack[-1][1]:
            stack[-1][0].parts.append(text)

    def refuse_entity(*_: object) -> None:
        raise source.error("XML entity declarations are not read", parser.CurrentLineNumber)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters, refuse_entity
    text = source.text.lstrip()
    try:
        for at in range(0, len(text) + 1, _CHUNK):
            parser.Parse(text[at : at + _CHUNK], at + _CHUNK > len(text))
            yield from finished
            finished.clear()
    except expat.ExpatError as error:
        fault = f"malformed or truncated XML: {expat.ErrorString(error.code)}"
        raise source.error(fault, error.lineno) from error


def attribute(source: Source, element: Element, name: str) -> str:
    """An attribute that must be there."""
    if name not in element.attributes:
        raise source.error(f"this {element.tag} has no {name}", element.line)
    return element.attributes[name]
