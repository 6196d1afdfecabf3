"""The assumptions on what the model leaves out of a power grid."""

import re

import networkx as nx
import numpy as np
import pytest

import gpurel


def case(graph, loads, sizes):
    buses = "".join(f"{v + 1} 1 {loads[v]};\n" for v in graph)
    generators = "".join(f"{v + 1} 0 0 0 0 1 100 1 {size} 0;\n" for v, size in sizes.items())
    branches = "".join(f"{u + 1} {v + 1} 0 0 0 0 0 0 0 0 1;\n" for u, v in graph.edges())
    tables = {"bus": buses, "gen": generators, "branch": branches}
    return "function mpc = c\n" + "".join(f"mpc.{k} = [\n{x}];\n" for k, x in tables.items())


@pytest.mark.parametrize("seed", range(12))
def test_each_single_failure_is_weighed_as_a_flood_would(seed, write):
    rng = np.random.default_rng(seed)
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(12))
    graph.add_edges_from(rng.integers(12, size=(14, 2)).tolist())
    loads = rng.integers(100, size=12).tolist()
    sizes = {v: int(rng.integers(20, 300)) for v in rng.choice(12, 5, replace=False).tolist()}
    links = list(graph.edges(keys=True))

    def short(nodes=(), edges=()):
        parts = nx.connected_components(nx.restricted_view(graph, nodes, edges))
        return sum(
            max(sum(loads[v] - sizes.get(v, 0) for v in part), 0)
            for part in parts
            if part & {*sizes}
        )

    after = (
        [short(edges=[e]) for e in links] + [short([v]) for v in graph] + [short(edges=links[:3])]
    )
    expected = sorted((x - short() for x in after if x > short()), reverse=True)
    risks = {"risks": [["duct"]] * 3 + [[]] * 11, "risk_failure": 0.1}
    network = gpurel.read_network(write(case(graph, loads, sizes)), "matpower")
    said = " ".join(gpurel.outage(network, failure=0.1, node_failure=0.1, **risks).assumptions)
    assert [*map(int, re.findall(r"(\d+) MW short", said))] == expected[:5]
    assert (f"after {len(expected)} single" in said) == bool(expected)


def test_case118_has_a_generator_too_small_for_its_island(shared, command, tmp_path):
    flags = "--failure", 0.01, "--output", tmp_path / "page.html"
    out = command("report", shared / "networks" / "case118.m", *flags)[1]
    assert "'68' -- '116' (84 MW short)" in out
    assert "84 MW short" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "length", "words"),
    [
        ("mv_oberrhein.json", "length_km", "2 transformers"),
        ("case14.raw", "length", "3 transformers"),
    ],
)
def test_transformers_with_no_length_are_named(name, length, words, shared):
    network = gpurel.read_network(shared / "exports" / name)
    with pytest.raises(gpurel.InputError, match=f"never fail.*{words}.*fixed_rate"):
        gpurel.outage(network, failure=0.01, length=length)
