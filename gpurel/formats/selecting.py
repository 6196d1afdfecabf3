"""Which rows are links, and how many each stands for."""

import re
from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.formats.draft import Draft
from gpurel.native.arrays import Array
from gpurel.network import UNREMARKED
from gpurel.tables.ids import link_ids
from gpurel.tables.numbers import field_value
from gpurel.tables.source import Source
from gpurel.text.kinds import is_empty, plain
from gpurel.text.names import as_text, spelled_like
from gpurel.text.truth import WAYS, as_flag
from gpurel.text.wording import composed, counted, listed, quoted

_IN_SERVICE = re.compile(r"in[_ -]?service", re.IGNORECASE)
_LINKS = "(circuit|ckt|cable|line|pipe|link)"
_CIRCUITS = re.compile(
    r"(.*[_ .]|n|nr|no|num)?(parallel|circuits|ckts|cables|copies|multiplicity|systems)(_.*)?"
    rf"|(n|nr|no|num|number|#)[_ .]*(of[_ ]?)?{_LINKS}s?|{_LINKS}[_ ]?(count|qty)"
    rf"|parallel {_LINKS}s|qty|quantity",
    re.IGNORECASE,
)
_MOST_CIRCUITS = 12  # a column with more counts something else, such as a trunk's channels
_COUNT_WORDS = {"single": 1, "double": 2, "twin": 2, "triple": 3, "quad": 4, "quadruple": 4}
_COUNT_WORDS |= dict.fromkeys(("", "na", "n/a"), 1)
_ONE_WAY = re.compile(r"(is_?)?one[_ -]?way|dir_travel", re.IGNORECASE)
_DIRECTION = re.compile(r"(.*[_ ]|flow|travel)?dir(ection)?([_ ].*)?", re.IGNORECASE)


def conditions(keep: str | None, columns: Iterable[str]) -> list[str]:
    """Split `keep` at each semicolon that a column's name follows."""
    names = "|".join(re.escape(str(name)) for name in columns)
    between = rf"(?i); *(?=(?:{names}) *(?:!?=|;|$))"
    return [] if keep is None else re.split(between, keep)


def condition(text: str, columns: Iterable[str], what: str) -> tuple[str, str | None]:
    """The column and the value in COLUMN or COLUMN=VALUE. A value keeps the != before it."""
    names = list(columns)
    name, *value = [text] if text in names else re.split("=|(?=!=)", text, maxsplit=1)
    if (found := spelled_like(name, names)) is None:
        raise InputError(
            f"the {what} have no column {quoted(name)}; they have {listed(names, 30) or 'none'}"
        )
    return found, value[0].strip() if value else None


def matching(values: Iterable[Any], column: str, wanted: str | None) -> Array:
    """Where a column has the wanted value or, with none, is true."""
    values = list(plain(values))
    if wanted is None:
        flags = [as_flag(value) for value in values]
        if None in flags:
            raise InputError(
                f"{quoted(column)} holds {quoted(values[flags.index(None)])}, which is neither "
                "true nor false; write COLUMN=VALUE"
            )
        return np.array(flags, bool)
    if wanted.startswith("!="):
        return ~matching(values, column, wanted[2:])
    numbers = [*map(field_value, [wanted, *wanted.split(",")])]

    def between_commas(text: str) -> str:
        """A value may have commas of its own, so it is looked for within the whole list."""
        return f",{','.join(map(str.strip, composed(text).lower().split(',')))},"

    choices, texts = between_commas(wanted), [*map(as_text, values)]
    found = {x for x in set(texts) if between_commas(x) in choices}
    return np.array([x in numbers or y in found for x, y in zip(values, texts, strict=True)], bool)


def kept_rows(source: Source, draft: Draft, keep: str | None) -> Draft:
    """Leave out what is out of service, unless `keep` speaks of that, and what `keep` rules out."""
    kept, named = np.ones(len(draft.ends), bool), [""]
    if keep == "all" and keep not in draft.columns:
        is_own = not draft.origin.of_links.get("in_service", UNREMARKED).file
        if is_own and draft.origin.format in ("epanet", "wntr"):  # the column marks shut pipes
            return draft
    elif keep is not None:
        try:
            for rule in conditions(keep, draft.columns):
                column, wanted = condition(rule, draft.columns, "links")
                named.append(column)
                kept &= matching(draft.columns[column], column, wanted)
        except InputError as error:
            file = draft.origin.of_links.get(named[-1], UNREMARKED).file or source.name
            raise InputError(f"{file}: --keep: {error}") from None
        if not kept.any():
            raise source.error(f"--keep {quoted(keep)} keeps no link")
        source.note(f"kept {kept.sum():,} of {counted(len(kept), 'link')}, and every node")
    for name in [*filter(_IN_SERVICE.fullmatch, draft.columns)][:1]:
        if name not in named:
            is_out = [not is_empty(x) and as_flag(x) is False for x in draft.columns[name]]
            why = f" out of service, by the column {quoted(name)}"
            source.left_out(int(kept[is_out].sum()), "link", why)
            kept[is_out] = False
    if kept.all():
        return draft
    draft.origin.left_out_ids = frozenset(compress(link_ids(draft.network()) or (), ~kept))
    return draft.only(np.flatnonzero(kept))


def add_directions(source: Source, draft: Draft) -> None:
    """Offer a column that says which rows go only one way as the column "one_way"."""
    for name, values in [] if "one_way" in draft.columns else [*draft.columns.items()]:
        if _ONE_WAY.fullmatch(name):
            marks = values
        elif _DIRECTION.fullmatch(name):
            marks = [WAYS.get(as_text(x).strip().upper()) for x in values]
            marks = [] if None in marks else marks
        elif name.lower() == "directed":
            marks = [str(x).lower() == "directed" or as_flag(x) is True for x in values]
        elif name.lower() == "type":
            marks = [str(x).lower() == "directed" for x in values]
        else:
            continue
        if any(as_flag(mark) is not False for mark in marks):
            draft.columns["one_way"] = marks
            source.note(f"the column {quoted(name)} says which links are directed, or one-way")
            return


def with_copies(source: Source, draft: Draft, copies: str | None) -> Draft:
    """Repeat each row as often as that column says. With none, doubt one that looks like it."""
    if copies is None:
        for name, values in draft.columns.items():
            is_named = _CIRCUITS.fullmatch(name)
            if not (is_named or re.search("circuit|ckt", name, re.IGNORECASE)):
                continue
            # Under another heading, such as "circuit", numbers are ids, and only words count.
            cells = (x for x in values if is_named or isinstance(x, str))
            counts = {x for x in map(_count_of, cells) if isinstance(x, int | float)}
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
    return repeated(source, draft, column, [*map(_count_of, draft.columns[column])])


def _count_of(cell: Any) -> Any:
    """Read a word such as "double". A row that gives no count is one link."""
    word = as_text(cell).lower().removesuffix("circuit").strip(" _-")
    return _COUNT_WORDS.get(word, plain(cell))


def repeated(source: Source, draft: Draft, column: str, counts: list[Any]) -> Draft:
    """Each row, so many times."""
    for row, count in enumerate(counts):
        if type(count) not in (int, float) or not count >= 0 or count % 1 != 0:
            message = f"{quoted(column)} is {quoted(count)}, not a whole number of links"
            if place := draft.origin.of_links.get(column, UNREMARKED).place(row):
                raise InputError(f"{place}: {message}")
            raise source.error(message, draft.line_of(row))
    source.check_size(sum(map(int, counts)), len(draft.columns))
    source.left_out(counts.count(0), "row", f" with 0 in {quoted(column)}")
    return draft.only(np.repeat(np.arange(len(counts)), np.array(counts, np.int64)))
