"""Statistics of samples: the links' probabilities on the map, and the histograms."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gpurel.native.arrays import Array
from gpurel.network import Network
from gpurel.plots.style import BLUE, GREY, Sketch, map_axes, new_figure
from gpurel.tables.writing.view import View


def statistics_figure(network: Network, view: View) -> Figure:
    """The map, and below it a histogram of the sizes and of all else that was asked for."""
    histograms = [(view.totals["by_size"], "working links", "samples")]
    if (distances := view.totals["by_distance"]) is not None:
        histograms.append((distances, "distance from the origin", "(sample, node) cases"))
    covariance, works = view.totals["covariance"], view.table.columns["probability"]
    figure = new_figure(network, (9, 9), f"\n{view.heading[0]}")
    panels = len(histograms) + (covariance is not None)
    places = figure.add_gridspec(2, panels, height_ratios=[3, 1])
    axes, sketch = map_axes(figure, places[0, :]), Sketch(network)
    lines = LineCollection(list(sketch.paths), array=works, cmap="viridis_r", lw=2.2 * sketch.thin)
    axes.add_collection(lines)
    axes.scatter(*sketch.points.T, s=9 * sketch.thin**2, color=GREY, lw=0, zorder=3)
    figure.colorbar(lines, ax=axes, shrink=0.7, label="probability that the link works")
    for place, (counts, across, up) in enumerate(histograms):
        _draw_histogram(figure.add_subplot(places[1, place]), counts, across, up)
    if covariance is not None:
        axes = figure.add_subplot(places[1, -1], xlabel="covariance", ylabel="pairs")
        axes.hist(covariance[np.isfinite(covariance)], bins=40, color=BLUE)
        axes.locator_params(axis="x", nbins=4)
    return figure


def _draw_histogram(axes: Axes, counts: Array, across: str, up: str) -> None:
    seen = np.flatnonzero(counts)
    first, end = (seen[0], seen[-1] + 1) if seen.size else (0, 0)
    axes.stairs(counts[first:end], np.arange(first, end + 1) - 0.5, fill=True, color=BLUE)
    axes.set(xlabel=across, ylabel=up)
    axes.locator_params(axis="x", integer=True)
