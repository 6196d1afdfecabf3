"""The file of `nodes=`: a table with a row for each node, or a map with a point for each."""

import re
from typing import Any

from gpurel.formats import detection
from gpurel.formats.draft import Draft
from gpurel.formats.fields import column_values, is_number, name_of, position_among
from gpurel.formats.maps import geojson, layers
from gpurel.formats.maps.drawing import Drawing
from gpurel.formats.maps.markers import add_markers
from gpurel.formats.source import Source
from gpurel.formats.tables import margins
from gpurel.formats.tables.headers import Row, column_names
from gpurel.formats.tables.keyed import keyed_rows, unique_keys
from gpurel.formats.tables.spellings import usual_spelling
from gpurel.text.wording import composed, counted, listed, quoted

_ROW_NUMBERS = re.compile(
    r"|object_?id|o?fid|ogc_fid|index|row|row_?id|unnamed: 0|\.\.\.1|#|nr?o?\.?", re.I
)
_NAMES_NODES = re.compile(
    r"(node|bus|site|station|junction|vertex)?[_ ]?(id|name|no|i|label)?", re.I
)
_MEASURES = re.compile(r"demand|load|customers|population|weight|[xyz]|l[oa][nt](g?itude)?", re.I)
_FITS = 0.9  # of the best column's matches


def add_nodes(source: Source, draft: Draft, key: str | None) -> None:
    """Make the columns of a file node attributes."""
    is_layer = layers.format_of(source) is not None
    if is_layer or detection.is_geojson(source):
        drawing = layers.drawing_of(source, "Point") if is_layer else geojson.drawing_of(source)
        _add_points(source, draft, drawing, key)
    else:
        _add_table(source, draft, *keyed_rows(source), key)


def _add_points(source: Source, draft: Draft, drawing: Drawing, key: str | None) -> None:
    if not drawing.markers:
        raise source.error("there are no points in it")
    if key is not None:
        if not any(key in marker.values for marker in drawing.markers):
            names = listed(drawing.markers[0].values, 30)
            raise source.error(f"--node-key: there is no property {quoted(key)}, only {names}")
        for marker in drawing.markers:
            marker.values["node"] = name_of(marker.values.get(key))
    if draft.positions and draft.crs and drawing.surface.crs not in (None, draft.crs):
        raise source.error("its coordinate system is not that of the links; save both in one")
    if not draft.positions:
        draft.crs = drawing.surface.crs
    used = add_markers(source, draft, drawing)
    if not used:
        raise source.error("no point names a node or lies on one; see --node-key and --snap")
    if unused := len(drawing.markers) - used:
        source.note(f"left out {counted(unused, 'point')} that neither name a node nor lie on one")


def _add_table(
    source: Source, draft: Draft, rows: list[Row], decimal_comma: bool, wanted: str | None
) -> None:
    known = {usual_spelling(name): name for name in draft.nodes}
    known |= {composed(name): name for name in draft.nodes}

    def node_of(field: str) -> str | None:
        return known.get(composed(field)) or known.get(usual_spelling(field))

    line, header = rows[0]
    matches = [[node_of(fields[place]) for _, fields in rows] for place in range(len(header))]
    hits = [len(set(column) - {None}) for column in matches]
    if not any(hits):
        raise source.error(
            f"no column names the network's nodes, which are {listed(draft.nodes, 5)}"
        )
    best = hits.index(max(hits))
    has_header = matches[best][0] is None and not is_number(header[best])
    names = column_names(source, header if has_header else [""] * len(header), line)
    key = _named_key(source, names, wanted)
    if key is None:
        key = _best_key(source, header if has_header else names, matches, hits)
        source.note(f"the column {quoted(names[key])} names the nodes; --node-key chooses another")
    elif not hits[key]:
        raise source.error(f"the column {quoted(names[key])} names none of the network's nodes")
    rows = _without_margins(source, rows[has_header:], key, matches[key][has_header:])
    nodes = [node_of(name) or name for name in unique_keys(source, rows, key, "node")]
    if len(set(nodes)) < len(nodes):
        raise source.error("two rows name one node, in two spellings of a number")
    columns: dict[str, list[Any]] = {
        name: column_values([fields[place] for _, fields in rows], decimal_comma).tolist()
        for place, name in enumerate(names)
        if place != key and (header[place] or any(fields[place] for _, fields in rows))
    }
    for name, values in columns.items():
        draft.node_columns[name] = dict(zip(nodes, values, strict=True))
    if "demand" in columns:
        draft.demand_unit = None
    for row, node in enumerate(nodes):
        if point := position_among({name: values[row] for name, values in columns.items()}):
            draft.positions[node] = point
    if added := [name for name in nodes if node_of(name) is None]:
        source.note(f"kept {counted(len(added), 'node')} with no link: {listed(added, 5)}")
        draft.nodes += added


def _named_key(source: Source, names: list[str], wanted: str | None) -> int | None:
    if wanted is None:
        return None
    for known in (names, [name.lower() for name in names]):
        for name in (wanted, wanted.lower()):
            if name in known:
                return known.index(name)
    raise source.error(f"--node-key: there is no column {quoted(wanted)}, only {listed(names, 30)}")


def _best_key(
    source: Source, names: list[str], matches: list[list[str | None]], hits: list[int]
) -> int:
    """Return the column that matches the links' ends best. Its name settles a near tie."""
    counters = {place for place, name in enumerate(names) if _ROW_NUMBERS.fullmatch(name)}
    measures = {place for place, name in enumerate(names) if _MEASURES.fullmatch(name)}
    plain = [place for place in range(len(names)) if place not in counters | measures]
    named = [place for place in plain if _NAMES_NODES.fullmatch(names[place])]
    # Row numbers can match more nodes than the true key does, where that lists some with no link.
    fitting = [place for place in named if 2 * hits[place] >= max(hits)]
    if not fitting or max(hits[place] for place in fitting) < _FITS * max(hits[at] for at in plain):
        fitting = [place for place in plain if hits[place] >= _FITS * max(hits)]
    fitting = fitting or [hits.index(max(hits))]
    best = max(fitting, key=hits.__getitem__)
    rivals = [
        at for at in fitting if hits[at] >= _FITS * hits[best] and matches[at] != matches[best]
    ]
    if rivals:
        both = listed(names[place] for place in sorted([best, *rivals]))
        raise source.error(f"the columns {both} could each name the nodes; choose with --node-key")
    return best


def _without_margins(
    source: Source, rows: list[Row], key: int, nodes: list[str | None]
) -> list[Row]:
    """Leave out a row of units and any rows of totals. Neither names a node."""
    kept = []
    for (line, fields), node in zip(rows, nodes, strict=True):
        if node is None and (margins.is_total(fields[key]) or margins.holds_totals(fields, [key])):
            source.note(f"skipped line {line}, which gives totals")
        else:
            kept.append((line, fields))
    below = [fields for _, fields in kept[1:200]]
    if kept and nodes[0] is None and margins.holds_units(kept[0][1], [key, key], below):
        source.note(f"skipped line {kept.pop(0)[0]}, which gives units under the header")
    return kept
