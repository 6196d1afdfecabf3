import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpurel
from gpurel.graphs.graph import plain_graph
from gpurel.problem.reduction.pipeline import Rules, reduce
from gpurel.problem.system import System
from tests import brute, graphs


@given(graphs.multigraphs(12, 22))
def test_nothing_is_left_to_reduce(edges):
    ends = np.array(edges)
    blocks = reduce(System.all_terminal(plain_graph(ends.max() + 1, ends)), Rules()).plain
    core = nx.Graph(blocks.ends.tolist())
    assert core.number_of_edges() == blocks.edges
    assert all(degree >= 3 for _, degree in core.degree)
    assert not list(nx.articulation_points(core))


@given(st.data(), graphs.multigraphs(14, 30), st.booleans())
def test_every_sample_is_connected_and_respects_sure_edges(data, edges, reduce):
    failure = np.minimum(data.draw(graphs.probabilities(len(edges))), 0.95)
    kept = gpurel.sample_connected(edges, 20, failure=failure, reduce=reduce, rng=1)
    assert all(brute.reaches_root(edges, row, 0, False) for row in kept)
    assert kept[:, failure == 0].all()


def test_tiny_failure_probabilities_keep_their_digits():
    assert gpurel.unreliability([(0, 1)] * 200, failure=0.01).log10 == pytest.approx(
        -400, abs=1e-10
    )
    ring = gpurel.unreliability(nx.cycle_graph(10), failure=1e-9)
    assert ring.value == pytest.approx(45e-18 - 240e-27, rel=1e-12, abs=0)


def test_tiny_survival_probabilities_keep_their_digits():
    ring = gpurel.reliability(nx.cycle_graph(1000), survival=1e-20)
    assert ring.log10 == pytest.approx(3 - 20 * 999, abs=1e-8)


N = 30_000
AT = np.arange(N)
TRIANGLES = np.concatenate(
    [np.stack([2 * AT + a, 2 * AT + b], 1) for a, b in ((0, 1), (1, 2), (0, 2))]
)


@pytest.mark.parametrize(
    ("edges", "log_reliability"),
    [
        (np.stack([AT, AT + 1], 1), N * math.log(0.9)),
        (np.stack([0 * AT, AT + 1], 1), N * math.log(0.9)),
        (TRIANGLES, N * math.log(0.972)),
        # The ladder's transfer matrix, over whether the last rung's ends are joined.
        (graphs.grid(2, N), None),
    ],
    ids=["path", "star", "triangles", "ladder"],
)
def test_long_shapes_reduce_to_nothing(edges, log_reliability):
    if log_reliability is None:
        p, q, state, log_reliability = 0.1, 0.9, np.array([0.9, 0.1]), 0.0
        step = np.array([[q * q + 2 * p * q * q, q**3], [2 * p * p * q, q * q * p]])
        for _ in range(N - 1):
            state = step @ state
            log_reliability, state = log_reliability + math.log(state[0]), state / state[0]
    found = gpurel.reliability(edges, failure=0.1, method="popping")
    assert found.exact
    assert found.log10 == pytest.approx(log_reliability / math.log(10), rel=1e-10, abs=0)
    assert gpurel.sample_connected(edges, 2, failure=0.1).sum(axis=1).min() >= edges.max()
