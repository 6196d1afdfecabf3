"""What can be counted. Each backend has a file `statistics` that does the counting."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np


class Words(Enum):
    """What a statistic reads. A word holds one arc, link or vertex of many chains."""

    POPS = auto()  # nothing but what was counted while the clusters were popped
    JOINED = auto()  # whether each vertex reaches a root other than the last
    LINKS = auto()  # whether each link of a connected sample works
    SERVED = auto()  # whether each vertex reaches the root, after a plain draw


class Per(Enum):
    """What an array has one entry for."""

    JOB = auto()
    VERTEX = auto()
    LINK = auto()
    PAIR = auto()
    NODE = auto()  # of the unreduced network; or each distance that one can have
    SIZE = auto()  # each number of links, from none to all
    LEVEL = auto()  # each number of levels that a loss can pass
    SCENARIO = auto()
    SCENARIO_AND_LINK = auto()


class Count(NamedTuple):
    """An array that a statistic fills."""

    name: str
    per: Per = Per.JOB
    is_wide: bool = False  # compiled code then has two counters for an entry; see `from_halves`


class Row(NamedTuple):
    """What a statistic returns for each chain."""

    dtype: type[np.generic]
    links_an_entry: int = 0
    entries: int = 0  # where that does not depend on the links

    def width(self, links: int) -> int:
        """Return the length of a row."""
        return self.entries or -(-links // self.links_an_entry)


class Statistic(NamedTuple):
    """Something that is read off the chains where they are made."""

    name: str
    reads: Words
    fills: tuple[Count, ...] = ()
    row: Row | None = None


SCORE = Statistic("score", Words.POPS, (Count("score"),))
# A row has a chain's pops and its redraws.
WORK = Statistic("work", Words.POPS, (Count("redraws", Per.VERTEX),), Row(np.int64, entries=2))
# The chains in which the last of the roots reaches an earlier one.
JOINED = Statistic("joined", Words.JOINED, (Count("hits"),))

SIZES = Statistic("sizes", Words.LINKS, (Count("sizes", Per.SIZE),))
ABSENT = Statistic("absent", Words.LINKS, (Count("absent", Per.LINK),))
TOGETHER = Statistic("together", Words.LINKS, (Count("together", Per.PAIR),))
# For each node, the samples in which it reaches the origin, and the sum of its distances in those.
DISTANCES = Statistic(
    "distances",
    Words.LINKS,
    tuple(Count(name, Per.NODE) for name in ("distances", "reached", "by_distance")),
)
PACKED = Statistic("packed", Words.LINKS, row=Row(np.uint8, 8))
BOOLEAN = Statistic("boolean", Words.LINKS, row=Row(np.bool_, 1))

# Where each group is popped with the probabilities of its row: SCORE and ABSENT, for each row.
ROW_SCORES = Statistic("row scores", Words.POPS, (Count("row_scores", Per.SCENARIO),))
ROW_ABSENT = Statistic("row absent", Words.LINKS, (Count("row_absent", Per.SCENARIO_AND_LINK),))

# The trials in which some vertex with a weight is cut off.
PARTED = Statistic("parted", Words.SERVED, (Count("hits"),))
# The squares are those of the weight that each trial loses.
_OUTAGES = Count("outages", Per.VERTEX), Count("squares", is_wide=True)
OUTAGES = Statistic("outages", Words.SERVED, _OUTAGES)
# For scenarios. A trial counts by its worth, except in its own scenario's loss.
LOSSES = Statistic(
    "losses",
    Words.SERVED,
    (*_OUTAGES, Count("levels", Per.LEVEL), Count("losses", Per.SCENARIO, is_wide=True)),
)
