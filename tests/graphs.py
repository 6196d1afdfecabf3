"""Named graphs, and a strategy for small multigraphs."""

import networkx as nx
import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from scipy import spatial
from scipy.sparse import coo_array, csgraph


def grid(rows, columns=None, periodic=False):
    """As an array of pairs."""
    nodes = np.arange(rows * (columns or rows)).reshape(rows, -1)
    sides = [(a, np.roll(a, -1, 0)) if periodic else (a[:-1], a[1:]) for a in (nodes, nodes.T)]
    return np.concatenate([np.stack([u.ravel(), v.ravel()], axis=1) for u, v in sides])


def two_tori(side=16):
    torus, size = grid(side, periodic=True), side * side
    links = [[at, size + at] for at in (0, size // 3, 2 * size // 3)]
    return np.concatenate([torus, torus + size, links])


def ring_of_cliques(copies=50):
    inside = [(4 * c + u, 4 * c + v) for c in range(copies) for u, v in nx.complete_graph(4).edges]
    return np.array(inside + [(4 * c, 4 * ((c + 1) % copies) + 1) for c in range(copies)])


def ring_ladder(rungs):
    at = np.arange(rungs)
    sides = [(at, (at + 1) % rungs), (at + rungs, (at + 1) % rungs + rungs), (at, at + rungs)]
    return np.concatenate([np.stack(side, axis=1) for side in sides])


def wheel(spokes):
    at = np.arange(1, spokes + 1)
    return np.concatenate([np.stack([0 * at, at], 1), np.stack([at, at % spokes + 1], 1)])


def trap(n):
    """Two lines of n nodes that lead to node 0. Each node may also jump back to their common start.

    No arc is useless, and at p = 1/2 a chain takes about 1.5^n pops.
    """
    start = 2 * n + 1
    lines = [(v, head) for v in range(1, start) for head in (max(v - 2, 0), start)]
    return [*lines, (start, start - 1), (start, start - 2)]


def trap_reachability(n):
    """At p = 1/2: one line is whole, and each node of the other keeps an arc."""
    return 2 * 0.5 ** (n + 1) * 0.75**n - 0.25 ** (n + 1)


NAMED = {
    "petersen": nx.petersen_graph,
    "dodecahedron": nx.dodecahedral_graph,
    "hypercube_4": lambda: nx.hypercube_graph(4),
    "grid_5x5": lambda: grid(5),
    "grid_8x8": lambda: grid(8),
    "K5": lambda: nx.complete_graph(5),
    "K6": lambda: nx.complete_graph(6),
    "K8": lambda: nx.complete_graph(8),
    "ring": ring_of_cliques,
    "32x32": lambda: grid(32, periodic=True),
    "two": two_tori,
}


def named(description):
    """A graph of the reference values, by the first word of its description."""
    return NAMED[description.split()[0]]()


@st.composite
def multigraphs(draw, most_nodes=6, most_edges=11, connected=True):
    """Pairs on the nodes 0 to n - 1, with loops and parallel edges."""
    n = draw(st.integers(2, most_nodes))
    tree = [(v, draw(st.integers(0, v - 1))) for v in range(1, n)] if connected else [(0, 1)]
    node = st.integers(0, n - 1)
    others = draw(st.lists(st.tuples(node, node), max_size=most_edges - len(tree)))
    return draw(st.permutations(tree + others))


def probabilities(count):
    chance = st.one_of(st.sampled_from([0.0, 0.5, 1.0]), *[st.floats(0.01, 0.99)] * 5)
    return st.lists(chance, min_size=count, max_size=count)


ANY_CHANCE = st.one_of(st.sampled_from([0.0, 1.0]), *[st.floats(0.05, 0.7)] * 9)


@st.composite
def questions(draw, demand=False, chance=ANY_CHANCE):
    """A small network, and keywords with any mix of terminals, sources, failing nodes and risks."""
    edges = draw(multigraphs(6, 8, connected=draw(st.integers(0, 9)) > 0))
    nodes = list(range(max(map(max, edges)) + 1))
    some_nodes = st.lists(st.sampled_from(nodes), min_size=1, max_size=3, unique=True)
    keywords = {"failure": [draw(chance) for _ in edges]}
    if demand:
        keywords["demand"] = {node: draw(st.sampled_from([0, 1, 0.1, 0.3, 40])) for node in nodes}
        assume(any(keywords["demand"].values()))
    elif draw(st.booleans()):
        keywords["terminals"] = draw(some_nodes)
    if demand or draw(st.booleans()):
        keywords["sources"] = draw(some_nodes)
    if draw(st.booleans()):
        keywords["node_failure"] = {node: draw(chance) for node in sorted(draw(some_nodes))}
    risks = [draw(st.lists(st.sampled_from("ab"), max_size=2, unique=True)) for _ in edges]
    if any(risks) and draw(st.booleans()):
        names = dict.fromkeys(name for names in risks for name in names)
        keywords |= {"risks": risks, "risk_failure": {name: draw(chance) for name in names}}
    return nodes, edges, keywords


def halls(nodes=4000, degree=10, links=9):
    """Two random regular graphs, joined by fewer links than a node has."""
    hall = np.array(nx.random_regular_graph(degree, nodes, seed=1).edges)
    return np.concatenate([hall, hall + nodes, [(at, nodes + at) for at in range(links)]])


def lattice(side):
    nodes = np.arange(side**3).reshape(side, side, side)
    layers = [np.moveaxis(nodes, axis, 0) for axis in range(3)]
    return np.concatenate([np.stack([a[:-1].ravel(), a[1:].ravel()], axis=1) for a in layers])


def sparse_map(points):
    """The shortest tree through the points of `delaunay`, and a quarter as many of its links."""
    links, rng = delaunay(points), np.random.default_rng(1)
    lengths = np.linalg.norm(np.subtract(*rng.random((points, 2))[links.T]), axis=1)
    tree = csgraph.minimum_spanning_tree(
        coo_array((lengths, links.T.astype(np.int32)), (points, points)).tocsr()
    )
    more = rng.choice(len(links), points // 4, replace=False)
    return np.concatenate([np.stack(tree.nonzero(), axis=1), links[more]])


def delaunay(points):
    triangles = spatial.Delaunay(np.random.default_rng(1).random((points, 2))).simplices
    sides = np.concatenate([triangles[:, pair] for pair in ([0, 1], [1, 2], [0, 2])])
    return np.unique(np.sort(sides), axis=0).astype(np.int64)
