"""One spelling for a name, in whatever form a file or a program holds it."""

import re
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from gpurel.text.kinds import is_empty
from gpurel.text.wording import composed

_WHOLE_AS_FLOAT = re.compile(r"-?\d{1,18}\.0+|-?\d(\.\d{1,17})?[eE]\+\d\d", re.ASCII)


def name_of(value: Any) -> str:
    """A node's name, from a value of JSON or of a workbook. A list was once a tuple."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = str(tuple(value) if isinstance(value, list) else value)
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def as_text(value: Any) -> str:
    """Return a cell as text, which is empty if the value is missing."""
    return value if type(value) is str else "" if is_empty(value) else name_of(value)


def spelled_like(wanted: str, names: Collection[str]) -> str | None:
    """Return the name that is this one, or else the only one that is so but for its letter case."""
    if wanted in names:
        return wanted
    alike = [name for name in names if str(name).strip().lower() == wanted.strip().lower()]
    return alike[0] if len(alike) == 1 else None


def usual_spelling(name: str) -> str:
    """Return one form for Unicode's two ways to write an accent, and for 2, 2.0 and 2e+00."""
    if _WHOLE_AS_FLOAT.fullmatch(name) and (number := Decimal(name)) == int(number):
        return str(int(number))
    return composed(name)


def as_key(value: Any) -> str:
    """Return the text by which a value is matched with another table's. An empty cell has none."""
    if type(value) is int:
        return str(value)
    return usual_spelling(as_text(value).strip())
