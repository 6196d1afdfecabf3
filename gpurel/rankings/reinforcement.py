"""`Reinforcement` and `Placement`: the links, or the isolators, to add."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gpurel.estimate import Estimate, described
from gpurel.native.arrays import Array
from gpurel.rankings.table import Ranking
from gpurel.text.wording import printable


class Choices(Ranking):
    """What is chosen one at a time, each with its gain."""

    losses: tuple[Estimate, ...]

    _ARRAYS = ("gain", "low", "high", "cost", "loss")

    def _estimates(self) -> list[Estimate]:
        return list(self.losses)

    def _heading(self) -> list[str]:
        before, after = (described(self.losses[at], self._total_name) for at in (0, -1))
        return [f"before: {before}", f"after: {after}"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reinforcement(Choices):
    """The links that were chosen, in order. It prints as a table, as `to_pandas()` gives it.

    Attributes
    ----------
    links, positions
        Their pairs of nodes, and their rows among the candidates. For "all", the rows are those of
        `itertools.combinations(nodes, 2)`, or on a digraph those of `permutations`.
    cost
        What each costs; 1 if no costs were given.
    gain, low, high
        By how much each lowers the loss, after the links before it; and an interval for that.
    loss
        The loss after each.
    tied
        Whether some other candidate could not be told apart from it.
    losses
        An `Estimate` of the loss before any link, and one after each.
    log10_gain, log10_low, log10_high
        The same as logarithms, which do not underflow.
    ids
        The id of each link among the candidates; None if they have none.

    Examples
    --------
    >>> found = gpurel.reinforce([("a", "b"), ("b", "c")], [("a", "b"), ("a", "c")], failure=0.1)
    >>> found.links, found.positions, found.gain.round(3)
    ((('a', 'c'),), array([1]), array([0.162]))
    """

    links: tuple[tuple[Hashable, Hashable], ...]
    positions: Array
    cost: Array
    gain: Array
    low: Array
    high: Array
    loss: Array
    tied: Array
    losses: tuple[Estimate, ...]
    log10_gain: Array | None = None
    log10_low: Array | None = None
    log10_high: Array | None = None
    ids: tuple[str | None, ...] | None = None

    _NOUN = "link"

    def _headers(self) -> list[str]:
        return ["link", "position", "tied"]

    def _names(self, row: int) -> dict[str, Any]:
        return {
            "link": self.links[row],
            "position": int(self.positions[row]),
            "tied": bool(self.tied[row]),
        }

    def _texts(self, row: int) -> list[str]:
        return [
            self._item_text("link", self.links[row]),
            str(self.positions[row]),
            "yes" if self.tied[row] else "no",
        ]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Placement(Choices):
    """The isolators that were chosen, in order. It prints as a table, as `to_pandas()` gives it.

    Attributes
    ----------
    isolators, positions
        Each as its link's id or position, and its node; and their rows among the candidates. For
        "all", the rows are the free ends, link by link.
    cost, gain, low, high, loss, tied, losses, log10_gain, log10_low, log10_high
        As in `Reinforcement`.

    Examples
    --------
    >>> found = gpurel.place_isolators(nx.path_graph(3), "all", sources=[0], failure=0.1)
    >>> found.isolators, found.gain.round(3)
    (((0, 0),), array([0.19]))
    """

    isolators: tuple[tuple[str | int, Hashable], ...]
    positions: Array
    cost: Array
    gain: Array
    low: Array
    high: Array
    loss: Array
    tied: Array
    losses: tuple[Estimate, ...]
    log10_gain: Array | None = None
    log10_low: Array | None = None
    log10_high: Array | None = None

    _NOUN = "isolator"
    if TYPE_CHECKING:
        _ends: Array = field(init=False)  # twice the link, plus the side

    def _headers(self) -> list[str]:
        return ["link", "node", "position", "tied"]

    def _names(self, row: int) -> dict[str, Any]:
        values = *self.isolators[row], int(self.positions[row]), bool(self.tied[row])
        return dict(zip(self._headers(), values, strict=True))

    def _texts(self, row: int) -> list[str]:
        (link, node), tied = self.isolators[row], "yes" if self.tied[row] else "no"
        return [printable(str(link)), self._node_text(node), str(self.positions[row]), tied]
