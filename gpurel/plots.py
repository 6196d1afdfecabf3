"""Figures. Only the command draws them, and only with the extra `plot`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gpurel.arrays import Array
from gpurel.estimate import Estimate
from gpurel.network import Network
from gpurel.text import printable

_BLUE, _RED, _GREY = "#0072b2", "#d55e00", "#444444"  # told apart with any colour vision
_SMALL = -1.0  # a log10 below which a probability gets a logarithmic axis
_LABELLED_NODES = 30
_SPRING_NODES = 500


def curve_figure(
    network: Network,
    failures: Sequence[float],
    estimates: Sequence[Estimate],
    unreliability: bool,
    linear: bool,
) -> Figure:
    """The curve with its band. Each of R and U that gets small has a logarithmic panel."""
    logs = np.array([[e.log10, e.log10_low, e.log10_high] for e in estimates]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        complement = np.log10(-np.expm1(logs[[0, 2, 1]] * math.log(10)))
    names = ["unreliability $U$", "reliability $R$"][:: 1 if unreliability else -1]
    small = [
        (name, rows)
        for name, rows in zip(names, (logs, complement), strict=True)
        if _is_small(rows)
    ]
    panels = small if small and small[0][0] == names[0] else [(names[0], logs), *small]
    figure = Figure(figsize=(4.6 * len(panels), 3.6), layout="constrained")
    for axes, (name, rows) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        _draw_curve(axes, np.array(failures), rows, estimates)
        axes.set(xlabel="link failure probability $p$", ylabel=name)
        axes.set_xscale("linear" if linear else "log")
    figure.suptitle(_title(network), parse_math=False, fontsize=11)
    return figure


def _is_small(logs: Array) -> bool:
    return bool(np.any(np.isfinite(logs[0]) & (logs[0] < _SMALL)))


def _draw_curve(axes: Any, failures: Array, logs: Array, estimates: Sequence[Estimate]) -> None:
    if _is_small(logs):  # logarithms are plotted as they are, since 1e-5000 is no float
        value, low, high = np.where(np.isfinite(logs), logs, np.nan)
        floor = math.floor(np.nanmin([value, low]))
        low = np.where(np.isnan(low), floor, low)
        top = math.ceil(np.nanmax([value, high]))
        axes.set_ylim(floor, max(top, floor + 1) + 0.03 * (top - floor))
        axes.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"$10^{{{round(y)}}}$"))
    else:
        value, low, high = 10**logs
    exact = np.array([estimate.exact for estimate in estimates])
    axes.plot(failures, value, color=_BLUE, linewidth=1.2)
    for chosen, label, face in ((exact, "exact", _BLUE), (~exact, "sampled", "white")):
        if chosen.any():
            style = {"color": _BLUE, "markerfacecolor": face, "markersize": 3.5, "label": label}
            axes.plot(failures[chosen], value[chosen], "o", **style)
    if not exact.all():
        kind = "" if all(estimate.rigorous for estimate in estimates) else "approximate "
        label = f"{kind}{100 * estimates[0].confidence_level:.10g}% interval"
        axes.fill_between(failures, low, high, color=_BLUE, alpha=0.25, linewidth=0, label=label)
    axes.legend(frameon=False, fontsize=9)
    axes.grid(alpha=0.25, linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)


def samples_figure(network: Network, rows: Sequence[Array]) -> Figure:
    """Each sample on the network, with its failed links dashed."""
    points = _positions(network)
    paths = _paths(points, network._ends)
    across, down = min(max(len(rows), 1), 2), max(math.ceil(len(rows) / 2), 1)
    figure = Figure(figsize=(5 * across, 4.2 * down), layout="constrained")
    thin = min(1.0, 12 / math.sqrt(len(points)))
    for number, row in enumerate(rows):
        axes = figure.add_subplot(down, across, number + 1)
        for chosen, name, colour, dashes in (
            (row, "surviving", _GREY, "-"),
            (~row, "failed", _RED, "--"),
        ):
            style: Any = {"colors": colour, "linestyles": dashes, "linewidths": 1.3 * thin}
            axes.add_collection(LineCollection(list(paths[chosen]), label=name, **style))
        axes.scatter(points[:, 0], points[:, 1], s=16 * thin**2, color=_BLUE, zorder=3)
        for node, point in zip(network.nodes, points, strict=True):
            if len(points) <= _LABELLED_NODES:
                text = printable(network._origin.labels.get(node, str(node)))[:30]
                offset: Any = {"xytext": (3, 4), "textcoords": "offset points"}
                axes.annotate(text, point, fontsize=7, parse_math=False, **offset)
        axes.set_title(f"sample {number + 1}: {np.sum(~row)} of {len(row)} links failed", size=10)
        axes.set_aspect("equal", "datalim")
        axes.set_axis_off()
        if number == 0:
            figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(_title(network), parse_math=False)
    return figure


def _title(network: Network) -> str:
    name = Path(network._origin.file or "network").name
    return f"{name}: {len(network.nodes):,} nodes, {len(network._ends):,} links"


def _positions(network: Network) -> Array:
    """The file's coordinates, with a node that lacks them among its neighbours; else a layout."""
    known = network._origin.positions
    points = np.array([known.get(node, (np.nan, np.nan)) for node in network.nodes])
    free = np.isnan(points[:, 0])
    if 2 * free.sum() > len(points) or not np.ptp(points[~free], axis=0).any():
        return _layout(network)
    points[free] = points[~free].mean(axis=0)
    tails, heads = np.concatenate([network._ends, network._ends[:, ::-1]]).T
    nudge = np.random.default_rng(0).normal(size=points.shape) * np.ptp(points, axis=0) / 200
    for _ in range(50 if free.any() else 0):
        sums = points.copy()
        np.add.at(sums, tails, points[heads])
        means = sums / (1 + np.bincount(tails, minlength=len(points)))[:, None]
        points[free] = (means + nudge)[free]
    return points


def _layout(network: Network) -> Array:
    import networkx as nx
    from scipy.sparse import coo_array, csgraph

    n, ends = len(network.nodes), network._ends
    if n <= _SPRING_NODES:
        graph = nx.empty_graph(n)
        graph.add_edges_from(ends.tolist())
        return np.array(list(nx.kamada_kawai_layout(graph).values()))
    # The main axes of the distances to a few landmarks, which takes linear time.
    links = coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (n, n)).tocsr()
    landmarks = np.random.default_rng(0).choice(n, 30, replace=False)
    squares = csgraph.dijkstra(links, directed=False, indices=landmarks, unweighted=True).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    return np.linalg.svd(squares, full_matrices=False)[0][:, :2]


def _paths(points: Array, ends: Array) -> Array:
    """(edges, 3, 2): parallel links are bent apart, so that none hides another."""
    seen: dict[tuple[int, int], int] = {}
    bends = []
    for u, v in np.sort(ends, axis=1).tolist():
        rank = seen[u, v] = seen.get((u, v), -1) + 1
        bends.append(0.08 * ((rank + 1) // 2) * (-1) ** rank)
    first, last = points[ends.min(axis=1)], points[ends.max(axis=1)]
    middle = (first + last) / 2 + (last - first)[:, ::-1] * [1, -1] * np.array(bends)[:, None]
    return np.stack([first, middle, last], axis=1)
