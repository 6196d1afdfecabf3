"""Which column of a table names the links or the nodes."""

import re
from collections.abc import Hashable, Mapping

import numpy as np

from gpurel.native.arrays import Array
from gpurel.tables.ids import ROW_NUMBERS, may_hold_ids, texts_of
from gpurel.tables.table import Column, Table
from gpurel.tables.things import NOTHING, Links, Names, Things
from gpurel.text.names import spelled_like
from gpurel.text.wording import listed

# Columns that measure something. Their numbers can match names by chance.
MEASURES = re.compile(
    r"(demand|load|customers|population|weight|[xyz](_coord)?|l[oa][nt]g?(g?itude)?|lng|elevation"
    r"|cost|len(gth)?|km|miles|diam(eter)?|roughness|year|age|capacity|k?v|voltage|traffic|total)"
    r"([_ (\[].*)?",
    re.IGNORECASE,
)
_FITS = 0.9  # of the best column's matches


def counts_rows(table: Table, name: str) -> bool:
    """Return whether a column only numbers the rows, as programs add one unasked."""
    is_a_features_own = not table.is_text and name in ("id", "feature_id")
    if is_a_features_own and table.texts(name) == [*map(str, range(len(table)))]:
        return True
    return ROW_NUMBERS.fullmatch(table.heading(name)) is not None


def best_names(things: Things, column: Hashable, cells: Column) -> tuple[Names, Array]:
    """Return the names of the things that these cells match best, and what each cell matches."""
    best, most = things.ids, np.full(len(cells), NOTHING)
    for names in things.names_for(column):
        found = names.find(cells)
        if np.sum(found != NOTHING) > np.sum(most != NOTHING):
            best, most = names, found
        if np.all(most != NOTHING):
            break
    return best, most


def best_key(table: Table, things: Things, matches: Mapping[str, Array]) -> str | None:
    """Return the column whose cells match the most things. Its name settles a near tie."""
    hits = {name: len(np.unique(found[found != NOTHING])) for name, found in matches.items()}
    if not (most := max(hits.values(), default=0)):
        return None
    plain = [x for x in hits if not counts_rows(table, x) and not MEASURES.fullmatch(x)]
    # Row numbers can match more than the true key, where that lists some that the network lacks.
    fitting = [x for x in plain if things.key_heading.fullmatch(x) and 2 * hits[x] >= most]
    if not fitting or max(hits[x] for x in fitting) < _FITS * max(hits[x] for x in plain):
        fitting = [x for x in plain if hits[x] >= _FITS * most]
    best = max(fitting or hits, key=hits.__getitem__)
    near = [x for x in fitting if hits[x] >= _FITS * hits[best]]
    if rivals := [x for x in near if (matches[x] != matches[best]).any()]:
        raise table.error(
            f"the columns {listed(x for x in hits if x in (best, *rivals))} could each name the "
            f"{things.noun}s; choose with --{things.noun}-key"
        )
    return best


def is_kind(links: Links, name: str) -> bool:
    """Return whether the links have a column of this name that only sorts them into groups."""
    own = spelled_like(name, links.columns)
    if own is None or may_hold_ids(name):
        return False
    return len(set(texts_of(links.network, own))) < links.count


def possible_ids(table: Table, links: Links, ends: list[str]) -> list[str]:
    """Return the columns that are called an id. Without ends, so are those with no repeats."""

    def is_possible(place: int, name: str) -> bool:
        heading = table.heading(name)
        if ends and counts_rows(table, name) and name not in links.columns:
            return False  # row numbers would match ids by chance
        if may_hold_ids(heading) or (ends and name.lower() == "key"):
            return True
        if is_kind(links, name):
            return False
        if links.key_heading.fullmatch(heading):
            return True
        cells = [] if ends or MEASURES.fullmatch(heading) else table.sample(name)
        are_numbers = place > 0 and all(map(str.isdigit, cells))
        return 0 < len(set(cells)) == len(cells) and not are_numbers

    return [x for place, x in enumerate(table.columns) if x not in ends and is_possible(place, x)]


def leading_ends(table: Table, links: Links) -> list[str]:
    """Return the first two columns, if they hold nodes, and could not just be probabilities."""
    names = list(table.columns)[:-1][:2]
    columns = [*map(table.sample, names)]
    are_nodes = all(2 * np.sum(links.nodes.find(x) != NOTHING) > len(x) for x in columns)
    return names if len(names) == 2 and are_nodes and set().union(*columns) - {"0", "1"} else []
