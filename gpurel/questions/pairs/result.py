"""`PairOutage`: which traffic is at risk."""

from collections.abc import Hashable
from dataclasses import dataclass

from gpurel.native.arrays import Array
from gpurel.questions.shared.estimate import Estimate
from gpurel.questions.shared.ranking import MOST_DRAWN, Context, Ranking
from gpurel.tables.writing.view import Place, View


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PairOutage(Ranking[Context]):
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
    probability: Array
    low: Array
    high: Array
    traffic: Array
    lost: Estimate
    log10_probability: Array
    log10_low: Array
    log10_high: Array
    ids: tuple[str | None, ...] | None

    def view(self) -> View:
        context = self._context
        drawn = context.order[:MOST_DRAWN]
        return self._view(
            "pair",
            {"pair": self.pairs},
            self.ids,
            forms=context.link_form("pair", self.pairs),
            yearly=context.yearly(),
            layer=context.layer(
                lambda row: Place("pair", self.pairs[row]),
                "mean traffic that the pair loses",
                f"the worst {len(drawn)} pairs; {context.total_text('mean lost traffic')}",
                drawn=drawn,
                log10=context.log10["probability"] + context.log10["traffic"],
            ),
        )
