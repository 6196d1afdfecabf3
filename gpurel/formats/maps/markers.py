"""Points that mark nodes, and give them their properties."""

import numpy as np

from gpurel.formats.draft import Draft, check_size
from gpurel.formats.fields import name_of, plain_values
from gpurel.formats.maps import junctions
from gpurel.formats.maps.drawing import Drawing, Marker
from gpurel.formats.source import Source
from gpurel.text.wording import composed, counted

_NAMES = ("name", "id", "node", "node_id", "bus", "bus id", "feature_id")


def add_markers(source: Source, draft: Draft, drawing: Drawing) -> int:
    """Describe the node that each point names, or else lies on. Return how many were used."""
    known, marked, used = {composed(name): name for name in draft.nodes}, set[str](), 0
    for marker, below in zip(drawing.markers, _nodes_below(source, draft, drawing), strict=True):
        names = _names_of(marker)
        node = next((known[composed(name)] for name in names if composed(name) in known), below)
        if node is None:
            continue
        for column, value in plain_values(marker.values).items():
            draft.node_columns.setdefault(column, {})[node] = value
        check_size(source, len(draft.nodes), len(draft.node_columns), None)
        if marker.point is not None:
            draft.positions[node] = marker.point
        if names and names[0] != node:
            draft.labels[node] = names[0]
        marked.add(node)
        used += 1
    if used > len(marked):
        source.note(
            f"several points mark one node, so the last one's properties replaced those of "
            f"{counted(used - len(marked), 'other')}"
        )
    return used


def _names_of(marker: Marker) -> list[str]:
    values = {key.lower(): value for key, value in marker.values.items()}
    return [name_of(values[key]) for key in _NAMES if values.get(key) not in (None, "")]


def _nodes_below(source: Source, draft: Draft, drawing: Drawing) -> list[str | None]:
    placed = [at for at, marker in enumerate(drawing.markers) if marker.point is not None]
    found: list[str | None] = [None] * len(drawing.markers)
    if placed and draft.positions:
        nodes, surface = [*draft.positions, None], drawing.surface
        points = np.array([drawing.markers[at].point for at in placed])
        tree = junctions.tree_of(surface.in_space(np.array(list(draft.positions.values()))))
        reach = junctions.tolerance(surface, points, source.hints.snap) + 1e-100
        nearest = tree.query(surface.in_space(points), distance_upper_bound=reach)[1]
        for at, node in zip(placed, nearest.tolist(), strict=True):
            found[at] = nodes[node]
    return found
