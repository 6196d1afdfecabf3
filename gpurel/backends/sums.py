"""How the integer sums of a range are named, in an outcome and in a checkpoint."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gpurel.native.arrays import Array


@dataclass(frozen=True)
class Series:
    """Sums that are numbered, as by size or by vertex. This is how a checkpoint spells them."""

    prefix: str = ""
    suffix: str = ""

    def name(self, number: int) -> str:
        """Return the name of the sum with this number."""
        return f"{self.prefix}{number}{self.suffix}"

    def sums(self, totals: Iterable[tuple[int, int]]) -> dict[str, int]:
        """Name each total after its number."""
        return {self.name(number): total for number, total in totals}

    def of_array(self, totals: Array) -> dict[str, int]:
        """Name each total that is not 0 after its place."""
        places = np.flatnonzero(totals)
        return self.sums(zip(places.tolist(), map(int, totals[places]), strict=True))

    def as_array(self, sums: Mapping[str, int], length: int) -> Array:
        """Pick this series out of a stage's sums, with each total as a float in its place."""
        totals, found = self.read(sums), np.zeros(length)
        found[list(totals)] = list(map(float, totals.values()))
        return found

    def read(self, sums: Mapping[str, int]) -> dict[int, int]:
        """Pick this series out of a stage's sums, and return its totals by their numbers."""
        spelled = re.compile(rf"{self.prefix}(-?\d+){self.suffix}").fullmatch
        return {int(found[1]): total for name, total in sums.items() if (found := spelled(name))}


HISTOGRAM = Series()


def histogram_sums(histogram: Array) -> dict[str, int]:
    """Turn a histogram over sizes or vertices into sums."""
    return HISTOGRAM.of_array(histogram)


def histogram_of(sums: Mapping[str, int], length: int) -> Array:
    """Turn sums back into a histogram over sizes or vertices."""
    return HISTOGRAM.as_array(sums, length)


def trial_sums(hits: int, counts: Array) -> Counter[str]:
    """`counts` is empty, or each vertex's outages and then the squares' low and high 32 bits."""
    squares = int(counts[-2]) + (int(counts[-1]) << 32) if len(counts) else 0
    return +Counter(hits=hits, squares=squares, **histogram_sums(counts[:-2]))
