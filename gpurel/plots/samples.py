"""Samples, drawn on their network."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gpurel.native.arrays import Array
from gpurel.network import Network, link_ends, origin_of
from gpurel.plots.drawing import BLUE, GREY, RED, paths_of, positions_of, title_of
from gpurel.text.wording import printable

_LABELLED_NODES = 30


def samples_figure(network: Network, rows: Sequence[Array]) -> Figure:
    """Each sample on the network, with its failed links dashed."""
    points = positions_of(network)
    paths = paths_of(points, link_ends(network))
    across, down = min(max(len(rows), 1), 2), max(math.ceil(len(rows) / 2), 1)
    figure = Figure(figsize=(5 * across, 4.2 * down), layout="constrained")
    thin = min(1.0, 12 / math.sqrt(len(points)))
    for number, row in enumerate(rows):
        axes = figure.add_subplot(down, across, number + 1)
        for chosen, name, colour, dashes in (
            (row, "surviving", GREY, "-"),
            (~row, "failed", RED, "--"),
        ):
            style: Any = {"colors": colour, "linestyles": dashes, "linewidths": 1.3 * thin}
            axes.add_collection(LineCollection(list(paths[chosen]), label=name, **style))
        axes.scatter(points[:, 0], points[:, 1], s=16 * thin**2, color=BLUE, zorder=3)
        for node, point in zip(network.nodes, points, strict=True):
            if len(points) <= _LABELLED_NODES:
                text = printable(origin_of(network).labels.get(node, str(node)))[:30]
                offset: Any = {"xytext": (3, 4), "textcoords": "offset points"}
                axes.annotate(text, point, fontsize=7, parse_math=False, **offset)
        axes.set_title(f"sample {number + 1}: {np.sum(~row)} of {len(row)} links failed", size=10)
        axes.set_aspect("equal", "datalim")
        axes.set_axis_off()
        if number == 0:
            figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(title_of(network), parse_math=False)
    return figure
