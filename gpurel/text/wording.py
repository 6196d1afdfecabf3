"""Users' text, made safe to show."""

import re
import sys
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from itertools import islice

_LONGEST_QUOTE = 80
# Control characters, line and paragraph separators, the marks that reorder the text after them,
# and what UTF-8 or XML cannot hold. Unusual spaces and joiners are parts of ordinary names.
_HARMFUL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile(r"\\(?:\\|x([0-9a-f]{2})|u([0-9a-f]{4})|U([0-9a-f]{8}))")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def printable(text: str) -> str:
    """Spell out control characters, so that a terminal shows them and does not obey them."""
    return _HARMFUL.sub(lambda found: repr(found[0])[1:-1], text)


def composed(text: str) -> str:
    """One form for the spellings that Unicode holds to be the same text."""
    return unicodedata.normalize("NFC", text)


def quoted(value: object) -> str:
    """A short, printable form of a node name or a field, for a message."""
    shown = printable(_ESCAPE.sub(_unescaped, repr(value)))
    return shown if len(shown) <= _LONGEST_QUOTE else shown[: _LONGEST_QUOTE - 3] + "..."


def _unescaped(escape: re.Match[str]) -> str:
    code = int(escape[escape.lastindex], 16) if escape.lastindex else None
    return escape[0] if code is None or code > sys.maxunicode else chr(code)


def node_text(node: Hashable, labels: Mapping[Hashable, str]) -> str:
    """A node's name, after its label if its file gave it one."""
    return printable(f"{labels[node]} ({node})" if node in labels else str(node))


def listed(values: Iterable[object], most: int = 12) -> str:
    """The first few values, quoted."""
    shown = [quoted(value) for value in islice(values, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """'1 node', '2,000 nodes', '2 buses', '3 entries'."""
    regular = re.sub("(?<=[^aeiou])y$", "ie", noun) + ("es" if noun.endswith(("s", "ch")) else "s")
    return f"{count:,} {noun if count == 1 else plural or regular}"


def aligned(rows: Iterable[Iterable[object]]) -> list[str]:
    """The lines of a table."""
    fields = [[printable(str(field)) for field in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*fields, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in fields]


def spreadsheet_text(text: str) -> str:
    """A field that a spreadsheet will not run as a formula."""
    text = printable(text)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if is_formula and not _NEGATIVE_NUMBER.fullmatch(text) else text
