"""`Outage`: who loses service, how often and for how long."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from gpurel.estimate import Estimate, described
from gpurel.native.arrays import Array
from gpurel.rankings.groups import OutageGroups, grouped, labels_of
from gpurel.rankings.table import Ranking
from gpurel.text.units import HOURS_A_YEAR

MODELS = {
    "repair": ["model: a failed item's segment is out until its repair; no switching is counted"],
    "switching": [
        "model: segments are out until their repair; others wait for switches, one fault at a time"
    ],
}
KNOWN_FREQUENCY = 1.1  # with bounds that are further apart than this, a duration would be a guess


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Outage(Ranking):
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
    frequency: Array | None = None
    frequency_low: Array | None = None
    frequency_high: Array | None = None
    duration: Array | None = None
    interrupted: Estimate | None = None
    log10_probability: Array | None = None
    log10_low: Array | None = None
    log10_high: Array | None = None
    log10_frequency: Array | None = None
    model: str = "links"

    _ARRAYS = (
        "probability",
        "low",
        "high",
        "frequency",
        "frequency_low",
        "frequency_high",
        "duration",
    )
    _NOUN = "node"
    if TYPE_CHECKING:
        _demand: Array = field(init=False)
        _attributes: Mapping[str, Array] = field(init=False)
        _feeders: Array | None = field(init=False)
    else:  # for one that an earlier release pickled
        _attributes, _feeders = MappingProxyType({}), None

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
        labels = labels_of(groups, self.nodes, self._attributes, self._feeders)
        return grouped(
            name, labels, self._demand, self.probability, self.frequency, self._heading()
        )

    def _for_each_unit(self, amount: float) -> float:
        return amount / float(self._demand.sum()) if self._demand.any() else math.nan

    def _has_rough_frequencies(self) -> bool:
        """Return whether some node's frequency is not known to within a tenth."""
        low, high = self.frequency_low, self.frequency_high
        return low is not None and high is not None and bool((high > KNOWN_FREQUENCY * low).any())

    def _unprinted(self) -> tuple[str, ...]:
        bounds = () if self._has_rough_frequencies() else ("frequency_low", "frequency_high")
        return (*super()._unprinted(), *bounds)

    def _headers(self) -> list[str]:
        return ["node"]

    def _names(self, row: int) -> dict[str, Any]:
        return {"node": self.nodes[row]}

    def _texts(self, row: int) -> list[str]:
        return [self._node_text(self.nodes[row])]

    def _heading(self) -> list[str]:
        yearly = (
            [] if self.interrupted is None else [described(self.interrupted, "interrupted a year")]
        )
        return [*super()._heading(), *yearly, *MODELS.get(self.model, ())]
