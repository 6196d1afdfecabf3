"""Every form of output renders a `View`, and none knows which result gave it."""

import ast
import csv
import json
import pickle
from importlib import import_module
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import gpurel
from gpurel.cli.geojson import as_geojson
from gpurel.plots.maps import map_figure
from gpurel.tables.table import Table
from gpurel.tables.writing.records import as_csv, as_frame, json_object, json_text
from gpurel.tables.writing.text import as_html, as_text
from gpurel.tables.writing.view import Form, Layer, Place, View, Yearly
from tests.test_plots import LINE

PACKAGES = "plots", "report", "tables.writing"
COMMANDS = "commands", "files", "geojson", "printing", "rankings", "samples"
WRITERS = [
    *(
        x
        for name in PACKAGES
        for x in Path(import_module(f"gpurel.{name}").__path__[0]).glob("*.py")
    ),
    *(Path(import_module(f"gpurel.cli.{name}").__file__) for name in COMMANDS),
]
RESULTS = {
    name: kind for name in gpurel.__all__ if hasattr(kind := getattr(gpurel, name), "to_pandas")
}
HOMES = {base.__module__ for kind in RESULTS.values() for base in kind.__mro__} - {"abc", "typing"}
PLAIN_TYPES = {"bool", "float", "int", "str", "np", "ndarray"}


def offences(source):
    """Return the expressions that ask what an object is, or reach inside it."""
    found = []
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Call(func=ast.Name("isinstance" | "issubclass"), args=[_, kinds]):
                names = set(ast.unparse(kinds).replace(".", " | ").split(" | "))
                is_wrong = not names <= PLAIN_TYPES
            case ast.Call(func=ast.Name("getattr" | "hasattr" | "type" | "vars"), args=[of, *_]):
                is_wrong = ast.unparse(of).split(".")[-1] not in (
                    "gpurel",
                    "arguments",
                    "interrupt",
                )
            case ast.Attribute(value=of, attr=name):
                is_private = name.startswith("_") and name != "__annotations__"
                is_wrong = is_private and ast.unparse(of) != "self"
            case ast.ImportFrom(module=module):
                is_wrong = module in HOMES
            case _:
                is_wrong = isinstance(node, ast.MatchClass)
        found += [ast.unparse(node)] * is_wrong
    return found


def test_no_writer_asks_which_result_it_has():
    assert len(RESULTS) == 11
    assert [(path.name, x) for path in WRITERS for x in offences(path.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    "source",
    [
        "isinstance(result, str | Outage)",
        "hasattr(result, 'ids')",
        "getattr(result, 'ids', None)",
        "type(result) is Outage",
        "result.__class__",
        "result._context",
        "match result:\n case Outage(): pass",
        f"from {gpurel.Outage.__module__} import Outage",
    ],
)
def test_each_way_of_asking_is_noticed(source):
    assert len(offences(source)) == 1


@pytest.fixture
def view():
    """The rows of no result: a link whose figure is too small for a float, a node, and a pair."""
    logs, names = np.array([-400, -1, np.nan]), ("=a", "<b>", "c")
    places = Place("link", ("1", "2"), [0]), Place("node", ["3"]), Place("pair", ("1", "3"))
    order = np.array([1, 0, 2])
    return View(
        table=Table({"name": names, "share": np.array([0, 0.1, np.nan])}),
        noun="thing",
        order=order,
        log10={"share": logs},
        heading=["three things"],
        is_exact=True,
        has_converged=True,
        forms={
            "name": Form(lambda row: names[row].upper(), {"name": names.__getitem__, "row": int})
        },
        yearly=Yearly(total="that is all"),
        layer=Layer(places.__getitem__, order, logs, "share", "things", {}, {}),
        totals={"shares": np.array([1, np.inf]), "mean": np.nan},
    )


def test_a_view_is_printed(view):
    assert as_text(view.with_hours(), 2, "; ask").splitlines() == [
        "three things",
        "that is all",
        "name  share   a year",
        "<B>   0.1     876 h",
        "=A    1e-400  3.15e-393 s",
        "... and 1 more thing; ask",
    ]
    assert "<tr><td>&lt;B&gt;</td><td>0.1</td></tr>" in as_html(view)


def test_a_view_is_written(view):
    assert as_csv(view) == b'"name","row","share"\n"<b>",1,0.1\n"\'=a",0,"1e-400"\n"c",2,""\n'
    points = [("<b>", 0.1, -1), ("=a", 0, -400), ("c", None, None)]
    assert json.loads(json_text(json_object(view))) == {
        "shares": [1, None],
        "mean": None,
        "points": [dict(zip(("name", "share", "log10_share"), x, strict=True)) for x in points],
    }
    assert as_frame(view).to_numpy().tolist()[:2] == [list(x) for x in points[:2]]


def test_a_view_is_put_on_a_map(view, write):
    network = gpurel.read_network(write(LINE))
    assert [x["geometry"] for x in json.loads(as_geojson(network, view))["features"]] == [
        {"type": "Point", "coordinates": [20, 0]},
        {"type": "LineString", "coordinates": [[0, 0], [10, 5]]},
        {"type": "LineString", "coordinates": [[0, 0], [20, 0]]},
    ]
    names = {text.get_text() for text in map_figure(network, view).axes[0].texts}
    assert names == {"#1  Farm", "#2  Works - Town"}


def results():
    line, asked = nx.path_graph(3), {"sources": [0], "failure": 0.1}
    outage = gpurel.outage(line, **asked)
    yield from (outage, outage.by([0, 1, 1]), gpurel.importance(line, **asked))
    yield from (gpurel.cut_sets(line, **asked), gpurel.pair_outage(line, failure=0.1))
    yield from (call(line, "all", **asked) for call in (gpurel.reinforce, gpurel.place_isolators))
    yield gpurel.segments(line, [{"link": 1, "node": 1}], sources=[0])
    yield gpurel.outage_sizes(line, **asked, chains=99, rng=1)
    yield gpurel.sample_statistics(line, 9, failure=0.1, rng=1)
    yield gpurel.reliability_batch(line, failure=[[0.1, 0.2]], gradient=True)


def test_each_result_survives_a_pickle_and_has_its_columns_in_one_order():
    seen = set()
    for result in results():
        seen.add(type(result).__name__)
        copy, view = pickle.loads(pickle.dumps(result)), result.view()
        assert (str(copy), copy.to_pandas().equals(result.to_pandas())) == (str(result), True)
        assert not any(x.flags.writeable for x in vars(copy).values() if isinstance(x, np.ndarray))
        columns = list(result.to_pandas())
        printed = str(result).splitlines()[len(view.heading) + len(view.assumptions)].split()
        written = next(csv.reader(as_csv(view).decode().splitlines()))
        assert printed == [name for name in columns if name in printed]
        assert columns == [name for name in written if name in columns]
        assert columns == list(json_object(view)["points"][0])[: len(columns)]
    assert seen == RESULTS.keys()


def test_an_own_column_never_replaces_one_of_the_table():
    network = gpurel.Network(
        [(0, 1), (1, 2)], attributes={"id": ["a", "b"], "segment": ["north", "north"]}
    )
    found = gpurel.segments(network, [{"link": "b", "node": 1}], sources=[0], columns=["segment"])
    rows = found.to_pandas()[["segment", "own_segment"]].to_numpy().tolist()
    assert rows == [[0, "north"], [1, "north"]]
