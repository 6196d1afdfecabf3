"""Each link's chance of being a bridge of a connected sample, from two kinds of count.

A search of some samples shows it directly. The count of all samples without the link shows it too:
putting the link back matches those, one to one, with the samples in which it works and is no
bridge. So P(bridge) = 1 - P(absent) / p. At a small p that is mostly noise, and the search wins.
"""

from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.solving.statistics.intervals import clopper_pearson_each


class Bridges(NamedTuple):
    """The two counts. Each link takes the one that is more precise for it."""

    p: Array  # (links,) the probability that it fails
    searched: int  # samples that were searched for bridges
    found: Array  # (links,) those of them in which it was a bridge
    counted: int  # samples whose failed links were counted
    absent: Array  # (links,) those of them in which it had failed

    def estimates(self) -> tuple[Array, Array]:
        """Return the chances, which are NaN with no samples, and their standard errors."""
        of_search, of_count = self._variances()
        with np.errstate(divide="ignore", invalid="ignore"):
            by_search = self.found / float(self.searched)
            by_count = self._from_absence(self.absent / float(self.counted))
        chances = np.where(of_count < of_search, by_count, by_search)
        return chances, np.sqrt(np.minimum(of_search, of_count))

    def intervals(self, alpha: float) -> Array:
        """Return a row of the chances, and one for each end of their exact intervals.

        The counts decide which of two intervals is given, so each has half of alpha.
        """
        of_search, of_count = self._variances()
        alpha /= 2 if self.searched and self.counted else 1
        by_count, ends = of_count < of_search, np.repeat([[0.0], [1.0]], len(self.p), axis=1)
        if self.searched and not by_count.all():
            ends[:, ~by_count] = clopper_pearson_each(self.found[~by_count], self.searched, alpha)
        if by_count.any():
            least, most = clopper_pearson_each(self.absent, self.counted, alpha)
            ends = np.where(by_count, self._from_absence(np.stack([most, least])), ends)
        return np.vstack([self.estimates()[0], ends])

    def _from_absence(self, share: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            chances: Array = np.maximum(1 - share / self.p, 0)
        return chances

    def _variances(self) -> tuple[Array, Array]:
        """Return those of the two estimates. Half a sighting is added, so that neither is 0."""
        chance = (self.found + 0.5) / (self.searched + 1)
        otherwise = (self.searched - self.found + 0.5) / (self.searched + 1)  # keeps its digits
        works = 1 - self.p + self.p * chance
        with np.errstate(divide="ignore", over="ignore"):
            of_search = chance * otherwise / float(self.searched)
            return of_search, otherwise * works / (self.p * float(self.counted))
