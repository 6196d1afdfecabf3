"""Which method "auto" takes, and how a stage that gives up hands over."""

import numpy as np
import pytest

import gpurel
from gpurel.errors import TooWideError
from gpurel.solving.methods.exact.method import Exact
from gpurel.solving.planning import stages
from tests import graphs
from tests.questions import QUESTIONS

CORNERS = {"terminals": [0, 120], "failure": 0.8, "rng": 1}
BETWEEN_CORNERS = 2.31769778383e-09


@pytest.mark.parametrize("asked", QUESTIONS, ids=lambda asked: " ".join(map(str, asked[:4])))
def test_the_choices(asked):
    found = asked.answer()
    assert (found.method, found.converged) == (asked.method, True)


def test_a_wide_sweep_takes_what_no_trial_would_see():
    found = gpurel.reliability(graphs.grid(11), **CORNERS)
    assert (found.exact, found.value) == (True, pytest.approx(BETWEEN_CORNERS, rel=1e-11, abs=0))


def test_a_sampler_that_gives_up_hands_over(monkeypatch):
    rest = [stage for stage in stages.STAGES if stage is not stages.wide_sweep]
    monkeypatch.setattr(stages, "STAGES", rest)
    found = gpurel.reliability(graphs.grid(11), **CORNERS)
    assert (found.exact, found.value) == (True, pytest.approx(BETWEEN_CORNERS, rel=1e-11, abs=0))


def test_a_sweep_that_gives_up_hands_over(monkeypatch):
    asked = {"terminals": [0, 120], "failure": 0.6, "rng": 1, "rtol": 0.05}
    truth = gpurel.reliability(graphs.grid(11), method="exact", **asked).value
    tried = []

    def too_wide(solver):
        tried.append(solver)
        raise TooWideError("too wide")

    monkeypatch.setattr(Exact, "solve", too_wide)
    monkeypatch.setattr(Exact, "least_steps", lambda *_: 1.0)
    monkeypatch.setattr(Exact, "predicted_steps", lambda *_: 1.0)
    found = gpurel.reliability(graphs.grid(11), confidence_level=0.999, **asked)
    assert (len(tried), found.method, found.converged) == (1, "direct", True)
    assert found.low <= truth <= found.high


def test_a_candidate_that_is_too_wide_to_sweep_gets_bounds():
    asked = {"sources": [0], "demand": 1, "failure": 1e-3}
    found = gpurel.reinforce(graphs.grid(10), [(24, 31)], **asked)
    assert float(found.gain[0]) == pytest.approx(2.0001e-12, rel=0.01, abs=0)


def test_a_tree_spares_a_long_run_of_popping():
    """The network is a tree with a quarter more links, and too wide for the sweep."""
    edges = graphs.sparse_map(2000)
    found = gpurel.reliability(edges, failure=0.5, rng=1)
    popped = gpurel.reliability(edges, failure=0.5, method="popping", rtol=0.3, rng=1)
    assert found.exact
    assert popped.log10_low < found.log10 < popped.log10_high


def test_no_bounds_are_tried_before_popping_a_wide_network_that_reduces_well(caplog):
    lattice = graphs.grid(13, 100)
    middles = 1300 + np.arange(len(lattice))
    edges = np.concatenate([np.stack([ends, middles], axis=1) for ends in lattice.T])
    with caplog.at_level("INFO", "gpurel"):
        assert gpurel.reliability(edges, failure=0.3, rng=1).method == "popping"
    assert "popping takes" in caplog.text
    assert "bounds takes" not in caplog.text
