"""Statistics of samples equal what NumPy and NetworkX find in the samples themselves."""

import itertools
import json
import math
import pickle
import statistics
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from multiprocessing import get_context

import networkx as nx
import numpy as np
import pytest

import gpurel
from gpurel.sampler.cuda import devices
from gpurel.sampler.cuda.backend import CudaBackend
from tests import brute, graphs
from tests.places import EXAMPLE, SHARED

# A loop, parallel links, a bridge, a chain of links, and links that are sure or dead.
EDGES = [*map(tuple, graphs.grid(3).tolist()), (3, 3), (0, 1), (8, 9), (2, 10), (10, 6)]
FAILURE = [0.0, 1.0, *np.linspace(0.1, 0.7, len(EDGES) - 2)]
ARCS = [*EDGES, *((v, u) for u, v in EDGES)]
CASES = {
    "all": (EDGES, {"failure": FAILURE}),
    "unreduced": (EDGES, {"failure": FAILURE, "reduce": False}),
    "sources": (EDGES, {"failure": 0.6, "sources": [2, 9]}),
    "digraph": (ARCS, {"failure": 0.5, "root": 5}),
}


def first_two(block):
    return block[:, :2] * [0.1, -1e9] + [1e7, 0]


def broken(block):
    return 1 / 0


def distances_in(edges, rows, origin, directed):
    network = gpurel.Network(edges)
    found = np.full((len(rows), len(network.nodes)), -1)
    for lengths, row in zip(found, rows, strict=True):
        graph = nx.DiGraph() if directed else nx.Graph()
        graph.add_node(origin)
        graph.add_edges_from(itertools.compress(edges, row))
        for node, length in nx.shortest_path_length(graph, target=origin).items():
            lengths[network.nodes.index(node)] = length
    return found


@pytest.mark.parametrize("case", CASES)
def test_the_counts_are_those_of_the_samples(backend, case):
    edges, keywords = CASES[case]
    rows = gpurel.Sampler(edges, rng=3, **keywords).sample(555)
    found = gpurel.sample_statistics(
        edges, 555, pairs="all", origin=4, rng=3, backend=backend, **keywords
    )
    pairs = list(itertools.combinations(range(len(edges)), 2))
    assert (found.size, found.pairs.tolist()) == (555, [list(pair) for pair in pairs])
    assert found.count.tolist() == rows.sum(axis=0).tolist()
    assert found.by_size.tolist() == np.bincount(rows.sum(1), minlength=len(edges) + 1).tolist()
    assert found.together.tolist() == [np.sum(rows[:, a] & rows[:, b]) for a, b in pairs]
    covariance = np.cov(rows.T, bias=True)[tuple(found.pairs.T)]
    np.testing.assert_allclose(found.covariance, covariance, atol=1e-14)
    lengths = distances_in(edges, rows, 4, "root" in keywords)
    assert found.by_distance.tolist() == np.bincount(lengths[lengths >= 0]).tolist()
    assert found.reached.tolist() == np.sum(lengths >= 0, axis=0).tolist()
    sums = np.maximum(lengths, 0).sum(axis=0)
    np.testing.assert_allclose(np.nan_to_num(found.distance) * found.reached, sums, rtol=1e-14)


def test_bridges_and_standard_errors_agree_with_enumeration():
    edges, failure = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 0), (3, 4)], np.linspace(0.2, 0.7, 6)

    def connects(row):
        graph = nx.Graph(list(itertools.compress(edges, row)))
        return len(graph) == 5 and nx.is_connected(graph)

    rows = np.array([row for row in itertools.product((0, 1), repeat=6) if connects(row)])
    law = np.where(rows, 1 - failure, failure).prod(axis=1)
    law /= law.sum()
    is_bridge = [[not connects(row * (np.arange(6) != e)) for e in range(6)] for row in rows]
    keywords = {"failure": failure, "pairs": [(0, 1), (2, 3)], "confidence_level": 0.9999}
    found = gpurel.sample_statistics(edges, 400_000, rng=1, **keywords)
    for truth, low, high in (
        (law @ is_bridge, found.bridge_low, found.bridge_high),
        (law @ rows, found.low, found.high),
    ):
        assert np.all((low - 1e-12 <= truth) & (truth <= high + 1e-12) & (high - low < 0.03))
    centred = rows - law @ rows
    products = centred[:, [0, 2]] * centred[:, [1, 3]]
    errors = np.sqrt((law @ products**2 - (law @ products) ** 2) / 400_000)
    np.testing.assert_allclose(found.standard_error, errors, rtol=0.01)
    assert np.all(np.abs(found.covariance - law @ products) < 4 * errors)


@pytest.mark.parametrize("case", CASES)
def test_bridges_are_those_of_the_samples(backend, case):
    edges, keywords = CASES[case]
    root, sources = keywords.get("root"), keywords.get("sources", [])
    merged = [tuple(sources[0] if v in sources else v for v in edge) for edge in edges]
    rows = gpurel.Sampler(edges, rng=3, **keywords).sample(150)
    found = gpurel.sample_statistics(edges, 150, rng=3, backend=backend, **keywords)
    needed = [
        sum(not brute.reaches_root(merged, row & others, root or 0, bool(root)) for row in rows)
        for others in ~np.eye(len(edges), dtype=bool)
    ]
    assert (found.bridge_size, found.backend) == (150, backend)
    assert found.bridge * 150 == pytest.approx(needed, abs=1e-9)


def test_rare_bridges_are_no_noise():
    """In a ring, a link is a bridge just when another has failed. The last link hangs off it."""
    n, p = 200, 1e-4
    edges, truth = [*nx.cycle_graph(n).edges, (0, n)], (n - 1) * p / (1 + (n - 1) * p)
    found = gpurel.sample_statistics(edges, 10_000, failure=[p] * n + [0], rng=1)
    assert (found.bridge_size, found.bridge[n]) == (4096, 1)
    assert np.all((found.bridge_low[:n] < truth) & (truth < found.bridge_high[:n]))
    assert np.all(found.bridge_high - found.bridge_low < 0.012)


def test_the_interval_for_a_bridge_holds_where_the_two_counts_are_alike():
    p, runs = np.full(3, 0.3), 150
    found = [
        gpurel.sample_statistics(nx.cycle_graph(3), 25_800, failure=p, confidence_level=0.6, rng=k)
        for k in range(runs)
    ]
    truth = 2 * 0.3 / (1 + 2 * 0.3)
    hits = sum(each.bridge_low[0] <= truth <= each.bridge_high[0] for each in found)
    assert brute.plausible_coverage(hits, runs, 0.8)
    assert hits < 0.9 * runs


def test_a_long_run_searches_a_small_share_and_the_same_on_any_workers(tmp_path):
    keywords = {"failure": 1e-3, "rng": 1}
    found = gpurel.sample_statistics(EDGES, 4 * 10**6, threads=1, **keywords)
    assert 4096 < found.bridge_size < 10**4
    gpurel.sample_statistics(EDGES, 5000, checkpoint=tmp_path / "run", **keywords)
    with ThreadPoolExecutor(2) as pool:
        for more in ({"executor": pool}, {"checkpoint": tmp_path / "run"}):
            again = gpurel.sample_statistics(EDGES, 4 * 10**6, **keywords, **more)
            assert again.bridge.tolist() == found.bridge.tolist()


@pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")
def test_a_time_limit_is_shared_with_the_search(monkeypatch):
    """Every link of a path is a bridge. A share of 0 stands for one that ends before any range."""
    path, asked = nx.path_graph(4), {"failure": 1e-3, "threads": 1, "rng": 1}
    gpurel.sample_statistics(path, 10**6, **asked)  # compiles
    assert gpurel.sample_statistics(path, 10**14, time_limit=1, **asked).bridge_size > 4096
    monkeypatch.setattr("gpurel.questions.statistics.call._SEARCH_SHARE", 0)
    found = gpurel.sample_statistics(path, 10**14, time_limit=0.5, **asked)
    assert found.bridge.tolist() == [1, 1, 1]


def test_a_users_function_gives_the_same_digits_on_any_workers():
    keywords = {"failure": 0.4, "rng": 1}
    observe = {"two": first_two, "size": np.vectorize(np.sum, signature="(m)->()")}
    rows = gpurel.sample_connected(EDGES, 30_000, **keywords)
    found = gpurel.sample_statistics(EDGES, 30_000, observe=observe, threads=1, **keywords).observed
    for name, function in observe.items():
        values = function(rows)
        np.testing.assert_allclose(found[name].mean, values.mean(axis=0), rtol=1e-12)
        error = values.std(axis=0, ddof=1) / 30_000**0.5
        np.testing.assert_allclose(found[name].standard_error, error, rtol=1e-5)
    with ThreadPoolExecutor(3) as pool:
        for workers in ({"threads": 3}, {"executor": pool}, {"backend": "numpy"}):
            again = gpurel.sample_statistics(
                EDGES, 30_000, observe={"two": first_two}, **keywords, **workers
            )
            assert np.array_equal(again.observed["two"], found["two"])


@pytest.mark.parametrize(
    ("common", "step"), [(0.1, 0), (1e9 + 0.1, 1e-3), (-1e12, 0.1), (0, 1e-150)]
)
def test_a_large_common_part_costs_a_function_no_digits(common, step):
    def values(block):
        return common + step * block.sum(axis=1)

    keywords = {"failure": 0.4, "rng": 1}
    exact = [*map(Fraction, values(gpurel.sample_connected(EDGES, 20_001, **keywords)).tolist())]
    found = gpurel.sample_statistics(EDGES, 20_001, observe={"x": values}, **keywords).observed["x"]
    assert found.mean == pytest.approx(
        float(statistics.mean(exact)), rel=1e-14 if not common else 3e-16, abs=0
    )
    error = math.sqrt(statistics.variance(exact) / 20_001)
    assert found.standard_error == pytest.approx(error, rel=1e-3, abs=1e-17 * (step == 0))


def test_on_a_device_only_a_users_function_takes_samples_off_it(machine):
    devices._checked.update({0: CudaBackend(0)})  # which spares the self-test
    keywords = {"failure": 0.4, "rng": 1, "origin": 0, "pairs": [(0, 1)]}
    observe = {"first": lambda block: block.get()[:, 0]}  # NumPy's arrays have no `get`
    found = gpurel.sample_statistics(EDGES, 700, observe=observe, backend="cuda", **keywords)
    assert found.observed["first"].mean == found.probability[0]
    machine.copied_back.clear()
    gpurel.sample_statistics(EDGES, 2000, backend="cuda", **keywords)
    assert 0 < max(size for size, _ in machine.copied_back) < 8 * 100


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (broken, "failed: ZeroDivisionError"),
        (lambda block: block.sum(), r"shape \(\)"),
        (lambda block: block.T, "returned the shape"),
        (lambda block: block[:, 0] * np.nan, "NaN"),
        (lambda block: ["a"] * len(block), "real numbers"),
        (lambda block: block[:, : 1 + (len(block) < 8192)], "same number of values"),
        (lambda block: block.fill(0), "read-only"),
    ],
)
def test_a_faulty_function_is_named(function, cause):
    with pytest.raises(gpurel.InputError, match=f"'mine'.*{cause}"):
        gpurel.sample_statistics(EDGES, 9000, failure=0.4, observe={"mine": function})


def test_a_function_that_fails_on_a_worker_is_named():
    pool = ProcessPoolExecutor(1, get_context("spawn"))
    with pool, pytest.raises(gpurel.InputError, match=r"'mine'.*ZeroDivisionError"):
        gpurel.sample_statistics(EDGES, 9, failure=0.4, observe={"mine": broken}, executor=pool)


def test_dask_gives_the_same_counts():
    distributed = pytest.importorskip("distributed")
    keywords = {"failure": 0.4, "rng": 1, "pairs": "all", "observe": {"x": lambda b: b[:, 3] / 3}}
    cluster = {"processes": False, "host": "127.0.0.1", "dashboard_address": None, "n_workers": 2}
    with distributed.Client(protocol="tcp://", **cluster) as client:
        found = gpurel.sample_statistics(EDGES, 20_000, executor=client, **keywords)
    here = gpurel.sample_statistics(EDGES, 20_000, **keywords)
    assert (found.together.tolist(), found.observed) == (here.together.tolist(), here.observed)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"pairs": "some"}, "pairs must be"),
        ({"pairs": [(0, 1), (2,)]}, "pairs must be"),
        ({"pairs": [(0.5, 1)]}, "pairs must be"),
        ({"pairs": [(0, -1)]}, "position -1"),
        ({"pairs": "all"}, "limit of 5,000,000"),
        ({"origin": "nowhere"}, "nowhere"),
        ({"observe": {"x": 1}}, "names to functions"),
    ],
)
def test_bad_input(keywords, cause):
    with pytest.raises(gpurel.InputError, match=cause):
        gpurel.sample_statistics(graphs.grid(41), 1, failure=0.1, **keywords)


def test_a_run_is_extended_from_its_checkpoint(tmp_path):
    seen = []

    def negative(block):
        seen.append(len(block))
        return -1.0 * block[:, 5]

    keywords = {"failure": 0.4, "rng": 1, "pairs": "all", "origin": 3, "observe": {"x": negative}}
    gpurel.sample_statistics(EDGES, 1000, checkpoint=tmp_path / "run", **keywords)
    found = gpurel.sample_statistics(EDGES, 3000, checkpoint=tmp_path / "run", **keywords)
    assert sum(seen) == found.size == 3000
    whole = gpurel.sample_statistics(EDGES, 3000, **keywords)
    for name in ("count", "by_size", "together", "distance", "by_distance"):
        assert np.array_equal(getattr(found, name), getattr(whole, name))
    assert found.observed["x"].mean == -whole.probability[5]
    with pytest.raises(gpurel.InputError, match="another problem"):
        gpurel.sample_statistics(EDGES, 9, checkpoint=tmp_path / "run", **keywords | {"origin": 4})


def test_outage_sizes_is_extended_from_its_checkpoint(tmp_path):
    """One link behind a source is lost as often as it fails: 0.9 * 0.1 + 0.1 * 0.6."""
    asked = {"sources": [0], "scenarios": [[0.1], [0.6]], "weights": [9, 1], "levels": [0]}
    keywords = {"checkpoint": tmp_path / "run", "rng": 1, "confidence_level": 0.999, **asked}
    first = gpurel.outage_sizes([(0, 1)], chains=300_000, **keywords)
    done = []
    found = gpurel.outage_sizes(
        [(0, 1)], chains=400_000, progress=lambda count, _: done.append(count), **keywords
    )
    assert 100_000 <= max(done) < 101_000 < 400_000 <= found.lost.chains
    assert found.low[0] < 0.15 < found.high[0] < found.low[0] + first.high[0] - first.low[0]
    assert found.lost.low < 0.15 < found.lost.high
    np.testing.assert_allclose(found.by_scenario, [0.1, 0.6], rtol=0.02)
    assert found.outage.probability[1] == pytest.approx(found.lost.value, rel=1e-6, abs=0)
    for chains, earlier in ((400_000, found), (300_000, first)):
        again = gpurel.outage_sizes([(0, 1)], chains=chains, **keywords)
        assert again.lost.value == earlier.lost.value


@pytest.mark.parametrize("limit", [1e-9, 0.3])
def test_a_stopped_run_says_how_far_it_came(limit):
    keywords = {"pairs": "all", "origin": 0, "observe": {"two": first_two}, "time_limit": limit}
    with pytest.warns(gpurel.ConvergenceWarning, match="time limit"):
        found = gpurel.sample_statistics(EDGES, 10**14, failure=0.4, **keywords)
    assert (found.converged, found.by_size.sum()) == (False, found.size)
    assert np.isnan(found.bridge).all() == (not found.bridge_size)
    assert "of the 100,000,000,000,000 that were asked for" in str(found)


def test_the_result_is_a_frozen_table():
    found = gpurel.sample_statistics([("<b>", "c")], 5, failure=0.5)
    assert (found.pairs, found.distance, found.observed) == (None, None, None)
    assert pickle.loads(pickle.dumps(found)).to_pandas()["count"].tolist() == [5]
    assert ("&lt;b&gt;" in found._repr_html_(), found.count.flags.writeable) == (True, False)


def test_the_command(command, tmp_path):
    words = "--mtbf", 9, "--mttr", 1, "--size", 999, "--seed", 1, "--origin", "Alder", "--pairs"
    files = "--output", tmp_path / "links.csv", "--plot", tmp_path / "links.png"
    status, out, _ = command("statistics", EXAMPLE, *words, "0,1", "2,5", "--json", *files)
    fields, network = json.loads(out), gpurel.read_network(EXAMPLE)
    rows = gpurel.sample_connected(network, 999, mtbf=9, mttr=1, rng=1)
    assert (status, fields["together"][1]) == (0, np.sum(rows[:, 2] & rows[:, 5]))
    assert {x["position"]: x["count"] for x in fields["points"]} == dict(enumerate(rows.sum(0)))
    assert len(files[1].read_text().splitlines()) == len(network.edges) + 1
    assert files[3].read_bytes().startswith(b"\x89PNG")
    assert command("statistics", EXAMPLE, *words, "0-1")[0] == 2


@pytest.mark.skipif(not SHARED.is_dir(), reason="the real networks are not here")
def test_a_real_network_with_sources_ids_and_a_map(command, tmp_path):
    path, output = SHARED / "networks" / "ky4.inp", tmp_path / "pipes.geojson"
    words = "--failure", 0.05, "--size", 600, "--seed", 1, "--sources-where", "source", "--two-way"
    assert command("statistics", path, *words, "--columns", "length", "--output", output)[0] == 0
    pipes = [feature["properties"] for feature in json.loads(output.read_text())["features"]]
    network = gpurel.read_network(path)
    sources = list(itertools.compress(network.nodes, network.node_attributes["source"]))
    counts = gpurel.sample_connected(
        network, 600, failure=0.05, sources=sources, one_way=False, rng=1
    ).sum(0)
    assert [pipe["count"] for pipe in pipes] == [counts[pipe["position"]] for pipe in pipes]
    assert len({pipe["id"] for pipe in pipes}) == len(counts)


def test_bench_compares_the_backends(command, tmp_path, monkeypatch):
    words = "bench", EXAMPLE, "--failure", 0.4, "--seconds", 0, "--backends", "numba", "--json"
    status, out, _ = command(*words, "--output", tmp_path / "a.csv", "--plot", tmp_path / "a.png")
    fields = json.loads(out)
    assert (status, fields["versions"]["gpurel"]) == (0, gpurel.__version__)
    assert [(x["work"], x["same_bits"]) for x in fields["points"]] == [
        (work, True) for work in ("scores", "samples", "statistics", "trials")
    ]
    monkeypatch.setattr("gpurel.sampler.numba.trials.round_keys", lambda _: np.ones(20, "u8"))
    status, out, err = command(*words)
    assert [x["work"] for x in json.loads(out)["points"] if not x["same_bits"]] == ["trials"]
    assert (status, "numba (trials)" in err) == (1, True)
