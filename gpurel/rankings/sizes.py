"""`OutageSizes`: how large an outage gets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpurel.estimate import Estimate
from gpurel.native.arrays import Array
from gpurel.rankings.outage import Outage
from gpurel.rankings.table import Ranking


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OutageSizes(Ranking):
    """The chance of losing more than each level of demand. The greatest level comes first in print.

    Attributes
    ----------
    levels
        Amounts of demand: as given, or 0 and about a hundred more that span the possible losses.
    probability, low, high
        For each level, the probability that more than it is lost, and an interval for that. The
        intervals hold for each level, not for all at once.
    lost, outage
        The mean loss, and each node's `Outage`, over all scenarios.
    by_scenario
        Each scenario's mean loss in its own trials; NaN for one that a stopped run did not reach.

    Examples
    --------
    >>> storm = [[0, 0], [0, 1], [1, 0]]
    >>> found = gpurel.outage_sizes(nx.path_graph(3), sources=[0], scenarios=storm, levels=[0, 1])
    >>> found.probability.round(3), found.by_scenario
    (array([0.667, 0.333]), array([0., 1., 2.]))
    """

    levels: Array
    probability: Array
    low: Array
    high: Array
    lost: Estimate
    outage: Outage
    by_scenario: Array

    _ARRAYS = ("probability", "low", "high")
    _NOUN = "level"

    def _headers(self) -> list[str]:
        return ["level"]

    def _names(self, row: int) -> dict[str, Any]:
        return {"level": float(self.levels[row])}

    def _texts(self, row: int) -> list[str]:
        return [f"{self.levels[row]:.10g}"]

    def _shown(self, rows: int) -> Array:
        """Spread the rows over the curve, from the first level that no trial passed."""
        if rows >= len(self._order):
            return self._order
        probability = np.nan_to_num(self.probability[self._order])
        steps = self._order[np.diff(probability, append=np.inf) != 0]
        return np.take(steps, np.unique(np.linspace(0, len(steps) - 1, rows).round().astype(int)))
