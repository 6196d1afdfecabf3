"""For each link, the isolators to close and who is then cut off."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from gpurel.errors import InputError
from gpurel.graphs.graph import group_by
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.network import NetworkLike, link_count
from gpurel.problem.given_isolators import placed
from gpurel.problem.isolator_tables import isolator_rows
from gpurel.problem.isolators import Grid, Isolators
from gpurel.problem.options import Options, SegmentKeywords, checked_options, documented
from gpurel.problem.roles import Roles
from gpurel.problem.segments import stage_of
from gpurel.questions.segments.result import Segments
from gpurel.questions.shared.carried import carried
from gpurel.questions.shared.inputs import Inputs, isolators_asked
from gpurel.questions.shared.ranking import from_logs
from gpurel.questions.shared.service import about_supply, context_of
from gpurel.questions.shared.shortfalls import Shortfalls
from gpurel.tables.ids import link_ids, link_names
from gpurel.tables.writing.view import worst_first

_EVEN = 0.5  # as the probability of every item, since only those that can fail are tried


@documented(SegmentKeywords)
def segments(
    network: NetworkLike, isolators: Any = None, **keywords: Unpack[SegmentKeywords]
) -> Segments:
    """The segments into which isolators cut a network, and the demand that each puts out.

    A segment is what stays joined when every isolator is open. While it is isolated, its own nodes
    and sources are out, and so is every node that has no other way to a source.

    Parameters
    ----------
    network
        As for `outage`.
    isolators
        A table with the columns `link` and `node`, as a path, a DataFrame or a sequence of
        mappings; or "file" for those that the network's file has. Its switches are the default.

    Examples
    --------
    >>> valves = [{"link": 0, "node": "plant"}, {"link": 1, "node": "a"}]
    >>> print(gpurel.segments([("plant", "a"), ("a", "b")], valves, sources=["plant"]))
    3 segments for 2 links
    - A failed item's whole segment is out until its repair.
    - Each node counts as 1.
    link        segment  isolators           lost
    plant -- a  0        0 at plant; 1 at a  2
    a -- b      1        1 at a              1
    """
    checked, options = about_supply(network, checked_options(keywords, SegmentKeywords))
    links = link_count(checked)
    if (given := isolators_asked(checked, replace(options, isolators=isolators))) is None:
        raise InputError("segments need isolators (isolators=, --isolators FILE)")
    found = placed(Isolators.none(links), isolator_rows(checked, given, "isolators"))
    inputs = Inputs(checked, None, "failure", np.zeros(links), Roles.of(checked, options), found)
    grid = inputs.grid()
    stage = stage_of(grid, found.is_there)
    lost, segment = stage.by_group(inputs.weights), stage.group
    if inputs.roles.limits is not None:
        lost = lost + _shortfalls(inputs, options, segment, len(lost))
    logs = {"lost": hazard.logs(lost[segment[:links]])}
    context = context_of(
        inputs,
        options,
        nodes=checked.nodes,
        link_names=link_names(checked),
        stage=stage,
        ends=_ends_around(grid, segment, len(lost)),
        isolators=found,
        columns=carried(options, Segments, links=checked),
    )
    return from_logs(
        Segments,
        logs,
        worst_first(logs["lost"]),
        context,
        links=checked.edges,
        ids=link_ids(checked),
        link_segment=segment[:links],
        node_segment=segment[links:],
        lost=lost,
    )


def _shortfalls(inputs: Inputs, options: Options, segment: Array, count: int) -> Array:
    """Return the demand that goes short while each segment is isolated."""
    roles = inputs.roles._replace(node_values=np.full(len(inputs.weights), _EVEN))
    failing = inputs._replace(values=np.full(len(inputs.values), _EVEN), roles=roles)
    found = Shortfalls(failing, options, order=1)
    return np.bincount(segment[found.items[:, 0]], found.lost, count)


def _ends_around(grid: Grid, segment: Array, count: int) -> list[Array]:
    """List for each segment the ends at which it meets another."""
    sides = segment[grid.meetings]
    ends = np.flatnonzero(sides[:, 0] != sides[:, 1])
    start, order = group_by(sides[ends].ravel(), count)
    return np.split(ends[order // 2], start[1:-1])
