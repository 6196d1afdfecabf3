"""The exceedance curve: the chance of losing more than each amount of demand."""

import numpy as np
from matplotlib.figure import Figure

from gpurel.network import Network
from gpurel.plots.style import BAND, BLUE, GREY, chart_axes, new_figure
from gpurel.tables.writing.view import View


def exceedance_figure(network: Network, view: View) -> Figure:
    """The curve with its band, on a logarithmic scale. Where no trial got so far, only the band."""
    levels, value, low, high = (
        np.take(view.table.columns[name], view.order[::-1])
        for name in ("level", "probability", "low", "high")
    )
    figure = new_figure(network, (6.4, 4.2), "; not converged" * (not view.has_converged))
    axes = chart_axes(figure, xlabel="demand that is lost", ylabel="probability of losing more")
    floor, lost = min(x[x > 0].min(initial=1) for x in (value, high)) / 4, view.totals["lost"]
    label = f"{100 * lost['confidence_level']:.10g}% interval, for each level"
    axes.fill_between(levels, *np.maximum([low, high], floor), step="post", label=label, **BAND)
    seen = np.where(value > 0, value, np.nan)
    axes.step(levels, seen, where="post", color=BLUE, marker=".", ms=3)
    if lost["value"] is not None:
        axes.axvline(lost["value"], color=GREY, linestyle=":", linewidth=1, label="the mean loss")
    axes.set(yscale="log", ylim=(floor, 1.5))
    if 3 <= (last := np.count_nonzero(value > 0) + 2) < len(levels):
        axes.set_xlim(-0.02 * levels[last], levels[last])
    axes.legend(frameon=False, fontsize=9)
    return figure
