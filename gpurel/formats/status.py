"""Columns by which some links seem not to be in use."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.tables.source import Source
from gpurel.text.names import as_text
from gpurel.text.truth import as_flag
from gpurel.text.wording import counted, listed, quoted

# Each pattern is for text in lower case, with only its letters and digits.
_GONE = re.compile(
    r"(abandon|retired|removed|decommission|dismantled|disused|demolished|inactive"
    r"|(outof|notin)(service|use)|deenergi[sz]ed|disconnected|disabled)[a-z0-9]*"
)
_NOT_YET = re.compile(r"planned|proposed|future|(under|in)construction|notbuilt")
_IN_USE = re.compile(
    r"active|in(service|use|operation)|operati(ng|onal)|existing|built|live|enabled|energi[sz]ed"
    r"|commissioned|installed|connected|used|ok|standby|spare|open|cv"
)
_STATUS = re.compile(
    r"(link|line|pipe|cable|asset|br|op|operational|operating|service|initial)?"
    r"(status|stat|lifecycle(status|state)?)(code)?"
)
_ABOUT_USE = re.compile(
    r".*status|state|active|enabled|in(service|use|operation)|operational|energi[sz]ed|existing"
)
_MOST_KINDS = 30  # a column with more different values than this is no status


def doubt_idle_links(source: Source, draft: Draft, columns: Iterable[str]) -> None:
    """Doubt each of these columns that parts the links into those in use and others."""
    chosen = (source.hints.keep or "").partition("=")[0].strip().lower()
    for name in columns:
        values, heading = draft.columns[name], _plain(str(name))
        is_text = not isinstance(values, np.ndarray) or values.dtype.kind in "OU"
        forms = _STATUS, _ABOUT_USE, _GONE, _NOT_YET
        is_about_use = any(form.fullmatch(heading.removeprefix("is")) for form in forms)
        if str(name).lower() == chosen or not (is_text or is_about_use):
            continue
        counts = _counts(values)
        idle = _idle_values(heading, [value for value, _ in counts.most_common()], is_about_use)
        if 0 < (count := sum(counts[value] for value in idle)) < len(values):
            rest = ",".join(value for value in counts if value not in idle) or "VALUE"
            source.doubt(
                f"the column {quoted(name)} is {listed(idle, 5)} for {counted(count, 'link')}, "
                "which may not be in use",
                f"say which count, as in --keep {quoted(f'{name}={rest}')} or --keep all (keep=)",
            )


def _counts(values: Iterable[Any]) -> Counter[str]:
    """Count a column's values as text, but for empty ones. One with very many gives none."""
    counts = Counter[str]()
    with suppress(TypeError):  # a column of lists
        own = Counter(values)
        for value, count in own.items() if len(own) <= _MOST_KINDS else ():
            counts[as_text(value).strip()] += count
    del counts[""]
    return counts


def _idle_values(heading: str, values: list[str], is_about_use: bool) -> list[str]:
    """Return the values that may mark a link as not in use. The commonest is given first."""
    if is_about_use and None not in map(as_flag, values):
        says_idle = any(form.fullmatch(heading.removeprefix("is")) for form in (_GONE, _NOT_YET))
        return [value for value in values if as_flag(value) == says_idle]
    others = [value for value in values if not _IN_USE.fullmatch(_plain(value))]
    if _STATUS.fullmatch(heading):  # in any language, or in codes
        known = [x for x in values if _GONE.fullmatch(_plain(x)) or _NOT_YET.fullmatch(_plain(x))]
        rare = [x for x in values if _plain(x) != _plain(values[0])]
        return others if others != values else known or rare
    forms = (_GONE, _NOT_YET) if is_about_use or others != values else (_GONE,)
    return [value for value in others if any(form.fullmatch(_plain(value)) for form in forms)]


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).lower())
