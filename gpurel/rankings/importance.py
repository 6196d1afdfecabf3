"""`Importance`: what each link, node and risk costs."""

from dataclasses import dataclass
from typing import Any

from gpurel.estimate import Estimate
from gpurel.native.arrays import Array
from gpurel.rankings.table import Ranking


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Importance(Ranking):
    """What to fix first. It prints as a table, and `to_pandas()` gives every row.

    Attributes
    ----------
    kinds, items
        "link" and its pair, for every link in column order; then "node" and "risk" with their
        names, for those that can fail.
    benefit, low, high
        By how much the loss falls if the item never fails, and an interval for that. The intervals
        hold for each item, not for all at once.
    birnbaum
        The derivative of the loss in the item's probability of failing. It is NaN where samples
        cannot show it, at a probability of 0 or 1.
    criticality
        The benefit over the loss.
    order
        Positions, the greatest benefit first. It is right even where the floats underflow.
    loss
        U, or the mean demand that is out.
    if_failed
        The loss while the item is out, as for maintenance. It is NaN where `birnbaum` is, unless
        the item is always out.
    log10_benefit, log10_low, log10_high, log10_birnbaum, log10_criticality, log10_if_failed
        The same as logarithms, which do not underflow.
    ids
        Each link's id, and None for the other items. It is None if the links have no ids.
    cost, benefit_per_cost
        What each item costs, and its benefit over that. They are NaN for an item with no cost, and
        None without the keyword `cost`. With it, `order` has the greatest `benefit_per_cost` first.
    cumulative_cost, cumulative_benefit
        The totals of each item and all before it in `order`. Where two items are in one cut, their
        benefits overlap, and the total overstates what renewing both would gain.

    Examples
    --------
    >>> found = gpurel.importance([("a", "b"), ("b", "c"), ("b", "c")], failure=0.1)
    >>> found.items[found.order[0]], found.benefit.round(3)
    (('a', 'b'), array([0.099, 0.009, 0.009]))
    """

    kinds: tuple[str, ...]
    items: tuple[Any, ...]
    benefit: Array
    low: Array
    high: Array
    birnbaum: Array
    criticality: Array
    order: Array
    loss: Estimate
    if_failed: Array | None = None
    log10_benefit: Array | None = None
    log10_low: Array | None = None
    log10_high: Array | None = None
    log10_birnbaum: Array | None = None
    log10_criticality: Array | None = None
    log10_if_failed: Array | None = None
    ids: tuple[str | None, ...] | None = None
    cost: Array | None = None
    benefit_per_cost: Array | None = None
    cumulative_cost: Array | None = None
    cumulative_benefit: Array | None = None

    _ARRAYS = (
        "benefit",
        "low",
        "high",
        "birnbaum",
        "criticality",
        "if_failed",
        "cost",
        "benefit_per_cost",
        "cumulative_cost",
        "cumulative_benefit",
    )
    _NOUN = "item"

    def _unprinted(self) -> tuple[str, ...]:
        crowded_out = () if self.cost is None else ("birnbaum", "criticality", "if_failed")
        return (*super()._unprinted(), *crowded_out)

    def _headers(self) -> list[str]:
        return ["kind", "item"]

    def _names(self, row: int) -> dict[str, Any]:
        return {"kind": self.kinds[row], "item": self.items[row]}

    def _texts(self, row: int) -> list[str]:
        return [self.kinds[row], self._item_text(self.kinds[row], self.items[row])]
