import json

import networkx as nx
import numpy as np
import pytest

import gpurel
from gpurel.graphs.graph import plain_graph
from gpurel.problem.system import System
from gpurel.sampler.protocol import Stop
from gpurel.solving.methods.growing import GrowthJob
from gpurel.solving.methods.splitting.levels import levelled
from gpurel.solving.planning.width import is_surely_wide
from tests import brute, graphs

STRIP = graphs.grid(3, 1500)
NEAR = {"terminals": [700, 2202], "failure": 0.7}
TRIALS = {"method": "direct", "reduce": False, "confidence_level": 0.9999, "rng": 1}


def stages(path):
    return {json.loads(line)["stage"] for line in path.read_text().splitlines()[1:]}


def between(edges, terminal):
    graph = plain_graph(edges.max() + 1, edges)
    return System(graph, 1.0 * (np.arange(graph.vertices) == terminal))


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"terminals": [700, 2201, 3700], "node_failure": 0.2},
        {
            "failure": np.random.default_rng(2).choice(
                [0, 0.7, 0.8, 0.9, 0.9, 0.99, 0.999], len(STRIP)
            )
        }
        | {"terminals": [701, 2201]},
        {"sources": [700], "terminals": [2202], "one_way": STRIP[:, 0] % 2 == 0},
        {"sources": [700, 703], "terminals": [2202], "one_way": STRIP[:, 0] % 3 == 0},
        {"risks": [[f"duct {u % 1500 // 2}"] for u in STRIP[:, 0]], "risk_failure": 0.3},
    ],
    ids=["plain", "nodes", "unequal", "one-way", "sources", "risks"],
)
def test_lazy_trials_agree_with_the_exact_value(tmp_path, keywords):
    asked, path = NEAR | keywords, tmp_path / "run.jsonl"
    found = gpurel.reliability(STRIP, chains=400_000, checkpoint=path, **TRIALS, **asked)
    assert stages(path) == {"lazy trials main"}
    assert found.rigorous
    assert brute.holds(found, gpurel.reliability(STRIP, method="exact", **asked).value)


def test_large_clusters_keep_every_link_drawn(tmp_path):
    edges, path = graphs.lattice(10), tmp_path / "run.jsonl"
    gpurel.reliability(edges, terminals=[0, 999], failure=0.6, chains=99, checkpoint=path, **TRIALS)
    assert stages(path) == {"trials main"}


def test_an_older_checkpoint_keeps_its_trials(tmp_path):
    path = tmp_path / "run.jsonl"
    gpurel.reliability(STRIP, chains=99, checkpoint=path, **TRIALS, **NEAR)
    header = json.loads(path.read_text().splitlines()[0])
    header["may_use"].remove("lazy trials")
    path.write_text(json.dumps(header) + "\n")
    gpurel.reliability(STRIP, chains=99, checkpoint=path, **TRIALS, **NEAR)
    assert stages(path) == {"trials main"}


def test_totals_do_not_depend_on_the_ranges():
    table, levels = levelled(between(graphs.grid(4), 15))
    job = GrowthJob(table, np.linspace(1, 2, levels), key=(1 << 64) - 5)
    parts = [job.compute(first, last, Stop()) for first, last in ((0, 1), (1, 77), (77, 200))]
    assert parts[0] + parts[1] + parts[2] == job.compute(0, 200, Stop())
    assert parts[2].number("arrivals") > 0


def test_only_a_large_wide_network_is_sampled_unreduced(tmp_path):
    edges, path = np.array(nx.barabasi_albert_graph(10_000, 3, seed=1).edges), tmp_path / "run"
    asked = {"terminals": [100, 0], "failure": 0.95, "rtol": 0.05, "rng": 1}
    found = gpurel.reliability(edges, checkpoint=path, **asked)
    assert "unreduced direct: lazy trials round 0" in stages(path)
    assert found.converged
    assert is_surely_wide(between(edges, 100))
    assert not is_surely_wide(between(graphs.grid(3, 10_000), 29_999))
    # The terminals need only a link that hangs from the wide block.
    hanging = np.concatenate([edges, [[0, 10_000]]])
    assert gpurel.reliability(hanging, **asked | {"terminals": [0, 10_000]}).exact
