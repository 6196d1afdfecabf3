"""`CutSets`: the failures that cut something off."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpurel.errors import InputError
from gpurel.native.arrays import Array
from gpurel.questions.cuts.rows import RowsOut
from gpurel.questions.shared.items import Items
from gpurel.questions.shared.ranking import MOST_DRAWN, Context, Ranking
from gpurel.tables.table import Column, Table
from gpurel.tables.writing.text import cell_text
from gpurel.tables.writing.view import Computed, Form, View, Yearly
from gpurel.text.wording import counted, quoted


@dataclass(frozen=True, kw_only=True)
class _Cuts(Context):
    nodes: tuple[Hashable, ...]
    cut_off: RowsOut


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CutSets(Ranking[_Cuts]):
    """Minimal cut sets, the worst first. It prints as a table, and `to_pandas()` gives every row.

    Attributes
    ----------
    kinds, items
        As in `Importance`.
    sets
        For each set, a sorted tuple of positions in `items`. The likeliest comes first, or with a
        demand the greatest `probability * lost`. Without probabilities, the smallest sets come
        first, and of those the one with the greatest `lost`.
    probability
        For each set, the probability that all of its items are out. None without probabilities.
    lost
        The demand that is out when just those items fail, with what goes short where sources are
        too small. Without a demand, it is the number of
        terminals that are cut off from the sources, or else from the piece that holds the most.
    frequency, duration
        The times a year that all of its items are out, and the mean hours that this lasts. None
        without the repair times.
    max_order, cutoff
        The list is complete for sets of at most `max_order` items whose probability is at least
        `cutoff`. A limit that was not used is None.
    log10_probability, log10_frequency
        The same as logarithms, which do not underflow.
    ids
        As in `Importance`. A link that has an id is printed by it.
    switched
        Where switching is counted, whether a row's nodes are out only until a switch has acted.
        Such a row has one item, and its `probability` and `duration` are those of the wait.

    Examples
    --------
    >>> found = gpurel.cut_sets([("a", "b"), ("b", "c"), ("b", "c")], failure=0.1, sources=["a"])
    >>> found.sets, found.lost, found.nodes_out(1)
    (((0,), (1, 2)), array([2., 1.]), ('c',))
    """

    kinds: tuple[str, ...]
    items: tuple[Any, ...]
    sets: tuple[tuple[int, ...], ...]
    probability: Array | None = None
    lost: Array
    frequency: Array | None = None
    duration: Array | None = None
    max_order: int | None
    cutoff: float | None
    log10_probability: Array | None = None
    log10_frequency: Array | None = None
    ids: tuple[str | None, ...] | None
    switched: Array | None = None

    _CONTEXT = _Cuts

    def nodes_out(self, k: int) -> tuple[Hashable, ...]:
        """Return the nodes that set k cuts off or leaves short, in the network's order.

        Examples
        --------
        >>> gpurel.cut_sets(nx.path_graph(4), sources=[0]).nodes_out(0)
        (1, 2, 3)
        """
        if not isinstance(k, int | np.integer) or not -len(self.sets) <= k < len(self.sets):
            raise InputError(f"there is no set {quoted(k)} among {counted(len(self.sets), 'set')}")
        return tuple(self._context.nodes[at] for at in self._context.cut_off.by(k).tolist())

    def view(self) -> View:
        context, sets = self._context, self.sets
        items = Items(self.kinds, self.items, self.ids, context)
        pairs = Computed(len(self.items), lambda at: (self.kinds[at], self.items[at]))
        names = {"items": self._by_set(pairs), "nodes_out": Computed(len(sets), self.nodes_out)}
        if self.switched is not None:
            names["until"] = np.where(self.switched, "switching", "repair")
        plain = self._view("set", names, self.ids)
        # The ids and the user's own columns go by item, so a set has a tuple of their values.
        columns = plain.table.columns
        own = {x: self._by_set(columns[x]) for x in columns if x == "id" or x in plain.own}
        limits, drawn = limits_in_words(self.max_order, self.cutoff), context.order[:MOST_DRAWN]
        return replace(
            plain,
            table=Table({**columns, **own}),
            heading=[f"{counted(len(sets), 'minimal cut set')}: all with {limits}"],
            forms=self._forms(items) | {name: _joined(name, x) for name, x in own.items()},
            unprinted=["id"],
            yearly=Yearly("frequency"),
            totals={"max_order": self.max_order, "cutoff": self.cutoff},
            layer=context.layer(
                lambda row: items.group(sets[row]),
                "loss if the set fails" if self.probability is None else "probability of the set",
                f"the worst {len(drawn)} of {counted(len(sets), 'cut set')}",
                drawn=drawn,
                cut_off=context.cut_off.by,
                shares=context.cut_off.shares,
                never_served=context.cut_off.always,
            ),
        )

    def _by_set(self, of_items: Column) -> Column:
        return Computed(len(self.sets), lambda row: tuple(of_items[at] for at in self.sets[row]))

    def _forms(self, items: Items) -> dict[str, Form]:
        def members(row: int) -> str:
            return items.joined(self.sets[row])

        def first_out(row: int) -> str:
            first, *others = self.nodes_out(row)
            return self._context.node_text(first) + f" and {len(others):,} more" * bool(others)

        all_out = {"nodes_out": lambda row: "; ".join(map(str, self.nodes_out(row)))}
        return {
            "items": Form(members, {"items": members, "order": lambda row: len(self.sets[row])}),
            "nodes_out": Form(first_out, all_out),
        }


def limits_in_words(order: int | None, cutoff: float | None) -> str:
    """Say which sets are wanted."""
    limits = [] if order is None else [f"at most {counted(order, 'item')}"]
    limits += [] if cutoff is None else [f"a probability of at least {cutoff:g}"]
    return " and ".join(limits)


def _joined(name: str, tuples: Column) -> Form:
    def text(row: int) -> str:
        return " + ".join(cell_text(value) or "-" for value in tuples[row])

    return Form(text, {name: text})
