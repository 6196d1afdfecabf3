"""`PairOutage`: which traffic is at risk."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gpurel.estimate import Estimate
from gpurel.native.arrays import Array
from gpurel.rankings.table import Ranking


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PairOutage(Ranking):
    """How likely each pair is to be parted. It prints with the most lost traffic first.

    Attributes
    ----------
    pairs, traffic
        As given.
    probability, low, high
        For each pair, the probability that an end fails or that no path joins them, and an
        interval for that. The intervals hold for each pair, not for all at once.
    lost
        The mean traffic that has no path.
    log10_probability, log10_low, log10_high
        The same as logarithms, which do not underflow.
    ids
        The id of each pair; None if they have none.

    Examples
    --------
    >>> found = gpurel.pair_outage(nx.path_graph(3), [(0, 1), (0, 2)], traffic=[5, 1], failure=0.1)
    >>> found.probability.round(3), round(found.lost.value, 3)
    (array([0.1 , 0.19]), 0.69)
    """

    pairs: tuple[tuple[Hashable, Hashable], ...]
    traffic: Array
    probability: Array
    low: Array
    high: Array
    lost: Estimate
    log10_probability: Array | None = None
    log10_low: Array | None = None
    log10_high: Array | None = None
    ids: tuple[str | None, ...] | None = None

    _ARRAYS = ("probability", "low", "high", "traffic")
    _NOUN = "pair"
    if TYPE_CHECKING:
        _ends: Array = field(init=False)  # the pairs, by their nodes' positions

    def _headers(self) -> list[str]:
        return ["pair"]

    def _names(self, row: int) -> dict[str, Any]:
        return {"pair": self.pairs[row]}

    def _texts(self, row: int) -> list[str]:
        return [self._item_text("link", self.pairs[row])]
