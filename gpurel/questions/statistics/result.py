"""`SampleStatistics`: what many samples have in common."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.questions.shared.ranking import Context, Ranking
from gpurel.tables.writing.view import Place, View
from gpurel.text.wording import counted, printable

_TOTALS = (
    "size seed backend seconds converged confidence_level by_size pairs together covariance "
    "standard_error distance reached by_distance bridge_size"
)


class Observed(NamedTuple):
    """The mean of a function of the samples. Each is a number or an array, as it returns them."""

    mean: Any
    standard_error: Any


@dataclass(frozen=True, kw_only=True)
class _Samples(Context):
    asked: int  # how many


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SampleStatistics(Ranking[_Samples]):
    """Counts over exact samples. It prints with the links that work most often first.

    A field that was not asked for is None. The intervals hold for each link, not for all at once.

    Attributes
    ----------
    size, seed, backend, seconds
        `size` is the number of samples that were counted.
    converged
        False if the run was stopped before it had counted all that were asked for.
    links, ids, count
        The links, their ids if they have any, and the number of samples in which each works.
    probability, low, high, confidence_level
        That it works, with an exact interval.
    bridge, bridge_low, bridge_high, bridge_size
        That it works and the sample would fall apart without it, with an exact interval. The first
        `bridge_size` samples were searched for bridges.
    by_size
        The number of samples with 0, 1, ..., m working links.
    pairs, together, covariance, standard_error
        The pairs of links' positions; the samples in which both work; and their covariance.
    distance, reached, by_distance
        Each node's mean distance from the origin, over the `reached` samples in which a path joins
        them; and the number of (sample, node) cases at distance 0, 1, ...
    observed
        For each of the user's functions, a record with `mean` and `standard_error`.

    Examples
    --------
    >>> found = gpurel.sample_statistics(nx.path_graph(3), 100, failure=0.5, origin=0)
    >>> found.count, found.bridge, found.distance
    (array([100, 100]), array([1., 1.]), array([0., 1., 2.]))
    """

    size: int
    seed: int
    backend: str | None
    seconds: float
    converged: bool
    confidence_level: float
    links: tuple[tuple[Hashable, Hashable], ...]
    ids: tuple[str | None, ...] | None
    probability: Array
    low: Array
    high: Array
    bridge: Array
    bridge_low: Array
    bridge_high: Array
    count: Array
    by_size: Array
    pairs: Array | None = None
    together: Array | None = None
    covariance: Array | None = None
    standard_error: Array | None = None
    distance: Array | None = None
    reached: Array | None = None
    by_distance: Array | None = None
    observed: Mapping[str, Observed] | None = None
    bridge_size: int

    _CONTEXT = _Samples

    def view(self) -> View:
        links, heading = self.links, self._heading()
        return self._view(
            "link",
            {"link": links, "position": range(len(links))},
            self.ids,
            heading=heading,
            is_exact=False,
            forms=self._context.link_form("link", links),
            unprinted=["count"],
            totals={name: getattr(self, name) for name in _TOTALS.split()},
            layer=self._context.layer(
                lambda row: Place("link", links[row], [row]),
                "probability that the link works",
                heading[0],
            ),
        )

    def _has_converged(self) -> bool:
        return self.converged

    def _heading(self) -> list[str]:
        asked = self._context.asked
        lacking = f" of the {asked:,} that were asked for" * (self.size < asked)
        level = f"{100 * self.confidence_level:.10g}% intervals"
        lines = [f"{counted(self.size, 'sample')}{lacking} ({level}; seed {self.seed})"]
        if not self.size:
            return lines
        lines.append(f"a sample has {_mean(self.by_size):.6g} working links on average")
        if self.by_distance is not None:
            lines.append(f"the mean distance from the origin is {_mean(self.by_distance):.6g}")
        if self.covariance is not None and self.pairs is not None and len(self.pairs):
            assert self.standard_error is not None
            at = int(self.covariance.argmax())
            first, second = self.pairs[at]
            lines.append(
                f"of {counted(len(self.pairs), 'pair')}, links {first} and {second} have the "
                f"greatest covariance: {self.covariance[at]:.3g}, with a standard error of "
                f"{self.standard_error[at]:.2g}"
            )
        for name, (mean, error) in (self.observed or {}).items():
            shown = (
                np.array2string(np.asarray(x), precision=6, threshold=6) for x in (mean, error)
            )
            lines.append("{}: mean {}, standard error {}".format(printable(name), *shown))
        return lines


def _mean(histogram: Array) -> float:
    return float(np.average(np.arange(len(histogram)), weights=histogram.astype(float)))
