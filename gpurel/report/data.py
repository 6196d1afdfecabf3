"""What the page's script is given: the drawing, and a list for each column of each table."""

import math
from typing import Any

import numpy as np

from gpurel.model.ids import link_ids
from gpurel.model.isolators import KINDS
from gpurel.native.arrays import Array
from gpurel.network import Network, link_count, link_ends, origin_of
from gpurel.plots.drawing import has_positions, paths_of, positions_of, stretch_of
from gpurel.plots.places import links_taken_out
from gpurel.rankings import Importance, Outage
from gpurel.rankings.cut_sets import CutSets
from gpurel.rankings.segments import Segments
from gpurel.rankings.table import Ranking, own_text
from gpurel.report.findings import Findings
from gpurel.report.words import unit_of_demand
from gpurel.text.wording import printable

_SETS_A_NODE = 6
_WORST_SETS = 1000
_NODES_A_SET = 300  # that light up
_GRID = 100_000  # the drawing's coordinates are whole numbers up to this
_MOST_COURSE_POINTS = 200_000


def data_of(findings: Findings) -> dict[str, Any]:
    """Return it all as plain JSON values. A node or a link goes by its position."""
    network, outage = findings.network, findings.outage
    ranking = findings.importance or outage
    assert ranking is not None
    named = findings.importance or findings.cuts
    return {
        **_drawing(network),
        "names": [ranking._node_text(node) for node in network.nodes],
        "ends": link_ends(network).ravel().tolist(),
        "ids": (ids := link_ids(network)) and [own and printable(own) for own in ids],
        "marked": {role: numbers.tolist() for role, numbers in ranking._marked.items()},
        "unit": unit_of_demand(findings),
        "outage": outage and _columns(outage) | {"demand": _rounded(outage._demand)},
        "benefits": findings.importance and _columns(findings.importance),
        "others": [] if named is None else _other_items(network, named),
        "cuts": findings.cuts and _cuts(findings, findings.cuts),
        "segments": findings.segments and _segments(findings.segments),
    }


def _drawing(network: Network) -> dict[str, Any]:
    """Links follow their courses where the file has those, and parallel ones are bent apart."""
    points, courses = positions_of(network), origin_of(network).courses
    paths = list(paths_of(points, link_ends(network))) if link_count(network) else []
    if (
        courses is not None
        and has_positions(network)
        and len(courses.points) <= _MOST_COURSE_POINTS
    ):
        drawn = courses.points * stretch_of(network)
        for link, (start, stop) in enumerate(courses.spans.tolist()):
            paths[link] = drawn[start:stop] if stop - start > 2 else paths[link]
    every = np.concatenate([points, *paths])
    corner, size = every.min(axis=0), np.ptp(every, axis=0)

    def on_grid(values: Array) -> list[int]:
        whole: list[int] = (
            np.rint((values - corner) / (size.max() or 1) * _GRID).astype(int).ravel().tolist()
        )
        return whole

    return {
        "points": on_grid(points),
        "paths": [on_grid(path) for path in paths],
        "size": on_grid(corner + size),
        "isLayout": not has_positions(network),
    }


def _columns(result: Ranking) -> dict[str, Any]:
    return {name: _rounded(getattr(result, name)) for name in result._arrays} | {
        "own": [
            [printable(name), [own_text(x) if isinstance(x, str | bool) else x for x in values]]
            for name, values in result._columns.items()
        ],
        "isExact": result._is_exact(),
        "hasConverged": result._has_converged(),
        "hasRoughFrequencies": isinstance(result, Outage) and result._has_rough_frequencies(),
    }


def _rounded(values: Array) -> list[float | None]:
    return [float(f"{x:.5g}") if math.isfinite(x) else None for x in values.tolist()]


def _other_items(network: Network, result: Importance | CutSets) -> list[dict[str, Any]]:
    """Describe the items that come after the links: a node by its position, a risk by its links."""
    others: list[dict[str, Any]] = []
    for at in range(link_count(network), len(result.items)):
        if result.kinds[at] == "node":
            others.append({"node": network._numbers[result.items[at]]})
        else:
            links = links_taken_out(network, result, at).tolist()
            others.append({"risk": printable(str(result.items[at])), "links": links})
    return others


def _segments(found: Segments) -> dict[str, Any]:
    """An isolator goes by its end: twice its link, plus the side."""
    isolators, stage = found._isolators, found._stage
    ends = np.flatnonzero(isolators.is_there)
    return {
        "isolators": ends.tolist(),
        "kinds": [KINDS[kind] for kind in isolators.kind.flat[ends]],
        "ties": np.flatnonzero(isolators.is_open).tolist(),
        "ofLink": found.link_segment.tolist(),
        "ofNode": found.node_segment.tolist(),
        "lost": _rounded(found.lost),
        "order": stage.order.tolist(),
        "spans": stage.spans.tolist(),
        "scattered": {group: places.tolist() for group, places in stage.scattered.items()},
    }


def _cuts(findings: Findings, cuts: CutSets) -> dict[str, Any]:
    """Keep the worst sets, and for each node the likeliest that it has no smaller cut within."""
    assert cuts.probability is not None
    nodes = len(findings.network.nodes)
    demand = findings.outage._demand if findings.outage and findings.is_about_demand else None
    lost, of_node = cuts.lost.copy(), [list[int]() for _ in range(nodes)]
    switched = np.zeros(len(lost), bool) if cuts.switched is None else cuts.switched
    has_room = np.ones(nodes, bool)
    has_room[cuts._cut_off.always] = False
    for row in np.lexsort(([len(items) for items in cuts.sets], -cuts._log10[0])).tolist():
        out, items = cuts._cut_off.by(row), set(cuts.sets[row])
        lost[row] = lost[row] if demand is None else demand[out].sum()
        for node in out[has_room[out]].tolist():
            lasting = (cuts.sets[other] for other in of_node[node] if not switched[other])
            if not any(map(items.issuperset, lasting)):
                of_node[node].append(row)
                has_room[node] = len(of_node[node]) < _SETS_A_NODE
    badness = cuts.probability * (lost if findings.is_about_demand else 1)
    worst = np.argsort(-badness, kind="stable")[:_WORST_SETS].tolist()
    kept = list(dict.fromkeys([*worst, *(row for rows in of_node for row in rows)]))
    number = {row: at for at, row in enumerate(kept)}
    outs = [cuts._cut_off.by(row) for row in kept]
    return {
        **{name: _rounded(getattr(cuts, name)[kept]) for name in cuts._arrays},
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
