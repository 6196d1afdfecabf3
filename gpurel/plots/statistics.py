"""Statistics of samples: the links' probabilities on the map, and the histograms."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gpurel.native.arrays import Array
from gpurel.network import Network, link_ends
from gpurel.plots.drawing import BLUE, GREY, paths_of, positions_of, title_of
from gpurel.rankings.statistics import SampleStatistics


def statistics_figure(network: Network, found: SampleStatistics) -> Figure:
    """The map, and below it a histogram of the sizes and of all else that was asked for."""
    histograms = [(found.by_size, "working links", "samples")]
    if found.by_distance is not None:
        histograms.append((found.by_distance, "distance from the origin", "(sample, node) cases"))
    count = len(histograms) + (found.covariance is not None)
    figure = Figure(figsize=(9, 9), layout="constrained")
    places = figure.add_gridspec(2, count, height_ratios=[3, 1])
    axes, points = figure.add_subplot(places[0, :]), positions_of(network)
    thin = min(1.0, max(14 / math.sqrt(len(points)), 0.3))
    paths = list(paths_of(points, link_ends(network)))
    lines = LineCollection(paths, array=found.probability, cmap="viridis_r", linewidths=2.2 * thin)
    axes.add_collection(lines)
    axes.scatter(points[:, 0], points[:, 1], s=9 * thin**2, color=GREY, lw=0, zorder=3)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    figure.colorbar(lines, ax=axes, shrink=0.7, label="probability that the link works")
    for place, (counts, across, up) in enumerate(histograms):
        _draw_histogram(figure.add_subplot(places[1, place]), counts, across, up)
    if found.covariance is not None:
        axes = figure.add_subplot(places[1, -1])
        axes.hist(found.covariance[np.isfinite(found.covariance)], bins=40, color=BLUE)
        axes.set(xlabel="covariance", ylabel="pairs")
        axes.locator_params(axis="x", nbins=4)
    figure.suptitle(f"{title_of(network)}\n{found._heading()[0]}", parse_math=False, fontsize=11)
    return figure


def _draw_histogram(axes: Axes, counts: Array, across: str, up: str) -> None:
    seen = np.flatnonzero(counts)
    first, end = (seen[0], seen[-1] + 1) if seen.size else (0, 0)
    axes.stairs(counts[first:end], np.arange(first, end + 1) - 0.5, fill=True, color=BLUE)
    axes.set(xlabel=across, ylabel=up)
    axes.locator_params(axis="x", integer=True)
