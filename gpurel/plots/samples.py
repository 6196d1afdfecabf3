"""Samples, drawn on their network."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gpurel.native.arrays import Array
from gpurel.network import Network
from gpurel.plots.style import BLUE, GREY, RED, Sketch, map_axes, new_figure

_LABELLED_NODES = 30


def samples_figure(network: Network, rows: Sequence[Array]) -> Figure:
    """Each sample on the network, with its failed links dashed."""
    across, down = min(max(len(rows), 1), 2), max(math.ceil(len(rows) / 2), 1)
    figure, sketch = new_figure(network, (5 * across, 4.2 * down)), Sketch(network)
    for number, row in enumerate(rows, 1):
        axes = map_axes(figure, down, across, number)
        for links, name, colour, line in (row, "surviving", GREY, "-"), (~row, "failed", RED, "--"):
            style: Any = {"colors": colour, "linestyles": line, "linewidths": 1.3 * sketch.thin}
            axes.add_collection(LineCollection(list(sketch.paths[links]), label=name, **style))
        axes.scatter(*sketch.points.T, s=16 * sketch.thin**2, color=BLUE, zorder=3)
        if len(network.nodes) <= _LABELLED_NODES:
            style = {"textcoords": "offset points", "fontsize": 7, "parse_math": False}
            for node, point in zip(network.nodes, sketch.points, strict=True):
                axes.annotate(sketch.name_of(node), point, (3, 4), **style)
        axes.set_title(f"sample {number}: {np.sum(~row)} of {len(row)} links failed", size=10)
        if number == 1:
            figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
