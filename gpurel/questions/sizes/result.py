"""`OutageSizes`: how large an outage gets."""

from dataclasses import dataclass

import numpy as np

from gpurel.native.arrays import Array
from gpurel.questions.outage.result import Outage
from gpurel.questions.shared.estimate import Estimate
from gpurel.questions.shared.ranking import Context, Ranking
from gpurel.tables.writing.view import Form, View


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OutageSizes(Ranking[Context]):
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

    def view(self) -> View:
        return self._view(
            "level",
            {"level": self.levels.astype(float)},
            forms={"level": Form(lambda row: f"{self.levels[row]:.10g}")},
            pick=self._spread,
            yearly=self._context.yearly(),
            totals={"by_scenario": self.by_scenario},
            parts={"outage": self.outage.view()},
        )

    def _spread(self, rows: int) -> Array:
        """Spread so many rows over the curve. Of levels with one probability, take the least."""
        order = self._context.order
        steps = order[np.diff(np.nan_to_num(self.probability[order]), append=np.inf) != 0]
        return np.take(steps, np.unique(np.linspace(0, len(steps) - 1, rows).round().astype(int)))
