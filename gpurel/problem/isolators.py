"""Valves, switches and breakers, and the segments into which they cut a network.

Links and nodes are alike here, as *elements*. Link e is element e, and node v is element links + v,
just as their columns are numbered.
"""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import digest
from gpurel.native.arrays import Array

KINDS = ("valve", "switch", "breaker", "fuse")
VALVE, SWITCH, BREAKER, FUSE = range(4)
NO_ISOLATOR = -1
NO_BUNDLES = np.zeros((0, 2), np.int64)


class Isolators(NamedTuple):
    """What sits at each end of each link. The first three arrays are (links, 2)."""

    kind: Array  # int8: a place in KINDS, or NO_ISOLATOR
    is_open: Array  # bool: whether it is normally open, which makes it a *tie*
    hours: Array  # the time from a fault until it has acted
    bundled: Array = NO_BUNDLES  # (pairs, 2) parallel links that lie behind the same isolators

    @staticmethod
    def none(links: int) -> "Isolators":
        """Return those of a network that has none, so that any fault takes out all of it."""
        shape = links, 2
        return Isolators(
            np.full(shape, NO_ISOLATOR, np.int8), np.zeros(shape, bool), np.zeros(shape)
        )

    @property
    def is_there(self) -> Array:
        """Whether each end has one."""
        found: Array = self.kind != NO_ISOLATOR
        return found

    @property
    def are_valves(self) -> bool:
        """Whether there are no others. Valves alone have no switching."""
        return not np.any(self.kind > VALVE)

    @property
    def times(self) -> Array:
        """The hours at which each stage of switching begins, from 0 on."""
        return np.zeros(1) if self.are_valves else np.unique(np.append(0, self.hours))

    def at_hour(self, hour: float | Array) -> tuple[Array, Array]:
        """Return which ends bound a segment at this hour after a fault, and which carry supply."""
        has_acted = (self.hours <= hour) | self.are_valves
        return self.is_there & (has_acted | self.is_open), has_acted | ~self.is_open

    def fingerprint(self) -> str:
        """Return the digest by which a checkpoint knows them. It must never change."""
        return digest(*self) if len(self.bundled) else digest(*self[:-1])


class Grid(NamedTuple):
    """How supply can flow, and which elements each shared risk takes out."""

    ends: Array  # (links, 2) nodes
    flows_to: Array  # (links, 2) bool: whether supply can leave the link at that end
    is_source: Array  # (nodes,) bool
    risks: int
    exposures: Array  # (exposures, 2): a link, and a risk to it
    bundled: Array = NO_BUNDLES  # as in `Isolators`: such links are always in one segment

    @property
    def links(self) -> int:
        """The number of links."""
        return len(self.ends)

    @property
    def elements(self) -> int:
        """The number of links and nodes."""
        return len(self.ends) + len(self.is_source)

    @property
    def meetings(self) -> Array:
        """(2 * links, 2) the two elements that meet at each end: its link, and its node."""
        return np.stack([np.arange(self.ends.size) // 2, self.links + self.ends.ravel()], axis=1)


class Segmentation(NamedTuple):
    """The segments, which isolators bound, and their pieces."""

    segment: Array  # (elements,) the segment that it lies in
    piece: Array  # (elements,) its piece: a segment is cut further at its one-way links
