"""What the page's script is given: the drawing, and a list for each column of each table."""

import math
from typing import Any

import numpy as np

from gpurel import CutSets, Importance, OutageGroups, Segments
from gpurel.native.arrays import Array
from gpurel.network import Network, link_count, link_ends, node_number, origin_of
from gpurel.plots.drawing import has_positions, paths_of, positions_of, stretch_of
from gpurel.report.findings import Findings, layer_of
from gpurel.report.words import unit_of_demand
from gpurel.tables.ids import link_ids
from gpurel.tables.writing.text import cell_text
from gpurel.tables.writing.view import View
from gpurel.text.wording import node_text, printable

_SETS_A_NODE = 6
_WORST_SETS = 1000
_NODES_A_SET = 300  # that light up
_GRID = 100_000  # the drawing's coordinates are whole numbers up to this
_MOST_COURSE_POINTS = 200_000


def data_of(findings: Findings) -> dict[str, Any]:
    """Return it all as plain JSON values. A node or a link goes by its position."""
    network, outage = findings.network, findings.outage
    named = findings.importance or findings.cuts
    return {
        **_drawing(network),
        "names": [node_text(node, origin_of(network).labels) for node in network.nodes],
        "ends": link_ends(network).ravel().tolist(),
        "ids": (ids := link_ids(network)) and [own and printable(own) for own in ids],
        "marked": {role: numbers.tolist() for role, numbers in findings.marked.items()},
        "unit": unit_of_demand(findings),
        "outage": outage and _columns(outage.view()) | {"demand": _rounded(outage.demand)},
        "feeders": (feeders := findings.feeders) and _feeders(feeders),
        "benefits": findings.importance and _columns(findings.importance.view()),
        "others": [] if named is None else _other_items(network, named),
        "cuts": findings.cuts and _cuts(findings, findings.cuts),
        "segments": findings.segments and _segments(findings.segments),
    }


def _drawing(network: Network) -> dict[str, Any]:
    """Links follow their courses where the file has those, and parallel ones are bent apart."""
    points, courses = positions_of(network), origin_of(network).courses
    paths = list(paths_of(points, link_ends(network))) if link_count(network) else []
    is_map = has_positions(network)
    if is_map and courses is not None and len(courses.points) <= _MOST_COURSE_POINTS:
        drawn = courses.points * stretch_of(network)
        for link, (start, stop) in enumerate(courses.spans.tolist()):
            paths[link] = drawn[start:stop] if stop - start > 2 else paths[link]
    every = np.concatenate([points, *paths])
    corner, size = every.min(axis=0), np.ptp(every, axis=0)

    def on_grid(values: Array) -> Any:
        return np.rint((values - corner) / (size.max() or 1) * _GRID).astype(int).ravel().tolist()

    return {
        "points": on_grid(points),
        "paths": [on_grid(path) for path in paths],
        "size": on_grid(corner + size),
        "isLayout": not is_map,
    }


def _figures(view: View, rows: Any = slice(None)) -> dict[str, Any]:
    return {name: _rounded(np.asarray(view.table.columns[name])[rows]) for name in view.log10}


def _columns(view: View) -> dict[str, Any]:
    def own(name: str) -> list[Any]:
        return [cell_text(x) if isinstance(x, str | bool) else x for x in view.table.columns[name]]

    return _figures(view) | {
        "own": [[printable(name), own(name)] for name in view.own],
        "isExact": view.is_exact,
        "hasConverged": view.has_converged,
        "hasRoughFrequencies": "frequency_low" in view.table.columns.keys() - view.unprinted,
    }


def _feeders(feeders: OutageGroups) -> dict[str, Any]:
    """Keep the feeders that have a demand."""
    kept = np.flatnonzero(feeders.demand).tolist()
    names = [cell_text(feeders.groups[at]) or "no feeder" for at in kept]
    return _figures(feeders.view(), kept) | {"names": names}


def _rounded(values: Array) -> list[float | None]:
    return [float(f"{x:.5g}") if math.isfinite(x) else None for x in values.tolist()]


def _other_items(network: Network, result: Importance | CutSets) -> list[dict[str, Any]]:
    """Describe the items that come after the links: a node by its position, a risk by its links."""
    exposed, first = layer_of(result).exposed, link_count(network)
    return [
        {"node": node_number(network, name, "the node")}
        if kind == "node"
        else {"risk": printable(str(name)), "links": exposed.get(name, [])}
        for kind, name in zip(result.kinds[first:], result.items[first:], strict=True)
    ]


def _segments(found: Segments) -> dict[str, Any]:
    """An isolator goes by its end: twice its link, plus the side."""
    isolation = layer_of(found).isolation
    assert isolation is not None
    return {
        "isolators": isolation.ends.tolist(),
        "kinds": isolation.kinds.tolist(),
        "ties": isolation.ties.tolist(),
        "ofLink": found.link_segment.tolist(),
        "ofNode": found.node_segment.tolist(),
        "lost": _rounded(found.lost),
        "order": isolation.order.tolist(),
        "spans": isolation.spans.tolist(),
        "scattered": {group: places.tolist() for group, places in isolation.scattered.items()},
    }


def _cuts(findings: Findings, cuts: CutSets) -> dict[str, Any]:
    """Keep the worst sets, and each node's likeliest, unless a part of one cuts it off too."""
    view, layer = cuts.view(), layer_of(cuts)
    assert cuts.probability is not None
    assert layer.cut_off is not None
    assert layer.shares is not None
    nodes = len(findings.network.nodes)
    demand = findings.outage.demand if findings.outage and findings.is_about_demand else None
    lost, of_node = cuts.lost.copy(), [list[int]() for _ in range(nodes)]
    switched = np.zeros(len(lost), bool) if cuts.switched is None else cuts.switched
    has_room = np.ones(nodes, bool)
    has_room[layer.never_served] = False
    sizes = np.array([len(items) for items in cuts.sets])
    for row in np.lexsort((sizes, -view.log10["probability"])).tolist():
        out, items = layer.cut_off(row), set(cuts.sets[row])
        lost[row] = lost[row] if demand is None else demand[out] @ layer.shares(row, out)
        for node in out[has_room[out]].tolist():
            lasting = (cuts.sets[other] for other in of_node[node] if not switched[other])
            if not any(map(items.issuperset, lasting)):
                of_node[node].append(row)
                has_room[node] = len(of_node[node]) < _SETS_A_NODE
    badness = cuts.probability * (lost if findings.is_about_demand else 1)
    worst = np.argsort(-badness, kind="stable")[:_WORST_SETS].tolist()
    kept = list(dict.fromkeys([*worst, *(row for rows in of_node for row in rows)]))
    number = {row: at for at, row in enumerate(kept)}
    outs = [layer.cut_off(row) for row in kept]
    return {
        **_figures(view, kept),
        "lost": _rounded(lost[kept]),
        "badness": _rounded(badness[kept]),
        "switched": None if cuts.switched is None else switched[kept].tolist(),
        "items": [cuts.sets[row] for row in kept],
        "out": [out[:_NODES_A_SET].tolist() for out in outs],
        "outCount": [len(out) for out in outs],
        "ofNode": [[number[row] for row in rows] for rows in of_node],
        "listed": len(worst),
        "total": len(cuts.sets),
        "maxOrder": cuts.max_order,
    }
