"""A batch's small networks are popped where that is quicker than a long sweep."""

import networkx as nx
import numpy as np

import gpurel
from gpurel.runs.checkpoints.records import Means
from gpurel.runs.run import Run

LOT = [nx.random_regular_graph(4, 35, seed=seed) for seed in range(8)]
ASKED = {"failure": 0.2, "rng": 1, "confidence_level": 0.9999}


def test_the_intervals_hold_and_a_checkpoint_changes_nothing(tmp_path):
    found = gpurel.reliability_batch(LOT, **ASKED)
    truth = np.array([gpurel.reliability(x, failure=0.2, method="exact").value for x in LOT])
    assert found.converged.all()
    assert found.exact.sum() < 4
    assert np.all((found.low <= truth + 1e-12) & (truth <= found.high + 1e-12))
    again = gpurel.reliability_batch(LOT, **ASKED, checkpoint=tmp_path / "run", threads=1)
    assert np.array_equal(again.value, found.value)


def test_a_fine_rtol_and_an_older_checkpoint_get_the_sweep(monkeypatch):
    assert gpurel.reliability_batch(LOT, **ASKED, rtol=1e-5).exact.all()
    monkeypatch.setattr(Run, "may_use", lambda _, means: means is not Means.BRIEF_POPPING)
    assert gpurel.reliability_batch(LOT, **ASKED).exact.all()


def test_a_dead_link_keeps_its_derivative():
    failure = [[1, *[0.2] * 69]] * 8
    found = gpurel.reliability_batch(LOT[:1] * 8, failure=failure, gradient=True, rng=1)
    assert np.all(np.array(found.gradient) < 0)
