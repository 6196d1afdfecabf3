"""The answers of a batch, from the least to the greatest."""

import numpy as np
from matplotlib.figure import Figure

from gpurel.network import Network
from gpurel.plots.style import BAND, BLUE, chart_axes, new_figure
from gpurel.tables.writing.view import View

_MOST_MARKERS = 200


def batch_figure(network: Network, view: View, symbol: str) -> Figure:
    """Draw the values with their intervals: as logarithms if some are small, and none is 0."""
    logs = np.array(list(view.log10.values()))[:, np.argsort(view.log10["value"])]
    is_logarithmic = bool(-np.inf < logs[0].min() < -1)
    value, low, high = logs if is_logarithmic else 10**logs
    figure, rank = new_figure(network, (5.2, 3.6)), np.arange(1, len(value) + 1)
    label = r"$\log_{10}$ " * is_logarithmic + f"${symbol}$"
    axes = chart_axes(figure, xlabel="scenarios, in order of their values", ylabel=label)
    axes.plot(rank, value, "o-" if len(rank) <= _MOST_MARKERS else "-", color=BLUE, ms=3)
    axes.fill_between(rank, low, high, **BAND)
    axes.locator_params(axis="x", integer=True)
    return figure
