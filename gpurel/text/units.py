"""Units as people write them in a header, or in a row under it."""

import math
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
        "a y yr yrs year years annum jahr": HOURS_A_YEAR,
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
}
_CUBIC_METRES = {"lps l/s": 3.6, "lpm l/min": 0.06, "mld": 1000 / 24, "cms m3/s": 3600}
_CUBIC_METRES |= {"cmh m3/h": 1, "cmd m3/d": 1 / 24}
AMOUNTS |= {word: (size, "cubic metres") for word, size in _spelled(_CUBIC_METRES).items()}

_LARGE = _spelled({"hundred": 1e2, "thousand thousands": 1e3, "million millions": 1e6})
_LARGE |= _spelled({"billion billions": 1e9})
_NAMED_RATES = {"fit": 1e9, "fits": 1e9, "fpmh": 1e6}  # the hours for which each counts failures
_PERIODS = {"hourly": "hour", "daily": "day", "weekly": "week", "monthly": "month"}
# What a rate counts. These words, and those that only join others, do not change a unit's size.
_EVENT = "(failure|fail|fault|break|burst|leak|cut|outage|event|repair|incident|interruption|trip)"
_SILENT = re.compile(
    rf"{_EVENT}s?|occ(urrences?)?|f|n|no|nr|number|count|of|in|and|x|annual|yearly|mean|average|avg"
    r"|(circuit|route|sheath|main|pipe|line|cable|fibre|fiber)s?"
)
_FOR_EACH = re.compile(
    rf"(/|(?<![a-z])per)[ _]*({_EVENT}|unit|link|item|component)(?![a-z])", re.IGNORECASE
)
_PER = ("per", "pro", "/")

_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))+)[)\]]\s*$")
_NUMBER = re.compile(r"10\^[-+]?\d\d?|\d{1,12}(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d\d?)?", re.ASCII)
# Every sign that is not mere punctuation is a word, so that none is passed over.
_WORDS = re.compile(rf"{_NUMBER.pattern}|[^\W\d_]+|[^\s_.,:*#\xb7\xd7\u22c5()\[\]-]")
_RAISED = str.maketrans(
    "\u2070\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079\u207b", "0123456789-"
)
_RESPELLED = {
    r"(?<=[a-z])(?=[A-Z][a-z])": " ",
    r"(?i)per[ _]?(cent|mille)(?![a-z])": r"per\1",
    r"(?i)(?<![a-z])p\.a\.?(?![a-z])": "per year",
    r"\u2212": "-",
    r"\*\*": "^",
    r"(?<![\d.])10-(?=\d)": "10^-",
    r"(?<=\d)[ '\xa0\u202f](?=000)": "",
    r"(?i)([a-z]+)\^?-1(?!\d)": r"/\1",
    # The years that the data are from.
    r"(?i)(?<![\d./x])(?<!per[ _])(year[ _]?)?(19|20)\d\d(-\d+)?(?=[ _]*($|[()\[\]/]|per)|_)": "",
}
# Words in brackets that tell where a value is from, or when it holds. Any others may be a unit.
_REMARK = re.compile(
    r"(?i)(?<=[(\[,;]) *((\b(?!hundred)[a-z]{3,}ed|(?!per )[a-z]+ (case|scenario|estimate|data)"
    r"|summer|winter|spring|autumn|base(line)?|high|low|typical|nominal|default|estimate|actual"
    r"|new|old|urban|rural|overhead|underground|storm|normal|adverse|median|historic(al)?|generic"
    r"|manufacturer|vendor|cigr[e\xe9]|ieee|iec|epri|nerc|oreda) ?)+(?=[)\],;])"
)
_SPAN = re.compile(rf"\b\d+ ({'|'.join(HOURS)}) ({_EVENT}s?|count|total)( count| rate)?$")
_AMBIGUOUS = re.compile(r"[1-9]\d*\.\d{3}|10e[-+]?\d+")  # 10E-6 is often meant as 1e-6
_VARIANT = re.compile(r"(?i)(?<=[a-z]{3})(?<!per)\d\d?(?=[ _]\w)")  # the 2 of length2_km
_NO_UNIT = re.compile(
    r"|-|1|p\.?u\.?|per.unit|share|fraction|prob(ability)?|0 ?(-|\.\.) ?1", re.IGNORECASE
)


class Rate(NamedTuple):
    """What a count of failures is for. What the unit leaves open is None."""

    hours: float | None
    kilometres: float | None


def bare(unit: str) -> str:
    """Return a unit without its brackets; nothing, if it stands for a plain number."""
    unit = unit.strip().strip("()[]").strip()
    return "" if _NO_UNIT.fullmatch(unit) or not _telling(unit) else unit


def words_of(text: str) -> list[str]:
    """Split a header or a unit into words, numbers and signs, in lower case."""
    text = re.sub(f"[{''.join(map(chr, _RAISED))}]+", lambda x: "^" + x[0].translate(_RAISED), text)
    for form, spelling in _RESPELLED.items():
        text = re.sub(form, spelling, text)
    return _WORDS.findall(_FOR_EACH.sub(" ", text).lower())


def in_header(header: str) -> str:
    """Return all that a header says of a unit: in brackets, from "per" on, or in its last words."""
    header = re.sub(r"[(\[][ ,;]*[)\]]", "", _REMARK.sub("", header))
    brackets = _BRACKETS.search(header)
    stem, inside = (header[: brackets.start()], bare(brackets[1])) if brackets else (header, "")
    words = words_of(_VARIANT.sub("", stem))
    start = _place_of_per(words)
    # Before a unit in brackets, only a scale counts: "rate x1e-3 (1/yr)", and not "year (h)".
    scales_only = bool(inside) and start == len(words)
    while start and _is_of_a_unit(words, start - 1, scales_only):
        start -= 1
    # "1% flood" is a name, and "% down" has a unit.
    signs = [
        x for at, x in enumerate(words[:start]) if x == "%" and not (at and _number(words[at - 1]))
    ]
    periods = [f"per {_PERIODS[word]}" for word in words[:start] if word in _PERIODS]
    if span := _SPAN.search(" ".join(words[:start])):  # as in "5-year failures"
        periods.append(f"per {span[0].removesuffix('total')}")
    found = [*words[start:], inside] if inside else [*signs, *words[start:]]
    # As in "days to repair", or "repair (min) north".
    elsewhere = [x for x in words if x in SHARES.keys() - {"%"} or (x in HOURS and x.endswith("s"))]
    elsewhere += [x for x in re.findall(r"[(\[](\w+)[)\]]", stem) if x.lower() in HOURS]
    return " ".join([*(found or [x for x in elsewhere if x != "s"][:1]), *periods])


def _place_of_per(words: list[str]) -> int:
    """Return where the first word for "per" stands, or the end if there is none."""
    return next((at for at, word in enumerate(words) if word in _PER), len(words))


def _is_of_a_unit(words: list[str], at: int, scales_only: bool) -> bool:
    """Return whether a word of a header belongs to the unit that the words after it make."""
    word = words[at]
    if (number := _number(word)) is not None:
        is_scale = not word.replace(".", "").isdigit() or words[at - 1] == "x"
        return at + 1 < len(words) or (number != 1 and is_scale)
    if word.startswith("10e") and _AMBIGUOUS.fullmatch(word):
        return True
    if scales_only:
        return word in SHARES
    is_known = any(word in table for table in (HOURS, KILOMETRES, SHARES, AMOUNTS, _NAMED_RATES))
    # A single letter is too often a variant's name, as in rate_a.
    return is_known and (len(word) > 1 or word in SHARES or (word in "mh" and at > 0))


def _number(word: str) -> float | None:
    """Return the value of 100, 1e6, 10^6 or "million". One with two readings has none."""
    if not _NUMBER.fullmatch(word) or _AMBIGUOUS.fullmatch(word):
        return _LARGE.get(word)
    return float(word.replace("10^", "1e").replace(",", "")) or None


def _telling(unit: str) -> list[str]:
    return [word for word in words_of(unit) if not _SILENT.fullmatch(word)]


def size_of(unit: str, sizes: dict[str, float]) -> float | None:
    """Return the size of a unit such as "min", "in minutes" or "1000 h"; None for any other."""
    *scales, last = _telling(unit) or [""]
    numbers = [_number(word) or math.nan for word in scales]
    size = math.prod(numbers) * sizes.get(last, math.nan)
    return size if size > 0 and all(math.log10(x) % 1 == 0 for x in numbers) else None


def share_of(unit: str) -> float | None:
    """Return the size of "%", "1e-3" or the like. It may be for one year, or one unit of length."""
    words = _telling(unit)
    per = _place_of_per(words)
    if len(words) == per + 2 and (whole := _number(words[-1])):  # as in "per 1000"
        return None if per else 1 / whole
    is_plain = all(word in _PER or word in HOURS or word in KILOMETRES for word in words[per:])
    return _scale(words[:per]) if is_plain else None


def _scale(words: list[str]) -> float | None:
    """Multiply shares and small powers of ten. "x 1000" may have been applied or be wanted."""
    sizes = [SHARES.get(word) or _number(word) or math.inf for word in words]
    return math.prod(sizes) if all(size <= 1 for size in sizes) else None


def rate_of(unit: str) -> Rate | None:
    """Read a unit such as "%/yr", "breaks per 100 km per year" or "FIT"; None if it is not one."""
    words = _telling(unit)
    if words and words[0] in _NAMED_RATES:
        words[:1] = "per", f"{_NAMED_RATES[words[0]]:.0f}", "h"
    per = _place_of_per(words)
    hours, kilometres, count, scale = None, None, 1.0, _scale(words[:per])
    for word in words[per:]:
        if number := _number(word):
            count *= number
        elif word in HOURS and hours is None:
            hours, count = count * HOURS[word], 1
        elif word in KILOMETRES and kilometres is None:
            kilometres, count = count * KILOMETRES[word], 1
        elif word not in _PER or count != 1:
            return None
    if not (scale and (hours or kilometres) and count == 1):
        return None
    return Rate(hours if scale == 1 else (hours or HOURS_A_YEAR) / scale, kilometres)


def is_unit(text: str) -> bool:
    """Return whether a cell holds a unit that is known here."""
    is_simple = any(size_of(text, sizes) for sizes in (HOURS, KILOMETRES, SHARES))
    return is_simple or bare(text).lower() in AMOUNTS or rate_of(text) is not None
