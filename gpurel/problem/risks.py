"""The keywords that say which links share a risk, and how likely each risk is."""

import re
from collections.abc import Hashable, Iterable, Set
from typing import Any, NamedTuple

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.native.arrays import Array
from gpurel.network import PANDAS, Network, describe_edge, origin_of
from gpurel.tables.numbers import field_value
from gpurel.tables.values import PROBABILITY, Kind, edge_entries, one_number, written_values
from gpurel.text.kinds import is_collection, is_empty, plain
from gpurel.text.names import name_of
from gpurel.text.wording import composed, counted, listed, quoted

_NO_RISK = re.compile(
    r"none|null|nil|nan|n\.?/?a\.?|#n/a|<na>|no|false|0(\.0+)?|[-\u2013\u2014]+", re.I
)
_LIST = re.compile(r"\s*(?:\[(.*)\]|\{(.*)\}|\(([^()]*,[^()]*)\))\s*", re.DOTALL)
_ITEM = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,;|]+))""")
_NUMBERS = re.compile(r"\d+( +\d+)+")
_OTHER_MARKS = re.compile(r"\s*[/+&]\s*| and ")
_MARK_NAMES = {",": "commas", "|": "bars", "\n": "line ends"}


class SharedRisks(NamedTuple):
    """The shared risks, in the order in which the edges first name them."""

    names: list[Hashable]
    failure: Array  # (risks,)
    exposures: Array  # (exposures, 2) int64: an edge, and a risk to it


def risk_entries(network: Network, given: Any) -> list[Any]:
    """Return what each link says of its risks. A file's cell stays as it was written."""
    entries = edge_entries(network, "risks", given)
    written = written_values(network, given) if isinstance(given, str) else None
    return list(entries if written is None else written)


def shared_risks(network: Network, risks: Any, failure: Any) -> SharedRisks | None:
    """Check the keywords `risks` and `risk_failure`."""
    if risks is None:
        if failure is not None:
            raise InputError("risk_failure is given, but no risks (risks=, --risks COLUMN)")
        return None
    named = failure.items() if hasattr(failure, "items") else ()
    known = {_spelled(network, name) for name, _ in named}
    entries = risk_entries(network, risks)
    reader, number = _CellReader(network, entries, known), dict[Hashable, int]()
    exposures = [
        (edge, number.setdefault(name, len(number)))
        for edge, entry in enumerate(entries)
        for name in reader.names_in(edge, entry)
    ]
    reader.tell(number.keys())
    if failure is None:
        raise InputError(
            f"the risks ({listed(number, 5) or 'none'}) have no probability "
            "(risk_failure=, --risk-failure)"
        )
    if not number and not hasattr(failure, "items"):
        raise InputError("risk_failure is given, but no edge is exposed to a risk")
    values = per_risk(network, list(number), "risk_failure", failure, PROBABILITY)
    return SharedRisks(list(number), values, np.array(exposures, np.int64).reshape(-1, 2))


def per_risk(
    network: Network, names: list[Hashable], keyword: str, given: Any, kind: Kind
) -> Array:
    """Return a value for each risk, from one number or from a mapping that has every name."""
    if not hasattr(given, "items"):
        return np.full(len(names), one_number(keyword, given, kind))
    values = {_spelled(network, name): value for name, value in given.items()}
    if missing := [name for name in names if name not in values]:
        what = "probability" if kind is PROBABILITY else "value"
        raise InputError(f"{keyword} has no {what} for the risk {listed(missing, 5)}")
    known = set(names)
    if unused := [name for name in values if name not in known]:
        raise InputError(f"{keyword} names {listed(unused, 5)}, to which no edge is exposed")
    return np.array([one_number(f"{keyword} of {quoted(x)}", values[x], kind) for x in names])


class _CellReader:
    """Splits cells into the names of risks. A name with a probability of its own stays whole."""

    def __init__(self, network: Network, entries: list[Any], known: Set[Hashable]) -> None:
        self._network, self._known = network, known
        texts = {entry for entry in entries if isinstance(entry, str)}
        # Where semicolons separate the names, a comma is a part of one.
        self._marks = ";|\n" if any(";" in text for text in texts) else ";|\n,"
        self._used: set[str] = set()
        self._of_text = {text: self._split(text) for text in sorted(texts)}
        self._in_lists = {x for names in self._of_text.values() if len(names) > 1 for x in names}
        self._blanks: dict[str, None] = {}

    def names_in(self, edge: int, entry: Any) -> list[Hashable]:
        network = self._network
        if isinstance(entry, str):
            names = self._of_text[entry]
            return [] if len(names) == 1 and self._is_blank(entry.strip(), names[0]) else names
        if isinstance(entry, set | frozenset):  # whose order differs from one process to the next
            entry = sorted(entry, key=repr)
        is_cell = origin_of(network).file is not None or origin_of(network).format == PANDAS
        is_cell &= np.isscalar(entry)
        if is_cell and self._is_blank(name_of(entry), _spelled(network, entry)):
            return []
        names = list(entry) if is_collection(entry) else [entry]
        if not all(isinstance(name, Hashable) for name in names):
            raise InputError(f"{describe_edge(network, edge)}: {quoted(entry)} does not name risks")
        return [_spelled(network, name) for name in map(plain, names) if not is_empty(name)]

    def tell(self, names: Set[Hashable]) -> None:
        """Say in one note what was decided."""
        parts = [f"split the risks at {_MARK_NAMES[x]}" for x in _MARK_NAMES if x in self._used]
        texts = [name for name in names if isinstance(name, str) and name not in self._known]
        if self._blanks:
            parts.append(f"took {listed(self._blanks)} to mean no risk")
        for name in texts:
            pieces = _OTHER_MARKS.split(name)
            if "," in name or (len(pieces) > 1 and not names.isdisjoint(pieces)):
                commas = ", commas and all" * ("," in name)
                parts.append(f"took {quoted(name)} as one risk{commas}")
                break
        if parts:
            notes.info(
                "%s, which leaves %s; a name in the table of --risk-failure (risk_failure=) is "
                "always one risk, and a semicolon always separates two",
                *(", and ".join(parts), counted(len(names), "risk")),
            )

    def _is_blank(self, text: str, name: Hashable) -> bool:
        is_named = name in self._known or name in self._in_lists
        is_blank = bool(_NO_RISK.fullmatch(text)) and not is_named
        if is_blank and text != "nan":
            self._blanks[text] = None
        return is_blank

    def _split(self, text: str) -> list[Hashable]:
        if self._is_known(text):
            return [_spelled(self._network, text.strip())]
        if found := _LIST.fullmatch(text):  # as Python and JSON write a list
            items = ("".join(groups).strip() for groups in _ITEM.findall("".join(found.groups(""))))
            names = _numbers_apart(items)
        else:
            names = [name for part in text.split(";") for name in self._pieces(part.strip())]
        return [self._named(name) for name in names if name]

    def _pieces(self, part: str) -> list[str]:
        if self._is_known(part):
            return [part]
        self._used |= {mark for mark in self._marks if mark in part}
        return _numbers_apart(map(str.strip, re.split(f"[{re.escape(self._marks)}]", part)))

    def _is_known(self, text: str) -> bool:
        """Only text counts here, since "10,20" is also the number 10.2."""
        return composed(text.strip()) in self._known

    def _named(self, text: str) -> Hashable:
        """In a program, the text "7" in a list may be the risk that is given as the number 7."""
        name: Hashable = _spelled(self._network, text)
        is_number = name not in self._known and text.isascii() and text.isdigit() and len(text) < 20
        return int(text) if is_number and int(text) in self._known else name


def _numbers_apart(names: Iterable[str]) -> list[str]:
    """Blanks separate only numbers, as in "11 30"."""
    return [x for name in names for x in (name.split() if _NUMBERS.fullmatch(name) else [name])]


def _spelled(network: Network, name: Any) -> Any:
    """A file's field holds 7 as a number, and 7;8 as text. So its risks all go by their text."""
    if origin_of(network).file is None:
        return name
    is_long = isinstance(name, str) and ("," in name or len(name) > 15)
    return composed(name_of(field_value(name) if isinstance(name, str) and not is_long else name))
