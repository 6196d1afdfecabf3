"""Terminals, sources, risks and engineers' units, as users give them."""

import networkx as nx
import pandas as pd
import pytest

import gpurel
from tests import brute, graphs

RING = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")]
TABLE = "from,to,duct,km\na,b,x;y,2\nb,c,,1\nc,d,,1\nd,a,x,3\n"
NODES = "name,hub,p,load\na,yes,0,0\nb,no,0.5,2\nc,yes,0,3\nd,no,0.5,0\n"


def test_each_form_of_the_nodes_means_the_same():
    graph = nx.Graph(RING)
    nx.set_node_attributes(graph, {v: {"hub": v in "ac", "p": 0.5 * (v in "bd")} for v in graph})
    for terminals in (["a", "c"], {"c", "a"}, "hub", pd.Series(["a", "c"])):
        for nodes in (
            {"node_failure": "p"},
            {"node_failure": [0, 0.5, 0, 0.5]},
            {"node_failure": {"d": 0.5, "b": 0.5}},
            {"node_failure": pd.Series({"d": 0.5, "b": 0.5})},
            {"node_survival": {"d": 0.5, "b": 0.5}},
        ):
            found = gpurel.unreliability(graph, terminals=terminals, failure=0, **nodes)
            assert found.value == pytest.approx(0.25, rel=1e-6, abs=0)


def test_a_curve_varies_only_the_links():
    keywords = {"terminals": ["a", "c"], "node_failure": {"b": 0.5}}
    points = gpurel.unreliability_curve(RING, failure=[0.1, 0.2], **keywords)
    expected = [(1 - q * q) * (1 - q * q / 2) for q in (0.9, 0.8)]
    assert [point.value for point in points] == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("units", "failure"),
    [
        ({"mtbf": 990, "mttr": 10}, 0.01),
        ({"failure_rate": 2, "mttr": 20}, 20 / (4380 + 20)),
        ({"failure_rate": 2, "mttr": 20, "length": 3}, 20 / (1460 + 20)),
        ({"mtbf": 990, "mttr": 10, "length": 11}, 0.1),
        ({"failure": 0.1, "length": 2}, 0.19),
        ({"failure": 1e-20, "length": 2}, 2e-20),
        ({"survival": 0.9, "length": 2}, 0.19),
        ({"failure": 1, "length": 0, "fixed_rate": 0}, 0),
    ],
)
def test_units(units, failure):
    found = gpurel.unreliability([("a", "b")], **units)
    assert found.value == pytest.approx(failure, rel=1e-12, abs=0)


def test_samples_reach_some_source(backend):
    edges, failure = graphs.grid(2, 3).tolist(), [0.3, 0.6, 0.5, 0.7, 0.4, 0.8, 0.5]
    kept = gpurel.sample_connected(
        edges, 20_000, sources=[0, 5], failure=failure, backend=backend, rng=1
    )
    served = [
        chance * (not brute.cut_off(range(6), edges, flags, set(range(6)), [0, 5]))
        for flags, chance in brute.subsets(failure)
    ]
    assert brute.law_fit(kept, served) > 1e-3 > brute.law_fit(kept, brute.weights(edges, failure))


@pytest.fixture
def ask(command, write):
    """Run a command on the ring, with files named by capitals."""
    files = {
        "NODES": NODES,
        "RISKS": "risk,p\nx,0.1\ny,0.5\n",
        "REMARKS": "risk,where,p\nx,north,0.1\ny,south,0.5\n",
        "ONLY_X": "x,0.1\n",
        "MORE": "x,0.1\ny,0.1\nz,0.1\n",
        "TWICE": NODES + "b,no,0,0\n",
        "NO_D": NODES.rpartition("d,")[0],
        "TEXT": NODES.replace("0.5,2", "0.5,much"),
    }

    def run(line):
        name, *flags = line.split()
        flags = [write(files[flag], flag) if flag in files else flag for flag in flags]
        return command(name, write(TABLE), *flags)

    return run


@pytest.mark.parametrize(
    ("flags", "printed"),
    [
        ("--nodes NODES --terminals-where hub --node-failure p --failure 0", "U = 0.25 (exact)"),
        ("--nodes NODES --terminals-where p=0 --node-failure p --failure 0", "U = 0.25 (exact)"),
        ("--nodes NODES --sources-where hub --failure 0.5", "U = 0.4375 (exact)"),
        ("--terminals a c --risks duct --risk-failure 0.1 --failure 0", "U = 0.1 (exact)"),
        ("--risks duct --risk-failure RISKS --failure 0", "U = 0.1 (exact)"),
        ("--risks duct --risk-failure REMARKS --failure 0", "U = 0.1 (exact)"),
        ("--terminals a --node-failure 0.001 --mtbf inf --mttr 1", "8.76 h a year"),
    ],
)
def test_the_flags(ask, flags, printed):
    status, out, _ = ask(f"unreliability {flags}")
    assert (status, printed in out) == (0, True), out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("reliability --failure 0.1 --terminals a z", "'z'"),
        ("reliability --failure 0.1 --nodes NODES --terminals-where p=7", "no terminals"),
        ("reliability --failure 0.1 --terminals-where hub", "no column 'hub'"),
        ("reliability --failure 0.1 --source a", "--sources"),
        ("reliability --failure 0.1 --risks duct", "no probability"),
        ("reliability --failure 0.1 --risks duct --risk-failure ONLY_X", "risk 'y'"),
        ("reliability --failure 0.1 --risks duct --risk-failure MORE", "'z'"),
        ("reliability --failure 0.1 --risk-failure 0.1", "no risks"),
        ("reliability --failure 0.1 --nodes TWICE", "'b' is also on line 3"),
        ("reliability --failure 0.1 --nodes NO_D --node-failure p", "node 'd'"),
        ("reliability --node-failure 0.1", "--failure"),
        ("outage --failure 0.1 --sources a --method turnip", "use the method auto"),
        ("outage --failure 0.1", "no sources"),
        ("outage --failure 0.1 --sources a --nodes TEXT --demand load", "'much'"),
        ("outage --sources a --mttr 3", "--failure-rate"),
        ("outage --sources a --mtbf 3", "--mttr"),
        ("outage --sources a --failure 0.1 --length -1", "length"),
        ("importance --failure 0.1 --terminals a --sources b --demand 1", "terminals or demand"),
    ],
)
def test_bad_input_is_named(ask, line, cause):
    status, out, err = ask(line)
    (error,) = (each for each in err.splitlines() if "names the nodes; --node-key" not in each)
    assert (status, out, cause in error) == (2, "", True), err


def test_a_label_that_two_nodes_have_is_ambiguous(command, write):
    path = write(
        'graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] edge [ source 1 target 2 ] ]'
    )
    status, _, err = command("reliability", path, "--failure", 0.1, "--terminals", "x", 1)
    assert (status, "ambiguous" in err) == (2, True)


@pytest.mark.parametrize("terminals", [[], "a", [True, False, True, False]])
def test_what_is_no_set_of_terminals_is_refused(terminals):
    with pytest.raises(gpurel.InputError, match="terminals"):
        gpurel.reliability(RING, failure=0.1, terminals=terminals)


def test_failing_nodes_with_no_terminals_get_an_assumption(ask):
    assert "any one counts" in ask("reliability --failure 0.1 --node-failure 0.1")[1]
    assert "\n- " not in ask("reliability --failure 0.1 --node-failure 0.1 --terminals a c")[1]


def test_a_probability_per_km_goes_with_a_length_in_metres():
    network = gpurel.Network([("a", "b")], attributes={"p_per_km": [0.1], "length_m": [2000]})
    found = gpurel.unreliability(network, failure="p_per_km", length="length_m")
    assert found.value == pytest.approx(1 - 0.9**2, rel=1e-9, abs=0)
