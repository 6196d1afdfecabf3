import tracemalloc

import networkx as nx
import numpy as np
import pytest

import gpurel
from tests import graphs

GRID = graphs.grid(5, 4)
KEYWORDS = {"failure": 0.5, "rng": 8}


def test_a_sampler_goes_on_where_it_stopped(backend):
    whole = gpurel.sample_connected(GRID, 1000, **KEYWORDS)
    sampler = gpurel.Sampler(GRID, backend=backend, **KEYWORDS)
    parts = [sampler.sample(1), sampler.sample(0), *sampler.batches(700, 300), sampler.sample(299)]
    assert whole.dtype == bool
    np.testing.assert_array_equal(np.concatenate(parts), whole)


def test_bit_packed_is_numpys_little_order(backend):
    packed = gpurel.sample_connected(GRID, 77, bit_packed=True, backend=backend, **KEYWORDS)
    expected = np.packbits(gpurel.sample_connected(GRID, 77, **KEYWORDS), axis=1, bitorder="little")
    np.testing.assert_array_equal(packed, expected, strict=True)


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph, nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("packed", [True, False])
def test_a_subgraph_keeps_the_class_and_the_data(kind, packed):
    graph = kind(nx.petersen_graph())
    graph.add_edge(0, 1, colour="red")
    root = 0 if graph.is_directed() else None
    row = gpurel.Sampler(graph, root, **KEYWORDS).sample(1)[0]
    sampler = gpurel.Sampler(graph, root, bit_packed=packed, **KEYWORDS)
    subgraph = sampler.subgraph(sampler.sample(1)[0])
    assert type(subgraph) is kind
    assert set(subgraph.edges) == {edge for edge, on in zip(graph.edges, row, strict=True) if on}
    assert all(subgraph.edges[edge] == graph.edges[edge] for edge in subgraph.edges)


def test_too_many_samples_are_refused_before_any_work():
    with pytest.raises(gpurel.InputError, match=r"batches.*bit_packed"):
        gpurel.sample_connected(GRID, 10**15, **KEYWORDS)


@pytest.mark.parametrize("size", [-1, 1.5, "3", None])
def test_a_bad_size(size):
    with pytest.raises(gpurel.InputError, match="size"):
        gpurel.sample_connected(GRID, size, **KEYWORDS)


def test_on_device_needs_a_device():
    with pytest.raises(gpurel.InputError, match="on_device"):
        gpurel.sample_connected(GRID, 1, on_device=True, backend="numba", **KEYWORDS)


def peak_bytes(work):
    work(1000)
    tracemalloc.start()
    try:
        work(10_000_000)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_does_not_grow_with_the_chains():
    keywords = {"failure": 0.1, "backend": "numba", "threads": 2}
    assert peak_bytes(lambda count: gpurel.reliability(GRID, chains=count, **keywords)) < 1e6
    sampler = gpurel.Sampler(GRID, **keywords)
    assert peak_bytes(lambda count: sum(map(len, sampler.batches(count, 50_000)))) < 1e7  # of 3e8
