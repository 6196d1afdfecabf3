"""Simplifications that are particular to digraphs."""

import numpy as np

from gpurel.graph import Graph


def as_undirected(digraph: Graph) -> Graph | None:
    """The graph whose edges are the opposite pairs of arcs, if each pair has one probability."""
    tails, heads = digraph.ends.T
    possible = digraph.log_q > -np.inf
    paired = digraph._replace(ends=np.sort(digraph.ends, axis=1))
    order = np.lexsort((paired.log_p, *paired.ends.T))
    forth, back = (
        paired.only(order[(possible & side)[order]]) for side in (tails < heads, tails > heads)
    )
    if not (np.array_equal(forth.ends, back.ends) and np.array_equal(forth.log_p, back.log_p)):
        return None
    return forth._replace(columns=np.arange(forth.edges))
