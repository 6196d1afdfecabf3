"""Pairs with no end in common share one reduction."""

import numpy as np
import pytest

import gpurel
from gpurel.questions.pairs import passes
from tests import brute


@pytest.mark.parametrize("seed", range(12))
def test_against_enumeration(seed, monkeypatch):
    rng, merged = np.random.default_rng(seed), []
    merge = passes.merge_exposed_edges
    monkeypatch.setattr(passes, "merge_exposed_edges", lambda x: merged.append(x) or merge(x))
    nodes = list(range(11))
    edges = [(int(rng.integers(v)), v) for v in nodes[1 + seed % 2 :]]  # some are in two pieces
    edges += map(tuple, rng.integers(11, size=(2, 2)).tolist())
    asked = {"failure": rng.choice([0, 0.1, 0.3, 0.6], len(edges))}
    if seed % 3 == 1:
        asked["node_failure"] = dict.fromkeys(rng.choice(11, 3).tolist(), 0.2)
    if seed % 3 == 2:
        asked["risks"] = [[x] for x in rng.choice(["a", "b"], len(edges)).tolist()]
        asked["risk_failure"] = {"a": 0.1, "b": 0.2}
    order = rng.permutation(11).tolist()
    pairs = [*zip(order[:4], order[4:8], strict=True), (order[8], order[8])]
    found = gpurel.pair_outage(gpurel.Network(edges, nodes), pairs, **asked)
    truth = [brute.Enumeration(nodes, edges, terminals=[*x], **asked).loss() for x in pairs]
    assert len(merged) == 1
    assert found.probability == pytest.approx(truth, rel=1e-9, abs=1e-300)
