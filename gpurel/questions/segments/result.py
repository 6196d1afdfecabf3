"""`Segments`: for each link, what to close and who is then cut off."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from gpurel.errors import InputError
from gpurel.native.arrays import Array
from gpurel.problem.isolators import KINDS, Isolators
from gpurel.problem.switching import Stage
from gpurel.questions.shared.ranking import Context, Ranking
from gpurel.tables.table import Column
from gpurel.tables.writing.view import Computed, Form, Isolation, Place, View
from gpurel.text.wording import counted, quoted

_PRINTED = 6  # isolators in one row


@dataclass(frozen=True, kw_only=True)
class _Layout(Context):
    nodes: tuple[Hashable, ...]
    link_names: Sequence[str | int]
    isolators: Isolators
    stage: Stage  # who is out with each segment
    ends: list[Array]  # the isolators around each segment: twice the link, plus the side


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Segments(Ranking[_Layout]):
    """What stays joined when every isolator is open. Its table has a row for each link.

    Attributes
    ----------
    links, ids
        Each link's pair of nodes, and its id. `ids` is None if the links have none.
    link_segment, node_segment
        The segment of each link and of each node. They are numbered from 0, by their first links.
    lost
        For each segment, the demand that is out while it is isolated, with every tie closed.
        That includes what islands with limited sources go short of.

    Examples
    --------
    >>> found = gpurel.segments(nx.path_graph(4), [{"link": 1, "node": 1}], sources=[0])
    >>> found.link_segment, found.lost, found.isolators(1), found.nodes_out(1)
    (array([0, 1, 1]), array([4., 2.]), ((1, 1),), (2, 3))
    """

    links: tuple[tuple[Hashable, Hashable], ...]
    ids: tuple[str | None, ...] | None
    link_segment: Array
    node_segment: Array
    lost: Array

    _CONTEXT = _Layout

    def isolators(self, k: int) -> tuple[tuple[str | int, Hashable], ...]:
        """Return the isolators that part segment k from the rest, each as its link and its node.

        Examples
        --------
        >>> gpurel.segments(nx.path_graph(3), [{"link": 1, "node": 1}], sources=[0]).isolators(0)
        ((1, 1),)
        """
        names, ends = self._context.link_names, self._context.ends[self._checked(k)].tolist()
        return tuple((names[end // 2], self.links[end // 2][end % 2]) for end in ends)

    def nodes_out(self, k: int) -> tuple[Hashable, ...]:
        """Return the nodes that lose their supply with segment k, in the network's order.

        Examples
        --------
        >>> gpurel.segments(nx.path_graph(3), [{"link": 1, "node": 1}], sources=[0]).nodes_out(1)
        (2,)
        """
        out = np.sort(self._context.stage.nodes_out(self._checked(k) % len(self.lost)))
        return tuple(self._context.nodes[at] for at in out.tolist())

    def _checked(self, k: int) -> int:
        if not isinstance(k, int | np.integer) or not -len(self.lost) <= k < len(self.lost):
            raise InputError(f"there is no segment {quoted(k)} among {len(self.lost):,}")
        return int(k)

    def _figures(self) -> dict[str, Column]:
        return {"lost": self.lost[self.link_segment]}

    def view(self) -> View:
        context, links, segment = self._context, self.links, self.link_segment
        isolators_of = cache(self.isolators)  # all the links of a segment share one tuple
        around = Computed(len(links), lambda row: isolators_of(int(segment[row])))

        @cache
        def named(k: int, most: int | None = None) -> str:
            return "; ".join(f"{link} at {node}" for link, node in isolators_of(k)[:most])

        def some_named(row: int) -> str:
            more = len(around[row]) - _PRINTED
            return (named(segment[row], _PRINTED) or "-") + f" and {more:,} more" * (more > 0)

        names: dict[str, Column] = {"link": links, "segment": segment, "isolators": around}
        heading = f"{counted(len(self.lost), 'segment')} for {counted(len(links), 'link')}"
        isolators, stage = context.isolators, context.stage
        ends, ties = np.flatnonzero(isolators.is_there), np.flatnonzero(isolators.is_open)
        kinds = np.take(KINDS, isolators.kind.flat[ends])
        return self._view(
            "link",
            names,
            self.ids,
            heading=[heading],
            forms=context.link_form("link", links)
            | {"isolators": Form(some_named, {"isolators": lambda row: named(segment[row])})},
            totals={"segments": len(self.lost), "node_segment": self.node_segment},
            layer=context.layer(
                lambda row: Place("link", links[row], [row], self.ids[row] if self.ids else None),
                "demand that is out while the link is isolated",
                heading,
                isolation=Isolation(ends, kinds, ties, stage.order, stage.spans, stage.scattered),
            ),
        )
