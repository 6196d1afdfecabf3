"""What the figures share: colours, titles, axes, and a network that is laid out to be drawn."""

import math
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from gpurel.network import Network, link_count, link_ends, origin_of
from gpurel.plots.drawing import paths_of, positions_of
from gpurel.text.wording import printable

BLUE, RED, GREY = "#0072b2", "#d55e00", "#444444"  # told apart with any colour vision
BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.25, "linewidth": 0}  # of an interval

_LONGEST_NAME = 24


def new_figure(network: Network, size: tuple[float, float], remark: str = "") -> Figure:
    """Start a figure, whose title has the network's file and size, and then the remark."""
    figure = Figure(figsize=size, layout="constrained")
    name = Path(origin_of(network).file or "network").name
    title = f"{name}: {len(network.nodes):,} nodes, {link_count(network):,} links{remark}"
    figure.suptitle(title, parse_math=False, fontsize=11)
    return figure


def chart_axes(figure: Figure, *place: int, **settings: Any) -> Any:
    """Add axes for a curve."""
    axes = figure.add_subplot(*place, **settings)
    axes.grid(alpha=0.25, linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def map_axes(figure: Figure, *place: Any) -> Any:
    """Add axes for a network."""
    axes = figure.add_subplot(*place)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    return axes


def powers_of_ten() -> FuncFormatter:
    """Label an axis on which log10 is plotted. A logarithmic axis cannot show 1e-400."""
    return FuncFormatter(lambda log, _: f"$10^{{{round(log)}}}$")


class Sketch:
    """A network that is laid out."""

    def __init__(self, network: Network) -> None:
        self.points = positions_of(network)  # (nodes, 2)
        self.paths = paths_of(self.points, link_ends(network))  # (links, 3, 2)
        self.thin = min(1.0, max(14 / math.sqrt(len(self.points)), 0.3))  # a factor on all widths
        self._labels = origin_of(network).labels

    def name_of(self, node: Any) -> str:
        return printable(self._labels.get(node, str(node)))[:_LONGEST_NAME]
