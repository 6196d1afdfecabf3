"""What a table says of each isolator: its kind, whether it is a tie, its hours and if it works.

Exports name these columns in many ways, so each column is judged by its values.
"""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gpurel.doubts import doubt
from gpurel.formats.status import means_idle
from gpurel.native.arrays import Array
from gpurel.problem.isolators import BREAKER, FUSE, KINDS, SWITCH, VALVE
from gpurel.tables.ids import may_hold_ids
from gpurel.tables.table import Table
from gpurel.tables.units import Unit, as_hours
from gpurel.tables.values import as_float
from gpurel.text.names import as_key
from gpurel.text.truth import as_flag
from gpurel.text.wording import counted, listed, quoted

# These patterns are matched against `_words`. Of the kinds, the first that is found wins.
_KINDS = {
    FUSE: re.compile(r"\bfuse"),
    BREAKER: re.compile(r"breaker|\b(cb|relay|recloser)\b"),
    SWITCH: re.compile(r"switch\b|\b(ls|lbs|ds|disconnect(or)?|sectionali[sz]er)\b"),
    VALVE: re.compile(r"valve\b|^(gate|butterfly|ball|plug|sluice)$"),
}
_OPEN = re.compile(r"(is ?)?((normally ?|normal )?open|tie)( point)?")
_CLOSED = re.compile(r"(is ?)?(normally ?|normal )?closed")
_WORKS = re.compile(r"(is ?)?(in ?service|operable|working)")
_STATE = re.compile(  # of a device; `means_idle` has the words that fit a link as well
    r"(normally )?(open(ed)?|closed?|shut)|n ?c|n o|broken|stuck|seized|failed|faulty|defective"
    r"|inoperable|(not|non|un) ?(operable|operational|working|functional)|(stuck|failed|tie) .*"
)
# Under such a heading, any two values may be codes for those, such as C and O.
_TELLS_STATE = re.compile(r"(.* )?(state|status|pos|position|normal|operability)( .*)?")
_REMARKS = re.compile(r"(note|comment|remark)s?|location|address|street|site")
_HOURS = re.compile(r"(hours|time|switching time)( in)?( (h|hrs?|hours|mins?|minutes|s|seconds))?")
_MAY_BE_TIME = re.compile(r".*\b(time|delay|duration|hours|hrs|h|minutes|mins?|seconds)\b.*")


def kind_of(value: Any) -> int | None:
    """Return the place in KINDS of a word such as "fuse" or "CB_DTOC"; None if it is no kind."""
    if {"tie", "open", "no", "nop"} & set((words := _words(value)).split()):
        return None  # "tie switch" says more than a kind
    return next((kind for kind, pattern in _KINDS.items() if pattern.search(words)), None)


def devices_of(table: Table, columns: Mapping[str, Sequence[Any]]) -> tuple[Array, ...]:
    """Return each row's kind, whether it is open, its hours or NaN, and whether it can act."""
    unread = dict(columns)

    def read(name: str | None, meaning: Callable[[Any], Any], fault: str = "") -> Array:
        cells = [None] * len(table) if name is None else unread.pop(name)
        try:  # most cells repeat an earlier one
            found = list(map(functools.lru_cache(typed=True)(meaning), cells))
        except TypeError:  # some cell holds a list
            found = list(map(meaning, cells))
        if None in found:
            raise table.error(f"{quoted(cells[found.index(None)])} {fault}", found.index(None))
        return np.array(found)

    def first(fits: Callable[[str], object], usual: str = "") -> str | None:
        named = [name for name in unread if name.strip().lower() == usual]
        return next(iter(named), None) or next(filter(fits, unread), None)

    def has_flags(name: str, heading: re.Pattern[str]) -> object:
        """An empty cell is no flag here, since it could stand for either."""
        return heading.fullmatch(_words(name)) and all(
            word and as_flag(word) is not None for word in words[name]
        )

    words = {name: {as_key(cell) for cell in cells} for name, cells in columns.items()}
    filled = {name: found - {""} for name, found in words.items()}
    of_kinds = [x for x in columns if filled[x] and None not in map(kind_of, filled[x])]
    name = first(lambda x: [x] == [each for each in of_kinds if not may_hold_ids(each)], "kind")
    kind = read(name, _kind, f"is none of the kinds {listed(KINDS)}").astype(np.int8)

    if name := first(lambda x: _OPEN.fullmatch(_words(x)), "open"):
        is_open = read(name, _is_open, f"is neither true nor false, as {name} must be")
    elif name := first(lambda x: has_flags(x, _CLOSED)):
        is_open = ~read(name, as_flag).astype(bool)
    else:
        is_open = read(first(lambda x: filled[x] and all(map(_is_position, filled[x]))), _is_open)

    timed = first(lambda x: _HOURS.fullmatch(_words(x)), "hours")
    hours = read(timed, _hours, "is not a finite number of hours, at least 0")
    hours = as_hours(hours, Unit.of(timed or "", table.units.get(timed or "")))

    can_act = np.ones(len(table), bool)
    while name := first(lambda x: has_flags(x, _WORKS) and _can_drop(columns[x], kind, is_open)):
        can_act &= read(name, as_flag).astype(bool)
    if idle := int(np.sum(~can_act)):
        table.source.note(f"left out {counted(idle, 'valve')} that cannot be closed")

    lacks_times = timed is None and bool(np.any(kind == SWITCH))
    for name, cells in unread.items():
        if subject := _subject(name, cells, filled[name], kind, is_open, lacks_times):
            cause = f"the column {quoted(name)} seems to tell {subject}, and is not read"
            remedy = "say that in kind, open or hours instead, or delete the column if it does not"
            doubt(str(table.error(cause)), remedy)
    return kind, is_open.astype(bool), hours, can_act


def _can_drop(works: Sequence[Any], kind: Array, is_open: Array) -> bool:
    """A dead valve is as good as none. A switch that is out of service may be open or bypassed."""
    is_dead = np.array([not as_flag(cell) for cell in works], bool)
    return not np.any(is_dead & ((kind != VALVE) | is_open.astype(bool)))


def _subject(
    name: str, cells: Sequence[Any], filled: set[str], kind: Array, is_open: Array, timeless: bool
) -> str | None:
    """Say what a column that was not read may tell of the isolators, if that could matter."""
    heading, flags = _words(name), {as_flag(word) for word in filled}
    is_index = may_hold_ids(name) and heading != "no"  # "NO" may be short for normally open
    if not filled or is_index or re.fullmatch(r"cost|column\d+", heading):
        return None
    is_remark = _REMARKS.fullmatch(heading)  # which may say "fuse replaced in 2019"
    if len(filled) <= 20 and not is_remark and any(kind_of(word) is not None for word in filled):
        pairs = set(zip(map(as_key, cells), kind.tolist(), strict=True))
        if any(kind_of(word) not in (None, own) for word, own in pairs):
            return "their kinds"
    repeats_open = all(map(_is_position, filled)) and [*map(_is_open, cells)] == is_open.tolist()
    if None not in flags:  # a number that never varies is more likely a count than a flag
        is_constant = filled <= {"0", "1"} and len({*map(as_key, cells)}) == 1
        ties = [as_flag(cell) != bool(_CLOSED.fullmatch(heading)) for cell in cells]
        repeats_open = ties == is_open.tolist() and is_open.any()
        return None if is_constant or repeats_open else "which are open or out of service"
    has_state = any(_STATE.fullmatch(_words(word)) or means_idle(word) for word in filled)
    is_coded = len(filled) == 2 and _TELLS_STATE.fullmatch(heading)
    if (has_state or is_coded) and not repeats_open:
        return "which are open or out of service"
    is_time = timeless and _MAY_BE_TIME.fullmatch(heading) and None not in map(_hours, cells)
    return "how long they take" if is_time else None


def _words(value: Any) -> str:
    return " ".join(re.findall(r"[a-z0-9]+", as_key(value).lower()))


def _kind(value: Any) -> int | None:
    return kind_of(value) if as_key(value) else VALVE


def _is_position(word: str) -> bool:
    return bool(_OPEN.fullmatch(_words(word)) or _CLOSED.fullmatch(_words(word)))


def _is_open(value: Any) -> bool | None:
    return bool(_OPEN.fullmatch(_words(value))) if _is_position(value) else as_flag(value)


def _hours(value: Any) -> float | None:
    if not as_key(value):
        return math.nan
    return hours if 0 <= (hours := as_float(value)) < math.inf else None
