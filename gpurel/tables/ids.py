"""The ids by which users know their links."""

import re

import numpy as np

from gpurel.network import UNREMARKED, Network, link_count, origin_of
from gpurel.text.names import as_text

_THING = "(link|edge|pipe|line|branch|span|cable|main|circuit|asset|facility|segment|section)"
# Headers of ids, from the surest to the least sure. The later ones count only if no two are alike.
_SURE = re.compile(rf"({_THING}[_ .-]?)?(id|uid)", re.IGNORECASE)
_LIKELY = re.compile(rf"{_THING}([_ .-]?(name|no\.?|nr\.?|number|code|ref))?|name", re.IGNORECASE)
ROW_NUMBERS = re.compile(
    r"|object_?id|o?fid|ogc_fid|gid|index|row|row_?id|unnamed: 0|\.\.\.1|#|nr?o?\.?", re.IGNORECASE
)


def may_hold_ids(header: str) -> bool:
    """Return whether a column of links could be their ids, by its name."""
    return any(form.fullmatch(header) for form in (_SURE, _LIKELY, ROW_NUMBERS))


def texts_of(network: Network, column: str) -> list[str]:
    """Return an edge attribute as the file has it. An empty cell is empty."""
    written = origin_of(network).of_links.get(column, UNREMARKED).written
    return [*map(as_text, (network.attributes[column] if written is None else written).tolist())]


def id_column(network: Network) -> str | None:
    """Return the attribute that holds the links' ids, if one does."""
    if "_id_column" not in vars(network):
        vars(network)["_id_column"] = origin_of(network).id_column or _found_id_column(network)
    found: str | None = vars(network)["_id_column"]
    return found


def link_ids(network: Network) -> tuple[str | None, ...] | None:
    """Return each link's id; None if links have none.

    Where a format numbers each kind of link on its own, the kind comes first: "line 7". In PSS/E,
    an id tells only parallel circuits apart, so the buses come first.
    """
    if (column := id_column(network)) is None:
        return None
    ids = texts_of(network, column)
    if column == "id" and origin_of(network).format == "psse":
        return tuple(f"{u}-{v}-{own}" for (u, v), own in zip(network.edges, ids, strict=True))
    if "kind" in network.attributes:
        kinds = texts_of(network, "kind")
        if len(set(zip(kinds, ids, strict=True))) > len(set(ids)):
            ids = [own and f"{kind} {own}" for kind, own in zip(kinds, ids, strict=True)]
    return tuple(own or None for own in ids)


def link_names(network: Network) -> list[str | int]:
    """Return what each link goes by: its id, or its position if it has none."""
    ids = link_ids(network) or [None] * link_count(network)
    return [position if own is None else own for position, own in enumerate(ids)]


def _found_id_column(network: Network) -> str | None:
    names, ranked = [name for name in network.attributes if isinstance(name, str)], []
    lines = origin_of(network).lines  # copies of one row have one id
    rows = link_count(network) if lines is None else len(np.unique(lines))
    for name in filter(may_hold_ids, names):
        texts = texts_of(network, name)
        different = len(set(texts) - {""})
        if not _SURE.fullmatch(name) and different < rows:
            continue
        counts_rows = texts[:1] == ["0"] and texts == [*map(str, range(len(texts)))]
        is_generic = origin_of(network).format in ("geojson", "geopandas") and counts_rows
        rank = 2 if is_generic or ROW_NUMBERS.fullmatch(name) else int(not _SURE.fullmatch(name))
        if different > (rows > 1) or (different and origin_of(network).format == "psse"):
            ranked.append((rank, name != "id", name))
    return min(ranked, key=lambda each: each[:2])[2] if ranked else None
