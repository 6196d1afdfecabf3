"""`CutSets`: the failures that cut something off."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpurel.errors import InputError
from gpurel.estimate import Estimate
from gpurel.model.switching import Stage
from gpurel.native.arrays import Array
from gpurel.rankings.table import Ranking, own_text
from gpurel.text.wording import counted, printable, quoted


class CutOff(NamedTuple):
    """Who each set cuts off. Set k has the runs first_run[k]:last_run[k] of `nodes`."""

    nodes: Array  # positions in the network
    runs: Array  # (runs, 2): each is nodes[start:stop]
    first_run: Array  # (sets,)
    last_run: Array
    always: Array  # the nodes that are never served

    def by(self, number: int) -> Array:
        """Return the positions of the nodes that one set cuts off, in order."""
        runs = self.runs[self.first_run[number] : self.last_run[number]].tolist()
        return np.sort(np.concatenate([self.always, *(self.nodes[a:b] for a, b in runs)]))


class RowsOut(NamedTuple):
    """Who each row cuts off. Some rows may be faults that a stage of switching ends."""

    lasting: CutOff
    stages: list[Stage]
    stage: Array  # (sets,) the last in which its nodes are out, or -1 if they wait for the repair
    source: Array  # (sets,) its column, or its set in `lasting`

    @property
    def always(self) -> Array:
        """The nodes that are never served."""
        return self.lasting.always

    def by(self, number: int) -> Array:
        """Return the positions of the nodes that one row cuts off, in order."""
        stage, source = self.stage[number], self.source[number]
        if stage < 0:
            return self.lasting.by(source)
        now, then = (each.nodes_out(each.group[source]) for each in self.stages[stage : stage + 2])
        return np.intersect1d(np.setdiff1d(now, then), self.stages[0].order)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CutSets(Ranking):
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
        The demand that is out when just those items fail. Without a demand, it is the number of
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
    ids: tuple[str | None, ...] | None = None
    switched: Array | None = None

    _ARRAYS = ("probability", "lost", "frequency", "duration")
    _NOUN = "set"
    if TYPE_CHECKING:
        _nodes: tuple[Hashable, ...] = field(init=False)
        _cut_off: RowsOut = field(init=False)

    def nodes_out(self, k: int) -> tuple[Hashable, ...]:
        """Return the nodes that set k cuts off, in the network's order.

        Examples
        --------
        >>> gpurel.cut_sets(nx.path_graph(4), sources=[0]).nodes_out(0)
        (1, 2, 3)
        """
        if not isinstance(k, int | np.integer) or not -len(self.sets) <= k < len(self.sets):
            raise InputError(f"there is no set {quoted(k)} among {counted(len(self.sets), 'set')}")
        return tuple(self._nodes[at] for at in self._cut_off.by(k).tolist())

    def _heading(self) -> list[str]:
        limits = [] if self.max_order is None else [f"at most {counted(self.max_order, 'item')}"]
        limits += [] if self.cutoff is None else [f"a probability of at least {self.cutoff:g}"]
        return [f"{counted(len(self.sets), 'minimal cut set')}: all with {' and '.join(limits)}"]

    def _estimates(self) -> list[Estimate]:
        return []

    def _headers(self) -> list[str]:
        return ["items", "nodes_out", *["until"] * (self.switched is not None)]

    def _names(self, row: int) -> dict[str, Any]:
        named = tuple((self.kinds[at], self.items[at]) for at in self.sets[row])
        return {"items": named, "nodes_out": self.nodes_out(row), **self._until(row)}

    def _until(self, row: int) -> dict[str, str]:
        if self.switched is None:
            return {}
        return {"until": "switching" if self.switched[row] else "repair"}

    def _set_text(self, row: int) -> str:
        return " + ".join(map(self._member_text, self.sets[row]))

    def _member_text(self, at: int) -> str:
        kind, own = self.kinds[at], self.ids and self.ids[at]
        return (
            printable(own)
            if own
            else f"{kind} " * (kind != "link") + self._item_text(kind, self.items[at])
        )

    def _own(self, row: int) -> dict[str, Any]:
        """Each column has a tuple, with a value for each of the set's items."""
        return {
            name: tuple(x[at] for at in self.sets[row]) for name, x in self._own_columns().items()
        }

    def _own_texts(self, row: int) -> dict[str, str]:
        return {
            name: " + ".join(own_text(x) or "-" for x in each)
            for name, each in self._own(row).items()
        }

    def _own_headers(self) -> list[str]:
        return list(self._columns)

    def _texts(self, row: int) -> list[str]:
        first, *others = self.nodes_out(row)
        return [
            self._set_text(row),
            self._node_text(first) + f" and {len(others):,} more" * bool(others),
            *self._until(row).values(),
        ]
