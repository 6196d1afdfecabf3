"""What the maps and the curves show."""

import dataclasses

import numpy as np
import pytest
from matplotlib.collections import LineCollection

import gpurel
from gpurel.plots.curves import curve_figure
from gpurel.plots.maps import map_figure
from tests import graphs

LINE = """graph [
node [ id 1 label "Works" x 0 y 0 ] node [ id 2 label "Town" x 10 y 5 ]
node [ id 3 label "Farm" x 20 y 0 ] edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]"""


def test_an_outage_map_names_the_worst_where_the_file_puts_them(write):
    network = gpurel.read_network(write(LINE))
    figure = map_figure(network, gpurel.outage(network, sources=["1"], failure=0.1).view())
    named = {text.get_text(): tuple(text.xy) for text in figure.axes[0].texts}
    assert named.keys() == {"#1  Farm", "#2  Town"}
    assert named["#1  Farm"][0] > named["#2  Town"][0]
    assert named["#1  Farm"][1] < named["#2  Town"][1]
    assert [text.get_text() for text in figure.legends[0].texts] == ["source"]


def test_the_link_that_matters_most_is_darkest_and_widest(write):
    network = gpurel.read_network(write(LINE))
    axes = map_figure(network, gpurel.importance(network, failure=[0.1, 1e-4]).view()).axes[0]
    links = [each for each in axes.collections if isinstance(each, LineCollection)][-1]
    lightness = links.get_colors()[:, :3].sum(axis=1)
    assert lightness.argmin() == np.argmax(links.get_linewidths()) == 1
    assert links.get_segments()[1][:, 0].min() < links.get_segments()[0][:, 0].min()


def test_a_curve_marks_what_did_not_converge_or_run():
    network, failures = gpurel.Network(graphs.grid(4)), [0.1, 0.2, 0.3]
    points = gpurel.reliability_curve(network, failure=failures, method="popping", rng=1)
    with pytest.warns(gpurel.ConvergenceWarning):
        never = gpurel.reliability_curve(network, failure=failures, time_limit=0)[2]
    points[1:] = dataclasses.replace(points[1], converged=False), never
    axes = curve_figure(network, failures, points, False, True).axes[0]
    marked = {line.get_label(): line.get_xdata().tolist() for line in axes.lines[1:]}
    assert marked == {"sampled": [0.1], "not converged": [0.2], "did not run": [0.3]}
    assert max(path.vertices[:, 0].max() for path in axes.collections[0].get_paths()) == 0.2
