"""Users' text, made safe to show."""

import unicodedata
from collections.abc import Iterable
from itertools import islice

_LONGEST_QUOTE = 80


def printable(text: str) -> str:
    """Spell out control characters, so that a terminal shows them and does not obey them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def composed(text: str) -> str:
    """One form for the spellings that Unicode holds to be the same text."""
    return unicodedata.normalize("NFC", text)


def quoted(value: object) -> str:
    """A short, printable form of a node name or a field, for a message."""
    shown = printable(repr(value))
    return shown if len(shown) <= _LONGEST_QUOTE else shown[: _LONGEST_QUOTE - 3] + "..."


def listed(values: Iterable[object], most: int = 12) -> str:
    """The first few values, quoted."""
    shown = [quoted(value) for value in islice(values, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """'1 node', '2,000 nodes'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def aligned(rows: Iterable[Iterable[object]]) -> list[str]:
    """The lines of a table."""
    fields = [[printable(str(field)) for field in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*fields, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in fields]


def spreadsheet_text(text: str) -> str:
    """A field that a spreadsheet will not run as a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
