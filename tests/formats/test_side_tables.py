"""Tables beside the network are joined by their keys, and never guessed at."""

import csv
import json
import logging
import math
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpurel
from gpurel.cli.geojson import cut_at_antimeridian
from tests import brute
from tests.formats.test_maps import frame
from tests.formats.test_supply import saved
from tests.formats.writers import workbook

RING = "id,from,to\nA,1,2\nB,2,3\nC,3,1\nD,3,4\n"
ENDS = [(1, 2), (2, 3), (3, 1), (3, 4)]
P = {"D": 0.6, "A": 0.5, "B": 0.4, "C": 0.2}
IN_ORDER = [0.5, 0.4, 0.2, 0.6]
LOST = brute.Enumeration([1, 2, 3, 4], ENDS, IN_ORDER, sources=[1]).outages().sum()
WAYS = [(",", ".", "utf-8-sig"), (";", ",", "cp1252"), ("\t", ",", "utf-16"), "workbook"]


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


@pytest.fixture
def ask(command, write):
    """Run a command. A word with a line end, or in bytes, is the content of a file."""

    def run(*words):
        is_file = [isinstance(x, bytes) or "\n" in str(x) for x in words]
        paths = [write(x, f"file{at}") if is_file[at] else x for at, x in enumerate(words)]
        status, out, err = command(*paths, "--json")
        return (None if status else json.loads(out)), err

    return run


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "rows",
    [
        [["pipe", "p"], *P.items()],
        [["p", "Asset No"], *((p, name) for name, p in P.items())],
        [["OBJECTID", "tag", "p"], *((at, *row) for at, row in enumerate(P.items(), 1))],
        [["to", "from", "p"], [3, 4, 0.6], [1, 2, 0.5], [3, 2, 0.4], [1, 3, 0.2]],
        [
            ["id", "u", "v", "p"],
            ["D", 4, 3, 0.6],
            ["A", 1, 2, 0.5],
            ["B", 2, 3, 0.4],
            ["C", 3, 1, 0.2],
        ],
        [
            ["Pipe register"],
            ["id", "p"],
            ["", "%"],
            *((x, 100 * p) for x, p in P.items()),
            ["Z", 1],
            ["Total", 171],
        ],
    ],
)
def test_a_table_of_links_however_it_is_keyed(ask, caplog, rows, way):
    caplog.set_level(logging.INFO, "gpurel")
    found, err = ask("outage", RING, "--links", saved(rows, way), "--sources", 1, "--failure", "p")
    assert found["lost"]["value"] == close(LOST)
    assert "the links; --link-key chooses another; added" in err
    assert ("matched no link: 'Z'" in err) == (len(rows) > 5)


def test_keys_that_disagree_are_refused_until_one_is_named(write):
    links, table = write(RING), write("id,from,to,p\nA,2,3,1\nB,1,2,2\n", "table")
    with pytest.raises(gpurel.InputError, match=r"line 2: the keys disagree.*--link-key"):
        gpurel.read_network(links, links=table)
    for key, values in (("id", [1, 2]), ("from,to", [2, 1])):
        network = gpurel.read_network(links, links=table, link_key=key)
        assert network.attributes["p"].tolist() == [*values, None, None]
    with pytest.raises(gpurel.InputError, match="'A' is also on line 2"):
        gpurel.read_network(links, links=write("id,p\nA,1\nA,2\n", "table"))


@given(
    st.lists(st.tuples(st.integers(1, 4), st.integers(1, 4)), min_size=2, max_size=8), st.randoms()
)
def test_shuffled_rows_find_their_links(write, ends, random):
    rows = [f"0{at},{u},{v}" for at, (u, v) in enumerate(ends)]
    order = random.sample(range(len(rows)), len(rows))
    table = "id,from,to,number\n" + "".join(f"{rows[at]},{at}\n" for at in order)
    links = write("id,from,to\n" + "\n".join(rows))
    network = gpurel.read_network(links, links=write(table, "table"))
    assert network.attributes["number"].tolist() == [*range(len(rows))]
    assert gpurel.importance(network, failure=0.5).ids == tuple(row.split(",")[0] for row in rows)


def test_each_kind_of_link_may_have_ids_of_its_own(write):
    links = write("kind,id,from,to\nline,0,a,b\nline,1,b,c\ntrafo,0,c,d\n")
    assert gpurel.importance(gpurel.read_network(links), failure=0.1).ids[::2] == (
        "line 0",
        "trafo 0",
    )
    for table in ("id,kind,x\n0,trafo,3\n0,line,1\n", "id,x\ntrafo 0,3\nline 0,1\n"):
        network = gpurel.read_network(links, links=write(table, "table"))
        assert network.attributes["x"].tolist() == [1, None, 3]
    with pytest.raises(gpurel.InputError, match="each of the kinds"):
        gpurel.read_network(links, links=write("id,x\n0,3\n", "table"))


def test_the_sheet_that_fits_or_is_named(write):
    sheets = {
        "About": [("Made up",)],
        "Lines": [("id", "from", "to"), ("A", 1, 2)],
        "Rates": [("id", "p"), ("A", 0.25)],
        "Buses": [("bus", "load"), (1, 0), (2, 7)],
    }
    path = write(workbook(**sheets))
    network = gpurel.read_network(path, links=path, nodes=path)
    assert (network.attributes["p"][0], network.node_attributes["load"][1]) == (0.25, 7)
    path = write(workbook(**sheets, Later=[("id", "p"), ("A", 0.5)]))
    with pytest.raises(
        gpurel.InputError, match=r"'Rates', 'Later' could each be meant.*FILE#SHEET"
    ):
        gpurel.read_network(path, links=path)
    assert gpurel.read_network(f"{path}#Lines", links=f"{path}#Later").attributes["p"][0] == 0.5


def test_labels_win_over_positions_in_pandas(write):
    network, series = gpurel.read_network(write(RING)), pd.Series(P)
    links = pd.DataFrame(
        {"source": ["1", "2", "3", "3"], "target": ["2", "3", "1", "4"], "p": IN_ORDER}
    )
    for each, failure in (
        (network, series),
        (network, series.to_frame("p")),
        (network, P),
        (network, pd.Series(IN_ORDER)),
        (links.set_axis(list("ABCD")), series),
        (links, links.p.sort_values()),
        (links.sort_values("p"), links.p),
    ):
        assert gpurel.outage(each, sources=["1"], failure=failure).lost.value == close(LOST)
    with pytest.raises(gpurel.InputError, match="no entry for the id 'A'"):
        gpurel.outage(network, sources=["1"], failure=series.rename({"A": "Z"}))
    storms = pd.DataFrame(
        {"gale": {"D": 1, "A": 0, "B": 0, "C": 0}, "flood": {"D": 0, "A": 1, "B": 0, "C": 1}}
    )
    for scenarios in (storms, storms.T):
        weights = pd.Series({"flood": 1, "gale": 3})
        found = gpurel.outage_sizes(network, sources=["1"], scenarios=scenarios, weights=weights)
        assert (*found.by_scenario, found.lost.value) == pytest.approx((1, 3, 1.5), rel=1e-6, abs=0)
    demand = pd.Series({4: 1.0})
    assert (
        gpurel.outage(network, sources=["1"], failure=[0, 0, 0, 1], demand=demand).lost.value == 1
    )


@pytest.mark.parametrize(
    ("first", "second", "risks"),
    [
        ("trench 1, bridge", "trench 2, bridge", ["trench 1", "bridge", "trench 2"]),
        ("[11, 30]", "[12, 30]", ["11", "30", "12"]),
        ("['a, b', 'c']", "{'c'}", ["a, b", "c"]),
        ("7|9", "9", ["7", "9"]),
        ("10,20", "20", ["10", "20"]),
        ("100,200", "200", ["100", "200"]),
        ("[11 30]", "30 12", ["11", "30", "12"]),
        ("0;3", "0", ["0", "3"]),
        ("Main St, north; river", "river", ["Main St, north", "river"]),
        *((blank, "river", ["river"]) for blank in ("none", "NA", "n/a", "-", "0", "[]", "NULL")),
    ],
)
def test_a_cell_lists_its_risks(write, first, second, risks):
    network = gpurel.read_network(write(f'from,to,ducts\na,b,"{first}"\na,b,"{second}"\n'))
    found = gpurel.importance(network, failure=0.1, risks="ducts", risk_failure=0.1)
    assert list(found.items[2:]) == risks


def test_a_risk_with_a_probability_stays_whole(ask):
    links = 'from,to,ducts\na,b,"Main St, north"\na,b,0\n'
    table = 'risk,mttr (min),probability (%)\n"Main St, north",60,10\n0,30,20\n'
    flags = "--risks", "ducts", "--risk-failure", table, "--risk-mttr", table
    found, _ = ask("unreliability", links, "--failure", 0, "--mttr", 1, *flags)
    assert (found["value"], found["duration"]) == close((0.02, 1 / 3))


@pytest.mark.parametrize(
    ("columns", "keywords", "failure"),
    [
        ({"p (%)": 10}, {"failure": "p (%)"}, 0.1),
        ({"p (%)": "10%"}, {"failure": "p (%)"}, 0.1),
        ({"up_pct": 90}, {"survival": "up_pct"}, 0.1),
        ({"MTTR [days]": 1, "mtbf_h": 216}, {"mttr": "MTTR [days]", "mtbf": "mtbf_h"}, 0.1),
        ({"repair_min": 60}, {"mttr": "repair_min", "mtbf": 9}, 0.1),
        ({"repair_min": 1, "repair_max": 5}, {"mttr": "repair_min", "mtbf": 9}, 0.1),
        ({"rate (FIT)": 1e8}, {"failure_rate": "rate (FIT)", "mttr": 10}, 0.5),
        ({"rate (1/h)": 0.1}, {"failure_rate": "rate (1/h)", "mttr": 10}, 0.5),
        (
            {"breaks per 100 km per year": 87600, "length_m": 500},
            {"failure_rate": "breaks per 100 km per year", "length": "length_m", "mttr": 20},
            0.5,
        ),
        ({"mttr (km)": 1}, {"mttr": "mttr (km)", "mtbf": 9}, "cannot be converted to hours"),
        ({"rate (1/km/a)": 1}, {"failure_rate": "rate (1/km/a)", "mttr": 9}, "needs the lengths"),
    ],
)
def test_a_unit_is_applied_or_refused(write, columns, keywords, failure):
    rows = ["from", "to", *columns], ["a", "b", *columns.values()]
    network = gpurel.read_network(write(saved(rows, WAYS[0])))
    if isinstance(failure, str):
        with pytest.raises(gpurel.InputError, match=failure):
            gpurel.unreliability(network, **keywords)
    else:
        assert gpurel.unreliability(network, **keywords).value == close(failure)


def test_a_row_of_units_counts_too(write):
    network = gpurel.read_network(write("from,to,t,x\n-,-,min,shifts\na,b,60,1\n"))
    assert gpurel.unreliability(network, mttr="t", mtbf=9).value == close(0.1)
    with pytest.raises(gpurel.InputError, match="'shifts'"):
        gpurel.unreliability(network, mttr="x", mtbf=9)


def test_a_cell_that_is_formatted_as_percent_is_converted_once(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (("from", "to", "p (%)"), ("a", "b", 0.1), ("a", "b", 50)):
        book.active.append(row)
    book.active["C2"].number_format = "0.0%"
    book.save(tmp_path / "links.xlsx")
    network = gpurel.read_network(tmp_path / "links.xlsx")
    assert gpurel.unreliability(network, failure="p (%)").value == close(0.05)


@pytest.mark.parametrize(
    ("table", "more"),
    [
        (
            "id,length,lat,gale,note,flood\nD,.3,.1,1,x,0\nC,.2,.1,0,x,1\nB,.1,.1,0,,0\nA,.4,.1,0,x,1\n",
            [],
        ),
        ("id,wear,gale,flood\nD,.3,1,0\nC,.2,0,1\nB,.1,0,0\nA,.4,0,1\n", ["gale", "flood"]),
        ("id,gale (%),flood (%)\nD,100,0\nC,0,100\nB,0,0\nA,0,100\nspare,0,0\n", []),
        ("event,D,C,B,A\ngale,1,0,0,0\nflood,0,1,0,1\n", []),
        ("D,C,B,A\n1,0,0,0\n0,1,0,1\n", []),
        ("Link,,Values,\nfrom,to,gale,flood\n4,3,1,0\n1,2,0,1\n2,3,0,0\n1,3,0,1\n", []),
        ("0,1\n0,0\n0,1\n1,0\n", []),
        ("4,3,1,0\n1,2,0,1\n2,3,0,0\n1,3,0,1\n", []),
    ],
)
def test_only_scenarios_are_scenarios(ask, caplog, table, more):
    caplog.set_level(logging.INFO, "gpurel")
    found, err = ask("sizes", RING, "--sources", 1, "--scenarios", table, *more)
    assert found["by_scenario"] == pytest.approx([1, 3], rel=1e-6, abs=0), err
    assert "read 2 scenarios" in err


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("o,d,trips\n1,4,10\n4,1,30\n", ["--traffic", "trips"]),
        ("trips,x,y,z\n10,1,2,4\n30,4,3,1\n", ["--traffic", "trips", "--ends", "x", "z"]),
        ("zone,1,4\n1,,10\n4,30,5\n", []),
        (
            workbook(Lines=[("from", "to"), *ENDS], Trips=[("a", "b", "t"), (1, 4, 40)]),
            ["--traffic", "t"],
        ),
    ],
)
def test_the_forms_of_pairs(ask, table, flags):
    found, err = ask("pairs", RING, "--pairs", table, "--failure", 0.5, *flags)
    assert found["lost"]["value"] == close(40 * (1 - 0.625 * 0.5)), err


def test_a_square_frame_is_a_matrix_of_traffic():
    matrix = pd.DataFrame([[0, 10], [30, 0]], index=[1, 4], columns=[1, 4])
    assert gpurel.pair_outage(ENDS, matrix, failure=0.5).lost.value == close(27.5)


def points(*rows):
    features = [
        {
            "type": "Feature",
            "id": str(at),
            "properties": values,
            "geometry": {"type": "Point", "coordinates": place},
        }
        for at, (place, values) in enumerate(rows)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def test_a_point_goes_by_its_key_and_its_place_must_agree(tmp_path, write):
    frame(25832, **{"from": [1, 2, 3], "to": [2, 3, 1]}).to_file(tmp_path / "mains.gpkg")

    def demands(text, **keywords):
        network = gpurel.read_network(tmp_path / "mains.gpkg", nodes=write(text), **keywords)
        return network.node_attributes["demand"].tolist()

    first, third = (10, 50), (10.1, 50.1)
    assert demands(points((first, {"demand": 5}), (third, {"demand": 7}))) == [5, None, 7]
    swapped = points((first, {"bus": 3, "demand": 5}), (third, {"bus": 1, "demand": 7}))
    with pytest.raises(gpurel.InputError, match=r"lies on another.*--node-key"):
        demands(swapped)
    assert demands(swapped, node_key="bus") == [7, None, 5]


def test_degrees_in_a_table_stay_degrees_beside_projected_lines(tmp_path, write, command):
    frame(25832, **{"from": [1, 2, 3], "to": [2, 3, 1]}).to_file(tmp_path / "mains.gpkg")
    flags = "--nodes", write("node,lon,lat\n1,8,47\n"), "--sources", 2, "--failure", 0.1, "--output"
    command("outage", tmp_path / "mains.gpkg", *flags, tmp_path / "out.geojson")
    place = geopandas.read_file(tmp_path / "out.geojson").set_index("node").geometry["1"]
    assert (place.x, place.y) == close((8, 47))


@pytest.mark.parametrize(("place", "km"), [("60 0", 0), ("0.5 1.0", 124.3)])
def test_pixels_are_no_degrees(write, place, km):
    text = f"?SNDlib\nNODES (\na ( 0 0 )\nb ( {place} )\n)\nLINKS (\nL ( a b )\n)\n"
    lengths = gpurel.read_network(write(text)).attributes.get("length_km", [0])
    assert lengths[0] == pytest.approx(km, rel=0.01, abs=0)


def test_a_primary_key_and_a_folder_in_a_zip(tmp_path, write):
    frame(25832, asset=[30, 10, 20]).to_file(tmp_path / "mains.gpkg", FID="asset")
    network = gpurel.read_network(
        tmp_path / "mains.gpkg", links=write("asset,p\n30,3\n10,1\n20,2\n")
    )
    assert network.attributes["p"].tolist() == [x / 10 for x in network.attributes["asset"]]
    frame(25832).to_file(tmp_path / "mains.shp")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(tmp_path / f"mains.{suffix}", f"export/GIS/mains.{suffix}")
    assert len(gpurel.read_network(tmp_path / "all.zip").attributes["length_km"]) == 3


def test_folders_of_gmns_and_pypsa(tmp_path):
    loads = [f"L{at}" for at in range(1200)]
    files = {
        "gmns/node": "node_id,x_coord,y_coord\n1,300000,4700000\n2,303000,4704000\n",
        "gmns/link": "link_id,from_node_id,to_node_id\n07,1,2\n",
        "gmns/config": "dataset_name,crs\nx,EPSG:32619\n",
        "pypsa/buses": "name\na\nb\n",
        "pypsa/links": "name,bus0,bus1,p_nom,p_nom_extendable\nx,a,b,0,0\ny,a,b,0,1\nz,a,b,5,0\n",
        "pypsa/loads": "name,bus\n" + "".join(f"{name},b\n" for name in loads),
        "pypsa/loads-p_set": "\n".join(
            [",".join(["", *loads]), "0" + ",1" * 1200, "1" + ",3" * 1200]
        ),
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.csv").write_text(text)
    roads, grid = (gpurel.read_network(tmp_path / name) for name in ("gmns", "pypsa"))
    assert roads.attributes["length_km"][0] == pytest.approx(5, rel=1e-3, abs=0)
    assert (list(grid.attributes["id"]), grid.node_attributes["demand"][1]) == (["y", "z"], 2400)


MODEL = """[JUNCTIONS]
a 0 10
b 0 1 peak
c 0 99
[RESERVOIRS]
r 0
[PIPES]
P1 r a 1000 1 1
P2 a b 2000 1 1
P3 b c 1000 1 1
[DEMANDS]
c 2 peak
c 3
[PATTERNS]
day 1 3
peak 100
peak 300 200
[COORDINATES]
r 0 0
a 1 0
b 2 0
c 3 0
[VERTICES]
P2 1.5 1
[OPTIONS]
Pattern day
Demand Multiplier 0.5
[END]
"""


def test_epanets_patterns_feet_and_bends(write, command, tmp_path):
    network = gpurel.read_network(write(MODEL))
    assert network.node_attributes["demand"].tolist() == [10, 100, 203, 0]
    assert network.node_attributes["base_demand"].tolist() == [10, 1, 5, 0]
    assert network.attributes["length_km"] == close([0.3048, 0.6096, 0.3048])
    shut = MODEL.replace("P3 b c 1000 1 1", "P3 b c 1000 1 1 0 Closed")
    assert len(gpurel.read_network(write(shut), keep="open").edges) == 2
    flags = "--failure", 1e-5, "--length", "length", "--output", tmp_path / "out.geojson"
    assert "'length' are in feet" in command("importance", write(MODEL), *flags)[1]
    shapes = geopandas.read_file(tmp_path / "out.geojson").set_index("id").geometry
    assert list(shapes["P2"].coords) == [(1, 0), (1.5, 1), (2, 0)]


def test_a_checkpoint_of_the_base_demand_says_how_to_resume(write, command, tmp_path):
    words = (
        "outage",
        write(MODEL),
        "--failure",
        0.1,
        "--chains",
        99,
        "--checkpoint",
        tmp_path / "run",
    )
    assert command(*words, "--demand", "base_demand")[0] == 0
    status, _, err = command(*words, "--demand", "demand")
    assert (status, "--demand base_demand" in err) == (2, True)


def test_net3_has_the_demand_that_wntr_expects(shared):
    demand = gpurel.read_network(shared / "networks" / "Net3.inp").node_attributes["demand"]
    assert (demand.sum(), demand.max()) == pytest.approx((10_948, 4511), abs=1)


def test_a_line_is_cut_at_the_antimeridian():
    parts = cut_at_antimeridian([[170, 0], [179, 0], [-177, 8]])
    assert parts == [[[170, 0], [179, 0], [180, 2]], [[-180, 2], [-177, 8]]]
    assert cut_at_antimeridian([[180, 0], [181, 1]]) == [[[-180, 0], [-179, 1]]]


def test_ids_and_own_columns_reach_every_output(command, write, tmp_path):
    links = write("id,from,to,code,kind\n=A,1,2,007,main\nB,2,3,010,spur\n")
    flags = "--failure", 0.1, "--sources", 1, "--demand", 1, "--columns", "code", "kind"
    out = command("importance", links, *flags, "--json", "--output", tmp_path / "rows.csv")[1]
    own = {"id": "=A", "code": "007", "own_kind": "main", "kind": "link"}
    assert own.items() <= json.loads(out)["points"][0].items()
    row = next(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert (own | {"id": "'=A"}).items() <= row.items()
    lines = command("cuts", links, *flags)[1].splitlines()
    assert [line.split()[0] for line in lines[-2:]] == ["=A", "B"]
    cuts = gpurel.cut_sets(gpurel.read_network(links), sources=["1"], columns="code").to_pandas()
    assert (cuts["id"][0], cuts["code"][0]) == (("=A",), ("007",))
    status, _, err = command("outage", links, *flags)
    assert (status, "no attribute 'code'" in err) == (2, True)


def test_importance_by_cost():
    costs, truth = [10, 1, 0, None], brute.Enumeration([1, 2, 3, 4], ENDS, IN_ORDER).birnbaum()
    benefit = np.array([*truth.values()]) * IN_ORDER
    network = gpurel.Network(ENDS, attributes={"eur": costs})
    found = gpurel.importance(network, failure=IN_ORDER, cost="eur")
    assert list(found.order) == [2, 1, 0, 3]
    assert found.benefit_per_cost[:3] == close([benefit[0] / 10, benefit[1], math.inf])
    table = found.to_pandas()
    assert list(table["cumulative_cost"][:3]) == [0, 1, 11]
    assert list(table["cumulative_benefit"]) == close(np.cumsum(benefit[[2, 1, 0, 3]]))


def test_a_register_of_ky4s_pipes_gives_a_list_by_benefit_for_cost(
    shared, command, write, tmp_path
):
    path = shared / "networks" / "ky4.inp"
    model, rng = gpurel.read_network(path), np.random.default_rng(1)
    is_pipe, ids = model.attributes["kind"] == "pipe", model.attributes["id"]
    rate, hours, cost = rng.uniform(0.1, 1, (3, len(ids))) * [[1], [20], [1e5]]
    rows = [
        f"{ids[at]},PVC,{rate[at]},{hours[at]},{cost[at]}" for at in np.flatnonzero(is_pipe)[::-1]
    ]
    flags = "--failure-rate rate --mttr hours --length length_km --demand demand --cost cost"
    flags += " --fixed-rate 0"
    table = write("\n".join(["pipe,material,rate,hours,cost", *rows]))
    out = command(
        "importance", path, "--links", table, *flags.split(), "--columns", "material", "--json"
    )[1]
    km = [0.3048e-3 * (feet or 0) for feet in model.attributes["length"]]
    plain = gpurel.importance(model, failure_rate=rate * km, mttr=hours, demand="demand")
    best = (plain.benefit / cost).argmax()
    first = json.loads(out)["points"][0]
    assert (first["id"], first["material"], first["cost"]) == (ids[best], "PVC", cost[best])


def test_the_report_speaks_to_someone_who_runs_nothing(command, write, tmp_path):
    model = MODEL.replace("c 2 peak\nc 3\n", "c 0\n")
    model = model.replace("[DEMANDS]", "P4 r c 1000 1 1 0 Closed\n[DEMANDS]")
    flags = "--failure", 0.1, "--demand", "demand", "--output", tmp_path / "page.html"
    _, out, err = command("report", write(model), *flags)
    assert "20 of 110 GPM go unserved, which is 10,500,000 US gallons a year" in out
    assert "The worst served node is b," in out
    assert "If the link P1 between r and a never failed" in out
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "--keep" not in page + err
    assert "--keep all" in "".join(command("info", write(model))[1:])
