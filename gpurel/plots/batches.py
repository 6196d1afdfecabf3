"""The answers of a batch, from the least to the greatest."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpurel.network import Network
from gpurel.plots.drawing import BLUE, title_of
from gpurel.rankings.estimates import Estimates

_MOST_MARKERS = 200


def batch_figure(network: Network, result: Estimates) -> Figure:
    """Draw the values with their intervals: as logarithms if some are small, and none is 0."""
    order, is_logarithmic = np.argsort(result.log10), -np.inf < result.log10.min() < -1
    names = ("log10", "log10_low", "log10_high") if is_logarithmic else result._ARRAYS
    value, low, high = (getattr(result, name)[order] for name in names)
    figure = Figure(figsize=(5.2, 3.6), layout="constrained")
    axes, rank = figure.subplots(), np.arange(1, len(result) + 1)
    axes.plot(rank, value, "o-" if len(rank) <= _MOST_MARKERS else "-", color=BLUE, ms=3)
    axes.fill_between(rank, low, high, color=BLUE, alpha=0.25, linewidth=0)
    axes.set_xlabel("scenarios, in order of their values")
    axes.set_ylabel(r"$\log_{10}$ " * bool(is_logarithmic) + f"${result._total_name}$")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.25, linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(title_of(network), parse_math=False, fontsize=11)
    return figure
