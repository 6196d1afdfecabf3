"""Batches and their gradients, against enumeration, closed forms and the single calls."""

import dataclasses
import json
import math
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpurel
from gpurel import reliability_batch, unreliability_batch
from gpurel.questions.batches import batch, popped, swept
from gpurel.questions.batches.batch import answer_alone
from tests import brute, graphs
from tests.places import EXAMPLE
from tests.runs.test_checkpoint import Counted
from tests.runs.test_executors import local_client

CALLS = [(reliability_batch, gpurel.reliability), (unreliability_batch, gpurel.unreliability)]
GRID, TORUS = graphs.grid(4), graphs.grid(13, periodic=True)


def rows_for(edges, count, low=0.2, high=0.6):
    return np.random.default_rng(1).uniform(low, high, (count, len(edges)))


def essence(found):
    return [dataclasses.replace(each, seconds=0, backend="") for each in found]


@pytest.fixture
def never_alone(monkeypatch):
    monkeypatch.setattr(batch, "_answer", lambda *_: pytest.fail("a row was answered alone"))


@given(graphs.questions(), st.data(), st.booleans())
def test_values_and_gradients_are_those_of_enumeration(question, data, has_arcs):
    nodes, edges, keywords = question
    rows = [keywords.pop("failure"), [data.draw(graphs.ANY_CHANCE) for _ in edges]]
    if has_arcs and "sources" in keywords:
        keywords["one_way"] = [data.draw(st.booleans()) for _ in edges]
    network = gpurel.Network(edges, nodes)
    of_r, of_u = (call(network, failure=rows, gradient=True, **keywords) for call, _ in CALLS)
    for number, row in enumerate(rows):
        truth = brute.Enumeration(nodes, edges, row, **keywords)
        slopes = np.array([*truth.birnbaum().values()][: len(edges)])
        for found, value, sign in ((of_r, truth.success(), -1), (of_u, truth.loss(), 1)):
            assert found.exact[number]
            assert found.value[number] == pytest.approx(value, rel=1e-12, abs=0)
            expected = sign * slopes / value if value else np.full(len(edges), np.nan)
            assert found.gradient[number] == pytest.approx(
                expected, rel=1e-9, abs=1e-12, nan_ok=True
            )
            assert not value or not found.gradient_error[number].any()


@pytest.mark.parametrize(("call", "single"), CALLS)
@pytest.mark.parametrize("meaning", ["failure", "survival"])
@pytest.mark.parametrize("roles", [{}, {"terminals": [0, 35], "node_failure": {7: 0.1}}])
def test_extreme_rows_keep_twelve_digits(call, single, meaning, roles, never_alone):
    edges = graphs.grid(6)
    scales = np.repeat([1, 1e-14, 1e-25, 1e-200, 1e-300], 3)[:, None]
    rows = rows_for(edges, len(scales), 0.1, 1) * scales
    rows[1::3, 20:24], rows[2::3, 30:33] = 0, 1
    found = call(edges, **{meaning: rows}, **roles)
    for row, each in zip(rows, found, strict=True):
        expected = single(edges, **{meaning: row}, **roles)
        assert each.exact
        assert each.log10 == pytest.approx(expected.log10, rel=1e-12, abs=0)
        assert each.value == pytest.approx(expected.value, rel=1e-12, abs=0)


def test_a_gradient_keeps_its_digits_where_the_value_underflows():
    q = np.geomspace(1e-200, 1e-100, 5)[None]
    found = reliability_batch(nx.path_graph(6), survival=q, gradient=True)
    assert found.log10[0] == pytest.approx(-750, rel=1e-13, abs=0)
    assert found.gradient == pytest.approx(-1 / q, rel=1e-11, abs=0)
    twins = unreliability_batch([(0, 1)] * 5, failure=q, gradient=True)
    assert twins.gradient == pytest.approx(1 / q, rel=1e-11, abs=0)


def test_lengths_frames_and_attributes_give_the_rows():
    network = gpurel.Network([(0, 1), (1, 2)], attributes={"km": [2, 3], "dry": [0.1, 0.2]})
    assert reliability_batch(network, failure=["dry"], length="km").value == pytest.approx(
        [0.9**2 * 0.8**3], rel=1e-12, abs=0
    )
    frame = pd.DataFrame({(1, 2): [0.5, 0.0], (0, 1): [0.0, 0.25]}, index=["wet", "dry"])
    found = reliability_batch(network, failure=frame, gradient=True)
    assert found.to_pandas()[["row", "value"]].to_numpy().tolist() == [["wet", 0.5], ["dry", 0.75]]
    assert found.gradient[0] == pytest.approx([-1, -2], rel=1e-12, abs=0)


@pytest.mark.parametrize(("call", "single"), CALLS)
def test_each_popped_row_has_an_interval_that_holds(call, single, never_alone):
    edges, rows = [*GRID.tolist(), (15, 16), (3, 3)], rows_for(range(26), 400, 0.1, 0.6)
    rows[::7, 2], rows[::5, 9] = 0, 1
    truth = call(edges, failure=rows).value
    found = call(edges, failure=rows, method="popping", rtol=0.05, confidence_level=0.8, rng=1)
    hits = np.count_nonzero((found.low <= truth) & (truth <= found.high))
    assert brute.plausible_coverage(hits, len(rows), 0.8)
    assert hits < 0.9 * len(rows)
    assert found.converged.all()
    assert np.all(found.high <= 1.05 * found.value)


@pytest.mark.parametrize(("call", "single"), CALLS)
def test_a_sampled_gradient_lies_within_its_standard_error(call, single):
    rows = rows_for(GRID, 100, 0.15, 0.4)
    truth = call(GRID, failure=rows, gradient=True).gradient
    found = call(GRID, failure=rows, gradient=True, chains=4000, rng=1)
    scores = (found.gradient - truth) / found.gradient_error
    assert stats.kstest(scores[np.arange(100), np.arange(100) % 24], "norm").pvalue > 0.01
    assert scores.std() == pytest.approx(1, abs=0.07)


def cosine(a, b):
    return a @ b / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.mark.parametrize(("call", "single"), CALLS)
def test_a_popped_gradient_meets_rtol_at_every_p(call, single):
    edges = graphs.grid(7)
    rows = np.outer([0.001, 0.01, 0.05, 0.3, 0.9], rows_for(edges, 1, 0.9, 1.1))
    rows = rows[(call is unreliability_batch) :]  # popping is slow to find so rare a U
    truth = call(edges, failure=rows, gradient=True)
    assert truth.exact.all()
    for rtol in (0.05, 0.01):
        found = call(edges, failure=rows, gradient=True, method="popping", rtol=rtol, rng=1)
        assert found.converged.all()
        for slopes, errors, true in zip(
            found.gradient, found.gradient_error, truth.gradient, strict=True
        ):
            assert cosine(slopes, true) > 1 - rtol
            assert np.linalg.norm(slopes - true) < 2 * rtol**0.5 * np.linalg.norm(true)
            assert np.all((slopes * true >= 0) & (errors > 0))


@pytest.mark.parametrize("p", [1e-6, 1e-3, 0.02])
def test_the_gradient_of_a_wide_torus_is_the_same_for_every_link(p):
    """A link is a bridge when the three others at either end have failed, to first order."""
    found = reliability_batch(TORUS, failure=np.full((1, len(TORUS)), p), gradient=True, rng=1)
    assert found.converged[0]
    assert cosine(found.gradient[0], -np.ones(len(TORUS))) > 0.99
    assert found.gradient[0].mean() == pytest.approx(-2 * p**3, rel=0.05, abs=0)


def test_failing_nodes_do_not_excuse_a_rough_gradient():
    """They scale R. That of a ring is q^n + n p q^(n - 1), which gives each link its share."""
    n, p = 12, 2e-4
    asked = {"failure": [[p] * n], "node_failure": 0.01, "method": "popping", "reduce": False}
    found = reliability_batch(nx.cycle_graph(n), gradient=True, rng=1, **asked)
    slope = -(n - 1) * p / (1 - p) / (1 + (n - 1) * p)
    assert found.gradient[0] == pytest.approx(slope, rel=0.1, abs=0)


def test_a_gradient_that_is_out_of_reach_has_not_converged(monkeypatch):
    monkeypatch.setattr(popped, "PATIENCE", 1e8)
    with pytest.warns(gpurel.ConvergenceWarning, match="gave up"):
        found = reliability_batch(GRID, failure=[[1e-9] * 24], gradient=True, method="popping")
    assert not found.converged[0]


def test_a_value_without_its_gradient_has_not_converged(monkeypatch):
    keywords = {"failure": rows_for(GRID, 1) / 4, "gradient": True, "rtol": 0.1, "rng": 1}
    with pytest.warns(gpurel.ConvergenceWarning, match="turnip finds no gradient"):
        assert not unreliability_batch(GRID, method="turnip", **keywords).converged[0]

    def then_the_time_is_up(run, question):
        answer = answer_alone(run, question)
        run.clock._deadline = 0
        return answer

    monkeypatch.setattr(batch, "answer_alone", then_the_time_is_up)
    with pytest.warns(gpurel.ConvergenceWarning, match="time limit"):
        found = reliability_batch(GRID, method="direct", **keywords)
    assert (np.isnan(found.gradient).all(), found.converged[0]) == (True, False)


def test_a_popped_derivative_of_u_near_1_keeps_its_digits():
    """A ring of n links has R = q^n + n p q^(n - 1)."""
    n, p, q = 60, 0.5, 0.5
    rows = np.array([[p] * n, [1 - 1e-9] * n])
    found = unreliability_batch(
        nx.cycle_graph(n), failure=rows[:1], gradient=True, chains=9000, rng=1
    )
    assert found.gradient[0] == pytest.approx((n - 1) * p * q ** (n - 2), rel=0.15, abs=0)
    assert (found.gradient_error > 0).all()
    tiny = unreliability_batch(nx.star_graph(n), failure=rows[1:], gradient=True, chains=99, rng=1)
    assert (tiny.gradient.any(), tiny.gradient_error.all()) == (False, True)


def test_samples_show_no_gradient_for_a_dead_link_and_a_note_says_so(caplog):
    rows = rows_for(GRID, 1)
    rows[0, 5:7] = 0, 1
    found = reliability_batch(GRID, failure=rows, gradient=True, chains=4000, rng=1)
    assert np.flatnonzero(np.isnan(found.gradient[0])).tolist() == [6]
    assert "NaN in 1 answer" in caplog.text
    sure = reliability_batch(GRID, failure=rows, gradient=True).gradient[0, 5]
    assert found.gradient[0, 5] == pytest.approx(sure, abs=4 * found.gradient_error[0, 5])


def test_a_gradient_from_another_sampler_says_that_it_has_no_error(caplog):
    keywords = {"failure": rows_for(GRID, 1), "terminals": [0, 15], "gradient": True}
    found = reliability_batch(GRID, method="direct", chains=200_000, rng=1, **keywords)
    assert found.gradient == pytest.approx(reliability_batch(GRID, **keywords).gradient, abs=0.03)
    assert np.isnan(found.gradient_error).all()
    assert "has no standard error" in caplog.text


@pytest.mark.parametrize("chains", [70, 544])
def test_every_backend_pops_the_rows_to_the_same_bits(backend, chains, never_alone):
    keywords = {"failure": rows_for(GRID, 9), "chains": chains, "gradient": True, "rng": 1}
    found, expected = (reliability_batch(GRID, backend=b, **keywords) for b in (backend, "numpy"))
    assert essence(found) == essence(expected)
    assert {each.chains for each in found} == {chains}
    np.testing.assert_array_equal(found.gradient, expected.gradient)


def test_rows_that_popping_does_not_suit_still_get_their_answers():
    rows = rows_for(TORUS, 12)
    rows[1], rows[2], rows[3] = 0, 1, 1e-5
    rows[4, (TORUS < 13).sum(axis=1) == 1] = 1  # a whole ring is cut off
    found = unreliability_batch(TORUS, failure=rows, rng=1)
    assert found.converged.all()
    assert (found.value[[1, 2, 4]].tolist(), found[0].method) == ([0, 1, 1], "popping")
    assert found.value[3] == pytest.approx(169e-20, rel=0.01, abs=0)


def small_worlds(count):
    return [nx.connected_watts_strogatz_graph(12 + k % 45, 4, 0.3, seed=k) for k in range(count)]


def test_many_networks_get_the_single_answers_wherever_they_run(tmp_path):
    networks, failure = small_worlds(60), np.linspace(0.05, 0.5, 60)
    keywords = {"failure": failure, "rng": 1, "confidence_level": 0.9999}
    found = reliability_batch(networks, threads=1, **keywords)
    assert 0 < found.exact.sum() < 60
    for network, p, each in zip(networks, failure, found, strict=True):
        single = gpurel.reliability(network, failure=p, rng=2, confidence_level=0.9999)
        assert max(each.low, single.low) <= min(each.high, single.high) * (1 + 1e-12)
    with ThreadPoolExecutor(2) as pool, local_client(2) as client:
        for where in ({"executor": pool}, {"executor": client}, {"checkpoint": tmp_path / "c"}):
            assert essence(reliability_batch(networks, **keywords, **where)) == essence(found)
        for chains in (None, 600):
            more = {"failure": rows_for(GRID, 500), "gradient": True, "chains": chains, "rng": 1}
            there, here = (reliability_batch(GRID, executor=x, **more) for x in (client, None))
            np.testing.assert_array_equal(there.gradient, here.gradient)


@given(st.lists(graphs.multigraphs(6, 9), min_size=8, max_size=12), st.data())
def test_small_networks_have_the_values_of_enumeration(networks, data):
    failure = [data.draw(graphs.probabilities(len(edges))) for edges in networks]
    expected = [brute.reliability(*each) for each in zip(networks, failure, strict=True)]
    found = reliability_batch([gpurel.Network(edges) for edges in networks], failure=failure)
    assert found.exact.all()
    assert found.value == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("meaning", ["failure", "survival"])
@pytest.mark.parametrize("given", [1e-30, 1e-9, 0.3])
def test_rings_are_swept_together_and_keep_their_digits(meaning, given, never_alone):
    sizes = [2 + k % 7 for k in range(150)]
    rings = [[(v, (v + 1) % n) for v in range(n)] + [(0, 0)] for n in sizes]
    p = Fraction(given) if meaning == "failure" else 1 - Fraction(given)
    connected = [(1 - p) ** n + n * p * (1 - p) ** (n - 1) for n in sizes]
    for call, values in (
        (reliability_batch, connected),
        (unreliability_batch, [1 - value for value in connected]),
    ):
        logs = [math.log1p(x - 1) if x > 0.5 else math.log(x) for x in values]
        found = call(rings, **{meaning: given})
        assert found.log10 * math.log(10) == pytest.approx(logs, rel=1e-12, abs=0)


def test_networks_that_the_joint_sweep_leaves_are_still_exact():
    ring, apart, lone = nx.cycle_graph(3), [(0, 1), (2, 3)], nx.empty_graph(1)
    networks = [apart, lone, nx.Graph([(0, 0)]), ring, ring, ring, ring, nx.path_graph(900)]
    found = reliability_batch(networks, failure=[0.5, 0.5, 0.5, 0, 1, 1e-200, 0.5, 0.9])
    assert found.exact.all()
    assert found.log10 == pytest.approx(
        [-np.inf, 0, 0, 0, -np.inf, 0, math.log10(0.5), -899], rel=1e-9, abs=0
    )
    assert unreliability_batch([ring] * 8, failure=1e-200).log10 == pytest.approx(
        -399.522879, rel=1e-9, abs=0
    )
    assert reliability_batch([nx.Graph([(0, 0)])] * 8, failure=0.5).value == pytest.approx(
        1, rel=1e-9, abs=0
    )


def test_networks_with_a_weak_cut_are_exact_in_a_batch():
    """Popping would never end on them. Each half is a K10 that holds but for 1e-8."""
    network = nx.disjoint_union(nx.complete_graph(10), nx.complete_graph(10))
    network.add_edges_from([(0, 10), (1, 11)])
    survival = [1e-9 if u < 10 <= v else 0.9 for u, v in network.edges]
    found = reliability_batch([network] * 8, survival=[survival] * 8)
    assert found.exact.all()
    assert found.value == pytest.approx([2e-9] * 8, rel=1e-6, abs=0)


@pytest.mark.parametrize("count", [2, 40])
def test_each_network_has_a_gradient_of_its_own_length(count):
    paths = [[(v, v + 1) for v in range(links + 1)] for links in range(count)]
    failure = [np.linspace(0.1, 0.2, len(path)) for path in paths]
    found = reliability_batch([*paths, TORUS], failure=[*failure, 0.3], gradient=True, rng=1)
    for slopes, p in zip(found.gradient, failure, strict=False):
        assert slopes == pytest.approx(-1 / (1 - p), rel=1e-12, abs=0)
    assert (found.gradient_error[-1] > 0).all()
    assert not found.gradient[0].flags.writeable


@pytest.mark.parametrize(
    ("networks", "keywords", "message"),
    [
        (GRID, {"failure": [[0.1] * 24, [0.1] * 23 + [2]]}, "in row 1, .* has 2"),
        (GRID, {"survival": [[0.1] * 24, [0.1] * 23]}, "row 1 has not"),
        (GRID, {"failure": [0.1] * 24}, r"a row for each question .* shape is \(24,\)"),
        (GRID, {"failure": 0.1}, "or give a list of networks"),
        (GRID, {"mtbf": np.ones((2, 24)), "mttr": 1}, "in place of rates"),
        ([GRID, nx.DiGraph([(0, 1)])], {"failure": 0.1}, "network 1: the network is directed"),
        ([GRID, GRID], {"failure": [0.1, -1]}, "network 1: failure must be"),
        ([GRID, GRID], {"failure": [0.1] * 3}, "3 entries for 2 networks"),
        ([GRID, GRID[:1]], {"failure": 0.1, "terminals": [0, 15]}, "network 1: the terminal 15"),
        ([GRID], {"failure": 0.1, "gradient": "yes"}, "gradient must be True or False"),
    ],
)
def test_bad_input_is_named_before_any_work(networks, keywords, message, never_alone):
    with pytest.raises(gpurel.InputError, match=message):
        reliability_batch(networks, **keywords)


def test_a_failure_in_the_work_names_its_network():
    with pytest.raises(gpurel.InputError, match=r"network 40: .*too wide"):
        reliability_batch([GRID] * 40 + [graphs.grid(30)], failure=0.5, method="exact")


def test_an_interrupted_batch_keeps_what_it_has_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(popped, "_VALUES_WITH_GRADIENT", 7 * len(TORUS))
    keywords = {"failure": rows_for(TORUS, 20, 0.2, 0.4), "gradient": True, "rng": 1}
    whole, rest = Counted(), Counted()
    expected = reliability_batch(TORUS, progress=whole, **keywords)
    first = Counted(whole.done / 2)
    with pytest.raises(KeyboardInterrupt) as caught:
        reliability_batch(TORUS, checkpoint=tmp_path / "c", progress=first, **keywords)
    partial = caught.value.partial
    assert 0 < partial.converged.sum() < 20
    assert np.all((partial.low <= expected.high) & (expected.low <= partial.high))
    found = reliability_batch(TORUS, checkpoint=tmp_path / "c", progress=rest, **keywords)
    assert essence(found) == essence(expected)
    np.testing.assert_array_equal(found.gradient, expected.gradient)
    assert first.done + rest.done == whole.done
    keywords["failure"][3, 3] = 0.5
    with pytest.raises(gpurel.InputError, match="checkpoint"):
        reliability_batch(TORUS, checkpoint=tmp_path / "c", **keywords)


@pytest.mark.parametrize("networks", [GRID, [GRID] * 50])
def test_with_no_time_nothing_is_claimed(networks):
    with pytest.warns(gpurel.ConvergenceWarning, match="time limit"):
        found = reliability_batch(networks, failure=rows_for(GRID, 50), time_limit=0)
    assert not found.exact.any()
    assert (found[0].low, found[0].high, math.isnan(found[0].value)) == (0, 1, True)
    assert "50 not converged" in str(found)


def test_mapped_rows_are_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(swept, "SWEEP_BUDGET", 1e4)  # its room is reserved, though never touched
    edges = graphs.grid(2, 60)
    rows = np.lib.format.open_memmap(tmp_path / "rows.npy", "w+", "f4", (200_000, len(edges)))
    rows[:] = np.linspace(0, 0.5, len(rows))[:, None]
    reliability_batch(edges, failure=rows[:10])
    tracemalloc.start()
    found = reliability_batch(edges, failure=rows, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < rows.nbytes / 2
    assert found.value[-1] == pytest.approx(
        gpurel.reliability(edges, failure=0.5).value, rel=1e-12, abs=0
    )


def test_the_result_is_a_frozen_sequence_that_survives_a_pickle():
    found = pickle.loads(pickle.dumps(reliability_batch([[(0, 1)], [(0, 1)] * 2], failure=0.5)))
    assert ([each.value for each in found], len(found), found[-1].value) == ([0.5, 0.75], 2, 0.75)
    assert (found.gradient, found.value.flags.writeable) == (None, False)
    assert "<td>0.75</td>" in found._repr_html_()
    assert len(reliability_batch([], failure=0.5)) == 0
    with pytest.raises(IndexError):
        found[2]


def test_a_long_curve_is_a_batch(never_alone):
    p = np.linspace(0, 1, 9)
    curve = gpurel.reliability_curve(nx.cycle_graph(3), failure=p)
    assert [each.value for each in curve] == pytest.approx(
        (1 - p) ** 2 * (1 + 2 * p), rel=1e-12, abs=0
    )


def test_the_command_gives_a_point_for_each_scenario(command, write, tmp_path):
    links = write("a,b,dry,=wet\nx,y,0.1,0.5\ny,z,0.1,0.5\n", "links.csv")
    words = links, "--source", "a", "--target", "b", "--scenarios", "dry", "=wet"
    points = json.loads(command("reliability", *words, "--json", "--gradient")[1])["points"]
    assert [(x["scenario"], x["value"]) for x in points] == [
        ("dry", pytest.approx(0.81, rel=1e-12, abs=0)),
        ("=wet", 0.25),
    ]
    assert points[1]["gradient"] == [-2, -2]
    files = "--output", tmp_path / "rows.csv", "--plot", tmp_path / "rows.png"
    assert "0.19" in command("unreliability", *words, *files)[1]
    assert (tmp_path / "rows.csv").read_text().splitlines()[2].startswith('"\'=wet",0.75,')
    assert "give only one" in command("reliability", *words, "--failure", 0.1)[2]
    assert "needs --scenarios" in command("reliability", EXAMPLE, "--failure", 0.1, "--top", 1)[2]
