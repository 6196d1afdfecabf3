"""Units as people write them in a header, or in a row under it."""

import re
from typing import NamedTuple

HOURS_A_YEAR = 8760


def _spelled(table: dict[str, float]) -> dict[str, float]:
    return {word: size for words, size in table.items() for word in words.split()}


HOURS = _spelled(
    {
        "s sec secs second seconds": 1 / 3600,
        "min mins minute minutes": 1 / 60,
        "h hr hrs hour hours std": 1,
        "d day days": 24,
        "wk week weeks": 168,
        "month months": HOURS_A_YEAR / 12,
        "a y yr yrs year years annum": HOURS_A_YEAR,
    }
)
KILOMETRES = _spelled(
    {
        "m metre metres meter meters": 1e-3,
        "km kilometre kilometres kilometer kilometers": 1,
        "ft foot feet": 0.3048e-3,
        "kft": 0.3048,
        "mi mile miles": 1.609344,
    }
)
SHARES = _spelled({"% percent pct": 1e-2, "\u2030 permille": 1e-3, "ppm": 1e-6})
# For a unit of demand: what it comes to in an hour, and the unit of that.
AMOUNTS = {
    "mw": (1, "MWh"),
    "kw": (1, "kWh"),
    "gw": (1, "GWh"),
    "gpm": (60, "US gallons"),
    "mgd": (1e6 / 24, "US gallons"),
    "imgd": (1e6 / 24, "imperial gallons"),
    "cfs": (3600, "cubic feet"),
    "afd": (1 / 24, "acre-feet"),
    **{
        word: (size, "cubic metres")
        for word, size in _spelled(
            {
                "lps l/s": 3.6,
                "lpm l/min": 0.06,
                "mld": 1000 / 24,
                "cms m3/s": 3600,
                "cmh m3/h": 1,
                "cmd m3/d": 1 / 24,
            }
        ).items()
    },
}

_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]\s*$")
_WORDS = re.compile(r"\d+(?:,\d{3})*(?:e\d+)?|[^\W\d_]+|[%\u2030/]")
_CAPITAL = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")
_NO_UNIT = re.compile(r"|-|1|p\.?u\.?|share|fraction|prob(ability)?|0 ?(-|\.\.) ?1", re.IGNORECASE)
_FIT_HOURS = 1e9


class Rate(NamedTuple):
    """What a count of failures is for. What the unit leaves open is None."""

    hours: float | None
    kilometres: float | None


def bare(unit: str) -> str:
    """Return a unit without its brackets; nothing, if it stands for a plain number."""
    unit = unit.strip().strip("()[]").strip()
    return "" if _NO_UNIT.fullmatch(unit) else unit


def words_of(text: str) -> list[str]:
    """Split a header or a unit into words, numbers and signs, in lower case."""
    return _WORDS.findall(_CAPITAL.sub(" ", text).lower())


def in_header(header: str) -> str:
    """Return the unit that a header gives in brackets, after "per", or as its last word."""
    if brackets := _BRACKETS.search(header):
        return bare(brackets[1])
    words = words_of(header)
    for at, word in enumerate(words):
        if word in ("per", "/") and rate_of(" ".join(words[at:])):
            return " ".join(words[at:])
    if "%" in words:
        return "%"
    last = words[-1] if words else ""
    is_unit = last in HOURS or last in KILOMETRES or last in SHARES or last in (*AMOUNTS, "fit")
    # A single letter is too often a variant's name, as in rate_a.
    return last if is_unit and (len(last) > 1 or (last in "mh" and len(words) > 1)) else ""


def size_of(unit: str, sizes: dict[str, float]) -> float | None:
    """Return the size of a unit of one word, as in "min" or "in minutes"; None for any other."""
    words = [word for word in words_of(unit) if word != "in"]
    return sizes.get(words[0]) if len(words) == 1 else None


def rate_of(unit: str) -> Rate | None:
    """Read a unit such as "1/yr", "breaks per 100 km per year" or "FIT"; None if it is not one."""
    words = words_of(re.sub(r"(\w+)(\^?-1|\u207b\u00b9)", r"/\1", unit))
    hours: float | None = _FIT_HOURS if words[:1] == ["fit"] else None
    start = next((at for at, word in enumerate(words) if word in ("per", "/")), len(words))
    kilometres, count = None, 1.0
    for word in words[start:]:
        if word[0].isdigit():
            count = float(word.replace(",", ""))
        elif word in HOURS and hours is None:
            hours, count = count * HOURS[word], 1
        elif word in KILOMETRES and kilometres is None:
            kilometres, count = count * KILOMETRES[word], 1
        elif word not in ("per", "/", "and"):
            return None
    return Rate(hours, kilometres) if (hours or kilometres) and count == 1 else None


def is_unit(text: str) -> bool:
    """Return whether a cell holds a unit that is known here."""
    is_simple = any(size_of(text, sizes) for sizes in (HOURS, KILOMETRES, SHARES))
    return is_simple or bare(text).lower() in AMOUNTS or rate_of(text) is not None
