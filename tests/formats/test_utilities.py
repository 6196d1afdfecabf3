"""What the formats of power, water and road engineers mean."""

import json

import networkx as nx
import pytest

import gpurel
from gpurel.doubts import taking_as_is
from tests.formats.writers import features, pandapower_net, raw_case, table, workbook

BUSES = [f"{v},'A/B, {v}      ', 138.0,{4 if v == 5 else 1}" for v in range(1, 6)]


def pairs(network):
    return sorted("-".join(sorted(edge)) for edge in network.edges)


def of_nodes(network, name):
    return dict(zip(network.nodes, network.node_attributes[name].tolist(), strict=True))


def told(network):
    return "\n".join(network._origin.notes)


def lost(network, **keywords):
    return gpurel.outage(network, failure=0.1, demand="demand", **keywords).lost.value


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
def test_each_version_of_psse(write, version):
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
    assert (network._origin.labels["1"], "left out" in told(network)) == ("A/B, 1", True)


@pytest.mark.parametrize(
    ("status", "joined"), [(0, ""), (1, "123"), (2, "13"), (3, "12"), (4, "23")]
)
def test_a_three_winding_transformer_is_a_star(write, status, joined):
    network = gpurel.read_network(write(raw_case(33, BUSES, [], transformer((1, 2, 3), status))))
    assert "".join(bus for bus, _ in network.edges) == joined
    assert len(network.nodes) == 4 + bool(joined)


def test_an_open_switching_device_is_a_tie(write):
    tie = [f"1,2,'1',0.0001{',0' * 12},0,1,1,2,'CB'"]
    case = raw_case(34, BUSES[:2], [branch(34, 1, 2, 1)], switches=tie)
    network = gpurel.read_network(write(case))
    assert network.attributes["closed"].tolist() == [True, False]
    asked = {"sources": ["1"], "failure_rate": [1e-3, 0], "mttr": 5, "demand": 1}
    found = gpurel.outage(network, switching_time=2, **asked)
    assert 8760 * found.probability == pytest.approx([0, 2e-3], rel=1e-3, abs=0)
    with pytest.raises(gpurel.InputError, match="this tie has no time"):
        gpurel.outage(network, **asked)


@pytest.mark.parametrize("version", [30, 33, 35])
def test_the_dc_lines_of_psse(write, version):
    sections = [
        [],
        ["'LCC',1,5,100,500", "1,2,20", "2,2,20", "'BLOCKED',0,5,100,500", "1,2,20", "3,2,20"],
        ["'VSC',1,0.7", "2,1,1", "3,2,1", "'HALF',1,0.7", "1,0,1", "4,2,1"],
        *[[]] * (1 + (version == 30)),
        ["'M',2,2,1,1,3", "3,2", "4,2", "1,3", "2,4", "1,2,'1',1,29"],
    ]
    rest = "".join(f"{line}\n" for section in sections for line in (*section, "0 / END"))
    path = write(raw_case(version, BUSES, []).rstrip("Q\n") + f"\n{rest}Q\n")
    network = gpurel.read_network(path)
    assert pairs(network) == ["1-2", "2-3", "3-dc M 1", "4-dc M 2", "dc M 1-dc M 2"]
    assert set(network.attributes["kind"]) == {"dcline", "converter"}


MATPOWER = """function mpc = islands
mpc.bus = [1 3 0; 2 1 1; 3 1 10];
mpc.gen = [1 11 0 9 -9 1 10 1 20 0];
mpc.branch = [1 2 0 0 0 0 0 0 1.05 0 1];
"""
ONES = " 1" * 32


@pytest.mark.parametrize(
    ("rest", "served"),
    [
        ("mpc.dcline = [2 3 1 0 0 0 0 1 1 0 50];", 0.81),
        ("mpc.dcline = [3 2 1 0 0 0 0 1 1 -50 50];", 0.81),
        ("mpc.dcline = [3 2 1 0 0 0 0 1 1 -50 0];", 0.81),
        ("mpc.dcline = [3 2 1 0 0 0 0 1 1 0 50];", 0),
        ("mpc.dcline = [2 3 0 0 0 0 0 1 1 0 50; 1 3 1 0 0 0 0 1 1 0 50];", 0.9),
        (
            f"mpc.convdc = [1 2{ONES}; 2 3{ONES}];\nmpc.branchdc = [1 2 0 0 0 9 9 9 1];",
            0.9**4,
        ),
    ],
)
def test_the_dc_lines_of_matpower(write, rest, served):
    path = write(MATPOWER + rest)
    network = gpurel.read_network(path)
    marks = {"one_way": "one_way"} if "dcline" in rest else {}
    assert lost(network, **marks) == pytest.approx(0.1 + 10 * (1 - served), rel=1e-9, abs=0)
    assert gpurel.read_network(path, keep="ac").attributes["kind"].tolist() == ["transformer"]


def test_the_dc_lines_of_pandapower(write):
    grid = pandapower_net(
        bus=[["name"], ["a"], ["b"], ["c"]],
        bus_dc=[["name"], ["d"], ["e"]],
        dcline=[["from_bus", "to_bus", "in_service"], [0, 1, True], [0, 2, False]],
        vsc=[["bus", "bus_dc"], [1, 0], [2, 1]],
        line_dc=[["from_bus_dc", "to_bus_dc", "length_km"], [0, 1, 9]],
        ext_grid=[["bus"], [0]],
        load=[["bus", "p_mw"], [2, 1]],
    )
    network = gpurel.read_network(write(grid))
    assert lost(network) == pytest.approx(1 - 0.9**4, rel=1e-9, abs=0)
    assert network.attributes["length_km"].tolist() == [0, 9, 0, 0]


RING = """[JUNCTIONS]
A 0 5
B 0 7
[RESERVOIRS]
R 50
[PIPES]
1 R A 100 200 100
2 A B 100 200 100
10 R B 100 200 100 {}
"""
RULE = "[RULES]\nRULE a\nIF TANK R LEVEL BELOW 1\n"


@pytest.mark.parametrize(
    ("rest", "ids"),
    [
        ("0 Closed", "1 2"),
        ("closed\n[STATUS]\n10 Open", "1 2 10"),
        ("Closed\n[STATUS]\n10 1.5", "1 2"),
        ("CV\n[STATUS]\n2 10 Closed", "1 10"),
        ("\n[STATUS]\n1 3 Closed\n2 Opened", "2 10"),
        ("\n[PIPES]\nP1 R A 1\nP20 R A 1\nP4 R A 1\n[STATUS]\nP1 P3 Closed", "1 2 10 P4"),
        ("Closed\n[CONTROLS]\nLINK 10 OPEN AT TIME 3", "1 2 10"),
        ("Closed\n[CONTROLS]\nLINK 10 1 AT TIME 3", "1 2 10"),
        ("Closed\n[CONTROLS]\nLINK 10 0 AT TIME 3\nLINK 10 CLOSED AT TIME 4", "1 2"),
        ("Closed\n[CONTROLS]\nLINK 10 OPEN AT TIME 3 DISABLED", "1 2"),
        (f"Closed\n{RULE}THEN PIPE 1 STATUS IS OPEN\nAND PIPE 10 STATUS IS OPEN", "1 2 10"),
        (f"Closed\n{RULE}THEN PIPE 1 STATUS IS OPEN\nELSE PIPE 10 STATUS IS OPEN", "1 2 10"),
        (f"Closed\n{RULE}AND PIPE 10 STATUS IS OPEN\nTHEN PIPE 1 STATUS IS OPEN", "1 2"),
        (f"Closed\n{RULE}THEN PIPE 10 STATUS IS OPEN\nDISABLED", "1 2"),
        ("\n[PUMPS]\nU R A\n[VALVES]\nV R A 9 TCV 0\n[STATUS]\nU V Closed", "1 2 10 U"),
    ],
)
def test_what_is_shut_for_good_is_left_out(write, rest, ids):
    assert " ".join(gpurel.read_network(write(RING.format(rest))).attributes["id"]) == ids


def test_a_shut_pipe_may_have_a_valve_and_can_be_kept(write):
    path = write(RING.format("Closed"))
    valves = [{"link": "1", "node": "R"}, {"link": "10", "node": "R"}]
    assert lost(gpurel.read_network(path), isolators=valves) == pytest.approx(
        12 * 0.19, rel=1e-9, abs=0
    )
    assert len(gpurel.read_network(path, keep="all").edges) == 3


@pytest.mark.parametrize(("action", "links"), [("PIPE P STATUS IS OPEN", 2), ("", 1)])
def test_a_shut_pipe_of_wntr(write, action, links):
    shut = {"start_node_name": "R", "end_node_name": "J", "initial_status": "Closed"}
    model = {
        "nodes": [{"name": "R", "node_type": "Reservoir"}, {"name": "J"}],
        "links": [shut | {"name": "P"}, shut | {"name": "U", "link_type": "Pump"}],
        "controls": [{"then_actions": ["PIPE P STATUS IS CLOSED"], "else_actions": [action]}],
    }
    assert len(gpurel.read_network(write(json.dumps(model))).edges) == links


@pytest.mark.parametrize(
    ("options", "metres", "factor"),
    [
        ("", 30.48, 1),
        ("Unit LPS", 100, 1),
        ("UNITS si", 100, 1),
        ("Demand Mult 3\nDemand Model PDA", 30.48, 3),
        ("Patt day", 30.48, 2),
    ],
)
def test_epanets_keywords_go_by_their_first_letters(write, options, metres, factor):
    network = gpurel.read_network(write(RING.format(f"\n[PATT]\nday 1 3\n[OPTI]\n{options}")))
    assert network.attributes["length_km"][0] == pytest.approx(metres / 1000, rel=1e-9, abs=0)
    assert of_nodes(network, "demand")["B"] == 7 * factor


def test_a_pump_with_no_speed_is_shut_and_counts(write):
    network = gpurel.read_network(write(RING.format("\n[PUMPS]\nU R A\n[STATUS]\nU 0")))
    assert network.attributes["open"].tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RING.format("\n[OPTIONS]\nUnits litres"), "'litres' is no unit of flow"),
        (RING.format("\n[DEMANDS]\nA 2 night"), "not defined: 'night'"),
        (MATPOWER + "mpc.branchdc = [1 2 0.1 1];", "DC grid"),
    ],
)
def test_a_doubt_about_a_model(write, text, cause):
    with pytest.raises(gpurel.InputError, match=f"{cause}.*--as-is"):
        gpurel.read_network(write(text))
    with taking_as_is(True):
        assert gpurel.read_network(write(text)).edges


def test_a_water_models_valves_count_only_when_asked_for(write):
    model = "[JUNCTIONS]\nA 0 1\nB\nC 0 10\n[RESERVOIRS]\nR\n[PIPES]\n1 R A 1\n2 B C 1\n"
    network = gpurel.read_network(write(model + "[VALVES]\nV A B 9 TCV 0\n"))
    assert gpurel.outage(network, failure=0.1).model == "links"
    found = gpurel.segments(network, "file", demand="demand")
    assert found.lost[found.link_segment].tolist() == [11, 10, 10]


def test_a_tntp_file_of_trips(write, command):
    net = write("<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 2\n1 2 ;\n2 3 ;\n")
    text = "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> {}\n<END OF METADATA>\n\nOrigin \t1\n"
    text += "1 : 4.0; 2 : 0.0;\n3 : 100.0;\nOrigin 2\n1 : 10;\n"
    flags = "pairs", net, "--undirected", "--failure", 0.1, "--json", "--pairs"
    found = json.loads(command(*flags, write(text.format(114), "trips"))[1])
    assert found["lost"]["value"] == pytest.approx(100 * 0.19 + 10 * 0.1, rel=1e-9, abs=0)
    assert "may be truncated" in command(*flags, write(text.format(200), "trips"))[2]
    assert "line 10" in command(*flags, write(text.format(114) + "3 : x;", "trips"))[2]
    assert "--pairs" in command("info", write(text.format(114), "trips"))[2]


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
def test_pandapower(write, saved):
    path = write(saved(**GRID))
    network = gpurel.read_network(path)
    assert pairs(network) == ["0-1", "0-1", "1-2", "2-3", "3-4"]
    assert "only switched open: 1 link" in told(network)
    assert pairs(gpurel.read_network(path, keep="closed")) == ["0-1", "0-1", "2-3", "3-4"]
    alone = lost(network, isolators=False)
    assert alone == pytest.approx(1.5 * (1 - 0.99 * 0.9**3), rel=1e-6, abs=0)
    assert lost(network) == pytest.approx(1.5 * (1 - 0.9**5), rel=1e-6, abs=0)


def test_pandapower_executes_nothing(write, tmp_path):
    document = json.loads(pandapower_net(**GRID))
    document["_object"]["controller"] = {
        "_module": "os",
        "_class": "mkdir",
        "_object": str(tmp_path / "made"),
    }
    assert len(gpurel.read_network(write(json.dumps(document))).edges) == 5
    assert not (tmp_path / "made").exists()


def test_geojson_lines_meet_at_their_ends(write):
    text = features(
        ("LineString", [[0, 0], [5, 5], [1, 0]], {"km": 2}),
        ("MultiLineString", [[[1.0, -0.0], [2, 0]], [[2, 0], [3, 0]]], {"km": 3}),
        ("LineString", [[5, 5], [6, 6]], {"km": 4}),
        ("Point", [3, 0], {"name": "Well", "source": True}),
        ("Polygon", [], {}),
    )
    network = gpurel.read_network(write(text), as_is=True)
    assert sorted(map(len, nx.connected_components(network.to_networkx()))) == [2, 3]
    assert of_nodes(network, "source")["3.0 0.0"] is True
    assert "left out 1 feature" in told(network)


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


def test_a_tables_reversed_rows_are_a_doubt(write):
    path = write(table([("from", "to", "p"), *STREETS]))
    with pytest.raises(gpurel.InputError, match="--fold"):
        gpurel.read_network(path)
    assert len(gpurel.read_network(path, as_is=True).edges) == 5
    assert pairs(gpurel.read_network(path, fold="pairs")) == ["a-b", "a-b", "b-c"]


def test_keep_and_copies(write):
    path = write("from,to,kV,circuits,in_service\na,b,220,2,1\nb,c,380,1,1\nc,a,220,1,0\n")
    with pytest.raises(gpurel.InputError, match="--copies"):
        gpurel.read_network(path)
    network = gpurel.read_network(path, as_is=True)
    assert (pairs(network), "out of service" in told(network)) == (["a-b", "b-c"], True)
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


def test_a_pump_has_no_length(write):
    model = "[JUNCTIONS]\na\nb\n[RESERVOIRS]\nr\n[PUMPS]\nP r a\n[PIPES]\n1 a b {}\n[END]\n"
    asked = {"failure": 0.1, "length": "length", "demand": 1, "fixed_rate": 0}
    found = gpurel.outage(gpurel.read_network(write(model.format(2))), **asked)
    assert found.probability == pytest.approx([0, 0.19, 0], rel=1e-12, abs=0)
    with pytest.raises(gpurel.InputError, match=r"line 10.*is missing"):
        gpurel.outage(gpurel.read_network(write(model.format("2\n2 a b"))), **asked)
