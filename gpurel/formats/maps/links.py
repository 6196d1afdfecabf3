"""From a drawing to links: between the nodes that a line's properties name, or else its ends."""

import re
from dataclasses import replace

import numpy as np

from gpurel.formats.draft import Draft
from gpurel.formats.maps import junctions
from gpurel.formats.maps.drawing import Drawing, Lines
from gpurel.formats.maps.earth import Surface
from gpurel.formats.maps.misses import doubt_misses, scattered_node
from gpurel.formats.side.attributes import add_points
from gpurel.formats.tables.links import end_columns, of_table, with_columns
from gpurel.native.arrays import Array
from gpurel.network import Courses
from gpurel.tables.source import Source
from gpurel.tables.table import taken
from gpurel.text.kinds import is_empty
from gpurel.text.wording import counted, listed, quoted

_LENGTH = re.compile(r"(.*[_ ])?(len|leng|length)([_ ].*)?|km|miles|met(er|re)s", re.IGNORECASE)
_MICRO = 1e6


def read(source: Source, drawing: Drawing) -> Draft:
    """Make a link of each line. Points give their properties to the nodes that they mark."""
    names = end_columns(drawing.features, must_be_named=True)
    is_guessed = source.hints.source is None
    if names and is_guessed and _were_never_filled_in(source, drawing, names):
        names = []
    named = _between_names(drawing, names) if names else None
    by_places = source.hints.snap is not None or source.hints.split
    if named and is_guessed and (node := scattered_node(drawing, *named, names)) is not None:
        if by_places:
            named = None
        else:
            source.doubt(
                f"{listed(names)} seem to name the lines' ends, but {quoted(node)} lies at several "
                "places",
                "confirm them with --source and --target; with --snap 0, lines meet where they end",
            )
    if named and by_places:
        raise source.error(
            f"--snap and --split are for lines that meet by their coordinates, and {listed(names)} "
            "name the nodes of these"
        )
    if not len(drawing.lines.feature) and not named:
        advice = "; a file of points can be given beside one of lines, with --nodes"
        raise source.error(f"there are no lines in it{advice * bool(len(drawing.markers))}")
    draft, feature = named or _between_ends(source, drawing)
    draft.origin.crs = drawing.surface.crs
    _add_lengths(source, draft, drawing.surface, feature)
    unused = len(drawing.markers) - add_points(drawing.markers, draft)
    unused += drawing.others + len(drawing.features) - len(np.unique(feature))
    source.left_out(unused, "feature", ": no line, nor a node on one")
    return draft


def _courses_of_features(drawing: Drawing) -> Courses:
    """Return a course for each feature, through all its parts. It is empty if none is drawn."""
    lines, features = drawing.lines, np.arange(len(drawing.features))
    parts = np.stack([np.searchsorted(lines.feature, features + side) for side in (0, 1)], axis=1)
    lengths = np.bincount(lines.feature, _lengths(lines, drawing.surface), len(features))
    is_drawn = parts[:, 1] > parts[:, 0]
    return Courses(lines.points, lines.start[parts], np.where(is_drawn, lengths, np.nan))


def _add_lengths(source: Source, draft: Draft, surface: Surface, feature: Array) -> None:
    """Add the column "length", or "length_m" beside the file's own. Share that out among pieces."""
    assert draft.origin.courses is not None
    lengths, is_piece = draft.origin.courses.lengths, np.bincount(feature)[feature] > 1
    if is_piece.any():
        shares = lengths / np.maximum(np.bincount(feature, lengths)[feature], 1e-300)
        shares[~is_piece] = 1
        own = [name for name in draft.columns if _LENGTH.fullmatch(name)]
        for name in own:
            draft.origin.remark(name, written=None)
            draft.columns[name] = [
                x * share if isinstance(x, int | float) else x
                for x, share in zip(draft.columns[name].tolist(), shares.tolist(), strict=True)
            ]
        shared = f", but shares out {listed(own)}" * bool(own)
        source.note(f"each piece of a line is a link, and has all the line's properties{shared}")
    taken = {str(name).lower() for name in draft.columns}
    if surface.crs is None:
        draft.origin.no_length = surface.unknown_because
    elif free := [name for name in ("length", "length_m") if name not in taken]:
        draft.columns[free[0]] = [None if x != x else x for x in lengths.tolist()]
        draft.origin.remark(free[0], unit="m")


def _were_never_filled_in(source: Source, drawing: Drawing, names: list[str]) -> bool:
    """Return whether both ends are alike for all lines, which yet run from one place to another."""
    lines = drawing.lines
    tails, heads = (drawing.features.columns[name] for name in names)
    is_alike = np.array([u == v for u, v in zip(tails, heads, strict=True)], bool)
    is_open = (lines.points[lines.ends[:, 0]] != lines.points[lines.ends[:, 1]]).any(axis=1)
    is_open &= np.bincount(lines.feature)[lines.feature] == 1
    count = int(np.sum(is_open & is_alike[lines.feature]))
    if count and is_alike.all():
        source.note(f"left out {listed(names)}, which are alike for every line: never filled in")
        return True
    if count:
        source.doubt(
            f"{listed(names)} make a loop of {counted(count, 'line')} whose two ends lie apart",
            "check that they were filled in, and then name them with --source and --target",
        )
    return False


def _between_names(drawing: Drawing, names: list[str]) -> tuple[Draft, Array]:
    """Return the links, and the feature of each. A link may have been left undrawn."""
    table, courses = drawing.features, _courses_of_features(drawing)
    ends = {
        name: [x.get("id") if isinstance(x, dict) else x for x in table.columns[name]]  # as in OFDS
        for name in names
    }
    is_named = [not (is_empty(u) and is_empty(v)) for u, v in zip(*ends.values(), strict=True)]
    features = np.flatnonzero((np.diff(courses.spans)[:, 0] > 0) | np.array(is_named, bool))
    draft = of_table(replace(table, columns={**table.columns, **ends}).only(features), names)
    draft.origin.courses = courses = courses.only(features)
    is_drawn = np.diff(courses.spans)[:, 0] > 0
    nodes, first = np.unique(draft.ends[is_drawn], return_index=True)
    points = courses.points[(courses.spans[is_drawn] - np.arange(2)).ravel()[first]].tolist()
    draft.origin.positions = dict(zip(taken(draft.nodes, nodes), map(tuple, points), strict=True))
    return draft, features


def _between_ends(source: Source, drawing: Drawing) -> tuple[Draft, Array]:
    """Return the links, and the feature of each. A node is named after its coordinates."""
    lines, surface, hints = drawing.lines, drawing.surface, source.hints
    distance = junctions.tolerance(surface, lines.points, hints.snap)
    source.note("no properties name the lines' ends, so lines meet where their ends are equal")

    def nodes_of(lines: Lines) -> tuple[Array, Array]:
        first, number = junctions.near_points(lines.points[lines.ends.ravel()], surface, distance)
        return lines.ends.ravel()[first], number.reshape(-1, 2)

    if np.any(np.diff(lines.feature) == 0):
        lines = junctions.chained(lines, nodes_of(lines)[1])
        if apart := int(np.sum(np.bincount(lines.feature) > 1)):
            source.note(f"made a link of each part of {counted(apart, 'feature')} with gaps")
    if hints.split:
        whole, lines = len(lines.feature), junctions.split(lines, surface, distance)
        source.note(f"split {counted(whole, 'line')} into {counted(len(lines.feature), 'link')}")
    places, ends = nodes_of(lines)
    if moved := int((lines.points[lines.ends] != lines.points[places[ends]]).any(axis=2).sum()):
        within = "rounding" if hints.snap is None else f"{hints.snap:g} {surface.unit}"
        source.note(f"joined {counted(moved, 'end')} to another, within {within}; see --snap")
    lengths = _lengths(lines, surface)
    doubt_misses(source, lines, surface, places, ends, float(np.median(lengths)))
    points = [(x, y) for x, y in lines.points[places].tolist()]
    draft = Draft([f"{x!r} {y!r}" for x, y in points], ends)
    draft = with_columns(draft, drawing.features.only(lines.feature))
    draft.origin.positions = dict(zip(draft.nodes, points, strict=True))
    draft.origin.courses = Courses(lines.points, lines.ends + np.array([0, 1]), lengths)
    return draft, lines.feature


def _lengths(lines: Lines, surface: Surface) -> Array:
    """Return each line's length. Whole micrometres add up to the same from either end."""
    space = surface.in_space(lines.points)
    line, steps = lines.line_of_point, surface.distances(np.diff(space, axis=0))
    unit = 1 / _MICRO if surface.crs else 2.0 ** np.frexp(steps.max(initial=1e-200) / 2**40)[1]
    within = np.round(steps / unit) * (line[1:] == line[:-1])
    lengths: Array = np.bincount(line[1:], within, len(lines.feature)) * unit
    return lengths
