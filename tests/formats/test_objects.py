"""Networks and values that are objects of other libraries."""

import pickle

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gpurel
from tests import brute

EDGES = [(2, 3), (0, 1), (1, 2), (0, 2)]
FAILURE = [0.1, 0.2, 0.3, 0.4]
R = brute.reliability(EDGES, FAILURE)
FRAME = pd.DataFrame({"p": FAILURE, "from": [u for u, _ in EDGES], "to": [v for _, v in EDGES]})


def test_a_frame_a_matrix_and_an_igraph():
    half = sparse.coo_array((FAILURE, np.array(EDGES).T), shape=(4, 4))
    for network, column in (
        (FRAME, "p"),
        (half + half.T, "weight"),
        (sparse.csr_matrix(half + half.T), "weight"),
        (igraph.Graph(EDGES, edge_attrs={"p": FAILURE}), "p"),
    ):
        assert gpurel.reliability(network, failure=column).value == pytest.approx(
            R, rel=1e-6, abs=0
        )
    with pytest.raises(gpurel.InputError, match="directed"):
        gpurel.reliability(half, failure=0.1)


def test_a_frames_faults_are_named():
    with pytest.raises(gpurel.InputError, match="which two columns"):
        gpurel.reliability(FRAME.set_axis(["p", "q", "r"], axis=1), failure=0.1)
    with pytest.raises(gpurel.InputError, match="missing"):
        gpurel.reliability(FRAME.assign(p=[0.1, None, 0.1, 0.1]), failure="p")


def test_a_series_by_pairs_is_a_mapping(caplog):
    graph = nx.from_pandas_edgelist(FRAME, "from", "to")
    series = FRAME.set_index(["from", "to"])["p"]
    assert gpurel.reliability(graph, failure=series).value == pytest.approx(R, rel=1e-6, abs=0)
    assert caplog.text == ""
    with pytest.raises(gpurel.InputError, match="order of edges"):
        gpurel.reliability(graph, failure=FRAME["p"])


def test_a_digraphs_edges_are_arcs():
    with pytest.raises(gpurel.InputError, match="directed"):
        gpurel.reliability(nx.DiGraph(EDGES).edges, failure=0.1)


def test_estimates_format_and_counts_are_integers():
    assert f"{gpurel.reliability(EDGES, failure=FAILURE):.3f}" == f"{R:.3f}"
    assert int(gpurel.count_connected(nx.complete_graph(12), 11)) == 12**10


def test_a_used_sampler_can_be_pickled():
    sampler = gpurel.Sampler(EDGES, failure=FAILURE, rng=1)
    sampler.sample(5)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(sampler)).sample(50), sampler.sample(50)
    )
