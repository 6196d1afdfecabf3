"""Files of scenarios: a NumPy array, or a table with a row for each link or node."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError
from gpurel.formats.side.events import NAMES_SCENARIOS, by_event, possible_keys
from gpurel.formats.side.files import read_table
from gpurel.formats.side.named import read_named_numbers
from gpurel.formats.tables.spellings import doubt_similar_names
from gpurel.native.arrays import Array
from gpurel.network import Network, origin_of
from gpurel.tables import workbooks
from gpurel.tables.attributes import attributes_of, numbers_of
from gpurel.tables.headers import named_ends
from gpurel.tables.ids import may_hold_ids
from gpurel.tables.join import Joined, in_order_of, join
from gpurel.tables.keys import MEASURES, counts_rows
from gpurel.tables.numbers import is_number, is_probability
from gpurel.tables.reading import gathered
from gpurel.tables.source import Hints, opened_file
from gpurel.tables.table import Table
from gpurel.tables.things import NOTHING, Links, Nodes, Things
from gpurel.tables.units import Unit, as_probability
from gpurel.text.wording import counted, listed, printable, quoted

_NPY = b"\x93NUMPY"
_PAIRS = re.compile(r"\S[ \t]+\S")
_FLAGS = re.compile(
    r"key|one[_ -]?way|in[_ -]?service|status|closed|open|active|source|directed", re.I
)
_NO_SHARE = re.compile(r"(year|age|customers|population)\b.*", re.IGNORECASE)  # is ever below 1
_OF_THE_EVENT = re.compile(r"weight|freq|period", re.IGNORECASE)


def read_scenarios(
    path: str, network: Network, of_nodes: bool, key: str | None, chosen: Sequence[str]
) -> tuple[Array, list[str] | None]:
    """Return (scenarios, links or nodes) probabilities, and the scenarios' names if they have any.

    An array stays on the disk. The user may have `chosen` the columns of a table that count.
    """
    if (array := _mapped(path)) is not None and chosen:
        raise InputError(f"{printable(path)} is an array, and has no column {quoted(chosen[0])}")
    if array is not None:
        return array, None
    source, things = opened_file(path), Nodes(network) if of_nodes else Links(network)

    def fits(table: Table) -> object:
        if by_event(table, things, key):
            return True
        joined = _joined(table, things, key)
        return joined.keys and _scenario_columns(joined, chosen)

    table = read_table(source, things.knows, fits, is_wide=True)
    if events := by_event(table, things, key):
        doubt_similar_names(source, [*events])
        return _of_events(table, events, chosen, origin_of(network).left_out_ids), [*events]
    joined = _joined(table, things, key)
    table, missing = joined.table, joined.missing
    # A row that matches nothing may be for a link that was left out, unless one lacks its row.
    if len(missing) and len(spare := joined.spare_rows):
        raise table.error(f"{joined.key_of(spare[0])} matches no {things.noun}", int(spare[0]))
    if len(missing) and not of_nodes:
        hint = "; if a column names events, call it 'event'" * (len(table.columns) > 2)
        raise table.error(f"it has no row for {things.called(missing[0])}{hint}")
    if not (names := _scenario_columns(joined, chosen)):
        raise table.error(f"it has no column of probabilities, only {listed(table.columns)}")
    values = np.stack([_probabilities(joined, name, name) for name in names])
    skipped = table.others([*joined.keys, *names])
    first = next(iter(table.columns))
    is_free = first in skipped and first not in things.columns and len(names) == 1 and not chosen
    cells = table.texts(first)
    if is_free and not things.knows(cells[0]) and 1 < len({*cells}) < len(table):
        source.doubt(
            f"the column {quoted(first)} may name events, or only describe the {things.noun}s",
            f"call it 'event', or else write {quoted(names[0])} after the file's name",
        )
    joined.tell(
        f"no column names the {things.noun}s, so the rows are taken in the network's order"
        * (not joined.keys),
        f"read {counted(len(names), 'scenario')}: {listed(names)}"
        + f", and left out {listed(skipped)}" * bool(skipped),
        f"--{'node-' * of_nodes}scenarios FILE COLUMN ... chooses others" * (not chosen),
        joined.left_out(),
        "a node with no row never fails" * bool(len(missing)),
    )
    source.tell_notes()
    return values, None if table.header is None else names


def _of_events(
    table: Table, events: dict[str, Joined], chosen: Sequence[str], gone: frozenset[str | None]
) -> Array:
    """Read the one column of probabilities. What has no row in an event does not fail in it."""
    first = next(iter(events.values()))
    kept = {name: table.columns[name] for name in first.table.columns}
    whole = first._replace(table=replace(table, columns=kept))
    names = _scenario_columns(whole, chosen)
    if not chosen:
        names += [x for x in whole.table.columns if _OF_THE_EVENT.search(x) and x not in names]
    if len(names) != 1:
        raise table.error(
            f"it has a row for each event and {first.things.noun}, so name its one column of "
            f"probabilities after the file, out of {listed(names or whole.table.columns)}; "
            "the events' weights go in --weights"
        )
    for joined in events.values():
        ids = joined.table.texts(joined.keys[0])
        for row in [at for at in joined.spare_rows if ids[at] not in gone][:1]:
            cause = f"{joined.key_of(row)} matches no {joined.things.noun}"
            doubt(str(joined.table.error(cause, int(row))), "mend that row or take it out")
    values = np.stack([_probabilities(x, names[0], event) for event, x in events.items()])
    table.source.note(
        f"read {counted(len(events), 'scenario')} from {quoted(names[0])}: {listed(events)}; "
        f"a {first.things.noun} with no row in one does not fail in it"
    )
    table.source.tell_notes()
    return values


def read_weights(path: str, names: list[str] | None) -> Array:
    """Read an array, a column of numbers, or a table with each scenario's name and weight."""
    if (array := _mapped(path)) is not None:
        return array
    source = opened_file(path)
    if not workbooks.is_workbook(source) and not _PAIRS.search(source.text):
        first, *rest = source.text.split() or [""]
        if all(map(is_number, rest)) and (is_number(first) or set(first).isdisjoint(",;")):
            source.hints = Hints(delimiter=";")  # in one column, a comma marks decimals
    own, weights = read_named_numbers(source, "scenario", "weight", names or ())
    if names is None or own is None:
        return weights
    return np.take(weights, in_order_of(names, own, f"their weights in {source.name}"))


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


def _joined(table: Table, things: Things, key: str | None) -> Joined:
    noun, count = things.noun, things.count
    if key not in table.columns and _is_turned(table, things):
        table.source.note(f"the table has a column for each {noun}, so each row is a scenario")
        table, key = _turned(table, things), None
    if not len(table):
        raise table.error("there are no rows below the header")
    among = None if isinstance(things, Links) else possible_keys(table, things)
    if (joined := join(table, things, key, among)) is not None:
        return joined
    if len(table) != count:
        is_turned = len(table.columns) in (count, count + 1)
        hint = f"; the table seems to be transposed, and needs a row for each {noun}" * is_turned
        raise table.error(f"it has {counted(len(table), 'row')} for {counted(count, noun)}{hint}")
    first = table.sample(next(iter(table.columns)))
    if not any(map(is_number, first)) and len(things.ids.names):
        raise table.error(f"{quoted(first[0])} matches no {noun}; see --{noun}-key", 0)
    return Joined(table, things, np.arange(count))


def _ends(table: Table, things: Things) -> list[str]:
    return things.end_columns(table) if isinstance(things, Links) else []


def _first_row(table: Table) -> list[str]:
    if table.header is None:
        return [table.texts(name)[0] for name in table.columns]
    return [*table.header.values()]


def _is_turned(table: Table, things: Things) -> bool:
    """Return whether the first row names the links or nodes, where no column does so as well."""
    if not (table.is_text and len(table)):
        return False
    across, count = _first_row(table), things.count
    named = len({*things.ids.find(across).tolist()} - {NOTHING})
    has_ends = any(x not in things.ids for x in _ends(table, things))
    has_ends |= any(is_sure for *_, is_sure in named_ends(across))
    if named < max(min(count, len(across) - 1), 2) or has_ends:
        return False
    if all(map(is_probability, across[1:])):
        return False
    for name in possible_keys(table, things):
        found, heading = things.ids.find(table.texts(name)), table.heading(name)
        down = len({*found.tolist()} - {NOTHING})
        if NAMES_SCENARIOS.fullmatch(heading) or heading in things.ids:
            continue
        is_called_so = heading and things.key_heading.fullmatch(heading)
        if is_called_so and (down == count or (down == len(table) and things.noun == "node")):
            return False
        if down == count == named and all(x == name or not may_hold_ids(x) for x in table.columns):
            raise table.error(
                f"both its first row and a column name the {things.noun}s, so it fits both ways "
                "round; call that column 'id' if it names those, and 'scenario' if it does not"
            )
        if down == count > named:
            return False
    return True


def _turned(table: Table, things: Things) -> Table:
    """Make a column of each row. Leading columns that are no links or nodes name the scenarios."""
    across, skipped = _first_row(table), int(table.header is None)
    lead = next(at for at, cell in enumerate(across) if cell in things.ids)
    rows = [*zip(*map(table.texts, table.columns), strict=True)][skipped:]
    names = [row[lead - 1] if lead else f"scenario {at}" for at, row in enumerate(rows, 1)]
    links = [(0, cells) for cells in map(list, zip(across, *rows, strict=True))][lead:]
    turned = gathered(table.source, links, ["id", *names], len(rows) + 1)
    return replace(turned, lines=None)


def _scenario_columns(joined: Joined, chosen: Sequence[str]) -> list[str]:
    """Return the columns that were chosen; or those with probabilities, unless they are more."""
    table, things = joined.table, joined.things
    if chosen:
        return [table.named(name, "the scenarios") for name in chosen]

    def holds_probabilities(name: str) -> bool:
        cells, unit = table.sample(name), Unit.of(name, table.units.get(name))
        is_share = is_number if unit.is_share else is_probability
        is_measure = MEASURES.fullmatch(name)
        is_key = Things.key_heading.fullmatch(name) or may_hold_ids(name)
        is_other = is_key or _FLAGS.fullmatch(name)
        if not (is_measure or is_other or counts_rows(table, name)):
            return not any(cells) or any(map(is_share, cells))
        # Its heading says that it is no scenario, so its values must show that it is one.
        if not all(map(is_share, cells)) or (is_other and set(cells) <= {"0", "1", "0.0", "1.0"}):
            return False
        if not is_measure:
            return not counts_rows(table, name)
        if _NO_SHARE.fullmatch(name.replace("_", " ")) or unit.is_share:
            return True
        if (is_measure.groups()[-1] or len(name) == 1) and not (
            unit.kilometres or unit.is_in_brackets or name in things.columns
        ):
            table.source.doubt(
                f"the column {quoted(name)} is left out, though it may be a scenario",
                "name the scenarios' columns after the file",
            )
        return False

    def is_new(name: str) -> bool:
        """A column that only repeats one of the network's own describes the links, and no event."""
        values, has_row = attributes_of(table, [name])[0][name], joined.row != NOTHING
        return bool(np.any(values[joined.row[has_row]] != things.columns[name][has_row]))

    names = [*filter(holds_probabilities, table.others([*joined.keys, *_ends(table, things)]))]
    return [x for x in names if x not in things.columns or is_new(x)] or names


def _probabilities(joined: Joined, name: str, scenario: str) -> Array:
    table = joined.table
    values, unit = numbers_of(table, name), Unit.of(name, table.units.get(name))
    if unit.is_share:  # a scenario's name may hold anything else
        values = as_probability(values, unit, np.array(table.texts(name)), is_survival=False)
    values = np.append(values, 0)[joined.row]
    for at in np.flatnonzero(~((values >= 0) & (values <= 1))).tolist():
        row, named = joined.row[at], joined.things.called(at)
        raise table.error(
            f"in the scenario {quoted(scenario)}, {named} has {quoted(table.texts(name)[row])}, "
            "which is not a probability in [0, 1]",
            None if table.lines is None else row,
        )
    return values
