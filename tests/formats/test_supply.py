"""Who supplies and who consumes, and the tables that say so."""

import json
import math
import re

import pytest

import gpurel
from gpurel.doubts import taking_as_is
from tests.formats.writers import pandapower_net, raw_case, workbook

CASE = """function mpc = feeder
mpc.bus = [1 3 0; 2 1 400; 3 2 100; 4 1 0];
mpc.gen = [1 0 0 9 -9 1 10 1 9 0; 3 0 0 9 -9 1 10 1 0 0; 4 -2 0 0 0 1 10 1 0 -3];
mpc.branch = [1 2 0 0 0 0 0 0 0 0 1; 2 3 0 0 0 0 0 0 0 0 1; 3 4 0 0 0 0 0 0 0 0 1];
"""
TO_MW = "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\n"


def supply(network):
    return tuple(network.node_attributes[name].tolist() for name in ("source", "demand"))


@pytest.mark.parametrize(
    ("code", "factor", "is_left"),
    [
        ("", 1, False),
        (TO_MW, 1e-3, False),
        (TO_MW + "pf = 0.85;\nmpc.bus(:, PD) = mpc.bus(:, PD) * pf;\n", 0.85e-3, False),
        (f"if small\n{TO_MW}end\n", 1, True),
        ("mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / 16;\n", 1, False),
        ("mpc.branch(2, 11) = 0;\n", 1, True),
        ("mpc.branch(2, :) = [];\n", 1, True),
        ("fixed = 0;\nif fixed\nmpc.gen(1, PMAX) = 0;\nend\n", 1, False),
        ("fixed = 0;\nif fixed\nk = 1;\nelse\nmpc.gen(1, PMAX) = 0;\nend\n", 1, True),
        ("fixed = 0;\nif fixed\nk = 1;\nend\nmpc.gen(1, PMAX) = 0;\n", 1, True),
        ("mpc.gen(1, GEN_STATUS) = 0;\n", 1, True),
    ],
)
def test_matpower_condensers_dispatchable_loads_and_code(write, code, factor, is_left):
    with taking_as_is(is_left):
        sources, demand = supply(gpurel.read_network(write(CASE + code)))
    assert sources == [True, False, False, False]
    assert demand == pytest.approx([0, 400 * factor, 100 * factor, 3], rel=1e-6, abs=0)
    if is_left:
        with pytest.raises(gpurel.InputError, match=r"code is never run.*--as-is"):
            gpurel.read_network(write(CASE + code))


def test_info_gives_the_sources_the_demand_and_what_was_left_out(write, command):
    out = command("info", write(CASE + TO_MW))[1]
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert {"sources 1: 1", "demand 3.5 MW"} <= set(rows)
    assert any(row.startswith("note left out 1 generator") for row in rows)


def test_a_pypsa_folder(tmp_path):
    files = {
        "buses": "name\na\nb\nc\n",
        "lines": "name,bus0,bus1,active\n0,a,b,True\n1,a,c,False\n",
        "links": "name,bus0,bus1,p_min_pu\nin,c,b,0\nboth,a,b,-1\n",
        "generators": "name,bus,p_nom,carrier\ng,a,5,gas\nh,b,0,gas\ni,c,9,load shedding\n",
        "loads": "name,bus,p_set\nx,b,2\ny,c,0\n",
        "loads-p_set": ",y\n0,1\n1,5\n",
        "snapshots": ",generators\n0,3\n1,1\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    network = gpurel.read_network(tmp_path)
    assert supply(network) == ([True, False, False], [0, 2, 2])
    found = gpurel.outage(network, failure=0.1, one_way="one_way", demand="demand")
    assert found.lost.value == pytest.approx(2 * 0.01 + 2, rel=1e-6, abs=0)
    (tmp_path / "buses.csv").unlink()
    with pytest.raises(gpurel.InputError, match="neither PyPSA"):
        gpurel.read_network(tmp_path)


def test_a_gmns_folder_with_both_kinds_of_link(tmp_path):
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord\n1,0,0\n2,1,0\n3,1,1\n")
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed\n1,2,1,0\n2,3,2,1\n"
    )
    found = gpurel.outage(
        gpurel.read_network(tmp_path), sources=["1"], failure=0.1, one_way="one_way"
    )
    assert found.probability == pytest.approx([0, 0.1, 1], rel=1e-6, abs=0)


def saved(rows, way):
    """As spreadsheets of several countries save a table."""
    if way == "workbook":
        return workbook(Sheet=rows)
    mark, decimal, encoding = way
    fields = ([str(x).replace(".", decimal) for x in row] for row in rows)
    return "".join(mark.join(row) + "\r\n" for row in fields).encode(encoding)


@pytest.mark.parametrize(
    "way", [(",", ".", "utf-8-sig"), (";", ",", "cp1252"), ("\t", ",", "utf-16"), "workbook"]
)
def test_all_three_tables_read_the_same_however_they_are_saved(write, command, way):
    links = [
        ["from", "to", "p", "duct"],
        ["id", "id", "share", "name"],
        [1, 2, 0.25, "é"],
        [2, 3, 0.5, "é"],
        ["Total", "", 0.75, ""],
    ]
    nodes = [
        ["OBJECTID", "node", "demand"],
        ["", "", "MW"],
        [1, 3, 1.5],
        [2, 1, 0],
        [3, 2, 2.5],
        ["", "Total", 4],
    ]
    risks = [["risk", "probability"], ["é", 0.125]]
    links, nodes, risks = (
        write(saved(rows, way), f"{at}") for at, rows in enumerate((links, nodes, risks))
    )
    flags = "--nodes", nodes, "--risks", "duct", "--risk-failure", risks, "--demand", "demand"
    status, out, err = command("outage", links, "--sources", 1, "--failure", "p", "--json", *flags)
    assert status == 0, err
    assert "'node' names the nodes" in command("info", links, "--nodes", nodes)[1]
    served = 0.875 * 0.75 * (2.5 + 0.5 * 1.5)
    assert json.loads(out)["lost"]["value"] == pytest.approx(4 - served, rel=1e-6, abs=0)


def test_two_columns_that_fit_need_a_key(write):
    links, nodes = write("1 2\n2 3\n"), write("id,bus,demand\n1,3,30\n2,1,10\n3,2,20\n", "nodes")
    with pytest.raises(gpurel.InputError, match=r"'id', 'bus'.*--node-key"):
        gpurel.read_network(links, nodes=nodes)
    network = gpurel.read_network(links, nodes=nodes, node_key="bus")
    assert network.node_attributes["demand"].tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("from,to\n1,2.0\n2,1e+05\n100000,1\n", ("1", "2", "100000")),
        ("from,to\n2,2.0\n2.0,2.1\n", ("2", "2.0", "2.1")),
        ("from,to,km\na,b,1\nb,c,2\nTotal,2,3\n", ("a", "b", "c")),
        ("from,to,km\na,b,1\nb,c,2\nTotal,c,7\n", ("a", "b", "c", "Total")),
        ("from,to,km\nx,y,unknown\na,b,1\n", ("x", "y", "a", "b")),
    ],
)
def test_which_names_are_nodes(write, text, nodes):
    assert gpurel.read_network(write(text)).nodes == nodes


def test_a_checkpoint_of_a_file_that_was_misread_is_refused_and_kept(write, command):
    header = {"format": "gpurel checkpoint", "version": 1, "question": "outage", "method": "auto"}
    text = json.dumps(header | {"problem": "0" * 32, "seed": "1"}) + "\n"
    path = write(text, "run")
    status, _, err = command("outage", write(CASE), "--failure", 0.1, "--checkpoint", path)
    assert (status, "has been corrected since" in err, path.read_text()) == (2, True, text)


def test_rows_with_two_separators_are_a_doubt(write):
    with pytest.raises(gpurel.InputError, match="--delimiter"):
        gpurel.read_network(write("a,b 0.9 12\nb,c 0.8 7\nc,a 0.7 9\n"))


def sizes(path, name="capacity", **keywords):
    """Return the cells of an attribute that are not empty, or None if there is no such column."""
    network = gpurel.read_network(path, **keywords)
    if name not in network.node_attributes:
        return None
    cells = zip(network.nodes, network.node_attributes[name].tolist(), strict=True)
    return {node: size for node, size in cells if not math.isnan(size)}


def near(expected):
    return expected and pytest.approx(expected, rel=1e-5, abs=0)


def with_machines(*machines):
    """Return a case whose slack is bus 1. A machine is its bus, PG, status and PMAX."""
    rows = "; ".join("{} {} 0 9 -9 1 100 {} {} 0".format(*machine) for machine in machines)
    return re.sub(r"mpc.gen = .*", f"mpc.gen = [{rows}];", CASE)


@pytest.mark.parametrize(
    ("machines", "expected"),
    [
        ([(1, 5, 1, 600), (3, 0, 1, 0.05)], {"1": 600, "3": 0.05}),
        ([(1, 5, 1, 600), (3, 1, 1, 20), (3, 1, 1, 30), (3, 1, 0, 70)], {"1": 600, "3": 50}),
        ([(1, 5, 1, 600), (1, 0, 1, 0), (3, 40, 1, 0)], {"1": 600, "3": 40}),
        ([(1, 0, 1, 0), (3, 1, 1, 20)], {"3": 20}),
        *(
            ([(1, 5, 1, 12000), (3, 1, 1, 20), (3, 1, 1, placeholder)], {"1": 12000})
            for placeholder in ("Inf", 9999, 9999.9, 99999, "1e9")
        ),
        ([(1, 0, 1, 10)], None),
        ([(1, 0, 1, "50/3"), (3, 1, 0, 20)], None),
    ],
)
def test_the_sizes_of_matpowers_generators(write, machines, expected):
    assert sizes(write(with_machines(*machines))) == near(expected)


@pytest.mark.parametrize(
    ("code", "factor"),
    [
        (TO_MW, 1),
        ("mpc.gen(:, [PG QG PMAX PMIN]) = mpc.gen(:, [PG QG PMAX PMIN]) / 1e3;\n", 1e-3),
        ("k = 2;\nmpc.gen(:, 9) = mpc.gen(:, 9) * k;\n", 2),
    ],
)
def test_code_scales_only_the_powers_that_it_names(write, code, factor):
    path = write(with_machines((1, 5, 1, 600), (3, 1, 1, 20)) + code)
    assert sizes(path) == near({"1": 600 * factor, "3": 20 * factor})


@pytest.mark.parametrize("version", range(30, 36))
def test_the_sizes_of_psses_machines(write, version):
    start = "{},'1',10,0,99,-99,1.0,0," + "0," * (version >= 35) + "100,0,1,0,0,1,{},100{}"
    machines = [(1, 1, ",80"), (1, 0, ",7"), (2, 1, ""), (3, 1, ",9999.000")]
    buses = [f"{bus},'B', 138.0,2" for bus in (1, 2, 3)]
    generators = [start.format(*machine) for machine in machines]
    assert sizes(write(raw_case(version, buses, [], [], generators=generators))) == {"1": 80}


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({}, None),
        ({"ext_grid": [["bus", "max_p_mw"], [0, 40]]}, {"0": 40}),
        ({"ext_grid": [["bus", "max_p_mw"], [0, 1e9]]}, None),
        ({"gen": [["bus", "p_mw", "max_p_mw", "sn_mva"], [1, 2, 5, 100]]}, {"1": 5}),
        ({"gen": [["bus", "p_mw", "max_p_mw", "sn_mva"], [1, 2, None, 3]]}, {"1": 3}),
        ({"gen": [["bus", "p_mw", "scaling"], [1, 2, 0.5], [0, 2, 1]]}, {"1": 1}),
        ({"gen": [["bus", "p_mw", "in_service"], [1, 2, True], [1, 4, False]]}, {"1": 2}),
        ({"gen": [["bus", "p_mw", "slack"], [1, 2, True]]}, None),
        (
            {"gen": [["bus", "p_kw", "min_p_kw"], [1, -20, -50], [2, -30, None]]},
            {"1": 0.05, "2": 0.03},
        ),
        ({"gen": [["bus", "p_mw"], [1, 2]], "sgen": [["bus", "p_mw"], [1, 3], [2, 9]]}, {"1": 5}),
    ],
)
def test_the_sizes_of_pandapowers_units(write, tables, expected):
    grid = {
        "bus": [["name"], ["a"], ["b"], ["c"]],
        "line": [["from_bus", "to_bus"], [0, 1], [1, 2]],
        "ext_grid": [["bus"], [0]],
    }
    assert sizes(write(pandapower_net(**grid | tables))) == near(expected)


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("p_nom,p_max_pu", "10,0.8", 8),
        ("p_nom,sign", "10,0.001", 0.01),
        ("p_nom,control", "10,Slack", 10),
        ("p_nom,control", "0,Slack", None),
        ("p_nom,p_nom_extendable,p_nom_max", "10,True,inf", None),
        ("p_nom,p_nom_extendable,p_nom_max", "10,True,30", 30),
        ("p_nom,p_nom_extendable,p_nom_max,p_nom_opt", "10,True,30,17", 17),
    ],
)
def test_the_sizes_of_pypsas_generators(tmp_path, columns, cells, expected):
    files = {
        "buses": "name\na\nb\n",
        "lines": "name,bus0,bus1\n0,a,b\n",
        "generators": f"name,bus,{columns}\ngas,a,{cells}\nwind,b,40{',' * columns.count(',')}\n",
        "generators-p_max_pu": ",wind\n0,0.1\n1,0.5\n",
        "snapshots": ",generators\n0,3\n1,1\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert sizes(tmp_path) == near({"b": 8} | ({"a": expected} if expected else {}))


TOWN = """[JUNCTIONS]
J 0 1
Well 0 -1
[RESERVOIRS]
R 50
[TANKS]
T 20 {}
[PIPES]
1 R J 1 100 100
2 T J 1 100 100
3 Well J 1 100 100
[CURVES]
V 0 0
V 2 100
V 6 500
[OPTIONS]
UNITS {}
[END]
"""
# The units of flow in a cubic foot a second, and in a cubic metre a second.
PER_CFS = {"CFS": 1, "GPM": 448.831, "MGD": 0.646317, "IMGD": 0.538171, "AFD": 1.98347}
PER_CMS = {"LPS": 1e3, "LPM": 6e4, "MLD": 86.4, "CMH": 3600, "CMD": 86400, "CMS": 1}


@pytest.mark.parametrize(("unit", "factor"), (PER_CFS | PER_CMS).items())
@pytest.mark.parametrize(
    ("row", "volume"),
    [("4 1 6 10 33", 75 * math.pi), ("4 1 6 10 0 * YES", 75 * math.pi), ("4 1 6 10 0 V", 250)],
)
def test_a_tank_holds_what_lies_above_its_least_level(write, row, volume, unit, factor):
    path = write(TOWN.format(row, unit))
    assert (sizes(path), sizes(path, "storage")) == ({"T": 0}, near({"T": volume * factor / 3600}))


@pytest.mark.parametrize("row", ["", "4 1 6 0 0", "4 1 6 0 0 V"])
def test_a_tank_with_no_diameter_is_a_reservoir(write, row):
    path = write(TOWN.format(row, "LPS"))
    assert (sizes(path), sizes(path, "storage")) == (None, None)


@pytest.mark.parametrize(("curve", "volume"), [(None, 75 * math.pi), ("V", 250)])
def test_a_tank_of_wntr(write, curve, volume):
    tank = {"init_level": 4, "min_level": 1, "diameter": 10, "vol_curve_name": curve}
    model = {
        "nodes": [
            {"name": "T", "node_type": "Tank", **tank},
            {"name": "R", "node_type": "Reservoir"},
        ],
        "links": [{"name": "1", "start_node_name": "T", "end_node_name": "R"}],
        "curves": [{"name": "V", "points": [[0, 0], [2, 100], [6, 500]]}],
    }
    assert sizes(write(json.dumps(model)), "storage") == near({"T": volume / 3600})


@pytest.mark.parametrize(
    ("text", "name", "node"),
    [
        *(
            (TOWN.format(x, "LPS"), "storage", "T")
            for x in ("1 4 6 10", "4 1 6 wide", "4 1 6 9 0 W")
        ),
        (with_machines((1, 5, 1, 600), (3, 1, 1, "50/3")), "capacity", "3"),
    ],
)
def test_a_size_that_cannot_be_read_is_a_doubt_only_in_use(write, text, name, node):
    network = gpurel.read_network(write(text))
    assert gpurel.reliability(network, failure=0.1).exact
    with pytest.raises(gpurel.InputError, match=f"no {name} for these sources: '{node}'"):
        gpurel.outage(network, failure_rate=0.1, mttr=8)


def test_info_says_which_sources_are_limited(write, command):
    town = write(TOWN.format("4 1 6 10 0 V", "CMH"))
    assert json.loads(command("info", town, "--json")[1])["limited_sources"] == [
        {"node": "T", "capacity": 0, "storage": 250}
    ]
    assert "limited sources  1: T (holds 250 CMH for 1 h)\n" in command("info", town)[1]
    grid = write(with_machines((1, 5, 1, 9999), (3, 0, 1, 0.05)), "grid")
    assert "limited sources  1: 3 (gives 0.05 MW)\n" in command("info", grid)[1]
