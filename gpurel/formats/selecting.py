"""Which rows are links, and how many each stands for."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.formats.draft import Draft
from gpurel.native.arrays import Array
from gpurel.network import UNREMARKED
from gpurel.tables.numbers import field_value
from gpurel.tables.source import Source
from gpurel.text.kinds import is_empty
from gpurel.text.names import spelled_like
from gpurel.text.truth import as_flag
from gpurel.text.wording import composed, counted, listed, quoted

_IN_SERVICE = re.compile(r"in[_ -]?service", re.IGNORECASE)
_LINKS = "(circuit|ckt|cable|line|pipe|link)"
_CIRCUITS = re.compile(
    r"(.*[_ .]|n|nr|no|num)?(parallel|circuits|ckts|cables|copies|multiplicity|systems)(_.*)?"
    rf"|(n|nr|no|num|number|#)[_ .]*(of[_ ]?)?{_LINKS}s?|{_LINKS}[_ ]?(count|qty)"
    rf"|parallel {_LINKS}s",
    re.IGNORECASE,
)
_MOST_CIRCUITS = 12  # a column with more counts something else, such as a trunk's channels
_ONE_WAY = re.compile(r"(is_?)?one[_ -]?way|dir_travel", re.IGNORECASE)


def condition(text: str, columns: Iterable[str], what: str) -> tuple[str, str | None]:
    """The column and the value in COLUMN or COLUMN=VALUE. The name may be in any case."""
    names = list(columns)
    name, equals, value = (text, "", "") if text in names else text.partition("=")
    if (found := spelled_like(name, names)) is None:
        raise InputError(
            f"the {what} have no column {quoted(name)}; they have {listed(names, 30) or 'none'}"
        )
    return found, value.strip() if equals else None


def matching(values: Iterable[Any], column: str, wanted: str | None) -> Array:
    """Where a column has the wanted value or, with none, is true."""
    values = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if wanted is None:
        flags = [as_flag(value) for value in values]
        if None in flags:
            raise InputError(
                f"{quoted(column)} holds {quoted(values[flags.index(None)])}, which is neither "
                "true nor false; write COLUMN=VALUE"
            )
        return np.array(flags, bool)
    choices = {wanted, *map(str.strip, wanted.split(","))}
    numbers, texts = [*map(field_value, choices)], {composed(x).lower() for x in choices}
    return np.array([x in numbers or composed(str(x)).lower() in texts for x in values], bool)


def kept_rows(source: Source, draft: Draft, keep: str | None) -> Draft:
    """Leave out what is out of service, unless `keep` speaks of that, and what `keep` rules out."""
    if keep == "all" and keep not in draft.columns:
        return draft
    kept, column = np.ones(len(draft.ends), bool), None
    if keep is not None:
        try:
            column, wanted = condition(keep, draft.columns, "links")
            kept = matching(draft.columns[column], column, wanted)
        except InputError as error:
            file = draft.origin.of_links.get(column or "", UNREMARKED).file or source.name
            raise InputError(f"{file}: --keep: {error}") from None
        if not kept.any():
            raise source.error(f"--keep {quoted(keep)} keeps no link")
        source.note(f"kept {kept.sum():,} of {counted(len(kept), 'link')}, and every node")
    for name in [*filter(_IN_SERVICE.fullmatch, draft.columns)][:1]:
        is_out = np.array(
            [not is_empty(x) and as_flag(x) is False for x in draft.columns[name]], bool
        )
        if name != column and (out := int(np.sum(kept & is_out))):
            source.note(
                f"left out {counted(out, 'link')} out of service, by the column {quoted(name)}"
            )
            kept &= ~is_out
    return draft if kept.all() else draft.only(np.flatnonzero(kept))


def add_directions(source: Source, draft: Draft) -> None:
    """Offer a column that says which rows go only one way as the column "one_way"."""
    for name, values in [] if "one_way" in draft.columns else [*draft.columns.items()]:
        if _ONE_WAY.fullmatch(name):
            marks = values
        elif name.lower() in ("directed", "type"):
            is_flag = name.lower() == "directed"
            marks = [
                str(x).lower() == "directed" or (is_flag and as_flag(x) is True) for x in values
            ]
        else:
            continue
        if any(as_flag(mark) is not False for mark in marks):
            draft.columns["one_way"] = marks
            source.note(f"the column {quoted(name)} says which links are directed, or one-way")
            return


def with_copies(source: Source, draft: Draft, copies: str | None) -> Draft:
    """Repeat each row as often as that column says. With none, doubt one that looks like it."""
    if copies is None:
        for name in filter(_CIRCUITS.fullmatch, draft.columns):
            counts = {
                float(x) for x in draft.columns[name] if isinstance(x, Real) and not is_empty(x)
            }
            are_phases = "cable" in name.lower() and all(x % 3 == 0 for x in counts)
            if counts <= {*range(_MOST_CIRCUITS + 1)} and counts - {0, 1} and not are_phases:
                source.doubt(
                    f"each row is one link, though the column {quoted(name)} may count circuits",
                    f"--copies {quoted(name)} (copies=) makes them parallel links",
                )
        return draft
    try:
        column = condition(copies, draft.columns, "links")[0]
    except InputError as error:
        raise source.error(f"--copies: {error}") from None
    return repeated(source, draft, column, draft.columns[column])


def repeated(source: Source, draft: Draft, column: str, counts: Any) -> Draft:
    """Each row, so many times."""
    counts = counts.tolist() if isinstance(counts, np.ndarray) else counts
    for row, count in enumerate(counts):
        if type(count) not in (int, float) or not count >= 0 or count % 1 != 0:
            message = f"{quoted(column)} is {quoted(count)}, not a whole number of links"
            if place := draft.origin.of_links.get(column, UNREMARKED).place(row):
                raise InputError(f"{place}: {message}")
            raise source.error(message, draft.line_of(row))
    source.check_size(sum(map(int, counts)), len(draft.columns))
    if 0 in counts:
        source.note(f"left out {counted(counts.count(0), 'row')} with 0 in {quoted(column)}")
    return draft.only(np.repeat(np.arange(len(counts)), np.array(counts, np.int64)))
