"""Samples with a given number of links, and forests."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpurel
from gpurel.graphs.duality import planar_dual
from gpurel.graphs.graph import plain_graph
from gpurel.questions.samples.one_size import dual_for_trees
from tests import brute, graphs

# A wheel with a doubled link, a loop and a bridge.
LINKS = [(0, 1), (0, 2), (0, 3), (1, 2), (2, 3), (3, 1), (1, 2), (3, 3), (3, 4)]
FAILURE = [0.1, 0.8, 0.5, 0.3, 0.6, 0.9, 0.4, 0.7, 0.2]
SURE_AND_IMPOSSIBLE = [0.0, 0.8, 0.5, 0.3, 1.0, 0.9, 0.4, 0.7, 0.2]
APART = [*LINKS, (5, 6), (6, 5)]
ARCS = [(1, 0), (2, 0), (1, 2), (2, 1), (3, 1), (3, 2), (2, 3), (0, 3), (3, 0)]
GRID = graphs.grid(5)
CALLS = {
    "tree": lambda size, **k: gpurel.sample_connected(GRID, size, edge_count=24, **k),
    "size": lambda size, **k: gpurel.sample_connected(GRID, size, edge_count=29, **k),
    "forest": lambda size, **k: gpurel.sample_forests(GRID, size, failure=0.4, **k),
    "both": lambda size, **k: gpurel.sample_forests(GRID, size, edge_count=15, **k),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def forest_weights(links, failure):
    def is_forest(kept):
        graph = nx.MultiGraph(list(itertools.compress(links, kept)))
        return sum(kept) == len(graph) - nx.number_connected_components(graph)

    return [weight * is_forest(kept) for kept, weight in brute.subsets(failure)]


def check_every_size(sample, weights):
    """Each size that has weight has the right law, and those beside them are refused."""
    sizes = np.bitwise_count(np.arange(len(weights)))
    least, most = (
        int(sizes[np.flatnonzero(weights)].min()),
        int(sizes[np.flatnonzero(weights)].max()),
    )
    for size in range(least, most + 1):
        assert (
            brute.law_fit(sample(4000, edge_count=size, rng=size), (sizes == size) * weights) > 1e-4
        )
    for size in {least - 1, most + 1} - {-1}:
        with pytest.raises(
            gpurel.InputError, match=f"is {size}, but .* from {least} to {most} links"
        ):
            sample(1, edge_count=size)


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("failure", [FAILURE, SURE_AND_IMPOSSIBLE, None])
def test_the_law_of_each_size(failure, reduce):
    check_every_size(
        lambda size, **k: gpurel.sample_connected(LINKS, size, failure=failure, reduce=reduce, **k),
        brute.weights(LINKS, failure or [0.5] * len(LINKS)),
    )


def test_the_law_of_each_size_with_sources():
    merged = [tuple(0 if node == 4 else node for node in link) for link in LINKS]
    check_every_size(
        lambda size, **k: gpurel.sample_connected(
            LINKS, size, failure=FAILURE, sources=[0, 4], **k
        ),
        brute.weights(merged, FAILURE),
    )


@pytest.mark.parametrize("failure", [FAILURE, [0.1, 0.8, 0, 0, 0.6, 0.9, 0.4, 0, 1]])
def test_the_law_of_each_size_on_a_digraph(failure):
    check_every_size(
        lambda size, **k: gpurel.sample_root_connected(ARCS, 0, size, failure=failure, **k),
        brute.weights(ARCS, failure, root=0),
    )


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("failure", [FAILURE, SURE_AND_IMPOSSIBLE])
def test_the_law_of_forests(failure, reduce):
    def sample(size, **keywords):
        return gpurel.sample_forests(APART, size, failure=failure, reduce=reduce, **keywords)

    failure = [*failure, 0.3, 0.6]
    weights = forest_weights(APART, failure)
    assert brute.law_fit(sample(40_000, rng=1), weights) > 1e-4
    check_every_size(sample, weights)


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("call", [gpurel.sample_connected, gpurel.sample_forests])
def test_trees_are_uniform_whether_the_dual_or_the_network_draws_them(call, reduce):
    prism = [*nx.circular_ladder_graph(3).edges, (2, 2), (2, 6)]
    graph = plain_graph(7, np.array(prism))
    dual = dual_for_trees(graph)
    assert dual is not None
    assert dual_for_trees(dual) is None
    for links, size in (prism, 6), (list(map(tuple, dual.ends.tolist())), 5):
        is_tree = (np.bitwise_count(np.arange(2**11)) == size) * brute.weights(links, [0.5] * 11)
        assert (
            brute.law_fit(call(links, 4000, edge_count=size, reduce=reduce, rng=1), is_tree) > 1e-4
        )


def test_a_weak_link_does_not_slow_a_tree():
    failure = np.where(np.arange(len(GRID)) == 20, 1 - 1e-9, 0.5)
    rows = gpurel.sample_connected(GRID, 99, failure=failure, edge_count=24, max_pops=10**4, rng=1)
    assert not rows[:, 20].any()


def test_the_least_size_of_a_digraph_with_sure_arcs():
    """Sure arcs lead away from the root, so all arcs back are needed, and each serves one node."""
    back = [(v + 1, v) for v in range(30)]
    arcs, failure = [*back, *((u, v) for v, u in back)], [0.5] * 30 + [0] * 30
    for more, least in ([], 60), ([(30, 0)], 31), ([(20, 0), (25, 3)], 37):
        with pytest.raises(gpurel.InputError, match=f"from {least} to"):
            gpurel.sample_root_connected(
                arcs + more, 0, 1, failure=failure + [0.5] * len(more), edge_count=0
            )


def test_rates_weigh_the_links_of_a_tree():
    rows = gpurel.sample_connected([(0, 1)] * 2, 4000, mtbf=[1, 3], mttr=1, edge_count=1, rng=1)
    assert brute.law_fit(rows, [0, 1, 3, 0]) > 1e-4


def test_every_size_is_reached_whatever_the_scale_of_the_probabilities():
    """The first of these parallel links is far likelier than the next, and so on."""
    failure = 10.0 ** -np.arange(300, -1, -50) / 2
    for size in range(1, 8):
        rows = gpurel.sample_connected([(0, 1)] * 7, 20, failure=failure, edge_count=size, rng=1)
        assert (rows == (np.arange(7) < size)).all()


def test_a_size_that_no_tilt_makes_common_is_an_error():
    """Beside the two sure arcs, one very weak arc serves all nodes, and so do three strong ones."""
    arcs, survival = [(1, 3), (2, 3), (3, 0), (3, 2), (2, 1), (1, 0)], [1, 1, 1e-200, 0.5, 0.5, 0.5]
    with pytest.raises(gpurel.PoppingLimitError):
        gpurel.sample_root_connected(arcs, 0, 3, survival=survival, edge_count=4, rng=1)


@each_call
def test_the_rows_are_the_same_on_every_backend(call, backend):
    assert np.array_equal(call(9, rng=3, backend=backend), call(9, rng=3, backend="numba"))


@each_call
def test_the_rows_depend_on_nothing_but_the_seed(call):
    rows, reports = call(700, rng=3, threads=1), []
    assert np.array_equal(call(700, rng=3, threads=3, progress=lambda *x: reports.append(x)), rows)
    assert reports
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(call(700, rng=3, executor=pool), rows)
    assert np.array_equal(call(5, rng=3), rows[:5])
    assert not np.array_equal(call(5, rng=4), rows[:5])
    assert call(0, rng=3).shape == (0, len(GRID))


@pytest.mark.parametrize("call", [gpurel.sample_connected, gpurel.sample_forests])
def test_rows_can_be_packed_or_left_on_a_device(call, gpu):
    keywords = {"failure": FAILURE, "edge_count": 4, "rng": 3}
    rows = call(LINKS, 20, backend="numba", **keywords)
    packed = call(LINKS, 20, bit_packed=True, on_device=True, devices=[0], **keywords)
    assert np.array_equal(packed.get(), np.packbits(rows, axis=1, bitorder="little"))


def test_batches_and_copies_go_on_with_the_same_rows():
    sampler = gpurel.Sampler(GRID, edge_count=29, rng=3)
    parts = [*sampler.batches(100, 7), pickle.loads(pickle.dumps(sampler)).sample(50)]
    assert np.array_equal(np.concatenate(parts), CALLS["size"](150, rng=3))


@each_call
def test_slow_chains_are_an_error(call):
    with pytest.raises(gpurel.PoppingLimitError):
        call(5000, max_pops=1, rng=1)


@pytest.mark.parametrize("network", [nx.empty_graph(1), nx.empty_graph(3), nx.path_graph(3)])
def test_a_network_with_no_cycle_is_its_own_largest_forest(network):
    rows = gpurel.sample_forests(network, 2, edge_count=network.size())
    assert rows.tolist() == [[True] * network.size()] * 2


@pytest.mark.parametrize(
    ("network", "failure", "cause"),
    [
        (nx.complete_bipartite_graph(3, 3), 0.5, "not planar"),
        (nx.cycle_graph(3), 0, "never fail hold a cycle"),
        (nx.DiGraph([(0, 1)]), 0.5, "is directed"),
        (nx.cycle_graph(3), None, "give the probability"),
    ],
)
def test_forests_that_cannot_be_sampled(network, failure, cause):
    with pytest.raises(gpurel.InputError, match=cause):
        gpurel.sample_forests(network, 1, failure=failure)


@given(st.integers(0, 10**6), st.integers(0, 2))
def test_the_dual_has_the_faces_of_eulers_formula_if_networkx_finds_a_drawing(seed, extra):
    rng, nodes = np.random.default_rng(seed), 30
    whole = np.array(graphs.delaunay(nodes))
    ends = [whole[rng.integers(len(whole), size=80)], rng.integers(nodes, size=(extra, 2))]
    ends = rng.permutation(nodes)[np.concatenate(ends)]
    graph = nx.MultiGraph(ends.tolist())
    dual = planar_dual(plain_graph(nodes, ends))
    assert (dual is not None) == nx.is_planar(graph)
    faces = len(ends) - len(graph) + 1 + nx.number_connected_components(graph)
    assert dual is None or dual.vertices == faces


def test_the_command(command, write, tmp_path):
    file, output = write("".join(f"n{u} n{v}\n" for u, v in GRID)), tmp_path / "rows.npy"
    network = gpurel.read_network(file)
    for flags, call in ([], gpurel.sample_connected), (["--forests"], gpurel.sample_forests):
        words = "sample", file, "--edge-count", 24, "--size", 9, "--seed", 1, *flags
        assert command(*words, "--output", output)[0] == 0
        assert np.array_equal(np.load(output), call(network, 9, edge_count=24, rng=1))
    assert "from 24 to 40 links" in command("sample", file, "--edge-count", 3)[2]
    assert "no sources" in command(*words, "--sources", "n0")[2]
    assert "not allowed with" in command(*words, "--root", "n0")[2]
