"""Files of scenarios: a NumPy array, or a table with a row for each link or node."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.formats.fields import column_values, field_value, is_number
from gpurel.formats.side.join import (
    NAMES_NODES,
    Joined,
    LinkNames,
    inverted,
    join_links,
    node_of_each_row,
)
from gpurel.formats.side.keys import MEASURES, NOTHING, Names, counts_rows, refuse_repeats, sampled
from gpurel.formats.side.named import read_named_numbers
from gpurel.formats.side.table import Table, read_table
from gpurel.formats.source import Hints, opened_file
from gpurel.formats.tables import excel
from gpurel.formats.tables.headers import named_ends
from gpurel.model.ids import id_column, may_hold_ids
from gpurel.model.units import Unit, as_probability
from gpurel.native.arrays import Array
from gpurel.network import Columns, Network, describe_node, link_count, link_ends
from gpurel.text.names import usual_spelling
from gpurel.text.wording import counted, listed, printable, quoted

_NPY = b"\x93NUMPY"
_PAIRS = re.compile(r"\S[ \t]+\S")
_FLAGS = re.compile(
    r"key|one[_ -]?way|in[_ -]?service|status|closed|open|active|source|directed", re.I
)


class ScenarioFile(NamedTuple):
    """Probabilities, with a row for each scenario."""

    values: Array
    names: list[str] | None  # of the scenarios, where the file gives them


def read_scenarios(
    path: str, network: Network, of_nodes: bool, key: str | None, chosen: Sequence[str]
) -> ScenarioFile:
    """Read the probabilities of the links or of the nodes. An array stays on the disk.

    The user may have `chosen` the columns of a table that are scenarios.
    """
    if (array := _mapped(path)) is not None:
        if chosen:
            raise InputError(
                f"{printable(path)} is an array, and has no column {quoted(chosen[0])}"
            )
        return ScenarioFile(array, None)
    names, source = LinkNames(network), opened_file(path)

    def fits(table: Table) -> bool:
        joined = _joined(table, names, of_nodes, key)
        return bool(joined.keys and _scenario_columns(joined, names, chosen))

    joined = _joined(read_table(source, fits, is_wide=True), names, of_nodes, key)
    table, missing, spare = joined.table, np.flatnonzero(joined.row == NOTHING), joined.spare_rows
    if len(missing) and len(spare):  # a row may be for a link that was left out, or have a slip
        raise table.error(f"{joined.key_of(spare[0])} matches no {joined.noun}", int(spare[0]))
    if len(missing) and not of_nodes:
        raise table.error(f"it has no row for {_described(network, False, missing[0])}")
    if not (columns := _scenario_columns(joined, names, chosen)):
        raise table.error(f"it has no column of probabilities, only {listed(table.columns)}")
    values = np.stack([_probabilities(joined, network, at) for at in columns])
    scenarios = [table.columns[at] for at in columns]
    skipped = [table.columns[at] for at in table.others([*joined.keys, *columns])]
    joined.tell(
        f"no column names the {joined.noun}s, so the rows are taken in the network's order"
        * (not joined.keys),
        f"read {counted(len(columns), 'scenario')}: {listed(scenarios)}"
        + f", and left out {listed(skipped)}" * bool(skipped),
        f"--{'node-' * of_nodes}scenarios FILE COLUMN ... chooses others" * (not chosen),
        joined.left_out(),
        "a node with no row never fails" * bool(len(missing)),
    )
    source.tell_notes()
    return ScenarioFile(values, None if table.header is None else scenarios)


def read_weights(path: str, names: list[str] | None) -> Array:
    """Read an array, a column of numbers, or a table with each scenario's name and weight."""
    if (array := _mapped(path)) is not None:
        return array
    source = opened_file(path)
    if not excel.is_workbook(source) and not _PAIRS.search(source.text):
        first, *rest = source.text.split() or [""]
        if all(map(is_number, rest)) and (is_number(first) or set(first).isdisjoint(",;")):
            source.hints = Hints(delimiter=";")  # in one column, a comma marks decimals
    found = read_named_numbers(source, "scenario", "weight", names or ())
    if names is None or found.names is None:
        return found.values
    rows = Names(found.names).find(names)
    if NOTHING in rows or len(rows) != len(found.names):
        odd = set(map(usual_spelling, names)) ^ set(map(usual_spelling, found.names))
        raise source.error(f"the scenarios and their weights differ in {listed(sorted(odd), 5)}")
    return np.take(found.values, rows)


def _mapped(path: str) -> Array | None:
    """Map a .npy file into memory. Return None for any other file."""
    try:
        if "#" in path and not Path(path).exists():
            return None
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


def _joined(table: Table, names: LinkNames, of_nodes: bool, key: str | None) -> Joined:
    network, noun = names.network, "node" if of_nodes else "link"
    things = names.nodes if of_nodes else names.ids
    count = len(network.nodes) if of_nodes else link_count(network)
    if table.names is None and _is_turned(table, things, count):
        table.source.note(
            f"the table has a column for each {noun}, so each of its rows is a scenario"
        )
        table = _turned(table, things)
    knows = (things if of_nodes else names).__contains__
    table = table.headed(table.has_header(knows), knows)
    if not len(table):
        raise table.error("there are no rows below the header")
    joined = _by_node(table, names, key) if of_nodes else join_links(table, names, key)
    if joined is not None:
        return joined
    if len(table) != count:
        is_turned = len(table.cells) in (count, count + 1)
        hint = f"; the table seems to be transposed, and needs a row for each {noun}" * is_turned
        raise table.error(f"it has {counted(len(table), 'row')} for {counted(count, noun)}{hint}")
    first = sampled(table, 0)
    if not any(map(is_number, first)) and (of_nodes or id_column(network)):
        raise table.error(f"{quoted(first[0])} matches no {noun}; see --{noun}-key", 0)
    return Joined(table, np.arange(count), [], noun)


def _is_turned(table: Table, things: Names, count: int) -> bool:
    """Return whether the first row names the links or nodes, and the first column does not."""
    across, down = table.row(0), table.cells[0][1:]
    has_ends = any(sure for *_, sure in named_ends(across, Hints()))
    found = {*things.find(across).tolist()} - {NOTHING}
    is_named = len(found) >= max(min(count, len(across) - 1), 2) and not has_ends
    is_keyed_down = bool(down) and all(x in things for x in down) and len(set(down)) == count
    return is_named and not is_keyed_down and not all(map(_is_probability, across[1:]))


def _turned(table: Table, things: Names) -> Table:
    cells = [table.row(at) for at in range(len(table))]
    if cells[0][0] in things:  # the scenarios have no names
        cells = [[f"scenario {at}", *row] for at, row in enumerate(cells)]
    cells[0][0] = "id"
    return replace(table, lines=np.full(len(cells[0]), table.lines[0]), cells=cells)


def _by_node(table: Table, names: LinkNames, wanted: str | None) -> Joined | None:
    """Join by a column of nodes. One that holds only probabilities needs a name to be that."""
    possible = [
        at
        for at, name in enumerate(table.header or table.columns)
        if NAMES_NODES.fullmatch(name)
        or wanted
        or not all(map(_is_probability, sampled(table, at)))
    ]
    keyed = replace(
        table, cells=[x if at in possible else [""] * len(x) for at, x in enumerate(table.cells)]
    )
    found, key = node_of_each_row(keyed, names.nodes, wanted)
    if key is None:
        return None
    refuse_repeats(table, map(usual_spelling, table.cells[key]), key, "node")
    return Joined(table, inverted(found, len(names.network.nodes)), [key], "node")


def _is_probability(cell: str) -> bool:
    value = field_value(cell, decimal_comma=True)
    return isinstance(value, float) and 0 <= value <= 1


def _scenario_columns(joined: Joined, names: LinkNames, chosen: Sequence[str]) -> list[int]:
    """Return the columns that were chosen; or those with probabilities, unless they are more."""
    table, network = joined.table, names.network
    if chosen:
        return [table.place_of(name, "the scenarios") for name in chosen]
    columns = []
    for at in table.others([*joined.keys, *names.end_columns(table)]):
        name, cells = table.columns[at], sampled(table, at)
        is_known = table.header is not None and (
            counts_rows(table, at)
            or may_hold_ids(name)
            or any(form.fullmatch(name) for form in (MEASURES, NAMES_NODES, _FLAGS))
        )
        has_unit = Unit.of(name, Columns(table.units, {})).text == "%"
        if not is_known and (
            not any(cells) or any(map(is_number if has_unit else _is_probability, cells))
        ):
            columns.append(at)
    # A column that only repeats one of the network's own describes the links, and no event.
    own = network.node_attributes if joined.noun == "node" else network.attributes
    has_row = joined.row != NOTHING
    new = [
        at
        for at in columns
        if table.columns[at] not in own
        or np.any(
            table.values([at])[0][table.columns[at]][joined.row[has_row]]
            != own[table.columns[at]][has_row]
        )
    ]
    return new or columns


def _probabilities(joined: Joined, network: Network, column: int) -> Array:
    table, name = joined.table, joined.table.columns[column]
    values = column_values(table.cells[column], decimal_comma=True)
    if values.dtype == object:
        values = np.array([x if isinstance(x, float) else np.nan for x in values.tolist()])
    unit = Unit.of(name, Columns(table.units, {}))
    if unit.text in ("%", "percent", "pct"):  # a scenario's name may hold anything else
        values = as_probability(values, unit, np.array(table.cells[column]), is_survival=False)
    values = np.append(values, 0)[joined.row]
    if (bad := np.flatnonzero(~((values >= 0) & (values <= 1)))).size:
        row = int(joined.row[bad[0]])
        raise table.error(
            f"in the scenario {quoted(name)}, {_described(network, joined.noun == 'node', bad[0])} "
            f"has {quoted(table.cells[column][row])}, which is not a probability in [0, 1]",
            row,
        )
    return values


def _described(network: Network, of_nodes: bool, place: int) -> str:
    if of_nodes:
        return f"node {describe_node(network, place)}"
    return f"the link ({', '.join(describe_node(network, v) for v in link_ends(network)[place])})"
