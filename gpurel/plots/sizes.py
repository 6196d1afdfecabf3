"""The exceedance curve: the chance of losing more than each amount of demand."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gpurel.network import Network
from gpurel.plots.drawing import BLUE, GREY, title_of
from gpurel.rankings.sizes import OutageSizes


def exceedance_figure(network: Network, sizes: OutageSizes) -> Figure:
    """The curve with its band, on a logarithmic scale. Where no trial got so far, only the band."""
    order = np.argsort(sizes.levels)
    levels, value, low, high = (
        x[order] for x in (sizes.levels, sizes.probability, sizes.low, sizes.high)
    )
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.add_subplot()
    floor = min(x[x > 0].min(initial=1) for x in (value, high)) / 4
    band = f"{100 * sizes.lost.confidence_level:.10g}% interval, for each level"
    style: dict[str, Any] = {"color": BLUE, "alpha": 0.25, "linewidth": 0, "label": band}
    axes.fill_between(levels, np.maximum(low, floor), np.maximum(high, floor), step="post", **style)
    axes.step(
        levels, np.where(value > 0, value, np.nan), where="post", color=BLUE, marker=".", ms=3
    )
    axes.axvline(sizes.lost.value, color=GREY, linestyle=":", linewidth=1, label="the mean loss")
    axes.set(
        yscale="log",
        ylim=(floor, 1.5),
        xlabel="demand that is lost",
        ylabel="probability of losing more",
    )
    seen = np.flatnonzero(value > 0)
    if len(seen) and seen[-1] + 3 < len(levels):
        axes.set_xlim(-0.02 * levels[seen[-1] + 3], levels[seen[-1] + 3])
    axes.legend(frameon=False, fontsize=9)
    axes.grid(alpha=0.25, linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    title = title_of(network) + "; not converged" * (not sizes.lost.converged)
    figure.suptitle(title, parse_math=False, fontsize=11)
    return figure
