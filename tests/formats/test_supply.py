"""Who supplies and who consumes, and the tables that say so."""

import json

import pytest

import gpurel
from gpurel.doubts import taking_as_is
from tests.formats.writers import workbook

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
