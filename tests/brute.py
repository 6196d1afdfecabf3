"""References that share no code with gpurel: enumeration, and the paper's algorithm as printed."""

import itertools
import math

import networkx as nx
import numpy as np
from scipy import stats


def nodes_of(edges):
    return sorted({node for edge in edges for node in edge})


def reaches_root(edges, kept, root, directed):
    reached, size = {root}, 0
    while len(reached) > size:
        size = len(reached)
        for u, v in itertools.compress(edges, kept):
            if v in reached or (u in reached and not directed):
                reached |= {u, v}
    return size == len(nodes_of(edges))


def subsets(failure):
    """Each subset as flags, with its probability. Subset number k has the bits of k."""
    for flags in itertools.product((False, True), repeat=len(failure)):
        kept = flags[::-1]
        yield kept, math.prod(1 - p if on else p for on, p in zip(kept, failure, strict=True))


def weights(edges, failure, root=None):
    """The probability of each subset, or 0 where it is not connected."""
    start = edges[0][0] if root is None else root
    return [w * reaches_root(edges, kept, start, root is not None) for kept, w in subsets(failure)]


def reliability(edges, failure, root=None):
    return sum(weights(edges, failure, root))


def counts_by_size(edges):
    counts = [0] * (len(edges) + 1)
    for kept, _ in subsets([0] * len(edges)):
        counts[sum(kept)] += reaches_root(edges, kept, edges[0][0], False)
    return counts


def minimal_clusters(arcs, kept, root):
    graph = nx.DiGraph(list(itertools.compress(arcs, kept)))
    graph.add_nodes_from(nodes_of(arcs))
    graph.remove_edges_from(list(graph.out_edges(root)))
    return [cluster for cluster in nx.attracting_components(graph) if root not in cluster]


def cluster_popping(arcs, failure, root, rng, clusters_of=minimal_clusters):
    """Algorithm 1. Returns the sample and the number of popped clusters."""
    kept, pops = rng.random(len(arcs)) >= failure, 0
    while clusters := clusters_of(arcs, tuple(kept), root):
        pops += len(clusters)
        popped = [any(tail in cluster for cluster in clusters) for tail, _ in arcs]
        kept = np.where(popped, rng.random(len(arcs)) >= failure, kept)
    return kept, pops


def both_ways(edges):
    return [*map(tuple, edges), *((v, u) for u, v in edges)]


def fit(observed, expected):
    """The p-value of counts against weights; 0 if something impossible was seen."""
    observed, expected = np.asarray(observed), np.asarray(expected, float)
    if observed[expected == 0].any():
        return 0.0
    expected = expected * observed.sum() / expected.sum()
    rare = expected < 10
    cells = [np.append(x[~rare], x[rare].sum()) for x in (observed, expected)]
    cells = [x[cells[1] > 0] for x in cells]
    return stats.chisquare(*cells).pvalue if len(cells[0]) > 1 else 1.0


def law_fit(samples, expected):
    numbers = samples @ (1 << np.arange(samples.shape[1]))
    return fit(np.bincount(numbers, minlength=len(expected)), expected)


def plausible_coverage(hits, runs, level):
    """Whether so few hits could come from an interval that holds at this level."""
    return stats.binom.cdf(hits, runs, level) > 1e-3


def holds(estimate, truth):
    return estimate.low * (1 - 1e-9) <= truth <= estimate.high * (1 + 1e-9)
