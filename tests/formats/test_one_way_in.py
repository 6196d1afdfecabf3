"""The same data give the same answer as a file, a frame or a batch, and labels always win."""

import json
import math

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import gpurel
from gpurel.formats.objects import as_network
from gpurel.network import origin_of
from gpurel.problem.isolator_tables import isolator_rows
from gpurel.tables.values import AMOUNT
from tests import brute

ENDS = [(1, 2), (2, 3), (3, 1), (3, 4)]
IDS, P = list("ABCD"), [0.5, 0.4, 0.2, 0.01]
U = 1 - brute.reliability(ENDS, P)
LOST = brute.Enumeration([1, 2, 3, 4], ENDS, P, sources=[1]).outages().sum()
LINKS = pd.DataFrame(ENDS, columns=["from", "to"]).assign(p=P)
BACK = LINKS.rename(columns={"from": "to", "to": "from"})
NAMED = gpurel.Network(ENDS, attributes={"id": IDS})
SERIES = pd.Series(P, IDS)[::-1]
RING = "id,from,to\nA,1,2\nB,2,3\nC,3,1\nD,3,4\n"


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def drawn(frame):
    lines = [
        shapely.LineString([(x, x * x) for x in ends]) for ends in frame[["from", "to"]].values
    ]
    return geopandas.GeoDataFrame(frame, geometry=lines, crs=4326)


@pytest.mark.parametrize("ignore_index", [True, False])
@pytest.mark.parametrize(
    "form", [pd.DataFrame, drawn, lambda x: drawn(x).drop(columns=["from", "to"])]
)
def test_a_frame_that_lists_both_directions_is_folded(form, ignore_index):
    frame = form(pd.concat([LINKS, BACK], ignore_index=ignore_index))
    for failure in ("p", frame["p"]):
        assert gpurel.unreliability(frame, failure=failure).value == close(U)
    doubled = 1 - brute.reliability(ENDS * 2, P * 2)
    for network in (gpurel.read_network(frame, fold=False), as_network(frame, fold=False)):
        for failure in ("p", frame["p"], pd.Series(P * 2)):
            assert gpurel.unreliability(network, failure=failure).value == close(doubled)


def test_what_is_never_folded():
    frame = pd.concat([LINKS, BACK], ignore_index=True)
    pairs = frame[["from", "to"]].to_numpy()
    for network in (pairs, pairs.tolist()):
        assert gpurel.sample_connected(network, 1, failure=0.1).shape == (1, 8)
    assert gpurel.sample_root_connected(frame, 1, 1, failure=0.1).shape == (1, 8)
    assert len(gpurel.pair_outage(ENDS, frame, failure=0.1, traffic=1).pairs) == 8


def test_the_two_rows_of_a_folded_link_must_agree():
    frame = pd.concat([LINKS, BACK], ignore_index=True)
    with pytest.raises(gpurel.InputError, match=r"conflicting values 0\.5 and 0\.1"):
        gpurel.unreliability(frame, failure=pd.Series([*P, 0.1, *P[1:]]))
    uneven = gpurel.read_network(frame.assign(p=[*P, 0.1, *P[1:]]), fold="pairs")
    with pytest.raises(gpurel.InputError, match="differ in 'p'"):
        gpurel.unreliability(uneven, failure="p")


def test_a_frame_takes_the_keywords_of_a_file(write):
    frame = LINKS.set_axis(["up", "down", "q"], axis=1).assign(id=IDS, built=[1, 1, 0, 1])
    table = write("id,cost\nD,4\nA,1\nB,2\nC,3\n")
    network = gpurel.read_network(frame, source="up", target="down", keep="built", links=table)
    assert network.edges == ((1, 2), (2, 3), (3, 4))
    assert network.attributes["cost"].tolist() == [1, 2, 4]


OWN = LINKS.set_axis([10, 20, 30, 40])
BY_PAIRS = pd.Series(P, pd.MultiIndex.from_tuples(ENDS))[::-1]


@pytest.mark.parametrize(
    ("network", "rows"),
    [
        (NAMED, [SERIES, SERIES]),
        (NAMED, [SERIES.to_dict(), P]),
        (NAMED, pd.DataFrame([SERIES, SERIES])),
        (nx.Graph(ENDS[::-1]), [BY_PAIRS, BY_PAIRS]),
        (OWN, [OWN.p[::-1]] * 2),
        (OWN, pd.DataFrame([OWN.p[::-1]] * 2, index=["wet", "dry"])),
        (OWN, OWN.assign(q=P)[["p", "q"]][::-1]),
        (LINKS[::-1], LINKS.assign(q=P, r=P, s=P)[["p", "q", "r", "s"]]),
    ],
)
def test_scenarios_and_batches_go_by_their_labels(network, rows):
    assert set(gpurel.unreliability_batch(network, failure=rows).value.round(12)) == {round(U, 12)}
    found = gpurel.outage_sizes(network, sources=[1], scenarios=rows, chains=20_000, rng=1)
    assert found.lost.value == pytest.approx(LOST, rel=0.05, abs=0)


def test_a_frame_for_many_networks_goes_by_its_labels():
    other = gpurel.Network(ENDS[:0:-1], attributes={"id": IDS[:0:-1]})
    frame, path = pd.DataFrame([SERIES, SERIES.drop("A")]), 1 - math.prod(1 - p for p in P[1:])
    for failure in (frame, frame.T, frame[::-1], [SERIES, SERIES]):
        assert gpurel.unreliability_batch([NAMED, other], failure=failure).value == close([U, path])
    found = gpurel.unreliability_batch([[(0, 1)], [(0, 1)]], failure=pd.Series({1: 0.5, 0: 0.25}))
    assert found.value == close([0.25, 0.5])


def test_nodes_and_weights_go_by_their_labels():
    sites = [pd.Series({4: 1.0}, name="flood"), pd.Series({3: 1.0, 2: 0.0}, name="quake")]
    asked = {"sources": [1], "failure": 0, "node_scenarios": sites}
    found = gpurel.outage_sizes(ENDS, weights=pd.Series({"quake": 1, "flood": 3}), **asked)
    assert (*found.by_scenario, found.lost.value) == pytest.approx((1, 2, 1.25), rel=1e-6, abs=0)
    network = gpurel.Network(ENDS, attributes={"calm": [0] * 4, "gale": [0, 0, 0, 1]})
    asked = {"sources": [1], "scenarios": ["calm", "gale"]}
    found = gpurel.outage_sizes(network, weights=pd.Series({"gale": 1, "calm": 3}), **asked)
    assert found.lost.value == pytest.approx(0.25, rel=1e-6, abs=0)
    demand = gpurel.Network(ENDS, node_attributes={"d": pd.Series({4: 7, 3: 0, 2: 0, 1: 5})})
    assert demand.node_attributes["d"].tolist() == [5, 0, 0, 7]


def test_costs_of_isolators_go_by_their_labels():
    main = [("plant", "a"), ("a", "b"), ("b", "c")]
    offers = pd.DataFrame({"link": [1, 2], "node": ["a", "b"]})
    asked = {"sources": ["plant"], "demand": {"a": 10, "c": 1}, "failure": 0.01, "budget": 5}
    found = gpurel.place_isolators(main, offers, cost=pd.Series({1: 2, 0: 100}), **asked)
    assert (found.isolators, found.cost.tolist()) == (((2, "b"),), [2])
    for table, costs in (
        (offers.set_axis(["x", "y"]), pd.Series({"y": 2, "x": 100})),
        (offers.set_axis([1, 0]), pd.Series([2, 100])),
        (offers.assign(id=["V1", "V2"]), {"V2": 2, "V1": 100}),
    ):
        rows = isolator_rows(as_network(main), table, "candidates")
        assert rows.numbers("cost", costs, AMOUNT).tolist() == [100, 2]


NUMBERED = gpurel.Network(ENDS, attributes={"id": [1, 2, 3, 4]})


@pytest.mark.parametrize(
    ("network", "rows", "cause"),
    [
        (ENDS, [SERIES], "name no link"),
        (ENDS, pd.DataFrame([SERIES]), "name no link"),
        (NAMED, [pd.Series(P, [5, 6, 7, 8])], "name no link"),
        (NAMED, [SERIES.rename({"A": "Z"})], "no entry for the id 'A'"),
        (nx.Graph(ENDS), [pd.Series(P)], "order of edges"),
        (NUMBERED, pd.DataFrame(np.eye(4), [1, 2, 3, 4], [1, 2, 3, 4]), "both ways round"),
    ],
)
def test_labels_that_do_not_settle_it_are_refused(network, rows, cause):
    with pytest.raises(gpurel.InputError, match=cause):
        gpurel.unreliability_batch(network, failure=rows)
    if isinstance(rows, list):
        with pytest.raises(gpurel.InputError, match=cause):
            gpurel.unreliability(network, failure=rows[0])


@pytest.mark.parametrize("links", [3, 5, 6])
def test_scenarios_that_are_numbered_as_the_links_are(write, command, links):
    path = write("id,from,to\n" + "".join(f"{at},{at},{at + 1}\n" for at in range(1, links + 1)))
    values = np.random.default_rng(1).uniform(0, 0.5, (links, 5))
    frame = pd.DataFrame(values, columns=range(1, 6))
    frame.insert(0, "id", range(1, links + 1))
    turned = frame.set_index("id").T.to_csv(index_label="scenario")
    for text in (frame.to_csv(), frame[::-1].to_csv(index=False), turned):
        out = command("reliability", path, "--scenarios", write(text, "storm"), "--json")[1]
        assert [x["value"] for x in json.loads(out)["points"]] == close(np.prod(1 - values, axis=0))
    bare = write(frame.set_index("id").to_csv(index_label=""), "storm")
    status, _, err = command("reliability", path, "--scenarios", bare)
    assert (status, "both ways round" in err) == ((2, True) if links <= 5 else (0, False))


@pytest.mark.parametrize(
    "above", ["Town links, 2024\n", "Town links, spring\n", "Town links\nExported by, me\n", "# "]
)
@pytest.mark.parametrize(
    "table",
    [
        "from,to,p\n3,4,0.01\n1,2,0.5\n2,3,0.4\n3,1,0.2\n",
        "id,p\nD,0.01\nA,0.5\nB,0.4\nC,0.2\n",
        "p;pipe\n0,01;D\n0,5;A\n0,4;B\n0,2;C\n",
        "asset id\tp\nD\t0.01\nA\t0.5\nB\t0.4\nC\t0.2\n",
    ],
)
def test_a_side_table_finds_its_header_as_a_network_does(write, above, table):
    network = gpurel.read_network(write(RING), links=write(above + table, "table"))
    assert network.attributes["p"].tolist() == P


@pytest.mark.parametrize(
    "above",
    ["Town links, 2024\ntag,p\n", "Made by, me\ntag,p\n", "tag,p\nZ,unknown\n", "# id,x\ntag,p\n"],
)
def test_a_header_with_no_usual_name(write, above):
    table = write(above + "D,0.01\nA,0.5\nB,0.4\nC,0.2\n", "table")
    assert gpurel.read_network(write(RING), links=table).attributes["p"].tolist() == P


@pytest.mark.parametrize("units", [",,,min", "-,-,-,min", "id,id,text,(min)"])
def test_isolators_take_a_row_of_units(write, units):
    table = write(f"link,node,kind,hours\n{units}\nA,1,breaker,\nD,3,switch,90\n", "table")
    rows = isolator_rows(gpurel.read_network(write(RING)), table, "isolators")
    assert (rows.end.tolist(), rows.hours[1]) == ([0, 6], 1.5)


def test_a_bad_cell_is_reported_where_it_stands(write):
    links = write("Register\n\nid,p,n,way\nD,oops,x,up\nA,0,1,no\nB,0,1,no\nC,0,1,no\n", "links")
    nodes = write("node,d\n4,1\n1,1\n2,many\n3,1\n", "nodes")
    network = gpurel.read_network(write(RING), links=links, nodes=nodes)
    for keywords, place in (
        ({"failure": "p"}, "links, line 4: .*'oops'"),
        ({"failure": 0.1, "one_way": "way"}, "links, line 4: .*'up'"),
        ({"failure": 0.1, "demand": "d"}, "nodes, line 4: .*'many'"),
    ):
        with pytest.raises(gpurel.InputError, match=place):
            gpurel.outage(network, sources=["1"], **keywords)
    with pytest.raises(gpurel.InputError, match="links, line 4: 'n' is 'x'"):
        gpurel.read_network(write(RING), links=links, copies="n")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("names", [("ä", "ö"), ("Œuvre", "€ß"), ("Ã¼ber", "é")])
def test_short_files_in_each_encoding(write, encoding, names):
    assert gpurel.read_network(write(" ".join(names).encode(encoding))).nodes == names


def test_xml_is_read_in_the_encoding_that_it_declares(write):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><graphml><graph><node id="Łódź"/></graph>'
    assert gpurel.read_network(write(f"{text}</graphml>".encode("iso-8859-2"))).nodes == ("Łódź",)


def test_xml_whose_prefixes_are_not_declared(write):
    node = '<node id="a"><viz:position x="1" y="2"/></node>'
    text = f'<gexf xsi:schemaLocation="x"><graph><nodes>{node}</nodes></graph></gexf>'
    assert origin_of(gpurel.read_network(write(text))).positions == {"a": (1, 2)}
