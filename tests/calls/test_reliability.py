import dataclasses
import math

import networkx as nx
import numpy as np
import pytest

import gpurel
from tests import brute, graphs

GRID = graphs.grid(5)


def test_one_node_never_fails():
    for method in ("auto", "exact", "popping", "contraction", "turnip"):
        found = gpurel.reliability(nx.empty_graph(1), failure=1, method=method)
        assert (found.value, found.low, found.exact) == (1, 1, True)
    assert gpurel.sample_connected(nx.empty_graph(1), 3, failure=0.5).shape == (3, 0)
    assert gpurel.count_connected(nx.empty_graph(1)).integer == 1
    assert gpurel.popping_work(nx.empty_graph(1), 2, failure=0.5).paper_pops == 0


def test_a_disconnected_network_says_what_is_cut_off():
    edges, failure = [("a", "b"), ("b", "c"), ("c", "island")], [0.1, 0.1, 1]
    found = gpurel.reliability(edges, failure=failure)
    assert (found.value, found.log10, found.exact) == (0, -math.inf, True)
    assert "'island'" in found.assumptions[0]
    assert gpurel.unreliability(edges, failure=failure).value == 1
    assert gpurel.reachability(edges, "a", failure=0).value == 0
    with pytest.raises(gpurel.InputError, match="'island'"):
        gpurel.sample_connected(edges, 1, failure=failure)


def test_roots():
    with pytest.raises(gpurel.InputError, match="root 99 is not a node"):
        gpurel.reachability(GRID, 99, failure=0.1)
    with pytest.raises(gpurel.InputError, match="undirected"):
        gpurel.reachability(nx.path_graph(3), 0, failure=0.1)
    assert gpurel.popping_work(nx.path_graph(5), 1, failure=0.1).root == 1


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("rtol", 0),
        ("rtol", math.nan),
        ("confidence_level", 95),
        ("chains", 0),
        ("chains", 2.5),
        ("chains", 2**57),
        ("time_limit", -1),
        ("method", "magic"),
        ("method", "ladder"),
        ("backend", "tpu"),
        ("rng", -1),
        ("rng", 2**64),
        ("threads", 0),
        ("devices", []),
        ("executor", 3),
        ("max_pops", 0),
        ("progress", "yes"),
        ("reduce", "no"),
    ],
)
def test_a_bad_keyword_is_named(keyword, value):
    with pytest.raises(gpurel.InputError, match=keyword):
        gpurel.reliability(GRID, failure=0.1, **{keyword: value})


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="seed"):
        gpurel.reliability(GRID, failure=0.1, seed=1)


@pytest.mark.parametrize(
    "rng", [None, 2**64 - 1, np.random.default_rng(1), np.random.SeedSequence(1)]
)
def test_the_seed_repeats_a_run(rng):
    first = gpurel.reliability(GRID, failure=0.5, method="popping", rng=rng)
    again = gpurel.reliability(GRID, failure=0.5, method="popping", rng=first.seed)
    assert dataclasses.replace(again, seconds=first.seconds) == first
    assert first.seed == rng or first.seed < 2**53
    assert float(first) == first.value == pytest.approx(10**first.log10, rel=1e-6, abs=0)


def test_a_curve_has_independent_points_that_hold():
    failures = [0, 0.3, 0.3, 0.6, 1]
    sampled = gpurel.reliability_curve(GRID, failure=failures, method="popping", rng=1)
    exact = gpurel.unreliability_curve(GRID, survival=1 - np.array(failures))
    assert all(brute.holds(r, 1 - u.value) for r, u in zip(sampled, exact, strict=True))
    assert sampled[1].value != sampled[2].value
    assert [point.exact for point in sampled] == [True, False, False, False, True]
    with pytest.raises(gpurel.InputError, match="sequence"):
        gpurel.reliability_curve(GRID, failure=0.1)


@pytest.mark.parametrize(
    ("edges", "keywords", "text"),
    [
        ([(0, 1)], {"failure": 0.25}, "0.75 (exact)"),
        ([(0, 1)], {"failure": 1}, "0 (exact)"),
        ([(0, 1)], {"failure": 0}, "1 (exact)"),
        ([(0, 1)] * 2, {"failure": 3e-9}, "1 - 9e-18 (exact)"),
        (
            [(v, v + 1) for v in range(50)],
            {"survival": 1e-100},
            "1e-5000, log10 = -5000.000000000 (exact)",
        ),
    ],
)
def test_exact_values_print(edges, keywords, text):
    assert str(gpurel.reliability(edges, **keywords)) == text


def test_sampled_values_print_only_digits_that_mean_something():
    rough, fine = (
        gpurel.reliability(GRID, failure=0.3, method="popping", rtol=r, rng=1) for r in (0.2, 0.002)
    )
    assert len(str(rough).split()[0]) < len(str(fine).split()[0]) <= 8
    assert f"popping, {fine.chains:,} chains on {fine.backend}, seed 1" in str(fine)
