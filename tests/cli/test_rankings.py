"""The commands with rows: their files, their output in every form, and their plots."""

import csv
import json

import geopandas
import numpy as np
import pyogrio
import pytest

import gpurel
from tests.formats.test_maps import frame
from tests.formats.test_supply import saved
from tests.places import EXAMPLE

TOWN = EXAMPLE.with_name("town.inp")
RATES = "--failure-rate", 0.2, "--mttr", 8
WAYS = [(",", ".", "utf-8-sig"), (";", ",", "cp1252"), ("\t", ",", "utf-16"), "workbook"]
COMMANDS = {
    "outage": [],
    "importance": ["--node-failure", 1e-4, "--risks", "kind", "--risk-failure", 1e-6],
    "cuts": ["--node-failure", 1e-4, "--node-mttr", 3, "--demand", "demand"],
    "reinforce": ["--candidates", "all", "--count", 2],
    "pairs": [],
    "sizes": ["--chains", 50_000, "--seed", 1],
}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_form_of_output(command, tmp_path, name):
    words = name, TOWN, *RATES, *COMMANDS[name]
    status, out, _ = command(
        *words, "--top", 2, "--output", tmp_path / "a.csv", "--plot", tmp_path / "a.png"
    )
    lines = [line for line in out.splitlines() if not line.startswith(("- ", "of that, "))]
    assert (status, 3 <= len(lines) <= 8) == (0, True)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    status, out, err = command(*words, "--json", "--output", tmp_path / "a.geojson")
    points, rows = json.loads(out)["points"], list(csv.DictReader((tmp_path / "a.csv").open()))
    assert len(points) == len(rows) > 1
    assert float(rows[0]["hours_a_year"]) == points[0]["hours_a_year"]
    assert "not geographic" in err
    shapes = pyogrio.read_dataframe(tmp_path / "a.geojson")
    assert (len(shapes), shapes.geometry.isna().any()) == (
        45 if name == "sizes" else len(rows),
        False,
    )


def test_geojson_lies_in_the_right_place_on_the_earth(command, tmp_path):
    frame(25832, **{"from": [1, 2, 3], "to": [2, 3, 1]}).to_file(tmp_path / "mains.gpkg")
    words = "importance", tmp_path / "mains.gpkg", "--failure", 1e-6, "--length", "length"
    assert "geographic" not in command(*words, "--output", tmp_path / "a.geojson")[2]
    found = geopandas.read_file(tmp_path / "a.geojson")
    assert found.crs.to_epsg() == 4326
    assert np.array(found.geometry[0].coords) == pytest.approx(
        np.array([(10.1, 50.1), (10.05, 50.2), (10, 50)]), rel=1e-6, abs=0
    )
    status, _, err = command(
        "outage", EXAMPLE, "--sources", "Oak", *RATES, "--output", tmp_path / "b.geojson"
    )
    assert (status, "coordinates" in err) == (2, True)


def test_how_often_and_for_how_long(command, write):
    path = write("a b\n")
    found = json.loads(command("unreliability", path, "--mtbf", 990, "--mttr", 10, "--json")[1])
    assert (found["frequency"]["value"], found["duration"]) == pytest.approx(
        (8.76, 10), rel=1e-6, abs=0
    )
    out = command("outage", path, "--sources", "a", "--mtbf", 990, "--mttr", 10)[1]
    assert "each unit of demand has 4.38 interruptions and 43.8 h a year" in out


@pytest.mark.parametrize("way", WAYS)
def test_candidates_pairs_and_scenarios_however_they_are_saved(command, write, way):
    links = write("from,to,p\né,2,0.1\n2,3,0.2\n2,3,0.3\n")

    def found(name, flag, rows, *more):
        status, out, err = command(
            name, links, flag, write(saved(rows, way), "rows"), *more, "--json"
        )
        assert status == 0, err
        return json.loads(out)

    rows = [["from", "to", "p", "eur"], [3, "é", 0.5, 1.5], ["é", 3, 0.25, 1.5]]
    chosen = found("reinforce", "--candidates", rows, "--failure", "p", "--cost", "eur")["points"]
    assert [(row["link"], row["position"], row["cost"]) for row in chosen] == [(["é", "3"], 1, 1.5)]
    lost = found("pairs", "--pairs", rows, "--failure", "p", "--traffic", "eur")["lost"]
    assert lost["value"] == pytest.approx(3 * (1 - 0.9 * 0.94), rel=1e-6, abs=0)
    rows = [["from", "to", "west", 2050], [3, 2, 1, 1], [2, "é", 0, 0.5], [2, 3, 1, 0]]
    weights = write(saved([["scenario", "weight"], [2050, 0.25], ["west", 0.75]], way), "weights")
    sizes = found("sizes", "--scenarios", rows, "--sources", "é", "--weights", weights, "--seed", 1)
    assert (*sizes["by_scenario"], sizes["points"][-1]["probability"]) == pytest.approx(
        (1, 1, 0.875), rel=0.03, abs=0
    )


@pytest.mark.parametrize("text", ["0,25\n0,75\n", "weight\n1\n3\n", "a 1\nb 3\n", "a,1\nb,3\n"])
def test_the_forms_of_weights(command, write, tmp_path, text):
    np.save(tmp_path / "storms.npy", [[0.0], [1.0]])
    words = "--scenarios", tmp_path / "storms.npy", "--weights", write(text, "weights"), "--json"
    out = command("sizes", write("a b\n"), "--sources", "a", *words)[1]
    assert json.loads(out)["lost"]["value"] == pytest.approx(0.75, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to,s\na,b,0.1\nb,x,0.1\n", "line 3: 'b', 'x' matches no link"),
        ("from,to,s\na,b,0.1\n", "no row for the link ('b', 'c')"),
        ("from,to,s,t\na,b,0.1,0\nb,c,0,1.5\n", "scenario 't', the link ('b', 'c') has '1.5'"),
        ("from,to,s\na,b,\nb,c,0\n", "scenario 's', the link ('a', 'b') has ''"),
        ("0.1,0.2\n0.1,0.2\n0.1,0.2\n", "transposed"),
    ],
)
def test_a_bad_table_of_scenarios(command, write, text, cause):
    status, _, err = command(
        "sizes", write("a b\nb c\n"), "--sources", "a", "--scenarios", write(text, "s")
    )
    assert (status, cause in err) == (2, True), err


def test_an_array_of_objects_is_never_unpickled(command, write, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "s.npy", np.array([[Trap()]]))
    status, _, err = command(
        "sizes", write("a b\n"), "--sources", "a", "--scenarios", tmp_path / "s.npy"
    )
    assert (status, "never loaded" in err, (tmp_path / "sprung").exists()) == (2, True, False)


def test_names_stay_text_in_every_table(command, write, tmp_path):
    path = write('from,to\n"=1+1",<b>\n<b>,"\x1b[2J"\n')
    for words in (["cuts"], ["pairs"], ["reinforce", "--candidates", "all"]):
        out = command(words[0], path, *words[1:], "--failure", 0.1, "--output", tmp_path / "a.csv")[
            1
        ]
        fields = [field for row in csv.reader((tmp_path / "a.csv").open()) for field in row]
        assert "\x1b" not in out
        assert not any(field.startswith("=") for field in fields)
    assert "<b>" not in gpurel.cut_sets(gpurel.read_network(path))._repr_html_()


def test_the_help_groups_the_commands(command):
    out = command("--help")[1]
    assert (
        out.index("Who loses service?")
        < out.index("  pairs ")
        < out.index("Why, and what")
        < out.index("  cuts ")
    )
