"""The rates that `gpurel bench` has measured."""

from typing import Any

from matplotlib.figure import Figure

from gpurel.plots.style import BLUE, RED


def rates_figure(points: list[dict[str, Any]]) -> Figure:
    """A bar for each point. It is red where the bits differ from the reference."""
    figure = Figure(figsize=(7, 1 + 0.25 * len(points)), layout="constrained")
    axes = figure.add_subplot()
    names = "work", "graph", "failure", "backend"
    axes.barh(
        [", ".join(str(point[name]) for name in names if name in point) for point in points],
        [point["per_second"] for point in points],
        color=[BLUE if point["same_bits"] else RED for point in points],
    )
    axes.set(xscale="log", xlabel="chains a second")
    axes.invert_yaxis()
    return figure
