import json
import math
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurel
from gpurel.questions.shared.estimate import json_fields
from tests import brute, graphs

WHEEL = list(nx.wheel_graph(6).edges)
COUNTS = brute.counts_by_size(WHEEL)


@given(graphs.multigraphs(connected=False) | graphs.multigraphs())
def test_counts_agree_with_enumeration(edges):
    expected, n, m = brute.counts_by_size(edges), len(brute.nodes_of(edges)), len(edges)
    found = gpurel.count_by_size(edges)
    assert {size: each.integer for size, each in found.items()} == dict(
        list(enumerate(expected))[n - 1 :]
    )
    assert gpurel.count_connected(edges).integer == sum(expected)
    for size in {0, n - 2, n - 1, m - 1, m, m + 1} - set(range(n, m - 1)) - {-1}:
        immediate = gpurel.count_connected(edges, size, method="popping")
        assert (immediate.integer, immediate.chains) == ([*expected, 0, 0, 0, 0][size], 0)


@given(graphs.multigraphs(12, 30))
def test_counts_by_size_are_log_concave(edges):
    counts = [each.integer for each in gpurel.count_by_size(edges, method="exact").values()]
    assert all(b * b >= a * c for (a, b), (_, c) in pairwise(pairwise(counts)))


@pytest.mark.parametrize("method", ["popping", "ladder"])
def test_sampled_counts_hold_and_meet_rtol(method):
    runs = [gpurel.count_by_size(WHEEL, method=method, rtol=0.1, rng=seed) for seed in range(40)]
    for size in (6, 7, 8):
        found = [run[size] for run in runs]
        assert brute.plausible_coverage(sum(brute.holds(e, COUNTS[size]) for e in found), 40, 0.95)
        assert np.mean([e.value for e in found]) == pytest.approx(COUNTS[size], rel=0.012, abs=0)
        assert all(
            e.method == method and 0.9 * e.value <= e.low < e.high <= 1.1 * e.value for e in found
        )


@pytest.mark.parametrize("method", ["popping", "ladder"])
def test_every_backend_gives_one_count(method, backend):
    keywords = {"method": method, "chains": 2000, "rng": 1}
    found = gpurel.count_connected(WHEEL, 6, backend=backend, **keywords)
    assert found.value == gpurel.count_connected(WHEEL, 6, backend="numba", **keywords).value
    assert brute.holds(found, COUNTS[6])


@pytest.mark.parametrize("method", ["popping", "ladder", "contraction"])
def test_the_total_by_each_method(method):
    assert brute.holds(gpurel.count_connected(WHEEL, method=method, rtol=0.05, rng=1), sum(COUNTS))


def test_sizes_share_their_chains():
    stages = {
        e.chains
        for e in gpurel.count_by_size(graphs.grid(6), method="popping", rtol=0.2, rng=1).values()
    }
    assert len(stages) <= 10  # for 23 sampled sizes


def test_a_failed_ladder_raises_and_does_not_return_zero():
    with pytest.raises(gpurel.InputError, match="more chains"):
        gpurel.count_connected(WHEEL, 6, method="ladder", chains=1, rng=1)


def test_spanning_trees():
    assert gpurel.tutte(nx.complete_graph(150), 1, 1).integer == 150**148  # Cayley
    side, angles = 40, np.pi * np.arange(40) / 40
    eigenvalues = (4 - 2 * np.cos(angles)[:, None] - 2 * np.cos(angles)).ravel()[1:]
    found = gpurel.count_connected(graphs.grid(side), side**2 - 1)
    assert (found.exact, found.integer) == (True, None)
    assert found.log10 == pytest.approx(
        np.log10(eigenvalues).sum() - 2 * math.log10(side), rel=1e-12, abs=0
    )


def test_a_count_of_5000_digits_prints():
    found = gpurel.count_connected([(0, 1)] + [(0, 0)] * 16_610)
    assert (found.integer, found.value) == (2**16_610, math.inf)
    assert str(found).startswith("1.28")
    assert "e+5000" in repr(found)
    fields = json.loads(json.dumps(json_fields(found), allow_nan=False))
    assert (len(fields["integer"]), fields["value"]) == (5001, None)


@settings(max_examples=30)
@given(
    graphs.multigraphs(5, 8, connected=False), st.sampled_from([1, 1.5, 2, 3, 7.25]), st.booleans()
)
def test_tutte_agrees_with_networkx(edges, z, on_x):
    graph = nx.MultiGraph(edges)
    graph.add_node("alone")
    x, y = (z, 1) if on_x else (1, z)
    expected = nx.tutte_polynomial(graph)
    expected = expected if isinstance(expected, int) else expected.subs({"x": x, "y": y})
    found = gpurel.tutte(graph, x, y)
    assert found.value == pytest.approx(float(expected), rel=1e-11, abs=0)
    assert found.integer == (expected if z == int(z) else found.integer)


def test_tutte_by_popping():
    expected = sum(count * 0.5 ** (size - 5) for size, count in enumerate(COUNTS))
    for x, y in ((1, 1.5), (1.5, 1)):  # a wheel is its own dual
        assert brute.holds(gpurel.tutte(WHEEL, x, y, method="popping", rng=2), expected)


STORED_POPPING = {
    "stage": "main",
    "table": "5a576a291310a0864fcfbcc216639ef9",
    "key": "0000000000000001",
    "log_known_hazard": -1.4114217031828837,
    "sums": {"score": 78},
}
STORED_TRIALS = {
    "stage": "trials main",
    "table": "a56ca634dd6c6196dab9822ed80df9de",
    "key": "87ed6a6165ecf82f",
    "log_known_hazard": None,
    "sums": {"hits": 399},
}


@pytest.mark.parametrize(
    ("method", "stored", "answers"),
    [
        ("popping", STORED_POPPING, {3000: 1408.9366548873202, 6000: 1412.6988333088093}),
        ("direct", STORED_TRIALS, {3000: 1422.09675, 6000: 1417.449375}),
    ],
)
def test_a_released_checkpoint_of_a_dual_keeps_its_answer_and_its_work(
    method, stored, answers, tmp_path
):
    """The file and the answers are a release's, for a prism with a doubled link and a loop."""
    links = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5), (1, 0), (4, 4)]
    header = {"format": "gpurel checkpoint", "version": 1, "planner": 3, "seed": "1"}
    header |= {"question": "count T(3.0, 1.0)", "problem": "4171b97bef2bfe33865d7c2a78a045be"}
    work = {"stream": 1, "goal": "3000 chains", "planned": 3000, "done": 3000, "backends": []}
    file, done = tmp_path / "run.jsonl", [0]
    file.write_text(f"{json.dumps(header | {'method': method})}\n{json.dumps(work | stored)}\n")
    keywords = {"method": method, "checkpoint": file, "progress": lambda n, _: done.append(n)}
    for chains, answer in answers.items():
        found = gpurel.tutte(links, 3, 1, chains=chains, **keywords)
        assert found.value == pytest.approx(answer, rel=1e-12, abs=0)
        assert max(done) == chains - 3000


@pytest.mark.parametrize(
    ("x", "y"), [(2, 2), (1, 0.5), (0, 1), (math.nan, 1), (1, math.inf), (2, 1)]
)
def test_other_points_are_refused(x, y):
    with pytest.raises(gpurel.InputError, match=r"supported.*T\(1, y\)"):
        gpurel.tutte(nx.complete_graph(5), x, y)


def test_counts_by_size_are_exact_where_that_is_sooner():
    counts = gpurel.count_by_size(graphs.grid(9))
    assert all(count.exact for count in counts.values())
    laplacian = nx.laplacian_matrix(nx.grid_2d_graph(9, 9)).toarray()
    assert counts[80].value == pytest.approx(np.linalg.det(laplacian[1:, 1:]), rel=1e-6, abs=0)
