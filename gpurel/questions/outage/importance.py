"""`Importance`: what each link, node and risk costs."""

from dataclasses import dataclass
from typing import Any

from gpurel.native.arrays import Array
from gpurel.questions.shared.estimate import Estimate
from gpurel.questions.shared.items import Items
from gpurel.questions.shared.ranking import Context, Ranking
from gpurel.tables.writing.view import View


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Importance(Ranking[Context]):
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
    if_failed: Array
    log10_benefit: Array
    log10_low: Array
    log10_high: Array
    log10_birnbaum: Array
    log10_criticality: Array
    log10_if_failed: Array
    ids: tuple[str | None, ...] | None
    cost: Array | None = None
    benefit_per_cost: Array | None = None
    cumulative_cost: Array | None = None
    cumulative_benefit: Array | None = None

    def view(self) -> View:
        context, items = self._context, Items(self.kinds, self.items, self.ids, self._context)
        meaning = f"fall in {context.loss_name} if it never fails"
        placed = len(self.kinds) - self.kinds.count("risk")  # a risk would hide its own links
        return self._view(
            "item",
            {"kind": self.kinds, "item": self.items},
            self.ids,
            forms={"item": items.form()},
            unprinted=() if self.cost is None else ("birnbaum", "criticality", "if_failed"),
            yearly=context.yearly("if_failed", of_loss=True),
            layer=context.layer(
                items.place, meaning, context.total_text(), drawn=self.order[self.order < placed]
            ),
        )
