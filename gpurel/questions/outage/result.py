"""`Outage`: who loses service, how often and for how long."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from gpurel.native.arrays import Array
from gpurel.questions.outage.groups import OutageGroups, grouped, labels_of
from gpurel.questions.shared.estimate import Estimate, as_known, described
from gpurel.questions.shared.ranking import Context, Ranking
from gpurel.tables.writing.view import Form, Place, View
from gpurel.text.units import HOURS_A_YEAR

KNOWN_FREQUENCY = 1.1  # with bounds that are further apart than this, a duration would be a guess


@dataclass(frozen=True, kw_only=True)
class _Nodes(Context):
    demand: Array
    attributes: Mapping[str, Array]  # the network's, to group the nodes by
    feeders: Array | None  # each node's, if there are breakers


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Outage(Ranking[_Nodes]):
    """Who loses service. It prints as a table, and `to_pandas()` gives every row.

    Attributes
    ----------
    nodes
        All of them, in the network's order.
    probability, low, high
        For each, the probability that it fails or that no working source reaches it, and an
        interval for that. The intervals hold for each node, not for all at once.
    lost
        The mean demand that is out.
    shortfall
        The part of `lost` that comes from islands whose sources are too small. A node that gets a
        share of its load counts as out by the rest, in its probability and its frequency too.
    frequency, frequency_low, frequency_high
        For each node, its outages in a year, and sure bounds on that. These and the next two are
        None without the repair times, and where only sampling can find the probabilities.
    duration
        For each node, the mean hours of an outage. It is NaN for a node that is never or always
        out, and for one whose frequency is not known to within a tenth.
    interrupted
        The demand that is interrupted in a year.
    log10_probability, log10_low, log10_high, log10_frequency
        The same as logarithms, which do not underflow.
    model
        "links" if each failed item vanishes alone. With isolators it is "repair" if whole segments
        are out until their repair, and "switching" if the waits for switches are counted too.

    Examples
    --------
    >>> found = gpurel.outage(nx.path_graph(3), sources=[0], failure=0.1)
    >>> found.probability.round(3), round(found.lost.value, 3)
    (array([0.  , 0.1 , 0.19]), 0.29)
    """

    nodes: tuple[Hashable, ...]
    probability: Array
    low: Array
    high: Array
    lost: Estimate
    shortfall: Estimate
    frequency: Array | None = None
    frequency_low: Array | None = None
    frequency_high: Array | None = None
    duration: Array | None = None
    interrupted: Estimate | None = None
    log10_probability: Array
    log10_low: Array
    log10_high: Array
    log10_frequency: Array | None = None
    model: str

    _CONTEXT = _Nodes

    @property
    def demand(self) -> Array:
        """Each node's demand."""
        return self._context.demand.copy()

    @property
    def saifi(self) -> float:
        """The interruptions in a year for each unit of demand. It is NaN without frequencies."""
        return self._for_each_unit(math.nan if self.interrupted is None else self.interrupted.value)

    @property
    def saidi(self) -> float:
        """The hours out in a year for each unit of demand."""
        return self._for_each_unit(HOURS_A_YEAR * self.lost.value)

    @property
    def caidi(self) -> float:
        """The mean hours of an interruption."""
        return self.saidi / self.saifi if self.saifi else math.nan

    def by(self, groups: Any) -> OutageGroups:
        """Return SAIFI, SAIDI and CAIDI for each group of nodes.

        `groups` is the name of a node attribute, a sequence in node order or a mapping from node.
        With breakers among the isolators, "feeder" groups by the first one after the source.

        Examples
        --------
        >>> found = gpurel.outage(nx.path_graph(3), sources=[0], failure=0.1)
        >>> found.by({1: "near", 2: "far"}).lost.round(3)
        array([0.  , 0.1 , 0.19])
        """
        name = groups if isinstance(groups, str) else "group"
        labels = labels_of(groups, self.nodes, self._context.attributes, self._context.feeders)
        context = {"heading": self._heading(), "assumptions": self.assumptions}
        return grouped(name, labels, self.demand, self.probability, self.frequency, context)

    def view(self) -> View:
        context, nodes, labels = self._context, self.nodes, self._context.labels
        flat = {"node": lambda row: nodes[row], "label": lambda row: labels.get(nodes[row], "")}
        low, high = self.frequency_low, self.frequency_high
        is_rough = low is not None and high is not None and (high > KNOWN_FREQUENCY * low).any()
        has_indices = self.interrupted is not None and self.demand.any()
        totals = ["saifi", "saidi", "caidi", "model"] if has_indices else ["model"]
        return self._view(
            "node",
            {"node": nodes},
            heading=self._heading(),
            forms={"node": Form(lambda row: context.node_text(nodes[row]), flat if labels else {})},
            unprinted=() if is_rough else ("frequency_low", "frequency_high"),
            yearly=context.yearly("frequency"),
            totals={name: getattr(self, name) for name in totals},
            layer=context.layer(
                lambda row: Place("node", [nodes[row]]),
                "probability of being out",
                context.total_text(),
            ),
        )

    def _for_each_unit(self, amount: float) -> float:
        return amount / float(self.demand.sum()) if self.demand.any() else math.nan

    def _heading(self) -> list[str]:
        lines = [described(self.lost, "lost")]
        if self.shortfall.value > 0:
            lines.append(f"of that, {self.shortfall.value:.4g} is where the sources are too small")
        if self.interrupted is None:
            return lines
        lines.append(described(self.interrupted, "interrupted a year"))
        if self.demand.any():
            whole = math.log10(self.demand.sum())
            often = as_known(self.interrupted, lambda log: f"{10 ** (log - whole):.3g}")
            hours = as_known(self.lost, lambda log: f"{HOURS_A_YEAR * 10 ** (log - whole):.3g}")
            lines.append(f"each unit of demand has {often} interruptions and {hours} h a year")
            if self.model != "links" and self.lost.converged:
                indices = self.saifi, self.saidi, self.caidi
                lines.append("SAIFI = {:.6g}, SAIDI = {:.6g} h, CAIDI = {:.6g} h".format(*indices))
        return lines
