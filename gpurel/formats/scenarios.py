"""Files of scenarios: a NumPy array, or a table with a row for each link or node."""

import re
from collections import defaultdict
from collections.abc import Hashable
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.formats.fields import field_value, is_number, name_of
from gpurel.formats.source import NO_HINTS, Source
from gpurel.formats.tables import excel
from gpurel.formats.tables.headers import Row, column_names, named_ends
from gpurel.formats.tables.keyed import keyed_rows, read_named_numbers
from gpurel.formats.tables.spellings import usual_spelling
from gpurel.native.arrays import Array
from gpurel.network import Network, describe_node
from gpurel.text.wording import counted, listed, printable, quoted

_PAIRS = re.compile(r"\S[ \t]+\S")
_NPY = b"\x93NUMPY"
_KEY = re.compile(
    r"|(link|edge|pipe|line|branch|node|bus|site|junction)?[_ ]?(id|name|label)?", re.I
)


class ScenarioFile(NamedTuple):
    """Probabilities, with a row for each scenario."""

    values: Array
    names: list[str] | None  # of the scenarios, where the file gives them


def read_scenarios(path: str, network: Network, of_nodes: bool) -> ScenarioFile:
    """Read the probabilities of the links or of the nodes. An array stays on the disk."""
    if (array := _mapped(path)) is not None:
        return ScenarioFile(array, None)
    source = Source(path, NO_HINTS)
    rows = keyed_rows(source)[0]
    line, header = rows[0]
    has_header = _is_header(header)
    names = column_names(source, header if has_header else [""] * len(header), line)
    rows = rows[has_header:]
    if not rows:
        raise source.error("there are no rows below the header")
    ends = [] if of_nodes or not has_header else named_ends(header, NO_HINTS)
    named = [at for at, name in enumerate(header) if has_header and _KEY.fullmatch(name)]
    keys = list(ends[0][:2]) if ends else named[-1:] or _leading_names(rows, of_nodes)
    scenarios = [at for at in range(len(names)) if at not in (*keys, *named)]
    if not scenarios:
        raise source.error(f"it has no column of probabilities, only {listed(names)}")
    places = _places(source, network, of_nodes, rows, keys, names)
    values = np.zeros((len(scenarios), len(network.nodes) if of_nodes else len(network._ends)))
    for place, (line, fields) in zip(places, rows, strict=True):
        for scenario, column in enumerate(scenarios):
            value = field_value(fields[column], decimal_comma=True)
            if not isinstance(value, float) or not 0 <= value <= 1:
                raise source.error(
                    f"in the scenario {quoted(names[column])}, "
                    f"{_described(network, of_nodes, place)} has "
                    f"{quoted(fields[column])}, which is not a probability in [0, 1]",
                    line,
                )
            values[scenario, place] = value
    source.tell_notes()
    return ScenarioFile(values, [names[at] for at in scenarios] if has_header else None)


def read_weights(path: str, names: list[str] | None) -> Array | list[object]:
    """Read an array, a column of numbers, or a table with each scenario's name and weight."""
    if (array := _mapped(path)) is not None:
        return array
    source = Source(path, NO_HINTS)
    if excel.is_workbook(source):
        column = [" ".join(fields) for _, fields in keyed_rows(source)[0]]
    else:  # whole lines, since a decimal comma would pass for a separator
        column = source.text.split()
    column = column[bool(column) and not is_number(column[0]) and not set(column[0]) & set(",;") :]
    if all(map(is_number, column)) and (
        excel.is_workbook(source) or not _PAIRS.search(source.text)
    ):
        return [field_value(text, decimal_comma=True) for text in column]
    weights = read_named_numbers(path, "scenario", "weight")
    if names is None:
        return list(weights.values())
    if odd := [name for name in (*names, *weights) if (name in weights) != (name in names)]:
        raise source.error(f"the scenarios and their weights differ in {listed(odd, 5)}")
    if bad := [x for x in names if not isinstance(weights[x], float) or weights[x] < 0]:
        raise source.error(
            f"the scenario {quoted(bad[0])} has the weight {quoted(weights[bad[0]])}, "
            "not a number of at least 0"
        )
    return [weights[name] for name in names]


def _mapped(path: str) -> Array | None:
    """Map a .npy file into memory. Return None for any other file."""
    try:
        with Path(path).open("rb") as file:
            if file.read(len(_NPY)) != _NPY:
                return None
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except OSError as error:
        raise InputError(f"{printable(path)}: {error.strerror}") from error
    except (ValueError, EOFError) as error:
        raise InputError(
            f"{printable(path)}: this array is cut short, or holds objects, which are never loaded"
        ) from error


def _is_header(fields: list[str]) -> bool:
    """Scenarios may have numbers for names, so the names of the key columns count too."""
    has_keys = named_ends(fields, NO_HINTS) or _KEY.fullmatch(fields[0])
    return bool(has_keys) or not is_number(fields[-1])


def _leading_names(rows: list[Row], of_nodes: bool) -> list[int]:
    """With no header to tell, the keys are the first columns that hold no probabilities."""

    def holds_names(place: int) -> bool:
        values = (field_value(fields[place], decimal_comma=True) for _, fields in rows)
        return not all(isinstance(x, float) and 0 <= x <= 1 for x in values)

    return list(takewhile(holds_names, range(min(2 - of_nodes, len(rows[0][1]) - 1))))


def _places(
    source: Source,
    network: Network,
    of_nodes: bool,
    rows: list[Row],
    keys: list[int],
    names: list[str],
) -> list[int]:
    """Return the link or node of each row. Parallel links take their rows in turn."""
    count, noun = (len(network.nodes), "node") if of_nodes else (len(network._ends), "link")
    hint = "; the table seems to be transposed" * (len(names) - len(keys) == count != len(rows))
    known = _by_key(network, of_nodes, len(keys), names[keys[0]] if keys else "")
    if not known:
        if len(rows) != count:
            raise source.error(
                f"it has {counted(len(rows), 'row')} for {counted(count, noun)}{hint}"
            )
        source.note(f"no column names the {noun}s, so the rows are taken in the network's order")
        return list(range(count))
    places = []
    for line, fields in rows:
        key = [usual_spelling(fields[at]) for at in keys]
        waiting = known.get(tuple(key if network.directed else sorted(key)))
        if not waiting:
            fault = f"matches no {noun}" if waiting is None else "is named once too often"
            raise source.error(f"{listed(fields[at] for at in keys)} {fault}{hint}", line)
        places.append(waiting.pop(0))
    if (missing := sorted(set(range(count)) - set(places))) and not of_nodes:
        raise source.error(f"it has no row for {_described(network, False, missing[0])}")
    if missing:
        source.note(f"took each of the {counted(len(missing), 'node')} with no row never to fail")
    return places


def _by_key(network: Network, of_nodes: bool, keys: int, column: str) -> dict[Hashable, list[int]]:
    """Return the links by their ends or their ids, or the nodes by their names."""
    ids = next(
        (network.attributes[x] for x in (column, "id", "name") if x in network.attributes), ()
    )
    names = (
        [[node] for node in network.nodes]
        if of_nodes
        else network.edges
        if keys == 2
        else [[x] for x in ids]
    )
    known: dict[Hashable, list[int]] = defaultdict(list)
    for place, name in enumerate(names if keys else ()):
        key = [usual_spelling(name_of(each)) for each in name]
        known[tuple(key if network.directed else sorted(key))].append(place)
    return dict(known)


def _described(network: Network, of_nodes: bool, place: int) -> str:
    if of_nodes:
        return f"node {describe_node(network, place)}"
    return f"the link ({', '.join(describe_node(network, v) for v in network._ends[place])})"
