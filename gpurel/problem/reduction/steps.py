"""The record of a reduction: what each step did, and the coins that undo it."""

from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import Graph
from gpurel.native.arrays import Array

# The kinds of step. A merge makes one edge of `kept` and `dropped`, under the column of `kept`.
PRESENT = 0  # a bridge, or an edge that cannot fail
FREE = 1  # an edge with no bearing on connectivity: it fails by its own coin
SERIES = 2  # if the whole failed, the first coin says whether `kept` was the part that did
PARALLEL = 3  # if the whole survived, a coin for `kept`; and if that survives, one for `dropped`


class Steps(NamedTuple):
    """Steps in the order in which they were applied."""

    moves: Array  # (steps, 3) int64: kind, kept column, dropped column
    coins: Array  # (steps, 2, 2): ln p and ln q of the first and the second coin

    @staticmethod
    def of_single_edges(kind: int, graph: Graph) -> "Steps":
        """A PRESENT or FREE step for each edge of a graph."""
        moves = np.empty((graph.edges, 3), np.int64)
        moves[:, 0], moves[:, 1:] = kind, graph.columns[:, None]
        coins = np.empty((graph.edges, 2, 2))
        coins[:, :, 0], coins[:, :, 1] = graph.log_p[:, None], graph.log_q[:, None]
        return Steps(moves, coins)

    @staticmethod
    def joined(parts: "list[Steps]") -> "Steps":
        """One part after the other."""
        return Steps(*(np.concatenate(field) for field in zip(*parts, strict=True)))
