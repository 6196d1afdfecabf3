"""`Segments`: for each link, what to close and who is then cut off."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gpurel.errors import InputError
from gpurel.estimate import Estimate
from gpurel.model.isolators import Isolators
from gpurel.model.switching import Stage
from gpurel.native.arrays import Array
from gpurel.rankings.table import Ranking
from gpurel.text.wording import counted, printable, quoted

_PRINTED = 6  # isolators in one row


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Segments(Ranking):
    """What stays joined when every isolator is open. Its table has a row for each link.

    Attributes
    ----------
    links, ids
        Each link's pair of nodes, and its id. `ids` is None if the links have none.
    link_segment, node_segment
        The segment of each link and of each node. They are numbered from 0, by their first links.
    lost
        For each segment, the demand that is out while it is isolated, with every tie closed.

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

    _ARRAYS = ("lost",)
    _NOUN = "link"
    if TYPE_CHECKING:
        _nodes: tuple[Hashable, ...] = field(init=False)
        _link_names: Sequence[str | int] = field(init=False)
        _isolators: Isolators = field(init=False)
        _stage: Stage = field(init=False)
        _ends: list[Array] = field(init=False)  # around each segment: twice the link, plus the side

    def isolators(self, k: int) -> tuple[tuple[str | int, Hashable], ...]:
        """Return the isolators that part segment k from the rest, each as its link and its node.

        Examples
        --------
        >>> gpurel.segments(nx.path_graph(3), [{"link": 1, "node": 1}], sources=[0]).isolators(0)
        ((1, 1),)
        """
        ends = self._ends[self._checked(k)].tolist()
        return tuple((self._link_names[end // 2], self.links[end // 2][end % 2]) for end in ends)

    def nodes_out(self, k: int) -> tuple[Hashable, ...]:
        """Return the nodes that lose their supply with segment k, in the network's order.

        Examples
        --------
        >>> gpurel.segments(nx.path_graph(3), [{"link": 1, "node": 1}], sources=[0]).nodes_out(1)
        (2,)
        """
        out = np.sort(self._stage.nodes_out(self._checked(k) % len(self.lost)))
        return tuple(self._nodes[at] for at in out.tolist())

    def _checked(self, k: int) -> int:
        if not isinstance(k, int | np.integer) or not -len(self.lost) <= k < len(self.lost):
            raise InputError(f"there is no segment {quoted(k)} among {len(self.lost):,}")
        return int(k)

    def _of_rows(self, name: str) -> Array:
        found: Array = self.lost[self.link_segment]
        return found

    def _heading(self) -> list[str]:
        return [f"{counted(len(self.lost), 'segment')} for {counted(len(self.links), 'link')}"]

    def _estimates(self) -> list[Estimate]:
        return []

    def _headers(self) -> list[str]:
        return ["link", "segment", "isolators"]

    def _names(self, row: int) -> dict[str, Any]:
        segment = int(self.link_segment[row])
        return {"link": self.links[row], "segment": segment, "isolators": self.isolators(segment)}

    def _texts(self, row: int) -> list[str]:
        link, segment, isolators = self._names(row).values()
        more = f" and {len(isolators) - _PRINTED:,} more" * (len(isolators) > _PRINTED)
        shown = printable(isolator_text(*isolators[:_PRINTED])) or "-"
        return [self._item_text("link", link), str(segment), shown + more]


def isolator_text(*isolators: tuple[Any, Any]) -> str:
    """Name isolators by their links and nodes."""
    return "; ".join(f"{link} at {node}" for link, node in isolators)
