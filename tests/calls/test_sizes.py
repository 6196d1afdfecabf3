"""The size of an outage over scenarios, against enumeration, and on every backend."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import gpurel
from gpurel.problem import scenarios as keywords
from gpurel.runs import scheduler
from gpurel.solving.methods.direct import scenarios
from tests import brute, graphs

EDGES = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 1), (3, 4)]
DEMAND = {1: 0.1, 2: 0.2, 3: 0.3, 4: 1 / 3}
LEVELS = [
    0.3,
    0,
    1 / 3,
    0.1 + 0.2 + 1 / 3,
    0.9,
    2,
]  # the first is 0.1 + 0.2, which is more in floats
WEIGHTS = np.array([1e4, 100, 3, 1])
STORMS = np.random.default_rng(0).random((4, 6)) * [[0.05], [0.3], [0.9], [1]]
OF_NODES = np.outer([0, 0.1, 0.3, 1], [0, 0, 1, 0, 0])
ASKED = {
    "sources": [0],
    "demand": DEMAND,
    "scenarios": STORMS,
    "node_scenarios": OF_NODES,
    "weights": WEIGHTS,
    "levels": LEVELS,
}


def enumerated():
    """For each scenario: the chance of passing each level, the outages, and the mean loss."""
    rows = []
    for links, nodes in zip(STORMS, OF_NODES, strict=True):
        truth = brute.Enumeration(
            range(5), EDGES, links, sources=[0], demand=DEMAND, node_failure={2: nodes[2]}
        )
        passes = np.greater.outer(np.round(truth.losses, 9), np.round(LEVELS, 9))
        rows.append([*truth.chances.prod(axis=1) @ passes, *truth.outages(), truth.loss()])
    return np.array(rows)


def coverage(seeds, **more):
    truth, hits = np.average(enumerated(), axis=0, weights=WEIGHTS), 0
    for seed in range(seeds):
        found = gpurel.outage_sizes(EDGES, rng=seed, confidence_level=0.8, **ASKED | more)
        low, high = (
            np.r_[getattr(found, end), getattr(found.outage, end), getattr(found.lost, end)]
            for end in ("low", "high")
        )
        hits = hits + ((low <= truth * (1 + 1e-9)) & (truth <= high * (1 + 1e-9)))
    return hits.min()


@pytest.mark.parametrize("more", [{"chains": 300}, {"chains": 30_000}, {"rtol": 0.1}])
def test_the_intervals_hold(more):
    assert brute.plausible_coverage(coverage(60, **more), 60, 0.8)


def test_a_version_that_ignores_the_weights_fails(monkeypatch):
    monkeypatch.setattr(keywords, "checked_weights", lambda _, count: np.full(count, 1 / count))
    assert not brute.plausible_coverage(coverage(10, chains=300), 10, 0.8)


def test_the_estimates_come_close():
    truth = enumerated()
    found = gpurel.outage_sizes(EDGES, chains=4_000_000, rng=1, **ASKED)
    assert found.probability == pytest.approx(
        WEIGHTS @ truth[:, :6] / WEIGHTS.sum(), rel=0.05, abs=0
    )
    assert (found.high[-1], found.outage.high[0], found.lost.rigorous) == (0, 0, True)
    assert found.by_scenario == pytest.approx(truth[:, -1], rel=0.1, abs=0)


def essence(found):
    return [
        x.tobytes()
        for x in (
            found.probability,
            found.high,
            found.by_scenario,
            found.outage.probability,
            np.array(found.lost.high),
        )
    ]


@pytest.mark.parametrize("one_way", [False, True])
def test_every_backend_gives_the_same_bits(backend, one_way, monkeypatch):
    edges, rng = graphs.grid(4), np.random.default_rng(1)
    storms = np.asfortranarray(rng.choice([0, 1e-9, 0.1, 0.5, 0.9, 1], (45, 24)).astype(np.float32))
    asked = {
        "sources": [5],
        "demand": rng.random(16),
        "scenarios": storms,
        "weights": rng.random(45) ** 9,
    }
    asked |= {
        "risks": [["a"]] * 5 + [[]] * 19,
        "risk_failure": 0.2,
        "node_failure": 0.01,
        "chains": 4000,
        "rng": 2,
    }
    asked |= {"one_way": (rng.random(24) < 0.3).tolist()} if one_way else {}
    expected = gpurel.outage_sizes(edges, backend="numba", threads=1, **asked)
    monkeypatch.setattr(scheduler, "_FIRST_STEPS", 1)
    monkeypatch.setattr("gpurel.sampler.numba.trials._MOST_BYTES", 2000)
    assert essence(gpurel.outage_sizes(edges, backend=backend, **asked)) == essence(expected)


def test_a_worker_gets_only_the_scenarios_of_its_range(monkeypatch):
    monkeypatch.setattr(scheduler, "_FIRST_STEPS", 1)
    storms, sent = np.random.default_rng(1).random((3000, 6)), []

    class Pickling(ThreadPoolExecutor):
        def submit(self, call, version, order, table):
            order = pickle.loads(pickle.dumps(order))
            sent.append(len(order.job.source.scenarios.failures[0]) - len(order.chains) / 32)
            return super().submit(call, version, order, table)

    asked = {"sources": [0], "scenarios": storms, "chains": 1, "rng": 1}
    with Pickling(2) as pool:
        found = gpurel.outage_sizes(EDGES, executor=pool, **asked)
    assert (len(sent) > 2, max(sent) <= 2) == (True, True)
    assert essence(found) == essence(gpurel.outage_sizes(EDGES, **asked))


def test_a_run_that_is_cut_short_allows_for_the_rest_and_resumes(monkeypatch, tmp_path):
    monkeypatch.setattr(scenarios, "_A_STAGE", 10)
    storms = np.repeat([[0.0], [1.0]], 50, axis=0)  # the calm ones come first
    asked = {
        "sources": [0],
        "scenarios": storms,
        "chains": 6400,
        "rng": 1,
        "checkpoint": tmp_path / "run",
    }

    def progress(done, _):
        if done >= 1900:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        gpurel.outage_sizes([(0, 1)], progress=progress, **asked)
    part, counts = stop.value.partial, []
    assert (part.lost.converged, part.lost.high > 0.5, part.high[0] > 0.5) == (False, True, True)
    assert np.isnan(part.by_scenario[-1])
    whole = gpurel.outage_sizes([(0, 1)], progress=lambda done, _: counts.append(done), **asked)
    assert (whole.lost.value, counts[-1] + part.lost.chains) == (
        pytest.approx(0.5, rel=1e-6, abs=0),
        6400,
    )
    storms[3] = 1
    storms[70] = 0
    with pytest.raises(gpurel.InputError, match="another problem"):
        gpurel.outage_sizes([(0, 1)], **asked)


def test_one_set_of_probabilities_and_the_default_levels():
    found = gpurel.outage_sizes(nx.path_graph(4), sources=[0], failure=0.2, rng=1)
    assert (found.levels[0], found.levels[-1], 90 < len(found.levels) < 110) == (0, 4, True)
    passed = np.where(found.levels < 3, 1 - 0.8 ** (3 - np.floor(found.levels)), 0)
    assert found.probability == pytest.approx(passed, rel=0.02, abs=0)
    assert gpurel.outage_sizes(nx.path_graph(4), sources=[0], failure=0).lost.high == 0


def test_losses_that_are_too_rare_end_with_a_warning(monkeypatch):
    monkeypatch.setattr(scenarios, "PATIENCE", 1e7)
    with pytest.warns(gpurel.ConvergenceWarning, match="too rare"):
        found = gpurel.outage_sizes(nx.complete_graph(4), sources=[0], failure=1e-9, rng=1)
    assert found.lost.low == 0 < 6e-27 < found.lost.high


def changed(value):
    storms = STORMS.copy()
    storms[2, 3] = value
    return storms


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"scenarios": STORMS.T}, "transposed"),
        ({"scenarios": STORMS[0]}, r"shape is \(6,\)"),
        ({"scenarios": [[0.1] * 6, [0.1] * 5]}, "scenario 1 has not"),
        ({"scenarios": changed(np.nan)}, r"scenario 2, edge \(2, 3\) has nan"),
        ({"scenarios": changed(1.5)}, r"scenario 2, edge \(2, 3\) has 1.5"),
        ({"scenarios": ["wind"]}, "no attribute 'wind'"),
        ({"node_scenarios": OF_NODES[:3]}, "4 scenarios, and the nodes have 3"),
        ({"weights": [1, 1, -2, 1]}, "scenario 2 has -2"),
        ({"weights": [1, 1]}, "2 weights for 4 scenarios"),
        ({"failure": 0.1}, "either scenarios or failure"),
        ({"levels": [-1]}, "level 0 has -1"),
    ],
)
def test_bad_scenarios(more, cause):
    with pytest.raises(gpurel.InputError, match=cause):
        gpurel.outage_sizes(EDGES, **ASKED | more)
