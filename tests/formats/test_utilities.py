"""What the formats of power, water and road engineers mean."""

import json

import networkx as nx
import pytest

import gpurel
from tests.formats.writers import features, pandapower_net, raw_case, table, workbook

BUSES = [f"{v},'A/B, {v}      ', 138.0,{4 if v == 5 else 1}" for v in range(1, 6)]


def pairs(network):
    return sorted("-".join(sorted(edge)) for edge in network.edges)


def of_nodes(network, name):
    return dict(zip(network.nodes, network.node_attributes[name].tolist(), strict=True))


def branch(version, u, v, status):
    ratings = "'name'" + ",0" * 12 if version >= 34 else "0,0,0"
    return f"{u},{v},'1',0.01,0.1,0,{ratings},0,0,0,0,{status}"


def generator(version, bus, status):
    return f"{bus},'1',10,0,99,-99,1.0,0,{'0,' * (version >= 35)}100,0,1,0,0,1,{status},100"


def transformer(buses, status):
    windings = ["1.0, 0.0"] * (2 + (buses[2] != 0))
    first = "{},{},{},'1',1,1,1,0,0,2,'name',{}".format(*buses, status)
    return [first, "0, 0.1, 100", *windings]


@pytest.mark.parametrize("version", range(30, 36))
def test_each_version_of_psse(write, caplog, version):
    text = raw_case(
        version,
        BUSES,
        [branch(version, *each) for each in ((1, -2, 1), (1, 3, 0), (4, 5, 1), (3, 4, 1))],
        transformer((2, 3, 0), 1) + transformer((1, 4, 0), 0),
        loads=["3,'1',1,1,1,20.5,0", "3,'2',1,1,1,4.5,0", "4,'1',0,1,1,7,0"],
        generators=[generator(version, 1, 1), generator(version, 2, 0)],
    )
    network = gpurel.read_network(write(text))
    assert (network._origin.format, pairs(network)) == ("psse", ["1-2", "2-3", "3-4"])
    assert of_nodes(network, "source") == {"1": True, "2": False, "3": False, "4": False}
    assert of_nodes(network, "demand") == {"1": 0, "2": 0, "3": 25, "4": 0}
    assert (network._origin.labels["1"], "left out" in caplog.text) == ("A/B, 1", True)


@pytest.mark.parametrize(
    ("status", "joined"), [(0, ""), (1, "123"), (2, "13"), (3, "12"), (4, "23")]
)
def test_a_three_winding_transformer_is_a_star(write, status, joined):
    network = gpurel.read_network(write(raw_case(33, BUSES, [], transformer((1, 2, 3), status))))
    assert "".join(bus for bus, _ in network.edges) == joined
    assert len(network.nodes) == 4 + bool(joined)


def test_an_open_switching_device_stays_a_link(write, caplog):
    path = write(raw_case(34, BUSES, [], switches=[f"1,2,'1',0.0001{',0' * 12},0,1,1,2,'CB'"]))
    assert gpurel.read_network(path).attributes["closed"].tolist() == [False]
    assert "--keep closed" in caplog.text


GRID = {
    "bus": [["name", "in_service"], *([f"B{v}", v != 5] for v in range(6))],
    "line": [
        ["from_bus", "to_bus", "parallel", "in_service"],
        [0, 1, 2, True],
        [1, 2, 1, True],
        [0, 2, 1, False],
        [4, 5, 1, True],
    ],
    "trafo": [["hv_bus", "lv_bus", "parallel", "in_service"], [2, 3, 1, True]],
    "switch": [["bus", "element", "et", "closed"], [3, 4, "b", True], [1, 1, "l", False]],
    "ext_grid": [["bus", "in_service"], [0, True]],
    "gen": [["bus", "in_service"], [1, False]],
    "load": [["bus", "p_mw", "scaling", "in_service"], [4, 3.0, 0.5, True], [3, 9.0, 1, False]],
}


def as_workbook(**tables):
    return workbook(
        **{
            name: [[None, *header], *([index, *row] for index, row in enumerate(rows))]
            for name, (header, *rows) in tables.items()
        }
    )


@pytest.mark.parametrize("saved", [pandapower_net, as_workbook])
def test_pandapower(write, caplog, saved):
    path = write(saved(**GRID))
    network = gpurel.read_network(path)
    assert pairs(network) == ["0-1", "0-1", "1-2", "2-3", "3-4"]
    assert "only switched open: 1 link" in caplog.text
    assert pairs(gpurel.read_network(path, keep="closed")) == ["0-1", "0-1", "2-3", "3-4"]
    lost = gpurel.outage(network, failure=0.1, demand="demand").lost.value
    assert lost == pytest.approx(1.5 * (1 - 0.99 * 0.9**3), rel=1e-6, abs=0)


def test_pandapower_executes_nothing(write, tmp_path):
    document = json.loads(pandapower_net(**GRID))
    document["_object"]["controller"] = {
        "_module": "os",
        "_class": "mkdir",
        "_object": str(tmp_path / "made"),
    }
    assert len(gpurel.read_network(write(json.dumps(document))).edges) == 5
    assert not (tmp_path / "made").exists()


def test_geojson_lines_meet_at_their_ends(write, caplog):
    text = features(
        ("LineString", [[0, 0], [5, 5], [1, 0]], {"km": 2}),
        ("MultiLineString", [[[1.0, -0.0], [2, 0]], [[2, 0], [3, 0]]], {"km": 3}),
        ("LineString", [[5, 5], [6, 6]], {"km": 4}),
        ("Point", [3, 0], {"name": "Well", "source": True}),
        ("Polygon", [], {}),
    )
    network = gpurel.read_network(write(text))
    assert sorted(map(len, nx.connected_components(network.to_networkx()))) == [2, 3]
    assert of_nodes(network, "source")["3.0 0.0"] is True
    assert "left out 1 feature" in caplog.text


def test_wntr_gives_sources_and_demand(write):
    nodes = [
        {"name": "R", "node_type": "Reservoir", "coordinates": [1, 2]},
        {"name": "J", "demand_timeseries_list": [{"base_val": 2}, {"base_val": 3}]},
    ]
    links = [{"name": "P", "start_node_name": "R", "end_node_name": "J"}]
    network = gpurel.read_network(write(json.dumps({"nodes": nodes, "links": links})))
    assert gpurel.outage(network, failure=0.1, demand="demand").lost.value == pytest.approx(
        0.5, rel=1e-6, abs=0
    )
    assert network._origin.positions == {"R": (1, 2)}


def test_gexf_as_networkx_writes_it(write):
    graph = nx.MultiDiGraph([("a", "b", {"p": 0.5}), ("a", "b", {"p": 0.25})])
    graph.nodes["a"].update(source=True, viz={"position": {"x": 1.0, "y": 2.0, "z": 0.0}})
    network = gpurel.read_network(write("\n".join(nx.generate_gexf(graph))))
    assert (network.directed, network.attributes["p"].tolist()) == (True, [0.5, 0.25])
    assert network._origin.positions == {"a": (1, 2)}
    assert gpurel.reachability(network, "b", failure="p").value == pytest.approx(
        0.875, rel=1e-6, abs=0
    )


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("##C 2007.05.01\n##N\n##ZDE\n", "UCTE"),
        ('<?xml version="1.0"?>\n<osm version="0.6"></osm>', "OpenStreetMap"),
        (b"CDF\x01\0\0\0\0", "netCDF"),
        (b"\x89HDF\r\n\x1a\n\0", "netCDF"),
        ("Clear\nSet X=50\nNew Line.a bus1=b bus2=c\n", "OpenDSS"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\x80\x04\x95", "pickle"),
        ('{"type": "Topology", "arcs": []}', "TopoJSON"),
    ],
)
def test_another_format_is_refused_by_name(write, content, name):
    with pytest.raises(gpurel.InputError, match=f"{name}.*export"):
        gpurel.read_network(write(content))


STREETS = [("a", "b", 0.1), ("b", "a", 0.1), ("a", "b", 0.1), ("b", "c", 0.1), ("c", "b", 0.2)]


def test_opposite_arcs_pair_off_one_pair_at_a_time(write):
    graph = nx.MultiDiGraph((u, v, {"p": p}) for u, v, p in STREETS)
    network = gpurel.read_network(write("\n".join(nx.generate_graphml(graph))), directed=False)
    assert pairs(network) == ["a-b", "a-b", "b-c"]
    with pytest.raises(gpurel.InputError, match="differ in 'p'"):
        gpurel.reliability(network, failure="p")


def test_a_tables_reversed_rows_are_kept_unless_told(write, caplog):
    path = write(table([("from", "to", "p"), *STREETS]))
    assert (len(gpurel.read_network(path).edges), "--fold" in caplog.text) == (5, True)
    assert pairs(gpurel.read_network(path, fold="pairs")) == ["a-b", "a-b", "b-c"]


def test_keep_and_copies(write, caplog):
    path = write("from,to,kV,circuits,in_service\na,b,220,2,1\nb,c,380,1,1\nc,a,220,1,0\n")
    assert pairs(gpurel.read_network(path)) == ["a-b", "b-c"]
    assert ("--copies" in caplog.text, "out of service" in caplog.text) == (True, True)
    network = gpurel.read_network(path, keep="kv=220", copies="circuits")
    assert (pairs(network), len(network.nodes)) == (["a-b", "a-b"], 3)
    for keywords, cause in (({"keep": "kV"}, "neither true"), ({"copies": "x"}, "no column 'x'")):
        with pytest.raises(gpurel.InputError, match=cause):
            gpurel.read_network(path, **keywords)


@pytest.mark.parametrize(
    "nodes",
    [
        "load,name\n1.5,a\n2,b\n3,z\n",
        "name;load\r\nb;2\r\na;1,5\r\nz;3\r\n",
        workbook(nodes=[("Loads",), ("name", "load"), ("a", 1.5), ("b", 2), ("z", 3)]),
    ],
    ids=["key last", "semicolons", "workbook"],
)
def test_a_node_table(write, nodes):
    network = gpurel.read_network(write("a b\n"), nodes=write(nodes, "nodes"))
    assert of_nodes(network, "load") == {"a": 1.5, "b": 2, "z": 3}


def test_only_pumps_and_valves_may_lack_a_length(write):
    model = "[JUNCTIONS]\na\nb\n[RESERVOIRS]\nr\n[PUMPS]\nP r a\n[PIPES]\n1 a b {}\n[END]\n"
    asked = {"failure": 0.1, "length": "length"}
    found = gpurel.outage(gpurel.read_network(write(model.format(2))), **asked)
    assert found.probability == pytest.approx([0, 0.19, 0], rel=1e-12, abs=0)
    with pytest.raises(gpurel.InputError, match=r"line 10.*is missing"):
        gpurel.outage(gpurel.read_network(write(model.format("2\n2 a b"))), **asked)
