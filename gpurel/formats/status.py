"""Columns by which some links seem not to be in use."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.formats.selecting import condition, conditions
from gpurel.tables.source import Source
from gpurel.text.names import as_text
from gpurel.text.truth import as_flag
from gpurel.text.wording import counted, listed, printable, quoted

# Each pattern is for text in lower case, with only its letters and digits.
_SURELY_GONE = (  # these say so even within a sentence, so they allow for blanks
    r"abandon|decommission|dismantled|disused|(out ?of|not ?in) ?(service|use|order|operation)"
    r"|stillgelegt|au(ss|\xdf)er ?betrieb|hors ?service|fuera ?de ?servicio"
)
_OFF = rf"{_SURELY_GONE}|retired|removed|demolished|inactive|deenergi[sz]ed|disconnected|disabled"
_GONE = re.compile(rf"({_OFF})[a-z0-9]*")
_SAYS_GONE = re.compile(rf"\b({_SURELY_GONE})", re.IGNORECASE)
_NOT_YET = re.compile(r"planned|proposed|future|(under|in)construction|notbuilt")
_TIE = re.compile(r"normal(ly)?open(point)?|openpoint|nop")
_IDLE = re.compile(rf"({_OFF})(ed)?|{_NOT_YET.pattern}|{_TIE.pattern}|tie")
_SURELY_IN_USE = re.compile(
    r"active|in(service|use|operation|betrieb)|operati(ng|onal)|existing|built|live|enabled"
    r"|energi[sz]ed|commissioned|available"
)
_IN_USE = re.compile(rf"{_SURELY_IN_USE.pattern}|installed|connected|used|ok|standby|spare|open|cv")
_STATUS = re.compile(
    r"(link|line|pipe|cable|asset|br|op|operational|operating|service|initial)?"
    r"(status|stat|lifecycle(status|state)?)(code)?"
)
_STATE = re.compile(r"(link|line|pipe|cable|asset|switch|valve|normal|initial|op|operating)?state")
# An open pipe carries water, and an open switch no power. So the rarer value is the one in doubt.
_POSITION = re.compile(r"open(ed)?|closed|shut")
_ABOUT_USE = re.compile(
    rf".*(status|state|zustand)|use|normallyclosed|{_SURELY_IN_USE.pattern}|{_POSITION.pattern}"
)
_ABOUT_IDLING = re.compile(rf"{_GONE.pattern}|{_IDLE.pattern}")
_AFFIXES = re.compile(r"^is|(flag|ind|yn)$")
_DATE = re.compile(r"date|year")
# A column of names may hold "Abandoned Mine Road".
_NAMES = re.compile(r"(link|line|pipe|street|road)?(name|id)|street|road|address")
_MOST_KINDS = 30  # a column with more different values than this is no status
_MOST_LISTED = 5


def means_idle(text: str) -> bool:
    """Return whether it is no more than a word for something that is not in use."""
    return bool(_IDLE.fullmatch(_plain(text)))


def doubt_idle_links(source: Source, draft: Draft, columns: Iterable[str]) -> None:
    """Doubt the columns that part the links into those in use and others, with one remedy."""
    rules = conditions(source.hints.keep, draft.columns)
    chosen = {condition(rule, draft.columns, "links")[0] for rule in rules}
    causes = []
    for name in columns:
        values, heading = draft.columns[name], _AFFIXES.sub("", _plain(str(name)))
        is_text = not isinstance(values, np.ndarray) or values.dtype.kind in "OU"
        forms = _STATUS, _ABOUT_USE, _ABOUT_IDLING
        is_about_use = any(form.fullmatch(_DATE.sub("", heading)) for form in forms)
        if name in chosen or not (is_about_use or (is_text and not _NAMES.fullmatch(heading))):
            continue
        counts = _counts(values)
        idle = _idle_values(heading, [x for x, _ in counts.most_common()], is_about_use)
        if 0 < (count := sum(counts[value] for value in idle)) < len(values):
            causes.append(
                f"the column {quoted(name)} is {listed(idle, 5)} for {counted(count, 'link')}"
            )
            rest = sorted(counts.keys() - idle, key=lambda x: (-counts[x], x))
            by_idle = ("" in rest and len(idle) <= _MOST_LISTED) or len(rest) > _MOST_LISTED
            rules.append(f"{name}!={','.join(idle)}" if by_idle else f"{name}={','.join(rest)}")
    if causes:
        source.doubt(
            f"{', and '.join(causes)}, which may be out of use or normally open",
            f"say which count, as in --keep {printable(';'.join(rules))!r} or --keep all (keep=); "
            "a tie that can be closed counts, and needs a row in --isolators",
        )


def _counts(values: Iterable[Any]) -> Counter[str]:
    """Count a column's values as text."""
    counts = Counter[str]()
    with suppress(TypeError):  # a column of lists
        for value, count in Counter(values).items():
            counts[as_text(value).strip()] += count
    return counts


def _idle_values(heading: str, cells: list[str], is_about_use: bool) -> list[str]:
    """Return the values that may mark a link as not in use. The commonest cell is given first."""
    values = [*filter(None, cells)]
    if _DATE.search(heading) and _GONE.fullmatch(_DATE.sub("", heading)):
        return [x for x in values if as_flag(x) is not False and not x.startswith("9999")]
    if is_about_use and None not in map(as_flag, values):
        if _POSITION.fullmatch(heading):
            return [x for x in values if as_flag(x) != as_flag(cells[0])]
        return [x for x in values if as_flag(x) == bool(_ABOUT_IDLING.fullmatch(heading))]
    said = [x for x in values if _SAYS_GONE.search(x)]
    if len(values) > _MOST_KINDS:
        return said
    plain = {value: _plain(value) for value in values}
    if {*plain.values()} == {"nc", "no"}:  # normally closed, and normally open
        return [x for x in values if plain[x] == "no"]
    others = [x for x in values if not _IN_USE.fullmatch(plain[x])]
    # A status may be in any language, or in codes. A state may be Ohio or TX, but not A or open.
    are_codes = all(len(x) == 1 for x in values) or any(map(_POSITION.fullmatch, plain.values()))
    is_status = _STATUS.fullmatch(heading) or (are_codes and _STATE.fullmatch(heading))
    has_used = any(map(_SURELY_IN_USE.fullmatch, plain.values()))
    if (is_status and others != values) or (is_about_use and has_used):
        return others
    forms = (_GONE, _TIE, _NOT_YET) if is_about_use or others != values else (_GONE, _TIE)
    known = [x for x in others if x in said or any(form.fullmatch(plain[x]) for form in forms)]
    return known or [x for x in values if is_status and plain[x] != plain[values[0]]]


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).lower())
