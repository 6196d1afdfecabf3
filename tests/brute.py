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


def cut_off(nodes, edges, kept, working, sources, directed=False):
    """The nodes that no working source reaches. `directed` may say so for each edge."""
    one_way = [directed] * len(edges) if isinstance(directed, bool) else directed
    reached, size = set(sources) & working, -1
    while len(reached) > size:
        size = len(reached)
        for (u, v), is_arc in itertools.compress(zip(edges, one_way, strict=True), kept):
            if {u, v} <= working and (u in reached or (v in reached and not is_arc)):
                reached |= {u, v}
    return set(nodes) - reached


class Enumeration:
    """Every state of the links, nodes and risks of a question, in the public calls' keywords."""

    def __init__(
        self, nodes, edges, failure, terminals=None, sources=None, node_failure=None, risks=None,
        risk_failure=None, demand=None, directed=False, one_way=None,
    ):  # fmt: skip
        self.items = [("link", at) for at in range(len(edges))]
        self.failure = list(failure)
        for kind, chances in (("node", node_failure), ("risk", risk_failure)):
            self.items += [(kind, name) for name, p in (chances or {}).items() if p]
            self.failure += [p for p in (chances or {}).values() if p]
        if terminals is None:
            terminals = [node for node in nodes if node not in (sources or ())]
        self.nodes, self.losses, self.outs = nodes, [], []
        self.states = np.array(list(itertools.product((False, True), repeat=len(self.items))))
        for state in self.states:
            down = set(itertools.compress(self.items, ~state))
            working = {node for node in nodes if ("node", node) not in down}
            kept = [
                state[at] and not any(("risk", r) in down for r in (risks[at] if risks else ()))
                for at in range(len(edges))
            ]
            out = cut_off(
                nodes, edges, kept, working, sources or terminals[:1], one_way or directed
            )
            self.outs.append([node in out for node in nodes])
            lost = sum(demand.get(node, 0) for node in out) if demand is not None else None
            self.losses.append(bool(out & set(terminals)) if lost is None else lost)
        self.chances = np.where(self.states, 1 - np.array(self.failure), self.failure)

    def loss(self):
        return self.chances.prod(axis=1) @ self.losses

    def success(self):
        return self.chances.prod(axis=1) @ np.logical_not(self.losses)

    def outages(self):
        return self.chances.prod(axis=1) @ np.array(self.outs)

    def birnbaum(self):
        found, losses = {}, np.array(self.losses, float)
        for at, item in enumerate(self.items):
            holds = self.states[:, at]
            others = np.delete(self.chances[holds], at, axis=1).prod(axis=1)
            found[item] = others @ (losses[~holds] - losses[holds])
        return found
