"""R or U against the probability of failure."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpurel.native.arrays import Array
from gpurel.network import Network
from gpurel.plots.style import BAND, BLUE, GREY, RED, chart_axes, new_figure, powers_of_ten
from gpurel.questions.shared.estimate import Estimate

_SMALL = -1.0  # a log10 below which a probability gets a logarithmic axis


def curve_figure(
    network: Network,
    failures: Sequence[float],
    estimates: Sequence[Estimate],
    unreliability: bool,
    linear: bool,
) -> Figure:
    """The curve with its band. Each of R and U that gets small has a logarithmic panel."""
    logs = np.array([[e.log10, e.log10_low, e.log10_high] for e in estimates]).T
    logs[:, [not (e.converged or e.chains) for e in estimates]] = np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        complement = np.log10(-np.expm1(logs[[0, 2, 1]] * math.log(10)))
    names = ["unreliability $U$", "reliability $R$"][:: 1 if unreliability else -1]
    small = [each for each in zip(names, (logs, complement), strict=True) if _is_small(each[1])]
    panels = small if small and small[0][0] == names[0] else [(names[0], logs), *small]
    figure = new_figure(network, (4.6 * len(panels), 3.6))
    for number, (name, rows) in enumerate(panels, 1):
        axes = chart_axes(figure, 1, len(panels), number, xscale="linear" if linear else "log")
        axes.set(xlabel="link failure probability $p$", ylabel=name)
        _draw_curve(axes, np.array(failures), rows, estimates)
    return figure


def _is_small(logs: Array) -> bool:
    return bool(np.any(np.isfinite(logs[0]) & (logs[0] < _SMALL)))


def _draw_curve(axes: Any, failures: Array, logs: Array, estimates: Sequence[Estimate]) -> None:
    if _is_small(logs):
        value, low, high = np.where(np.isfinite(logs), logs, np.nan)
        floor = math.floor(np.nanmin([value, low]))
        low = np.where(np.isnan(low), floor, low)
        top = math.ceil(np.nanmax([value, high]))
        axes.set_ylim(floor, max(top, floor + 1) + 0.03 * (top - floor))
        axes.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(powers_of_ten())
    else:
        value, low, high = 10**logs
    exact = np.array([estimate.exact for estimate in estimates])
    converged = np.array([estimate.converged for estimate in estimates])
    has_run = converged | [estimate.chains > 0 for estimate in estimates]
    axes.plot(failures, np.where(has_run, value, np.nan), color=BLUE, linewidth=1.2)
    for chosen, label, marker, colour, face in (
        (exact, "exact", "o", BLUE, BLUE),
        (~exact & converged, "sampled", "o", BLUE, "white"),
        (has_run & ~converged, "not converged", "X", RED, RED),
    ):
        if chosen.any():
            style = {"color": colour, "markerfacecolor": face, "label": label}
            size = 3.5 if marker == "o" else 6
            axes.plot(failures[chosen], value[chosen], marker, ms=size, **style)
    if not has_run.all():  # marked on the axis, since nothing is known of their height
        style = {"color": GREY, "transform": axes.get_xaxis_transform(), "label": "did not run"}
        axes.plot(failures[~has_run], np.full(np.sum(~has_run), 0.02), "|", **style)
    if np.any(has_run & ~exact):
        kind = "" if all(estimate.rigorous for estimate in estimates) else "approximate "
        label = f"{kind}{100 * estimates[0].confidence_level:.10g}% interval"
        axes.fill_between(failures, low, high, where=has_run, label=label, **BAND)
    axes.legend(frameon=False, fontsize=9)
