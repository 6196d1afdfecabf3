"""Lines that meet by their coordinates, in GeoJSON, GeoPackages, shapefiles and GeoDataFrames."""

import itertools
import json
import logging
import shutil

import geopandas
import networkx as nx
import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import gpurel

RING = [[(10, 50), (10.1, 50)], [(10.1, 50), (10.1, 50.1)], [(10.1, 50.1), (10.05, 50.2), (10, 50)]]
METRES = [pyproj.Geod(ellps="WGS84").line_length(*zip(*line, strict=True)) for line in RING]


def collection(lines, crs=None, **values):
    features = [
        {
            "type": "Feature",
            "properties": values,
            "geometry": {"type": "LineString", "coordinates": line},
        }
        for line in lines
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features, **named})


def frame(crs, **columns):
    lines = [shapely.LineString(line) for line in RING]
    return geopandas.GeoDataFrame(columns, geometry=lines, crs=4326).to_crs(crs)


@pytest.mark.parametrize("crs", [4326, 3857, 25832, 2263])
@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.shp", "a.zip", "frame", "named frame"])
def test_lengths_are_metres_on_the_earth(tmp_path, name, crs):
    """Web Mercator stretches these lines by half, and the last system is in feet."""
    lines = frame(crs, rate=[1, 2, 3])
    if name == "named frame":
        lines["from"], lines["to"] = [1, 2, 3], [2, 3, 1]
    elif name == "a.zip":
        (tmp_path / "a").mkdir()
        lines.to_file(tmp_path / "a" / "a.shp")
        lines = gpurel.read_network(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "a"))
    elif name != "frame":
        lines.to_file(tmp_path / name)
        lines = gpurel.read_network(tmp_path / name)
    found = gpurel.unreliability(lines, failure=1e-6, length="length").value
    p, q, r = 1 - (1 - 1e-6) ** np.array(METRES)
    assert found == pytest.approx(p * q + q * r + r * p - 2 * p * q * r, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("crs", "reason"), [(None, "not longitudes"), ("EPSG:999999", "unknown, or not on the earth")]
)
def test_a_length_is_refused_without_a_coordinate_system(write, crs, reason):
    network = gpurel.read_network(write(collection([[(0, 0), (5000, 0)]], crs)))
    with pytest.raises(gpurel.InputError, match=f"no length in metres.*{reason}"):
        gpurel.reliability(network, failure=0.1, length="length")


def test_layers_and_their_points(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    path = tmp_path / "assets.gpkg"
    frame(25832).to_file(path, layer="mains")
    points = geopandas.points_from_xy([10, 10.1], [50, 50.1], crs=4326).to_crs(25832)
    geopandas.GeoDataFrame({"name": ["Well", "Farm"], "demand": [0, 7]}, geometry=points).to_file(
        path, layer="sites"
    )
    network = gpurel.read_network(path, nodes=path)
    assert network.node_attributes["demand"].tolist() == [0, None, 7]
    assert "left out 'sites'" in caplog.text
    frame(25832)[:1].to_file(path, layer="planned")
    with pytest.raises(gpurel.InputError, match=r"'mains', 'sites', 'planned'.*--layer"):
        gpurel.read_network(path)
    assert len(gpurel.read_network(path, layer="planned").edges) == 1
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(gpurel.InputError, match="damaged"):
        gpurel.read_network(path)


def test_snapping_is_in_metres(write):
    path = write(collection([*RING[:2], [(10.1, 50.1), (10, 50.00002)]]))  # 2.2 m short
    assert [len(gpurel.read_network(path, snap=snap).nodes) for snap in (0, 2, 2.5)] == [4, 4, 3]
    with pytest.raises(gpurel.InputError, match=r"within 2\.2 m of another end.*--snap"):
        gpurel.read_network(path)
    with pytest.raises(gpurel.InputError, match="distance of 0 or more"):
        gpurel.read_network(path, snap=-1)


def test_a_split_line_shares_out_its_length(write):
    path = write(collection([[(10, 50), (10.4, 50)], [(10.1, 50.1), (10.1, 50)]], length=8))
    assert len(gpurel.read_network(path, as_is=True).edges) == 2
    with pytest.raises(gpurel.InputError, match="--split"):
        gpurel.read_network(path)
    assert gpurel.read_network(path, split=True).attributes["length"] == pytest.approx(
        [2, 6, 8], rel=1e-6, abs=0
    )


def test_two_courses_between_two_nodes_are_two_links(write):
    there = [(1000, 0), (2000, 500), (3000, 0)]
    for back, links in ((there[::-1], 1), ([(3000, 0), (1000, 0)], 2)):
        assert len(gpurel.read_network(write(collection([there, back]))).edges) == links


POINTS = st.tuples(st.integers(1000, 1005), st.integers(1000, 1005))


@given(st.lists(st.lists(POINTS, min_size=2, max_size=3, unique=True), min_size=1, max_size=7))
def test_splitting_joins_the_lines_that_shapely_says_touch(write, lines):
    shapes = [shapely.LineString(line) for line in lines]
    meeting = nx.empty_graph(len(lines))
    for a, b in itertools.permutations(range(len(lines)), 2):
        ends_on = shapes[b].intersects(shapely.MultiPoint([lines[a][0], lines[a][-1]]))
        if ends_on or set(lines[a]) & set(lines[b]):
            meeting.add_edge(a, b)
    network = gpurel.read_network(write(collection(lines)), split=True, fold=False)
    pieces = nx.number_connected_components(network.to_networkx())
    assert pieces == nx.number_connected_components(meeting)
    assert network._origin.courses.lengths.sum() == pytest.approx(
        shapely.length(shapes).sum(), rel=1e-6, abs=0
    )
